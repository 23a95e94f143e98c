//! Writes the DEF that was read, with the components and nets that have changed since brought up to date.

use std::borrow::Cow;
use std::fmt::Write as _;
use std::ops::Range;

use hashbrown::{HashMap, HashSet};

use super::supplies::{Item, Supplies, supply_pins};
use super::syntax::{self, Kind, Spelling, Statement};
use crate::base::{Diagnostic, Id, Result, Warnings};
use crate::format::lef::words::{Word, Words};
use crate::layout::{Die, Place, RegionId, Status};
use crate::netlist::{InstId, NetId, Owner, PinId, Renames};

const WIRING: &[&str] = &["ROUTED", "FIXED", "COVER", "NOSHIELD", "SUBNET", "VPIN", "SHAPE", "MASK"];
const CONNECTIONS_PER_LINE: usize = 6;

/// The pieces of the new file, in order.
pub fn write<'a>(die: &Die<'a>, warnings: &mut Warnings) -> Result<Vec<Cow<'a, str>>> {
    let text = die.floorplan.source.text.as_str();
    let fillers: Vec<_> = die.floorplan.extras.iter().filter(|extra| extra.is_filler).collect();
    let covered = die.covered(&fillers.iter().map(|filler| filler.rect).collect::<Vec<_>>());
    let known: HashSet<InstId> = die.floorplan.source.insts.iter().flatten().copied().collect();
    let mut writer = Writer {
        die,
        words: Words::new("the DEF that was read", text),
        text,
        warnings,
        spelling: Spelling::default(),
        edits: Vec::new(),
        displaced: fillers.iter().zip(covered).filter(|(_, covered)| *covered).map(|(at, _)| at.component).collect(),
        dropped: HashSet::new(),
        unmoved: vec![false; die.netlist.insts.len()],
        listed: vec![false; die.netlist.pin_count()],
        count: Count::default(),
        names: Renames::new(die.netlist),
        new_insts: die.netlist.live_insts().filter(|inst| !known.contains(inst)).collect(),
        resized: HashSet::new(),
        grouped: HashSet::new(),
        powered: HashMap::new(),
        special_pins: Vec::new(),
    };
    writer.survey()?;
    syntax::scan(writer.words.clone(), |statement| writer.statement(&statement))?;
    for (pin, net, range) in std::mem::take(&mut writer.special_pins) {
        if writer.listed[pin.index()] && die.netlist.net_of(pin) != net {
            writer.edits.push((range, String::new()));
        }
    }
    writer.edits.sort_by_key(|(range, _)| (range.start, range.end));
    let (mut pieces, mut copied) = (Vec::new(), 0);
    for (range, replacement) in writer.edits {
        pieces.extend([text[copied..range.start.max(copied)].into(), replacement.into()]);
        copied = copied.max(range.end);
    }
    pieces.push(text[copied..].into());
    Ok(pieces)
}

/// The items of the open section.
#[derive(Default)]
struct Count {
    /// The number in its header.
    stated: Option<Range<usize>>,
    before: usize,
    after: usize,
}

