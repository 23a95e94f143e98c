//! `file` and the working directory.

use std::fs::{self, File, FileTimes, Metadata, Permissions};
use std::io;
use std::os::unix::fs::{FileTypeExt, MetadataExt, PermissionsExt, symlink};
use std::path::{Path, PathBuf};
use std::time::{Duration, UNIX_EPOCH};

use rustix::fs::{Access, access};
use rustix::io::Errno;

use super::super::eval::Tcl;
use super::super::io::{Channel, Output, io_fault};
use super::super::{Outcome, Value, fault, wrong_args};
use super::paths::{join, normalize, of_name, path_of, text_of};
use super::{Family, Options, channels, choose, done, misused, subcommand};

pub const COMMANDS: Family = &[("cd", cd), ("file", file), ("pwd", |_, _| normalize("."))];

fn cd(_: &mut Tcl, args: &[Value]) -> Outcome {
    let ([] | [_]) = args else { return Err(wrong_args("cd ?dirName?")) };
    let folder = args.first().cloned().unwrap_or_else(|| "~/".into());
    std::env::set_current_dir(path_of(&folder))
        .map_err(|error| io_fault("couldn't change working directory to", folder, &error))?;
    done()
}

fn file(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let known = "atime attributes channels copy delete dirname executable exists extension isdirectory isfile join \
                 link lstat mkdir mtime nativename normalize owned pathtype readable readlink rename rootname \
                 separator size split stat tail tempfile type volumes writable";
    let (action, args) = subcommand("file", args, known)?;
    match (action, args) {
        ("separator", [] | [_]) | ("volumes", []) => Ok("/".into()),
        ("channels", [] | [_]) => Ok(channels::names(tcl, args.first())),
        ("join", [_, ..]) => Ok(join(args.iter().map(Value::as_str)).into()),
        ("copy" | "delete" | "mkdir" | "rename", _) => change(action, args),
        ("stat" | "lstat", [name, array]) => stat(tcl, &metadata(name, action == "stat")?, array.as_str()),
        ("atime" | "mtime", [name, time]) => set_time(action, name, time),
        ("attributes", [name, settings @ ..]) => attributes(name, settings),
        ("link", [_, _] | [_, _, _]) => link(args),
        ("tempfile", [] | [_] | [_, _]) => temporary(tcl, args.first(), args.get(1)),
        (_, [name]) => of_name(action, name.as_str()).map_or_else(|| of_file(action, name), Ok),
        _ => misused("file", action),
    }
}

fn metadata(name: &Value, follows_links: bool) -> Outcome<Metadata> {
    let path = path_of(name);
    if follows_links { path.metadata() } else { path.symlink_metadata() }
        .map_err(|error| io_fault("could not read", name, &error))
}

pub fn type_name(metadata: &Metadata) -> &'static str {
    match metadata.file_type() {
        kind if kind.is_dir() => "directory",
        kind if kind.is_symlink() => "link",
        kind if kind.is_fifo() => "fifo",
        kind if kind.is_socket() => "socket",
        kind if kind.is_char_device() => "characterSpecial",
        kind if kind.is_block_device() => "blockSpecial",
        _ => "file",
    }
}

fn of_file(action: &str, name: &Value) -> Outcome {
    let path = path_of(name);
    let permits = |wanted| access(&path, wanted).is_ok().into();
    Ok(match action {
        "normalize" if name.as_str().is_empty() => Value::default(),
        "normalize" => normalize(&path)?,
        "nativename" => text_of(&path),
        "exists" => path.exists().into(),
        "isdirectory" => path.is_dir().into(),
        "isfile" => path.is_file().into(),
        "readable" => permits(Access::READ_OK),
        "writable" => permits(Access::WRITE_OK),
        "executable" => permits(Access::EXEC_OK),
        "owned" => path.metadata().is_ok_and(|data| data.uid() == rustix::process::geteuid().as_raw()).into(),
        "size" => (metadata(name, true)?.len() as i64).into(),
        "atime" => metadata(name, true)?.atime().into(),
        "mtime" => metadata(name, true)?.mtime().into(),
        "type" => type_name(&metadata(name, false)?).into(),
        "link" | "readlink" => {
            text_of(&path.read_link().map_err(|error| io_fault("could not read link", name, &error))?)
        }
        _ => return misused("file", action),
    })
}

