//! Holds docs/compatibility.md to the command table.

use std::collections::{HashMap, HashSet};

use serde::Deserialize;

use crate::{Sandbox, in_project};

#[derive(Deserialize)]
struct Help {
    commands: Vec<Command>,
}

#[derive(Deserialize)]
struct Command {
    name: String,
    aliases: Vec<String>,
}

fn quoted(text: &str) -> impl Iterator<Item = &str> {
    text.split('`').skip(1).step_by(2)
}

#[test]
fn each_row_is_true_and_each_command_is_listed() {
    let (sandbox, page) = (Sandbox::new(), std::fs::read_to_string(in_project("docs/compatibility.md")).unwrap());
    let help: Help = serde_json::from_str(&sandbox.run(&["-x", "help -format json"]).success()).unwrap();
    let names = help.commands.iter().flat_map(|command| command.aliases.iter().chain([&command.name]));
    let in_tcl = sandbox.run(&["-tcl", "-x", "puts [join [info commands]]"]).success();
    let known: HashSet<&str> = names.map(String::as_str).chain(in_tcl.split_whitespace()).collect();

    let (rows, own) = page.split_once("## Commands of slackline's own").unwrap();
    let (mut listed, mut probes) = (HashMap::new(), String::new());
    for row in rows.lines().filter(|line| line.starts_with("| `")) {
        let [_, names, _, status, note, _] = row.split('|').map(str::trim).collect::<Vec<_>>()[..] else {
            panic!("a row has four cells: {row}");
        };
        assert!(["works", "differs", "missing"].contains(&status), "{row}");
        assert!(status != "differs" || !note.is_empty(), "say how it differs: {row}");
        for name in quoted(names) {
            assert_eq!(known.contains(name), status != "missing", "{name}: {row}");
            assert!(listed.insert(name, status).is_none(), "{name} has two rows");
            let lacks = note.strip_prefix("No `-").and_then(|_| note.split(". ").next()).into_iter().flat_map(quoted);
            probes
                .extend(lacks.map(|option| format!("catch {{{name} {option}}} why; puts \"{name} {option}: $why\"\n")));
        }
    }
    let refusals = sandbox.write("probes.tcl", &probes).run(&["-exit", "probes.tcl"]).success();
    let accepted: Vec<&str> = refusals.lines().filter(|line| !line.contains("has no option")).collect();
    assert!(accepted.is_empty() && refusals.lines().count() == probes.lines().count(), "not missing: {accepted:#?}");

    let own: HashSet<&str> = quoted(own).collect();
    assert_eq!(own.iter().filter(|name| !known.contains(*name)).collect::<Vec<_>>(), Vec::<&&str>::new());
    let is_listed = |name: &&String| listed.contains_key(name.as_str()) || own.contains(name.as_str());
    let unlisted: Vec<&String> =
        help.commands.iter().map(|command| &command.name).filter(|name| !is_listed(name)).collect();
    assert!(unlisted.is_empty(), "add these to docs/compatibility.md: {unlisted:?}");
}
