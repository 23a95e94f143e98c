//! What the flow, exact, LP and annealing sizers, power recovery and the repairs all promise.

use super::flow::Budget;
use super::recover::Cost;
use super::recover::tests::{cells, circuit};
use super::repair::Fault;
use super::{Control, Guard, Outcome, Quality, Stop, anneal, dp, flow, lp, recover, repair};
use crate::base::{Bound, Cancel, Result, Time};
use crate::constraints::{Limits, Target};
use crate::design::Database;
use crate::library::CellId;
use crate::netlist::InstId;

type Work = fn(&mut Guard<'_>) -> Result<Stop>;

const BUDGET: Budget = Budget::AreaIncrease(5.0);

fn fix(guard: &mut Guard<'_>, fault: Fault) -> Result<Stop> {
    repair::run(guard, repair::Options { fault, may_size: true, may_buffer: true })
}

const ALL: [(&str, Work); 8] = [
    ("flow", |guard| flow::run(guard, &flow::Options { budget: BUDGET, critical: None, rounds: 3, finish: true })),
    ("dp", |guard| {
        dp::run(guard, &dp::Options { budget: BUDGET, critical: Some(0.02), state_limit: 20, finish: true })
    }),
    ("lp", |guard| lp::run(guard, 1, true)),
    ("sa", |guard| anneal::run(guard, &anneal::Options { cost: Cost::Leakage, seed: 1, moves: 10, finish: true })),
    ("recover", |guard| {
        let stop = recover::run(guard, Cost::Leakage)?;
        guard.offer(|quality| [quality.leakage.0, 0.0, 0.0]).map(|_| stop)
    }),
    ("drc", |guard| fix(guard, Fault::Rule(None))),
    ("setup", |guard| fix(guard, Fault::Setup)),
    ("hold", |guard| fix(guard, Fault::Hold)),
];

/// A circuit that fails setup, hold and a slew limit.
fn faulty(gates: usize) -> Database {
    let mut db = circuit(3, gates, 0.9);
    let slack = db.timing().unwrap().summary(Bound::Early).worst;
    db.edit_constraints(|constraints| {
        constraints.limits.insert(Target::Design, Limits { max_transition: Some(Time(90.0)), ..Limits::default() });
        let id = *constraints.clocks.keys().next().unwrap();
        constraints.clocks.get_mut(&id).unwrap().uncertainty[Bound::Early] = Some(slack + Time(20.0));
    });
    db
}

fn run(db: &mut Database, control: Control<'_>, work: Work) -> Outcome {
    let outcome = Guard::run(db, control, work).unwrap();
    // With the timer built afresh, this shows both that nothing is stale and that the best state was restored.
    db.edit_constraints(|_| ());
    db.update_timing(false).unwrap();
    assert_eq!(Quality::of(db), outcome.after);
    assert!(outcome.after.is_no_worse_than(&outcome.before));
    outcome
}

#[test]
fn each_keeps_to_the_chosen_cells_and_obeys_dont_touch_and_dont_use() {
    for (name, work) in ALL {
        let mut db = faulty(50);
        let (insts, before): (Vec<InstId>, _) = (db.netlist.live_insts().collect(), cells(&db));
        let is_barred = |db: &Database, cell: CellId| db.libraries.cells[cell].name.contains("X2");
        let barred: Vec<CellId> = db.libraries.cells.ids().filter(|cell| is_barred(&db, *cell)).collect();
        db.edit_constraints(|constraints| {
            constraints.dont_touch.extend(insts.iter().step_by(7).map(|inst| Target::Inst(*inst)));
            constraints.dont_use.extend(barred.iter().map(|cell| (*cell, true)));
        });
        let chosen = insts.iter().enumerate().filter(|(at, _)| at % 5 != 1).map(|(_, inst)| *inst).collect();
        let outcome = run(&mut db, Control { cells: Some(chosen), ..Control::default() }, work);
        assert!(outcome.resized + outcome.added > 0, "{name}");
        for (at, cell) in cells(&db).into_iter().enumerate().filter(|(at, cell)| before.get(*at) != Some(cell)) {
            assert!(!is_barred(&db, cell) && (at >= before.len() || at % 7 != 0 && at % 5 != 1), "{name} {at}");
        }
    }
}

#[test]
fn each_gives_the_same_cells_on_any_number_of_threads() {
    for (name, work) in ALL {
        let on = |threads: usize| {
            rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
                let mut db = faulty(if matches!(name, "dp" | "lp" | "sa") { 40 } else { 200 });
                (run(&mut db, Control::default(), work).after, cells(&db))
            })
        };
        assert!(on(1) == on(3), "{name}");
    }
}

#[test]
fn each_stops_when_interrupted_and_copes_with_nothing_to_do() {
    for (name, work) in ALL {
        let cancel = Cancel::default();
        cancel.request();
        let outcome = run(&mut faulty(30), Control { cancel, ..Control::default() }, work);
        assert_eq!(outcome.stop, Stop::Interrupted, "{name}");

        let outcome = run(&mut faulty(30), Control { cells: Some(Vec::new()), ..Control::default() }, work);
        assert_eq!(outcome.resized + outcome.added, 0, "{name}");

        let mut unconstrained = crate::demo::random(1, 30);
        unconstrained.edit_constraints(|constraints| *constraints = Default::default());
        let outcome = run(&mut unconstrained, Control::default(), work);
        assert!(outcome.added == 0 && outcome.after.setup.constrained == 0, "{name}");
    }
}
