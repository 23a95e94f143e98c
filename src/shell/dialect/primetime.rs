//! The shell as `pt_shell`.

use std::path::{Path, PathBuf};

use super::{Habits, NATIVE, SpareOption, flag, option};
use crate::base::{Diagnostic, Result};
use crate::command::{Args, Command, Dialect, Kind, Output, Param, Value, Word, primetime};
use crate::shell::Shell;
use crate::shell::builtin::Builtin;
use crate::shell::dispatch::Use;

pub const HABITS: Habits = Habits {
    dialect: Dialect::PrimeTime,
    name: "primetime",
    program: "pt_shell",
    prompt: "pt_shell> ",
    startup_file: Some(".synopsys_pt.setup"),
    commands: &[primetime::COMMANDS],
    builtins: BUILTINS,
    synonyms: &[("delay", "delay_type"), ("path", "path_type"), ("significant", "digits"), ("scenario", "corner")],
    spare_options: SPARE_OPTIONS,
    prelude: include_str!("primetime.tcl"),
    variables: &["search_path", "link_path", "link_library", "target_library", "sh_source_uses_search_path"],
    start: |session| session.db.start_with(|settings| settings.checks_data_against_data = true),
    result,
    locate: Some(locate),
    ..NATIVE
};

const QUIET: Option<&str> = Some("the command says no more than without it");
const LAYOUT: Option<&str> = Some("the report has its usual layout");

const SPARE_OPTIONS: &[SpareOption] = &[
    flag("source", "e", None),
    flag("source", "echo", None),
    flag("source", "verbose", None),
    flag("source", "continue_on_error", Some("set `sh_continue_on_error` instead")),
    flag("read_spef", "verbose", QUIET),
    flag("read_spef", "quiet", None),
    option("read_spef", "complete_with", Some("a net that the file lacks has no wire")),
    option("read_sdf", "context", None),
    option("read_sdf", "load_delay", None),
    flag("read_sdf", "verbose", QUIET),
    option("write_sdf", "context", None),
    option("write_sdf", "version", Some("it is always 3.0")),
    option("write_sdf", "include", Some("setup and hold are written apart")),
    option("write_sdf", "exclude", Some("nothing is left out")),
    flag("write_sdf", "no_edge", Some("edges are named where delays depend on them")),
    flag("write_sdf", "no_internal_pins", None),
    flag("update_timing", "full", None),
    flag("check_timing", "verbose", None),
    option("check_timing", "include", Some("every check is made")),
    option("check_timing", "override_defaults", Some("every check is made")),
    flag("report_clock", "skew", Some("`report_clock_timing` has latencies and skews")),
    flag("report_clock", "attributes", None),
    flag("report_clock", "groups", LAYOUT),
    flag("report_clock_timing", "verbose", LAYOUT),
    flag("report_constraint", "verbose", Some("`report_timing` shows the paths")),
    flag("report_constraint", "recovery", None),
    flag("report_timing", "attributes", LAYOUT),
    flag("report_timing", "voltage", LAYOUT),
    flag("report_timing", "include_hierarchical_pins", Some("only leaf pins are shown")),
    flag("report_exceptions", "ignored", LAYOUT),
    flag("report_power", "verbose", LAYOUT),
    flag("report_power", "hierarchy", Some("`-cell_power` lists the instances")),
    option("report_power", "levels", LAYOUT),
    option("report_power", "sort_by", Some("instances are sorted by their total")),
    flag("report_qor", "summary", LAYOUT),
    flag("report_global_timing", "separate_all_groups", Some("`report_qor` has each group")),
    flag("report_min_pulse_width", "verbose", LAYOUT),
    flag("report_switching_activity", "list_not_annotated", LAYOUT),
    flag("report_annotated_parasitics", "check", None),
    option("report_annotated_parasitics", "max_nets", LAYOUT),
    flag("report_noise", "above", LAYOUT),
    flag("report_noise", "low", LAYOUT),
    flag("report_noise", "verbose", LAYOUT),
    flag("report_cell_usage", "hierarchy", LAYOUT),
    flag("report_disabled_edges", "all", None),
    flag("save_session", "replace", None),
    flag("*", "nosplit", None),
];

/// A command that has nothing else to return gives 1.
fn result(command: &Command, value: Value) -> Value {
    let answers = ["get_", "all_", "current_", "sizeof_"].iter().any(|start| command.name.starts_with(start));
    match value {
        _ if command.name == "size_cell" => Value::Int(1),
        Value::Unit if command.run.is_some() && !answers || command.name.starts_with("read_") => Value::Int(1),
        value => value,
    }
}

/// `cells.db:typical/INV` is `typical/INV` here.
pub fn without_file(word: Word) -> Word {
    static FILE: std::sync::LazyLock<Option<regex::Regex>> =
        std::sync::LazyLock::new(|| regex::Regex::new(r"[^\s:{}]+\.(db|lib):").ok());
    match (&word, &*FILE) {
        (Word::Typed(Value::Str(text)), Some(file)) if text.contains(':') => {
            Word::Typed(file.replace_all(text, "").as_ref().into())
        }
        _ => word,
    }
}

fn words(shell: &Shell, variable: &str) -> Vec<String> {
    let items = Value::from(shell.tcl_global(variable).unwrap_or_default()).items();
    items.iter().filter_map(|item| item.as_str().map(str::to_owned)).collect()
}

