//! File names as text: the parts of `file` that look at no file.

use std::path::{Component, Path, PathBuf};

use super::super::io::io_fault;
use super::super::{Outcome, Value};

pub fn path_of(word: &Value) -> PathBuf {
    crate::command::expand_home(word.to_string()).into()
}

pub fn text_of(path: &Path) -> Value {
    path.to_string_lossy().into_owned().into()
}

pub fn split(path: &str) -> Vec<&str> {
    path.starts_with('/').then_some("/").into_iter().chain(path.split('/').filter(|part| !part.is_empty())).collect()
}

fn is_absolute(path: &str) -> bool {
    path.starts_with(['/', '~'])
}

/// An absolute name drops all before it.
pub fn join<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    let mut path = String::new();
    for name in names {
        if is_absolute(name) {
            path.clear();
        }
        let is_guarded = !path.is_empty() && name.starts_with("./~");
        for part in split(name).into_iter().skip(usize::from(is_guarded)) {
            path.extend([if path.is_empty() || path.ends_with('/') { "" } else { "/" }, part]);
        }
    }
    path
}

pub fn normalize(path: impl AsRef<Path>) -> Outcome {
    let path = path.as_ref();
    let absolute = std::path::absolute(path).map_err(|error| io_fault("couldn't normalize", path.display(), &error))?;
    let mut normal = PathBuf::new();
    for component in absolute.components() {
        // Links are followed in every part but the last.
        normal = normal.canonicalize().unwrap_or(normal);
        if component == Component::ParentDir { _ = normal.pop() } else { normal.push(component) }
    }
    Ok(text_of(&normal))
}

/// What can be told from a name alone.
pub fn of_name(action: &str, name: &str) -> Option<Value> {
    let is_home = matches!(action, "dirname" | "tail") && name.trim_end_matches('/') == "~";
    let name = if is_home { &crate::command::expand_home("~/".to_owned()) } else { name };
    // A later part that starts with a tilde must not pass for a home folder.
    let guard =
        |(at, part): (usize, &str)| if at > 0 && part.starts_with('~') { format!("./{part}") } else { part.to_owned() };
    let parts: Vec<String> = split(name).into_iter().enumerate().map(guard).collect();
    let parts: Vec<&str> = parts.iter().map(String::as_str).collect();
    let dot = name.rfind('.').filter(|dot| !name[*dot..].contains('/')).unwrap_or(name.len());
    Some(match (action, &parts[..]) {
        ("dirname", ["/"]) => "/".into(),
        ("dirname", [] | [_]) => ".".into(),
        ("dirname", [folders @ .., _]) => join(folders.iter().copied()).into(),
        ("tail", [] | ["/"]) => Value::default(),
        ("tail", [.., last]) => (*last).into(),
        ("extension", _) => name[dot..].into(),
        ("rootname", _) => name[..dot].into(),
        ("split", _) => parts.into_iter().collect(),
        ("pathtype", _) => (if is_absolute(name) { "absolute" } else { "relative" }).into(),
        _ => return None,
    })
}
