//! PRECISE's first step: the placement with the least wire, whatever the timing, by annealing in the rows.

use fastrand::Rng;

use super::seats::{Seat, Seats};
use crate::base::{Id, Result};
use crate::layout::{Die, Place, Point, Rect};
use crate::netlist::InstId;
use crate::optimize::Guard;
use crate::optimize::physical::upkeep::die;

/// The moves tried for each cell, and for the whole design.
const MOVES_PER_CELL: usize = 4000;
const MOST_MOVES: usize = 6_000_000;
/// The first and last temperature, in row heights of wire. A run that is short for its cells starts cooler.
const HOTTEST: f32 = 1.5;
const COLDEST: f32 = 0.05;
const TEMPERATURES: usize = 100;
/// How far a move goes along an axis, in rows.
const REACH: i32 = 4;
/// One pin of a larger net hardly changes its length.
const LARGEST_NET: usize = 64;

struct Net {
    /// Each pin's instance, and its offset from that one's corner; or none, and its place.
    pins: Vec<(Option<InstId>, Point)>,
    /// A tree over many pins is longer than the half perimeter, by about this factor.
    detour: f32,
    length: f32,
}

struct Wires {
    nets: Vec<Net>,
    /// Both by instance.
    nets_of: Vec<Vec<usize>>,
    corners: Vec<Point>,
    changed: Vec<(usize, f32)>,
}

impl Wires {
    fn new(die: &Die<'_>) -> Self {
        let netlist = die.netlist;
        let corners = netlist.insts.ids().map(|inst| die.rect(inst).unwrap_or_default().low).collect();
        let mut wires =
            Self { nets: Vec::new(), nets_of: vec![Vec::new(); netlist.insts.len()], corners, changed: Vec::new() };
        for terminals in
            netlist.live_nets().map(|net| die.terminals(net)).filter(|pins| (2..=LARGEST_NET).contains(&pins.len()))
        {
            let pin = |&(pin, at): &(_, Point)| {
                // A cell turns over when it changes rows, so its pins count as halfway up.
                let cell = netlist
                    .inst_of(pin)
                    .filter(|inst| die.is_movable(*inst))
                    .and_then(|inst| Some((inst, die.rect(inst)?)));
                cell.map_or((None, at), |(inst, rect)| (Some(inst), Point::new(at.x - rect.low.x, rect.size().y / 2)))
            };
            let detour = (0.4 * (terminals.len() as f32).sqrt() + 0.3).max(1.0);
            let mut net = Net { pins: terminals.iter().map(pin).collect(), detour, length: 0.0 };
            net.length = wires.length(&net);
            net.pins.iter().filter_map(|pin| pin.0).for_each(|inst| wires.nets_of[inst.index()].push(wires.nets.len()));
            wires.nets.push(net);
        }
        wires
    }

    fn length(&self, net: &Net) -> f32 {
        let points = net.pins.iter().map(|(inst, at)| inst.map_or(*at, |inst| self.corners[inst.index()] + *at));
        let size = Rect::around(points).unwrap_or_default().size();
        net.detour * (size.x as f32 + size.y as f32)
    }

    /// Moves the cells, unless that adds more wire than `most`.
    fn attempt(&mut self, moves: &mut [(InstId, Point)], most: f32) -> bool {
        let mut trade = |corners: &mut [Point]| {
            moves.iter_mut().for_each(|(inst, at)| std::mem::swap(&mut corners[inst.index()], at));
            (moves[0].0, moves[moves.len() - 1].0)
        };
        let (one, other) = trade(&mut self.corners);
        self.changed.clear();
        let mut added = 0.0;
        for &net in self.nets_of[one.index()].iter().chain(&self.nets_of[other.index()]) {
            if self.changed.iter().all(|known| known.0 != net) {
                let length = self.length(&self.nets[net]);
                added += length - self.nets[net].length;
                self.changed.push((net, length));
            }
        }
        match added <= most {
            true => self.changed.iter().for_each(|(net, length)| self.nets[*net].length = *length),
            false => _ = trade(&mut self.corners),
        }
        added <= most
    }
}

/// The new places, which are legal. Cells for which `stays` is true keep theirs.
pub fn least_wire(guard: &Guard<'_>, stays: impl Fn(InstId) -> bool) -> Result<Vec<(InstId, Place)>> {
    let die = die(guard.db)?;
    let (mut seats, mut wires, mut random) = (Seats::new(&die, stays), Wires::new(&die), Rng::with_seed(1));
    let insts: Vec<InstId> = die.netlist.live_insts().filter(|inst| seats.row_of(*inst).is_some()).collect();
    let Some(height) = insts.first().and_then(|inst| seats.row_of(*inst)).map(|row| row.site.y) else {
        return Ok(Vec::new());
    };
    let wanted = MOVES_PER_CELL * insts.len();
    let moves = wanted.min(MOST_MOVES);
    let hottest = (HOTTEST * (moves as f32 / wanted as f32).sqrt()).max(COLDEST);
    for step in (0..TEMPERATURES).take_while(|_| guard.should_stop().is_none()) {
        let temperature = height as f32 * hottest * (COLDEST / hottest).powf(step as f32 / (TEMPERATURES - 1) as f32);
        for _ in 0..moves / TEMPERATURES {
            let (inst, reach) = (insts[random.usize(..insts.len())], random.i32(1..=REACH) * height);
            let from = wires.corners[inst.index()];
            let target = from + Point::new(random.i32(-reach..=reach), random.i32(-reach..reach + height));
            let trade = seats.trade(inst, from, target);
            let corners = |seat: &Seat| seats.corners(seat).next();
            let mut moves: smallvec::SmallVec<[_; 2]> = trade.iter().filter_map(corners).collect();
            if !moves.is_empty() && wires.attempt(&mut moves, -temperature * random.f32().max(1e-9).ln()) {
                trade.iter().for_each(|seat| seats.take(seat));
            }
        }
    }
    let place = |inst: &InstId| {
        let (old, at) = (die.layout.place(*inst)?, wires.corners[inst.index()]);
        let orientation = old.orientation.in_row(seats.row_of(*inst)?.orientation);
        (at != old.at).then_some((*inst, Place { at, orientation, ..old }))
    };
    Ok(insts.iter().filter_map(place).collect())
}
