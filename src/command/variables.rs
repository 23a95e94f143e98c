//! The variables that steer the timer and its reports, as OpenSTA and PrimeTime name them.
//!
//! Invariant: a variable that is set is obeyed, or a warning says that it is not.

use super::{Dialect, Preferences, Session};
use crate::base::{Diagnostic, Result};
use crate::constraints::Settings;

/// The names of other tools' timer variables begin so.
const FAMILIES: [&str; 8] = ["sta_", "timing_", "si_", "pba_", "rc_", "case_analysis_", "delay_calc_", "parasitics_"];

/// All that variables set.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Switches {
    timer: Settings,
    shell: Preferences,
}

impl Switches {
    pub fn of(session: &Session) -> Self {
        Self { timer: session.db.constraints.settings, shell: session.preferences }
    }
}

type Field = fn(&mut Switches) -> &mut bool;

enum Effect {
    Enables(Field),
    Disables(Field),
    /// The words for false and for true.
    Chooses(Field, [&'static str; 2]),
    Digits,
    Sigmas,
    /// One of the two limits of the filter of small aggressors.
    NoiseFilter(usize),
    /// slackline always behaves as this value says.
    Fixed(&'static str),
}

pub struct Variable {
    pub name: &'static str,
    pub help: &'static str,
    effect: Effect,
}

macro_rules! variables {
    ($($help:literal: $($name:literal => $effect:expr),+;)*) => {
        pub const VARIABLES: &[Variable] = &[$($(Variable { name: $name, help: $help, effect: $effect }),+),*];
    };
}

use Effect::{Chooses, Digits, Disables, Enables, Fixed, NoiseFilter, Sigmas};

variables! {
    "Removal of the pessimism of a shared clock path.":
        "sta_crpr_enabled" => Enables(|all| &mut all.timer.removes_pessimism),
        "timing_remove_clock_reconvergence_pessimism" => Enables(|all| &mut all.timer.removes_pessimism);
    "With `same_transition`, a shared pin earns credit only if both clock paths make the same edge there.":
        "sta_crpr_mode" => Chooses(|all| &mut all.timer.credit_needs_same_transition, ["same_pin", "same_transition"]),
        "timing_clock_reconvergence_pessimism" =>
            Chooses(|all| &mut all.timer.credit_needs_same_transition, ["normal", "same_transition"]);
    "Credit for the spread of a source latency on paths of ports and for ideal clocks.":
        "sta_crpr_source_latency" => Enables(|all| &mut all.timer.credits_source_latency),
        "timing_crpr_source_latency" => Enables(|all| &mut all.timer.credits_source_latency);
    "Clock gating checks.":
        "sta_gated_clock_checks_enabled" => Enables(|all| &mut all.timer.checks_clock_gating),
        "timing_disable_clock_gating_checks" => Disables(|all| &mut all.timer.checks_clock_gating);
    "Recovery and removal checks.":
        "sta_recovery_removal_checks_enabled" => Enables(|all| &mut all.timer.checks_recovery_and_removal),
        "timing_disable_recovery_removal_checks" => Disables(|all| &mut all.timer.checks_recovery_and_removal);
    "Paths through the preset and clear arcs of registers.":
        "sta_preset_clear_arcs_enabled" => Enables(|all| &mut all.timer.times_preset_and_clear),
        "timing_enable_preset_clear_arcs" => Enables(|all| &mut all.timer.times_preset_and_clear);
    "Arcs with no `when`, beside conditional arcs between the same pins.":
        "sta_cond_default_arcs_enabled" => Enables(|all| &mut all.timer.times_default_arcs),
        "timing_disable_cond_default_arcs" => Disables(|all| &mut all.timer.times_default_arcs);
    "Clocks made from now on are propagated.":
        "sta_propagate_all_clocks" => Enables(|all| &mut all.timer.propagates_new_clocks),
        "timing_all_clocks_propagated" => Enables(|all| &mut all.timer.propagates_new_clocks);
    "The decimals of a report with no `-digits`.":
        "sta_report_default_digits" => Digits,
        "report_default_significant_digits" => Digits;
    "A Tcl file goes on after a command that fails. Outside the dialects the exit code is still 1.":
        "sta_continue_on_error" => Enables(|all| &mut all.shell.continues_on_error),
        "sh_continue_on_error" => Enables(|all| &mut all.shell.continues_on_error);
    "Path reports behave as with `-unconstrained`.":
        "timing_report_unconstrained_paths" => Enables(|all| &mut all.shell.reports_unconstrained);
    "A combinational loop is cut at one arc, for all paths.":
        "sta_dynamic_loop_breaking" => Fixed("0"),
        "timing_dynamic_loop_breaking" => Fixed("false");
    "An input with no input delay starts no checked path.":
        "sta_input_port_default_clock" => Fixed("0"),
        "timing_input_port_default_clock" => Fixed("false");
    "No path turns back into a cell at its two-way pin.":
        "sta_internal_bidirect_instance_paths_enabled" => Fixed("0"),
        "timing_disable_internal_inout_cell_paths" => Fixed("true");
    "The enable of a clock gate goes on as data.":
        "sta_propagate_gated_clock_enable" => Fixed("1");
    "A library's non-sequential checks whose related pin has data and no clock.":
        "timing_enable_non_sequential_data_checks" => Enables(|all| &mut all.timer.checks_data_against_data);
    "Each delay has a standard deviation, from the library or from `read_ocvm`.":
        "sta_pocv_mode" => Chooses(|all| &mut all.timer.is_statistical, ["scalar", "normal"]),
        "timing_pocvm_enable_analysis" => Enables(|all| &mut all.timer.is_statistical);
    "How many standard deviations a statistical slack allows for.":
        "sta_pocv_quantile" => Sigmas,
        "timing_pocvm_corner_sigma" => Sigmas;
    "Derates from the tables of `read_aocvm`.":
        "timing_aocvm_enable_analysis" => Enables(|all| &mut all.timer.derates_by_depth);
    "With `summed`, a gate passes on all its inputs' transitions, as in OpenSTA. With `capped`, at most one a cycle.":
        "power_activity_model" => Chooses(|all| &mut all.timer.sums_activity, ["capped", "summed"]);
    "A black box's supply pins count in their port's fanout, and have wires in an SDF file, as in OpenSTA.":
        "sta_supply_pins_are_loads" => Enables(|all| &mut all.timer.supply_pins_are_loads);
    "Power is worked out whenever a report asks for it.":
        "power_enable_analysis" => Fixed("true");
    "Every pin's arrival and slack can be asked for.":
        "timing_save_pin_arrival_and_slack" => Fixed("true"),
        "timing_save_pin_arrival_and_required" => Fixed("true");
    "A register is timed with every clock that reaches it.":
        "timing_enable_multiple_clocks_per_reg" => Fixed("true");
    "Crosstalk, on wires read with `-keep_capacitive_coupling`.":
        "si_enable_analysis" => Enables(|all| &mut all.timer.analyses_crosstalk);
    "An aggressor whose noise is below this share of the supply may be left out of a victim's delay.":
        "si_filter_per_aggr_noise_peak_ratio" => NoiseFilter(0);
    "The most noise that those left out of one victim may make together.":
        "si_filter_accum_aggr_noise_peak_ratio" => NoiseFilter(1);
}

fn truth(text: &str) -> Option<bool> {
    match text.to_ascii_lowercase().as_str() {
        "1" | "true" | "yes" | "on" => Some(true),
        "0" | "false" | "no" | "off" => Some(false),
        _ => None,
    }
}

pub fn find(name: &str) -> Option<&'static Variable> {
    VARIABLES.iter().find(|variable| variable.name == name)
}

/// Whether a script that sets this global variable may mean it for the timer.
pub fn is_watched(name: &str) -> bool {
    FAMILIES.iter().any(|family| name.starts_with(family))
        || name.starts_with(['p', 'r', 's']) && name.len() > 16 && find(name).is_some()
}

impl Variable {
    pub fn get(&self, mut switches: Switches) -> String {
        let words = if self.name.starts_with("sta_") { ["0", "1"] } else { ["false", "true"] };
        match self.effect {
            Enables(field) => words[usize::from(*field(&mut switches))].to_owned(),
            Disables(field) => words[usize::from(!*field(&mut switches))].to_owned(),
            Chooses(field, words) => words[usize::from(*field(&mut switches))].to_owned(),
            Digits => switches.shell.digits.to_string(),
            Sigmas => (f32::from(switches.timer.corner_centisigmas) / 100.0).to_string(),
            NoiseFilter(limit) => (f32::from(switches.timer.noise_filter[limit]) / 1e4).to_string(),
            Fixed(value) => value.to_owned(),
        }
    }

    pub fn set(&self, session: &mut Session, text: &str) -> Result<()> {
        let (mut switches, name, text) = (Switches::of(session), self.name, text.trim());
        let wrong = |expected: &str| Diagnostic::error(format!("`{name}` must be {expected}, not `{text}`"));
        match self.effect {
            Enables(field) => *field(&mut switches) = truth(text).ok_or_else(|| wrong("true or false"))?,
            Disables(field) => *field(&mut switches) = !truth(text).ok_or_else(|| wrong("true or false"))?,
            Chooses(field, words) if words.contains(&text) => *field(&mut switches) = text == words[1],
            Chooses(_, words) => return Err(wrong(&words.join(" or "))),
            Digits => {
                let digits = text.parse().ok().filter(|digits| *digits <= 13);
                switches.shell.digits = digits.ok_or_else(|| wrong("from 0 to 13"))?;
            }
            Sigmas => {
                let sigmas = text.parse::<f32>().ok().filter(|sigmas| (0.0..=10.0).contains(sigmas));
                switches.timer.corner_centisigmas =
                    (sigmas.ok_or_else(|| wrong("from 0 to 10"))? * 100.0).round() as u16;
            }
            NoiseFilter(limit) => {
                let share = text.parse::<f32>().ok().filter(|share| (0.0..=1.0).contains(share));
                switches.timer.noise_filter[limit] = (share.ok_or_else(|| wrong("from 0 to 1"))? * 1e4).round() as u16;
            }
            Fixed(value) if text == value || truth(text).is_some_and(|given| Some(given) == truth(value)) => {}
            Fixed(value) => {
                let warning = Diagnostic::error(format!("setting `{name}` to `{text}` has no effect"));
                session.warn("no-effect", warning.hint(format!("it stays `{value}`. {}", self.help)));
            }
        }
        session.preferences = switches.shell;
        if switches.timer != session.db.constraints.settings {
            session.db.edit_constraints(|constraints| constraints.settings = switches.timer);
        }
        Ok(())
    }
}

/// Takes note that a script has set a global variable for which `is_watched` holds.
pub fn assigned(session: &mut Session, name: &str, text: &str) -> Result<()> {
    if let Some(variable) = find(name) {
        return variable.set(session, text);
    }
    // Scripts have variables of their own, such as `timing_report`. A switch has a longer name and a plain value.
    let is_plain = text.parse::<f64>().is_ok() || text.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
    let is_timers = name.starts_with("sta_") || name.starts_with("timing_") || session.dialect == Dialect::PrimeTime;
    if is_plain && !text.is_empty() && name.matches('_').count() >= 2 && (is_timers || truth(text).is_some()) {
        warn_of_unknown(session, name);
    }
    Ok(())
}

pub fn warn_of_unknown(session: &mut Session, name: &str) {
    let warning = Diagnostic::error(format!("the variable `{name}` has no effect"))
        .hint("`report_app_var` lists those that have")
        .suggest(name, VARIABLES.iter().map(|variable| variable.name));
    session.warn("no-effect", warning);
}
