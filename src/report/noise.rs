//! Crosstalk's victims: by the delay that it adds, and by the glitch that it makes.

use rayon::prelude::*;
use serde::Serialize;

use super::{Columns, Scale, fixed, names};
use crate::base::{Bound, Edge, Time};
use crate::design::Database;
use crate::timing::{StageId, Timing, View};

#[derive(Serialize)]
pub struct Victim<'a> {
    pub net: &'a str,
    pub corner: &'a str,
    /// Never negative, though on early paths it is taken off.
    pub delta_delay: f32,
    pub delta_slew: f32,
    pub slack: f32,
    pub aggressors: usize,
}

#[derive(Serialize)]
pub struct Aggressor<'a> {
    net: &'a str,
    capacitance: f32,
    rise_noise: f32,
    fall_noise: f32,
    status: &'static str,
}

#[derive(Serialize)]
pub struct Explanation<'a> {
    net: &'a str,
    /// At the sink asked about, or at the worst: rising, and falling.
    delta_delay: [f32; 2],
    delta_slew: [f32; 2],
    pub aggressors: Vec<Aggressor<'a>>,
}

#[derive(Serialize)]
pub struct Glitch<'a> {
    pin: String,
    net: &'a str,
    corner: &'a str,
    region: &'static str,
    height: f32,
    limit: f32,
    pub slack: f32,
}

fn stages(view: View<'_>) -> impl IndexedParallelIterator<Item = StageId> {
    Vec::from_iter(view.graph().live_stages().filter(|stage| view.graph().stages[*stage].net.is_some())).into_par_iter()
}

fn net_name<'a>(db: &'a Database, view: View<'_>, stage: StageId) -> &'a str {
    view.graph().stages[stage].net.map_or("", |net| db.netlist.net_name(net))
}

impl<'a> Victim<'a> {
    pub const COLUMNS: &'static [&'static str] = &["net", "corner", "delta_delay", "delta_slew", "slack", "aggressors"];

    /// Each net in its worst scene, from the worst. Needs slacks.
    pub fn all(db: &'a Database, timing: &Timing<'_>, bound: Bound) -> Vec<Self> {
        let (scale, mut all) = (Scale(db.units()), Vec::new());
        for view in timing.corners().filter(|view| view.has_crosstalk()) {
            all.par_extend(stages(view).filter_map(|stage| {
                let deltas = view.crosstalk_deltas(stage);
                let largest = |part: usize| {
                    deltas
                        .iter()
                        .flat_map(|delta| delta[part][bound].0)
                        .map(|time| Time(time.0.abs()))
                        .fold(Time::ZERO, Time::max)
                };
                (largest(0) > Time::ZERO).then(|| Self {
                    net: net_name(db, view, stage),
                    corner: &db.corners[view.context.corner].name,
                    delta_delay: scale.time(largest(0)),
                    delta_slew: scale.time(largest(1)),
                    slack: scale.time(
                        view.graph()
                            .sinks(stage)
                            .map(|sink| view.worst_slack(sink, bound))
                            .fold(Time::INFINITY, Time::min),
                    ),
                    aggressors: view.aggressors(stage).iter().filter(|own| own.noise[bound].0 != [0.0; 2]).count(),
                })
            }));
        }
        all.sort_by(|a, b| b.delta_delay.total_cmp(&a.delta_delay).then(a.net.cmp(b.net)));
        let mut seen = hashbrown::HashSet::new();
        all.retain(|victim| seen.insert(victim.net));
        all
    }

    pub fn table(all: &[Self], digits: usize) -> Columns {
        let mut table = Columns::new(["Net", ">Delta delay", ">Delta slew", ">Slack", ">Aggressors"]);
        for own in all {
            let times = [own.delta_delay, own.delta_slew, own.slack].map(|time| fixed(time, digits));
            table.row([own.net.to_owned()].into_iter().chain(times).chain([own.aggressors.to_string()]));
        }
        table
    }
}

