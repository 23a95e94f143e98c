//! `report_power`.

use super::json::{object, quoted};
use super::rule;
use crate::report::power::{PowerReport, Row};
use crate::report::scientific;

const KINDS: [&str; 4] = ["Internal", "Switching", "Leakage", "Total"];
const GROUP_WIDTH: usize = 20;

fn watts(row: &Row) -> [f64; 4] {
    [row.internal, row.switching, row.leakage, row.total]
}

fn cells(cells: [impl AsRef<str>; 4], digits: usize) -> String {
    cells.iter().map(|cell| format!(" {:>1$}", cell.as_ref(), width(digits))).collect()
}

fn width(digits: usize) -> usize {
    (digits + 6).max(10)
}

fn percent(part: f64, whole: f64) -> f64 {
    if whole == 0.0 { 0.0 } else { 100.0 * part / whole }
}

pub fn by_group(report: &PowerReport, digits: usize) -> String {
    let (rule, total) = (rule(GROUP_WIDTH + 4 * (width(digits) + 1)), report.sum.total);
    let row = |row: &Row| {
        let figures = cells(watts(row).map(|watts| scientific(watts, digits)), digits);
        format!("{:GROUP_WIDTH$}{figures}{:>6.1}%\n", row.name, percent(row.total, total))
    };
    let shares = watts(&report.sum)[..3]
        .iter()
        .map(|part| format!("{:>1$.1}%", percent(*part, total), width(digits)))
        .collect::<String>();
    let headings = format!(
        "{:GROUP_WIDTH$}{}\n{:GROUP_WIDTH$}{} (Watts)\n",
        "Group",
        cells(KINDS, digits),
        "",
        cells(["Power"; 4], digits)
    );
    format!(
        "{headings}{rule}{}{rule}{}{:GROUP_WIDTH$}{shares}\n",
        report.rows.iter().map(row).collect::<String>(),
        row(&report.sum),
        ""
    )
}

pub fn by_instance(report: &PowerReport, digits: usize) -> String {
    let row =
        |row: &Row| format!("{} {}\n", cells(watts(row).map(|watts| scientific(watts, digits)), digits), row.name);
    let headings =
        format!("{}\n{} (Watts)\n{}", cells(KINDS, digits), cells(["Power"; 4], digits), rule(4 * (width(digits) + 1)));
    headings + report.rows.iter().map(row).collect::<String>().as_str()
}

fn entries(row: &Row, digits: usize) -> Vec<(&'static str, String)> {
    Row::COLUMNS[1..].iter().copied().zip(watts(row).map(|watts| scientific(watts, digits))).collect()
}

pub fn groups_json(report: &PowerReport, digits: usize) -> String {
    let groups =
        report.rows.iter().chain([&report.sum]).map(|row| (row.name.as_str(), object("  ", &entries(row, digits))));
    object("", &groups.collect::<Vec<_>>()) + "\n"
}

pub fn instances_json(report: &PowerReport, digits: usize) -> String {
    let instance = |row: &Row| object("", &[vec![("name", quoted(&row.name))], entries(row, digits)].concat()) + "\n";
    format!("[\n{}]\n", report.rows.iter().map(instance).collect::<Vec<_>>().join(",\n"))
}
