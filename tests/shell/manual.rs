//! Holds the README and docs/ to what the program does.

use std::fs;
use std::path::PathBuf;

use rayon::prelude::*;

use crate::{Sandbox, files_in, in_project};

fn pages() -> Vec<PathBuf> {
    [files_in(".", "md"), files_in("docs", "md")].concat()
}

#[test]
fn the_reference_is_current() {
    let is_current =
        fs::read_to_string(in_project("docs/commands.md")).unwrap() == Sandbox::new().run(&["reference"]).success();
    assert!(is_current, "run `cargo run -- reference > docs/commands.md`");
}

#[test]
fn sessions_in_the_manual_replay() {
    let has_session = |text: &String| text.contains("\nslackline> ") || text.contains("\ntcl> ");
    let replays: Vec<_> = (pages().par_iter())
        .filter_map(|page| {
            let text = Some(fs::read_to_string(page).unwrap()).filter(has_session)?;
            let name = page.file_name()?.to_str()?;
            Some(Sandbox::new().write(name, text).run(&["test", name]))
        })
        .collect();
    assert!(!replays.is_empty());
    let failures: Vec<_> = replays.into_iter().filter(|run| run.code != Some(0)).map(|run| run.both()).collect();
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}