/// Where `search_path` has a file that is not here.
fn locate(shell: &Shell, file: &str) -> Option<PathBuf> {
    let folders = std::iter::once(String::new()).chain(words(shell, "search_path"));
    folders.map(|folder| Path::new(&folder).join(file)).find(|path| path.is_file())
}

/// Reads the Liberty text that stands for a compiled library, unless it has been read.
fn read_db(shell: &Shell, name: &str, bound: Option<&str>) -> Result<()> {
    let stem = name.strip_suffix(".db");
    let texts = stem.map_or(vec![name.to_owned()], |stem| vec![format!("{stem}.lib"), format!("{stem}.lib.gz")]);
    let Some(path) = texts.iter().find_map(|text| locate(shell, text)) else {
        let hint = if stem.is_some() {
            "a `.db` file is closed to other tools, so put its Liberty text beside it"
        } else {
            "check `search_path`"
        };
        return Err(Diagnostic::error(format!("cannot find `{}`", texts[0])).hint(hint));
    };
    let path = path.display().to_string();
    if bound.is_some()
        || shell.session.borrow().db.libraries.libraries.values().iter().all(|library| library.file != path)
    {
        let words = bound.map(|flag| Word::Typed(flag.into())).into_iter().chain([Word::Literal(path.into())]);
        shell.call("read_liberty", words.collect(), &shell.caller(), Use::Print)?;
    }
    Ok(())
}

/// Reads the Verilog that stands for a compiled design.
fn read_ddc(shell: &Shell, name: &str) -> Result<()> {
    let stem = name.strip_suffix(".ddc").unwrap_or(name);
    let Some(path) = ["v", "vg", "v.gz"].iter().find_map(|end| locate(shell, &format!("{stem}.{end}"))) else {
        let hint = "a `.ddc` file is closed to other tools, so put its Verilog beside it";
        return Err(Diagnostic::error(format!("cannot find `{stem}.v`")).hint(hint));
    };
    let warning = Diagnostic::error(format!("`{}` stands for `{name}`, and has no constraints", path.display()));
    shell.session.borrow_mut().warn("no-effect", warning.hint("read them with `read_sdc`"));
    shell.call_native("read_verilog", vec![Word::Literal(path.display().to_string().into())]).map(drop)
}

fn read_link_path(shell: &Shell) -> Result<()> {
    let names = [words(shell, "link_path"), words(shell, "link_library")].concat();
    // A `.sldb` file has the operators of synthesis, which no netlist of gates uses.
    names.iter().filter(|name| *name != "*" && !name.ends_with(".sldb")).try_for_each(|name| read_db(shell, name, None))
}

fn link(shell: &Shell, args: &Args) -> Result<Value> {
    read_link_path(shell)?;
    let words = args.opt::<&Value>("top")?.map(|top| Word::Literal(top.clone()));
    shell.call_native("link_design", words.into_iter().collect())
}

const BUILTINS: &[Builtin] = &[
    Builtin {
        command: Command::of_shell(
            "link_design",
            "Read the libraries of `link_path`, and build the design.",
            Output::Value,
        )
        .aliases(&["link"])
        .params(&[
            Param::flag("verbose", "It says no more."),
            Param::flag("force", "It always links anew."),
            Param::optional("top", Kind::Text, "The top module."),
        ]),
        run: link,
    },
    Builtin {
        command: Command::of_shell("read_db", "Read the `.lib` files beside some `.db` files.", Output::Value)
            .params(&[Param::required("files", Kind::List, "The files.")]),
        run: |shell, args| {
            args.get::<Vec<String>>("files")?.iter().try_for_each(|name| read_db(shell, name, None)).map(Value::from)
        },
    },
    Builtin {
        command: Command::of_shell("read_ddc", "Read the `.v` files beside some `.ddc` files.", Output::Value).params(
            &[
                Param::flag("netlist_only", "Only a netlist is ever read."),
                Param::required("files", Kind::List, "The files."),
            ],
        ),
        run: |shell, args| {
            args.get::<Vec<String>>("files")?.iter().try_for_each(|name| read_ddc(shell, name)).map(Value::from)
        },
    },
    Builtin {
        command: Command::of_shell("set_min_library", "Time early paths with another library.", Output::Value).params(
            &[
                Param::required("file", Kind::Text, "The library for late paths."),
                Param::option("min_version", Kind::Text, "The one for early paths.").needed(),
            ],
        ),
        run: |shell, args| {
            read_db(shell, args.get("file")?, None)?;
            read_db(shell, args.get("min_version")?, Some("-min")).map(Value::from)
        },
    },
];

impl Shell {
    /// PrimeTime links a design when a command first needs it.
    pub(in crate::shell) fn link_if_needed(&self, command: &Command) -> Result<()> {
        let is_due = {
            let db = &self.session.borrow().db;
            self.spoken().dialect == Dialect::PrimeTime && !db.is_linked() && !db.modules.is_empty()
        };
        let needs_design = [
            "read_sdc",
            "read_spef",
            "read_sdf",
            "create_",
            "get_ports",
            "get_cells",
            "get_pins",
            "all_",
            "report_",
            "update_",
            "check_",
        ];
        if is_due && needs_design.iter().any(|start| command.name.starts_with(start)) {
            read_link_path(self)?;
            self.call_native("link_design", Vec::new())?;
        }
        Ok(())
    }
}
