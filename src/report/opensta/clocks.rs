//! The clocks' waveforms, latencies and skews.

use super::{Figures, mark, rule};
use crate::base::{Bound, Edge, Time};
use crate::constraints::ClockId;
use crate::design::Database;
use crate::report::clock_tree::{Tap, given, register_clocks};
use crate::report::names;
use crate::report::skew::PairSkew;
use crate::timing::{Timing, View};

pub fn properties(db: &Database, view: View<'_>, clocks: &[ClockId], figures: Figures) -> String {
    let mut text = format!("Clock                   Period          Waveform\n{}", rule(52));
    for &clock in clocks {
        text += &format!("{:20}", names::clock(db, clock));
        let period = view.waveform(clock).map(|(waveform, _)| waveform.period);
        for (at, time) in period.into_iter().chain(view.pulses(clock).iter().flat_map(|pulse| pulse.0)).enumerate() {
            text += &format!("{:>1$}", figures.time(time), if at == 1 { 12 } else { 10 });
        }
        text += if db.constraints.clocks[&clock].generated.is_some() { " (generated)\n" } else { "\n" };
    }
    if clocks.is_empty() { String::new() } else { text }
}

pub fn skew(db: &Database, clock: ClockId, pair: Option<PairSkew>, bound: Bound, figures: Figures) -> String {
    let mut text = format!("Clock {}\n", names::clock(db, clock));
    let Some(pair) = pair else { return text + "No launch/capture paths found.\n\n" };
    let [launch, capture] = pair.pins.map(|pin| names::pin(db, pin));
    text += &format!("{} source latency {launch} {}\n", figures.column(pair.launch_latency), mark(pair.launch.edge));
    text +=
        &format!("{} target latency {capture} {}\n", figures.column(-pair.capture_latency), mark(pair.capture.edge));
    if pair.uncertainty != Time::ZERO {
        text += &format!("{} clock uncertainty\n", figures.column(pair.uncertainty));
    }
    let check = if bound == Bound::Late { "setup" } else { "hold" };
    text + &*format!(
        "{} CRPR\n{}{} {check} skew\n\n",
        figures.column(-pair.credit),
        rule(14),
        figures.column(pair.skew())
    )
}

pub fn latency(db: &Database, timing: &Timing<'_>, clock: ClockId, figures: Figures) -> String {
    let mut text = format!("Clock {}\n", names::clock(db, clock));
    let registers: Vec<_> = timing.corners().map(|view| (view, register_clocks(view))).collect();
    for (clock_edge, edge) in Edge::BOTH.into_iter().flat_map(|own| Edge::BOTH.map(|at_pin| (own, at_pin))) {
        let extreme = |bound: Bound| {
            let taps = registers.iter().flat_map(|(view, all)| {
                all.iter().map(move |vertex| (*view, Tap { vertex: *vertex, clock, clock_edge, edge }))
            });
            let timed =
                taps.map(|(view, tap)| (tap.latency(view, bound), view, tap)).filter(|(time, ..)| time.is_finite());
            let sign = if bound == Bound::Late { -1.0 } else { 1.0 };
            let (total, view, tap) = timed.min_by(|a, b| (a.0 * sign).total_cmp(&(b.0 * sign)))?;
            let own = &view.context.constraints.clocks[&clock];
            let at_source = || tap.upstream(view, bound).last().map(|source| source.latency(view, bound));
            let source = own.generated.as_ref().and_then(|_| at_source()).unwrap_or(given(
                &own.source_latency,
                bound,
                clock_edge,
            ));
            Some((total, source, names::pin(db, view.graph().vertices[tap.vertex].pin)))
        };
        let (Some(early), Some(late)) = (extreme(Bound::Early), extreme(Bound::Late)) else { continue };
        let width = figures.width();
        let row = |least: &str, most: &str, name: &str| format!("{least:>width$} {most:>width$}{name}\n");
        let time = |time| figures.time(time);
        text += &format!("{} -> {}\n{}", names::edge(clock_edge), names::edge(edge), row("min", "max", ""));
        text += &row(&time(early.1), &time(late.1), " source latency");
        text += &row(&time(early.0 - early.1), "", &format!(" network latency {}", early.2));
        text += &row("", &time(late.0 - late.1), &format!(" network latency {}", late.2));
        text.extend([
            rule(15),
            row(&time(early.0), &time(late.0), " latency"),
            row("", &time(late.0 - early.0), " skew\n"),
        ]);
    }
    text + "\n"
}
