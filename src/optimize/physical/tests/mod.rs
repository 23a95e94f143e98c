mod circuit;

use circuit::{Builder, simulate};

use super::*;
use crate::base::{Bound, Id, Time};
use crate::constraints::{Limits, Target};
use crate::design::{Change, Database};
use crate::netlist::{InstId, NetId};
use crate::optimize::{Control, Guard};
use crate::timing::{Limit, Summary};

const NONE: Transforms = Transforms {
    resize: false,
    buffer: false,
    isolate: false,
    replicate: false,
    merge: false,
    swap: false,
    shift: false,
};
const ALL: Transforms =
    Transforms { resize: true, buffer: true, isolate: true, replicate: true, merge: true, swap: true, shift: true };
const SIZE_AND_MOVE: Transforms = Transforms { resize: true, shift: true, ..NONE };

fn options(algorithm: Algorithm, transforms: Transforms) -> Options {
    Options {
        algorithm,
        transforms,
        area_increase: 0.1,
        tns_weight: 1.0,
        target_slack: Time::ZERO,
        passes: 6,
        finish: true,
    }
}

fn random(seed: u64, period: f32) -> Database {
    let mut builder = Builder::new(seed, period);
    builder.add_logic(90);
    builder.finish()
}

fn optimize(db: &mut Database, options: Options) {
    Guard::run(db, Control::default(), |guard| optimize_placement(guard, options)).unwrap();
}

fn area(db: &Database) -> f64 {
    db.netlist.live_insts().map(|inst| db.libraries.cells[db.netlist.insts[inst].cell].area.0).sum()
}

fn wire_length(db: &Database) -> i64 {
    let die = die(db).unwrap();
    db.netlist.live_nets().map(|net| die.wire_length(net, &mut Default::default())).sum()
}

fn setup(db: &mut Database) -> Summary {
    db.timing().unwrap().summary(Bound::Late)
}

/// The hold violation, and the total by which each kind of limit is passed.
fn violations(db: &mut Database) -> [f64; 4] {
    let timing = db.timing().unwrap();
    let excess = |limit| timing.limit_checks(limit, 0.0).iter().map(|check| -f64::from(check.slack())).sum();
    [-timing.summary(Bound::Early).total, excess(Limit::Slew), excess(Limit::Capacitance), excess(Limit::Fanout)]
}

/// Optimises, checks all that must hold afterwards, and returns the netlist's changes.
fn checked(db: &mut Database, cut: &[InstId], options: Options) -> Vec<Change> {
    let logic = |db: &Database| (0..8).map(|seed| simulate(db, cut, seed)).collect::<Vec<_>>();
    let (logic_before, area_before, setup_before, violations_before) = (logic(db), area(db), setup(db), violations(db));
    let start = db.mark();
    optimize(db, options);
    assert_eq!(logic(db), logic_before);
    assert_eq!(die(db).unwrap().faults(), []);
    assert!(area(db) <= area_before * (1.0 + options.area_increase));
    let after = setup(db);
    assert!(after.wns() >= setup_before.wns() && after.total >= setup_before.total, "{after:?}");
    assert!(violations(db).iter().zip(violations_before).all(|(after, before)| *after <= before + 1e-3));
    let (changes, kept_wires) = (db.changes_since(start).collect(), db.corners.values()[0].parasitics.clone());
    estimate_wires(db).unwrap();
    assert!(db.netlist.live_nets().all(|net| kept_wires.tree(net) == db.corners.values()[0].parasitics.tree(net)));
    assert_eq!(setup(db), after);
    changes
}

/// Runs one transform on several circuits, and counts the instances that it resized, made and removed.
fn alone(transforms: Transforms) -> [usize; 3] {
    let mut counts = [0; 3];
    let mut gain = 0.0;
    for seed in 0..6 {
        let db = &mut random(seed, 300.0);
        gain -= setup(db).total;
        for change in checked(db, &[], options(Algorithm::Joint, transforms)) {
            match change {
                Change::Resize { .. } => counts[0] += 1,
                Change::CreateInst { .. } => counts[1] += 1,
                Change::RemoveInst(_) => counts[2] += 1,
                _ => {}
            }
        }
        gain += setup(db).total;
    }
    assert!(gain > 0.0);
    counts
}

