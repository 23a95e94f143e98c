//! `read_aocvm` and `read_ocvm`.

use std::sync::Arc;

use crate::base::{Diagnostic, Result};
use crate::command::objects::{Pattern, Syntax};
use crate::command::{Args, Command, Example, Kind, Param, Session, Value};
use crate::constraints::Target;
use crate::design::Database;
use crate::format::input::{self, FileKind};
use crate::format::variation::{self, Entry, Figures, ObjectType};

pub const READ_OCVM: Command =
    Command::new("read_ocvm", "Read derates by depth and distance, or coefficients of variation.", read)
        .aliases(&["read_aocvm"])
        .details(
            "The file is in PrimeTime's format. Tables count once `timing_aocvm_enable_analysis` is set, \
         and coefficients once `timing_pocvm_enable_analysis` is. Both hold in every scene.",
        )
        .params(&[Param::required("file", Kind::File(&["aocv", "aocvm", "pocv", "pocvm"]), "The file, plain or gzip.")])
        .examples(&[Example::new(
            "tiny",
            "read_aocvm tiny.aocv\nset_app_var timing_aocvm_enable_analysis true\nreport_timing -derate",
        )
        .shows("Derate")]);

fn targets(db: &Database, entry: &Entry) -> Result<Vec<Target>> {
    let own = |word| {
        if entry.object_type == ObjectType::LibCell { str::rsplit(word, '/').next().unwrap_or(word) } else { word }
    };
    let patterns = entry
        .patterns
        .split_whitespace()
        .map(|word| Pattern::new(own(word), Syntax::default()))
        .collect::<Result<Vec<_>>>()?;
    let matches = |name: &str| patterns.iter().any(|pattern| pattern.matches(name));
    Ok(match entry.object_type {
        ObjectType::Design => vec![Target::Design],
        ObjectType::LibCell => {
            db.libraries.linkable().filter(|cell| matches(&db.libraries.cells[*cell].name)).map(Target::Cell).collect()
        }
        ObjectType::Cell => {
            let is_named = |inst: &_| {
                let name = db.netlist.inst_name(*inst);
                matches(name) || name.match_indices('/').any(|(at, _)| matches(&name[..at]))
            };
            db.netlist.live_insts().filter(is_named).map(Target::Inst).collect()
        }
    })
}

fn read(session: &mut Session, args: &Args) -> Result<Value> {
    session.db.require_design()?;
    let (file, mut all) = (args.get("file")?, session.db.constraints.variation.clone());
    for entry in variation::read(file, &input::read_text(file, FileKind::Text)?)? {
        let (targets, warning) =
            (targets(&session.db, &entry)?, |text: String| Diagnostic::error(text).at(entry.at.clone()));
        if targets.is_empty() {
            session.warn("no-match", warning(format!("nothing matches `{}`", entry.patterns)));
        }
        let is_share = matches!(entry.figures, Figures::Coefficient(_));
        if entry.classes.iter().any(|class| class.is_wire) && (is_share || entry.object_type != ObjectType::Design) {
            session.warn("no-effect", warning("wires vary only by a table for the whole design".to_owned()));
        }
        if is_share && entry.classes.iter().all(|class| class.is_clock == entry.classes[0].is_clock) {
            session.warn(
                "no-effect",
                warning("a coefficient holds for clock and data paths alike; the largest counts".to_owned()),
            );
        }
        let slots = targets.iter().flat_map(|target| entry.edges.iter().map(move |edge| (*target, *edge)));
        match &entry.figures {
            Figures::Derates(table) => {
                let table = Arc::new(table.clone());
                for ((target, edge), class) in
                    slots.flat_map(|slot| entry.classes.iter().map(move |class| (slot, *class)))
                {
                    all.by_depth.entry((target, class)).or_default()[entry.bound][edge] = Some(table.clone());
                }
            }
            Figures::Coefficient(share) => {
                let is_for_all_paths = entry.classes.iter().any(|class| class.is_clock != entry.classes[0].is_clock);
                for (target, edge) in slots.filter(|_| entry.classes.iter().any(|class| !class.is_wire)) {
                    let known = &mut all.coefficients.entry(target).or_default()[entry.bound][edge];
                    *known = Some(known.filter(|_| !is_for_all_paths).map_or(*share, |known| known.max(*share)));
                }
            }
        }
    }
    session.db.edit_constraints(|constraints| constraints.variation = all);
    Ok(Value::Unit)
}
