//! FlowSize as published: weights from allocated slack, every size in the network, and the budget as an arc.

use super::model::Model;
use super::weights::AllocatedSlack;
use super::{Cap, LEAST_GAIN, offer};
use crate::base::{Result, Time};
use crate::netlist::InstId;
use crate::optimize::local::{free_insts, output_stages, worst_corner, worst_delay};
use crate::optimize::trial::{Overlay, Trial};
use crate::optimize::{Baseline, Guard, Stop};

/// How far beyond the worst path slack is measured from, as a share of its delay. A smaller one favours that path.
const MARGIN: f32 = 0.03;
/// A sink within this share of the worst delay is critical.
const CRITICAL: f32 = 0.1;
/// The run ends after this many rounds in a row that gain nothing.
const PATIENCE: usize = 6;

/// Each round adds to `insts` those that `select` then gives. It ends in the best state.
pub fn run(
    guard: &mut Guard<'_>,
    cap: Cap,
    rounds: usize,
    select: &dyn Fn(&Guard<'_>) -> Vec<InstId>,
    insts: &mut Vec<InstId>,
    baseline: &mut Baseline,
) -> Result<Stop> {
    let view = worst_corner(&guard.db.slacks()?);
    let (corner, overlay, mut weights) = (view.context.corner, Overlay::new(view), AllocatedSlack::new(view));
    let (mut idle, mut stop) = (0, Stop::IterationLimit);
    for round in 0..rounds {
        if let Some(reason) = guard.should_stop().or((idle == PATIENCE).then_some(Stop::Converged)) {
            stop = reason;
            break;
        }
        let (quality, best) = (guard.measure()?, *guard.best());
        guard.report("Sizing by flow", round, rounds, quality.sample());
        guard.db.update_timing(true)?;
        let trial = Trial { view: guard.db.current_timing().corner(corner), overlay: &overlay };
        insts.extend(if cap.left(&best) < 0.0 { free_insts(guard, trial.view) } else { select(guard) });
        insts.sort_by_cached_key(|inst| (output_stages(trial.view, *inst).min(), *inst));
        insts.dedup();
        let delay = worst_delay(trial.view);
        weights.update(trial.view, MARGIN * delay, CRITICAL * delay);
        let model = Model::whole(guard, trial, insts, &weights.by_stage, cap, cap.left(&quality));
        let mut sizes = model.solve(&|| guard.should_stop().is_some());
        sizes.retain(|(inst, size)| guard.db.netlist.insts[*inst].cell != size.cell);
        sizes.iter().for_each(|(inst, size)| guard.db.resize(*inst, size.cell));
        let is_kept = !sizes.is_empty() && offer(guard, cap, baseline)?;
        let is_faster = guard.best().setup.worst > best.setup.worst + Time(LEAST_GAIN * delay);
        idle = if is_kept && (is_faster || cap.left(&best) < 0.0) { 0 } else { idle + 1 };
    }
    guard.restore_best();
    Ok(stop)
}
