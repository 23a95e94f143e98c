//! Modes and scenes, in OpenSTA's words and in PrimeTime's.

use hashbrown::HashMap;

use super::objects::{Pattern, Syntax};
use super::{Args, Command, Example, Kind, Param, Session, Value};
use crate::base::{Bound, Diagnostic, Id, Result};
use crate::design::{Corner, Database};
use crate::library::{CornerId, LibraryId};
use crate::parasitics::Parasitics;

const PATTERNS: &[Param] = &[Param::optional("patterns", Kind::Any, "Names or patterns. By default, all.")];

pub const COMMANDS: &[Command] = &[
    Command::new("set_mode", "Choose the mode whose constraints later commands read and change.", |session, args| {
        let name = session.text(args.get("name")?);
        session.db.set_mode(plain_name(&name)?);
        Ok(Value::Unit)
    })
    .aliases(&["create_mode"])
    .details(
        "A new name makes a mode with no constraints. Units, the timer's variables, `dont_touch` and `dont_use` \
         are the same in all modes. A mode is timed once a scene has it.",
    )
    .params(&[Param::required("name", Kind::Any, "The mode.")])
    .examples(&[Example::new("tiny", "set_mode scan\ncurrent_mode").shows("scan")]),
    Command::new("current_mode", "Return the name of the current mode, or choose another.", |session, args| {
        if let Some(name) = args.opt("name")?.map(|name| session.text(name)) {
            session.db.find_mode(&name)?;
            session.db.set_mode(&name);
        }
        Ok(session.db.mode_name().into())
    })
    .params(&[Param::optional("name", Kind::Any, "A mode that exists.")])
    .examples(&[Example::new("tiny", "current_mode").shows("default")]),
    Command::new("get_modes", "Return the names of modes.", |session, args| {
        matching(session, args, session.db.modes.values().iter().map(|mode| mode.name.as_str())).map(Value::list)
    })
    .aliases(&["all_modes"])
    .params(PATTERNS)
    .examples(&[Example::new("tiny", "set_mode scan\nget_modes s*").shows("scan")]),
    Command::new("define_scene", "Time a mode with some libraries and wires.", define_scene)
        .details(
            "Every report, `assert_timing` and every optimiser covers all scenes, unless `-scenes` names some. \
             The first scene takes the place of `default`. Each corner of `define_corners` is a scene too.",
        )
        .params(&[
            Param::required("name", Kind::Text, "The scene's name."),
            Param::option("mode", Kind::Text, "Its mode. By default, the current one."),
            Param::option(
                "liberty",
                Kind::List,
                "Libraries that were read, by name or by file. By default, the first scene's.",
            ),
            Param::option("liberty_min", Kind::List, "Those for early timing."),
            Param::option("liberty_max", Kind::List, "Those for late timing."),
            Param::option("spef", Kind::Text, "The `-name` of a `read_spef`. By default, the first scene's wires."),
        ])
        .examples(&[Example::new("tiny", "define_scene slow -liberty tiny.lib\nget_scenes").shows("slow")]),
    Command::new("get_scenes", "Return the names of scenes.", |session, args| {
        matching(session, args, session.db.corners.values().iter().map(|scene| scene.name.as_str())).map(Value::list)
    })
    .aliases(&["get_scenarios", "all_scenarios"])
    .params(PATTERNS)
    .examples(&[Example::new("tiny", "get_scenes").shows("default")]),
    Command::new("current_scenario", "Narrow the reports to some scenes, and return those that they cover.", focus)
        .aliases(&["current_session"])
        .details("The mode of the first becomes current. `assert_timing` and the optimisers still cover every scene.")
        .params(&[Param::flag("all", "Cover every scene again."), Param::optional("scenes", Kind::Any, "The scenes.")])
        .examples(&[Example::new("tiny", "define_scene a\ndefine_scene b\ncurrent_scenario b").shows("b")]),
    Command::new("remove_scenario", "Stop timing some scenes.", remove)
        .aliases(&["remove_scenarios", "remove_scene"])
        .params(&[Param::required("scenes", Kind::Any, "The scenes. One must remain.")])
        .examples(&[Example::new("tiny", "define_scene a\ndefine_scene b\nremove_scenario a\nget_scenes").shows("b")]),
];

