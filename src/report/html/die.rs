//! The die, coloured by setup slack.

use std::collections::BTreeMap;

use super::markup::legend;
use crate::base::{Bound, Time};
use crate::design::Database;
use crate::layout::{Die, Point, Rect};
use crate::report::Scale;
use crate::report::histogram::Bins;
use crate::timing::Timing;

/// More cells than this are drawn as tiles, so that the page stays small.
const MOST_CELLS: usize = 20_000;
const TILES_ACROSS: i32 = 140;
/// The length of the die's longer side in the picture's own units.
const SIDE: f64 = 4000.0;
const UNCHECKED: usize = 7;

/// The worst slack in each tile. Cells larger than a tile keep their shape.
fn tiled(cells: Vec<(Rect, Time)>, die: Rect) -> Vec<(Rect, Time)> {
    let side = (die.size().x.max(die.size().y) / TILES_ACROSS).max(1);
    let (mut large, small): (Vec<_>, Vec<_>) =
        cells.into_iter().partition(|(rect, _)| rect.size().x.min(rect.size().y) > 2 * side);
    let mut tiles: BTreeMap<(i32, i32), Time> = BTreeMap::new();
    for (rect, slack) in small {
        let worst = tiles.entry((rect.centre().x.div_euclid(side), rect.centre().y.div_euclid(side))).or_insert(slack);
        *worst = worst.min(slack);
    }
    let square = |((x, y), slack)| (Rect::sized(Point::new(x * side, y * side), Point::new(side, side)), slack);
    large.extend(tiles.into_iter().map(square));
    large
}

/// The six limits between seven colours: three for failing cells, and four for the others.
fn limits(slacks: impl Iterator<Item = f64> + Clone) -> [f64; 6] {
    let round_step = |extreme: f64, parts| Bins::covering([0.0, extreme], parts).map_or(1.0, |bins| bins.edge(1));
    let mut passing: Vec<f64> = slacks.clone().filter(|slack| *slack >= 0.0 && slack.is_finite()).collect();
    passing.sort_by(f64::total_cmp);
    let up = round_step(passing.get(passing.len() * 3 / 4).copied().unwrap_or(0.0), 6);
    let down = round_step(-slacks.fold(0.0, f64::min), 5);
    [-2.0 * down, -down, 0.0, up, 2.0 * up, 4.0 * up]
}

/// `None` if no cell is placed. The timing must have slacks.
pub fn map(db: &Database, timing: &Timing<'_>) -> Option<String> {
    let (die, scale) = (Die::new(&db.layout, &db.netlist, &db.libraries).ok()?, Scale(db.units()));
    let slack =
        |inst| db.netlist.inst_pins(inst).map(|pin| timing.pin_slack(pin, Bound::Late)).fold(Time::INFINITY, Time::min);
    let cells: Vec<(Rect, Time)> =
        db.netlist.live_insts().filter_map(|inst| Some((die.rect(inst)?, slack(inst)))).collect();
    let outline = die.floorplan.die;
    let shapes = match cells.len() {
        0 => return None,
        1..=MOST_CELLS => cells,
        _ => tiled(cells, outline),
    };
    let limits = limits(shapes.iter().map(|(_, slack)| scale.time(*slack).into()));
    let zoom = SIDE / f64::from(outline.size().x.max(outline.size().y).max(1));
    let drawn = |length: i32| (f64::from(length) * zoom).round();
    let mut layers: [String; UNCHECKED + 1] = Default::default();
    for (rect, slack) in shapes {
        let colour = if slack.is_finite() {
            limits.partition_point(|limit| *limit <= scale.time(slack).into())
        } else {
            UNCHECKED
        };
        let [left, right] = [rect.low.x, rect.high.x].map(|x| drawn(x - outline.low.x));
        let [top, bottom] = [rect.high.y, rect.low.y].map(|y| drawn(outline.high.y - y));
        layers[colour] += format!("M{left} {top}H{right}V{bottom}H{left}z").as_str();
    }
    let mut meanings = Vec::from(limits.map(|limit| format!("below {limit}")));
    meanings.extend([format!("{} or more", limits[limits.len() - 1]), "unchecked".to_owned()]);
    let used = || layers.iter().enumerate().filter(|(_, layer)| !layer.is_empty());
    let (width, height) = (drawn(outline.size().x), drawn(outline.size().y));
    Some(format!(
        "<svg class=\"die\" role=\"img\" aria-label=\"The die\" viewBox=\"0 0 {width} {height}\">\
         <rect class=\"floor\" width=\"{width}\" height=\"{height}\"/>\n{}</svg>\n{}",
        used()
            .rev()
            .map(|(colour, layer)| format!("<path class=\"heat{colour}\" d=\"{layer}\"/>\n"))
            .collect::<String>(),
        legend(used().map(|(colour, _)| (format!("heat{colour}"), meanings[colour].as_str())))
    ))
}
