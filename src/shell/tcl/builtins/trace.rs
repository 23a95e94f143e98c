//! The `trace` command.

use std::rc::Rc;

use super::super::commands::CommandTrace;
use super::super::eval::Tcl;
use super::super::variables::{Operation, Trace};
use super::super::{Outcome, Value, fault};
use super::{Family, choose, misused, subcommand};

pub const COMMANDS: Family = &[("trace", trace)];

fn trace(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let (action, args) = subcommand("trace", args, "add info remove variable vdelete vinfo")?;
    let (kind, name, rest) = match (action, args) {
        ("variable" | "vdelete", [name, _, _]) | ("vinfo", [name]) => ("variable", name, &args[1..]),
        ("add" | "remove", [kind, name, _, _]) | ("info", [kind, name]) => {
            (choose(kind, "option", "execution command variable")?, name, &args[2..])
        }
        _ => return misused("trace", action),
    };
    let known = match kind {
        "variable" => "array read unset write",
        "command" => "delete rename",
        _ => "enter leave",
    };
    let listed: Vec<Value> = match rest.first() {
        Some(letters) if action.starts_with('v') => {
            letters.as_str().chars().map(|letter| String::from(letter).into()).collect()
        }
        Some(list) if list.count()? == 0 => return Err(fault("bad operation list \"\": must not be empty")),
        Some(list) => list.elements()?.to_vec(),
        None => Vec::new(),
    };
    let listed: Vec<&str> = listed.iter().map(|word| choose(word, "operation", known)).collect::<Outcome<_>>()?;
    let script = rest.get(1).cloned().unwrap_or_default();
    if kind == "variable" {
        return Ok(of_variable(tcl, action, name.as_str(), &listed, script));
    }
    let operations = known.split(' ').filter(|operation| listed.contains(operation)).collect();
    let (name, _) = tcl.find_command(name.as_str()).ok_or_else(|| fault(format!("unknown command \"{name}\"")))?;
    let commands = &mut tcl.state().commands;
    let traces = commands.traces.entry(commands.origin(&name).to_owned()).or_default();
    let is_same = |trace: &Rc<CommandTrace>| trace.operations == operations && trace.script.as_str() == script.as_str();
    match action {
        "add" => traces.push(Rc::new(CommandTrace { operations, script })),
        "remove" => drop(traces.iter().rposition(is_same).map(|at| traces.remove(at))),
        _ => {
            let shown = traces.iter().rev().filter(|trace| known.contains(trace.operations[0]));
            return Ok(shown
                .map(|trace| Value::list(vec![trace.operations.iter().copied().collect(), trace.script.clone()]))
                .collect());
        }
    }
    Ok(Value::default())
}

fn of_variable(tcl: &Tcl, action: &str, name: &str, listed: &[&str], command: Value) -> Value {
    let operations: Vec<_> =
        Operation::ALL.into_iter().filter(|operation| listed.contains(&operation.name())).collect();
    let is_old_style = action.starts_with('v');
    let describe = |trace: &Rc<Trace>| {
        let names = trace.operations.iter().map(|operation| operation.name());
        let names =
            if is_old_style { names.map(|name| &name[..1]).collect::<String>().into() } else { names.collect() };
        Value::list(vec![names, trace.command.clone()])
    };
    tcl.variables().edit_traces(name, |traces| {
        let is_same = |trace: &Rc<Trace>| trace.operations == operations && trace.command.as_str() == command.as_str();
        match action {
            "add" | "variable" => {
                traces.push(Rc::new(Trace { operations, command, is_old_style, has_run: false.into() }))
            }
            "remove" | "vdelete" => drop(traces.iter().rposition(is_same).map(|at| traces.remove(at))),
            _ => return traces.iter().rev().map(describe).collect(),
        }
        Value::default()
    })
}
