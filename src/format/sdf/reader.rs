//! Matches the entries of a file to the design.

use super::entries::{PortSpec, Values};
use super::names::{cell_pins, plain};
use super::syntax::{Item, Parser};
use super::{Options, Sdf};
use crate::base::{Bound, Diagnostic, Location, Result, Warnings};
use crate::constraints::{Annotations, CheckKind, keep_each_worse, keep_worse};
use crate::format::input::{Source, excerpt};
use crate::format::number::{self, Scale};
use crate::library::{Arc, ArcKind, Libraries};
use crate::netlist::{InstId, Netlist, PinId};

pub fn read(
    source: Source,
    netlist: &Netlist,
    libraries: &Libraries,
    options: &Options,
    warnings: &mut Warnings,
) -> Result<Sdf> {
    let file = source.name().clone();
    let text = source.into_text()?;
    let mut reader = Reader {
        parser: Parser::new(&text, &file),
        netlist,
        libraries,
        root: options.path,
        warnings,
        values: Values { scale: 1000.0, picks: options.picks },
        divider: '.',
        cell: CellEntry::default(),
        is_increment: false,
        has_skipped: false,
        sdf: Sdf::default(),
    };
    reader.file().map_err(|error| error.at(Location::new(file.clone(), 0)))?;
    match reader.sdf.absolute.is_empty() && reader.sdf.increments.is_empty() {
        true => {
            Err(Diagnostic::error("the file holds no delay or check of this design").at(Location::new(file.clone(), 0)))
        }
        false => Ok(reader.sdf),
    }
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
    has_skipped: bool,
    sdf: Sdf,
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
        if !std::mem::replace(&mut self.has_skipped, true) {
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
        let is_scope = |name: &str| netlist.scopes.values().iter().any(|scope| scope.path == name).then_some(());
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
        self.is_increment = keyword == "INCREMENT";
        match keyword {
            "ABSOLUTE" | "INCREMENT" => self.each(written, Self::delay),
            "PATHPULSE" | "PATHPULSEPERCENT" => self.skip(written),
            _ => Err(self.parser.unexpected(written, "`ABSOLUTE` or `INCREMENT`")),
        }
    }

    fn target(&mut self) -> &mut Annotations {
        if self.is_increment { &mut self.sdf.increments } else { &mut self.sdf.absolute }
    }

    fn delay(&mut self, written: &'a str, keyword: &str) -> Result<()> {
        let items = self.parser.items(written)?;
        let conditional = items.last().and_then(Item::keyed).filter(|(inner, _)| inner.eq_ignore_ascii_case("IOPATH"));
        match (keyword, &items[..], conditional) {
            ("IOPATH", [from, Item::Word(to), values @ ..], _)
            | ("COND" | "CONDELSE", _, Some((_, [from, Item::Word(to), values @ ..]))) => {
                self.arcs(written, Some(PortSpec::of(from)?), Some(to), values)
            }
            ("DEVICE", [Item::Word(to), values @ ..], _) => self.arcs(written, None, Some(to), values),
            ("DEVICE", values, _) => self.arcs(written, None, None, values),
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
        arcs.flat_map(pins).collect()
    }

    fn arcs(&mut self, at: &'a str, from: Option<PortSpec>, to: Option<&str>, values: &[Item]) -> Result<()> {
        let delays = self.values.delays(values)?;
        let is_delay = |arc: &Arc| arc.kind.is_delay();
        let arcs = self.joined(from.as_ref().map(|from| from.name), to, is_delay);
        let (from, kind) = (from.unwrap_or(PortSpec { name: "*", edge: None }), self.cell.kind);
        if arcs.is_empty() {
            let [kind, from, to] = [kind, from.name, to.unwrap_or("*")].map(excerpt);
            self.warn("sdf-unmatched", at, || format!("`{kind}` has no arc from `{from}` to `{to}`"));
        }
        for arc in arcs {
            let known = self.target().cell_delays.entry(arc).or_default();
            from.edges().for_each(|edge| keep_each_worse(&mut known[edge], &delays));
        }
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

    fn wire(&mut self, from: Option<&'a str>, to: &'a str, values: &[Item]) -> Result<()> {
        let (delays, netlist) = (self.values.delays(values)?, self.netlist);
        // A driver that is not found may be a pin of a module, which the flat netlist passes through.
        let driver = from.and_then(|from| self.pin(from));
        let is_wired = |sink: &PinId| driver.is_none_or(|driver| netlist.net_of(driver) == netlist.net_of(*sink));
        match self.pin(to).filter(|sink| netlist.is_sink(self.libraries, *sink)).filter(is_wired) {
            Some(sink) => keep_each_worse(self.target().wire_delays.entry(sink).or_default(), &delays),
            None => self.warn("sdf-unmatched", to, || {
                let from = from.map(|from| format!(" from `{}`", excerpt(from))).unwrap_or_default();
                format!("the design has no wire{from} to `{}`", excerpt(to))
            }),
        }
        Ok(())
    }

    fn net(&mut self, name: &'a str, values: &[Item]) -> Result<()> {
        let (delays, netlist, libraries) = (self.values.delays(values)?, self.netlist, self.libraries);
        let net = self.find(&self.below(name), |name| netlist.find_net(name));
        let Some(net) = net.or_else(|| netlist.net_of(self.pin(name)?)) else {
            self.warn("sdf-unmatched", name, || format!("the design has no net `{}`", excerpt(name)));
            return Ok(());
        };
        for sink in netlist.net_pins(net).filter(|pin| netlist.is_sink(libraries, *pin)) {
            keep_each_worse(self.target().wire_delays.entry(sink).or_default(), &delays);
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
        let mut is_matched = false;
        for (&kind, value) in kinds.iter().zip(values) {
            // As in other timers under on-chip variation, a hold check takes the late value too.
            let times = self.values.one(value)?;
            let time = times[Bound::Late].or(times[Bound::Early]);
            let is_wanted = |arc: &Arc| clock.edges().any(|edge| CheckKind::of(arc.kind) == Some((kind, edge)));
            for (from, to) in self.joined(Some(clock.name), Some(data.name), is_wanted) {
                let known = self.sdf.absolute.checks.entry((from, to, kind)).or_default();
                // A longer time is the stricter for every kind of check.
                data.edges().for_each(|edge| keep_worse(&mut known[edge], time, Bound::Late));
                is_matched = true;
            }
        }
        if !is_matched {
            let [kind, data, clock] = [self.cell.kind, data.name, clock.name].map(excerpt);
            self.warn("sdf-unmatched", written, || format!("`{kind}` has no such check of `{data}` against `{clock}`"));
        }
        Ok(())
    }
}
