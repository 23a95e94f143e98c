//! Reads a DEF that supplements the placement with new positions for some of its components.

use super::syntax::{self, Kind, Spelling};
use crate::base::{Result, Warnings};
use crate::format::lef::words::Words;
use crate::layout::{Die, Place, Point};
use crate::netlist::InstId;

pub fn parse_increment(file: &str, text: &str, die: &Die<'_>, warnings: &mut Warnings) -> Result<Vec<(InstId, Place)>> {
    let (words, mut spelling, mut places) = (Words::new(file, text), Spelling::default(), Vec::new());
    let (netlist, mut scale) = (die.netlist, 1.0);
    syntax::scan(words.clone(), |statement| {
        let keyword = statement.keyword;
        match (&statement.kind, statement.head()) {
            (Kind::Plain, [_, _, units]) if keyword.is("UNITS") => {
                scale = f64::from(die.floorplan.units_per_micron) / words.number(*units)?.max(1.0);
            }
            (Kind::Plain, _) if keyword.is("DESIGN") || keyword.is_any(syntax::UNUSED_STATEMENTS) => {
                spelling.learn(&statement)
            }
            (Kind::Plain | Kind::Open, _) if !keyword.is("COMPONENTS") => {
                let message = || format!("`{}` is skipped: an increment only places components", keyword.text);
                warnings.warn("def-increment", || words.error(keyword, message()));
            }
            (Kind::Item, head) if keyword.is("COMPONENTS") => {
                let [name, model, ..] = head else {
                    return Err(words.error(statement.first, "a component needs a name and a macro"));
                };
                let inst = spelling.find(name.text, |name| netlist.find_inst(name));
                let is_model = |inst: &InstId| die.libraries.cells[netlist.insts[*inst].cell].name == model.text;
                let unknown =
                    || words.error(*name, format!("the netlist has no `{}` that is a `{}`", name.text, model.text));
                let inst = inst.filter(is_model).ok_or_else(unknown)?;
                if statement.placement().is_some() {
                    let (status, at, orientation) = syntax::position(&words, statement.placement())?;
                    let scaled = |at: i32| ((f64::from(at) * scale).round() as i32).clamp(-Point::LIMIT, Point::LIMIT);
                    let at = Point::new(scaled(at.x), scaled(at.y));
                    places.push((inst, Place { at, orientation, status, cell: netlist.insts[inst].cell }));
                }
            }
            _ => {}
        }
        Ok(())
    })?;
    Ok(places)
}
