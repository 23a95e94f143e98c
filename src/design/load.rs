//! Puts what the readers return into the database.

use super::Database;
use super::journal::Entry;
use crate::base::{Result, Warnings};
use crate::format::verilog::{self, Linked};
use crate::library::CornerId;
use crate::parasitics::Parasitics;

impl Database {
    /// Replaces the design with the module `top`, or with the one module that no other uses.
    pub fn link(&mut self, top: Option<&str>, warnings: &mut Warnings) -> Result<()> {
        self.modules.unpack()?;
        let (modules, libraries) = (&self.modules, &self.libraries);
        let (linked, packed) = rayon::join(|| verilog::link(modules, top, libraries, warnings), || modules.packed());
        let Linked { netlist, black_boxes } = linked?;
        if let Some(packed) = packed {
            self.modules = packed;
            crate::base::release_freed_memory();
        }
        for cell in black_boxes {
            self.add_black_box(cell);
        }
        self.set_netlist(netlist);
        Ok(())
    }

    /// The nets that `parasitics` has take its trees, and the others keep theirs.
    pub fn annotate(&mut self, corner: CornerId, parasitics: Parasitics) {
        if self.layout.estimates_wires {
            self.edit_layout(|layout| layout.estimates_wires = false);
        }
        if self.corners[corner].parasitics.is_empty() {
            return self.replace_parasitics(corner, parasitics);
        }
        parasitics.annotated().for_each(|net| self.set_parasitics(corner, net, parasitics.tree(net)));
        if !(parasitics.couplings.is_empty() && self.corners[corner].parasitics.couplings.is_empty()) {
            let replaced = self.contents.corners[corner].parasitics.couplings.take_from(&parasitics);
            self.record(Entry::Couplings(corner, Box::new(replaced)));
        }
        let parts = &mut self.contents.corners[corner].parasitics.parts;
        self.journal.push(Entry::Parts(corner, Box::new(parts.clone())));
        parts.extend(parasitics.parts.iter().map(|(net, parts)| (*net, parts.clone())));
    }
}

#[cfg(test)]
impl Database {
    /// A linked design from the text of its files. `spef` may be empty.
    pub fn from_text(liberty: &str, verilog: &str, spef: &str) -> Self {
        use crate::base::Id;
        use crate::format::input::Source;
        use crate::format::{liberty, spef};

        let (mut db, warnings) = (Self::default(), &mut Warnings::default());
        for (library, cells) in liberty::read(Source::from_text("test.lib", liberty), warnings).unwrap() {
            db.add_library(library, cells);
        }
        db.modules.read(Source::from_text("test.v", verilog), warnings).unwrap();
        db.link(None, warnings).unwrap();
        if !spef.is_empty() {
            let read = spef::read(
                Source::from_text("test.spef", spef),
                &db.netlist,
                &db.libraries,
                Default::default(),
                warnings,
            );
            db.annotate(CornerId::new(0), read.unwrap().parasitics);
        }
        db
    }
}
