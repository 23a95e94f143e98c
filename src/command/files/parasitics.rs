//! SPEF files.

use std::path::Path;

use super::annotation::{LastReads, unannotated};
use super::watch;
use crate::base::{Diagnostic, Id, Result};
use crate::command::{Args, Command, Example, Kind, Param, Session, Value};
use crate::design::Database;
use crate::format::input::FileKind;
use crate::format::output;
use crate::format::spef::{self, Options, Spef, Triplet};
use crate::library::CornerId;

pub const READ_SPEF: Command = Command::new("read_spef", "Read the parasitics of the wires.", read_spef)
    .aliases(&["read_parasitics"])
    .details(
        "The nets in the file get its RC trees, and the others keep theirs. \
         `report_annotated_parasitics` tells what did not match.",
    )
    .params(&[
        Param::option("corner", Kind::Text, "The corner that it is for. By default, all."),
        Param::option("triplet", Kind::Choice(&["min", "typ", "max"]), "Which value of `min:typ:max` to use.")
            .default("typ"),
        Param::option("coupling_reduction_factor", Kind::Number, "Coupling capacitance is grounded, times this.")
            .default("1"),
        Param::flag("increment", "Keep the nets that the file lacks, as is always done."),
        Param::required("file", Kind::File(&["spef"]), "A SPEF file, plain or gzip."),
    ])
    .examples(&[Example::new("tiny", "read_spef tiny.spef")]);

fn read_spef(session: &mut Session, args: &Args) -> Result<Value> {
    let db = &session.db;
    db.require_design()?;
    let corners: Vec<CornerId> = match args.opt("corner")? {
        Some(name) => vec![db.find_corner(name)?],
        None => db.corners.ids().collect(),
    };
    let triplet = match args.get("triplet")? {
        "min" => Triplet::Min,
        "max" => Triplet::Max,
        _ => Triplet::Typical,
    };
    let coupling_factor: f32 = args.get("coupling_reduction_factor")?;
    if !(0.0..=100.0).contains(&coupling_factor) {
        return Err(Diagnostic::error("`-coupling_reduction_factor` must be from 0 to 100"));
    }
    let source = watch::open(session, args.get::<&Path>("file")?, FileKind::Spef)?;
    let options = Options { triplet, coupling_factor };
    let Spef { parasitics, unmatched } =
        spef::read(source, &db.netlist, &db.libraries, options, &mut session.warnings)?;

    let db = &mut session.db;
    let (first, was_bare) = (corners[0], db.corners[corners[0]].parasitics.is_empty());
    for (corner, parasitics) in corners.iter().zip(std::iter::repeat_n(parasitics, corners.len())) {
        db.annotate(*corner, parasitics);
        session.state.get_mut::<LastReads>().0.insert(*corner, unmatched.clone());
    }
    let mut bare = unannotated(db, first);
    if let Some(net) = was_bare.then(|| bare.next()).flatten() {
        let message = format!("{} nets have no parasitics, such as `{}`", 1 + bare.count(), db.netlist.net_name(net));
        let hint = "`report_annotated_parasitics -list_not_annotated` lists them";
        session.warnings.warn("spef-unannotated-net", || Diagnostic::error(message).hint(hint));
    }
    Ok(Value::Unit)
}

pub const CORNER: Param = Param::option("corner", Kind::Text, "The corner. By default, the first.");

pub fn chosen_corner(db: &Database, args: &Args) -> Result<CornerId> {
    args.opt("corner")?.map_or(Ok(CornerId::new(0)), |name| db.find_corner(name))
}

pub const WRITE_SPEF: Command = Command::new("write_spef", "Write the parasitics as the timer sees them.", write_spef)
    .aliases(&["write_parasitics"])
    .details("Each net is an RC tree with its coupling grounded, in ps, fF and kΩ.")
    .params(&[CORNER, Param::required("file", Kind::File(&["spef"]), "The file. A name that ends in `.gz` is packed.")])
    .examples(&[Example::new("tiny", "write_spef wires.spef")]);

fn write_spef(session: &mut Session, args: &Args) -> Result<Value> {
    let db = &session.db;
    db.require_design()?;
    let parasitics = &db.corners[chosen_corner(db, args)?].parasitics;
    if parasitics.is_empty() {
        return Err(
            Diagnostic::error("the design has no parasitics").hint("run `read_spef` or `estimate_parasitics` first")
        );
    }
    output::write(args.get::<&Path>("file")?, |out| spef::write(out, &db.netlist, &db.libraries, parasitics))?;
    Ok(Value::Unit)
}
