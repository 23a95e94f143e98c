//! Finds the design in a recording, and the net of each signal.

use std::collections::BTreeMap;

use super::{LevelId, Recording, Tally};
use crate::base::{Diagnostic, Result};
use crate::library::Libraries;
use crate::netlist::{NetId, Netlist, without_escapes};

pub struct Matches {
    /// The scope that stands for the top module.
    pub scope: String,
    pub nets: BTreeMap<NetId, Tally>,
}

impl Recording {
    /// With no `scope`, takes the one that names the most ports, and among those the most nets.
    pub fn match_nets(&self, scope: Option<&str>, netlist: &Netlist, libraries: &Libraries) -> Result<Matches> {
        let at = |level| Matches { scope: self.path(level), nets: self.nets_below(level, netlist, libraries) };
        let likeliest = || self.with_most_ports(netlist).into_iter().map(at).rev().max_by_key(|found| found.nets.len());
        let found = match scope {
            Some(path) => self.find(path).map(at),
            None => likeliest(),
        };
        let message = match (found, scope) {
            (Some(found), _) if !found.nets.is_empty() => return Ok(found),
            (None, Some(path)) => format!("the file has no scope `{path}`"),
            (_, Some(path)) => format!("no signal in the scope `{path}` is a net of `{}`", netlist.top()),
            (_, None) => format!("no scope in the file has the ports of `{}`", netlist.top()),
        };
        let hint = match likeliest().filter(|found| !found.nets.is_empty()) {
            Some(found) => format!("`{}` has the design's ports", found.scope),
            None => "name the design's instance in the test bench with `-scope`".to_owned(),
        };
        Err(Diagnostic::error(message).hint(hint))
    }

    fn path(&self, level: LevelId) -> String {
        let upwards = std::iter::successors(Some(level), |level| self.levels[*level].parent);
        let names: Vec<&str> = upwards.map(|level| self.levels[level].name.as_str()).collect();
        names.into_iter().rev().filter(|name| !name.is_empty()).collect::<Vec<_>>().join("/")
    }

    /// Levels are parted by `/` or by `.`.
    fn find(&self, path: &str) -> Option<LevelId> {
        let child = |level, name: &str| self.by_name.get(&(level, name.to_owned())).copied();
        let start = child(Self::root(), "").unwrap_or(Self::root());
        let along = |divider| path.split(divider).filter(|name| !name.is_empty()).try_fold(start, child);
        along('/').or_else(|| along('.'))
    }

    /// The name and the tally of each bit at one level.
    fn bits(&self, level: LevelId) -> impl Iterator<Item = (String, Tally)> {
        self.levels[level].signals.iter().flat_map(|signal| {
            self.tallies[signal.tallies].iter().zip(0..).map(|(tally, place)| match signal.range {
                Some((first, last)) if first <= last => (format!("{}[{}]", signal.name, first + place), *tally),
                Some((first, _)) => (format!("{}[{}]", signal.name, first - place), *tally),
                None => (signal.name.clone(), *tally),
            })
        })
    }

    fn with_most_ports(&self, netlist: &Netlist) -> Vec<LevelId> {
        /// A design with few ports may share their names with every cell.
        const MOST_TRIED: usize = 16;
        let ports =
            |level| self.bits(level).filter(|(name, _)| netlist.find_port(&without_escapes(name)).is_some()).count();
        let counts: Vec<usize> = self.levels.ids().map(ports).collect();
        let most = counts.iter().copied().fold(1, usize::max);
        self.levels
            .ids()
            .zip(counts)
            .filter(|(_, count)| *count == most)
            .map(|(level, _)| level)
            .take(MOST_TRIED)
            .collect()
    }

    /// Where several signals are one net, the outermost counts.
    fn nets_below(&self, top: LevelId, netlist: &Netlist, libraries: &Libraries) -> BTreeMap<NetId, Tally> {
        let exact = |name: &str| netlist.find_net(name).or_else(|| netlist.net_of(netlist.find_pin(libraries, name)?));
        // Synthesis that flattens a design joins its names with dots.
        let net_of = |name: &str| {
            let plain = without_escapes(name);
            exact(name).or_else(|| exact(&plain)).or_else(|| netlist.find_net(&plain.replace('/', ".")))
        };
        let (mut nets, mut pending) = (BTreeMap::new(), vec![(top, String::new())]);
        while let Some((level, prefix)) = pending.pop() {
            for (name, tally) in self.bits(level) {
                if let Some(net) = net_of(&format!("{prefix}{name}")) {
                    nets.entry(net).or_insert(tally);
                }
            }
            // Within a library cell there are only the parts of its model.
            if netlist.find_inst(prefix.trim_end_matches('/')).is_none() {
                let children = self.levels[level].children.iter();
                pending.extend(children.map(|child| (*child, format!("{prefix}{}/", self.levels[*child].name))));
            }
        }
        nets
    }
}