pub struct Writer<'a, 'd> {
    pub die: &'d Die<'a>,
    words: Words<'a>,
    pub text: &'a str,
    pub warnings: &'d mut Warnings,
    pub spelling: Spelling,
    /// Stretches of the text, each with what replaces it.
    pub edits: Vec<(Range<usize>, String)>,
    /// The extra fillers that a cell has come to cover.
    displaced: HashSet<usize>,
    /// The names of the components that are left out.
    pub dropped: HashSet<Cow<'a, str>>,
    /// By instance, whether its component is as it was.
    unmoved: Vec<bool>,
    /// By pin, whether a net of the new text has it.
    listed: Vec<bool>,
    count: Count,
    names: Renames<'a>,
    pub new_insts: Vec<InstId>,
    resized: HashSet<InstId>,
    /// The regions that have a group, until their new cells have been added to it.
    pub grouped: HashSet<RegionId>,
    /// The supply pins that each net gains.
    powered: HashMap<Item, Vec<(InstId, &'a str)>>,
    /// The signal pins of special nets, each with that net and its place in the text.
    special_pins: Vec<(PinId, Option<NetId>, Range<usize>)>,
}

impl<'a> Writer<'a, '_> {
    /// Finds what must be known before any item is written: the components that go, the supplies, and the pins that
    /// stay listed, since an `assign` can spread a net over several items.
    fn survey(&mut self) -> Result<()> {
        let (die, mut supplies) = (self.die, Supplies::default());
        let (mut nets, mut components) =
            (die.floorplan.source.nets.iter(), die.floorplan.source.insts.iter().enumerate());
        syntax::scan(self.words.clone(), |statement| {
            let section = statement.keyword;
            match (&statement.kind, statement.rest) {
                (Kind::Plain, _) => self.spelling.learn(&statement),
                (Kind::Item, [name, model, ..]) if section.is("COMPONENTS") => {
                    let Some((at, inst)) = components.next() else { return Ok(()) };
                    if inst.map_or(self.displaced.contains(&at), |inst| !die.netlist.insts[inst].alive) {
                        self.dropped.insert(self.spelling.plain(name.text));
                    } else if let Some(inst) = inst.filter(|inst| self.cell_name(*inst) != model.text) {
                        self.resized.insert(inst);
                    }
                }
                (Kind::Item, _) if section.is_any(&["NETS", "SPECIALNETS"]) => {
                    let net = if section.is("NETS") { nets.next().copied().flatten() } else { None };
                    for connection in statement.connections(&self.words).map(|found| found.0).unwrap_or_default() {
                        match self.pin_of(connection) {
                            Some(pin) => self.listed[pin.index()] |= net.is_some() && die.netlist.net_of(pin) == net,
                            None if self.has_lost(connection) => {}
                            None => {
                                supplies.note(die, self.spelling, statement.first.start, connection[1], connection[2])
                            }
                        }
                    }
                }
                (Kind::Item, _) if section.is("GROUPS") => self.note_group(&statement),
                _ => {}
            }
            Ok(())
        })?;
        let mut changed: Vec<InstId> = self.new_insts.iter().chain(&self.resized).copied().collect();
        changed.sort_unstable();
        self.powered = supplies.missing(die, &changed, self.warnings);
        Ok(())
    }

