//! Waiting, and the scripts that run meanwhile: `after`, `fileevent`, `update` and `vwait`.

use std::rc::Rc;
use std::time::{Duration, Instant};

use super::super::eval::Tcl;
use super::super::io::PAUSE;
use super::super::variables::{Operation, Trace};
use super::super::{Outcome, Value, fault, wrong_args};
use super::control::joined;
use super::{Family, choose, done, misused};

pub const COMMANDS: Family = &[("after", after), ("update", update), ("vwait", vwait)];

const LONGEST_DELAY_MS: i64 = 1 << 40;

struct Timer {
    name: Value,
    /// `None` for a script that runs when there is nothing else to do.
    due: Option<Instant>,
    script: Value,
}

#[derive(Default)]
pub struct Timers {
    waiting: Vec<Timer>,
    started: usize,
}

fn after(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let usage = "after option ?arg ...?";
    let (first, words) = args.split_first().ok_or_else(|| wrong_args(usage))?;
    let due =
        first.int().ok().map(|delay| Instant::now() + Duration::from_millis(delay.clamp(0, LONGEST_DELAY_MS) as u64));
    if let (Some(due), []) = (due, words) {
        while let Some(left) = due.checked_duration_since(Instant::now()) {
            tcl.check_stop()?;
            std::thread::sleep(left.min(PAUSE));
        }
        return done();
    }
    let timers = &mut tcl.state().timers;
    match (if due.is_some() { "idle" } else { choose(first, "argument", "cancel idle info")? }, words) {
        ("idle", _) => {
            let name = Value::from(format!("after#{}", timers.started));
            timers.waiting.push(Timer { name: name.clone(), due, script: joined(words, usage)? });
            timers.started += 1;
            Ok(name)
        }
        ("cancel", _) => {
            let wanted = joined(words, usage)?;
            let is_wanted = |timer: &Timer| [timer.name.as_str(), timer.script.as_str()].contains(&wanted.as_str());
            timers.waiting.iter().rposition(is_wanted).map(|at| timers.waiting.remove(at));
            done()
        }
        (_, []) => Ok(timers.waiting.iter().rev().map(|timer| timer.name.clone()).collect()),
        (_, [name]) => {
            let timer = timers.waiting.iter().find(|timer| timer.name.as_str() == name.as_str());
            let timer = timer.ok_or_else(|| fault(format!("event \"{name}\" doesn't exist")))?;
            Ok(Value::list(vec![timer.script.clone(), if timer.due.is_some() { "timer" } else { "idle" }.into()]))
        }
        (action, _) => misused("after", action),
    }
}

pub fn on_channel(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let ([name, event] | [name, event, _]) = args else { return Err(wrong_args("fileevent channelId event ?script?")) };
    let channel = &mut *tcl.channel(name.as_str())?;
    let is_read = choose(event, "event name", "readable writable")? == "readable";
    let held = if is_read { &mut channel.when_readable } else { &mut channel.when_writable };
    let Some(script) = args.get(2) else { return Ok(held.clone()) };
    *held = script.clone();
    done()
}

/// Runs the scripts of the next event, and says whether there was one. Their errors are the caller's.
fn run_next(tcl: &mut Tcl, only_idle: bool) -> Outcome<bool> {
    let mut state = tcl.state();
    let (now, waiting) = (Instant::now(), state.timers.waiting.iter().enumerate());
    let timer = waiting.filter(|(_, timer)| timer.due.is_none_or(|due| !only_idle && due <= now));
    let timer = timer.min_by_key(|(_, timer)| timer.due.unwrap_or(now)).map(|(at, _)| at);
    let mut scripts: Vec<Value> = timer.map(|at| state.timers.waiting.remove(at).script).into_iter().collect();
    for channel in state.channels.0.values().filter(|_| !only_idle && timer.is_none()) {
        let is_readable = |input: &super::super::io::Input| {
            (!input.unread().is_empty() && !channel.is_blocked) || input.is_ready(Duration::ZERO)
        };
        scripts.extend(channel.input.as_ref().is_some_and(is_readable).then(|| channel.when_readable.clone()));
        scripts.push(channel.when_writable.clone());
    }
    drop(state);
    scripts.retain(|script| !script.as_str().is_empty());
    scripts.iter().try_for_each(|script| tcl.at_level(0, |tcl| tcl.eval(script)).map(drop))?;
    Ok(!scripts.is_empty())
}

fn update(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let ([] | [_]) = args else { return Err(wrong_args("update ?idletasks?")) };
    let only_idle = args.first().map(|word| choose(word, "option", "idletasks")).transpose()?.is_some();
    while run_next(tcl, only_idle)? {}
    done()
}

fn vwait(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let [name] = args else { return Err(wrong_args("vwait name")) };
    let operations = vec![Operation::Write, Operation::Unset];
    let watch = Rc::new(Trace { operations, command: Value::default(), is_old_style: false, has_run: false.into() });
    tcl.at_level(0, |tcl| {
        tcl.variables().edit_traces(name.as_str(), |traces| traces.push(watch.clone()));
        let outcome = wait_for(tcl, &watch, name);
        tcl.variables().edit_traces(name.as_str(), |traces| traces.retain(|trace| !Rc::ptr_eq(trace, &watch)));
        outcome
    })
}

fn wait_for(tcl: &mut Tcl, watch: &Trace, name: &Value) -> Outcome {
    while !watch.has_run.get() {
        tcl.check_stop()?;
        if !run_next(tcl, false)? {
            let state = tcl.state();
            if state.timers.waiting.is_empty() && state.channels.0.values().all(|c| c.when_readable.as_str().is_empty())
            {
                return Err(fault(format!("can't wait for variable \"{name}\": would wait forever")));
            }
            std::thread::sleep(Duration::from_millis(1));
        }
    }
    done()
}
