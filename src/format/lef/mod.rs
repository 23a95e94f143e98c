//! Reads LEF: the sites, and each macro's class, size and pin positions. Routing rules are skipped.

mod keywords;
#[cfg(test)]
mod tests;
pub(super) mod words;

use keywords::*;
use words::{Word, Words};

use crate::base::{Result, Warnings};
use crate::layout::{Macro, MacroClass, Microns, Technology};

/// Returns `known` with the file's sites and macros added. A repeated name keeps its first definition.
/// A macro with no size is a supplement to one that is defined elsewhere, as antenna data is.
pub fn parse(file: &str, text: &str, known: &Technology, warnings: &mut Warnings) -> Result<Technology> {
    let mut reader = Reader { words: Words::new(file, text), rest: Vec::new(), bus_bits: ['[', ']'], warnings };
    let mut technology = known.clone();
    let mut recognised = false;
    while let Some(keyword) = reader.words.next() {
        if keyword.is("END") && recognised {
            let name = reader.words.next_in(keyword)?;
            // Files are often joined end to end.
            if !name.is("LIBRARY") {
                return Err(reader.words.error(keyword, format!("`END {}` closes nothing", name.text)));
            }
        } else if keyword.is_any(&["MACRO", "SITE"]) {
            let name = reader.words.next_in(keyword)?;
            let Shape { outline: shape, has_size, has_antennas } = reader.shape(keyword, name)?;
            let is_macro = keyword.is("MACRO");
            let own = technology.macros.get_mut(name.text).filter(|_| is_macro);
            if !has_size && (own.is_some() || has_antennas && shape.pins.iter().all(|(_, at)| at.is_none())) {
                own.into_iter().for_each(|own| own.supplement(&shape));
                recognised = true;
                continue;
            } else if (shape.size.x <= 0.0 || shape.size.y <= 0.0) && shape.class != MacroClass::Cover {
                return Err(reader.words.error(name, format!("`{}` needs a SIZE above zero", name.text)));
            }
            let differs = match !is_macro {
                true => *technology.sites.entry(name.text.to_owned()).or_insert(shape.size) != shape.size,
                false => *technology.macros.entry(name.text.to_owned()).or_insert_with(|| shape.clone()) != shape,
            };
            if differs {
                let message = || format!("`{}` is defined again, differently; the first is kept", name.text);
                reader.warnings.warn("lef-redefined", || reader.words.error(name, message()));
            }
        } else if !reader.skip_known(keyword)? {
            let unknown = |words: &Words| words.error(keyword, format!("`{}` is not a LEF statement", keyword.text));
            if keyword.is("DESIGN") {
                return Err(unknown(&reader.words).hint("this looks like DEF: use `read_def`"));
            } else if !recognised {
                return Err(unknown(&reader.words));
            }
            let known = [&STATEMENTS[..], &NAMED_BLOCKS, &PLAIN_BLOCKS, &["MACRO", "SITE"]].concat();
            reader.expect(keyword, "a LEF statement", &known)?;
            reader.statement(keyword)?;
        }
        recognised = true;
    }
    if !recognised {
        return Err(reader.words.error(reader.words.end(), "the file has no LEF statement"));
    }
    Ok(technology)
}

struct Reader<'a> {
    words: Words<'a>,
    /// The words of the last statement, after its keyword.
    rest: Vec<Word<'a>>,
    bus_bits: [char; 2],
    warnings: &'a mut Warnings,
}

#[derive(Default)]
struct Shape {
    outline: Macro,
    has_size: bool,
    has_antennas: bool,
}

/// The corners of the box around a pin's shapes.
type Bounds = Option<[Microns; 2]>;

impl<'a> Reader<'a> {
    fn statement(&mut self, keyword: Word<'a>) -> Result<()> {
        self.rest.clear();
        if keyword.text != ";" {
            self.words.statement(keyword, &mut self.rest)?;
        }
        Ok(())
    }

    fn expect(&mut self, word: Word<'a>, what: &str, known: &[&str]) -> Result<()> {
        match word.is_any(known) || word.text == ";" {
            true => Ok(()),
            false => self.words.unknown(word, what, known, "lef-unknown-statement", self.warnings),
        }
    }

