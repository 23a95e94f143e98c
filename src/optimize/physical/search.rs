//! The state of one run: the present timing, and the judgement of each pass.

use hashbrown::HashSet;
use rayon::prelude::*;

use super::blame::Blame;
use super::model::{Multipliers, Survey};
use super::rules::Rules;
use super::upkeep::die;
use super::{Algorithm, Options, precise, synth};
use crate::base::{Diagnostic, Id, Result};
use crate::design::Database;
use crate::layout::{MacroClass, Steiner};
use crate::netlist::{InstId, NetId};
use crate::optimize::{Guard, Quality, Score, Stop};

/// How often the changes of a pass are made, each time with fewer, before the pass is given up.
const ATTEMPTS: usize = 3;
/// The scale of the weights' update after an attempt that was too slow, as a part of the longest path.
const FOCUS_ON_MISSES: f32 = 0.05;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// It is the best state so far.
    Better,
    Worse,
    /// It broke a rule or did not fit the die, and has been taken back.
    Refused,
}

pub struct Search<'a, 'b> {
    pub guard: &'a mut Guard<'b>,
    pub rules: Rules,
    pub survey: Survey,
    pub multipliers: Multipliers,
    pub options: Options,
    pub area_cap: f64,
    /// The area of a site in the library's unit, and the leakage of the movable cells in watts.
    pub site_area: f64,
    pub leakage: f64,
    /// How many passes still broke a rule at their second attempt.
    pub broken_passes: usize,
    /// By cell, the area that counts against the cap.
    areas: Vec<f64>,
    best: Score,
    is_at_best: bool,
    passes: usize,
}

/// Fails unless the design is placed and its wires follow the placement.
pub fn require_ready(db: &Database) -> Result<()> {
    let die = die(db)?;
    die.require_placed()?;
    if !db.layout.estimates_wires {
        let hint = "run `set_wire_rc` and `estimate_parasitics -placement` first";
        return Err(Diagnostic::error("the wires are not estimated from the placement").hint(hint));
    }
    Ok(())
}

/// The placement must be legal.
pub fn optimize_placement(guard: &mut Guard<'_>, options: Options) -> Result<Stop> {
    let mut search = Search::new(guard, options)?;
    if search.survey.endpoints.is_empty() {
        return Ok(Stop::Because("no constrained paths".to_owned()));
    } else if !(search.site_area > 0.0 && search.site_area.is_finite()) {
        return Err(Diagnostic::error("no movable cell has an area").hint("the libraries must give each cell's `area`"));
    }
    let (area, wire) = (search.area(), search.wire_length()?);
    let stop = match options.algorithm {
        Algorithm::Joint => synth::joint(&mut search)?,
        Algorithm::Flow => super::flowsynth::run(&mut search)?,
        Algorithm::Sequential => synth::sequential(&mut search)?,
        Algorithm::Linear => precise::precise(&mut search)?,
    };
    let growth = |now: f64, then: f64| if then > 0.0 { 100.0 * (now / then - 1.0) } else { 0.0 };
    let (area, wire) = (growth(search.area(), area), growth(search.wire_length()? as f64, wire as f64));
    search
        .guard
        .notes
        .push(format!("The standard cells' area changed by {area:+.2}% and the wire length by {wire:+.2}%."));
    Ok(stop)
}

impl<'a, 'b> Search<'a, 'b> {
    fn new(guard: &'a mut Guard<'b>, options: Options) -> Result<Self> {
        let survey = Survey::new(guard.db, options.target_slack)?;
        let (db, die) = (&*guard.db, die(guard.db)?);
        let areas: Vec<f64> = db.libraries.cells.ids().map(|cell| die.standard_area(cell)).collect();
        let (mut area, mut extent, mut leakage) = (0.0, 0.0, f64::MIN_POSITIVE);
        for inst in db.netlist.live_insts().filter(|inst| die.has_class(*inst, MacroClass::Core)) {
            let (cell, size) =
                (&db.libraries.cells[db.netlist.insts[inst].cell], die.rect(inst).unwrap_or_default().size());
            (area, extent, leakage) =
                (area + cell.area.0, extent + f64::from(size.x) * f64::from(size.y), leakage + cell.leakage.0);
        }
        let site = die.floorplan.rows.first().map_or(0.0, |row| f64::from(row.site.x) * f64::from(row.site.y));
        let (rules, multipliers) = (Rules::new(guard, survey.corner)?, Multipliers::new(options.tns_weight));
        let mut search = Self {
            guard,
            rules,
            survey,
            multipliers,
            options,
            area_cap: 0.0,
            site_area: site * area / extent,
            leakage,
            broken_passes: 0,
            areas,
            best: Score::default(),
            is_at_best: true,
            passes: 0,
        };
        let spare = search.guard.spare_area().map_or(f64::INFINITY, |spare| spare.0);
        search.area_cap = search.area() + spare.min(search.area() * options.area_increase);
        search.best = search.score()?;
        search.guard.set_start_score(search.best);
        Ok(search)
    }

    pub fn is_met(&self) -> bool {
        self.is_at_best && self.survey.worst >= 0.0
    }

    pub fn best_score(&self) -> Score {
        self.best
    }