    /// Whether a connection's component is gone, or now has a cell without that pin.
    fn has_lost(&self, connection: &[Word<'_>]) -> bool {
        let inst = self.spelling.find(connection[1].text, |name| self.die.netlist.find_inst(name));
        let lacks_pin =
            |pins: &[String]| !pins.iter().any(|pin| pin == connection[2].text) && self.pin_of(connection).is_none();
        self.dropped.contains(&self.spelling.plain(connection[1].text))
            || inst
                .is_some_and(|inst| self.resized.contains(&inst) && supply_pins(self.die, inst).is_some_and(lacks_pin))
    }

    fn gained_supplies(&mut self, statement: &Statement<'a, '_>) -> Vec<String> {
        let connection =
            |(inst, pin)| format!("( {} {pin} )", self.spelling.written(self.die.netlist.inst_name(inst), false));
        self.powered.remove(&statement.first.start).unwrap_or_default().into_iter().map(connection).collect()
    }

    fn net_name(&self, net: NetId) -> String {
        self.spelling.written(self.names.net(net).0, !self.names.renames_net(net))
    }

    fn pin_of(&self, connection: &[Word<'_>]) -> Option<PinId> {
        self.spelling.find_pin(self.die.netlist, self.die.libraries, connection[1], connection[2])
    }

    fn statement(&mut self, statement: &Statement<'a, '_>) -> Result<()> {
        let (section, source) = (statement.keyword, &self.die.floorplan.source);
        match statement.kind {
            Kind::Plain => {}
            Kind::Open => {
                let stated = statement.rest.first().map(|number| number.through(number));
                self.count = Count { stated, before: 0, after: 0 };
            }
            Kind::Item => {
                let at = self.count.before;
                let kept = match () {
                    _ if section.is("COMPONENTS") => {
                        self.component(statement, source.insts.get(at).copied().flatten())?
                    }
                    _ if section.is("NETS") => self.net(statement, source.nets.get(at).copied().flatten())?,
                    _ if section.is("PINS") => self.pin(statement),
                    _ if section.is("SPECIALNETS") => self.special_net(statement),
                    _ if section.is("BLOCKAGES") => self.blockage(statement),
                    _ if section.is("PINPROPERTIES") => self.pin_property(statement),
                    _ if section.is("SCANCHAINS") => self.scan_chain(statement),
                    _ if section.is("GROUPS") => self.group(statement),
                    _ => true,
                };
                if !kept {
                    self.edits.push((self.with_indent(statement.first.through(&statement.last)), String::new()));
                }
                (self.count.before, self.count.after) = (at + 1, self.count.after + usize::from(kept));
            }
            Kind::Close => {
                let added = match () {
                    _ if section.is("COMPONENTS") => self.new_components(),
                    _ if section.is("NETS") => self.new_nets(),
                    _ => Vec::new(),
                };
                let (at, count) = (statement.first.start, self.count.after + added.len());
                if let Some(stated) = self.count.stated.take().filter(|_| count != self.count.before) {
                    self.edits.push((stated, count.to_string()));
                }
                self.edits.push((at..at, added.concat()));
            }
        }
        Ok(())
    }

    /// Widens a range to take the white space before it, back through the end of the line above.
    fn with_indent(&self, range: Range<usize>) -> Range<usize> {
        let before = self.text[..range.start].trim_end_matches([' ', '\t']);
        let ends_line = self.text[range.end..].starts_with(['\r', '\n']);
        let above = before.strip_suffix('\n').filter(|_| ends_line).map(|above| above.trim_end_matches('\r'));
        above.unwrap_or(before).len()..range.end
    }

    fn component(&mut self, statement: &Statement<'a, '_>, inst: Option<InstId>) -> Result<bool> {
        let [name, model, ..] = *statement.rest else { return Ok(true) };
        if self.dropped.contains(&self.spelling.plain(name.text)) {
            return Ok(false);
        }
        let Some((inst, place)) = inst.and_then(|inst| Some((inst, self.die.layout.place(inst)?))) else {
            return Ok(true);
        };
        let (edits, cell) = (self.edits.len(), self.cell_name(inst));
        if cell != model.text {
            self.edits.push((model.through(&model), cell.to_owned()));
        }
        if syntax::position(&self.words, statement.placement())? != (place.status, place.at, place.orientation) {
            self.edits.push(match statement.placement() {
                Some(old) => (old[0].through(&old[old.len() - 1]), placement(Some(place))),
                None => (statement.last.start..statement.last.start, format!(" + {} ", placement(Some(place)))),
            });
        }
        self.unmoved[inst.index()] = self.edits.len() == edits;
        Ok(true)
    }

    fn cell_name(&self, inst: InstId) -> &'a str {
        &self.die.libraries.cells[self.die.netlist.insts[inst].cell].name
    }

    fn new_components(&self) -> Vec<String> {
        let item = |inst: InstId| {
            let name = self.spelling.written(self.die.netlist.inst_name(inst), false);
            let place = placement(self.die.layout.place(inst));
            let region = self.region_to_state(inst).filter(|region| !self.grouped.contains(region));
            let region =
                region.map(|id| format!(" + REGION {}", self.die.floorplan.regions[id].name)).unwrap_or_default();
            format!("    - {name} {} + SOURCE TIMING + {place}{region} ;\n", self.cell_name(inst))
        };
        self.new_insts.iter().copied().map(item).collect()
    }

    /// Follows a port to another net.
    fn pin(&mut self, statement: &Statement<'a, '_>) -> bool {
        let netlist = self.die.netlist;
        let port =
            statement.rest.first().and_then(|name| self.spelling.find(name.text, |name| netlist.find_port(name)));
        let pin = port.map(|port| netlist.port_pin(port)).filter(|pin| !self.listed[pin.index()]);
        if let (Some(net), Some([_, old])) = (pin.and_then(|pin| netlist.net_of(pin)), statement.option(&["NET"]))
            && !self.die.floorplan.source.nets.is_empty()
            && self.spelling.find(old.text, |name| netlist.find_net(name)) != Some(net)
        {
            self.edits.push((old.through(old), self.net_name(net)));
        }
        true
    }

    fn special_net(&mut self, statement: &Statement<'a, '_>) -> bool {
        let connections = statement.connections(&self.words).map(|(connections, _)| connections).unwrap_or_default();
        let net = statement
            .rest
            .first()
            .and_then(|name| self.spelling.find(name.text, |name| self.die.netlist.find_net(name)));
        for connection in &connections {
            if self.has_lost(connection) {
                self.remove(connection);
            } else if let Some(pin) = self.pin_of(connection).filter(|_| connection[1].text != "PIN") {
                self.special_pins.push((pin, net, connection[0].through(&connection[connection.len() - 1])));
            }
        }
        if let Some(end) = connections.last().and_then(|last| last.last()).map(Word::end) {
            let gained = self.gained_supplies(statement);
            let lines = gained.chunks(CONNECTIONS_PER_LINE).map(|line| format!("\n      {}", line.join(" ")));
            self.edits.push((end..end, lines.collect()));
        }
        true
    }

    fn net(&mut self, statement: &Statement<'a, '_>, net: Option<NetId>) -> Result<bool> {
        let netlist = self.die.netlist;
        if net.is_some_and(|net| !netlist.nets[net].alive) {
            return Ok(false);
        }
        let (connections, options) = statement.connections(&self.words)?;
        let (mut kept, mut moved) = (Vec::new(), false);
        for connection in &connections {
            let pin = self.pin_of(connection);
            if pin.map_or_else(|| !self.has_lost(connection), |pin| netlist.net_of(pin) == net) {
                kept.push(self.text[connection[0].through(&connection[connection.len() - 1])].to_owned());
                moved |= pin.and_then(|pin| netlist.inst_of(pin)).is_some_and(|inst| !self.unmoved[inst.index()]);
            }
        }
        let (name, signals) = (statement.rest[0], net.map(|net| self.list_rest(net)).unwrap_or_default());
        if name.is("MUSTJOIN") {
            return Ok(!connections.iter().any(|connection| self.has_lost(connection)));
        }
        let is_own = |net: &NetId| self.spelling.find(name.text, |name| netlist.find_net(name)) == Some(*net);
        let renamed = net.filter(|net| self.names.renames_net(*net) && is_own(net)).map(|net| self.net_name(net));
        let added = [signals, self.gained_supplies(statement)].concat();
        let is_routed = statement.option(WIRING).is_some();
        if added.is_empty() && kept.len() == connections.len() && !(moved && is_routed) {
            self.edits.extend(renamed.map(|renamed| (name.through(&name), renamed)));
            return Ok(true);
        }
        let mut item = net_item(renamed.as_deref().unwrap_or(name.text), &[kept, added].concat());
        let options = options.split(|word| word.text == "+").filter(|option| !option.is_empty());
        for option in options.filter(|option| !option[0].is_any(WIRING)) {
            let _ = write!(item, " + {}", option.iter().map(|word| word.text).collect::<Vec<_>>().join(" "));
        }
        if is_routed {
            let detail = || Diagnostic::error(format!("net `{}` has changed, so its routing is left out", name.text));
            self.warnings.warn("def-routing-dropped", detail);
        }
        self.edits.push((statement.first.through(&statement.last), item + " ;"));
        Ok(true)
    }

    /// The connections of the net that no item has yet.
    fn list_rest(&mut self, net: NetId) -> Vec<String> {
        let (netlist, spelling) = (self.die.netlist, self.spelling);
        let mut pins: Vec<_> = netlist.net_pins(net).filter(|pin| !self.listed[pin.index()]).collect();
        pins.sort_unstable();
        pins.iter().for_each(|pin| self.listed[pin.index()] = true);
        let connection = |pin: PinId| match netlist.owner(pin) {
            Owner::Port(port) => {
                let name = spelling.written(netlist.port_name(port), netlist.ports[port].is_bus_bit);
                self.die.floorplan.ports[port].map(|_| format!("( PIN {name} )"))
            }
            Owner::Inst(inst, index) => {
                let pin = spelling.written(&self.die.libraries.cells[netlist.insts[inst].cell].pins[index].name, true);
                Some(format!("( {} {pin} )", spelling.written(netlist.inst_name(inst), false)))
            }
        };
        pins.into_iter().filter_map(connection).collect()
    }

    fn new_nets(&mut self) -> Vec<String> {
        let netlist = self.die.netlist;
        let mut items = Vec::new();
        for net in netlist.live_nets().filter(|net| netlist.nets[*net].constant.is_none()) {
            // One that the DEF left out stays out, unless a cell of it has changed.
            let changed = |pin: PinId| netlist.inst_of(pin).is_some_and(|inst| !self.unmoved[inst.index()]);
            let is_new = net.index() >= self.die.floorplan.source.netlist_nets;
            let connections =
                if is_new || netlist.net_pins(net).any(changed) { self.list_rest(net) } else { Vec::new() };
            if !connections.is_empty() {
                let name = self.net_name(net);
                items.push(format!("    {} + USE SIGNAL ;\n", net_item(&name, &connections)));
            }
        }
        items
    }
}

fn net_item(name: &str, connections: &[String]) -> String {
    let lines: Vec<_> = connections.chunks(CONNECTIONS_PER_LINE).map(|line| line.join(" ")).collect();
    format!("- {name} {}", lines.join("\n      "))
}

fn placement(place: Option<Place>) -> String {
    match place {
        None | Some(Place { status: Status::Unplaced, .. }) => "UNPLACED".to_owned(),
        Some(Place { at, orientation, status, .. }) => {
            let status = if status == Status::Fixed { "FIXED" } else { "PLACED" };
            format!("{status} ( {} {} ) {}", at.x, at.y, orientation.name())
        }
    }
}
