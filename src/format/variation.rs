//! Reads PrimeTime's side files of derates by depth and distance, and of coefficients of variation.

use crate::base::{Bound, Diagnostic, Edge, Location, Result};
use crate::constraints::{DelayClass, DepthTable};

pub enum Figures {
    Derates(DepthTable),
    Coefficient(f32),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ObjectType {
    Design,
    LibCell,
    Cell,
}

pub struct Entry {
    pub at: Location,
    pub object_type: ObjectType,
    pub patterns: String,
    pub bound: Bound,
    pub edges: Vec<Edge>,
    pub classes: Vec<DelayClass>,
    pub figures: Figures,
}

struct Fields<'a> {
    file: &'a str,
    /// Each key with its line and its value.
    given: Vec<(String, u32, String)>,
}

const KEYS: [&str; 12] = [
    "version",
    "ocvm_type",
    "object_type",
    "object_spec",
    "rf_type",
    "delay_type",
    "derate_type",
    "path_type",
    "depth",
    "distance",
    "table",
    "coefficient",
];

impl Fields<'_> {
    fn error(&self, key: &str, message: String) -> Diagnostic {
        let line = self.given.iter().find(|(own, ..)| own == key).or(self.given.last()).map_or(0, |(_, line, _)| *line);
        Diagnostic::error(message).at(Location::new(self.file, line))
    }

    fn text(&self, key: &str) -> &str {
        self.given.iter().find(|(own, ..)| own == key).map_or("", |(.., value)| value.trim())
    }

    /// With no word given, all that may be.
    fn words<T: Copy>(&self, key: &str, known: &[(&str, T)], has_default: bool) -> Result<Vec<T>> {
        let wrong = || {
            self.error(
                key,
                format!("`{key}` must be {}", Vec::from_iter(known.iter().map(|(word, _)| *word)).join(" or ")),
            )
        };
        if self.text(key).is_empty() {
            return if has_default { Ok(known.iter().map(|(_, meaning)| *meaning).collect()) } else { Err(wrong()) };
        }
        let meaning =
            |word: &str| known.iter().find(|(own, _)| *own == word).map(|(_, meaning)| *meaning).ok_or_else(wrong);
        self.text(key).split_whitespace().map(meaning).collect()
    }

    fn numbers(&self, key: &str) -> Result<Vec<f32>> {
        let number = |word: &str| {
            let parsed = word.parse().ok().filter(|number| (0.0..1e9).contains(number));
            parsed.ok_or_else(|| self.error(key, format!("`{word}` in `{key}` is no number of zero or more")))
        };
        self.text(key).split_whitespace().map(number).collect()
    }

    fn axis(&self, key: &str) -> Result<Vec<f32>> {
        match self.numbers(key)? {
            points if points.is_empty() => Ok(vec![0.0]),
            points if points.is_sorted_by(|a, b| a < b) => Ok(points),
            _ => Err(self.error(key, format!("the points of `{key}` must rise"))),
        }
    }

    fn figures(&self) -> Result<Figures> {
        if self.given.iter().any(|(key, ..)| key == "coefficient") {
            let [share] = self.numbers("coefficient")?[..] else {
                return Err(self.error("coefficient", "`coefficient` takes one number".to_owned()));
            };
            return Ok(Figures::Coefficient(share));
        }
        let table = DepthTable {
            depths: self.axis("depth")?,
            distances: self.axis("distance")?,
            factors: self.numbers("table")?,
        };
        match table.depths.len() * table.distances.len() {
            _ if table.factors.contains(&0.0) => Err(self.error("table", "a derate must be above zero".to_owned())),
            count if count == table.factors.len() => Ok(Figures::Derates(table)),
            count => Err(self.error("table", format!("`table` needs {count} numbers, not {}", table.factors.len()))),
        }
    }

    fn entry(&self) -> Result<Entry> {
        let types = [("design", ObjectType::Design), ("lib_cell", ObjectType::LibCell), ("cell", ObjectType::Cell)];
        let kinds = self.words("delay_type", &[("cell", false), ("net", true)], false)?;
        let paths = self.words("path_type", &[("data", false), ("clock", true)], true)?;
        Ok(Entry {
            at: Location::new(self.file, self.given[0].1),
            object_type: self.words("object_type", &types, false)?[0],
            patterns: self.text("object_spec").to_owned(),
            bound: self.words("derate_type", &[("early", Bound::Early), ("late", Bound::Late)], false)?[0],
            edges: self.words("rf_type", &[("rise", Edge::Rise), ("fall", Edge::Fall)], true)?,
            classes: kinds
                .iter()
                .flat_map(|is_wire| paths.iter().map(|is_clock| DelayClass { is_wire: *is_wire, is_clock: *is_clock }))
                .collect(),
            figures: self.figures()?,
        })
    }
}

/// An entry ends with its `table` or its `coefficient`.
pub fn read(file: &str, text: &str) -> Result<Vec<Entry>> {
    let (mut entries, mut fields) = (Vec::new(), Fields { file, given: Vec::new() });
    let (mut lines, mut in_comment) = (text.lines().zip(1..), false);
    while let Some((line, number)) = lines.next() {
        let mut line = line.to_owned();
        while line.trim_end().ends_with('\\') {
            line = format!("{} {}", line.trim_end().trim_end_matches('\\'), lines.next().map_or("", |(next, _)| next));
        }
        in_comment |= line.trim_start().starts_with("/*");
        let line = line.split("//").next().unwrap_or("").trim();
        if in_comment || line.is_empty() || line.starts_with('#') {
            in_comment &= !line.ends_with("*/");
            continue;
        }
        let (key, value) = line.split_once(':').map_or((line, ""), |(key, value)| (key.trim(), value));
        if !KEYS.contains(&key) {
            let error = Diagnostic::error(format!("unknown field `{key}`")).suggest(key, KEYS);
            return Err(error.at(Location::new(file, number)));
        }
        fields.given.push((key.to_owned(), number, value.to_owned()));
        if matches!(key, "table" | "coefficient") {
            entries.push(fields.entry()?);
            fields.given.clear();
        }
    }
    match fields.given.iter().any(|(key, ..)| key != "version") || entries.is_empty() {
        true => Err(fields.error("", "the file ends before a `table` or a `coefficient`".to_owned())),
        false => Ok(entries),
    }
}