    /// A statement within a macro, which must be one of `known`.
    fn inner_statement(&mut self, keyword: Word<'a>, what: &str, known: &[&str]) -> Result<()> {
        self.expect(keyword, what, known)?;
        self.statement(keyword)?;
        let may_have_any = keyword.is_any(&["PROPERTY", "ROWPATTERN"]);
        let is_opener = |word: &&Word| word.text.as_bytes()[0].is_ascii_uppercase() && word.is_any(&OPENERS);
        match self.rest.iter().skip(1).find(is_opener).filter(|_| !may_have_any) {
            Some(next) => {
                Err(self.words.error(keyword, format!("this `{}` has no `;` before `{}`", keyword.text, next.text)))
            }
            None => Ok(()),
        }
    }

    /// The first word after the keyword, which must be one of `known`.
    fn choice(&mut self, keyword: Word<'a>, what: &str, known: &[&str]) -> Result<Word<'a>> {
        let word = *self.rest.first().ok_or_else(|| self.words.error(keyword, format!("expected {what}")))?;
        self.expect(word, what, known).map(|()| word)
    }

    fn skip_known(&mut self, keyword: Word<'a>) -> Result<bool> {
        if keyword.is_any(&NAMED_BLOCKS) {
            let name = self.words.next_in(keyword)?;
            self.words.skip_block(keyword, name.text)?;
        } else if keyword.is_any(&PLAIN_BLOCKS) {
            self.words.skip_block(keyword, keyword.text)?;
        } else if keyword.is("BEGINEXT") {
            self.words.skip_extension(keyword)?;
        } else if keyword.is("BUSBITCHARS") {
            self.statement(keyword)?;
            if let ['"', open, close, '"'] = self.rest.iter().flat_map(|word| word.text.chars()).collect::<Vec<_>>()[..]
            {
                self.bus_bits = [open, close];
            }
        } else if keyword.is_any(&STATEMENTS) || keyword.text == ";" {
            self.statement(keyword)?;
        } else {
            return Ok(false);
        }
        Ok(true)
    }

    /// The next keyword of a block, or `None` at its end. Only some blocks repeat a name after `END`.
    fn within(&mut self, block: Word<'a>, name: Option<Word<'a>>) -> Result<Option<Word<'a>>> {
        let keyword = self.words.next_in(block)?;
        if !keyword.is("END") {
            return Ok(Some(keyword));
        }
        if let Some(name) = name {
            let found = self.words.next_in(block)?;
            if !found.is(name.text) {
                return Err(self
                    .words
                    .error(found, format!("expected `END {}`, found `END {}`", name.text, found.text)));
            }
        }
        Ok(None)
    }

    /// A macro, or a site, which has a part of a macro's statements.
    fn shape(&mut self, block: Word<'a>, name: Word<'a>) -> Result<Shape> {
        let (mut shape, mut origin) = (Shape::default(), Microns::default());
        while let Some(keyword) = self.within(block, Some(name))? {
            if keyword.is("PIN") {
                self.pin(keyword, &mut shape)?;
            } else if keyword.is("OBS") {
                self.geometry(keyword, &mut None)?;
            } else if keyword.is("DENSITY") {
                while let Some(inner) = self.within(keyword, None)? {
                    self.inner_statement(inner, "a statement of DENSITY", &GEOMETRY)?;
                }
            } else if keyword.is("TIMING") {
                self.words.skip_block(keyword, "TIMING")?;
            } else {
                self.inner_statement(keyword, "a statement of a macro or a site", &IN_MACRO)?;
                if keyword.is("CLASS") {
                    if let (true, Some(&role)) =
                        (self.choice(keyword, "a class", &CLASSES)?.is("CORE"), self.rest.get(1))
                    {
                        self.expect(role, "a kind of CORE", &CORE_ROLES)?;
                    }
                    shape.outline.class = class(&self.rest);
                } else if keyword.is("SIZE") {
                    (shape.outline.size, shape.has_size) = (self.pair(keyword)?, true);
                } else if keyword.is("ORIGIN") {
                    origin = self.pair(keyword)?;
                } else if keyword.is("SITE") {
                    shape.outline.sites.extend(self.rest.first().map(|site| site.text.to_owned()));
                }
            }
        }
        for middle in shape.outline.pins.iter_mut().filter_map(|(_, middle)| middle.as_mut()) {
            *middle = Microns { x: middle.x + origin.x, y: middle.y + origin.y };
        }
        Ok(shape)
    }

    fn geometry(&mut self, block: Word<'a>, bounds: &mut Bounds) -> Result<()> {
        while let Some(keyword) = self.within(block, None)? {
            self.inner_statement(keyword, "a shape or a layer", &GEOMETRY)?;
            self.enclose(keyword, bounds)?;
        }
        Ok(())
    }

