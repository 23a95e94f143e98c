//! `file`, `glob` and the working directory.

use std::fs;
use std::path::{Component, Path, PathBuf};
use std::time::UNIX_EPOCH;

use super::super::eval::Tcl;
use super::super::{Outcome, Value, fault, wrong_args};
use super::channels::io_fault;
use super::patterns::glob as matches;
use super::{Family, Options, choose, done, misused, subcommand};

pub const COMMANDS: Family = &[("cd", cd), ("file", file), ("glob", glob), ("pwd", |_, _| normalize("."))];

pub fn path_of(word: &Value) -> PathBuf {
    crate::command::expand_home(word.to_string()).into()
}

fn text_of(path: &Path) -> Value {
    path.to_string_lossy().into_owned().into()
}

fn cd(_: &mut Tcl, args: &[Value]) -> Outcome {
    let [folder] = args else { return Err(wrong_args("cd dirName")) };
    std::env::set_current_dir(path_of(folder))
        .map_err(|error| io_fault("couldn't change working directory to", folder, &error))?;
    done()
}

fn split(path: &str) -> Vec<&str> {
    path.starts_with('/').then_some("/").into_iter().chain(path.split('/').filter(|part| !part.is_empty())).collect()
}

/// An absolute part drops all before it.
fn join<'a>(parts: impl IntoIterator<Item = &'a str>) -> String {
    parts.into_iter().flat_map(split).fold(String::new(), |path, part| match (path.as_str(), part) {
        ("", _) | (_, "/") => part.to_owned(),
        ("/", _) => format!("/{part}"),
        _ => format!("{path}/{part}"),
    })
}

fn normalize(path: impl AsRef<Path>) -> Outcome {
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

fn file(_: &mut Tcl, args: &[Value]) -> Outcome {
    let known = "copy delete dirname executable exists extension isdirectory isfile join mkdir mtime nativename \
                 normalize pathtype readable rename rootname separator size split tail writable";
    let (action, args) = subcommand("file", args, known)?;
    match (action, args) {
        ("separator", []) => Ok("/".into()),
        ("join", [_, ..]) => Ok(join(args.iter().map(Value::as_str)).into()),
        ("copy" | "delete" | "mkdir" | "rename", _) => change(action, args),
        (_, [name]) => of_name(action, name.as_str()).map_or_else(|| of_file(action, name), Ok),
        _ => misused("file", action),
    }
}

/// What can be told from a name alone.
fn of_name(action: &str, name: &str) -> Option<Value> {
    let parts = split(name);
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
        ("pathtype", _) => (if name.starts_with('/') { "absolute" } else { "relative" }).into(),
        _ => return None,
    })
}

fn of_file(action: &str, name: &Value) -> Outcome {
    let path = path_of(name);
    let metadata = || fs::metadata(&path).map_err(|error| io_fault("could not read", name, &error));
    Ok(match action {
        "normalize" if name.as_str().is_empty() => Value::default(),
        "normalize" => normalize(&path)?,
        "nativename" => text_of(&path),
        "exists" => path.exists().into(),
        "isdirectory" => path.is_dir().into(),
        "isfile" => path.is_file().into(),
        "readable" => fs::File::open(&path).is_ok().into(),
        "writable" => metadata().is_ok_and(|data| !data.permissions().readonly()).into(),
        "executable" => metadata().is_ok_and(|data| is_executable(&data)).into(),
        "size" => (metadata()?.len() as i64).into(),
        "mtime" => {
            let since = metadata()?.modified().ok().and_then(|time| time.duration_since(UNIX_EPOCH).ok());
            (since.unwrap_or_default().as_secs() as i64).into()
        }
        _ => return misused("file", action),
    })
}

#[cfg(unix)]
fn is_executable(metadata: &fs::Metadata) -> bool {
    std::os::unix::fs::PermissionsExt::mode(&metadata.permissions()) & 0o111 != 0
}

