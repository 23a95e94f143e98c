//! `info` and the standard variables: what a script can learn about the interpreter.

use std::rc::Rc;

use super::super::commands::{Callee, Procedure};
use super::super::eval::Tcl;
use super::super::variables::{Variables, qualify, split_name};
use super::super::{Outcome, Value, fault, is_complete};
use super::namespaces::absolute;
use super::patterns::glob;
use super::{Family, PATCH_LEVEL, misused, subcommand};

pub const COMMANDS: Family = &[("info", info)];

const VERSION: &str = "8.6";

pub fn define_standard_variables(variables: &mut Variables) {
    let text = |text: std::ffi::OsString| text.to_string_lossy().into_owned();
    let env: super::super::value::Dict =
        std::env::vars_os().map(|(name, value)| (text(name), text(value).into())).collect();
    let from_env = |name: &str| env.get(name).cloned();
    let system = rustix::system::uname();
    let platform = [
        ("byteOrder", if cfg!(target_endian = "big") { "bigEndian" } else { "littleEndian" }.to_owned()),
        ("engine", "Tcl".to_owned()),
        ("machine", system.machine().to_string_lossy().into_owned()),
        ("os", system.sysname().to_string_lossy().into_owned()),
        ("osVersion", system.release().to_string_lossy().into_owned()),
        ("pathSeparator", ":".to_owned()),
        ("platform", "unix".to_owned()),
        ("pointerSize", size_of::<usize>().to_string()),
        ("user", from_env("USER").or_else(|| from_env("LOGNAME")).unwrap_or_default().to_string()),
        ("wordSize", size_of::<i64>().to_string()),
    ];
    variables.set_global_array("tcl_platform", platform.map(|(key, value)| (key.to_owned(), value)));
    variables.set_global("auto_path", from_env("TCLLIBPATH").unwrap_or_default());
    variables.set_global("argv0", std::env::args_os().next().map(text).unwrap_or_default().into());
    variables.set_global_array("env", env.into_iter().map(|(name, value)| (name, value.to_string())));
    let plain = [
        ("argc", "0"),
        ("argv", ""),
        ("tcl_interactive", "0"),
        ("tcl_patchLevel", PATCH_LEVEL),
        ("tcl_version", VERSION),
    ];
    plain.into_iter().for_each(|(name, value)| variables.set_global(name, value.into()));
}

fn info(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let known = "args body commands complete default exists frame functions globals hostname level loaded locals \
                 nameofexecutable patchlevel procs script sharedlibextension tclversion vars";
    let (action, args) = subcommand("info", args, known)?;
    let pattern = args.first().map_or("*", Value::as_str);
    let current = || tcl.variables().namespace().to_owned();
    Ok(match (action, args) {
        ("exists", [name]) => tcl.var_exists(name.as_str()).into(),
        ("complete", [script]) => is_complete(script.as_str()).into(),
        ("args", [name]) => procedure(tcl, name.as_str())?.params.iter().map(|(param, _)| param.as_str()).collect(),
        ("body", [name]) => procedure(tcl, name.as_str())?.body.clone(),
        ("default", [name, param, variable]) => {
            let found = procedure(tcl, name.as_str())?.params.iter().find(|(own, _)| own == param.as_str()).cloned();
            let (_, default) =
                found.ok_or_else(|| fault(format!("procedure \"{name}\" doesn't have an argument \"{param}\"")))?;
            tcl.set_var(variable.as_str(), default.clone().unwrap_or_default())?;
            default.is_some().into()
        }
        ("commands", [] | [_]) => {
            let current = current();
            let path = tcl.variables().make_namespace(&current).path.clone();
            matching(tcl.all_commands(), pattern, &[&[current][..], &path, &[String::new()]].concat())
        }
        ("procs", [] | [_]) => {
            let names = tcl.state().commands.names();
            matching(
                names.into_iter().filter(|name| procedure(tcl, &format!("::{name}")).is_ok()),
                pattern,
                &[current()],
            )
        }
        ("functions", [] | [_]) => matching(tcl.all_commands(), pattern, &["tcl::mathfunc".to_owned()]),
        ("locals" | "vars", [] | [_])
            if action == "locals" || (tcl.variables().in_procedure() && !pattern.contains("::")) =>
        {
            tcl.variables().local_names(action == "vars").into_iter().filter(|name| glob(pattern, name)).collect()
        }
        ("globals", [] | [_]) => {
            matching(tcl.variables().global_names(), pattern.trim_start_matches(':'), &[String::new()])
        }
        ("vars", [] | [_]) => {
            let homes = [current(), String::new()];
            matching(tcl.variables().global_names(), pattern, &homes)
        }
        ("level", []) => tcl.variables().frames.len().into(),
        ("level", [level]) => {
            let (frames, level) = (&tcl.variables().frames, level.int()?);
            let index =
                usize::try_from(if level > 0 { level - 1 } else { level.saturating_add(frames.len() as i64 - 1) });
            let frame = index.ok().and_then(|index| frames.get(index));
            Value::list(frame.ok_or_else(|| fault(format!("bad level \"{level}\"")))?.words.clone())
        }
        ("frame", []) => (tcl.variables().frames.len() + 1).into(),
        ("frame", [level]) => return frame(tcl, level.int()?),
        ("script", []) => tcl.state().files.last().map_or("", |file| file).into(),
        ("script", [name]) => {
            tcl.state().files.last_mut().into_iter().for_each(|file| *file = name.as_str().into());
            name.clone()
        }
        ("nameofexecutable", []) => std::env::current_exe().unwrap_or_default().to_string_lossy().into_owned().into(),
        ("hostname", []) => rustix::system::uname().nodename().to_string_lossy().into_owned().into(),
        ("loaded", [] | [_]) => Value::default(),
        ("sharedlibextension", []) => std::env::consts::DLL_SUFFIX.into(),
        ("tclversion", []) => VERSION.into(),
        ("patchlevel", []) => PATCH_LEVEL.into(),
        _ => return misused("info", action),
    })
}