/// The scenes of `current_scenario`. With none, reports cover all.
#[derive(Default)]
struct Focus(Vec<String>);

/// What `read_spef` has read under each name, and for which design.
#[derive(Default)]
pub struct NamedWires(HashMap<String, (u64, Parasitics)>);

impl NamedWires {
    pub fn get(session: &Session, name: &str) -> Option<Parasitics> {
        let (generation, wires) = session.state.get::<Self>()?.0.get(name)?;
        (*generation == session.generation()).then(|| wires.clone())
    }

    pub fn put(session: &mut Session, name: &str, wires: Parasitics) {
        let generation = session.generation();
        session.state.get_mut::<Self>().0.insert(name.to_owned(), (generation, wires));
    }
}

pub fn plain_name(name: &str) -> Result<&str> {
    match name.is_empty() || name.contains(char::is_whitespace) {
        true => Err(Diagnostic::error(format!("`{name}` cannot be a name: it must be one word"))),
        false => Ok(name),
    }
}

fn matching<'a>(session: &Session, args: &Args, names: impl Iterator<Item = &'a str>) -> Result<Vec<&'a str>> {
    let words = args.opt::<&Value>("patterns")?.map_or_else(|| vec!["*".into()], Value::items);
    let patterns = words.iter().map(|word| Pattern::new(&session.text(word), Syntax::default()));
    let patterns = patterns.collect::<Result<Vec<_>>>()?;
    Ok(names.filter(|name| patterns.iter().any(|pattern| pattern.matches(name))).collect())
}

/// The scenes that a name, a list of names or `get_scenes` gives. There is at least one.
pub fn named(session: &Session, value: &Value) -> Result<Vec<CornerId>> {
    if let Ok(only) = session.db.find_corner(&session.text(value)) {
        return Ok(vec![only]);
    }
    let found = value.items().into_iter().map(|name| session.db.find_corner(&session.text(&name)));
    let mut scenes = found.collect::<Result<Vec<_>>>()?;
    scenes.sort_unstable();
    scenes.dedup();
    if scenes.is_empty() { Err(Diagnostic::error("no scene is named")) } else { Ok(scenes) }
}

/// The scenes that reports cover unasked.
pub fn in_focus(session: &Session) -> Vec<CornerId> {
    let names = session.state.get::<Focus>().into_iter().flat_map(|focus| &focus.0);
    let scenes: Vec<CornerId> = names.filter_map(|name| session.db.find_corner(name).ok()).collect();
    if scenes.is_empty() { session.db.corners.ids().collect() } else { scenes }
}

fn focus(session: &mut Session, args: &Args) -> Result<Value> {
    match args.one_of(&["all", "scenes"])? {
        Some("all") => session.state.get_mut::<Focus>().0.clear(),
        Some(_) => {
            let (scenes, db) = (named(session, args.get("scenes")?)?, &mut session.db);
            let mode = db.modes[db.corners[scenes[0]].mode].name.clone();
            db.set_mode(&mode);
            session.state.get_mut::<Focus>().0 = scenes.iter().map(|scene| db.corners[*scene].name.clone()).collect();
        }
        None => {}
    }
    Ok(Value::list(in_focus(session).into_iter().map(|scene| session.db.corners[scene].name.as_str())))
}

