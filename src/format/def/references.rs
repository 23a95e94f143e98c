//! Keeps the sections that name components in step with those that are written.

use hashbrown::HashSet;

use super::syntax::Statement;
use super::write::Writer;
use crate::base::Diagnostic;
use crate::format::lef::words::Word;
use crate::layout::{RegionId, matches_wildcards};
use crate::netlist::InstId;

/// Each returns whether its item stays.
impl<'a> Writer<'a, '_> {
    fn is_dropped(&self, name: &Word<'_>) -> bool {
        self.dropped.contains(&self.spelling.plain(name.text))
    }

    pub fn remove(&mut self, words: &[Word<'_>]) {
        if let (Some(first), Some(last)) = (words.first(), words.last()) {
            let start = self.text[..first.start].trim_end_matches([' ', '\t']).len();
            self.edits.push((start..last.end(), String::new()));
        }
    }

    pub fn blockage(&self, statement: &Statement<'a, '_>) -> bool {
        !statement.option(&["COMPONENT"]).and_then(|option| option.get(1)).is_some_and(|name| self.is_dropped(name))
    }

    pub fn pin_property(&self, statement: &Statement<'a, '_>) -> bool {
        !statement.rest.first().is_some_and(|name| self.is_dropped(name))
    }

    pub fn scan_chain(&mut self, statement: &Statement<'a, '_>) -> bool {
        let mut ends = statement.options().filter(|option| option[0].is_any(&["START", "STOP"]));
        if ends.any(|end| end.get(1).is_some_and(|name| self.is_dropped(name))) {
            let message =
                || format!("scan chain `{}` has lost its start or its stop, and is left out", statement.rest[0].text);
            self.warnings.warn("def-scan-chain", || Diagnostic::error(message()));
            return false;
        }
        // An option, from its `+`, and in it each component with its pins in parentheses.
        let options = statement.rest.chunk_by(|_, next| next.text != "+");
        for option in options.filter(|option| option.get(1).is_some_and(|word| word.is_any(&["FLOATING", "ORDERED"]))) {
            let mut is_open = false;
            let is_name = |word: &Word<'_>| {
                let was_open = is_open;
                is_open = word.text == "(" || is_open && word.text != ")";
                !was_open && !is_open
            };
            let starts: Vec<usize> =
                (2..).zip(option[2..].iter().map(is_name)).filter(|at| at.1).map(|at| at.0).collect();
            let ends = starts.iter().skip(1).copied().chain([option.len()]);
            let gone: Vec<_> = starts.iter().zip(ends).filter(|(start, _)| self.is_dropped(&option[**start])).collect();
            match gone.len() == starts.len() && !gone.is_empty() {
                true => self.remove(option),
                false => gone.into_iter().for_each(|(start, end)| self.remove(&option[*start..end])),
            }
        }
        true
    }

    /// The first group of a region takes its new cells.
    pub fn group(&mut self, statement: &Statement<'a, '_>) -> bool {
        let head = statement.head();
        let gone: Vec<&Word<'_>> = head.iter().skip(1).filter(|name| self.is_dropped(name)).collect();
        gone.into_iter().for_each(|name| self.remove(&[*name]));
        let name = statement.option(&["REGION"]).and_then(|option| option.get(1));
        let region =
            self.die.floorplan.regions.iter().find(|(_, region)| name.is_some_and(|name| name.text == region.name));
        if let Some(((region, _), last)) = region.zip(head.last()).filter(|((id, _), _)| self.grouped.remove(id)) {
            let joining = self.new_insts.iter().filter(|inst| self.region_to_state(**inst) == Some(region));
            let names =
                joining.map(|inst| format!(" {}", self.spelling.written(self.die.netlist.inst_name(*inst), false)));
            self.edits.push((last.end()..last.end(), names.collect()));
        }
        true
    }

    /// A new cell's region, unless a wildcard puts it there already.
    pub fn region_to_state(&self, inst: InstId) -> Option<RegionId> {
        let takes = |pattern: &String| matches_wildcards(pattern, self.die.netlist.inst_name(inst));
        self.die.region_of(inst).filter(|region| !self.die.floorplan.regions[*region].patterns.iter().any(takes))
    }

    /// Notes the region that a group is in.
    pub fn note_group(&mut self, statement: &Statement<'a, '_>) {
        let names: HashSet<&str> = statement.option(&["REGION"]).into_iter().flatten().map(|word| word.text).collect();
        let regions = self.die.floorplan.regions.iter().filter(|(_, region)| names.contains(&*region.name));
        self.grouped.extend(regions.map(|(id, _)| id));
    }
}
