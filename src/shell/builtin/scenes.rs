//! Commands that run scripts in a mode.

use super::Builtin;
use crate::base::{Id, Result};
use crate::command::{Args, Command, Example, Kind, Output, Param, Value, scenes};
use crate::library::CornerId;
use crate::shell::{Language, Shell};

pub const BUILTINS: &[Builtin] = &[Builtin {
    command: Command::of_shell("create_scenario", "Make a scene, as PrimeTime spells it.", Output::Value)
        .details("The design and the libraries are loaded once, before any scene. The scripts hold its constraints.")
        .params(&[
            Param::option("name", Kind::Text, "The scene's name.").needed(),
            Param::option("mode", Kind::Text, "Its mode. By default, a new one of the same name."),
            Param::option(
                "corner",
                Kind::Text,
                "The scene or corner whose libraries and wires it has. By default, the first.",
            ),
            Param::option("common_data", Kind::List, "Tcl scripts to run in its mode."),
            Param::option("specific_data", Kind::List, "More, which run after those."),
        ])
        .examples(&[
            Example::new("tiny", "create_scenario -name scan -specific_data tiny.sdc\nget_scenes").shows("scan")
        ]),
    run: |shell, args| shell.transaction("create_scenario", || create_scenario(shell, args), |_| Ok(true)),
}];

/// Runs `work` with `mode` current, and then returns to the mode that was.
pub fn in_mode<T>(shell: &Shell, mode: Option<&str>, work: impl FnOnce() -> Result<T>) -> Result<T> {
    let Some(mode) = mode else { return work() };
    let before = shell.session.borrow().db.mode_to_return_to();
    shell.session.borrow_mut().db.set_mode(scenes::plain_name(mode)?);
    let result = work();
    before.iter().for_each(|before| shell.session.borrow_mut().db.set_mode(before));
    result
}

fn create_scenario(shell: &Shell, args: &Args) -> Result<Value> {
    let name: &str = args.get("name")?;
    shell.session.borrow().db.require_design()?;
    in_mode(shell, args.opt("mode")?.or(Some(name)), || {
        {
            let db = &mut shell.session.borrow_mut().db;
            let model = args.opt("corner")?.map_or(Ok(CornerId::new(0)), |corner| db.find_corner(corner))?;
            let scene = db.scene_like(model, scenes::plain_name(name)?);
            scenes::add(db, scene)?;
        }
        for option in ["common_data", "specific_data"] {
            for script in args.opt::<Vec<String>>(option)?.unwrap_or_default() {
                shell.run_file_as(script.as_ref(), Language::Tcl)?;
            }
        }
        Ok(Value::Unit)
    })
}
