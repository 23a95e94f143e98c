//! Sets and reads the timer's variables, and keeps Tcl's copies of them true.

use super::Builtin;
use crate::base::{Diagnostic, Location, Result};
use crate::command::objects::{Pattern, Syntax};
use crate::command::variables::{self, Switches, VARIABLES};
use crate::command::{Args, Command, Example, Kind, Output, Param, Value};
use crate::report::Columns;
use crate::shell::Shell;

const NAME: Param = Param::required("name", Kind::Text, "The variable.");

pub const BUILTINS: &[Builtin] = &[
    Builtin {
        command: Command::of_shell("set_app_var", "Set a variable of the timer.", Output::Value)
            .details(
                "In Tcl, `set` on the global variable does the same. \
                 A variable or a value that slackline does not obey gives the warning `no-effect`.",
            )
            .params(&[NAME, Param::required("value", Kind::Text, "Its new value.")])
            .examples(&[Example::new("tiny", "set_app_var sta_report_default_digits 4\nreport_wns").shows("-0.0158")]),
        run: set_app_var,
    },
    Builtin {
        command: Command::of_shell("get_app_var", "Return a variable of the timer.", Output::Value)
            .params(&[NAME])
            .examples(&[Example::new("", "get_app_var sta_crpr_mode").shows("same_pin")]),
        run: get_app_var,
    },
    Builtin {
        command: Command::of_shell("report_app_var", "Print the timer's variables.", Output::Report)
            .fields(&[
                ("name", "The variable. The data is a list, each item with these fields."),
                ("value", "As text."),
            ])
            .aliases(&["printvar"])
            .params(&[Param::optional("pattern", Kind::Text, "Only those that match.").default("*")])
            .examples(&[Example::new("", "report_app_var *crpr*").shows("sta_crpr_enabled")]),
        run: report_app_var,
    },
];

fn set_app_var(shell: &Shell, args: &Args) -> Result<Value> {
    let (name, text): (&str, &str) = (args.get("name")?, args.get("value")?);
    match variables::find(name) {
        Some(variable) => {
            shell.transaction(name, || variable.set(&mut shell.session.borrow_mut(), text), |()| Ok(true))?
        }
        None => {
            if !shell.habits.variables.contains(&name) {
                variables::warn_of_unknown(&mut shell.session.borrow_mut(), name);
            }
            shell.tcl().set_global(name, text.into());
        }
    }
    Ok(Value::Unit)
}

fn get_app_var(shell: &Shell, args: &Args) -> Result<Value> {
    let name: &str = args.get("name")?;
    let known = variables::find(name).map(|variable| variable.get(Switches::of(&shell.session.borrow())));
    let unknown = || {
        Diagnostic::error(format!("there is no variable `{name}`"))
            .suggest(name, VARIABLES.iter().map(|variable| variable.name))
    };
    known.or_else(|| shell.tcl_global(name)).map(Value::from).ok_or_else(unknown)
}

fn report_app_var(shell: &Shell, args: &Args) -> Result<Value> {
    let pattern = Pattern::new(args.get("pattern")?, Syntax::default())?;
    let (switches, mut table) = (Switches::of(&shell.session.borrow()), Columns::new(["Variable", "Value", "About"]));
    let known = VARIABLES.iter().map(|variable| (variable.name, variable.get(switches), variable.help));
    let theirs = shell.habits.variables.iter().map(|name| (*name, shell.tcl_global(name).unwrap_or_default(), ""));
    let mut rows = Vec::new();
    for (name, value, help) in known.chain(theirs).filter(|(name, ..)| pattern.matches(name)) {
        rows.push(serde_json::json!({ "name": name, "value": value }));
        table.row([name.to_owned(), value, help.to_owned()]);
    }
    args.report(&rows, || table.text())
}

impl Shell {
    /// A script has set a global variable that may be the timer's.
    pub fn variable_assigned(&self, name: &str, text: &str, at: &Location) -> Result<()> {
        let set = || variables::assigned(&mut self.session.borrow_mut(), name, text);
        let result = self.transaction(name, set, |()| Ok(true));
        // A value that was refused must not stay in the variable.
        self.published.set(None);
        self.publish_variables();
        self.print_remarks(at).and(result)
    }

    /// Another spelling, `undo` or a restored session may have changed what a variable stands for.
    pub fn publish_variables(&self) {
        let switches = Switches::of(&self.session.borrow());
        if self.published.replace(Some(switches)) != Some(switches) {
            VARIABLES.iter().for_each(|variable| self.tcl().set_global(variable.name, variable.get(switches).into()));
        }
    }

    pub fn tcl_global(&self, name: &str) -> Option<String> {
        // As a list, so that the name stays a name.
        let read = crate::shell::tcl::Value::list(vec!["::set".into(), format!("::{name}").into()]);
        let value = crate::shell::tcl_host::run(self, read.as_str(), self.caller()).ok()?;
        Some(self.session.borrow().text(&value))
    }
}
