//! Structural Verilog: modules are read, linked into one flat netlist, and written back.

mod attributes;
mod boundaries;
mod builder;
mod expression;
mod hierarchy;
mod lexer;
mod link;
mod module;
mod naming;
mod packed;
mod parser;
mod plan;
mod preprocess;
mod signals;
#[cfg(test)]
mod tests;
mod text;
mod writer;

use hashbrown::{DefaultHashBuilder, HashSet};
use indexmap::IndexMap;

pub use attributes::Attributes;
pub use hierarchy::write_hierarchy;
pub(super) use lexer::past_comment;
pub use link::{Linked, link};
pub use naming::split_bit;
#[cfg(test)]
pub use writer::write;
pub use writer::write_flat;

use super::input::{Block, Halt, Source};
use crate::base::{Diagnostic, Location, Result, Warnings};
use crate::library::CellId;
use crate::netlist::{InstId, Netlist};
use builder::Builder;
use module::Module;
use parser::Parsed;
use preprocess::Preprocessor;

/// What a written netlist has beyond its logic, and what it leaves out.
#[derive(Default)]
pub struct Contents {
    pub has_supplies: bool,
    /// In OpenSTA's layout, with the pins in the library's order.
    pub is_stacked: bool,
    pub left_out: HashSet<CellId>,
}

impl Contents {
    fn insts<'a>(&'a self, netlist: &'a Netlist) -> impl Iterator<Item = InstId> + 'a {
        netlist.live_insts().filter(|inst| !self.left_out.contains(&netlist.insts[*inst].cell))
    }
}

/// Every module read so far.
#[derive(Clone, Debug, Default)]
pub struct Modules {
    by_name: IndexMap<String, Module>,
    /// While it is not empty, it stands in for `by_name`.
    packed: Vec<u8>,
}

impl Modules {
    pub fn is_empty(&self) -> bool {
        self.by_name.is_empty() && self.packed.is_empty()
    }

    /// Adds the modules of a file, or on an error none. A module replaces an earlier one of its name.
    pub fn read(&mut self, source: Source, warnings: &mut Warnings) -> Result<()> {
        let whole_file = Location::new(source.name().clone(), 0);
        let hasher = DefaultHashBuilder::default();
        let mut reader =
            Reader { builder: Builder::default(), directives: Preprocessor::default(), hasher: &hasher, warnings };
        // Directives depend on all that came before them, so a block that has any is parsed in its turn.
        let parse = |block: &Block| {
            memchr::memchr(b'`', block.text.as_bytes()).is_none().then(|| parser::parse(block, &hasher))
        };
        source.read_blocks(lexer::cut_after_statement, parse, |block, parsed| reader.merge(block, parsed))?;
        let finished = reader.builder.finished;
        if finished.is_empty() {
            return Err(Diagnostic::error("the file holds no module").at(whole_file));
        }
        self.unpack()?;
        finished.into_iter().for_each(|module| self.insert(module, warnings));
        Ok(())
    }

    pub fn extend(&mut self, more: Self, warnings: &mut Warnings) -> Result<()> {
        self.unpack()?;
        more.by_name.into_values().for_each(|module| self.insert(module, warnings));
        Ok(())
    }

    fn insert(&mut self, module: Module, warnings: &mut Warnings) {
        let at = module.location(module.line);
        if let Some(old) =
            self.by_name.insert(module.name.clone(), module).filter(|old| old.file != at.file || old.line != at.line)
        {
            let message = || format!("module `{}` replaces the one at {}", old.name, old.location(old.line));
            warnings.warn("verilog-duplicate-module", || Diagnostic::error(message()).at(at));
        }
    }
}

struct Reader<'r> {
    builder: Builder,
    directives: Preprocessor,
    hasher: &'r DefaultHashBuilder,
    warnings: &'r mut Warnings,
}

impl Reader<'_> {
    fn merge(&mut self, block: &Block, parsed: Option<Parsed>) -> Result<usize> {
        let used = match parsed.filter(|_| !self.directives.is_skipping()) {
            Some(parsed) => self.add(block, parsed)?,
            None => self.merge_with_directives(block)?,
        };
        match &self.builder.open {
            Some(open) if block.is_last => Err(block.cut_short(&format!("module `{}`", open.module.name))),
            None if block.is_last && self.directives.is_in_condition() => Err(block.cut_short("an `ifdef`")),
            _ => Ok(used),
        }
    }

    fn add(&mut self, block: &Block, parsed: Parsed) -> Result<usize> {
        self.builder.add(block, &parsed, self.warnings)?;
        parsed.halt.map_or(Ok(block.text.len()), |halt| halt.at_statement(block, parsed.end))
    }

    /// Uses all of the block or none of it, since offsets in the new text mean nothing in the old.
    fn merge_with_directives(&mut self, block: &Block) -> Result<usize> {
        let (mut directives, mut warnings) = (self.directives.clone(), Warnings::default());
        let Some(text) = directives.run(block, &mut warnings)? else {
            return if block.is_last { Err(block.cut_short("a comment or a string")) } else { Ok(0) };
        };
        let plain = Block { text: &text, ..*block };
        let parsed = parser::parse(&plain, self.hasher);
        if matches!(parsed.halt, Some(Halt::Incomplete)) && !block.is_last {
            return Ok(0);
        }
        self.directives = directives;
        self.warnings.append(warnings);
        self.add(&plain, parsed).map(|_| block.text.len())
    }
}
