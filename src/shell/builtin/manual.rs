//! `help` and `man`.

use serde_json::json;

use super::Builtin;
use crate::base::{Diagnostic, Result};
use crate::command::{Args, Command, Example, Kind, Output, Param, Value};
use crate::shell::{Shell, catalog, help};

pub const BUILTINS: &[Builtin] = &[
    Builtin {
        command: Command::of_shell("help", "List the commands, search them, or show how to call one.", Output::Report)
            .params(&[Param::optional("topic", Kind::Command, "A command, a pattern with `*`, or a word to look for.")])
            .fields(&[
                ("commands[].name, aliases, summary, details", "What each command is called, and what it does."),
                ("commands[].fields[]", "The name and the meaning of each field of a report."),
                ("commands[].params[]", "The `name`, `usage` and `help` of each parameter."),
                (
                    "commands[].examples[]",
                    "The `tcl` and `rhai` lines, the `fixture` before them and what each `shows`.",
                ),
            ])
            .examples(&[Example::new("", "help source").shows("Usage: source"), Example::new("", "help read_*")]),
        run: help,
    },
    Builtin {
        command: Command::of_shell("man", "Show all about a command, with examples.", Output::Value)
            .params(&[Param::required("command", Kind::Command, "Its name, or the start of it.")])
            .examples(&[Example::new("", "man redirect").shows("Example")]),
        run: |_, args| Ok(Value::printed(help::manual(catalog::find(args.get("command")?, true)?))),
    },
];

fn help(_: &Shell, args: &Args) -> Result<Value> {
    let topic: Option<&str> = args.opt("topic")?;
    let named = topic.and_then(catalog::exact);
    let found: Vec<&Command> = match named {
        Some(command) => vec![command],
        None => catalog::commands().filter(|command| topic.is_none_or(|topic| is_about(command, topic))).collect(),
    };
    if let (Some(topic), []) = (topic, &found[..]) {
        return Err(Diagnostic::error(format!("no command matches `{topic}`")).suggest(topic, catalog::names()));
    }
    let data = json!({ "commands": found.iter().copied().map(describe).collect::<Vec<_>>() });
    args.report(&data, || match (topic, named) {
        (_, Some(command)) => help::usage(command),
        (Some(_), None) => help::listing(found.into_iter()),
        (None, None) => help::overview(),
    })
}

fn is_about(command: &Command, topic: &str) -> bool {
    let topic = topic.to_lowercase();
    if !topic.contains('*') {
        return command.names().any(|name| name.contains(&topic)) || command.summary.to_lowercase().contains(&topic);
    }
    let (start, middle) = topic.split_once('*').unwrap_or_default();
    let (middle, end) = middle.rsplit_once('*').unwrap_or(("", middle));
    command.names().filter_map(|name| name.strip_prefix(start)?.strip_suffix(end)).any(|name| {
        middle.split('*').try_fold(name, |rest, piece| rest.split_once(piece).map(|(_, after)| after)).is_some()
    })
}

fn describe(command: &Command) -> serde_json::Value {
    let param =
        |param: &Param| json!({ "name": param.name, "usage": help::spelling(command, param), "help": param.help });
    json!({
        "name": command.name,
        "aliases": command.aliases,
        "summary": command.summary,
        "details": command.details,
        "fields": command.fields,
        "params": command.all_params().map(param).collect::<Vec<_>>(),
        "examples": command.examples,
    })
}