#[cfg(not(unix))]
fn is_executable(metadata: &fs::Metadata) -> bool {
    metadata.is_file()
}

fn change(action: &str, args: &[Value]) -> Outcome {
    let options = Options::parse(args, "-force", &[], 0)?;
    let (names, target) = match (action, options.rest) {
        ("delete" | "mkdir", names) => (names, PathBuf::new()),
        (_, [names @ .., target]) if names.len() == 1 || (!names.is_empty() && path_of(target).is_dir()) => {
            (names, path_of(target))
        }
        _ => return misused("file", action),
    };
    for name in names {
        let path = path_of(name);
        let to = if target.is_dir() { target.join(path.file_name().unwrap_or_default()) } else { target.clone() };
        let is_folder = fs::symlink_metadata(&path).map(|data| data.is_dir());
        let outcome = match (action, is_folder) {
            ("mkdir", _) => fs::create_dir_all(&path),
            ("delete", Err(_)) => Ok(()),
            ("delete", Ok(true)) if options.has("-force") => fs::remove_dir_all(&path),
            ("delete", Ok(true)) => fs::remove_dir(&path),
            ("delete", Ok(false)) => fs::remove_file(&path),
            _ if to.exists() && !options.has("-force") => Err(std::io::Error::other("file already exists")),
            // Copying a file onto itself would empty it.
            _ if to.canonicalize().is_ok_and(|to| path.canonicalize().is_ok_and(|from| from == to)) => Ok(()),
            ("copy", _) => fs::copy(&path, &to).map(drop),
            _ => fs::rename(&path, &to),
        };
        outcome.map_err(|error| io_fault(&format!("couldn't {action}"), name, &error))?;
    }
    done()
}

fn glob(_: &mut Tcl, args: &[Value]) -> Outcome {
    let options = Options::parse(args, "-directory -join -nocomplain -tails -types", &["-directory", "-types"], 0)?;
    let words = options.rest.iter().map(Value::as_str);
    let patterns: Vec<String> =
        if options.has("-join") { vec![join(words)] } else { words.map(str::to_owned).collect() };
    let types = options.value("-types").map(Value::elements).transpose()?.unwrap_or_default();
    let types: Vec<&str> = types.iter().map(|letter| choose(letter, "type", "d f l")).collect::<Outcome<_>>()?;
    let is_of = |path: &Path, letter: &str| match letter {
        "d" => path.is_dir(),
        "f" => path.is_file(),
        _ => path.is_symlink(),
    };
    let root = options.value("-directory").map(path_of).unwrap_or_default();
    let mut found = Vec::new();
    for pattern in patterns.iter().flat_map(|pattern| alternatives(crate::command::expand_home(pattern.clone()))) {
        let paths = split(&pattern).into_iter().fold(vec![root.clone()], |folders, part| {
            folders.iter().flat_map(|folder| entries(folder, part)).collect()
        });
        for path in paths.iter().filter(|path| types.is_empty() || types.iter().any(|letter| is_of(path, letter))) {
            found.push(text_of(path.strip_prefix(&root).ok().filter(|_| options.has("-tails")).unwrap_or(path)));
        }
    }
    if found.is_empty() && !options.has("-nocomplain") {
        return Err(fault(format!("no files matched glob pattern \"{}\"", patterns.join(" "))));
    }
    Ok(Value::list(found))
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
fn entries(folder: &Path, part: &str) -> Vec<PathBuf> {
    if !part.contains(['*', '?', '[', '\\']) {
        return Some(folder.join(part)).filter(|path| path.exists()).into_iter().collect();
    }
    let listing = fs::read_dir(folder.join(".")).into_iter().flatten().flatten();
    let names = listing.map(|entry| entry.file_name().to_string_lossy().into_owned());
    let shown = names.filter(|name| matches(part, name) && (part.starts_with('.') || !name.starts_with('.')));
    let mut paths: Vec<PathBuf> = shown.map(|name| folder.join(name)).collect();
    paths.sort();
    paths
}
