//! Matches the entries of a file to the design.

use hashbrown::HashSet;

use super::entries::{PortSpec, Values};
use super::ledger::{Condition, End, Entry, Ledger};
use super::names::{cell_pins, plain};
use super::syntax::{Item, Parser};
use super::{Options, condition};
use crate::base::{Bound, ByEdge, Diagnostic, Edge, Location, Result, Warnings};
use crate::constraints::{Annotations, CheckKind};
use crate::format::input::{Source, excerpt};
use crate::format::number::{self, Scale};
use crate::library::{Arc, Libraries};
use crate::netlist::{InstId, Netlist, Owner, PinId};

pub struct Text {
    file: std::sync::Arc<str>,
    text: String,
}

impl Text {
    pub fn of(source: Source) -> Result<Self> {
        Ok(Self { file: source.name().clone(), text: source.into_text()? })
    }

    /// Whether it may need the delays that the timer uses.
    pub fn has_increments(&self) -> bool {
        regex::Regex::new("(?i-u)increment").is_ok_and(|keyword| keyword.is_match(&self.text))
    }
}

/// Returns what was known, with the file's entries applied.
pub fn read(
    Text { file, text }: &Text,
    netlist: &Netlist,
    libraries: &Libraries,
    options: &Options,
    warnings: &mut Warnings,
) -> Result<Annotations> {
    let mut reader = Reader {
        parser: Parser::new(text, file),
        netlist,
        libraries,
        root: options.path,
        warnings,
        values: Values { scale: 1000.0, picks: options.picks },
        divider: '.',
        cell: CellEntry::default(),
        is_increment: false,
        skipped: HashSet::new(),
        ledger: Ledger::new(netlist, libraries, options.known, options.in_use),
    };
    let whole_file = Location::new(file.clone(), 0);
    reader.file().map_err(|error| error.at(whole_file.clone()))?;
    if !reader.ledger.has_entries {
        return Err(Diagnostic::error("the file holds no delay or check of this design").at(whole_file));
    }
    reader.warn_of_gaps(&whole_file);
    Ok(reader.ledger.finish())
}

/// The `CELL` being read.
#[derive(Default)]
struct CellEntry<'a> {
    kind: &'a str,
    /// As the file spells it. The ports of wires lie below it.
    path: String,
    /// Empty for a module.
    insts: Vec<InstId>,
    /// Set when the design lacks it, which is reported once and not for each entry.
    is_unknown: bool,
}

struct Reader<'a> {
    parser: Parser<'a>,
    netlist: &'a Netlist,
    libraries: &'a Libraries,
    root: &'a str,
    warnings: &'a mut Warnings,
    values: Values,
    divider: char,
    cell: CellEntry<'a>,
    is_increment: bool,
    /// The keywords that have been warned of.
    skipped: HashSet<String>,
    ledger: Ledger<'a>,
}

fn words(items: &[Item]) -> String {
    items.iter().filter_map(Item::word).collect()
}

impl<'a> Reader<'a> {
    fn file(&mut self) -> Result<()> {
        match self.parser.enter("the header")? {
            Some(keyword) if keyword.eq_ignore_ascii_case("DELAYFILE") => self.each(keyword, Self::header_or_cell)?,
            _ => return Err(Diagnostic::error("an SDF file starts with `(DELAYFILE`")),
        }
        self.parser.token()?.map_or(Ok(()), |extra| Err(self.parser.unexpected(extra, "the end of the file")))
    }

