use proptest::prelude::*;

use super::{Analysis, Query, Role, VertexId, View};
use crate::base::{Bound, Edge, Id, Quad, Time};
use crate::constraints::Points;
use crate::demo;
use crate::design::Database;
use crate::netlist::{InstId, PinId};
use crate::optimize::Swaps;

/// Every vertex's slew, arrival and slack, by pin.
fn everything(db: &mut Database) -> Vec<(PinId, [Quad<Time>; 3])> {
    let view = db.slacks().unwrap().first();
    let of = |(id, vertex): (VertexId, &super::graph::Vertex)| {
        (vertex.pin, [view.slew(id), view.arrival(id), view.slack(id)])
    };
    view.graph().vertices.iter().map(of).collect()
}

fn idealise_clock(db: &mut Database) {
    db.edit_constraints(|constraints| {
        let id = *constraints.clocks.keys().next().unwrap();
        constraints.clocks.get_mut(&id).unwrap().propagated = false;
    });
}

/// The arrival of every path into an edge of `vertex`, by plain recursion.
fn all_arrivals(view: View<'_>, vertex: VertexId, edge: Edge, bound: Bound) -> Vec<Time> {
    let graph = view.graph();
    let starts_here =
        graph.predecessors(vertex).all(|(_, link)| link.is_some_and(|link| graph.links[link].role == Role::Launch));
    if starts_here {
        return Vec::from_iter(Some(view.arrival(vertex)[bound][edge]).filter(|time| time.is_finite()));
    }
    let mut arrivals = Vec::new();
    for ((from, link), before) in graph.predecessors(vertex).flat_map(|way| Edge::BOTH.map(|edge| (way, edge))) {
        let delay = match link {
            Some(link) => view.link_delay(link)[before][bound][edge],
            None if before == edge => view.wire_delay(vertex)[bound][edge],
            None => continue,
        };
        if delay.is_finite() {
            arrivals.extend(all_arrivals(view, from, before, bound).into_iter().map(|time| time + delay));
        }
    }
    arrivals
}

fn paths_to(pin: PinId, bound: Bound, count: usize) -> Query {
    let to = Some(Points { pins: vec![pin], ..Points::default() });
    Query { to, max_paths: count, per_endpoint: count, ..Query::new(bound) }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 8, rng_seed: prop::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn timing_after_resizes_equals_a_fresh_load(seed: u64, batches in prop::collection::vec(1..6_usize, 12)) {
        let (mut db, mut fresh) = (demo::random(seed, 300), demo::random(seed, 300));
        let (swaps, mut random) = (Swaps::new(&db), fastrand::Rng::with_seed(seed));
        let first = everything(&mut db);
        for batch in batches {
            for _ in 0..batch {
                let inst = InstId::new(random.usize(..db.netlist.insts.len()));
                if let Some(&cell) = random.choice(swaps.of(db.netlist.insts[inst].cell)) {
                    db.resize(inst, cell);
                    fresh.resize(inst, cell);
                }
            }
            db.update_timing(random.bool()).unwrap();
        }
        let last = everything(&mut db);
        prop_assert!(last != first);
        prop_assert!(last == everything(&mut fresh));
        for bound in Bound::BOTH {
            prop_assert_eq!(db.current_timing().summary(bound), fresh.current_timing().summary(bound));
        }
    }

    #[test]
    fn the_worst_paths_come_in_the_order_of_brute_force(seed: u64) {
        let mut db = demo::random(seed, 40);
        idealise_clock(&mut db);
        let timing = db.slacks().unwrap();
        let (view, mut compared) = (timing.first(), 0);
        for ((vertex, _), bound) in view.endpoints().flat_map(|end| Bound::BOTH.map(|bound| (end, bound))) {
            let slacks_of = |edge: Edge| {
                let required = view.required(vertex)[bound][edge];
                let arrivals = all_arrivals(view, vertex, edge, bound).into_iter();
                arrivals.map(move |arrival| if bound == Bound::Late { required - arrival } else { arrival - required })
            };
            let mut expected: Vec<Time> = Edge::BOTH.into_iter().flat_map(slacks_of).filter(|slack| slack.is_finite()).collect();
            expected.sort_by(Time::total_cmp);
            expected.truncate(40);
            let found = timing.paths(&paths_to(view.graph().vertices[vertex].pin, bound, 40));
            prop_assert_eq!(found.len(), expected.len());
            for (path, slack) in found.iter().zip(expected) {
                prop_assert!((path.end.slack - slack).0.abs() < 1e-3, "{:?} against {slack:?}", path.end.slack);
                compared += 1;
            }
        }
        prop_assert!(compared > 100);
    }

    #[test]
    fn an_exhaustive_search_finds_the_worst_of_all_paths_retimed(seed: u64) {
        let mut db = demo::random(seed, 25);
        let timing = db.slacks().unwrap();
        let mut relieved = 0;
        for (pin, graph_slack) in timing.endpoint_slacks(Bound::Late).into_iter().filter(|(_, slack)| slack.is_finite()) {
            let all = timing.paths(&Query { analysis: Analysis::Path, ..paths_to(pin, Bound::Late, 1_000_000) });
            let worst = timing.paths(&Query { analysis: Analysis::Exhaustive, ..paths_to(pin, Bound::Late, 5) });
            prop_assert_eq!(worst.len(), all.len().min(5));
            for (found, expected) in worst.iter().zip(&all) {
                prop_assert!((found.end.slack - expected.end.slack).0.abs() < 1e-3);
            }
            prop_assert!(worst[0].end.slack.0 >= graph_slack.0 - 1e-3);
            relieved += usize::from(worst[0].end.slack > graph_slack);
        }
        prop_assert!(relieved > 0);
    }
}

#[test]
fn timing_is_the_same_on_any_number_of_threads() {
    let on = |threads: usize| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| {
            let mut db = demo::random(7, 3000);
            (everything(&mut db), db.current_timing().summary(Bound::Late))
        })
    };
    assert!(on(1) == on(4));
}