impl<'a> Explanation<'a> {
    pub const COLUMNS: &'static [&'static str] = &["net", "capacitance", "rise_noise", "fall_noise", "status"];

    pub fn new(db: &'a Database, view: View<'_>, to: crate::timing::VertexId, bound: Bound) -> Self {
        let (scale, graph, stage) = (Scale(db.units()), view.graph(), view.graph().vertices[to].stage);
        let asked =
            graph.sinks(stage).zip(view.crosstalk_deltas(stage)).filter(|(sink, _)| *sink == to || graph.is_driver(to));
        let deltas: Vec<_> = asked.map(|(_, delta)| delta).collect();
        let largest = |part: usize| {
            Edge::BOTH.map(|edge| {
                let all = deltas.iter().map(|delta| delta[part][bound][edge]);
                scale.time(all.max_by(|a, b| a.0.abs().total_cmp(&b.0.abs())).unwrap_or_default())
            })
        };
        let aggressor = |own: crate::timing::Aggressor| Aggressor {
            net: db.netlist.net_name(own.net),
            capacitance: scale.capacitance(own.capacitance),
            rise_noise: own.noise[bound][Edge::Rise],
            fall_noise: own.noise[bound][Edge::Fall],
            status: match own.noise[bound].0 {
                _ if own.is_constant => "constant",
                [0.0, 0.0] if own.overlaps[bound] => "too small",
                [0.0, 0.0] => "no overlap",
                _ => "attacks",
            },
        };
        let mut aggressors: Vec<_> = view.aggressors(stage).into_iter().map(aggressor).collect();
        aggressors.sort_by(|a, b| b.rise_noise.max(b.fall_noise).total_cmp(&a.rise_noise.max(a.fall_noise)));
        Self { net: net_name(db, view, stage), delta_delay: largest(0), delta_slew: largest(1), aggressors }
    }

    pub fn text(&self, digits: usize) -> String {
        let mut table = Columns::new(["Aggressor", ">Coupling", ">Rise noise", ">Fall noise", "Status"]);
        for own in &self.aggressors {
            let numbers = [own.capacitance, own.rise_noise, own.fall_noise].map(|number| fixed(number, digits.max(4)));
            table.row([own.net.to_owned()].into_iter().chain(numbers).chain([own.status.to_owned()]));
        }
        let [delay, slew] = [self.delta_delay, self.delta_slew]
            .map(|[rise, fall]| format!("{} rising, {} falling", fixed(rise, digits), fixed(fall, digits)));
        format!(
            "Victim {}\nDelta delay: {delay}\nDelta slew: {slew}\nNoise is a share of the supply.\n\n{}",
            self.net,
            table.text()
        )
    }
}

impl<'a> Glitch<'a> {
    pub const COLUMNS: &'static [&'static str] = &["pin", "net", "corner", "region", "height", "limit", "slack"];
    /// Of the supply, where neither the user nor the library gives a limit.
    const USUAL_LIMIT: f32 = 0.35;

    /// In volts, from the worst. `share` replaces the libraries' limits.
    pub fn all(db: &'a Database, timing: &Timing<'_>, share: Option<f32>) -> Vec<Self> {
        let mut all = Vec::new();
        for view in timing.corners() {
            let (corner, graph, libraries) = (view.context.corner, view.graph(), &db.libraries);
            let at_sink = |stage, sink, heights: crate::base::ByEdge<f32>| {
                let pin = graph.vertices[sink].pin;
                let of_cell = db.netlist.inst_of(pin).and_then(|inst| {
                    libraries.cells[libraries.variant(db.netlist.insts[inst].cell, corner, Bound::Late)].library
                });
                let library = of_cell.or(libraries.first_for(corner, Bound::Late));
                let volts =
                    library.map_or(1.0, |own| view.context.constraints.conditions.supply_volts(libraries, own, None));
                let regions = [(Edge::Fall, "above_low"), (Edge::Rise, "below_high")].into_iter();
                let can_rest =
                    move |edge: Edge| graph.constants.of(pin).is_none_or(|high| high == (edge == Edge::Rise));
                regions.filter(move |(edge, _)| heights[*edge] > 0.0 && can_rest(*edge)).map(move |(edge, region)| {
                    let of_library = library.and_then(|own| libraries.libraries[own].environment.noise_limits[edge]);
                    let (height, limit) =
                        (heights[edge] * volts, share.or(of_library).unwrap_or(Self::USUAL_LIMIT) * volts);
                    Self {
                        pin: names::pin(db, pin),
                        net: net_name(db, view, stage),
                        corner: &db.corners[corner].name,
                        region,
                        height,
                        limit,
                        slack: limit - height,
                    }
                })
            };
            all.par_extend(stages(view).flat_map_iter(|stage| {
                graph
                    .sinks(stage)
                    .zip(view.glitches(stage))
                    .flat_map(move |(sink, heights)| at_sink(stage, sink, heights))
            }));
        }
        all.sort_by(|a, b| a.slack.total_cmp(&b.slack).then(a.pin.cmp(&b.pin)));
        all
    }

    pub fn table(all: &[Self], digits: usize) -> Columns {
        let mut table = Columns::new(["Pin", "Net", "Region", ">Height (V)", ">Limit", ">Slack", ""]);
        for own in all {
            let volts = [own.height, own.limit, own.slack].map(|volts| fixed(volts, digits));
            let names = [own.pin.clone(), own.net.to_owned(), own.region.to_owned()];
            table.row(names.into_iter().chain(volts).chain([super::text::verdict(own.slack).to_owned()]));
        }
        table
    }
}
