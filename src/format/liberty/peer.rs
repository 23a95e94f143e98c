//! A second opinion on real libraries. benches/liberty_peer/run.sh builds the peer and runs this.

use std::process::Command;

use crate::base::{Bound, Edge, Warnings};
use crate::format::input::{FileKind, Source};
use crate::library::{Arc, Cell};

fn is_near(ours: impl Into<f64>, theirs: f64) -> bool {
    (ours.into() - theirs).abs() <= 1e-5 * theirs.abs()
}

/// `fact` is a line of the peer's: what, of which cell and pins, and its numbers.
fn holds(cells: &[Cell], fact: &[&str]) -> Option<bool> {
    let last: f64 = fact.last()?.parse().ok()?;
    let cell = || cells.iter().find(|cell| cell.name == fact[1]);
    let pin = || Some(&cell()?.pins[cell()?.find_pin(fact[2])?]);
    Some(match fact[0] {
        "cells" => cells.len() as f64 == last,
        "area" => is_near(cell()?.area.0, last),
        "leakage" => is_near(cell()?.leakage.0, last),
        "capacitance" => is_near(pin()?.capacitance[Bound::Late][Edge::Rise].0, last),
        "max_capacitance" => is_near(pin()?.max_capacitance?.0, last),
        "max_transition" => is_near(pin()?.max_transition?.0, last),
        table => {
            let (cell, edge) = (cell()?, if table.starts_with("rise") { Edge::Rise } else { Edge::Fall });
            let points: Vec<f32> = fact[4..].iter().map(|number| number.parse().unwrap()).collect();
            let tolerance = 1e-5 * points.iter().skip(2).step_by(3).fold(1.0, |most: f32, value| most.max(value.abs()));
            let matches = |arc: &Arc| {
                let lookup = if table.ends_with("slew") { &arc.slew[edge] } else { &arc.delay[edge] };
                lookup
                    .iter()
                    .any(|lookup| points.chunks(3).all(|at| (lookup.at(at[0], at[1]) - at[2]).abs() <= tolerance))
            };
            let ends = (cell.find_pin(fact[3])?, cell.find_pin(fact[2])?);
            cell.arcs.iter().filter(|arc| (arc.from, arc.to) == ends).any(matches)
        }
    })
}

#[test]
#[ignore = "needs the peer and real libraries"]
fn agrees_with_the_liberty_db_crate() {
    let mut faults = 0;
    for file in std::env::var("SLACKLINE_LIBERTY_FILES").unwrap().lines() {
        let (_, cells) =
            super::read(Source::open(file, FileKind::Liberty).unwrap(), &mut Warnings::default()).unwrap().remove(0);
        let peer = Command::new(std::env::var("SLACKLINE_LIBERTY_PEER").unwrap()).arg(file).output().unwrap();
        assert!(peer.status.success(), "the peer cannot read {file}: {}", String::from_utf8_lossy(&peer.stderr));
        let facts = String::from_utf8(peer.stdout).unwrap();
        let wrong: Vec<&str> =
            facts.lines().filter(|fact| holds(&cells, &fact.split(' ').collect::<Vec<_>>()) != Some(true)).collect();
        println!(
            "{file}: {} facts, {} differ {:.200}",
            facts.lines().count(),
            wrong.len(),
            wrong.first().unwrap_or(&"")
        );
        faults += wrong.len();
    }
    assert_eq!(faults, 0);
}