    /// Of the standard cells, without fillers.
    pub fn area(&self) -> f64 {
        let netlist = &self.guard.db.netlist;
        netlist.live_insts().map(|inst| self.areas[netlist.insts[inst].cell.index()]).sum()
    }

    /// In database units.
    fn wire_length(&self) -> Result<i64> {
        let (die, nets) = (die(self.guard.db)?, self.guard.db.netlist.live_nets().collect::<Vec<NetId>>());
        Ok(nets.par_iter().map_init(Steiner::default, |steiner, net| die.wire_length(*net, steiner)).sum())
    }

    /// The worst violation plus the weighted mean. For the linear program, then also area and wire in sites.
    pub fn score(&self) -> Result<Score> {
        let total: f64 =
            self.survey.endpoints.iter().map(|(_, slack)| f64::from(slack[0].min(slack[1]).min(0.0))).sum();
        let mean = total / self.survey.endpoints.len().max(1) as f64;
        let violation = -(f64::from(self.survey.worst.min(0.0)) + f64::from(self.options.tns_weight) * mean);
        if self.options.algorithm != Algorithm::Linear {
            return Ok([violation, 0.0, 0.0]);
        }
        let row_height = die(self.guard.db)?.floorplan.rows.first().map_or(1.0, |row| f64::from(row.site.y));
        Ok([violation, self.area() / self.site_area + self.wire_length()? as f64 / row_height, 0.0])
    }

    /// Makes the changes of one pass and judges them by the timer. If they break a rule, or leave a path with less
    /// than `least_slack`, they are made again without the instances that may be at fault. `change` is given those,
    /// and says whether the rest fits the die.
    pub fn pass(
        &mut self,
        phase: &str,
        least_slack: Option<f32>,
        mut change: impl FnMut(&mut Self, &HashSet<InstId>) -> bool,
    ) -> Result<Verdict> {
        let (before, known, mut spared) = (self.guard.db.mark(), self.guard.db.netlist.insts.len(), HashSet::new());
        let swaps = self.multipliers.swaps_made();
        self.passes += 1;
        for attempt in 1..=ATTEMPTS {
            if !change(self, &spared) {
                break;
            }
            let survey = Survey::new(self.guard.db, self.options.target_slack)?;
            let (quality, start) = (Quality::of(self.guard.db), &self.guard.before);
            // Setup may get worse on the way to something better, but hold and the design rules may not.
            let holds =
                |(now, start): (&Quality, &Quality)| Quality { setup: start.setup, ..*now }.is_no_worse_than(start);
            let scenes = Quality::of_scenes(self.guard.db);
            let broken = [(&quality, start)]
                .into_iter()
                .chain(scenes.iter().zip(&self.guard.scenes_before))
                .find(|pair| !holds(*pair));
            let strays: Vec<InstId> = self.guard.control.eco.iter().flat_map(|eco| eco.strays(self.guard.db)).collect();
            let is_legal = broken.is_none() && strays.is_empty();
            let missed = least_slack.filter(|slack| survey.worst < *slack && attempt < ATTEMPTS);
            if is_legal && missed.is_none() {
                // No state is kept whose total is worse than the start's, however short its longest path.
                if quality.setup.total < start.setup.total {
                    self.multipliers.defend_total(&survey);
                }
                let done = (self.passes - 1) % self.options.passes + 1;
                self.guard.report(phase, done, self.options.passes, quality.sample());
                return self.keep(survey);
            }
            let blame = Blame { db: self.guard.db, then: &self.survey, now: &survey };
            if !is_legal {
                let mut pins = broken.map_or_else(Vec::new, |(now, start)| blame.rule_breakers(now, start));
                pins.extend(strays.iter().flat_map(|inst| self.guard.db.netlist.inst_pins(*inst)));
                let at_fault = blame.around(&pins);
                if attempt == ATTEMPTS {
                    self.rules.freeze(at_fault.iter().copied().filter(|inst| inst.index() < known));
                }
                self.broken_passes += usize::from(attempt == 2);
                spared.extend(at_fault);
            }
            if let Some(slack) = missed {
                spared.extend(blame.around(&blame.late_pins(slack)));
                // Without more weight on those paths, the next pass would make the same mistake.
                self.multipliers.update(self.guard.db, &survey, &self.rules.cells, FOCUS_ON_MISSES * survey.longest);
            }
            self.guard.db.rollback(before);
            self.multipliers.undo_swaps(swaps);
        }
        self.guard.db.rollback(before);
        self.multipliers.undo_swaps(swaps);
        self.guard.db.update_timing(true)?;
        Ok(Verdict::Refused)
    }

    fn keep(&mut self, survey: Survey) -> Result<Verdict> {
        self.survey = survey;
        let score = self.score()?;
        self.is_at_best = score < self.best && self.area() <= self.area_cap && self.guard.offer_as_it_is(|_| score)?;
        if self.is_at_best {
            self.best = score;
            self.multipliers.keep_swaps();
        }
        Ok(if self.is_at_best { Verdict::Better } else { Verdict::Worse })
    }

    pub fn return_to_best(&mut self) -> Result<()> {
        if !std::mem::replace(&mut self.is_at_best, true) {
            self.guard.restore_best();
            self.multipliers.undo_swaps(0);
            self.survey = Survey::new(self.guard.db, self.options.target_slack)?;
        }
        Ok(())
    }
}