fn stat(tcl: &mut Tcl, data: &Metadata, array: &str) -> Outcome {
    let counts = [
        ("dev", data.dev()),
        ("ino", data.ino()),
        ("nlink", data.nlink()),
        ("uid", data.uid().into()),
        ("gid", data.gid().into()),
        ("size", data.len()),
        ("blocks", data.blocks()),
        ("blksize", data.blksize()),
    ];
    let others =
        [("atime", data.atime()), ("mtime", data.mtime()), ("ctime", data.ctime()), ("mode", data.mode().into())];
    for (key, number) in counts.map(|(key, count)| (key, count as i64)).into_iter().chain(others) {
        tcl.set_element(array, Some(key), number.into())?;
    }
    tcl.set_element(array, Some("type"), type_name(data).into()).and(done())
}

fn set_time(action: &str, name: &Value, seconds: &Value) -> Outcome {
    let time =
        u32::try_from(seconds.int()?).map_err(|_| fault(format!("\"{seconds}\" cannot be the time of a file")))?;
    let time = UNIX_EPOCH + Duration::from_secs(time.into());
    let times =
        if action == "atime" { FileTimes::new().set_accessed(time) } else { FileTimes::new().set_modified(time) };
    File::open(path_of(name))
        .and_then(|file| file.set_times(times))
        .map_err(|e| io_fault("could not set the time of", name, &e))?;
    of_file(action, name)
}

fn attributes(name: &Value, settings: &[Value]) -> Outcome {
    let ([option] | [option, _]) = settings else {
        return Err(wrong_args("file attributes name -permissions ?value?"));
    };
    choose(option, "option", "-permissions")?;
    let old = metadata(name, true)?.mode() & 0o7777;
    let Some(wanted) = settings.get(1) else { return Ok(format!("{old:05o}").into()) };
    let mode = wanted.int().ok().map(|mode| mode as u32).or_else(|| symbolic_mode(wanted.as_str(), old));
    let mode = mode.ok_or_else(|| fault(format!("unknown permission string format \"{wanted}\"")))?;
    fs::set_permissions(path_of(name), Permissions::from_mode(mode))
        .map_err(|e| io_fault("could not set permissions for file", name, &e))?;
    done()
}

/// `rwxr-x---`, or changes such as `ug+x,o-w`.
fn symbolic_mode(text: &str, old: u32) -> Option<u32> {
    if text.len() == 9 && text.chars().zip("rwx".chars().cycle()).all(|(letter, own)| letter == own || letter == '-') {
        return Some(text.chars().fold(0, |mode, letter| mode << 1 | u32::from(letter != '-')));
    }
    let mask = |letters: &str, known: &str, masks: &[u32]| {
        letters.chars().try_fold(0, |mask, letter| Some(mask | masks[known.find(letter)?]))
    };
    text.split(',').try_fold(old, |mode, clause| {
        let (who, change) = clause.split_at(clause.find(['+', '-', '='])?);
        let who = mask(if who.is_empty() { "a" } else { who }, "ugoa", &[0o4700, 0o2070, 0o1007, 0o7777])?;
        let bits = who & mask(&change[1..], "rwxst", &[0o444, 0o222, 0o111, 0o6000, 0o1000])?;
        Some(match &change[..1] {
            "+" => mode | bits,
            "-" => mode & !bits,
            _ => mode & !who | bits,
        })
    })
}

