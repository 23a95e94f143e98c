//! Parses the nets of one block.

use hashbrown::HashMap;

use super::header::{Header, opens_net};
use super::nodes::{NodeName, NodeNames};
use super::reduced::Reduced;
use super::tokens::{Tokens, is_keyword};
use super::{Options, Unmatched};
use crate::base::{Capacitance, Diagnostic, Resistance, Time, Warnings};
use crate::format::input::{Block, Halt, Step};
use crate::format::number::{leading_number, whole_number};
use crate::library::Libraries;
use crate::netlist::{ModulePin, NetId, Netlist, PinId, ScopeId};
use crate::parasitics::Coupling;
use crate::parasitics::{Network, Node, RcNode};

#[derive(Clone, Copy)]
pub struct Context<'c> {
    pub netlist: &'c Netlist,
    pub libraries: &'c Libraries,
    pub options: Options,
}

pub struct ParsedNet {
    pub net: NetId,
    pub node_count: u32,
    pub coupling_count: u32,
    /// `None` for a net that is given whole, under its own name.
    pub place: Option<Box<PartPlace>>,
}

/// Where in the hierarchy a part of a net lies.
pub struct PartPlace {
    pub name: String,
    pub scope: ScopeId,
    pub ends: Vec<(u32, ModulePin)>,
}

/// A pin that the file lists for the net.
pub struct Listed<'a> {
    pub name: NodeName<'a>,
    pub node: u32,
    pub word: &'a str,
    /// Its `*L`.
    pub load: Option<Capacitance>,
}

#[derive(Default)]
pub struct Parsed {
    pub nets: Vec<ParsedNet>,
    /// The tree of each net in turn.
    pub nodes: Vec<RcNode>,
    pub couplings: Vec<Coupling>,
    pub unmatched: Unmatched,
    pub warnings: Warnings,
    /// Where the last whole net ends.
    pub end: usize,
    pub halt: Option<Halt>,
}

