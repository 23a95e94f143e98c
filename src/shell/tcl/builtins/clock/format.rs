//! A time as text.

use tz::UtcDateTime;

use super::super::super::{Outcome, fault};
use super::{DAY, MONTHS, WEEKDAYS, Zone, expand, out_of_range};

/// Of the first of January 1970.
const JULIAN_DAY: i64 = 2_440_588;

pub fn format(time: i64, zone: &Zone, template: &str) -> Outcome<String> {
    let (local, (offset, zone_name)) = (zone.local(time)?, zone.at(time)?);
    let (month, weekday) = (MONTHS[usize::from(local.month()) - 1], WEEKDAYS[usize::from(local.week_day())]);
    let (hour, since_monday) = ((local.hour() + 11) % 12 + 1, (local.week_day() + 6) % 7);
    // A week belongs to the year of its Thursday.
    let thursday =
        UtcDateTime::from_timespec(local.unix_time() + (3 - i64::from(since_monday)) * DAY, 0).map_err(out_of_range)?;
    let week = |into_week: u8| format!("{:02}", (local.year_day() + 7 - u16::from(into_week)) / 7);
    let field = |letter: char| {
        Ok(match letter {
            'Y' => format!("{:04}", local.year()),
            'y' => format!("{:02}", local.year() % 100),
            'C' => format!("{:02}", local.year() / 100),
            'G' => format!("{:04}", thursday.year()),
            'g' => format!("{:02}", thursday.year() % 100),
            'm' => format!("{:02}", local.month()),
            'N' => format!("{:2}", local.month()),
            'B' => month.to_owned(),
            'b' | 'h' => month[..3].to_owned(),
            'V' => format!("{:02}", thursday.year_day() / 7 + 1),
            'U' => week(local.week_day()),
            'W' => week(since_monday),
            'd' => format!("{:02}", local.month_day()),
            'e' => format!("{:2}", local.month_day()),
            'j' => format!("{:03}", local.year_day() + 1),
            'J' => (local.unix_time().div_euclid(DAY) + JULIAN_DAY).to_string(),
            'A' => weekday.to_owned(),
            'a' => weekday[..3].to_owned(),
            'u' => (since_monday + 1).to_string(),
            'w' => local.week_day().to_string(),
            'H' => format!("{:02}", local.hour()),
            'k' => format!("{:2}", local.hour()),
            'I' => format!("{hour:02}"),
            'l' => format!("{hour:2}"),
            'p' => if local.hour() < 12 { "AM" } else { "PM" }.to_owned(),
            'P' => if local.hour() < 12 { "am" } else { "pm" }.to_owned(),
            'M' => format!("{:02}", local.minute()),
            'S' => format!("{:02}", local.second()),
            's' => time.to_string(),
            'z' => {
                format!("{}{:02}{:02}", if offset < 0 { '-' } else { '+' }, offset.abs() / 3600, offset.abs() / 60 % 60)
            }
            'Z' => zone_name.to_owned(),
            'n' => "\n".to_owned(),
            't' => "\t".to_owned(),
            '%' => "%".to_owned(),
            'E' | 'O' | 'Q' => return Err(fault(format!("clock format does not support \"%{letter}\""))),
            other => format!("%{other}"),
        })
    };
    let (mut text, template) = (String::new(), expand(template));
    let mut letters = template.chars();
    while let Some(letter) = letters.next() {
        if letter == '%' { text += &field(letters.next().unwrap_or('%'))? } else { text.push(letter) }
    }
    Ok(text)
}
