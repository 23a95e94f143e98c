//! Reads regions, and the components and groups that belong to them.

use hashbrown::HashMap;

use super::syntax::{self, Spelling, Statement};
use crate::base::{Result, Table, Warnings};
use crate::format::lef::words::{Word, Words};
use crate::layout::{Floorplan, Region, RegionId, matches_wildcards};
use crate::netlist::{InstId, Netlist};

pub struct Regions<'a> {
    netlist: &'a Netlist,
    regions: Table<RegionId, Region>,
    /// `None` for a guide, which binds no cell.
    by_name: HashMap<&'a str, Option<RegionId>>,
    members: HashMap<InstId, RegionId>,
}

impl<'a> Regions<'a> {
    pub fn new(netlist: &'a Netlist) -> Self {
        Self { netlist, regions: Table::default(), by_name: HashMap::new(), members: HashMap::new() }
    }

    pub fn region(&mut self, words: &Words<'_>, statement: &Statement<'a, '_>, warnings: &mut Warnings) -> Result<()> {
        let (name, rects) = (statement.rest[0], syntax::rects(words, statement.head())?);
        let is_fence = match statement.option(&["TYPE"]) {
            None => false,
            Some([_, kind]) if kind.is("FENCE") => true,
            Some([_, kind]) if kind.is("GUIDE") => {
                let message = || format!("region `{}` is a guide, and cells are moved with no regard to it", name.text);
                warnings.warn("def-region", || words.error(name, message()));
                self.by_name.insert(name.text, None);
                return Ok(());
            }
            Some(option) => return Err(words.error(option[0], "expected `TYPE FENCE` or `TYPE GUIDE`")),
        };
        let region = self.regions.push(Region { name: name.text.to_owned(), rects, is_fence, patterns: Vec::new() });
        self.by_name.insert(name.text, Some(region));
        Ok(())
    }

    /// What `+ REGION` gives: a name, or in older versions two corners.
    fn assigned(&mut self, words: &Words<'_>, statement: &Statement<'a, '_>) -> Result<Option<RegionId>> {
        match statement.option(&["REGION"]) {
            None => Ok(None),
            Some([_, name]) => self
                .by_name
                .get(name.text)
                .copied()
                .ok_or_else(|| words.error(*name, format!("no region `{}`", name.text))),
            Some(corners) => {
                let (name, rects) = (statement.rest[0].text.to_owned(), syntax::rects(words, corners)?);
                Ok(Some(self.regions.push(Region { name, rects, ..Region::default() })))
            }
        }
    }

    pub fn component(&mut self, words: &Words<'_>, statement: &Statement<'a, '_>, inst: InstId) -> Result<()> {
        let region = self.assigned(words, statement)?;
        self.members.extend(region.map(|region| (inst, region)));
        Ok(())
    }

    pub fn group(&mut self, words: &Words<'_>, statement: &Statement<'a, '_>, spelling: Spelling) -> Result<()> {
        let (Some(region), netlist) = (self.assigned(words, statement)?, self.netlist) else { return Ok(()) };
        for Word { text, .. } in statement.head().iter().skip(1) {
            let found = match spelling.find(text, |name| netlist.find_inst(name)) {
                None if text.contains(['*', '%']) => {
                    let pattern = spelling.plain(text);
                    self.regions[region].patterns.push(pattern.to_string());
                    netlist.live_insts().filter(|inst| matches_wildcards(&pattern, netlist.inst_name(*inst))).collect()
                }
                inst => Vec::from_iter(inst),
            };
            self.members.extend(found.into_iter().map(|inst| (inst, region)));
        }
        Ok(())
    }

    pub fn finish(self, floorplan: &mut Floorplan) {
        if !self.regions.is_empty() {
            floorplan.members = self.netlist.insts.ids().map(|inst| self.members.get(&inst).copied()).collect();
            floorplan.regions = self.regions;
        }
    }
}
