//! Models of the design for other tools: a library cell of the whole, and a circuit of one path.

use std::path::Path;

use crate::base::{Diagnostic, Result};
use crate::command::objects::with_path_options;
use crate::command::reports::options::{self, ONE_CORNER};
use crate::command::reports::paths;
use crate::command::{Args, Command, Example, Kind, Param, Session, Value};
use crate::format::input::{self, FileKind};
use crate::format::output;
use crate::report::model::{self, Model};
use crate::report::spice::Deck;

pub const WRITE_TIMING_MODEL: Command =
    Command::new("write_timing_model", "Write the design as one library cell.", write_model)
        .aliases(&["extract_model"])
        .details(
            "The cell has the setup and hold times of the inputs, and the delays to the outputs, by slew and load. \
         Generated clocks count as their masters, and a latch at an input lends no time. \
         The clocks' latencies within the block are included; their uncertainty is not.",
        )
        .params(&[
            ONE_CORNER,
            Param::option("library_name", Kind::Text, "By default, the design's name."),
            Param::option("cell_name", Kind::Text, "By default, the design's name."),
            Param::option("output", Kind::File(&[]), "PrimeTime's way to name the file, without its `.lib`."),
            Param::option("format", Kind::Choice(&["lib"]), "It is always Liberty."),
            Param::flag("library_cell", "It always is one."),
            Param::optional("file", Kind::File(&["lib"]), "The file. A name that ends in `.gz` is packed."),
        ])
        .examples(&[Example::new(
            "tiny",
            "write_timing_model block.lib\nread_liberty block.lib\nget_lib_cells */tiny",
        )
        .shows("tiny")]);

pub const WRITE_PATH_SPICE: Command = Command::new(
    "write_path_spice",
    "Write the worst path as a circuit for ngspice.",
    write_spice,
)
.details(
    "The deck has the path's cells and wires, the neighbours that attack it, and levels at the cells' other inputs \
         that let its edge through. It measures `path_delay`.",
)
.params(with_path_options![
    paths::DELAY_TYPE,
    ONE_CORNER,
    Param::option("path_args", Kind::List, "The options above, as OpenSTA takes them."),
    Param::option("spice_file", Kind::File(&["sp"]), "The deck to write.").needed(),
    Param::option("lib_subckt_file", Kind::File(&[]), "The cells' subcircuits.").needed(),
    Param::option("model_file", Kind::File(&[]), "The transistors' models."),
    Param::option("power", Kind::Text, "The cells' supply port.").default("VDD"),
    Param::option("ground", Kind::Text, "Their ground port.").default("VSS"),
    Param::option("simulator", Kind::Choice(&["ngspice", "hspice", "xyce"]), "The deck uses only what all three read."),
])
.examples(&[Example::new("tiny", "write_path_spice -spice_file path.sp -lib_subckt_file tiny.sp")]);

fn write_model(session: &mut Session, args: &Args) -> Result<Value> {
    session.db.require_design()?;
    let file = match args.one_of(&["output", "file"])? {
        Some("output") => format!("{}.lib", args.get::<&str>("output")?),
        _ => args.get("file")?,
    };
    let (scene, db) = (options::scenes(session, args)?[0], &session.db);
    let extracted = Model::extract(db, scene, &mut session.warnings)?;
    let [library, cell] =
        ["library_name", "cell_name"].map(|name| args.opt(name).map(|given| given.unwrap_or(db.netlist.top())));
    output::write_text(file, &model::write(db, scene, &extracted, [library?, cell?])).map(Value::from)
}

fn write_spice(session: &mut Session, args: &Args) -> Result<Value> {
    let words = args
        .opt::<&Value>("path_args")?
        .map(|words| words.items().into_iter().map(crate::command::Word::Typed).collect());
    let nested = words.map(|words| paths::REPORT_CHECKS.parse(session, words, false)).transpose()?;
    let query = paths::queries(session, nested.as_ref().unwrap_or(args))?.remove(0);
    let (db, timing) = options::timed(session, args, false)?;
    let found = timing.paths(&crate::timing::Query { per_group: false, ..query });
    let path = found.first().ok_or_else(|| Diagnostic::error("no constrained path matches"))?;
    let subcircuits = &input::read_text(args.get::<&Path>("lib_subckt_file")?, FileKind::Text)?;
    let mut includes = Vec::new();
    for file in [args.opt::<&Path>("model_file")?, args.opt("lib_subckt_file")?].into_iter().flatten() {
        input::open(file)?;
        let name = std::path::absolute(file).unwrap_or(file.to_owned()).display().to_string();
        if name.contains(['"', '\n']) {
            return Err(Diagnostic::error(format!("SPICE cannot include a file named `{name}`")));
        }
        includes.push(name);
    }
    let deck = Deck {
        db,
        view: timing.corner(path.end.corner),
        path,
        subcircuits,
        includes,
        power: args.get("power")?,
        ground: args.get("ground")?,
    };
    output::write_text(args.get::<&Path>("spice_file")?, &deck.text()?).map(Value::from)
}