    fn pin(&mut self, block: Word<'a>, shape: &mut Shape) -> Result<()> {
        let name = self.words.next_in(block)?;
        let (mut bounds, mut is_supply) = (None, false);
        while let Some(keyword) = self.within(block, Some(name))? {
            if keyword.is("PORT") {
                self.geometry(keyword, &mut bounds)?;
                continue;
            }
            self.inner_statement(keyword, "a statement of a pin", &IN_PIN)?;
            if keyword.is("USE") {
                is_supply = self.choice(keyword, "a use", &USES)?.is_any(&["POWER", "GROUND"]);
            } else if keyword.is("DIRECTION") {
                self.choice(keyword, "a direction", &DIRECTIONS)?;
            }
            shape.has_antennas |= keyword.text.get(..7).is_some_and(|start| start.eq_ignore_ascii_case("ANTENNA"));
        }
        let middle = bounds.map(|[low, high]| Microns { x: (low.x + high.x) / 2.0, y: (low.y + high.y) / 2.0 });
        let name = name.text.replace('\\', "").replace(self.bus_bits[0], "[").replace(self.bus_bits[1], "]");
        match is_supply {
            true => shape.outline.supply_pins.push(name),
            false => shape.outline.pins.push((name, middle)),
        }
        Ok(())
    }

    fn enclose(&self, keyword: Word<'a>, bounds: &mut Bounds) -> Result<()> {
        if !keyword.is_any(&["RECT", "POLYGON", "PATH", "VIA"]) {
            return Ok(());
        }
        let mut words = self.rest.iter().take_while(|word| !word.is("DO")).copied();
        let mut numbers = Vec::new();
        while let Some(word) = words.next() {
            if word.is("MASK") {
                words.next();
            } else if !(word.is_any(&["(", ")", "ITERATE"]) || keyword.is("VIA") && numbers.len() == 2) {
                numbers.push(self.words.number(word)?);
            }
        }
        if numbers.is_empty() || numbers.len() % 2 == 1 || keyword.is("RECT") && numbers.len() != 4 {
            return Err(self
                .words
                .error(keyword, format!("this `{}` has {} coordinates", keyword.text, numbers.len())));
        }
        let last_copy = match self.rest.iter().position(|word| word.is("DO")).map(|at| &self.rest[at + 1..]) {
            Some(&[across, _, up, _, x, y]) => {
                let reach = |count, step| Ok((self.words.number(count)? - 1.0) * self.words.number(step)?);
                reach(across, x).and_then(|x| reach(up, y).map(|y| Microns { x, y }))?
            }
            Some(_) => return Err(self.words.error(keyword, "expected `DO n BY n STEP x y`")),
            None => Microns::default(),
        };
        let copies =
            |pair: &[f64]| [Microns::default(), last_copy].map(|by| Microns { x: pair[0] + by.x, y: pair[1] + by.y });
        for point in numbers.chunks_exact(2).flat_map(copies) {
            let [low, high] = bounds.get_or_insert([point; 2]);
            *low = Microns { x: low.x.min(point.x), y: low.y.min(point.y) };
            *high = Microns { x: high.x.max(point.x), y: high.y.max(point.y) };
        }
        Ok(())
    }

    fn pair(&self, keyword: Word<'a>) -> Result<Microns> {
        match self.rest.iter().filter(|word| !word.is_any(&["BY", "(", ")"])).collect::<Vec<_>>()[..] {
            [x, y] => Ok(Microns { x: self.words.number(*x)?, y: self.words.number(*y)? }),
            _ => Err(self.words.error(keyword, format!("`{}` takes two numbers", keyword.text))),
        }
    }
}

fn class(words: &[Word<'_>]) -> MacroClass {
    match words {
        [kind, role] if kind.is("CORE") && role.is("SPACER") => MacroClass::Spacer,
        [kind, role] if kind.is("CORE") && role.is_any(&["WELLTAP", "ANTENNACELL", "FEEDTHRU"]) => MacroClass::Support,
        [kind, ..] if kind.is("ENDCAP") => MacroClass::Support,
        [kind, ..] if kind.is_any(&["COVER", "RING"]) => MacroClass::Cover,
        [kind, ..] if kind.is_any(&["BLOCK", "PAD"]) => MacroClass::Block,
        _ => MacroClass::Core,
    }
}
