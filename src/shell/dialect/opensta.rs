//! The shell as `sta`.

use std::fs::{File, OpenOptions};

use super::{Habits, NATIVE, SpareOption};
use super::{flag, option};
use crate::base::{Diagnostic, Result};
use crate::command::{Args, Command, Dialect, Kind, Output, Param, Value, opensta};
use crate::shell::Shell;
use crate::shell::builtin::Builtin;

pub const HABITS: Habits = Habits {
    dialect: Dialect::OpenSta,
    name: "opensta",
    program: "sta",
    prompt: "% ",
    // Flows choose their commands by it.
    version: "3.1.0",
    startup_file: Some(".sta"),
    commands: opensta::COMMANDS,
    builtins: BUILTINS,
    synonyms: &[("scene", "corner"), ("scenes", "corner")],
    spare_options: SPARE_OPTIONS,
    namespace: "sta::",
    prelude: include_str!("opensta.tcl"),
    start: |session| {
        session.db.start_with(|settings| (settings.sums_activity, settings.supply_pins_are_loads) = (true, true))
    },
    result,
    method: Some(opensta::call_method),
    message: Some(message),
    ..NATIVE
};

/// One line, since flows count the lines that start with `Warning` and `Error`.
fn message(id: Option<&str>, detail: &Diagnostic) -> String {
    // A script's error that is suppressed has no words.
    if detail.message.is_empty() {
        return String::new();
    }
    let label = id.map_or_else(|| "Error".to_owned(), |id| format!("Warning {id}"));
    let place = detail.location.as_ref().map(|at| match at.line {
        0 => format!("{}, ", at.file),
        line => format!("{} line {line}, ", at.file),
    });
    let hint = detail.hint.as_ref().map(|hint| format!(" ({hint})"));
    format!("{label}: {}{}{}\n", place.unwrap_or_default(), detail.message, hint.unwrap_or_default())
}

const NO_INTERNAL_LATENCY: Option<&str> = Some("latency inside a macro is not counted");
const BOTH_EDGES: Option<&str> = Some("the limit holds for both edges");
const NO_VARIANCE: Option<&str> = Some("timing is not statistical");

const SPARE_OPTIONS: &[SpareOption] = &[
    flag("read_liberty", "infer_latches", Some("only a `latch` group makes a latch")),
    flag("read_spef", "reduce", None),
    flag("read_sdf", "unescaped_dividers", None),
    flag("write_sdc", "map_hpins", None),
    option("write_sdc", "digits", Some("numbers have as many digits as they need")),
    flag("write_sdc", "compatible", Some("the file is the same with it and without")),
    flag("set_max_transition", "rise", BOTH_EDGES),
    flag("set_max_transition", "fall", BOTH_EDGES),
    option("unset_power_activity", "clock", Some("activity is forgotten whatever clock it was set with")),
    flag("write_verilog", "sort", None),
    flag("report_clock_skew", "include_internal_latency", NO_INTERNAL_LATENCY),
    flag("report_clock_latency", "include_internal_latency", NO_INTERNAL_LATENCY),
    flag("worst_clock_skew", "include_internal_latency", NO_INTERNAL_LATENCY),
    flag("report_annotated_delay", "constant_arcs", Some("arcs are counted whether or not they are constant")),
    flag("report_annotated_check", "constant_arcs", Some("arcs are counted whether or not they are constant")),
    flag("report_arrival", "report_variance", NO_VARIANCE),
    flag("report_required", "report_variance", NO_VARIANCE),
    flag("report_slack", "report_variance", NO_VARIANCE),
    flag("report_slews", "report_variance", NO_VARIANCE),
    flag("report_edges", "report_variance", NO_VARIANCE),
];

/// Scripts test these for 1.
fn result(command: &Command, value: Value) -> Value {
    match command.name {
        "read_liberty" | "read_verilog" | "link_design" | "read_spef" | "read_sdf" | "connect_net"
        | "disconnect_net" => Value::Int(1),
        _ => value,
    }
}

const FILE: &[Param] = &[Param::required("file", Kind::File(&[]), "The file.")];

const fn builtin(
    name: &'static str,
    summary: &'static str,
    params: &'static [Param],
    run: fn(&Shell, &Args) -> Result<Value>,
) -> Builtin {
    Builtin { command: Command::of_shell(name, summary, Output::Value).params(params), run }
}

const BUILTINS: &[Builtin] = &[
    builtin("sta::script_line", "Return the file and the line of the outermost command.", &[], |shell, _| {
        let at = shell.tcl().outermost_location();
        Ok(at.map(|at| format!("{} line {}, ", at.file, at.line)).into())
    }),
    builtin("log_begin", "Copy all output to a file.", FILE, |shell, args| {
        shell.console.borrow_mut().set_log(Some(open(args, false)?));
        Ok(Value::Unit)
    }),
    builtin("log_end", "Close the file of `log_begin`.", &[], |shell, _| {
        shell.console.borrow_mut().set_log(None);
        Ok(Value::Unit)
    }),
    builtin("sta::redirect_file_begin", "Send output to a file.", FILE, |shell, args| {
        divert(shell, Some(open(args, false)?))
    }),
    builtin("sta::redirect_file_append_begin", "Add output to a file.", FILE, |shell, args| {
        divert(shell, Some(open(args, true)?))
    }),
    builtin("sta::redirect_file_end", "Stop sending output to a file.", &[], |shell, _| divert(shell, None)),
    builtin("sta::redirect_string_begin", "Hold output back.", &[], |shell, _| {
        shell.console.borrow_mut().begin_capture();
        Ok(Value::Unit)
    }),
    builtin("sta::redirect_string_end", "Return the output that was held back.", &[], |shell, _| {
        Ok(shell.console.borrow_mut().end_capture().into())
    }),
    builtin(
        "sta::is_suppressed",
        "Return whether a message is suppressed.",
        &[Param::required("id", Kind::Text, "Its id.")],
        |shell, args| Ok(shell.console.borrow().is_suppressed(args.get("id")?).into()),
    ),
];

fn open(args: &Args, appends: bool) -> Result<File> {
    let path: &str = args.get("file")?;
    let opened = OpenOptions::new().create(true).write(true).append(appends).truncate(!appends).open(path);
    opened.map_err(|error| Diagnostic::error(format!("cannot write `{path}`: {error}")))
}

fn divert(shell: &Shell, file: Option<File>) -> Result<Value> {
    shell.console.borrow_mut().diversion = file;
    Ok(Value::Unit)
}
