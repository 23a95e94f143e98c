//! The pieces that text reports are made of.

pub const NO_PATHS: &str = "no constrained paths\n";

/// A number with `digits` decimals, or `-` for one that does not exist.
pub fn fixed(number: impl Into<f64>, digits: usize) -> String {
    match number.into() {
        number if number.is_finite() => Decimal::new(number, digits).as_str().to_owned(),
        _ => "-".to_owned(),
    }
}

/// The text of `format!("{number:.digits$}")`, made with no allocation. Long reports are mostly numbers.
#[derive(Clone)]
pub enum Decimal {
    /// The text ends with the buffer, and starts at this place.
    Short([u8; 24], u8),
    Long(String),
}

impl Decimal {
    pub const BLANK: Self = Self::Short([0; 24], 24);

    pub fn new(number: f64, digits: usize) -> Self {
        // An `f32` times a power of ten up to the twelfth is exact in an `f64`, so it is rounded only once.
        let scaled = (number.abs() * 10_f64.powi(digits as i32)).round_ties_even();
        if digits > 12 || f64::from(number as f32) != number || scaled >= 1e18 {
            return Self::Long(format!("{number:.digits$}"));
        }
        let (mut text, mut at, mut rest) = ([0; 24], 24, scaled as u64);
        let mut put = |byte: u8| {
            at -= 1;
            text[at] = byte;
        };
        for place in 0.. {
            if place == digits && digits > 0 {
                put(b'.');
            }
            put(b'0' + (rest % 10) as u8);
            rest /= 10;
            if rest == 0 && place >= digits {
                break;
            }
        }
        if number.is_sign_negative() {
            put(b'-');
        }
        Self::Short(text, at as u8)
    }

    pub fn len(&self) -> usize {
        match self {
            Self::Short(text, start) => text.len() - usize::from(*start),
            Self::Long(text) => text.len(),
        }
    }

    pub fn as_str(&self) -> &str {
        match self {
            Self::Short(text, start) => str::from_utf8(&text[usize::from(*start)..]).unwrap_or_default(),
            Self::Long(text) => text,
        }
    }
}

/// Adds `text` to the right of a column that is `width` wide.
pub fn push_right(line: &mut String, text: &str, width: usize) {
    push_blanks(line, width.saturating_sub(text.len()));
    line.push_str(text);
}

pub fn push_blanks(line: &mut String, mut count: usize) {
    const BLANKS: &str = "                                                                ";
    while count > 0 {
        let run = count.min(BLANKS.len());
        line.push_str(&BLANKS[..run]);
        count -= run;
    }
}

/// Drops the blanks at the end of the last line, and ends it.
pub fn end_line(text: &mut String) {
    text.truncate(text.trim_end_matches(' ').len());
    text.push('\n');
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
        end_line(text);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decimals_are_those_of_the_standard_library() {
        let mut random = fastrand::Rng::with_seed(14);
        let ties = [0.0, -0.0, 0.5, 1.5, 2.5, 0.125, -0.375, -1e-9, 1e17, 3e38];
        let spread: Vec<f32> = (0..20_000).map(|_| (random.f32() - 0.5) * 10_f32.powi(random.i32(-8..12))).collect();
        for (at, number) in ties.repeat(14).into_iter().chain(spread).map(f64::from).enumerate() {
            let digits = at / ties.len() % 14;
            assert_eq!(Decimal::new(number, digits).as_str(), format!("{number:.digits$}"));
        }
    }
}
