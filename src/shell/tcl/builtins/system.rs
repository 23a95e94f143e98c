//! Other programs, and how long things take.

use std::time::Instant;

use rustix::fs::{Access, access};

use super::super::eval::Tcl;
use super::super::io::{Pipeline, Running};
use super::super::{Outcome, Value, wrong_args};
use super::paths::text_of;
use super::{Family, Options};

pub const COMMANDS: Family = &[("auto_execok", find_program), ("exec", exec), ("pid", pid), ("time", time)];

fn pid(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    match args {
        [] => Ok(i64::from(std::process::id()).into()),
        [channel] => Ok(tcl.channel(channel.as_str())?.programs.as_ref().map(Running::ids).unwrap_or_default()),
        _ => Err(wrong_args("pid ?channelId?")),
    }
}

fn time(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let ([script] | [script, _]) = args else { return Err(wrong_args("time command ?count?")) };
    let (start, count) = (Instant::now(), args.get(1).map_or(Ok(1), Value::int)?);
    (0..count).try_for_each(|_| tcl.eval(script).map(drop))?;
    let spent = start.elapsed().as_micros() as i64;
    let each = if count > 1 { Value::from(spent as f64 / count as f64) } else { spent.into() };
    Ok(format!("{each} microseconds per iteration").into())
}

fn find_program(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let [name] = args else { return Err(wrong_args("auto_execok name")) };
    let folders =
        if name.as_str().contains('/') { Value::default() } else { tcl.get_var("::env(PATH)").unwrap_or_default() };
    let mut paths = std::env::split_paths(folders.as_str()).map(|folder| folder.join(name.as_str()));
    Ok(paths
        .find(|path| path.is_file() && access(path, Access::EXEC_OK).is_ok())
        .as_deref()
        .map(text_of)
        .into_iter()
        .collect())
}

fn exec(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let options = Options::parse(args, "-ignorestderr -keepnewline", &[], 1)?;
    let (words, is_detached) = match options.rest {
        [] => return Err(wrong_args("exec ?-option ...? arg ?arg ...?")),
        [words @ .., last] if last.as_str() == "&" => (words, true),
        words => (words, false),
    };
    let mut pipeline = Pipeline::parse(tcl, words)?;
    pipeline.is_detached = is_detached;
    if is_detached || options.has("-ignorestderr") {
        pipeline.show_errors();
    }
    if is_detached {
        pipeline.show_output();
        return Ok(pipeline.start(tcl)?.detach());
    }
    pipeline.start(tcl)?.finish(tcl, options.has("-keepnewline"))
}