fn procedure(tcl: &Tcl, name: &str) -> Outcome<Rc<Procedure>> {
    let full = tcl.find_command(name).map(|(full, _)| full);
    let commands = &tcl.state().commands;
    match full.and_then(|full| commands.table.get(commands.origin(&full))) {
        Some(Callee::Procedure(procedure)) => Ok(procedure.clone()),
        _ => Err(fault(format!("\"{name}\" isn't a procedure"))),
    }
}

/// A pattern with a namespace gives full names. A plain one sees into `homes`, the first of which is the current one.
fn matching(names: impl IntoIterator<Item = String>, pattern: &str, homes: &[String]) -> Value {
    let full = qualify(&homes[0], pattern);
    let ((wanted, tail), is_qualified) = (split_name(&full), pattern.contains("::"));
    let shown = names.into_iter().filter_map(|name| {
        let (namespace, own) = split_name(&name);
        let is_seen = if is_qualified { namespace == wanted } else { homes.iter().any(|home| home == namespace) };
        (is_seen && glob(tail, own)).then(|| if is_qualified { format!("::{name}") } else { own.to_owned() })
    });
    shown.collect::<indexmap::IndexSet<_>>().into_iter().collect()
}

/// The place of the running command, or of one of the calls that led to it.
fn frame(tcl: &mut Tcl, level: i64) -> Outcome {
    let variables = tcl.variables();
    let frames = &variables.frames;
    let depth = usize::try_from(if level > 0 { level - 1 } else { level.saturating_add(frames.len() as i64) });
    let depth =
        depth.ok().filter(|depth| *depth <= frames.len()).ok_or_else(|| fault(format!("bad level \"{level}\"")))?;
    let (at, words) = frames.get(depth).map_or((&tcl.at, None), |frame| (&frame.called_at, Some(&frame.words)));
    let file = std::path::absolute(&*at.file).unwrap_or_default();
    let mut entries = vec![
        ("type", "source".into()),
        ("line", i64::from(at.line).into()),
        ("file", super::paths::text_of(&file)),
        ("cmd", words.map_or_else(|| format!("info frame {level}").into(), |words| Value::list(words.clone()))),
    ];
    if let Some(caller) = depth.checked_sub(1).map(|index| &frames[index]).filter(|frame| frame.is_procedure()) {
        entries.push(("proc", absolute(qualify(&caller.namespace, split_name(caller.words[0].as_str()).1))));
    }
    entries.push(("level", (frames.len() - depth).into()));
    Ok(Value::dict(entries.into_iter().map(|(key, value)| (key.to_owned(), value))))
}
