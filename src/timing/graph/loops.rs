//! Where a graph's loops are cut, and whether edits leave that as it was.

use hashbrown::HashSet;

use super::build::{Draft, draft_inst};
use super::levels::{Give, Groups, Levels, levelise};
use super::patch::Node;
use super::{CutLoop, Graph};
use crate::netlist::{Owner, PinId};
use crate::timing::Sources;
use crate::timing::calc::{Models, Role};

/// The links into each of `count` nodes, given each link's two ends.
pub(super) fn by_target(count: usize, drafts: &[Draft], ends: &[(u32, u32)], with_latches: bool) -> Groups {
    let counted =
        drafts.iter().zip(ends).zip(0..).filter(|((draft, _), _)| with_latches || draft.role != Role::LatchData);
    Groups::new(count, counted.map(|((_, ends), at)| (ends.1, at)))
}

/// A ring through a register's clock pin is no combinational loop, so that register's launching links lag instead.
pub(super) fn level_drafts(incoming: &Groups, ends: &[(u32, u32)], drafts: &[Draft]) -> Levels {
    let give = |link: u32| match drafts[link as usize].role {
        Role::Launch => Give::Lags,
        Role::Blocked => Give::Quietly,
        _ => Give::Last,
    };
    let with_siblings = |lagged: Vec<u32>| {
        let pins: HashSet<PinId> = lagged.iter().map(|link| drafts[*link as usize].from).collect();
        let lags = |link: &u32| give(*link) == Give::Lags && pins.contains(&drafts[*link as usize].from);
        (0..drafts.len() as u32).filter(lags).collect()
    };
    levelise(incoming, ends, give, with_siblings)
}

impl Graph {
    /// Takes the cuts, the loops and the lagging pins from `levels`, and says whether the cuts and pins are as they were.
    pub(super) fn note_loops(&mut self, levels: &Levels, drafts: &[Draft]) -> bool {
        let draft = |link: &u32| drafts[*link as usize];
        let cuts: HashSet<_> = levels.cuts.iter().map(|(cut, _)| (draft(cut).from, draft(cut).to)).collect();
        let shown = levels.cuts.iter().filter(|(_, round)| !round.is_empty());
        let pins = |round: &[u32]| round.iter().map(|link| draft(link).to).collect();
        self.loops =
            shown.map(|(cut, round)| CutLoop { from: draft(cut).from, to: draft(cut).to, pins: pins(round) }).collect();
        let mut lagged: Vec<PinId> = levels.lagged.iter().map(|link| draft(link).from).collect();
        lagged.sort_unstable();
        lagged.dedup();
        let is_same = (&cuts, &lagged) == (&self.cuts, &self.lagged);
        (self.cuts, self.lagged) = (cuts, lagged);
        is_same
    }

    /// Whether a fresh build would cut the loops where they are cut. It looks only at the logic that leads to them.
    pub(super) fn keeps_cuts(&mut self, sources: Sources<'_>, models: &Models) -> bool {
        let seeds = self.cuts.iter().map(|(_, to)| to).chain(&self.lagged);
        let mut seen: HashSet<Node> = seeds.filter_map(|pin| sources.node_of(*pin)).collect();
        let (mut pending, mut drafts) = (Vec::from_iter(seen.iter().copied()), Vec::new());
        while let Some(node) = pending.pop() {
            let known = drafts.len();
            for driver in
                sources.members(node).into_iter().filter(|pin| sources.netlist.is_driver(sources.libraries, *pin))
            {
                if let Owner::Inst(inst, pin) = sources.netlist.owner(driver) {
                    draft_inst(sources, models, &self.constants, (inst, Some(pin)), &mut drafts);
                }
            }
            let before = drafts[known..].iter().filter(|draft| draft.role != Role::LatchData);
            pending.extend(before.filter_map(|draft| sources.node_of(draft.from)).filter(|node| seen.insert(*node)));
        }
        // The order of the nodes and of the links decides among equal cuts, so it is that of a fresh build.
        let mut nodes = Vec::from_iter(seen);
        nodes.sort_unstable();
        drafts.retain(|draft| draft.role != Role::LatchData);
        drafts.sort_unstable_by_key(|draft| (draft.inst, draft.index));
        let place = |pin| sources.node_of(pin).and_then(|node| nodes.binary_search(&node).ok()).unwrap_or(0) as u32;
        let ends: Vec<(u32, u32)> = drafts.iter().map(|draft| (place(draft.from), place(draft.to))).collect();
        let levels = level_drafts(&by_target(nodes.len(), &drafts, &ends, false), &ends, &drafts);
        for ((node, feeds_loop), is_in_ring) in nodes.iter().zip(&levels.feeds_loop).zip(&levels.is_tangled) {
            if let Some(vertex) = sources.members(*node).first().and_then(|pin| self.vertex(*pin)) {
                let stage = &mut self.stages[self.vertices[vertex].stage];
                (stage.feeds_loop, stage.is_in_ring) = (*feeds_loop, *is_in_ring);
            }
        }
        self.note_loops(&levels, &drafts)
    }
}
