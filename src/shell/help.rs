//! Help, manual pages and the reference, all written from the command table.

use std::fmt::Write;

use super::catalog;
use crate::command::{Command, Example, Form, Kind, Param};

const WIDTH: usize = 100;

/// One line for each command.
pub fn listing<'a>(commands: impl Iterator<Item = &'a Command>) -> String {
    columns(commands.map(|command| (command.name.to_owned(), command.summary.to_owned())).collect())
}

pub fn overview() -> String {
    let mut text = String::new();
    for (title, commands) in catalog::chapters().filter(|(_, commands)| !commands.is_empty()) {
        let names: Vec<_> = commands.iter().map(|command| command.name).collect();
        write!(text, "{title}\n  {}\n", wrap(&names.join(" "), 2)).ok();
    }
    text + "\n`help NAME` shows how to call a command, `man NAME` tells all, and `help WORD` or `help report_*` searches.\n"
}

pub fn usage(command: &Command) -> String {
    let mut text = format!("{}\n\nUsage: {}\n", wrap(command.summary, 0), synopsis(command));
    if !command.aliases.is_empty() {
        writeln!(text, "Also named: {}", command.aliases.join(", ")).ok();
    }
    let rows: Vec<_> = command.all_params().map(|param| (spelling(command, param), meaning(param))).collect();
    if !rows.is_empty() {
        write!(text, "\n{}", columns(rows)).ok();
    }
    text
}

pub fn manual(command: &Command) -> String {
    let mut text = usage(command);
    for paragraph in command.details.split("\n\n").filter(|paragraph| !paragraph.is_empty()) {
        let is_laid_out = paragraph.lines().any(|line| line.starts_with(['-', '|', ' ']) || line.starts_with("```"));
        write!(text, "\n{}\n", if is_laid_out { paragraph.to_owned() } else { wrap(paragraph, 0) }).ok();
    }
    if !command.fields.is_empty() {
        let rows = command.fields.iter().map(|(name, meaning)| ((*name).to_owned(), (*meaning).to_owned()));
        write!(text, "\nFields of the data:\n{}", columns(rows.collect())).ok();
    }
    for (language, lines) in command.examples.iter().flat_map(variants) {
        let title = if language.is_empty() { "Example".to_owned() } else { format!("Example in {language}") };
        write!(text, "\n{title}:\n  {}\n", lines.replace('\n', "\n  ")).ok();
    }
    text
}

/// The text of docs/commands.md.
pub fn reference() -> String {
    let mut text = String::from(
        "# Commands\n\n`slackline reference > docs/commands.md` writes this page from the command table. \
         `help` and `man` show the same at the prompt.\n\n\
         Each command works as a command line in Rhai and Tcl, and as a Rhai function: see [scripting](scripting.md). \
         Times and capacitances are in the units of the first library, unless `set_units` names others. \
         The examples run on the designs of [tests/data](../tests/data) and on the demo.\n\n| Family | Commands |\n|---|---|\n",
    );
    for (title, commands) in catalog::chapters() {
        let links: Vec<_> = commands.iter().map(|command| format!("[{0}](#{0})", command.name)).collect();
        writeln!(text, "| {title} | {} |", links.join(", ")).ok();
    }
    for (title, commands) in catalog::chapters() {
        write!(text, "\n## {title}\n").ok();
        text.extend(commands.into_iter().map(reference_entry));
    }
    text
}

