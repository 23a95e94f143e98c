//! The `glob` command.

use std::path::{Path, PathBuf};

use rustix::fs::{Access, access};

use super::super::eval::Tcl;
use super::super::{Outcome, Value, coded, fault, wrong_args};
use super::files::type_name;
use super::paths::{join, path_of, split, text_of};
use super::patterns::glob as matches;
use super::{Family, Options, choose};

pub const COMMANDS: Family = &[("glob", glob)];

const TYPES: [(&str, &str); 7] = [
    ("b", "blockSpecial"),
    ("c", "characterSpecial"),
    ("d", "directory"),
    ("f", "file"),
    ("l", "link"),
    ("p", "fifo"),
    ("s", "socket"),
];

fn glob(_: &mut Tcl, args: &[Value]) -> Outcome {
    let known = "-directory -join -nocomplain -path -tails -types";
    let options = Options::parse(args, known, &["-directory", "-path", "-types"], 0)?;
    let words = options.rest.iter().map(Value::as_str);
    let patterns: Vec<String> =
        if options.has("-join") { vec![join(words)] } else { words.map(str::to_owned).collect() };
    if options.rest.is_empty() {
        return Err(wrong_args("glob ?switches? name ?name ...?"));
    }
    let types = options.value("-types").map(Value::elements).transpose()?.unwrap_or_default();
    let types: Vec<&str> =
        types.iter().map(|word| choose(word, "type", "b c d f l p s r w x hidden readonly")).collect::<Outcome<_>>()?;
    let (root, prefix) = match (options.value("-directory"), options.value("-path").map(Value::as_str)) {
        (Some(_), Some(_)) => return Err(fault("\"-path\" cannot be used with \"-directory\"")),
        (_, Some(path)) => {
            let (folder, start) = path.split_at(path.rfind('/').map_or(0, |slash| slash + 1));
            (path_of(&folder.into()), start.chars().flat_map(|letter| ['\\', letter]).collect())
        }
        (None, None) if options.has("-tails") => {
            return Err(fault("\"-tails\" must be used with either \"-directory\" or \"-path\""));
        }
        (folder, None) => (folder.map(path_of).unwrap_or_default(), String::new()),
    };
    let mut found = Vec::new();
    for pattern in patterns.iter().flat_map(|pattern| alternatives(crate::command::expand_home(pattern.clone()))) {
        let pattern = format!("{prefix}{pattern}");
        let paths = split(&pattern).into_iter().fold(vec![root.clone()], |folders, part| {
            folders.iter().flat_map(|folder| entries(folder, part, types.contains(&"hidden"))).collect()
        });
        let ending = if pattern.ends_with('/') && pattern.len() > 1 { "/" } else { "" };
        for path in paths.iter().filter(|path| (ending.is_empty() || path.is_dir()) && is_of(path, &types)) {
            let shown = path.strip_prefix(&root).ok().filter(|_| options.has("-tails")).unwrap_or(path);
            found.push(format!("{}{ending}", text_of(shown)));
        }
    }
    if found.is_empty() && !options.has("-nocomplain") {
        let message = format!(
            "no files matched glob pattern{} \"{}\"",
            if patterns.len() > 1 { "s" } else { "" },
            patterns.join(" ")
        );
        return Err(coded(message, ["TCL", "OPERATION", "GLOB", "NOMATCH"]));
    }
    Ok(found.into_iter().collect())
}

/// It must be of one of the kinds, and have all of the permissions.
fn is_of(path: &Path, types: &[&str]) -> bool {
    let mut kinds = TYPES.iter().filter(|(letter, _)| types.contains(letter)).peekable();
    let is_kind =
        |name: &str| [path.metadata(), path.symlink_metadata()].iter().flatten().any(|data| type_name(data) == name);
    let permits = |word: &&str| match *word {
        "r" => access(path, Access::READ_OK).is_ok(),
        "w" => access(path, Access::WRITE_OK).is_ok(),
        "x" => access(path, Access::EXEC_OK).is_ok(),
        "readonly" => path.metadata().is_ok_and(|data| data.permissions().readonly()),
        "hidden" => path.to_string_lossy().rsplit('/').next().is_some_and(|name| name.starts_with('.')),
        _ => true,
    };
    (kinds.peek().is_none() || kinds.any(|(_, name)| is_kind(name))) && types.iter().all(permits)
}

/// Expands each `{a,b}`.
fn alternatives(pattern: String) -> Vec<String> {
    const MOST: usize = 10_000;
    let (mut pending, mut plain) = (vec![pattern], Vec::new());
    while let Some(pattern) = pending.pop().filter(|_| plain.len() < MOST) {
        match pattern.split_once('}').and_then(|(start, after)| Some((start.rsplit_once('{')?, after))) {
            Some(((before, choices), after)) => {
                pending.extend(choices.rsplit(',').map(|choice| [before, choice, after].concat()))
            }
            None => plain.push(pattern),
        }
    }
    plain
}

/// The entries of `folder` that match one part of a pattern, in order.
pub fn entries(folder: &Path, part: &str, shows_hidden: bool) -> Vec<PathBuf> {
    if !part.contains(['*', '?', '[', '\\']) {
        return Some(folder.join(part)).filter(|path| path.symlink_metadata().is_ok()).into_iter().collect();
    }
    let Ok(listing) = std::fs::read_dir(folder.join(".")) else { return Vec::new() };
    let names = listing.flatten().map(|entry| entry.file_name().to_string_lossy().into_owned());
    let shows_hidden = shows_hidden || part.trim_start_matches('\\').starts_with('.');
    let mut names: Vec<String> = names.chain([".".to_owned(), "..".to_owned()]).collect();
    names.retain(|name| matches(part, name) && (shows_hidden || !name.starts_with('.')));
    names.sort();
    names.into_iter().map(|name| folder.join(name)).collect()
}
