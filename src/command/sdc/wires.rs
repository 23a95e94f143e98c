//! Wires that are estimated or given in place of parasitics.

use super::common::{MAX, MIN, bounds, edit, edit_each, not_negative, objects_of, targets};
use super::environment::{LIBRARY, named_in_libraries};
use crate::base::{Area, ByBound, Diagnostic, Id, OrdMap, Result};
use crate::command::ObjectKind::{Cell, Net};
use crate::command::{Args, Command, Example, Kind, Object, Param, Session, Value, objects};
use crate::constraints::{Choice, Target};
use crate::design::Database;
use crate::library::{LibraryId, WireLoadMode};
use crate::netlist::{NetId, ScopeId};

const BLOCKS: Param =
    Param::optional("objects", Kind::Objects(&[Cell]), "Instances of modules. The default is the design.");

fn blocks(session: &mut Session, args: &Args) -> Result<Vec<ScopeId>> {
    session.db.require_design()?;
    let Some(value) = args.opt("objects")? else { return Ok(vec![ScopeId::top()]) };
    let block = |object| match object {
        Object::Scope(scope) => Ok(scope),
        _ => Err(Diagnostic::error("a wire-load model is for the design or an instance of a module")),
    };
    objects::resolve(session, value, &[Cell])?.into_iter().map(block).collect()
}

fn choose(choices: &mut OrdMap<ScopeId, Choice>, blocks: Vec<ScopeId>, args: &Args, chosen: (LibraryId, usize)) {
    for block in blocks {
        bounds(args).into_iter().for_each(|bound| choices.entry(block).or_default()[bound] = Some(chosen));
    }
}

pub const SET_MODEL: Command =
    Command::new("set_wire_load_model", "Estimate from their fanout the wires that have no parasitics.", set_model)
        .details(
            "A library's default model is used only when it is named here. \
             A block's own model counts in the modes `enclosed` and `segmented`.",
        )
        .params(&[
            Param::option("name", Kind::Text, "A `wire_load` group of a library.").needed(),
            LIBRARY,
            MIN,
            MAX,
            BLOCKS,
        ])
        .examples(&[Example::new("features", "set_wire_load_model -name small")]);

fn set_model(session: &mut Session, args: &Args) -> Result<Value> {
    let (blocks, name) = (blocks(session, args)?, args.get("name")?);
    let model = named_in_libraries(session, args.opt("library")?, "wire-load model", name, |library| {
        library.wire_loads.iter().map(|model| model.name.as_str()).collect()
    })?;
    edit(session, |constraints| choose(&mut constraints.wire_loads.models, blocks, args, model))
}

pub const SET_SELECTION_GROUP: Command =
    Command::new("set_wire_load_selection_group", "Choose each block's wire-load model by its area.", set_group)
        .details("The areas are those of this moment. A model named for the same block comes first.")
        .params(&[
            LIBRARY,
            MIN,
            MAX,
            Param::required("group", Kind::Text, "A `wire_load_selection` group of a library."),
            BLOCKS,
        ])
        .examples(&[Example::new("features", "set_wire_load_selection_group by_area")]);

fn block_areas(db: &Database) -> Vec<Area> {
    let (netlist, mut areas) = (&db.netlist, vec![Area::ZERO; db.netlist.scopes.len()]);
    for inst in netlist.live_insts().map(|inst| &netlist.insts[inst]) {
        areas[inst.scope.index()] += db.libraries.cells[inst.cell].area;
    }
    // A scope comes after its parent.
    for (at, scope) in netlist.scopes.values().iter().enumerate().rev() {
        let inside = areas[at];
        scope.parent.into_iter().for_each(|parent| areas[parent.index()] += inside);
    }
    areas
}

fn set_group(session: &mut Session, args: &Args) -> Result<Value> {
    let (blocks, name) = (blocks(session, args)?, args.get("group")?);
    let group = named_in_libraries(session, args.opt("library")?, "wire-load selection group", name, |library| {
        library.environment.wire_load_selections.iter().map(|group| group.name.as_str()).collect()
    })?;
    let areas = block_areas(&session.db).into();
    edit(session, |constraints| {
        constraints.wire_loads.areas = areas;
        choose(&mut constraints.wire_loads.selections, blocks, args, group);
    })
}

pub const REMOVE_MODEL: Command = Command::new(
    "remove_wire_load_model",
    "Undo `set_wire_load_model` and `set_wire_load_selection_group`.",
    |session, args| {
        let blocks = blocks(session, args)?;
        edit_each(session, blocks, |constraints, block| {
            constraints.wire_loads.models.remove(&block);
            constraints.wire_loads.selections.remove(&block);
        })
    },
)
.params(&[BLOCKS])
.examples(&[Example::new("tiny", "remove_wire_load_model")]);

pub const SET_MODE: Command = Command::new(
    "set_wire_load_mode",
    "Say whose wire-load model serves a net that crosses blocks.",
    |session, args| {
        let mode = WireLoadMode::named(args.get("mode")?);
        edit(session, |constraints| constraints.wire_loads.mode = mode)
    },
)
.params(&[Param::required(
    "mode",
    Kind::Choice(&WireLoadMode::NAMES),
    "The design's, that of the smallest block around the net, or each block's for its own part.",
)])
.examples(&[Example::new("tiny", "set_wire_load_mode top")]);

pub const SET_MIN_BLOCK_SIZE: Command = Command::new(
    "set_wire_load_min_block_size",
    "Select models for small blocks as for one of this area.",
    |session, args| {
        let area = Area(not_negative(args, "value")?);
        edit(session, |constraints| constraints.wire_loads.least_area = area)
    },
)
.params(&[Param::required("value", Kind::Number, "In the library's unit of area.")])
.examples(&[Example::new("tiny", "set_wire_load_min_block_size 100")]);

const NETS: Param = objects_of(&[Net], "Nets.");

fn nets(session: &mut Session, args: &Args) -> Result<Vec<NetId>> {
    let net = |target| if let Target::Net(net) = target { Some(net) } else { None };
    Ok(targets(session, args, &[Net])?.into_iter().filter_map(net).collect())
}

pub const SET_RESISTANCE: Command =
    Command::new("set_resistance", "Set the resistance of a net's wire.", |session, args| {
        let (resistance, nets) = (Some(not_negative(args, "resistance")?), nets(session, args)?);
        edit_each(session, nets, |constraints, net| {
            let given: &mut ByBound<_> = constraints.net_resistances.entry(net).or_default();
            bounds(args).into_iter().for_each(|bound| given[bound] = resistance);
        })
    })
    .details("The wire keeps its capacitance, and takes the shape that the operating conditions' `tree_type` gives.")
    .params(&[MIN, MAX, Param::required("resistance", Kind::Number, "In the unit of resistance."), NETS])
    .examples(&[Example::new("tiny", "set_resistance 0.5 n2")]);

pub const REMOVE_RESISTANCE: Command = Command::new("remove_resistance", "Undo `set_resistance`.", |session, args| {
    let nets = nets(session, args)?;
    edit_each(session, nets, |constraints, net| _ = constraints.net_resistances.remove(&net))
})
.params(&[NETS])
.examples(&[Example::new("tiny", "remove_resistance n2")]);
