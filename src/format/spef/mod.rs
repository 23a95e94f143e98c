//! Reads and writes SPEF (IEEE 1481). Each net becomes an RC tree rooted at its driver.

mod header;
mod matching;
mod nets;
mod nodes;
mod pins;
mod reduced;
#[cfg(test)]
mod tests;
mod tokens;
mod writer;

use std::sync::OnceLock;

use indexmap::IndexMap;

pub use writer::write;

use super::input::{Block, Source};
use crate::base::{Diagnostic, Location, Result, Warnings};
use crate::library::Libraries;
use crate::netlist::{NetId, Netlist, ScopeId};
use crate::parasitics::{Parasitics, Part, RcNode};
use header::Header;
use nets::{Context, Parsed, ParsedNet};
use tokens::Tokens;

/// Which value of `min:typ:max` is read.
#[derive(Clone, Copy, Debug)]
pub enum Triplet {
    Min,
    Typical,
    Max,
}

#[derive(Clone, Copy, Debug)]
pub struct Options {
    pub triplet: Triplet,
    /// Coupling capacitance is grounded, times this.
    pub coupling_factor: f32,
    /// The module's instance that the file describes.
    pub scope: ScopeId,
    /// Whether the capacitors hold the pins' capacitance too, whatever the header says.
    pub includes_pins: bool,
    /// Whether the coupling capacitors are listed, besides being grounded.
    pub keeps_coupling: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            triplet: Triplet::Typical,
            coupling_factor: 1.0,
            scope: ScopeId::top(),
            includes_pins: false,
            keeps_coupling: false,
        }
    }
}

/// A count, and the first of the names counted.
#[derive(Clone, Debug, Default)]
pub struct Tally {
    pub count: usize,
    pub names: Vec<String>,
}

impl Tally {
    const KEPT: usize = 100_000;

    fn add(&mut self, name: impl FnOnce() -> String) {
        self.count += 1;
        self.names.extend((self.names.len() < Self::KEPT).then(name));
    }

    pub fn append(&mut self, more: Self) {
        self.count += more.count;
        self.names.extend(more.names.into_iter().take(Self::KEPT - self.names.len()));
    }
}

/// What a file names and the design lacks.
#[derive(Clone, Debug, Default)]
pub struct Unmatched {
    pub nets: Tally,
    pub pins: Tally,
}

#[derive(Default)]
pub struct Spef {
    pub parasitics: Parasitics,
    pub unmatched: Unmatched,
}

pub fn read(
    source: Source,
    netlist: &Netlist,
    libraries: &Libraries,
    options: Options,
    warnings: &mut Warnings,
) -> Result<Spef> {
    let whole_file = Location::new(source.name().clone(), 0);
    let (context, header) = (Context { netlist, libraries, options }, OnceLock::new());
    let mut reader = Reader {
        context,
        header: &header,
        draft: Header::default(),
        spef: Spef::default(),
        in_parts: IndexMap::new(),
        warnings,
    };
    if options.scope == ScopeId::top() {
        reader.spef.parasitics.reserve(netlist.nets.len(), netlist.pin_count());
    }
    let parse = |block: &Block| header.get().map(|header| nets::parse(block, 0, header, context));
    source.read_blocks(tokens::cut_before_net, parse, |block, parsed| reader.merge(block, parsed))?;
    match header.get() {
        Some(_) => Ok(reader.finish()),
        None => Err(Diagnostic::error("the file holds no nets").at(whole_file)),
    }
}

struct Reader<'r> {
    context: Context<'r>,
    /// Set when the first net is reached. From then on blocks are parsed in parallel.
    header: &'r OnceLock<Header>,
    draft: Header,
    spef: Spef,
    /// Each part with the name that it was given under.
    in_parts: IndexMap<NetId, Vec<(String, Part)>>,
    warnings: &'r mut Warnings,
}

