//! The pieces that text reports are made of.

pub const NO_PATHS: &str = "no constrained paths\n";

/// A number with `digits` decimals, or `-` for one that does not exist.
pub fn fixed(number: impl Into<f64>, digits: usize) -> String {
    match number.into() {
        number if number.is_finite() => format!("{number:.digits$}"),
        _ => "-".to_owned(),
    }
}

/// Such as `4.45e-04`.
pub fn scientific(number: f64, digits: usize) -> String {
    let text = format!("{:.digits$e}", number + 0.0);
    match text.split_once('e').and_then(|(mantissa, exponent)| Some((mantissa, exponent.parse::<i32>().ok()?))) {
        Some((mantissa, exponent)) => format!("{mantissa}e{exponent:+03}"),
        None => "-".to_owned(),
    }
}

/// Such as `1 path` or `2 paths`.
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Lines of a label and its value, aligned.
pub fn pairs<'a>(pairs: impl IntoIterator<Item = (&'a str, String)>) -> String {
    let pairs: Vec<_> = pairs.into_iter().collect();
    let labels = pairs.iter().map(|(label, _)| label.len()).max().unwrap_or(0) + 1;
    let values = pairs.iter().map(|(_, value)| value.chars().count()).max().unwrap_or(0);
    pairs.iter().map(|(label, value)| format!("  {:labels$} {value:>values$}\n", format!("{label}:"))).collect()
}

pub fn verdict(slack: f32) -> &'static str {
    if slack < 0.0 { "(VIOLATED)" } else { "(MET)" }
}

/// A table whose columns are as wide as their contents.
pub struct Columns {
    /// A heading that starts with `>` puts its column to the right.
    headings: Vec<String>,
    cells: Vec<String>,
}

impl Columns {
    pub fn new<T: Into<String>>(headings: impl IntoIterator<Item = T>) -> Self {
        Self { headings: headings.into_iter().map(Into::into).collect(), cells: Vec::new() }
    }

    /// Cells that are left out are blank.
    pub fn row(&mut self, cells: impl IntoIterator<Item = String>) {
        self.cells.extend(cells.into_iter().chain(std::iter::repeat(String::new())).take(self.headings.len()));
    }

    /// Each title, and whether its column is to the right.
    pub fn headings(&self) -> impl Iterator<Item = (&str, bool)> {
        self.headings.iter().map(|heading| (heading.trim_start_matches('>'), heading.starts_with('>')))
    }

    pub fn rows(&self) -> impl Iterator<Item = &[String]> {
        self.cells.chunks(self.headings.len())
    }

    pub fn text(&self) -> String {
        let widths = self.widths(|title| title.chars().count());
        let mut text = String::new();
        self.line(&mut text, self.headings().map(|(title, _)| title), &widths);
        text.extend(std::iter::repeat_n('-', text.chars().count() - 1));
        text.push('\n');
        self.rows().for_each(|row| self.line(&mut text, row.iter().map(String::as_str), &widths));
        text
    }

    /// The rows alone. A blank first column indents them.
    pub fn body(&self) -> String {
        let (widths, mut text) = (self.widths(|_| 0), String::new());
        self.rows().for_each(|row| self.line(&mut text, row.iter().map(String::as_str), &widths));
        text
    }

    fn widths(&self, of_title: impl Fn(&str) -> usize) -> Vec<usize> {
        let width = |(at, (title, _)): (usize, (&str, bool))| {
            self.rows().map(|row| row[at].chars().count()).fold(of_title(title), usize::max)
        };
        self.headings().enumerate().map(width).collect()
    }

    fn line<'a>(&self, text: &mut String, cells: impl Iterator<Item = &'a str>, widths: &[usize]) {
        for (at, ((cell, heading), width)) in cells.zip(&self.headings).zip(widths).enumerate() {
            // A column with no heading is a remark on the one before.
            let gap = if at == 0 { 0 } else { 2 - usize::from(heading.is_empty()) };
            let spare = width - cell.chars().count();
            let (before, after) = if heading.starts_with('>') { (gap + spare, 0) } else { (gap, spare) };
            text.extend(std::iter::repeat_n(' ', before));
            text.push_str(cell);
            text.extend(std::iter::repeat_n(' ', after));
        }
        text.truncate(text.trim_end_matches(' ').len());
        text.push('\n');
    }
}
