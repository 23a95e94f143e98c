//! What an optimiser must never do, held against Lagrangian sizing and pruning.

use std::time::Duration;

use super::lr::{self, Effort, Goal, Options, Weights};
use super::recover::tests::{cells, circuit};
use super::{Control, Guard, Outcome, Quality, Stop, Swaps, prune};
use crate::base::{Bound, ByBound, Id, Time};
use crate::constraints::{Limits, Target};
use crate::design::Database;
use crate::netlist::InstId;
use crate::power::Signals;

fn size_under(db: &mut Database, control: Control<'_>, options: Options) -> Outcome {
    Guard::run(db, control, |guard| lr::size(guard, &options)).unwrap()
}

fn size(db: &mut Database, options: Options) -> Outcome {
    size_under(db, Control::default(), options)
}

fn quick() -> Options {
    Options { effort: Effort::Low, ..Options::default() }
}

fn prune(db: &mut Database) -> Outcome {
    Guard::run(db, Control::default(), prune::run).unwrap()
}

fn name(db: &Database, inst: InstId) -> &str {
    &db.libraries.cells[db.netlist.insts[inst].cell].name
}

fn low_vt_count(db: &Database) -> usize {
    db.netlist.live_insts().filter(|inst| name(db, *inst).ends_with("LVT")).count()
}

/// The cells that may replace the first of a library of `cells`, each given as its name and its body.
fn swaps_of_first(cells: &[(&str, &str)]) -> Vec<String> {
    let text: String = cells.iter().map(|(name, body)| format!("cell ({name}) {{ area : 1; {body} }}\n")).collect();
    let db = Database::from_text(
        &format!("library (l) {{ {text} }}"),
        &format!("module top; {} u (); endmodule", cells[0].0),
        "",
    );
    let options = Swaps::new(&db).of(db.libraries.find(cells[0].0).unwrap()).to_vec();
    let mut names: Vec<String> = options.into_iter().map(|cell| db.libraries.cells[cell].name.to_string()).collect();
    names.sort();
    names
}

#[test]
fn meets_a_period_that_the_start_misses_and_saves_leakage() {
    for seed in 0..3 {
        let outcome = size(&mut circuit(seed, 200, 0.9), Options::default());
        assert!(outcome.before.setup.failing > 0 && outcome.after.is_clean(), "seed {seed}: {:?}", outcome.after);
        assert!(outcome.after.leakage < outcome.before.leakage * 0.6);
        assert!(outcome.least_leakage.is_some_and(|least| least <= outcome.after.leakage && least.0 > 0.0));
    }
}

#[test]
fn o1_timing_never_ends_worse() {
    for (seed, share) in [(1, 0.3), (2, 0.6), (3, 1.0)] {
        let mut db = circuit(seed, 150, share);
        let first = size(&mut db, Options { goal: Goal::Timing, ..quick() });
        for outcome in [size(&mut db, quick()), size(&mut db, Options { incremental: true, ..quick() })] {
            assert!(outcome.after.is_no_worse_than(&first.after), "seed {seed}: {:?}", outcome.after);
        }
    }
}

#[test]
fn o1_pruning_spends_only_spare_slack() {
    let mut db = circuit(4, 200, 0.85);
    let before = db.timing().unwrap().endpoint_slacks(Bound::Late);
    let outcome = prune(&mut db);
    assert!(outcome.after.leakage < outcome.before.leakage * 0.8);
    for ((_, old), (_, new)) in before.into_iter().zip(db.timing().unwrap().endpoint_slacks(Bound::Late)) {
        assert!(new >= old.min(Time::ZERO), "{old:?} became {new:?}");
    }
}

