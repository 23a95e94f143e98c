//! What Tab offers.

use std::path::Path;

use rustyline::completion::Pair;

use super::line::{self, Role};
use super::names;
use crate::command::{Form, Kind, expand_home};
use crate::shell::{Language, Shell, catalog};

/// Where the word before the cursor starts, and what could replace it.
pub fn complete(shell: &Shell, language: Language, before: &str) -> (usize, Vec<Pair>) {
    let Some(token) = line::tokens(before).pop() else { return (0, Vec::new()) };
    let (start, word) = (token.span.start, &before[token.span]);
    let commands = || catalog::names().map(str::to_owned);
    let variables = || if language == Language::Rhai { shell.rhai().variable_names() } else { Vec::new() };
    let found = match token.role {
        Role::Comment => Vec::new(),
        Role::Quoted => return (start + 1, files(&word[1..], &[], false)),
        _ if word.starts_with('$') => words(word, variables().iter().map(|name| format!("${name}")), ""),
        Role::Name if language == Language::Tcl => {
            words(word, shell.habits.names().into_iter().map(str::to_owned).chain(shell.tcl().command_names()), " ")
        }
        Role::Name => {
            let mut found = words(word, commands(), if token.leads { " " } else { "" });
            found.extend(words(word, variables(), ""));
            found.extend(words(word, shell.rhai().function_names(), "("));
            found
        }
        Role::Option(command) => {
            let options = command.all_params().filter(|param| param.form != Form::Positional);
            words(word, options.map(|param| param.label()).chain(["-help".to_owned()]), " ")
        }
        Role::Target => files(word, &[], true),
        Role::Argument(None) => Vec::new(),
        Role::Argument(Some((command, param))) => match param.kind {
            Kind::File(extensions) => files(word, extensions, true),
            Kind::Command => words(word, commands(), " "),
            Kind::Bool => words(word, ["false", "true"].map(str::to_owned), " "),
            Kind::Objects(kinds) => {
                let names = names::next_level(&shell.session.borrow().db, kinds, word);
                names
                    .into_iter()
                    .map(|name| Pair { display: last_level(&name).to_owned(), replacement: name })
                    .collect()
            }
            _ => words(word, command.choices(param).into_iter().map(str::to_owned), " "),
        },
    };
    (start, found)
}

fn words(begun: &str, all: impl IntoIterator<Item = String>, ending: &str) -> Vec<Pair> {
    let mut found: Vec<String> = all.into_iter().filter(|word| word.starts_with(begun)).collect();
    found.sort_unstable();
    found.dedup();
    found.into_iter().map(|word| Pair { replacement: format!("{word}{ending}"), display: word }).collect()
}

fn last_level(name: &str) -> &str {
    &name[name.trim_end_matches('/').rfind('/').map_or(0, |slash| slash + 1)..]
}

/// Folders, and the files with one of `extensions`. If no file has one, every file.
fn files(word: &str, extensions: &[&str], escapes: bool) -> Vec<Pair> {
    let (folder, begun) = word.split_at(word.rfind('/').map_or(0, |slash| slash + 1));
    let path = expand_home(folder.replace('\\', ""));
    let begun = begun.replace('\\', "");
    let entries = Path::new(if path.is_empty() { "." } else { &path }).read_dir().into_iter().flatten().flatten();
    let mut names: Vec<String> = entries
        .filter_map(|entry| Some((entry.file_name().into_string().ok()?, entry.path())))
        .filter(|(name, _)| name.starts_with(&begun) && (!name.starts_with('.') || begun.starts_with('.')))
        .map(|(name, path)| if path.is_dir() { name + "/" } else { name })
        .collect();
    let fits =
        |name: &String| name.trim_end_matches(".gz").rsplit_once('.').is_some_and(|(_, end)| extensions.contains(&end));
    if names.iter().any(fits) {
        names.retain(|name| name.ends_with('/') || fits(name));
    }
    names.sort_unstable();
    let escaped = |name: &str| -> String {
        let needs_escape = |next: char| escapes && " \t;\"$[]{}\\".contains(next);
        name.chars().flat_map(|next| needs_escape(next).then_some('\\').into_iter().chain([next])).collect()
    };
    names.into_iter().map(|name| Pair { replacement: format!("{folder}{}", escaped(&name)), display: name }).collect()
}
