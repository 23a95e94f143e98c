//! Commands that run other commands.

use std::path::Path;

use super::Builtin;
use crate::base::{Diagnostic, Result};
use crate::command::{Args, Command, Example, Kind, Output, Param, Value, expand_home};
use crate::format::input;
use crate::shell::dispatch::Redirection;
use crate::shell::{Language, Shell};

const SCRIPT: &[Param] = &[Param::required("script", Kind::Text, "The code, usually in braces.")];

pub const BUILTINS: &[Builtin] = &[
    Builtin {
        command: Command::of_shell("source", "Run a script, and return its last value.", Output::Value)
            .details(
                "A `.rhai` file is Rhai, and a `.tcl` or `.sdc` file is Tcl. Any other is in the caller's language. \
                 A script in the caller's language shares its variables, and the functions that it defines stay. \
                 An error stops the script, and what it did until then stands.",
            )
            .params(&[
                Param::option("encoding", Kind::Choice(&["utf-8", "iso8859-1", "ascii"]), "Each is told from the text, and read alike."),
                Param::required("file", Kind::File(&["rhai", "tcl", "sdc"]), "The script, plain or gzip."),
            ])
            .examples(&[Example::new("", "source fixtures/tiny.tcl\nget_ports in*").shows("in2")]),
        run: |shell, args| shell.run_file(args.get("file")?, shell.language.get()),
    },
    Builtin {
        command: Command::of_shell("read_sdc", "Read timing constraints.", Output::Value)
            .details(
                "The file is a Tcl program, whatever its extension. If it fails, none of its constraints stay. \
                 `undo` takes back the whole file.",
            )
            .params(&[
                Param::required("file", Kind::File(&["sdc", "tcl"]), "The constraints, plain or gzip."),
                Param::option("mode", Kind::Text, "The mode that it is for, which may be new. By default, the current one."),
Param::flag("echo", "Print the file first."),
Param::option("version", Kind::Choice(SDC_VERSIONS), "The file's version. All are read alike."),
            ])
            .examples(&[Example::new("tiny", "read_sdc tiny.sdc\nall_clocks").shows("clk")]),
        run: read_sdc,
    },
    Builtin {
        command: Command::of_shell("redirect", "Send what some commands print to a file or a variable.", Output::Value)
            .details("For one command, `> FILE` or `>> FILE` at the end of its line does the same. Warnings and errors stay on the terminal.")
            .params(&[
                Param::flag("append", "Add to what the target holds."),
                Param::flag("tee", "Print it as well."),
                Param::flag("file", "The target is a file, which is the default."),
                Param::flag("variable", "The target is a variable."),
                Param::required("target", Kind::File(&[]), "Where the output goes."),
                Param::required("script", Kind::Text, "The commands, in braces."),
            ])
            .examples(&[
                Example::new("", "redirect -variable said {echo hello}\necho got $said").shows("got hello"),
                Example::new("", "redirect -tee notes.txt {echo one; echo two}").shows("one\ntwo"),
            ]),
        run: redirect,
    },
    Builtin {
        command: Command::of_shell("tcl", "Run Tcl code, and return its value.", Output::Value)
            .params(SCRIPT)
            .examples(&[Example::new("", "tcl {expr {7 / 2.0}}").shows("3.5")]),
        run: |shell, args| shell.run(Language::Tcl, args.get("script")?, shell.caller()),
    },
    Builtin {
        command: Command::of_shell("rhai", "Run Rhai code, and return its value.", Output::Value)
            .details("This is how a Tcl script calls the standard library, or gets a report as a dictionary.")
            .params(SCRIPT)
            .examples(&[Example::new("", "rhai {[1, 2, 3].len() * 14}").shows("42")]),
        run: |shell, args| shell.run(Language::Rhai, args.get("script")?, shell.caller()),
    },
];

const SDC_VERSIONS: &[&str] = &["1.2", "1.3", "1.4", "1.5", "1.6", "1.7", "1.8", "1.9", "2.0", "2.1", "latest"];

fn read_sdc(shell: &Shell, args: &Args) -> Result<Value> {
    let path: &Path = args.get("file")?;
    shell.session.borrow().db.require_design()?;
    if args.flag("echo") {
        shell.print(&input::read_text(path, input::FileKind::Script)?)?;
    }
    let read = || {
        super::scenes::in_mode(shell, args.opt("mode")?, || match shell.spoken().is_native() {
            true => shell.run_file_as(path, Language::Tcl),
            false => crate::shell::tcl_host::source_globally(shell, path),
        })
    };
    shell.transaction("read_sdc", read, |_| Ok(true)).map(|_| Value::Unit)
}

fn redirect(shell: &Shell, args: &Args) -> Result<Value> {
    let is_variable = args.one_of(&["file", "variable"])? == Some("variable");
    let (target, script): (&str, &str) = (args.get("target")?, args.get("script")?);
    let appends = args.flag("append");
    if target.is_empty() {
        return Err(Diagnostic::error("redirect needs the name of a file or a variable"));
    }
    let (result, text) = shell.captured(|| shell.run_block(script));
    if args.flag("tee") {
        shell.print(&text)?;
    }
    if !is_variable {
        let target = Redirection { path: expand_home(target.to_owned()), appends };
        return shell.deliver(&target, &text, result).map(|_| Value::Unit);
    }
    match shell.language.get() {
        Language::Rhai => shell.rhai().store_text(target, &text, appends)?,
        Language::Tcl => crate::shell::tcl_host::store_text(shell, target, &text, appends, shell.caller())?,
    }
    result.map(|_| Value::Unit)
}
