//! Printing, script arguments, folders, messages and leaving.

use super::Builtin;
use crate::base::{Diagnostic, Result};
use crate::command::{Args, Command, Example, Kind, Output, Param, Value};
use crate::shell::{Shell, rhai};

const IDS: &[Param] = &[Param::required("ids", Kind::List, "The names in `warning[...]`.").repeatable()];

pub const BUILTINS: &[Builtin] = &[
    Builtin {
        command: Command::of_shell("echo", "Print the arguments on one line.", Output::Value)
            .aliases(&["puts"])
            .details("In Tcl, `puts` is Tcl's own.")
            .params(&[
                Param::flag("nonewline", "Do not end the line."),
                Param::optional("words", Kind::Text, "What to print.").repeatable(),
            ])
            .examples(&[Example::new("", "echo ready to size").shows("ready to size")]),
        run: |shell, args| {
            let end = if args.flag("nonewline") { "" } else { "\n" };
            shell.print(&(args.all::<&str>("words")?.join(" ") + end)).map(Value::from)
        },
    },
    Builtin {
        command: Command::of_shell("get_arg", "Return a script argument, given by `-D name=value`.", Output::Value)
            .details("In Rhai the value takes the type of the default. With none, it is a number or a truth value if it reads as one.")
            .params(&[
                Param::required("name", Kind::Text, "The argument."),
                Param::optional("default", Kind::Any, "What to return if it was not given. Without this, that is an error."),
            ])
            .examples(&[Example::new("", "get_arg period 2.5").rhai(r#"get_arg("period", 2.5)"#).shows("2.5")]),
        run: get_arg,
    },
    Builtin {
        command: Command::of_shell("getenv", "Return an environment variable.", Output::Value)
            .params(&[
                Param::required("name", Kind::Text, "The variable."),
                Param::optional("default", Kind::Any, "What to return if it is not set. Without this, that is an error."),
            ])
            .examples(&[Example::new("", "getenv MY_PDK /opt/pdk").shows("/opt/pdk")]),
        run: |_, args| {
            let name: &str = args.get("name")?;
            let set = std::env::var_os(name).map(|value| Value::from(&*value.to_string_lossy()));
            let unset = || Diagnostic::error(format!("the environment variable `{name}` is not set"));
            set.or(args.opt("default")?).ok_or_else(unset)
        },
    },
    Builtin {
        command: Command::of_shell("cd", "Change the present folder.", Output::Value)
            .params(&[Param::required("folder", Kind::File(&[]), "Where to go.")])
            .examples(&[Example::new("", "cd fixtures\npwd").shows("fixtures")]),
        run: |_, args| {
            let folder: &str = args.get("folder")?;
            let failure = |error| Diagnostic::error(format!("cannot enter `{folder}`: {error}"));
            std::env::set_current_dir(folder).map(Value::from).map_err(failure)
        },
    },
    Builtin {
        command: Command::of_shell("pwd", "Return the present folder.", Output::Value)
            .examples(&[Example::new("", "pwd").shows("/")]),
        run: |_, _| {
            let failure = |error| Diagnostic::error(format!("cannot tell the present folder: {error}"));
            std::env::current_dir().map(|folder| Value::from(&*folder.to_string_lossy())).map_err(failure)
        },
    },
    Builtin {
        command: Command::of_shell("suppress_message", "Stop printing warnings of some kinds.", Output::Value)
            .aliases(&["suppress_msg"])
            .params(IDS)
            .examples(&[Example::new("tiny", "suppress_message no-match\nget_ports nothing*")]),
        run: |shell, args| suppress(shell, args, true),
    },
    Builtin {
        command: Command::of_shell("unsuppress_message", "Print warnings of some kinds again.", Output::Value)
            .aliases(&["unsuppress_msg"])
            .params(IDS)
            .examples(&[Example::new("tiny", "unsuppress_message no-match\nget_ports nothing*").shows("warning")]),
        run: |shell, args| suppress(shell, args, false),
    },
    Builtin {
        command: Command::of_shell("history", "Print the lines typed so far.", Output::Value)
            .params(&[
                Param::flag("h", "Leave out the numbers, so that the output is a script."),
                Param::optional("count", Kind::Count, "Only the last this many."),
            ])
            .examples(&[Example::new("", "history").shows("1  history")]),
        run: |shell, args| {
            let (history, is_bare) = (shell.history.borrow(), args.flag("h"));
            let lines = (1..).zip(&*history).skip(history.len().saturating_sub(args.opt("count")?.unwrap_or(usize::MAX)));
            let shown = |(number, line)| if is_bare { format!("{line}\n") } else { format!("{number:>5}  {line}\n") };
            Ok(Value::printed(lines.map(shown).collect::<String>()))
        },
    },
    Builtin {
        command: Command::of_shell("exit", "Leave the shell.", Output::Value)
            .aliases(&["quit"])
            .params(&[Param::optional("code", Kind::Count, "The exit code, up to 255.").default("0")])
            .examples(&[Example::new("", "exit 0")]),
        run: |shell, args| {
            let code = u8::try_from(args.get::<usize>("code")?);
            shell.exit.set(Some(code.map_err(|_| Diagnostic::error("an exit code is at most 255"))?));
            // An error unwinds every script on the way out.
            Err(Diagnostic::error("the script called `exit`"))
        },
    },
];

fn get_arg(shell: &Shell, args: &Args) -> Result<Value> {
    let (name, default): (&str, Option<Value>) = (args.get("name")?, args.opt("default")?);
    let Some(text) = shell.defines.get(name) else {
        let missing = Diagnostic::error(format!("the script needs the argument `{name}`"));
        return default.ok_or_else(|| missing.hint(format!("run it with `-D {name}=VALUE`")));
    };
    let wrong = |expected: &str| Diagnostic::error(format!("the argument `{name}` must be {expected}, not `{text}`"));
    match (default, rhai::read_argument(text)) {
        (Some(Value::Str(_)), _) => Ok(text.as_str().into()),
        (Some(Value::Float(_)), value) => value.as_number().map(Value::Float).ok_or_else(|| wrong("a number")),
        (Some(Value::Int(_)), Value::Str(_) | Value::Bool(_)) => Err(wrong("a number")),
        (Some(Value::Bool(_)), Value::Int(number @ (0 | 1))) => Ok(Value::Bool(number == 1)),
        (Some(Value::Bool(_)), Value::Str(_) | Value::Int(_) | Value::Float(_)) => Err(wrong("true or false")),
        (_, value) => Ok(value),
    }
}

fn suppress(shell: &Shell, args: &Args, is_suppressed: bool) -> Result<Value> {
    for id in args.all::<Vec<String>>("ids")?.into_iter().flatten() {
        shell.console.borrow_mut().suppress(id, is_suppressed);
    }
    Ok(Value::Unit)
}