#[test]
fn resizing_keeps_the_logic() {
    assert!(matches!(alone(Transforms { resize: true, ..NONE }), [(1..), 0, 0]));
}

#[test]
fn buffers_for_drive_keep_the_logic() {
    assert!(matches!(alone(Transforms { buffer: true, ..NONE }), [0, (1..), 0]));
}

#[test]
fn isolating_buffers_keep_the_logic() {
    assert!(matches!(alone(Transforms { isolate: true, ..NONE }), [0, (1..), 0]));
}

#[test]
fn replicas_keep_the_logic() {
    assert!(matches!(alone(Transforms { replicate: true, ..NONE }), [0, (1..), 0]));
}

#[test]
fn merges_keep_the_logic() {
    assert!(matches!(alone(Transforms { merge: true, ..NONE }), [0, 0, (1..)]));
}

#[test]
fn pin_swaps_keep_the_logic() {
    assert_eq!(alone(Transforms { swap: true, ..NONE }), [0; 3]);
}

#[test]
fn moves_keep_the_netlist() {
    assert_eq!(alone(Transforms { shift: true, ..NONE }), [0; 3]);
}

#[test]
fn every_algorithm_keeps_the_logic_and_shortens_the_longest_path() {
    for (algorithm, transforms, seeds) in [
        (Algorithm::Joint, ALL, 0..9),
        (Algorithm::Flow, ALL, 0..3),
        (Algorithm::Sequential, ALL, 0..3),
        (Algorithm::Linear, SIZE_AND_MOVE, 0..2),
    ] {
        for seed in seeds {
            let db = &mut random(seed, 200.0);
            let before = setup(db).worst.0;
            checked(
                db,
                &[],
                Options { area_increase: [0.0, 0.03, 0.3][seed as usize % 3], ..options(algorithm, transforms) },
            );
            assert!(200.0 - setup(db).worst.0 < 0.85 * (200.0 - before), "{algorithm:?}, seed {seed}");
        }
    }
}

#[test]
fn the_lp_saves_wire_when_timing_is_met_and_the_flow_then_does_nothing() {
    let db = &mut random(1, 5000.0);
    let before = wire_length(db);
    assert_eq!(checked(db, &[], options(Algorithm::Joint, ALL)), []);
    assert_eq!(wire_length(db), before);
    checked(db, &[], options(Algorithm::Linear, SIZE_AND_MOVE));
    assert!(wire_length(db) < before * 8 / 10 && setup(db).worst >= Time::ZERO);
}

#[test]
fn careful_rounds_keep_the_placement_legal_and_save_more_wire() {
    for (seed, period) in [(1, 5000.0), (2, 400.0)] {
        let wire_after = |passes| {
            let db = &mut random(seed, period);
            checked(db, &[], Options { passes, ..options(Algorithm::Linear, SIZE_AND_MOVE) });
            wire_length(db)
        };
        assert!(wire_after(24) < wire_after(3), "seed {seed}");
    }
}

#[test]
fn a_huge_fanout_gets_a_tree_of_several_levels() {
    let mut builder = Builder::new(1, 300.0);
    let (clock, source, root) = (NetId::new(0), NetId::new(1), builder.net());
    builder.add("DFF_X1", &[clock, source, root]);
    for _ in 0..400 {
        let state = builder.net();
        builder.add("DFF_X1", &[clock, root, state]);
    }
    [3, 4].into_iter().for_each(|output| _ = builder.add("BUF_X1", &[source, NetId::new(output)]));
    let db = &mut builder.finish();
    let before = setup(db).worst;
    checked(db, &[], Options { passes: 10, ..options(Algorithm::Joint, ALL) });
    let fanout = |net: NetId| db.netlist.net_pins(net).count();
    assert!(db.netlist.live_nets().filter(|net| *net != clock).all(|net| fanout(net) < 70));
    assert!(setup(db).worst > before * 0.1);
}

