//! Reads a DEF against the linked netlist. The two must hold the same cells and connections.

use hashbrown::HashSet;

use super::regions::Regions;
use super::syntax::{self, Kind, Spelling, Statement};
use crate::base::{Diagnostic, Id, Location, Result, Table, Warnings};
use crate::format::lef::words::{Word, Words};
use crate::layout::{Extra, Floorplan, Layout, Macro, MacroClass, Place, Point, Rect, Row, Status};
use crate::library::Libraries;
use crate::netlist::{NetId, Netlist, PinId};

const MOST_ROWS: usize = 10_000_000;

/// Returns `known` with the file's floorplan and placement in place of any earlier ones.
pub fn parse(
    file: &str,
    text: String,
    known: &Layout,
    netlist: &Netlist,
    libraries: &Libraries,
    warnings: &mut Warnings,
) -> Result<Layout> {
    let words = Words::new(file, &text);
    let mut reader = Reader {
        words: words.clone(),
        netlist,
        libraries,
        warnings,
        spelling: Spelling::default(),
        layout: known.clone(),
        floorplan: Floorplan { ports: Table::filled(netlist.ports.len(), None), ..Floorplan::default() },
        rows: Vec::new(),
        extras: HashSet::new(),
        port_nets: Vec::new(),
        listed: Vec::new(),
        has_design: false,
        regions: Regions::new(netlist),
    };
    reader.layout.forget_design();
    syntax::scan(words, |statement| reader.statement(&statement))?;
    reader.check_complete(&Location::new(file, 0))?;
    let Reader { mut layout, mut floorplan, rows, regions, .. } = { reader };
    regions.finish(&mut floorplan);
    if floorplan.die == Rect::default() {
        let corners = rows.iter().flat_map(|row| [row.rect().low, row.rect().high]);
        floorplan.die = Rect::around(corners).unwrap_or_default();
    }
    floorplan.set_rows(rows);
    (floorplan.source.text, floorplan.source.netlist_nets) = (text, netlist.nets.len());
    layout.floorplan = Some(floorplan.into());
    Ok(layout)
}

struct Reader<'a> {
    words: Words<'a>,
    netlist: &'a Netlist,
    libraries: &'a Libraries,
    warnings: &'a mut Warnings,
    spelling: Spelling,
    layout: Layout,
    floorplan: Floorplan,
    rows: Vec<Row>,
    /// The components that the netlist lacks.
    extras: HashSet<&'a str>,
    /// Each pin that is no port by its own name, with the port that its net is named after.
    port_nets: Vec<(&'a str, PinId)>,
    /// By pin, whether NETS has it. Empty without that section.
    listed: Vec<bool>,
    has_design: bool,
    regions: Regions<'a>,
}

impl<'a> Reader<'a> {
    fn statement(&mut self, statement: &Statement<'a, '_>) -> Result<()> {
        let keyword = statement.keyword;
        match statement.kind {
            Kind::Plain if keyword.is("DESIGN") => self.design(statement),
            Kind::Plain if keyword.is("UNITS") => self.read_units(statement)?,
            Kind::Plain if keyword.is("ROW") => self.row(statement)?,
            Kind::Plain if keyword.is("DIEAREA") => {
                self.floorplan.die = Rect::around(syntax::points(&self.words, statement.rest)?).unwrap_or_default();
            }
            Kind::Plain if !self.has_design && keyword.is_any(&["MACRO", "LAYER", "SITE"]) => {
                let message = format!("`{}` is not a DEF statement", keyword.text);
                return Err(self.words.error(keyword, message).hint("this looks like LEF: use `read_lef`"));
            }
            Kind::Plain if keyword.is_any(syntax::UNUSED_STATEMENTS) => self.spelling.learn(statement),
            Kind::Plain => {
                let known =
                    [syntax::UNUSED_STATEMENTS, syntax::SECTIONS, &["DESIGN", "UNITS", "ROW", "DIEAREA"]].concat();
                self.words.unknown(keyword, "a DEF statement", &known, "def-unknown-statement", self.warnings)?;
            }
            Kind::Open if keyword.is("NETS") => self.listed.resize(self.netlist.pin_count(), false),
            Kind::Item if statement.rest.is_empty() => return Err(self.words.error(statement.first, "an empty item")),
            Kind::Item if keyword.is("COMPONENTS") => self.component(statement)?,
            Kind::Item if keyword.is("PINS") => self.pin(statement)?,
            Kind::Item if keyword.is("NETS") => self.net(statement)?,
            Kind::Item if keyword.is("BLOCKAGES") => self.blockage(statement)?,
            Kind::Item if keyword.is("REGIONS") => self.regions.region(&self.words, statement, self.warnings)?,
            Kind::Item if keyword.is("GROUPS") => self.regions.group(&self.words, statement, self.spelling)?,
            _ => {}
        }
        Ok(())
    }

