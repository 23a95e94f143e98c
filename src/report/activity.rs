//! The nets' switching activity, and where it comes from.

use indexmap::IndexMap;
use serde::Serialize;

use super::{Columns, fixed, scientific};
use crate::design::Database;
use crate::netlist::NetId;
use crate::power::{Signals, Source};
use crate::timing::View;

#[derive(Serialize)]
pub struct NetActivity<'a> {
    pub net: &'a str,
    pub source: &'static str,
    pub per_second: f32,
    per_cycle: f32,
    pub static_probability: f32,
}

impl NetActivity<'_> {
    pub const COLUMNS: &'static [&'static str] = &["net", "source", "per_second", "per_cycle", "static_probability"];
}

#[derive(Serialize)]
pub struct ActivityReport<'a> {
    #[serde(flatten)]
    counts: IndexMap<&'static str, usize>,
    pub nets: Vec<NetActivity<'a>>,
}

const SOURCES: [(Source, &str); 6] = [
    (Source::File, "file"),
    (Source::Set, "set"),
    (Source::Clock, "clock"),
    (Source::Constant, "constant"),
    (Source::Default, "default"),
    (Source::Propagated, "propagated"),
];

impl<'a> ActivityReport<'a> {
    /// Counts those of `nets` that have a pin.
    pub fn new(db: &'a Database, view: View<'_>, nets: &[NetId], is_listed: impl Fn(Source) -> bool) -> Self {
        let (signals, graph) = (Signals::new(view, &db.activity), view.graph());
        let mut report = Self { counts: SOURCES.iter().map(|(_, name)| (*name, 0)).collect(), nets: Vec::new() };
        for &net in nets {
            let Some(vertex) = db.netlist.net_pins(net).find_map(|pin| graph.vertex(pin)) else { continue };
            let stage = graph.vertices[vertex].stage;
            let (source, switching) = (signals.source(stage, &db.activity), signals.at(stage));
            let name = SOURCES.iter().find(|(own, _)| *own == source).map_or("", |(_, name)| name);
            report.counts[name] += 1;
            report.nets.extend(is_listed(source).then(|| NetActivity {
                net: db.netlist.net_name(net),
                source: name,
                per_second: switching.rate,
                per_cycle: switching.rate / signals.frequency_at(stage),
                static_probability: switching.duty,
            }));
        }
        report
    }

    pub fn text(&self, digits: usize) -> String {
        let (mut counts, all) = (Columns::new(["Source", ">Nets", ">Share"]), self.counts.values().sum::<usize>());
        for (source, count) in self.counts.iter().filter(|(_, count)| **count > 0) {
            counts.row([
                (*source).to_owned(),
                count.to_string(),
                format!("{:.1}%", 100.0 * *count as f64 / all as f64),
            ]);
        }
        let mut nets = Columns::new(["Net", "Source", ">Per second", ">Per cycle", ">At 1"]);
        for net in &self.nets {
            let [per_cycle, duty] = [net.per_cycle, net.static_probability].map(|number| fixed(number, digits));
            nets.row([
                net.net.to_owned(),
                net.source.to_owned(),
                scientific(net.per_second.into(), digits),
                per_cycle,
                duty,
            ]);
        }
        if self.nets.is_empty() { counts.text() } else { format!("{}\n{}", counts.text(), nets.text()) }
    }
}