#[test]
fn cells_on_a_loop_keep_their_nets_and_what_is_protected_is_untouched() {
    for seed in 0..4 {
        let mut builder = Builder::new(seed, 200.0);
        let ring = [builder.net(), builder.net(), builder.net()];
        let on_loop = [
            builder.add("NAND2_X1", &[NetId::new(1), ring[0], ring[1]]),
            builder.add("BUF_X1", &[ring[1], ring[2]]),
            builder.add("NAND2_X1", &[NetId::new(2), ring[2], ring[0]]),
        ];
        builder.signals.extend(ring.repeat(8));
        builder.add_logic(60);
        let db = &mut builder.finish();
        let insts: Vec<InstId> = db.netlist.live_insts().skip(3).step_by(3).collect();
        let nets: Vec<NetId> = db.netlist.live_nets().step_by(4).chain(ring).collect();
        let banned = ["BUF_X2", "NAND2_X4", "INV_X2"].map(|name| db.libraries.find(name).unwrap());
        db.edit_constraints(|constraints| {
            constraints.dont_touch.extend(insts.iter().map(|inst| Target::Inst(*inst)));
            constraints.dont_touch.extend(nets.iter().rev().skip(3).map(|net| Target::Net(*net)));
            constraints.dont_use.extend(banned.map(|cell| (cell, true)));
        });
        let changes = checked(db, &on_loop, options(Algorithm::Joint, ALL));
        assert!(changes.iter().any(|change| matches!(change, Change::CreateInst { .. } | Change::RemoveInst(_))));
        for change in changes {
            let is_allowed = match change {
                Change::Resize { inst, to, .. } => !insts.contains(&inst) && !banned.contains(&to),
                Change::CreateInst { cell, .. } => !banned.contains(&cell),
                Change::RemoveInst(inst) => !insts.contains(&inst) && !on_loop.contains(&inst),
                Change::Reconnect { from, to, .. } => !nets.iter().any(|net| [from, to].contains(&Some(*net))),
                Change::CreateNet(_) | Change::RemoveNet(_) => true,
            };
            assert!(is_allowed, "seed {seed}: {change:?}");
        }
    }
}

#[test]
fn timing_gains_while_a_slew_limit_that_many_pins_break_gets_no_worse() {
    for seed in 0..4 {
        let db = &mut random(seed, 200.0);
        optimize(db, options(Algorithm::Joint, Transforms { resize: true, ..NONE }));
        let survey = model::Survey::new(db, Time::ZERO).unwrap();
        let slowest = survey.pins.iter().filter(|pin| !pin.is_exempt).flat_map(|pin| pin.slew).fold(0.0, f32::max);
        let limits = Limits { max_transition: Some(Time(0.5 * slowest)), ..Limits::default() };
        db.edit_constraints(|constraints| constraints.limits.insert(Target::Design, limits));
        let before = setup(db).worst.0;
        checked(db, &[], options(Algorithm::Joint, ALL));
        assert!(200.0 - setup(db).worst.0 < 0.9 * (200.0 - before), "seed {seed}");
    }
}

#[test]
fn the_result_does_not_depend_on_the_threads_and_can_be_taken_back() {
    let run = |threads: usize| {
        let mut builder = Builder::new(7, 200.0);
        builder.add_logic(400);
        let db = &mut builder.finish();
        let state = |db: &mut Database| {
            let cells: Vec<_> =
                db.netlist.live_insts().map(|inst| (db.netlist.insts[inst].cell, db.layout.place(inst))).collect();
            (cells, setup(db))
        };
        let (before, start) = (state(db), db.mark());
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| optimize(db, options(Algorithm::Joint, ALL)));
        let after = state(db);
        db.rollback(start);
        assert!(state(db) == before && after != before);
        after
    };
    assert!(run(1) == run(3));
}

#[test]
fn settling_places_a_new_cell_between_its_neighbours_and_keeps_the_wires_current() {
    let db = &mut random(3, 300.0);
    let (net, buffer) = (NetId::new(3), db.libraries.find("BUF_X4").unwrap());
    let driver = db.netlist.net_pins(net).find(|pin| db.netlist.is_driver(&db.libraries, *pin)).unwrap();
    let (inst, near) = (
        db.create_inst("new", buffer, crate::netlist::ScopeId::top()),
        db.create_net("near", crate::netlist::ScopeId::top()),
    );
    db.reconnect(driver, Some(near));
    db.netlist.inst_pins(inst).zip([near, net]).for_each(|(pin, net)| db.reconnect(pin, Some(net)));
    let before = wire_length(db);
    settle(db).unwrap();
    assert_eq!(die(db).unwrap().faults(), []);
    assert!(wire_length(db) - before < 150_000);
    let settled = setup(db);
    estimate_wires(db).unwrap();
    assert_eq!(setup(db), settled);
}