impl Reader<'_> {
    fn merge(&mut self, block: &Block, parsed: Option<Parsed>) -> Result<usize> {
        let mut tokens = Tokens { block: *block, at: 0 };
        let header = loop {
            if let Some(header) = self.header.get() {
                break header;
            }
            let start = tokens.at;
            match tokens
                .is_at_end()
                .and_then(|at_end| if at_end { Ok(None) } else { self.draft.read(&mut tokens).map(Some) })
            {
                Ok(None) => return Ok(block.text.len()),
                Ok(Some(true)) => {}
                Ok(Some(false)) => {
                    tokens.at = start;
                    self.header.get_or_init(|| std::mem::take(&mut self.draft));
                }
                Err(halt) => return halt.at_statement(block, start),
            }
        };
        let parsed = parsed.unwrap_or_else(|| nets::parse(block, tokens.at, header, self.context));
        self.warnings.append(parsed.warnings);
        self.spef.unmatched.nets.append(parsed.unmatched.nets);
        self.spef.unmatched.pins.append(parsed.unmatched.pins);
        let (mut nodes, mut couplings) = (parsed.nodes.as_slice(), parsed.couplings.as_slice());
        for net in parsed.nets {
            let tree;
            (tree, nodes) = nodes.split_at(net.node_count as usize);
            if self.context.options.keeps_coupling {
                let (own, all) = (
                    couplings.split_off(..net.coupling_count as usize).unwrap_or_default(),
                    &mut self.spef.parasitics.couplings,
                );
                // The parts of a net each bring some.
                let earlier =
                    if net.place.is_some() || self.in_parts.contains_key(&net.net) { all.listed(net.net) } else { &[] };
                all.set(net.net, tree, &[earlier, own].concat());
            }
            self.add(block, net, tree);
        }
        parsed.halt.map_or(Ok(block.text.len()), |halt| halt.at_statement(block, parsed.end))
    }

    /// A file may give a net in parts, one under each of its names.
    fn add(&mut self, block: &Block, ParsedNet { net, place, .. }: ParsedNet, tree: &[RcNode]) {
        let (netlist, earlier) = (self.context.netlist, self.spef.parasitics.tree(net));
        let own = |tree: &[RcNode]| {
            let part = Part { scope: netlist.nets[net].scope, tree: tree.to_vec(), ends: Vec::new() };
            (netlist.net_name(net).to_owned(), part)
        };
        let is_repeat = if place.is_none() && (self.in_parts.is_empty() || !self.in_parts.contains_key(&net)) {
            let is_repeat = !earlier.is_empty();
            self.spef.parasitics.set(net, tree);
            is_repeat
        } else {
            let parts =
                self.in_parts.entry(net).or_insert_with(|| Vec::from_iter(earlier.first().map(|_| own(earlier))));
            let (name, part) = match place {
                Some(place) => (place.name, Part { scope: place.scope, tree: tree.to_vec(), ends: place.ends }),
                None => own(tree),
            };
            let repeated = parts.iter().position(|(other, _)| *other == name).map(|at| parts.remove(at));
            parts.push((name, part));
            repeated.is_some()
        };
        if is_repeat {
            let message = || format!("net `{}` is given twice; the last is used", netlist.net_name(net));
            self.warnings
                .warn("spef-duplicate-net", || Diagnostic::error(message()).at(Location::new(block.file.clone(), 0)));
        }
    }

    fn finish(mut self) -> Spef {
        for (net, parts) in self.in_parts {
            let parts: Vec<Part> = parts.into_iter().map(|(_, part)| part).collect();
            self.spef.parasitics.set(net, &Part::join(&parts, self.context.netlist, self.context.libraries));
            self.spef.parasitics.parts.insert(net, parts);
            // Their places in the parts' trees are lost, so they lie evenly along the whole.
            let (tree, listed) = (self.spef.parasitics.tree(net), self.spef.parasitics.couplings.listed(net).to_vec());
            let lumped = tree
                .first()
                .map(|root| RcNode { capacitance: tree.iter().map(|node| node.capacitance).sum(), ..*root });
            self.spef.parasitics.couplings.set(net, lumped.as_slice(), &listed);
        }
        self.spef
    }
}