#[test]
fn o2_dont_touch_instances_and_nets_keep_their_cells() {
    let mut db = circuit(5, 150, 1.1);
    let kept: Vec<InstId> = db.netlist.live_insts().step_by(3).collect();
    let net =
        db.netlist.inst_pins(db.netlist.find_inst("u20").unwrap()).find_map(|pin| db.netlist.net_of(pin)).unwrap();
    db.edit_constraints(|constraints| {
        constraints.dont_touch.extend(kept.iter().map(|inst| Target::Inst(*inst)).chain([Target::Net(net)]));
    });
    let before = cells(&db);
    assert!(size(&mut db, quick()).resized > 30);
    prune(&mut db);
    let on_net = db.netlist.net_pins(net).filter_map(|pin| db.netlist.inst_of(pin));
    assert!(kept.iter().copied().chain(on_net).all(|inst| db.netlist.insts[inst].cell == before[inst.index()]));
}

#[test]
fn o3_dont_use_cells_are_not_brought_in_until_the_list_changes() {
    let mut db = circuit(6, 150, 1.2);
    let banned: Vec<_> =
        db.libraries.cells.iter().filter(|(_, cell)| cell.name.ends_with("HVT")).map(|(id, _)| id).collect();
    let count = |db: &Database| cells(db).iter().filter(|cell| banned.contains(cell)).count();
    db.edit_constraints(|constraints| constraints.dont_use.extend(banned.iter().map(|cell| (*cell, true))));
    let before = cells(&db);
    assert!(size(&mut db, quick()).resized + prune(&mut db).resized > 0);
    assert!(cells(&db).iter().zip(before).all(|(new, old)| *new == old || !banned.contains(new)));

    let few = count(&db);
    db.edit_constraints(|constraints| constraints.dont_use.clear());
    size(&mut db, quick());
    assert!(count(&db) > few + 50);
}

