//! Writes the DEF that was read, with the components and nets that have changed since brought up to date.

use std::fmt::Write as _;
use std::ops::Range;

use hashbrown::HashSet;

use super::syntax::{self, Kind, Spelling, Statement};
use crate::base::{Diagnostic, Id, Result, Warnings};
use crate::format::lef::words::{Word, Words};
use crate::layout::{Die, Place, Status};
use crate::netlist::{InstId, NetId, Owner, PinId};

const WIRING: &[&str] = &["ROUTED", "FIXED", "COVER", "NOSHIELD", "SUBNET", "VPIN", "SHAPE", "MASK"];
const CONNECTIONS_PER_LINE: usize = 6;

/// The pieces of the new file, in order.
pub fn write<'a>(die: &Die<'a>, warnings: &mut Warnings) -> Result<Vec<std::borrow::Cow<'a, str>>> {
    let text = die.floorplan.source.text.as_str();
    let fillers: Vec<_> = die.floorplan.extras.iter().filter(|extra| extra.is_filler).collect();
    let covered = die.covered(&fillers.iter().map(|filler| filler.rect).collect::<Vec<_>>());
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
    };
    writer.mark_listed_pins()?;
    syntax::scan(writer.words.clone(), |statement| writer.statement(&statement))?;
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

struct Writer<'a, 'd> {
    die: &'d Die<'a>,
    words: Words<'a>,
    text: &'a str,
    warnings: &'d mut Warnings,
    spelling: Spelling,
    /// Stretches of the text, each with what replaces it.
    edits: Vec<(Range<usize>, String)>,
    /// The extra fillers that a cell has come to cover.
    displaced: HashSet<usize>,
    /// The names of the components that are left out.
    dropped: HashSet<&'a str>,
    /// By instance, whether its component is as it was.
    unmoved: Vec<bool>,
    /// By pin, whether a net of the new text has it.
    listed: Vec<bool>,
    count: Count,
}

impl<'a> Writer<'a, '_> {
    /// An `assign` can spread a net over several items, so what they all hold must be known before any is extended.
    fn mark_listed_pins(&mut self) -> Result<()> {
        let mut nets = self.die.floorplan.source.nets.iter();
        syntax::scan(self.words.clone(), |statement| {
            match statement.kind {
                Kind::Plain => self.spelling.learn(&statement),
                Kind::Item if statement.keyword.is("NETS") => {
                    let Some(Some(net)) = nets.next() else { return Ok(()) };
                    for connection in statement.connections(&self.words)?.0 {
                        let pin = self.pin_of(connection).filter(|pin| self.die.netlist.net_of(*pin) == Some(*net));
                        pin.into_iter().for_each(|pin| self.listed[pin.index()] = true);
                    }
                }
                _ => {}
            }
            Ok(())
        })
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
        let is_gone = |inst: InstId| !self.die.netlist.insts[inst].alive;
        if inst.map_or(self.displaced.contains(&self.count.before), is_gone) {
            self.dropped.insert(name.text);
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
        let known: HashSet<InstId> = self.die.floorplan.source.insts.iter().flatten().copied().collect();
        let item = |inst: InstId| {
            let name = self.spelling.written(self.die.netlist.inst_name(inst), false);
            let place = placement(self.die.layout.place(inst));
            format!("    - {name} {} + SOURCE TIMING + {place} ;\n", self.cell_name(inst))
        };
        self.die.netlist.live_insts().filter(|inst| !known.contains(inst)).map(item).collect()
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
            self.edits.push((old.through(old), self.spelling.written(netlist.net_name(net), true)));
        }
        true
    }

    fn special_net(&mut self, statement: &Statement<'a, '_>) -> bool {
        for connection in statement.connections(&self.words).map(|(connections, _)| connections).unwrap_or_default() {
            if self.dropped.contains(connection[1].text) {
                self.edits.push((connection[0].through(&connection[connection.len() - 1]), String::new()));
            }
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
            if pin.map_or(!self.dropped.contains(connection[1].text), |pin| netlist.net_of(pin) == net) {
                kept.push(self.text[connection[0].through(&connection[connection.len() - 1])].to_owned());
                moved |= pin.and_then(|pin| netlist.inst_of(pin)).is_some_and(|inst| !self.unmoved[inst.index()]);
            }
        }
        let added = net.map(|net| self.list_rest(net)).unwrap_or_default();
        let is_routed = statement.option(WIRING).is_some();
        if added.is_empty() && kept.len() == connections.len() && !(moved && is_routed) {
            return Ok(true);
        }
        let name = statement.rest[0];
        let mut item = net_item(name.text, &[kept, added].concat());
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
                let name = self.spelling.written(netlist.net_name(net), true);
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
