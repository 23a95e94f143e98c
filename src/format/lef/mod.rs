//! Reads LEF: the sites, and each macro's class, size and pin positions. Routing rules are skipped.

pub(super) mod words;

use words::{Word, Words};

use crate::base::{Result, Warnings};
use crate::layout::{Macro, MacroClass, Microns, Technology};

/// Blocks that end in `END` and their name, and those that end in `END` and their keyword.
const NAMED_BLOCKS: &[&str] = &["LAYER", "VIA", "VIARULE", "NONDEFAULTRULE", "ARRAY"];
const PLAIN_BLOCKS: &[&str] = &["UNITS", "PROPERTYDEFINITIONS", "SPACING", "IRDROP", "NOISETABLE", "CORRECTIONTABLE"];
const STATEMENTS: &[&str] = &[
    "VERSION",
    "DIVIDERCHAR",
    "NAMESCASESENSITIVE",
    "NOWIREEXTENSIONATPIN",
    "MANUFACTURINGGRID",
    "USEMINSPACING",
    "CLEARANCEMEASURE",
    "MAXVIASTACK",
    "FIXEDMASK",
    "MINFEATURE",
    "DIELECTRIC",
    "INPUTPINANTENNASIZE",
    "OUTPUTPINANTENNASIZE",
    "INOUTPINANTENNASIZE",
    "ANTENNAINPUTGATEAREA",
    "ANTENNAINOUTDIFFAREA",
    "ANTENNAOUTPUTDIFFAREA",
];

/// Returns `known` with the file's sites and macros added. A repeated name keeps its first definition.
pub fn parse(file: &str, text: &str, known: &Technology, warnings: &mut Warnings) -> Result<Technology> {
    let mut reader = Reader { words: Words::new(file, text), rest: Vec::new(), bus_bits: ['[', ']'] };
    let mut technology = known.clone();
    let mut recognised = false;
    while let Some(keyword) = reader.words.next() {
        if keyword.is("END") && recognised {
            let name = reader.words.next_in(keyword)?;
            if name.is("LIBRARY") {
                break;
            }
            return Err(reader.words.error(keyword, format!("`END {}` closes nothing", name.text)));
        } else if keyword.is_any(&["MACRO", "SITE"]) {
            let name = reader.words.next_in(keyword)?;
            let shape = reader.shape(keyword, name)?;
            let differs = match keyword.is("SITE") {
                true => *technology.sites.entry(name.text.to_owned()).or_insert(shape.size) != shape.size,
                false => *technology.macros.entry(name.text.to_owned()).or_insert_with(|| shape.clone()) != shape,
            };
            if differs {
                let message = || format!("`{}` is defined again, differently; the first is kept", name.text);
                warnings.warn("lef-redefined", || reader.words.error(name, message()));
            }
        } else if !reader.skip_known(keyword)? {
            let unknown = |words: &Words| words.error(keyword, format!("`{}` is not a LEF statement", keyword.text));
            if keyword.is("DESIGN") {
                return Err(unknown(&reader.words).hint("this looks like DEF: use `read_def`"));
            } else if !recognised {
                return Err(unknown(&reader.words));
            }
            warnings.warn("lef-unknown-statement", || unknown(&reader.words));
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

    fn skip_known(&mut self, keyword: Word<'a>) -> Result<bool> {
        if keyword.is_any(NAMED_BLOCKS) {
            let name = self.words.next_in(keyword)?;
            self.words.skip_block(keyword, name.text)?;
        } else if keyword.is_any(PLAIN_BLOCKS) {
            self.words.skip_block(keyword, keyword.text)?;
        } else if keyword.is("BEGINEXT") {
            self.words.skip_extension(keyword)?;
        } else if keyword.is("BUSBITCHARS") {
            self.statement(keyword)?;
            if let ['"', open, close, '"'] = self.rest.iter().flat_map(|word| word.text.chars()).collect::<Vec<_>>()[..]
            {
                self.bus_bits = [open, close];
            }
        } else if keyword.is_any(STATEMENTS) || keyword.text == ";" {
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
    fn shape(&mut self, block: Word<'a>, name: Word<'a>) -> Result<Macro> {
        let (mut shape, mut origin) = (Macro::default(), Microns::default());
        while let Some(keyword) = self.within(block, Some(name))? {
            if keyword.is("PIN") {
                self.pin(keyword, &mut shape)?;
            } else if keyword.is_any(&["OBS", "DENSITY"]) {
                while let Some(inner) = self.within(keyword, None)? {
                    self.statement(inner)?;
                }
            } else if keyword.is("TIMING") {
                self.words.skip_block(keyword, "TIMING")?;
            } else {
                self.statement(keyword)?;
                if keyword.is("CLASS") {
                    shape.class = class(&self.rest);
                } else if keyword.is("SIZE") {
                    shape.size = self.pair(keyword)?;
                } else if keyword.is("ORIGIN") {
                    origin = self.pair(keyword)?;
                }
            }
        }
        if (shape.size.x <= 0.0 || shape.size.y <= 0.0) && shape.class != MacroClass::Cover {
            return Err(self.words.error(name, format!("`{}` needs a SIZE above zero", name.text)));
        }
        for middle in shape.pins.iter_mut().filter_map(|(_, middle)| middle.as_mut()) {
            *middle = Microns { x: middle.x + origin.x, y: middle.y + origin.y };
        }
        Ok(shape)
    }

    fn pin(&mut self, block: Word<'a>, shape: &mut Macro) -> Result<()> {
        let name = self.words.next_in(block)?;
        let (mut bounds, mut is_supply) = (None, false);
        while let Some(keyword) = self.within(block, Some(name))? {
            if keyword.is("PORT") {
                while let Some(inner) = self.within(keyword, None)? {
                    self.statement(inner)?;
                    self.enclose(inner, &mut bounds)?;
                }
            } else {
                self.statement(keyword)?;
                is_supply |= keyword.is("USE") && self.rest.iter().any(|word| word.is_any(&["POWER", "GROUND"]));
            }
        }
        let middle = bounds.map(|[low, high]| Microns { x: (low.x + high.x) / 2.0, y: (low.y + high.y) / 2.0 });
        let name = name.text.replace('\\', "").replace(self.bus_bits[0], "[").replace(self.bus_bits[1], "]");
        match is_supply {
            true => shape.supply_pins.push(name),
            false => shape.pins.push((name, middle)),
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
        for point in numbers.chunks_exact(2).map(|pair| Microns { x: pair[0], y: pair[1] }) {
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