fn remove(session: &mut Session, args: &Args) -> Result<Value> {
    let (gone, db) = (named(session, args.get("scenes")?)?, &mut session.db);
    if gone.len() == db.corners.len() {
        return Err(Diagnostic::error("one scene must remain"));
    }
    if let Some(library) = db.libraries.libraries.values().iter().find(|own| own.corner >= Some(gone[0])) {
        return Err(Diagnostic::error(format!("library `{}` was read for this corner or a later one", library.name)));
    }
    let kept = db.corners.iter().filter(|(id, _)| !gone.contains(id)).map(|(_, scene)| scene.clone());
    db.replace_corners(kept.collect());
    Ok(Value::Unit)
}

/// Where a file holds several libraries, or several files a library of one name, it is all of them.
fn libraries_named(db: &Database, name: &str) -> Result<Vec<LibraryId>> {
    let all = &db.libraries.libraries;
    let is_file = |file: &str| std::path::Path::new(file).ends_with(name) || is_same_file(file, name);
    let found: Vec<LibraryId> = all.ids().filter(|id| all[*id].name == name || is_file(&all[*id].file)).collect();
    let unknown = Diagnostic::error(format!("no library is named `{name}`")).hint("run `read_liberty` first");
    if found.is_empty() {
        Err(unknown.suggest(name, all.values().iter().map(|own| own.name.as_str())))
    } else {
        Ok(found)
    }
}

fn is_same_file(a: &str, b: &str) -> bool {
    std::fs::canonicalize(a).is_ok_and(|a| std::fs::canonicalize(b).is_ok_and(|b| a == b))
}

pub fn add(db: &mut Database, scene: Corner) -> Result<()> {
    let is_first = db.has_default_scene();
    if !is_first && db.find_corner(plain_name(&scene.name)?).is_ok() {
        return Err(Diagnostic::error(format!("there is a scene named `{}` already", scene.name)));
    }
    let kept = db.corners.values().iter().filter(|_| !is_first).cloned();
    db.replace_corners(kept.chain([scene]).collect());
    Ok(())
}

fn define_scene(session: &mut Session, args: &Args) -> Result<Value> {
    let db = &session.db;
    let mut scene = db.scene_like(CornerId::new(0), plain_name(args.get("name")?)?);
    scene.mode = args.opt("mode")?.map_or(Ok(scene.mode), |mode| db.find_mode(mode))?;
    for (bound, option) in [(Bound::Early, "liberty_min"), (Bound::Late, "liberty_max")] {
        if let Some(names) = args.opt::<Vec<String>>(args.one_of(&[option, "liberty"])?.unwrap_or(option))? {
            let found = names.iter().map(|name| libraries_named(db, name)).collect::<Result<Vec<_>>>()?;
            scene.libraries[bound] = found.concat();
        }
    }
    if let Some(name) = args.opt::<&str>("spef")? {
        let shared = db.corners.values().iter().find(|other| other.spef.as_deref() == Some(name));
        let wires = shared.map(|other| other.parasitics.clone()).or_else(|| NamedWires::get(session, name));
        let unknown =
            || Diagnostic::error(format!("no parasitics are named `{name}`")).hint("run `read_spef -name` first");
        (scene.parasitics, scene.spef) = (wires.ok_or_else(unknown)?, Some(name.to_owned()));
    }
    let has = |cell, libraries: &[LibraryId]| {
        let variants = db.libraries.variants(&db.libraries.cells[cell].name);
        variants.is_empty()
            || libraries.is_empty()
            || variants.iter().any(|own| db.libraries.cells[*own].library.is_some_and(|own| libraries.contains(&own)))
    };
    let used: std::collections::BTreeSet<_> = db.netlist.live_insts().map(|inst| db.netlist.insts[inst].cell).collect();
    if let Some(cell) = used.into_iter().find(|cell| !scene.libraries.0.iter().all(|own| has(*cell, own))) {
        let text = format!(
            "the libraries of `{}` lack `{}`, so another library times it",
            scene.name, db.libraries.cells[cell].name
        );
        session.warn("scene-lacks-cell", Diagnostic::error(text));
    }
    add(&mut session.db, scene).map(Value::from)
}