    fn design(&mut self, statement: &Statement<'a, '_>) {
        self.has_design = true;
        if let Some(name) = statement.rest.first().filter(|name| self.spelling.plain(name.text) != self.netlist.top()) {
            let message = format!("the DEF is of `{}`, and the netlist of `{}`", name.text, self.netlist.top());
            self.warnings.warn("def-design-name", || self.words.error(*name, message));
        }
    }

    fn read_units(&mut self, statement: &Statement<'a, '_>) -> Result<()> {
        let units = match statement.rest {
            [_, _, number] if self.floorplan.units_per_micron == 0 => syntax::coordinate(&self.words, *number)?,
            _ => 0,
        };
        let invalid =
            || self.words.error(statement.first, "expected one `UNITS DISTANCE MICRONS n`, with n above zero");
        self.floorplan.units_per_micron = u32::try_from(units).ok().filter(|units| *units > 0).ok_or_else(invalid)?;
        Ok(())
    }

    fn units(&self, at: Word<'_>) -> Result<u32> {
        let units = Some(self.floorplan.units_per_micron).filter(|units| *units > 0);
        units.ok_or_else(|| self.words.error(at, "`UNITS DISTANCE MICRONS` must come before this line"))
    }

    fn row(&mut self, statement: &Statement<'a, '_>) -> Result<()> {
        let number = |word: &Word<'_>| syntax::coordinate(&self.words, *word);
        let invalid = |cause: &str| self.words.error(statement.first, format!("this ROW {cause}"));
        let [_, site, x, y, turn, repeats @ ..] = statement.head() else {
            return Err(invalid("needs a name, a site, x, y and an orientation"));
        };
        let sites = &self.layout.technology.sites;
        let size = sites.get(site.text).ok_or_else(|| {
            let error = self.words.error(*site, format!("no LEF site `{}`", site.text));
            error.hint("read the technology with `read_lef` first").suggest(site.text, sites.keys().map(String::as_str))
        })?;
        let size = size.in_units(self.units(statement.first)?);
        let (across, up, step) = match repeats {
            [] => (1, 1, size),
            [_, across, _, up] => (number(across)?, number(up)?, size),
            [_, across, _, up, _, x, y] => (number(across)?, number(up)?, Point::new(number(x)?, number(y)?)),
            _ => return Err(invalid("must end in `DO n BY n STEP x y`")),
        };
        let or_size = |step: i32, size: i32| if step == 0 { size } else { step };
        let step = Point::new(or_size(step.x, size.x), or_size(step.y, size.y));
        let fits = |count: i32, step: i32| step > 0 && (0..=Point::LIMIT / step).contains(&count);
        if !fits(across, step.x) || !fits(up, step.y) || size.y <= 0 || self.rows.len() + up as usize > MOST_ROWS {
            return Err(invalid("has a count or a step out of range"));
        }
        let (x, y, orientation) = (number(x)?, number(y)?, syntax::orientation(&self.words, *turn)?);
        // Rows that are turned on their side hold pads, not cells.
        if across > 0 && !orientation.is_sideways() {
            let (kind, site) = (self.layout.technology.find_site(site.text), Point::new(step.x, size.y));
            let row = |line| Row { origin: Point::new(x, y + line * step.y), sites: across, site, orientation, kind };
            self.rows.extend((0..up).map(row));
        }
        Ok(())
    }

