//! Replays tests/transcripts. Each file is both the script and its own snapshot.
//!
//! `TRANSCRIPT=name` picks those whose names hold that text, and `INSTA_UPDATE=always` accepts new output.

use std::panic::catch_unwind;
use std::path::Path;

use rayon::prelude::*;

use crate::{Sandbox, files_in, in_project};

const HEADER: &str = "---\nsource: tests/shell/transcripts.rs\n---\n";

fn replayed(file: &Path) -> String {
    let text = std::fs::read_to_string(file).unwrap();
    let body = text.strip_prefix("---\n").and_then(|rest| rest.split_once("\n---\n"));
    let (_, body) = body.unwrap_or_else(|| panic!("{} must start with\n{HEADER}", file.display()));
    let sandbox = Sandbox::new();
    sandbox.write("case.transcript", body).run(&["test", "--accept", "case.transcript"]).success();
    sandbox.read("case.transcript")
}

#[test]
fn transcripts_replay() {
    let name_of = |file: &Path| file.file_stem().unwrap().to_str().unwrap().to_owned();
    let wanted = std::env::var("TRANSCRIPT").unwrap_or_default();
    let mut files = files_in("tests/transcripts", "snap");
    files.retain(|file| name_of(file).contains(&wanted));
    assert!(!files.is_empty(), "no transcript is named like `{wanted}`");
    let mut replays: Vec<_> = files.par_iter().map(|file| (name_of(file), replayed(file))).collect();
    let mut settings = insta::Settings::clone_current();
    settings.set_snapshot_path(in_project("tests/transcripts"));
    settings.set_prepend_module_to_snapshot(false);
    settings.set_omit_expression(true);
    settings
        .bind(|| replays.retain(|(name, text)| catch_unwind(|| insta::assert_snapshot!(name.as_str(), text)).is_err()));
    let failed: Vec<_> = replays.into_iter().map(|(name, _)| name).collect();
    assert!(failed.is_empty(), "these transcripts differ: {failed:?}");
}

#[test]
fn users_see_a_diff_and_accept_it() {
    let sandbox = Sandbox::new();
    let stale = "Sums.\n\nslackline> 1 +\n...> 1\n3\n\ntcl> puts \"$scratch/a in 1.5 s\"\n";
    sandbox.write("checks/deep/sum.transcript", stale).write("checks/notes.md", "No transcript here.\n");
    let failed = sandbox.run(&["test", "checks"]);
    assert_eq!(failed.code, Some(1));
    assert!(
        failed.out.contains("FAILED    checks/deep/sum.transcript") && failed.out.contains("\n-3\n+2\n"),
        "{}",
        failed.out
    );
    assert_eq!(sandbox.read("checks/deep/sum.transcript"), stale);

    sandbox.run(&["test", "--accept", "checks"]).success();
    assert_eq!(sandbox.read("checks/deep/sum.transcript"), stale.replace('3', "2") + "<scratch>/a in <time>\n");
    assert!(sandbox.run(&["test", "checks"]).success().ends_with("1 passed, 0 failed\n"));
}

#[test]
fn a_folder_with_no_transcripts_fails() {
    let outcome = Sandbox::new().write("empty/notes.txt", "").run(&["test", "empty"]);
    assert_eq!(outcome.code, Some(1));
    assert!(outcome.err.contains("found no transcripts"), "{}", outcome.err);
}
