//! Turns a Liberty table of any shape into a `Lookup`.

use std::sync::Arc;

use hashbrown::HashMap;

use super::header::Header;
use super::syntax::Statement;
use super::unread::OTHER_LOAD;
use super::{Remarks, error};
use crate::base::Result;
use crate::format::input::{Block, excerpt};
use crate::format::number::{leading_blanks, leading_number};
use crate::library::{Axis, Lookup};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Variable {
    InputSlew,
    Load,
    ConstrainedSlew,
    /// The load of another output. The table is read at its first point.
    OtherLoad,
    Unsupported,
}

#[derive(Default)]
pub struct Template {
    variables: [Option<Variable>; 3],
    indices: [Option<String>; 3],
}

#[inline(always)]
fn dimension(name: &str, prefix: &str) -> Option<usize> {
    match name.strip_prefix(prefix)?.as_bytes() {
        [digit @ b'1'..=b'3'] => Some(usize::from(digit - b'1')),
        _ => None,
    }
}

impl Template {
    pub fn new(group: Statement) -> Self {
        let mut template = Self::default();
        for field in group.children() {
            if let Some(at) = dimension(field.name, "index_") {
                template.indices[at] = Some(field.value.to_owned());
            } else if let Some(at) = dimension(field.name, "variable_") {
                template.variables[at] = Some(match field.value {
                    "input_net_transition" | "input_transition_time" | "related_pin_transition" => Variable::InputSlew,
                    "total_output_net_capacitance" => Variable::Load,
                    "constrained_pin_transition" => Variable::ConstrainedSlew,
                    "related_out_total_output_net_capacitance"
                    | "equal_or_opposite_output_net_capacitance"
                    | "total_output2_net_capacitance" => Variable::OtherLoad,
                    _ => Variable::Unsupported,
                });
            }
        }
        template
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Quantity {
    Time,
    Energy,
}

/// One index of a table: its axis, and where each point of the axis stands in the file's list.
struct Index {
    axis: Axis,
    places: Vec<usize>,
    listed: usize,
}

/// Reads the tables of one block. Most of them repeat an index, which is then read once and shared.
pub struct Tables<'a> {
    block: Block<'a>,
    header: &'a Header,
    /// The first stands for a variable that a table does not depend on.
    indices: Vec<Index>,
    by_text: HashMap<(&'a str, bool), usize>,
    numbers: Vec<f32>,
}

impl<'a> Tables<'a> {
    pub fn new(block: &Block<'a>, header: &'a Header) -> Self {
        let flat = Index { axis: Arc::new([0.0, 1.0]), places: vec![0, 0], listed: 1 };
        Self { block: *block, header, indices: vec![flat], by_text: HashMap::new(), numbers: Vec::new() }
    }

    pub fn read(&mut self, table: Statement<'_, 'a>, quantity: Quantity, remarks: &mut Remarks) -> Result<Lookup> {
        let block = self.block;
        let fault = |message: String| error(&block, table.name, format!("`{}` {message}", table.name));
        let template = self.template(table, quantity)?;
        let mut texts = template.indices.each_ref().map(Option::as_deref);
        let mut values = None;
        for field in table.children() {
            match dimension(field.name, "index_") {
                Some(at) => texts[at] = Some(field.value),
                None if field.name == "values" => values = Some(field),
                None => {}
            }
        }

        // The index and the stride of each of the lookup's two variables.
        let (mut x, mut y, mut size, mut row_length) = ((0, 0), (0, 0), 1usize, None);
        for (at, variable) in template.variables.iter().enumerate().rev() {
            let Some(variable) = *variable else { continue };
            let text = texts[at].ok_or_else(|| fault(format!("has no `index_{}`", at + 1)))?;
            let index = self.index(text, variable == Variable::Load).map_err(&fault)?;
            match variable {
                Variable::InputSlew => x = (index, size),
                Variable::Load | Variable::ConstrainedSlew => y = (index, size),
                _ if self.indices[index].listed == 1 => {}
                Variable::OtherLoad => remarks.unread.add(&block, table.name, OTHER_LOAD),
                Variable::Unsupported => remarks.warnings.warn("liberty-table-variable", || {
                    fault(format!("is read at the first point of `variable_{}`, which is not supported", at + 1))
                }),
            }
            size = size.saturating_mul(self.indices[index].listed);
            row_length.get_or_insert(size);
        }

        let values = values.ok_or_else(|| fault("has no `values`".to_owned()))?;
        let units = self.header.library.units;
        let scale = match quantity {
            Quantity::Time => f64::from(units.time.0),
            Quantity::Energy => f64::from(units.capacitance.0) * f64::from(units.volts).powi(2),
        };
        let rows = Some((row_length.unwrap_or(1), size));
        read_numbers(values.value, scale, rows, &mut self.numbers)
            .map_err(|(at, message)| error(&block, at, format!("`{}` {message}", table.name)))?;
        if self.numbers.len() != size {
            return Err(fault(format!("has {} values, but its indices call for {size}", self.numbers.len())));
        }

        let (rows, columns) = (&self.indices[x.0], &self.indices[y.0]);
        if (x.1, y.1) == (columns.listed, 1)
            && [rows, columns].iter().all(|index| index.places.len() == index.listed)
            && size == rows.listed * columns.listed
        {
            return Ok(Lookup { x: rows.axis.clone(), y: columns.axis.clone(), values: self.numbers[..].into() });
        }
        let mut values = Vec::with_capacity(rows.places.len() * columns.places.len());
        for row in &rows.places {
            values.extend(columns.places.iter().map(|column| self.numbers[row * x.1 + column * y.1]));
        }
        Ok(Lookup { x: rows.axis.clone(), y: columns.axis.clone(), values: values.into() })
    }

    fn template(&self, table: Statement, quantity: Quantity) -> Result<&'a Template> {
        static SCALAR: Template = Template { variables: [None; 3], indices: [None, None, None] };
        let (usual, other) = match quantity {
            Quantity::Time => (&self.header.templates, &self.header.power_templates),
            Quantity::Energy => (&self.header.power_templates, &self.header.templates),
        };
        let name = table.label();
        let found = usual.get(name).or_else(|| other.get(name)).or(matches!(name, "scalar" | "").then_some(&SCALAR));
        found.ok_or_else(|| error(&self.block, table.name, format!("no table template named `{name}`")))
    }

    fn index(&mut self, text: &'a str, is_load: bool) -> std::result::Result<usize, String> {
        if let Some(known) = self.by_text.get(&(text, is_load)) {
            return Ok(*known);
        }
        let units = self.header.library.units;
        let scale = if is_load { units.capacitance.0 } else { units.time.0 };
        read_numbers(text, f64::from(scale), None, &mut self.numbers).map_err(|(_, message)| message)?;
        let points = &self.numbers;
        if points.is_empty() || !points.is_sorted() {
            return Err("has an index that is empty or does not rise".to_owned());
        }
        let mut places: Vec<usize> = (0..points.len()).collect();
        places.dedup_by_key(|place| points[*place]);
        let (axis, places) = match places.len() {
            1 => (self.indices[0].axis.clone(), vec![0, 0]),
            _ => (places.iter().map(|place| points[*place]).collect(), places),
        };
        self.indices.push(Index { axis, places, listed: points.len() });
        self.by_text.insert((text, is_load), self.indices.len() - 1);
        Ok(self.indices.len() - 1)
    }
}

/// Each quoted row must have one of the two lengths in `rows`. An error has its place and its cause.
fn read_numbers<'a>(
    text: &'a str,
    scale: f64,
    rows: Option<(usize, usize)>,
    numbers: &mut Vec<f32>,
) -> std::result::Result<(), (&'a str, String)> {
    numbers.clear();
    let (bytes, mut at, mut row_start) = (text.as_bytes(), 0, None);
    while let Some(byte) = bytes.get(at) {
        match byte {
            0..=b' ' | b',' | b'\\' => at += 1 + leading_blanks(&bytes[at + 1..]),
            b'"' => {
                row_start = match (row_start.map(|start| numbers.len() - start), rows) {
                    (None, _) => Some(numbers.len()),
                    (Some(found), Some((row, all))) if found != row && found != all && row != all => {
                        return Err((&text[at..], format!("has a row of {found} values, but its index has {row}")));
                    }
                    _ => None,
                };
                at += 1;
            }
            b'/' if bytes.get(at + 1) == Some(&b'*') => at += text[at..].find("*/").map_or(text.len(), |end| end + 2),
            _ => loop {
                let ends_well = |length: usize| {
                    matches!(bytes.get(at + length), None | Some(0..=b' ' | b',' | b'"' | b'\\' | b'/'))
                };
                let number = leading_number(&bytes[at..]).map(|(value, length)| ((value * scale) as f32, length));
                let Some((value, length)) = number.filter(|(value, length)| value.is_finite() && ends_well(*length))
                else {
                    let word = text[at..].split([',', '"']).next().unwrap_or("");
                    return Err((word, format!("holds `{}`, which is not a number", excerpt(word))));
                };
                numbers.push(value);
                at += length;
                match bytes[at..] {
                    [b',', b' ', b'0'..=b'9', ..] => at += 2,
                    _ => break,
                }
            },
        }
    }
    Ok(())
}