fn link(args: &[Value]) -> Outcome {
    let options = Options::parse(args, "-hard -symbolic", &[], 2)?;
    let [name, target] = options.rest else { return misused("file", "link") };
    let (path, to) = (path_of(name), path_of(target));
    let made = match options.has("-hard") {
        true => fs::hard_link(&to, &path),
        false => path.with_file_name("").join(&to).metadata().and_then(|_| symlink(&to, &path)),
    };
    made.map_err(|error| io_fault("could not create new link", name, &error))?;
    Ok(target.clone())
}

fn temporary(tcl: &mut Tcl, variable: Option<&Value>, template: Option<&Value>) -> Outcome {
    let template = template.map_or_else(|| "tcl".into(), path_of);
    let folder = template.parent().filter(|folder| folder.is_dir()).map_or_else(std::env::temp_dir, PathBuf::from);
    let prefix = format!("{}_", template.file_stem().unwrap_or_default().to_string_lossy());
    let suffix = template.extension().map(|extension| format!(".{}", extension.to_string_lossy())).unwrap_or_default();
    let made = tempfile::Builder::new()
        .prefix(&prefix)
        .suffix(&suffix)
        .disable_cleanup(variable.is_some())
        .tempfile_in(&folder);
    let opened = made.and_then(|made| Ok((text_of(made.path()), made.as_file().try_clone()?, made.into_file())));
    let (name, input, output) =
        opened.map_err(|error| io_fault("can't create temporary file in", folder.display(), &error))?;
    variable.map(|variable| tcl.set_var(variable.as_str(), name.clone())).transpose()?;
    Ok(tcl.state().channels.add(Channel::new(Some(input), Some(Output::new(output, name.as_str())))))
}

fn change(action: &str, args: &[Value]) -> Outcome {
    let options = Options::parse(args, "-force", &[], if action == "mkdir" { args.len() } else { 0 })?;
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
        let place = |path: &Path| normalize(path).map(|name| PathBuf::from(name.as_str()));
        let outcome = match (action, is_folder) {
            ("mkdir", _) => fs::create_dir_all(&path),
            ("delete", Err(_)) => Ok(()),
            ("delete", Ok(true)) if options.has("-force") => fs::remove_dir_all(&path),
            ("delete", Ok(true)) => fs::remove_dir(&path),
            ("delete", Ok(false)) => fs::remove_file(&path),
            (_, Err(error)) => Err(error),
            _ if to.exists() && !options.has("-force") => Err(Errno::EXIST.into()),
            // Copying a file onto itself would empty it.
            _ if to.canonicalize().is_ok_and(|to| path.canonicalize().is_ok_and(|from| from == to)) => Ok(()),
            _ if place(&to)?.starts_with(place(&path)?) => Err(io::Error::other("it would be within itself")),
            ("copy", _) => copy(&path, &to),
            (_, Ok(is_folder)) => fs::rename(&path, &to).or_else(|error| match error.kind() {
                io::ErrorKind::CrossesDevices => copy(&path, &to)
                    .and_then(|()| if is_folder { fs::remove_dir_all(&path) } else { fs::remove_file(&path) }),
                _ => Err(error),
            }),
        };
        let doing = match action {
            "mkdir" => "can't create directory".to_owned(),
            _ => format!("error {}ing", action.trim_end_matches('e')),
        };
        outcome.map_err(|error| io_fault(&doing, name, &error))?;
    }
    done()
}

/// Links stay links, and files keep their times.
fn copy(from: &Path, to: &Path) -> io::Result<()> {
    let data = from.symlink_metadata()?;
    if data.is_dir() {
        fs::create_dir(to)?;
        fs::read_dir(from)?
            .try_for_each(|entry| entry.and_then(|entry| copy(&entry.path(), &to.join(entry.file_name()))))?;
        fs::set_permissions(to, data.permissions())?;
    } else {
        // A link there must be replaced, and not written through.
        if to.is_symlink() || (data.is_symlink() && to.exists()) {
            fs::remove_file(to)?;
        }
        if data.is_symlink() {
            return symlink(from.read_link()?, to);
        }
        fs::copy(from, to)?;
    }
    File::open(to)?.set_modified(data.modified()?)
}