    /// Has `read` take each group in `outer`, given its keyword as written and in capitals.
    fn each(&mut self, outer: &str, read: fn(&mut Self, &'a str, &str) -> Result<()>) -> Result<()> {
        while let Some(keyword) = self.parser.enter(outer)? {
            read(self, keyword, &keyword.to_ascii_uppercase())
                .map_err(|error| error.at(self.parser.location(keyword)))?;
        }
        Ok(())
    }

    fn header_or_cell(&mut self, written: &'a str, keyword: &str) -> Result<()> {
        if keyword == "CELL" {
            self.cell = CellEntry::default();
            return self.each(written, Self::cell_part);
        }
        let text = words(&self.parser.items(written)?);
        let wrong = |what: &str| Diagnostic::error(format!("`{}` is not {what}", excerpt(&text)));
        match keyword {
            "TIMESCALE" => self.values.scale = number::unit(&text, "s", Scale::Pico).ok_or_else(|| wrong("a time"))?,
            "DIVIDER" => {
                self.divider = text.parse().ok().filter(|c| "./".contains(*c)).ok_or_else(|| wrong("`.` or `/`"))?
            }
            "SDFVERSION" | "DESIGN" | "DATE" | "VENDOR" | "PROGRAM" | "VERSION" | "VOLTAGE" | "PROCESS"
            | "TEMPERATURE" => {}
            _ => return Err(self.parser.unexpected(written, "`CELL` or an entry of the header")),
        }
        Ok(())
    }

    fn cell_part(&mut self, written: &'a str, keyword: &str) -> Result<()> {
        match keyword {
            "CELLTYPE" => {
                let items = self.parser.items(written)?;
                self.cell.kind = items.first().and_then(Item::word).unwrap_or_default().trim_matches('"');
                Ok(())
            }
            "INSTANCE" => self.parser.items(written).map(|items| self.instance(written, words(&items))),
            "DELAY" => self.each(written, Self::delay_group),
            "TIMINGCHECK" => self.each(written, Self::check),
            "TIMINGENV" | "LABEL" => self.skip(written),
            _ => Err(self.parser.unexpected(written, "`CELLTYPE`, `INSTANCE`, `DELAY` or `TIMINGCHECK`")),
        }
    }

    fn skip(&mut self, written: &'a str) -> Result<()> {
        self.parser.items(written)?;
        if self.skipped.insert(written.to_ascii_uppercase()) {
            let message = format!("`{written}` is skipped: only delays, setup, hold, recovery and removal are read");
            self.warn("sdf-skipped", written, || message);
        }
        Ok(())
    }

    fn warn(&mut self, id: &'static str, at: &str, message: impl FnOnce() -> String) {
        if !self.cell.is_unknown {
            self.warnings.warn(id, || Diagnostic::error(message()).at(self.parser.location(at)));
        }
    }

    /// Looks up a path that starts at the file's top.
    fn find<T>(&self, path: &str, find: impl Fn(&str) -> Option<T>) -> Option<T> {
        let attempt = |keeps_clashes| match (self.root, plain(path, self.divider, keeps_clashes)) {
            ("", name) => find(&name),
            (root, name) if name.is_empty() => find(root),
            (root, name) => find(&format!("{root}/{name}")),
        };
        path.contains('\\').then(|| attempt(true)).flatten().or_else(|| attempt(false))
    }

    fn instance(&mut self, at: &'a str, path: String) {
        let (netlist, kind) = (self.netlist, self.cell.kind);
        let cell_name = |inst: InstId| &self.libraries.cells[netlist.insts[inst].cell].name;
        if path == "*" {
            let is_below =
                |inst: InstId| self.root.is_empty() || netlist.inst_name(inst).starts_with(&format!("{}/", self.root));
            self.cell.insts = netlist.live_insts().filter(|inst| cell_name(*inst) == kind && is_below(*inst)).collect();
            self.cell.is_unknown = self.cell.insts.is_empty();
            return;
        }
        let is_scope = |name: &str| netlist.find_scope(name);
        match self.find(&path, |name| netlist.find_inst(name)) {
            Some(inst) if cell_name(inst) == kind => self.cell.insts = vec![inst],
            Some(inst) => {
                let (name, own) = (netlist.inst_name(inst), cell_name(inst).clone());
                self.warn("sdf-cell-type", at, || {
                    format!("`{name}` is a `{own}` and not a `{}`, so it is skipped", excerpt(kind))
                });
                self.cell.is_unknown = true;
            }
            None if self.find(&path, is_scope).is_some() => {}
            None => {
                self.warn("sdf-unmatched", at, || format!("the design has no instance `{}`", excerpt(&path)));
                self.cell.is_unknown = true;
            }
        }
        self.cell.path = path;
    }

    fn delay_group(&mut self, written: &'a str, keyword: &str) -> Result<()> {
        self.is_increment = keyword.starts_with("INCREMENT");
        match keyword {
            "ABSOLUTE" | "INCREMENT" | "INCREMENTAL" => self.each(written, Self::delay),
            "PATHPULSE" | "PATHPULSEPERCENT" => self.skip(written),
            _ => Err(self.parser.unexpected(written, "`ABSOLUTE` or `INCREMENT`")),
        }
    }

    fn entry(&self, values: &[Item]) -> Result<Entry> {
        Ok(Entry { times: self.values.delays(values)?, is_increment: self.is_increment })
    }

    fn delay(&mut self, written: &'a str, keyword: &str) -> Result<()> {
        let items = self.parser.items(written)?;
        let conditional = items.last().and_then(Item::keyed).filter(|(inner, _)| inner.eq_ignore_ascii_case("IOPATH"));
        match (keyword, &items[..], conditional) {
            ("IOPATH", [from, Item::Word(to), values @ ..], _)
            | ("COND" | "CONDELSE", _, Some((_, [from, Item::Word(to), values @ ..]))) => {
                let cell = self.cell.insts.first().map(|inst| &self.libraries.cells[self.netlist.insts[*inst].cell]);
                let condition = match (keyword, cell) {
                    ("COND", Some(cell)) => {
                        Condition::When(condition::parse(&condition::text(&items[..items.len() - 1]), cell))
                    }
                    ("CONDELSE", _) => Condition::Otherwise,
                    _ => Condition::Always,
                };
                self.arcs(written, Some(PortSpec::of(from)?), Some(to), &condition, values)
            }
            ("DEVICE", [Item::Word(to), values @ ..], _) => {
                self.arcs(written, None, Some(to), &Condition::Always, values)
            }
            ("DEVICE", values, _) => self.arcs(written, None, None, &Condition::Always, values),
            ("INTERCONNECT", [Item::Word(from), Item::Word(to), values @ ..], _) => self.wire(Some(from), to, values),
            ("PORT", [Item::Word(to), values @ ..], _) => self.wire(None, to, values),
            ("NETDELAY", [Item::Word(net), values @ ..], _) => self.net(net, values),
            ("IOPATH" | "COND" | "CONDELSE" | "INTERCONNECT" | "PORT" | "NETDELAY", ..) => {
                Err(Diagnostic::error(format!("`{keyword}` lacks a port")))
            }
            _ => Err(self.parser.unexpected(written, "`IOPATH`, `INTERCONNECT` or another delay")),
        }
    }

    /// The pins of the entry's instances that a library arc joins. A name that is `None` is any pin.
    fn joined(&self, from: Option<&str>, to: Option<&str>, is_wanted: impl Fn(&Arc) -> bool) -> Vec<(PinId, PinId)> {
        let Some(first) = self.cell.insts.first() else { return Vec::new() };
        let (netlist, cell) = (self.netlist, &self.libraries.cells[self.netlist.insts[*first].cell]);
        let [from, to] = [from, to].map(|name| Some(cell_pins(cell, &plain(name?, '/', false))));
        let is_among = |pins: &Option<Vec<_>>, pin| pins.as_ref().is_none_or(|pins| pins.contains(&pin));
        let arcs = cell.arcs.iter().filter(|arc| is_among(&from, arc.from) && is_among(&to, arc.to) && is_wanted(arc));
        let pins = |arc: &Arc| {
            let ends = (arc.from, arc.to);
            self.cell.insts.iter().map(move |inst| (netlist.pin(*inst, ends.0), netlist.pin(*inst, ends.1)))
        };
        let mut pairs: Vec<_> = arcs.flat_map(pins).collect();
        pairs.sort_unstable();
        pairs.dedup();
        pairs
    }

    fn arcs(
        &mut self,
        at: &'a str,
        from: Option<PortSpec>,
        to: Option<&str>,
        condition: &Condition,
        values: &[Item],
    ) -> Result<()> {
        let entry = self.entry(values)?;
        let is_delay = |arc: &Arc| arc.kind.is_delay();
        let arcs = self.joined(from.as_ref().map(|from| from.name), to, is_delay);
        let (from, kind) =
            (from.unwrap_or(PortSpec { name: "*", edge: None, condition: String::new() }), self.cell.kind);
        if arcs.is_empty() {
            let [kind, from, to] = [kind, from.name, to.unwrap_or("*")].map(excerpt);
            self.warn("sdf-unmatched", at, || format!("`{kind}` has no arc from `{from}` to `{to}`"));
        }
        let edges: Vec<Edge> = from.edges().collect();
        arcs.into_iter().for_each(|pins| self.ledger.arc(pins, &edges, condition, entry));
        Ok(())
    }

    /// The path from the file's top of a name within the entry.
    fn below(&self, name: &str) -> String {
        if self.cell.path.is_empty() { name.to_owned() } else { format!("{}{}{name}", self.cell.path, self.divider) }
    }

    fn pin(&self, name: &str) -> Option<PinId> {
        let netlist = self.netlist;
        let port = |name: &str| netlist.find_port(name).map(|port| netlist.port_pin(port));
        self.find(&self.below(name), |name| netlist.find_pin(self.libraries, name).or_else(|| port(name)))
    }

    fn end(&self, name: &str) -> Option<End> {
        let netlist = self.netlist;
        let of_module = |name: &str| {
            let (path, pin) = name.rsplit_once('/')?;
            netlist.find_module_pin(netlist.find_scope(path)?, pin)
        };
        self.pin(name).map(End::Leaf).or_else(|| self.find(&self.below(name), of_module).map(End::Module))
    }

    fn wire(&mut self, from: Option<&'a str>, to: &'a str, values: &[Item]) -> Result<()> {
        let (entry, netlist) = (self.entry(values)?, self.netlist);
        let net = |end: End| match end {
            End::Leaf(pin) => netlist.net_of(pin),
            End::Module(pin) => netlist.module_pin(pin).net,
        };
        // A driver that is not found may be a pin of a module that was flattened before the netlist was written.
        let start = from.and_then(|from| self.end(from));
        let is_sink = |end: &End| !matches!(end, End::Leaf(pin) if !netlist.is_sink(self.libraries, *pin));
        match self.end(to).filter(is_sink).filter(|end| start.is_none_or(|start| net(start) == net(*end))) {
            Some(end) => self.ledger.wire(start, end, entry),
            None => self.warn("sdf-unmatched", to, || {
                let from = from.map(|from| format!(" from `{}`", excerpt(from))).unwrap_or_default();
                format!("the design has no wire{from} to `{}`", excerpt(to))
            }),
        }
        Ok(())
    }

    fn net(&mut self, name: &'a str, values: &[Item]) -> Result<()> {
        let (entry, netlist, libraries) = (self.entry(values)?, self.netlist, self.libraries);
        let net = self.find(&self.below(name), |name| netlist.find_net(name));
        let Some(net) = net.or_else(|| netlist.net_of(self.pin(name)?)) else {
            self.warn("sdf-unmatched", name, || format!("the design has no net `{}`", excerpt(name)));
            return Ok(());
        };
        for sink in netlist.net_pins(net).filter(|pin| netlist.is_sink(libraries, *pin)) {
            self.ledger.wire(None, End::Leaf(sink), entry);
        }
        Ok(())
    }

    fn check(&mut self, written: &'a str, keyword: &str) -> Result<()> {
        let kinds: &[CheckKind] = match keyword {
            "SETUP" => &[CheckKind::Setup],
            "HOLD" => &[CheckKind::Hold],
            "SETUPHOLD" => &[CheckKind::Setup, CheckKind::Hold],
            "RECOVERY" => &[CheckKind::Recovery],
            "REMOVAL" => &[CheckKind::Removal],
            "RECREM" => &[CheckKind::Recovery, CheckKind::Removal],
            "WIDTH" | "PERIOD" | "SKEW" | "BIDIRECTSKEW" | "NOCHANGE" => return self.skip(written),
            _ => return Err(self.parser.unexpected(written, "`SETUP`, `HOLD` or another check")),
        };
        let items = self.parser.items(written)?;
        let Some([data, clock, values @ ..]) = items.get(..2 + kinds.len()) else {
            return Err(Diagnostic::error(format!("`{keyword}` lacks a port or a time")));
        };
        let (data, clock) = (PortSpec::of(data)?, PortSpec::of(clock)?);
        // `SCOND` and `CCOND` follow the times.
        let conditions = [data.condition.clone(), clock.condition.clone(), condition::text(&items[2 + kinds.len()..])];
        let (condition, mut is_matched) = (conditions.concat(), false);
        for (&kind, value) in kinds.iter().zip(values) {
            // As in other timers under on-chip variation, a hold check takes the late value too.
            let times = self.values.one(value)?;
            let time = times[Bound::Late].or(times[Bound::Early]);
            let times = ByEdge::from_fn(|edge| time.filter(|_| data.edges().any(|own| own == edge)));
            for edge in clock.edges() {
                let pins = |kind| {
                    self.joined(Some(clock.name), Some(data.name), |arc| CheckKind::of(arc.kind) == Some((kind, edge)))
                };
                let found = [kind, counterpart(kind)]
                    .into_iter()
                    .map(|kind| (kind, pins(kind)))
                    .find(|(_, pins)| !pins.is_empty());
                let Some((kind, pins)) = found else { continue };
                pins.into_iter().for_each(|(from, to)| self.ledger.check((from, to, kind), edge, &condition, times));
                is_matched = true;
            }
        }
        if !is_matched {
            let [kind, data, clock] = [self.cell.kind, data.name, clock.name].map(excerpt);
            self.warn("sdf-unmatched", written, || format!("`{kind}` has no such check of `{data}` against `{clock}`"));
        }
        Ok(())
    }

    /// What the file leaves out and the timer cannot make up for.
    fn warn_of_gaps(&mut self, file: &Location) {
        let (netlist, libraries) = (self.netlist, self.libraries);
        for pin in self.ledger.loose_ends() {
            self.warnings.warn("sdf-unmatched", || {
                let name = netlist.full_name(pin.scope, &netlist.module_pin(pin).name);
                Diagnostic::error(format!("the wire to `{name}` is skipped, as none goes on from that module pin"))
                    .at(file.clone())
            });
        }
        for ((clock, data, kind), given) in self.ledger.conditional_checks() {
            let (Owner::Inst(inst, from), Owner::Inst(_, to)) = (netlist.owner(clock), netlist.owner(data)) else {
                continue;
            };
            let arcs =
                libraries.cells[netlist.insts[inst].cell].arcs.iter().filter(|arc| (arc.from, arc.to) == (from, to));
            let checks = arcs.filter(|arc| CheckKind::of(arc.kind).is_some_and(|(own, _)| own == kind));
            if checks.filter_map(|arc| arc.when.as_ref()).collect::<HashSet<_>>().len() > given {
                self.warnings.warn("sdf-condition", || {
                    let name = netlist.pin_name(libraries, data);
                    let message =
                        format!("a check of `{name}` is given under only some of its conditions, and stands for all");
                    Diagnostic::error(message).at(file.clone())
                });
            }
        }
    }
}

/// SDF 2.1 has no `REMOVAL`, and its writers check a reset pin with `SETUP` and `HOLD`. Some libraries do too.
fn counterpart(kind: CheckKind) -> CheckKind {
    match kind {
        CheckKind::Setup => CheckKind::Recovery,
        CheckKind::Recovery => CheckKind::Setup,
        CheckKind::Hold => CheckKind::Removal,
        CheckKind::Removal => CheckKind::Hold,
    }
}