fn reference_entry(command: &Command) -> String {
    let mut text = format!("\n### {}\n\n{}", command.name, command.summary);
    if !command.aliases.is_empty() {
        write!(text, " Also named `{}`.", command.aliases.join("`, `")).ok();
    }
    write!(text, "\n\n`{}`\n", synopsis(command)).ok();
    let mut table = |heading: &str, rows: Vec<(String, String)>| {
        if !rows.is_empty() {
            write!(text, "\n| {heading} | Meaning |\n|---|---|\n").ok();
        }
        for (name, meaning) in rows {
            writeln!(text, "| `{}` | {} |", name.replace('|', "\\|"), meaning.replace('|', "\\|")).ok();
        }
    };
    table("Argument", command.all_params().map(|param| (spelling(command, param), meaning(param))).collect());
    table("Field", command.fields.iter().map(|(name, meaning)| ((*name).to_owned(), (*meaning).to_owned())).collect());
    if !command.details.is_empty() {
        write!(text, "\n{}\n", command.details).ok();
    }
    for (language, lines) in command.examples.iter().flat_map(variants) {
        write!(text, "\n```{}\n{lines}\n```\n", language.to_lowercase()).ok();
    }
    text
}

/// An example once if it reads the same in both languages, or else once in each.
fn variants(example: &Example) -> Vec<(&'static str, &'static str)> {
    if example.tcl == example.rhai {
        vec![("", example.tcl)]
    } else {
        vec![("Tcl", example.tcl), ("Rhai", example.rhai)]
    }
}

fn synopsis(command: &Command) -> String {
    let is_optional_option = |param: &Param| param.form != Form::Positional && !param.is_required;
    let mut words = vec![command.name.to_owned()];
    words.extend(command.all_params().any(is_optional_option).then(|| "[options]".to_owned()));
    let mut shown: Vec<_> = command.params.iter().filter(|param| !is_optional_option(param)).collect();
    shown.sort_by_key(|param| param.form == Form::Positional);
    for param in shown {
        let word = spelling(command, param);
        words.push(if param.is_required { word } else { format!("[{word}]") });
    }
    words.join(" ")
}

pub fn spelling(command: &Command, param: &Param) -> String {
    let more = if param.is_repeatable { "..." } else { "" };
    let value = match param.kind {
        Kind::Choice(_) | Kind::Format => &command.choices(param).join("|"),
        _ if param.form == Form::Positional => &param.name.to_uppercase(),
        Kind::Bool => "true|false",
        Kind::Int | Kind::Count => "N",
        Kind::Number => "NUMBER",
        Kind::Time => "TIME",
        Kind::Capacitance => "CAPACITANCE",
        Kind::Text => "TEXT",
        Kind::File(_) => "FILE",
        Kind::List => "LIST",
        Kind::Objects([kind]) => &format!("{}S", kind.noun().to_uppercase()),
        Kind::Objects(_) => "OBJECTS",
        Kind::Any => "VALUE",
        Kind::Command => "COMMAND",
    };
    match param.form {
        Form::Flag => param.label(),
        Form::Option => format!("{} {value}{more}", param.label()),
        Form::Positional => format!("{value}{more}"),
    }
}

fn meaning(param: &Param) -> String {
    let mut text = param.help.to_owned();
    if let Some(default) = param.default {
        write!(text, " Default: {default}.").ok();
    }
    let aliases = [param.aliases, param.exact_aliases].concat();
    if !aliases.is_empty() {
        write!(text, " Also `-{}`.", aliases.join("`, `-")).ok();
    }
    text
}

fn columns(rows: Vec<(String, String)>) -> String {
    const WIDEST: usize = 32;
    let width = rows.iter().map(|(name, _)| name.len()).filter(|len| *len <= WIDEST).max().unwrap_or(WIDEST / 2);
    let line = |(name, meaning): &(String, String)| {
        let gap = if name.len() > width { format!("\n{:1$}", "", width + 2) } else { String::new() };
        format!("  {name:width$}{gap}  {}\n", wrap(meaning, width + 4))
    };
    rows.iter().map(line).collect()
}

/// Fills lines, given that the first starts at column `indent`.
fn wrap(text: &str, indent: usize) -> String {
    let (mut filled, mut column) = (String::new(), indent);
    for word in text.split_whitespace() {
        let len = word.chars().count();
        if column > indent && column + 1 + len > WIDTH {
            write!(filled, "\n{:indent$}", "").ok();
            column = indent;
        } else if column > indent {
            filled.push(' ');
            column += 1;
        }
        filled.push_str(word);
        column += len;
    }
    filled
}