#[test]
fn o4_registers_keep_their_kind_edge_and_reset() {
    let register = |state: &str| {
        format!(
            r#"{state} pin (D) {{ direction : input; }} pin (C) {{ direction : input; }} pin (R) {{ direction : input; }}
               pin (Q) {{ direction : output; function : "S"; }}"#
        )
    };
    let rising = register(r#"ff (S, SN) { next_state : "D"; clocked_on : "C"; clear : "R"; }"#);
    let cells = [
        ("A", &*rising),
        ("B", &*rising),
        ("FALLING", &register(r#"ff (S, SN) { next_state : "D"; clocked_on : "!C"; clear : "R"; }"#)),
        ("PRESET", &register(r#"ff (S, SN) { next_state : "D"; clocked_on : "C"; preset : "R"; }"#)),
        ("SYNCHRONOUS", &register(r#"ff (S, SN) { next_state : "D & !R"; clocked_on : "C"; }"#)),
        ("LATCH", &register(r#"latch (S, SN) { data_in : "D"; enable : "C"; clear : "R"; }"#)),
    ];
    assert_eq!(swaps_of_first(&cells), ["A", "B"]);
}

#[test]
fn o5_gates_keep_their_logic_pin_for_pin() {
    let gate = |function: &str| {
        format!(
            r#"pin (A) {{ direction : input; }} pin (B) {{ direction : input; }} pin (Y) {{ direction : output; function : "{function}"; }}"#
        )
    };
    let cells = [
        ("FIRST", &*gate("!A & B")),
        ("SAME", &gate("!(A | !B)")),
        ("MIRRORED", &gate("A & !B")),
        ("OTHER", &gate("A & B")),
    ];
    assert_eq!(swaps_of_first(&cells), ["FIRST", "SAME"]);
}

#[test]
fn o6_design_rules_that_held_still_hold() {
    let sharp = || {
        let mut db = circuit(7, 200, 1.5);
        size(&mut db, Options { goal: Goal::Period, ..quick() });
        db
    };
    let (mut db, mut free) = (sharp(), sharp());
    let view = db.timing().unwrap().first();
    let slowest = view.graph().vertices.ids().map(|vertex| view.worst_slew(vertex)).fold(Time::ZERO, Time::max);

    size(&mut free, quick());
    let limits = Limits { max_transition: Some(slowest * 1.01), ..Limits::default() };
    for db in [&mut db, &mut free] {
        db.edit_constraints(|constraints| constraints.limits.insert(Target::Design, limits.clone()));
        db.update_timing(false).unwrap();
    }
    assert!(Quality::of(&free).slew.count > 0, "the limit must bind");
    let (sized, pruned) = (size(&mut db, quick()), prune(&mut db));
    assert!(
        sized.resized > 50
            && pruned.after.slew.count == 0
            && pruned.after.capacitance.count <= sized.before.capacitance.count
    );
}

#[test]
fn o7_hold_is_not_broken_to_fix_setup() {
    for seed in 8..11 {
        let mut db = circuit(seed, 150, 0.7);
        let margin = db.timing().unwrap().summary(Bound::Early).worst;
        db.edit_constraints(|constraints| {
            let id = *constraints.clocks.keys().next().unwrap();
            constraints.clocks.get_mut(&id).unwrap().uncertainty = ByBound([Some(margin + Time(40.0)), None]);
        });
        let Outcome { before, after, .. } = size(&mut db, Options { goal: Goal::Timing, ..quick() });
        assert!(before.hold.failing > 0 && after.setup.total > before.setup.total, "seed {seed}");
        assert!(super::is_no_worse(&after.hold, &before.hold), "seed {seed}");
    }
}

#[test]
fn o8_a_limit_or_an_interrupt_ends_a_run_with_a_legal_design() {
    let mut db = circuit(11, 150, 0.9);
    let control = Control { time_limit: Some(Duration::from_nanos(1)), ..Control::default() };
    let timed_out = size_under(&mut db, control, Options { effort: Effort::High, ..quick() });
    let control = Control::default();
    control.cancel.request();
    let interrupted = size_under(&mut db, control, Options { effort: Effort::High, ..quick() });
    assert_eq!((&timed_out.stop, &interrupted.stop), (&Stop::TimeLimit, &Stop::Interrupted));
    assert!(interrupted.after.is_no_worse_than(&timed_out.before));

    let hopeless = size(&mut circuit(11, 150, 0.05), quick());
    assert!(hopeless.stop == Stop::Converged && (5..200).contains(&hopeless.history.len()));
}

#[test]
fn o9_sizes_are_the_same_on_any_number_of_threads() {
    let on = |threads: usize| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| {
            let mut db = circuit(12, 1200, 0.9);
            assert!(size(&mut db, quick()).resized > 600);
            prune(&mut db);
            cells(&db)
        })
    };
    assert!(on(1) == on(3));
}

#[test]
fn o10_special_cells_are_no_buffers_and_the_clock_tree_stays() {
    let buffer = |extra: &str| {
        format!(r#"{extra} pin (A) {{ direction : input; }} pin (Y) {{ direction : output; function : "A"; }}"#)
    };
    let (plain, pad, macro_cell) = (buffer(""), buffer("pad_cell : true;"), buffer("is_macro_cell : true;"));
    let all = [
        ("BUF1", &*plain),
        ("BUF2", &plain),
        ("CLKBUF2", &plain),
        ("DLY4", &plain),
        ("IO", &pad),
        ("BLOCK", &macro_cell),
    ];
    assert_eq!(swaps_of_first(&all), ["BUF1", "BUF2"]);
    assert!(swaps_of_first(&[all[4], all[0]]).is_empty() && swaps_of_first(&[all[5], all[0]]).is_empty());

    let mut db = circuit(13, 300, 1.5);
    let tree = |db: &Database| -> Vec<String> {
        db.netlist.live_insts().map(|inst| name(db, inst).to_owned()).filter(|name| name.starts_with("CLK")).collect()
    };
    let before = tree(&db);
    size(&mut db, quick());
    assert!(!before.is_empty() && tree(&db) == before);
}

#[test]
fn o11_the_summary_is_fresh_and_undo_restores_the_slacks() {
    let (mut db, mut fresh) = (circuit(14, 200, 0.9), circuit(14, 200, 0.9));
    let (before, mark) = (db.timing().unwrap().endpoint_slacks(Bound::Late), db.mark());
    let outcome = size(&mut db, quick());
    db.netlist.insts.iter().for_each(|(id, inst)| fresh.resize(id, inst.cell));
    fresh.edit_constraints(|_| ());
    fresh.update_timing(false).unwrap();
    assert!(outcome.resized > 0 && outcome.after == Quality::of(&fresh));
    db.rollback(mark);
    assert_eq!(db.timing().unwrap().endpoint_slacks(Bound::Late), before);
}

#[test]
fn o12_nothing_grows_for_no_gain_and_a_failure_is_not_called_clean() {
    let mut db = circuit(15, 150, 3.0);
    let first = size(&mut db, quick());
    assert!(first.after.area < first.before.area && size(&mut db, quick()).resized == 0);
    assert!(!size(&mut circuit(15, 150, 0.1), quick()).after.is_clean());
}

#[test]
fn each_objective_wins_at_its_own_measure() {
    let run = |options: Options| {
        let mut db = circuit(16, 200, 0.9);
        let after = size(&mut db, options).after;
        let signals = Signals::new(db.current_timing().first(), &db.activity);
        let watts: f64 = db
            .netlist
            .live_insts()
            .map(|inst| signals.draw(inst))
            .map(|draw| (draw.internal + draw.switching + draw.leakage).0)
            .sum();
        (after, watts)
    };
    let weighted = |weights| run(Options { weights, ..Options::default() });
    let (leakage, area) = (run(Options::default()), weighted(Weights { area: 1.0, ..Weights::default() }));
    let (power, mixed) = (
        weighted(Weights { total_power: 1.0, ..Weights::default() }),
        weighted(Weights { area: 10.0, leakage: 1.0, total_power: 0.0 }),
    );
    assert!(leakage.0.leakage < mixed.0.leakage && mixed.0.leakage < area.0.leakage);
    assert!(area.0.area < leakage.0.area && power.1 < leakage.1);
    assert!(
        run(Options { goal: Goal::Period, ..Options::default() }).0.setup.worst > leakage.0.setup.worst + Time(20.0)
    );
}

#[test]
fn high_effort_beats_the_default() {
    let leakage = |effort| {
        let after = size(&mut circuit(18, 80, 0.8), Options { effort, ..Options::default() }).after;
        assert!(after.is_clean());
        after.leakage
    };
    assert!(leakage(Effort::High) < leakage(Effort::Medium));
}

#[test]
fn an_incremental_run_keeps_failing_timing_and_saves_leakage() {
    let mut db = circuit(19, 200, 0.25);
    size(&mut db, Options { goal: Goal::Period, ..quick() });
    let Outcome { before, after, .. } = size(&mut db, Options { incremental: true, ..Options::default() });
    assert!(before.setup.failing > 0 && after.is_no_worse_than(&before) && after.leakage < before.leakage * 0.9);
}

#[test]
fn sizing_and_pruning_leave_the_margin_and_report_true_slacks() {
    let worst = |setup_margin: Option<Time>| {
        let (mut db, control) = (circuit(20, 200, 0.8), || Control { setup_margin, ..Control::default() });
        size_under(&mut db, control(), Options::default());
        let reported = Guard::run(&mut db, control(), prune::run).unwrap().after.setup;
        let view = db.timing().unwrap().first();
        assert_eq!(reported, view.summary(Bound::Late));
        (reported.worst, view.typical_period())
    };
    let ((none, _), (wide, _), (usual, period)) = (worst(Some(Time::ZERO)), worst(Some(Time(30.0))), worst(None));
    assert!(
        Time::ZERO <= none && none < Time(10.0) && wide >= Time(29.99) && usual >= period * 0.00399,
        "{none:?} {wide:?} {usual:?}"
    );
}

#[test]
fn the_cap_on_low_vt_cells_holds() {
    let (mut free, mut capped) = (circuit(17, 200, 0.3), circuit(17, 200, 0.3));
    size(&mut free, quick());
    size(&mut capped, Options { low_vt_share: Some(0.02), ..quick() });
    let most = capped.netlist.insts.len() / 50;
    assert!(
        low_vt_count(&free) > 2 * most && low_vt_count(&capped) <= most,
        "{} and {}",
        low_vt_count(&free),
        low_vt_count(&capped)
    );
}
