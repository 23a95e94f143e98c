//! Text as a time.

use super::super::super::{Outcome, fault};
use super::super::format::{eat, next_char, take};
use super::{DAY, MONTHS, WEEKDAYS, Zone, expand, month_start};

/// What is tried when no format is given.
const USUAL_FORMS: [&str; 9] = ["%Y-%m-%d", "%Y-%m-%d %T", "%Y-%m-%d %R", "%Y%m%d", "%D", "%D %T", "%T", "%c", "%+"];

#[derive(Default)]
struct Fields {
    year: Option<i64>,
    month: Option<i64>,
    day: Option<i64>,
    day_of_year: Option<i64>,
    hour: i64,
    is_afternoon: Option<bool>,
    seconds: i64,
    since_1970: Option<i64>,
    zone: Option<Zone>,
}

/// What the text leaves out of the date comes from `base`.
pub fn scan(text: &str, template: Option<&str>, zone: &Zone, base: i64) -> Outcome<i64> {
    let fields = match template {
        Some(template) => read(text, template).ok_or_else(|| fault("input string does not match supplied format"))?,
        None if text == "now" => return Ok(base),
        None => USUAL_FORMS
            .iter()
            .find_map(|form| read(text, form))
            .ok_or_else(|| fault(format!("unable to convert date-time string \"{text}\": give its -format")))?,
    };
    if let Some(time) = fields.since_1970 {
        return Ok(time);
    }
    let zone = fields.zone.as_ref().unwrap_or(zone);
    let base = zone.local(base)?;
    let (own_year, own_month) = (i64::from(base.year()), i64::from(base.month()));
    let (year, month, day) = match fields {
        Fields { day_of_year: Some(day), year, .. } => (year.unwrap_or(own_year), 1, day),
        Fields { day: Some(day), month: Some(month), year, .. } => (year.unwrap_or(own_year), month, day),
        Fields { day, .. } => (own_year, own_month, day.unwrap_or(base.month_day().into())),
    };
    let hour = fields.is_afternoon.map_or(fields.hour, |is_afternoon| fields.hour % 12 + 12 * i64::from(is_afternoon));
    zone.universal(month_start(year * 12 + month - 1)? + (day - 1) * DAY + hour * 3600 + fields.seconds)
}

fn read(text: &str, template: &str) -> Option<Fields> {
    let template = expand(template);
    let (mut fields, mut text, mut template) = (Fields::default(), text.trim(), template.trim());
    while let Some(letter) = next_char(&mut template) {
        if letter.is_whitespace() {
            text = text.trim_start();
        } else if letter != '%' || eat(&mut template, '%') {
            next_char(&mut text).filter(|found| found.eq_ignore_ascii_case(&letter))?;
        } else {
            text = text.trim_start();
            fields.read(next_char(&mut template)?, &mut text)?;
        }
    }
    text.is_empty().then_some(fields)
}

fn number(text: &mut &str, most_digits: usize) -> Option<i64> {
    let (digits, rest) = text.split_at(text.bytes().take(most_digits).take_while(u8::is_ascii_digit).count());
    *text = rest;
    digits.parse().ok()
}

/// The place among `names` of the one that the next word starts.
fn named(text: &mut &str, names: &[&str]) -> Option<i64> {
    let word = take(text, char::is_alphabetic).to_lowercase();
    names.iter().position(|name| word.len() > 1 && name.to_lowercase().starts_with(&word)).map(|at| at as i64)
}

impl Fields {
    fn read(&mut self, letter: char, text: &mut &str) -> Option<()> {
        match letter {
            'Y' => self.year = Some(number(text, 4).filter(|year| *year >= 100)?),
            'y' => self.year = Some(number(text, 2).map(|year| year + if year < 38 { 2000 } else { 1900 })?),
            'm' | 'N' => self.month = Some(number(text, 2)?),
            'b' | 'B' | 'h' => self.month = Some(named(text, &MONTHS)? + 1),
            'd' | 'e' => self.day = Some(number(text, 2)?),
            'j' => self.day_of_year = Some(number(text, 3)?),
            'a' | 'A' => drop(named(text, &WEEKDAYS)?),
            'H' | 'k' | 'I' | 'l' => self.hour = number(text, 2)?,
            'p' | 'P' => self.is_afternoon = Some(named(text, &["am", "pm"])? == 1),
            'M' => self.seconds += 60 * number(text, 2)?,
            'S' => self.seconds += number(text, 2)?,
            's' => self.since_1970 = Some(if eat(text, '-') { -1 } else { 1 } * number(text, 18)?),
            'z' | 'Z' => self.zone = Some(Zone::named(take(text, |c| c.is_alphanumeric() || "+-:".contains(c)))?),
            'n' | 't' => {}
            _ => return None,
        }
        Some(())
    }
}