pub struct NetParser<'a> {
    pub context: Context<'a>,
    pub header: &'a Header,
    pub tokens: Tokens<'a>,
    pub out: Parsed,
    pub network: Network,
    pub places: NodeNames<'a>,
    pub listed: Vec<Listed<'a>>,
    couplings: Vec<([NodeName<'a>; 2], Capacitance)>,
    /// The nets that the far ends of coupling capacitors have named so far.
    neighbours: HashMap<&'a str, Option<NetId>>,
    /// Those that are kept, by their nodes in `network`.
    kept: Vec<Coupling>,
    /// The net's coupling as the file gives it, less what is grounded.
    pub uncounted_coupling: Capacitance,
    pub unplaced: Vec<PinId>,
    /// The nodes that are pins of modules' instances.
    pub ends: Vec<(u32, ModulePin)>,
}

pub fn parse(block: &Block, start: usize, header: &Header, context: Context) -> Parsed {
    let mut parser = NetParser {
        context,
        header,
        tokens: Tokens { block: *block, at: start },
        out: Parsed { end: start, ..Parsed::default() },
        network: Network::default(),
        places: NodeNames::default(),
        listed: Vec::new(),
        couplings: Vec::new(),
        neighbours: HashMap::new(),
        kept: Vec::new(),
        uncounted_coupling: Capacitance::ZERO,
        unplaced: Vec::new(),
        ends: Vec::new(),
    };
    parser.out.nodes.reserve(block.text.len() / 48);
    parser.out.halt = parser.nets().err();
    parser.out
}

impl<'a> NetParser<'a> {
    fn nets(&mut self) -> Step<()> {
        while !self.tokens.is_at_end()? {
            self.out.end = self.tokens.at;
            match self.tokens.next()? {
                "*D_NET" => self.net(Self::detailed)?,
                "*R_NET" => self.net(Self::reduced)?,
                word if opens_net(word) => drop(self.tokens.skip_to(|word| word == "*END")?),
                word if word == "*SPEF" => {
                    return Err(self
                        .tokens
                        .error(word, "a second SPEF file starts here; read each by itself".to_owned()));
                }
                word => return Err(self.tokens.unexpected(word, "`*D_NET` or `*R_NET`")),
            }
            self.out.end = self.tokens.at;
        }
        Ok(())
    }

    fn net(&mut self, body: impl Fn(&mut Self, &'a str) -> Step<Option<(u32, Reduced)>>) -> Step<()> {
        self.places.clear();
        self.network.clear();
        self.listed.clear();
        self.kept.clear();
        let word = self.tokens.next()?;
        let name = self.header.expand(word, &self.tokens)?;
        let found = self.find_net(name);
        found.iter().for_each(|(net, _)| self.context.netlist.prefetch_pins(*net));
        let total = self.tokens.next().and_then(|total| self.capacitance(total))?;
        let reduced = body(self, name)?;

        let Some((net, alias)) = found else {
            let message = || format!("the design has no net `{}`", self.header.flat(name, ""));
            self.out
                .warnings
                .warn("spef-unmatched-net", || Diagnostic::error(message()).at(self.tokens.block.location_of(word)));
            self.out.unmatched.nets.add(|| self.header.flat(name, "").into_owned());
            return Ok(());
        };
        let driver = self.place_pins(net, name);
        let mut place = self.part_place(net, alias);
        let entry = || self.entry_node(net, place.as_ref()?.scope);
        let mut root = driver.or(reduced.as_ref().map(|(driver, _)| *driver)).or_else(entry).unwrap_or(0);
        if self.network.nodes.is_empty() {
            root = self.node((name, ""));
        }
        match reduced {
            Some((driver, reduced)) => self.without_pins(reduced, driver).expand(driver, &mut self.network),
            None if self.network.nodes.iter().all(|node| node.capacitance == Capacitance::ZERO) => {
                self.network.nodes[root as usize].capacitance = self.wire_in_total(net, total);
            }
            None => self.take_out_pins(total),
        }
        let repairs = self.network.tree(root, &mut self.out.nodes);
        for (node, _) in place.iter_mut().flat_map(|place| &mut place.ends) {
            *node = self.network.place_of(*node).unwrap_or(0);
        }
        self.kept.retain(|coupling| coupling.other != net);
        if !self.kept.is_empty() {
            let places = self.network.places();
            self.out.couplings.extend(self.kept.iter().map(|own| Coupling { node: places[own.node as usize], ..*own }));
        }
        let (node_count, coupling_count) = (self.network.nodes.len() as u32, self.kept.len() as u32);
        self.out.nets.push(ParsedNet { net, node_count, coupling_count, place });
        let mut warn = |id, fault: &str| {
            let message = || format!("net `{}` {fault}", self.context.netlist.net_name(net));
            self.out.warnings.warn(id, || Diagnostic::error(message()).at(self.tokens.block.location_of(word)));
        };
        if repairs.cut_loop {
            warn("spef-resistor-loop", "has a loop of resistors, which is cut");
        }
        if repairs.joined_pin {
            warn("spef-floating-pin", "has a pin that no resistor leads to; it is joined to the driver");
        }
        Ok(())
    }

    fn detailed(&mut self, net: &'a str) -> Step<Option<(u32, Reduced)>> {
        let is_section = |word: &str| matches!(word, "*CAP" | "*RES" | "*INDUC" | "*END") || opens_net(word);
        let reads_loads = self.stated_pins().is_some();
        self.couplings.clear();
        self.uncounted_coupling = Capacitance::ZERO;
        let mut word = self.tokens.next()?;
        loop {
            word = match word {
                "*CONN" | "*V" => {
                    self.tokens.skip_to(|word| matches!(word, "*I" | "*P" | "*CONN") || is_section(word))?
                }
                "*I" | "*P" => {
                    self.listed_pin()?;
                    self.tokens.skip_to(|word| {
                        matches!(word, "*I" | "*P") || reads_loads && word == "*L" || is_section(word)
                    })?
                }
                "*L" => {
                    let load = self.tokens.next().and_then(|word| self.capacitance(word))?;
                    self.listed.last_mut().into_iter().for_each(|pin| pin.load = Some(load));
                    self.tokens.skip_to(|word| matches!(word, "*I" | "*P") || is_section(word))?
                }
                "*CAP" => self.entries(Self::capacitor)?,
                "*RES" => self.entries(Self::resistor)?,
                "*INDUC" => self.tokens.skip_to(is_section)?,
                "*END" => break,
                _ => return Err(self.tokens.unexpected(word, "`*CONN`, `*CAP`, `*RES` or `*END`")),
            };
        }
        for at in 0..self.couplings.len() {
            let (ends, capacitance) = self.couplings[at];
            let ours = ends.into_iter().find(|end| end.0 == net || self.places.find(*end).is_some());
            let node = self.node(ours.unwrap_or((net, "")));
            let grounded = capacitance * self.context.options.coupling_factor;
            self.network.nodes[node as usize].capacitance += grounded;
            self.uncounted_coupling += capacitance - grounded;
            if self.context.options.keeps_coupling && capacitance > Capacitance::ZERO {
                let other = ends.into_iter().find(|end| Some(*end) != ours).and_then(|end| self.net_of_node(end));
                self.kept.extend(other.map(|other| Coupling { other, node, capacitance }));
            }
        }
        Ok(None)
    }

    fn net_of_node(&mut self, name @ (owner, part): NodeName<'a>) -> Option<NetId> {
        let of_pin = |parser: &Self| parser.context.netlist.net_of(parser.find_pin(name)?);
        let of_net = |parser: &Self| Some(parser.find_net(owner)?.0);
        if part.is_empty() || !part.bytes().all(|byte| byte.is_ascii_digit()) {
            return of_pin(self).or_else(|| of_net(self));
        }
        let net = self.neighbours.get(owner).copied().unwrap_or_else(|| {
            let net = of_net(self);
            *self.neighbours.entry(owner).or_insert(net)
        });
        net.or_else(|| of_pin(self))
    }

    /// Reads numbered entries, and returns the keyword that ends them.
    #[inline]
    fn entries(&mut self, entry: impl Fn(&mut Self) -> Step<()>) -> Step<&'a str> {
        let mut in_sensitivities = false;
        loop {
            match self.tokens.next()? {
                word if word.bytes().all(|byte| byte.is_ascii_digit()) => {
                    in_sensitivities = false;
                    entry(self)?;
                }
                "*SC" => in_sensitivities = true,
                word if is_keyword(word) => return Ok(word),
                _ if in_sensitivities => {}
                word => return Err(self.tokens.unexpected(word, "the number of an entry")),
            }
        }
    }

    fn capacitor(&mut self) -> Step<()> {
        let first = self.tokens.next().and_then(|word| self.node_name(word))?;
        let word = self.tokens.next()?;
        if word.starts_with(|first: char| first.is_ascii_digit() || matches!(first, '-' | '+' | '.')) {
            let (node, capacitance) = (self.node(first), self.capacitance(word)?);
            self.network.nodes[node as usize].capacitance += capacitance;
        } else {
            let coupling =
                ([first, self.node_name(word)?], self.tokens.next().and_then(|word| self.capacitance(word))?);
            self.couplings.push(coupling);
        }
        Ok(())
    }

    fn resistor(&mut self) -> Step<()> {
        let mut end = || self.tokens.next().and_then(|word| self.node_name(word)).map(|name| self.node(name));
        let resistor = ([end()?, end()?], self.resistance()?);
        self.network.resistors.push(resistor);
        Ok(())
    }

    /// Of several drivers' reductions, the first is used.
    fn reduced(&mut self, _net: &'a str) -> Step<Option<(u32, Reduced)>> {
        let mut found: Option<(u32, Reduced)> = None;
        let mut driver = None;
        loop {
            let word = self.tokens.skip_to(|word| !matches!(word, "*V" | "*CELL" | "*LOADS" | "*Q" | "*K"))?;
            match (word, driver, &mut found) {
                ("*DRIVER", None, _) => driver = Some(self.listed_pin()?),
                ("*DRIVER", ..) => return self.tokens.skip_to(|word| word == "*END").map(|_| found),
                ("*C2_R1_C1", Some(driver), None) => {
                    let near = self.tokens.next().and_then(|word| self.capacitance(word))?;
                    let resistance = self.resistance()?;
                    let far = self.tokens.next().and_then(|word| self.capacitance(word))?;
                    found = Some((driver, Reduced { near, resistance, far, loads: Vec::new() }));
                }
                ("*RC", _, Some((_, reduced))) => {
                    let node = self.listed_pin()?;
                    let delay = self.tokens.next().and_then(|word| self.value(word, self.header.time, "*T_UNIT"))?;
                    reduced.loads.push((node, Capacitance::ZERO, Time(delay)));
                }
                ("*END", ..) => return Ok(found),
                _ => {
                    return Err(self.tokens.unexpected(word, "`*DRIVER`, `*C2_R1_C1`, `*RC` or `*END`, in that order"));
                }
            }
        }
    }

    fn listed_pin(&mut self) -> Step<u32> {
        let word = self.tokens.next()?;
        let name = self.node_name(word)?;
        let node = self.node(name);
        self.listed.push(Listed { name, node, word, load: None });
        Ok(node)
    }

    #[inline(always)]
    fn node_name(&self, word: &'a str) -> Step<NodeName<'a>> {
        let bytes = word.as_bytes();
        // A pair of backslashes is one of the name's, and escapes nothing.
        let is_bare = |at: usize| bytes[..at].iter().rev().take_while(|byte| **byte == b'\\').count() % 2 == 0;
        let split = bytes.iter().rposition(|byte| *byte == self.header.delimiter).filter(|at| *at > 0 && is_bare(*at));
        let (owner, part) = split.map_or((word, ""), |at| (&word[..at], &word[at + 1..]));
        Ok((self.header.expand(owner, &self.tokens)?, self.header.expand(part, &self.tokens)?))
    }

    #[inline(always)]
    fn node(&mut self, name: NodeName<'a>) -> u32 {
        self.places.find(name).unwrap_or_else(|| {
            self.network.nodes.push(Node::default());
            self.places.push(name)
        })
    }

    #[inline]
    fn capacitance(&self, word: &str) -> Step<Capacitance> {
        self.value(word, self.header.capacitance, "*C_UNIT").map(Capacitance)
    }

    #[inline]
    fn resistance(&mut self) -> Step<Resistance> {
        self.tokens.next().and_then(|word| self.value(word, self.header.resistance, "*R_UNIT")).map(Resistance)
    }

    /// Extractors leave tiny negative values, which are taken as zero.
    #[inline]
    fn value(&self, word: &str, unit: Option<f64>, keyword: &str) -> Step<f32> {
        /// Far beyond any wire, and small enough that the timer's products of three stay finite.
        const LARGEST: f64 = 1e12;
        // With the text that follows, its digits are read eight at a time.
        let value = match leading_number(self.tokens.from(word)) {
            Some((value, length)) if length == word.len() => Some(value),
            _ => {
                let parts: Option<Vec<f64>> = word.split(':').map(whole_number).collect();
                parts.filter(|parts| parts.len() == 3).map(|parts| parts[self.context.options.triplet as usize])
            }
        };
        let unit = unit.ok_or_else(|| self.tokens.error(word, format!("the header has no `{keyword}`")))?;
        let value = value.map(|value| value * unit).filter(|value| *value <= LARGEST);
        value.map(|value| value.max(0.0) as f32).ok_or_else(|| self.tokens.unexpected(word, "a value"))
    }
}