    fn component(&mut self, statement: &Statement<'a, '_>) -> Result<()> {
        let [written, model, ..] = *statement.head() else {
            return Err(self.words.error(statement.first, "a component needs a name and a macro"));
        };
        let (name, technology) = (self.spelling.plain(written.text), self.layout.technology.clone());
        let fail = |message: String| self.words.error(written, message);
        let shape = technology.macros.get(model.text).ok_or_else(|| {
            fail(format!("no LEF macro `{}` for component `{name}`", model.text))
                .hint("read its LEF file with `read_lef`")
        })?;
        let (status, at, orientation) = syntax::position(&self.words, statement.placement())?;
        let size = shape.size.in_units(self.units(written)?);
        let rect = Rect::sized(at, orientation.extent(size));
        let inst = self.spelling.find(written.text, |name| self.netlist.find_inst(name));
        if inst.map_or_else(|| !self.extras.insert(written.text), |inst| self.layout.place(inst).is_some()) {
            return Err(fail(format!("component `{name}` is listed twice")));
        }
        if let Some(inst) = inst {
            let cell = self.netlist.insts[inst].cell;
            let linked = &self.libraries.cells[cell].name;
            if linked != model.text {
                return Err(fail(format!("`{name}` is a `{}` here and a `{linked}` in the netlist", model.text)));
            }
            self.layout.set_place(inst, Place { at, orientation, status, cell });
            self.regions.component(&self.words, statement, inst)?;
        } else if has_logic(shape) {
            let known = self.netlist.live_insts().map(|inst| self.netlist.inst_name(inst));
            return Err(fail(format!("component `{name}` is not in the netlist")).suggest(&name, known));
        } else if status != Status::Unplaced && shape.class != MacroClass::Cover {
            let is_filler = shape.class == MacroClass::Spacer && status == Status::Placed;
            let component = self.floorplan.source.insts.len();
            self.floorplan.extras.push(Extra { name: name.to_string(), rect, is_filler, component });
        }
        self.floorplan.source.insts.push(inst);
        if status == Status::Unplaced {
            self.warnings.warn("def-unplaced", || fail(format!("component `{name}` is unplaced")));
        } else if let Some(halo) = statement.option(&["HALO"]) {
            let is_soft = halo.get(1).is_some_and(|word| word.is("SOFT"));
            let [left, bottom, right, top] = &halo[1 + usize::from(is_soft)..] else {
                return Err(self.words.error(halo[0], "expected `HALO left bottom right top`"));
            };
            let point = |x: &Word, y: &Word| -> Result<Point> {
                Ok(Point::new(syntax::coordinate(&self.words, *x)?, syntax::coordinate(&self.words, *y)?))
            };
            // A halo around a standard cell would have to move with it, and would shut the cell itself out.
            if status == Status::Fixed || shape.class == MacroClass::Block {
                // The sides are the macro's own, and turn with it.
                let corners = [Point::default() - point(left, bottom)?, size + point(right, top)?];
                let halo = Rect::around(corners.map(|corner| at + orientation.apply(corner, size)));
                self.blockages(is_soft).extend(halo);
            }
        }
        Ok(())
    }

