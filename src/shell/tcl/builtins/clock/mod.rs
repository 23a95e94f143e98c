//! The `clock` command, in the Gregorian calendar and in English.

mod format;
mod scan;

use std::time::{SystemTime, UNIX_EPOCH};

use tz::{TimeZone, UtcDateTime};

use super::super::eval::Tcl;
use super::super::{Outcome, Unwind, Value, fault};
use super::{Family, Options, choose, misused, subcommand};

pub const COMMANDS: Family = &[("clock", clock)];

const DAY: i64 = 86_400;
const MONTHS: [&str; 12] = [
    "January",
    "February",
    "March",
    "April",
    "May",
    "June",
    "July",
    "August",
    "September",
    "October",
    "November",
    "December",
];
const WEEKDAYS: [&str; 7] = ["Sunday", "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday"];

fn clock(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let (action, args) = subcommand("clock", args, "add clicks format microseconds milliseconds scan seconds")?;
    let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
    let (subject, words) = match (action, args) {
        ("seconds", []) => return Ok((now.as_secs() as i64).into()),
        ("milliseconds", []) => return Ok((now.as_millis() as i64).into()),
        ("clicks", [unit]) if choose(unit, "option", "-milliseconds -microseconds")? == "-milliseconds" => {
            return Ok((now.as_millis() as i64).into());
        }
        ("microseconds", []) | ("clicks", [] | [_]) => return Ok((now.as_micros() as i64).into()),
        ("add" | "format" | "scan", [subject, words @ ..]) if words.len() % 2 == 0 => (subject, words),
        _ => return misused("clock", action),
    };
    let (steps, options): (Vec<_>, Vec<_>) = words.chunks(2).partition(|pair| action == "add" && pair[0].int().is_ok());
    let (known, options) = (["-base", "-format", "-gmt", "-locale", "-timezone"], options.concat());
    let options = Options::parse(&options, "-base -format -gmt -locale -timezone", &known, 0)?;
    if !options.rest.is_empty() {
        return misused("clock", action);
    }
    options.value("-locale").map(|locale| choose(locale, "locale", "c C en en_US")).transpose()?;
    let zone = Zone::chosen(tcl, &options)?;
    let template = options.value("-format").map(Value::as_str);
    Ok(match action {
        "format" => format::format(subject.int()?, &zone, template.unwrap_or("%a %b %d %H:%M:%S %Z %Y"))?.into(),
        "scan" => {
            let base = options.value("-base").map_or(Ok(now.as_secs() as i64), Value::int)?;
            scan::scan(subject.as_str(), template, &zone, base)?.into()
        }
        _ => steps.iter().try_fold(subject.int()?, |time, step| add(time, step[0].int()?, &step[1], &zone))?.into(),
    })
}

fn out_of_range<E>(_: E) -> Unwind {
    fault("integer value too large to represent")
}

enum Zone {
    /// Seconds east of Greenwich, and a name.
    Fixed(i64, String),
    Ruled(TimeZone),
}

impl Zone {
    fn chosen(tcl: &mut Tcl, options: &Options) -> Outcome<Self> {
        if options.value("-gmt").map_or(Ok(false), Value::truth)? {
            return Ok(Self::Fixed(0, "GMT".to_owned()));
        }
        let utc = || Self::Fixed(0, "UTC".to_owned());
        if let Some(name) = options.value("-timezone").filter(|name| !name.as_str().is_empty()) {
            return Self::named(name.as_str()).ok_or_else(|| fault(format!("time zone {name} not found")));
        }
        Ok(match tcl.get_var("::env(TCL_TZ)").or_else(|_| tcl.get_var("::env(TZ)")) {
            Ok(name) => Self::named(name.as_str()).unwrap_or_else(utc),
            Err(_) => TimeZone::local().map_or_else(|_| utc(), Self::Ruled),
        })
    }

    fn named(name: &str) -> Option<Self> {
        if let plain @ ("UTC" | "GMT" | "Z") = name.trim_start_matches(':') {
            return Some(Self::Fixed(0, plain.to_owned()));
        }
        let Some(digits) = name.strip_prefix(['+', '-']).map(|digits| digits.replace(':', "")) else {
            return TimeZone::from_posix_tz(name).ok().map(Self::Ruled);
        };
        let number: i64 = format!("{digits:0<6}").parse().ok().filter(|_| [2, 4, 6].contains(&digits.len()))?;
        let seconds = number / 10_000 * 3600 + number / 100 % 100 * 60 + number % 100;
        Some(Self::Fixed(if name.starts_with('-') { -seconds } else { seconds }, name.to_owned()))
    }

    /// Its offset and its name at a time.
    fn at(&self, time: i64) -> Outcome<(i64, &str)> {
        match self {
            Self::Fixed(offset, name) => Ok((*offset, name)),
            Self::Ruled(zone) => {
                let kind = zone.find_local_time_type(time).map_err(out_of_range)?;
                Ok((kind.ut_offset().into(), kind.time_zone_designation()))
            }
        }
    }

    /// What its clocks show at a time.
    fn local(&self, time: i64) -> Outcome<UtcDateTime> {
        UtcDateTime::from_timespec(time.saturating_add(self.at(time)?.0), 0).map_err(out_of_range)
    }

    /// When its clocks show this many seconds since 1970.
    fn universal(&self, local: i64) -> Outcome<i64> {
        Ok(local.saturating_sub(self.at(local.saturating_sub(self.at(local)?.0))?.0))
    }
}

/// Seconds since 1970 at the start of a month, which is counted from January of the year 0.
fn month_start(months: i64) -> Outcome<i64> {
    let year = months.div_euclid(12).try_into().map_err(out_of_range)?;
    Ok(UtcDateTime::new(year, months.rem_euclid(12) as u8 + 1, 1, 0, 0, 0, 0).map_err(out_of_range)?.unix_time())
}

fn add(time: i64, count: i64, unit: &Value, zone: &Zone) -> Outcome<i64> {
    let (local, count) = (zone.local(time)?, i64::from(i32::try_from(count).map_err(out_of_range)?));
    let months = match choose(unit, "unit", "years months weeks days hours minutes seconds")? {
        "seconds" => return Ok(time + count),
        "minutes" => return Ok(time + count * 60),
        "hours" => return Ok(time + count * 3600),
        "days" => return zone.universal(local.unix_time() + count * DAY),
        "weeks" => return zone.universal(local.unix_time() + count * 7 * DAY),
        "months" => count,
        _ => count * 12,
    };
    let month = i64::from(local.year()) * 12 + i64::from(local.month()) - 1 + months;
    let day = (month_start(month)? + (i64::from(local.month_day()) - 1) * DAY).min(month_start(month + 1)? - DAY);
    zone.universal(day + local.unix_time().rem_euclid(DAY))
}

/// A template with the fields that stand for several others written out.
fn expand(template: &str) -> String {
    let (mut expanded, mut letters) = (String::new(), template.chars());
    while let Some(letter) = letters.next() {
        let field = (letter == '%').then(|| letters.next()).flatten();
        match field {
            Some('c') => expanded += "%a %b %e %H:%M:%S %Y",
            Some('+') => expanded += "%a %b %e %H:%M:%S %Z %Y",
            Some('D' | 'x') => expanded += "%m/%d/%Y",
            Some('T' | 'X') => expanded += "%H:%M:%S",
            Some('R') => expanded += "%H:%M",
            Some('r') => expanded += "%I:%M:%S %P",
            _ => expanded.extend([letter].into_iter().chain(field)),
        }
    }
    expanded
}
