//! Runs the examples of every command, in both languages. `EXAMPLE=report_` picks commands by prefix.

use rayon::prelude::*;
use serde::Deserialize;

use crate::Sandbox;

#[derive(Deserialize)]
struct Help {
    commands: Vec<Command>,
}

#[derive(Deserialize)]
struct Command {
    name: String,
    examples: Vec<Example>,
}

#[derive(Deserialize)]
struct Example {
    fixture: String,
    tcl: String,
    rhai: String,
    shows: String,
}

fn failure(example: &Example, is_tcl: bool) -> Option<String> {
    let fixture = format!("fixtures/{}.tcl", example.fixture);
    let mut args = if is_tcl { vec!["-tcl", "-x", &example.tcl] } else { vec!["-x", &example.rhai] };
    if !example.fixture.is_empty() {
        args.insert(0, &fixture);
    }
    let outcome = Sandbox::new().run(&args);
    let output = outcome.both();
    let has_passed = outcome.code == Some(0) && output.contains(&example.shows);
    (!has_passed).then(|| format!("{args:?} should succeed and show {:?}:\n{output}", example.shows))
}

#[test]
fn examples_work_in_both_languages() {
    let help: Help = serde_json::from_str(&Sandbox::new().run(&["-x", "help -format json"]).success()).unwrap();
    let prefix = std::env::var("EXAMPLE").unwrap_or_default();
    let commands: Vec<_> = help.commands.iter().filter(|command| command.name.starts_with(&prefix)).collect();
    assert!(!commands.is_empty(), "no command starts with `{prefix}`");
    let examples = commands.iter().flat_map(|command| &command.examples);
    let runs: Vec<_> = examples.flat_map(|example| [(example, true), (example, false)]).collect();
    let mut failures: Vec<_> = runs.par_iter().filter_map(|(example, is_tcl)| failure(example, *is_tcl)).collect();
    let bare = commands.iter().filter(|command| command.examples.is_empty());
    failures.extend(bare.map(|command| format!("{} has no example", command.name)));
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}