    fn pin(&mut self, statement: &Statement<'a, '_>) -> Result<()> {
        let written = statement.rest[0];
        let find = |name: &Word<'_>| self.spelling.find(name.text, |name| self.netlist.find_port(name));
        let by_net = statement.option(&["NET"]).and_then(|option| find(option.get(1)?));
        let Some(port) = find(&written).or(by_net) else {
            let is_supply = |option: &[Word<'_>]| option.iter().any(|word| word.is_any(&["POWER", "GROUND"]));
            if statement.option(&["SPECIAL"]).is_some() || statement.option(&["USE"]).is_some_and(is_supply) {
                return Ok(());
            }
            return Err(self.words.error(written, format!("pin `{}` is not a port of the netlist", written.text)));
        };
        if find(&written).is_none() {
            self.port_nets.push((written.text, self.netlist.port_pin(port)));
        }
        // Of several ports of one pin, the first that is placed stands for it.
        let options: Vec<&[Word<'_>]> = statement.options().collect();
        for options in options.split(|option| option[0].is("PORT")) {
            let placement = options.iter().find(|option| option[0].is_any(&["PLACED", "FIXED", "COVER"]));
            let (status, at, orientation) = syntax::position(&self.words, placement.copied())?;
            let shapes = options.iter().filter(|option| option[0].is_any(&["LAYER", "POLYGON", "VIA"]));
            let corners = shapes.map(|shape| syntax::points(&self.words, shape)).collect::<Result<Vec<_>>>()?;
            let middle = Rect::around(corners.concat()).unwrap_or_default().centre();
            if status != Status::Unplaced {
                self.floorplan.ports[port].get_or_insert(at + orientation.apply(middle, Point::default()));
            }
        }
        Ok(())
    }

    fn blockages(&mut self, is_soft: bool) -> &mut Vec<Rect> {
        if is_soft { &mut self.floorplan.soft_blockages } else { &mut self.floorplan.blockages }
    }

    fn blockage(&mut self, statement: &Statement<'a, '_>) -> Result<()> {
        if statement.rest[0].is("PLACEMENT") {
            let rects = syntax::rects(&self.words, statement.rest)?;
            self.blockages(statement.option(&["SOFT", "PARTIAL"]).is_some()).extend(rects);
        }
        Ok(())
    }

    /// A net may have another name than in the netlist, and an `assign` may have split it. Its pins must agree.
    fn net(&mut self, statement: &Statement<'a, '_>) -> Result<()> {
        let name = statement.rest[0];
        let mut net: Option<NetId> = self.spelling.find(name.text, |name| self.netlist.find_net(name));
        let (connections, _) = statement.connections(&self.words)?;
        for connection in &connections {
            let Some(pin) = self.connected_pin(connection[1], connection[2])? else { continue };
            let linked = self.netlist.net_of(pin);
            net = net.or(linked);
            if linked == net && (net.is_some() || connections.len() == 1) {
                self.listed[pin.index()] = true;
            } else {
                let there = linked.map_or("no net".to_owned(), |net| format!("`{}`", self.netlist.net_name(net)));
                let pin = self.netlist.pin_name(self.libraries, pin);
                let message = format!("`{pin}` is on `{}` here and on {there} in the netlist", name.text);
                return Err(self.words.error(connection[0], message));
            }
        }
        self.floorplan.source.nets.push(net.filter(|_| !name.is("MUSTJOIN")));
        Ok(())
    }

    /// `None` for a pin that is rightly not in the netlist: a supply, or one of an extra component.
    fn connected_pin(&self, owner: Word<'a>, pin: Word<'a>) -> Result<Option<PinId>> {
        let found = self.spelling.find_pin(self.netlist, self.libraries, owner, pin);
        if owner.text == "PIN" {
            return Ok(found.or_else(|| self.port_nets.iter().find(|(name, _)| *name == pin.text).map(|found| found.1)));
        } else if found.is_some() || owner.text == "*" || owner.text == "VPIN" || self.extras.contains(owner.text) {
            return Ok(found);
        }
        let Some(inst) = self.spelling.find(owner.text, |name| self.netlist.find_inst(name)) else {
            return Err(self.words.error(owner, format!("no component `{}`", owner.text)));
        };
        let cell = &self.libraries.cells[self.netlist.insts[inst].cell];
        let shape = self.layout.technology.macros.get(&cell.name);
        let is_supply = shape.is_some_and(|shape| shape.supply_pins.iter().any(|supply| supply == pin.text));
        if is_supply || cell.library.is_none() {
            return Ok(None);
        }
        Err(self.words.error(pin, format!("`{}`, a `{}`, has no pin `{}`", owner.text, cell.name, pin.text)))
    }

    fn check_complete(&mut self, file: &Location) -> Result<()> {
        let netlist = self.netlist;
        let at_file = |message: String| Diagnostic::error(message).at(file.clone());
        self.units(self.words.end())?;
        let mut missing = netlist.live_insts().filter(|inst| self.layout.place(*inst).is_none());
        if let Some(inst) = missing.next() {
            let others =
                Some(missing.count()).filter(|count| *count > 0).map(|count| format!(" (nor are {count} more)"));
            let name = netlist.inst_name(inst);
            return Err(at_file(format!("instance `{name}` is not in the DEF{}", others.unwrap_or_default())));
        }
        for (pin, _) in self.listed.iter().enumerate().filter(|(_, listed)| !**listed) {
            let pin = PinId::new(pin);
            let is_wired =
                |net: &NetId| netlist.nets[*net].constant.is_none() && netlist.net_pins(*net).nth(1).is_some();
            if let Some(net) = netlist.net_of(pin).filter(is_wired).filter(|_| netlist.inst_of(pin).is_some()) {
                let is_listed = netlist.net_pins(net).take(64).any(|other| self.listed[other.index()]);
                let (pin, net) = (netlist.pin_name(self.libraries, pin), netlist.net_name(net));
                let detail = at_file(format!("`{pin}` is on `{net}` in the netlist and on no net of the DEF"));
                // A net that is missing altogether may be a supply or a clock among the special nets.
                if is_listed {
                    return Err(detail);
                }
                self.warnings.warn("def-missing-net", || detail);
            }
        }
        for (port, _) in self.floorplan.ports.iter().filter(|(_, at)| at.is_none()) {
            let detail = || at_file(format!("port `{}` has no position, so it gets no wire", netlist.port_name(port)));
            self.warnings.warn("def-unplaced-port", detail);
        }
        Ok(())
    }
}

fn has_logic(shape: &Macro) -> bool {
    matches!(shape.class, MacroClass::Core | MacroClass::Block) && !shape.pins.is_empty()
}
