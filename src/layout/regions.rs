//! The parts of the die that some cells must stay in.

use serde::{Deserialize, Serialize};

use super::{Die, Point, Rect};
use crate::base::define_id;
use crate::netlist::InstId;

define_id!(RegionId);

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Region {
    pub name: String,
    pub rects: Vec<Rect>,
    /// Whether other cells must stay out.
    pub is_fence: bool,
    /// The names with wildcards by which its groups take their members.
    pub patterns: Vec<String>,
}

impl Region {
    /// Rectangles that cover all else.
    pub fn outside(&self) -> Vec<Rect> {
        const FAR: i32 = 3 * Point::LIMIT;
        let mut levels: Vec<i32> =
            self.rects.iter().flat_map(|rect| [rect.low.y, rect.high.y]).chain([-FAR, FAR]).collect();
        levels.sort_unstable();
        levels.dedup();
        let mut outside = Vec::new();
        for (low, high) in levels.windows(2).map(|pair| (pair[0], pair[1])) {
            let across = self.rects.iter().filter(|rect| rect.low.y <= low && high <= rect.high.y);
            let (mut spans, mut from) = (Vec::from_iter(across.map(|rect| (rect.low.x, rect.high.x))), -FAR);
            spans.sort_unstable();
            for (start, end) in spans.into_iter().chain([(FAR, FAR)]) {
                outside.extend(
                    (from < start).then_some(Rect { low: Point::new(from, low), high: Point::new(start, high) }),
                );
                from = from.max(end);
            }
        }
        outside
    }
}

/// In DEF, `*` is any text and `%` any character.
pub fn matches_wildcards(pattern: &str, name: &str) -> bool {
    let (pattern, name) = (pattern.as_bytes(), name.as_bytes());
    let (mut at, mut in_name, mut last_star) = (0, 0, None);
    while in_name < name.len() {
        match (pattern.get(at), last_star) {
            (Some(b'*'), _) => (at, last_star) = (at + 1, Some((at + 1, in_name))),
            (Some(byte), _) if *byte == b'%' || *byte == name[in_name] => (at, in_name) = (at + 1, in_name + 1),
            (_, Some((after, taken))) => (at, in_name, last_star) = (after, taken + 1, Some((after, taken + 1))),
            (_, None) => return false,
        }
    }
    pattern[at..].iter().all(|byte| *byte == b'*')
}

impl Die<'_> {
    /// A cell that the DEF does not have belongs to the region whose wildcards take it, or else to the fence it is in.
    pub fn region_of(&self, inst: InstId) -> Option<RegionId> {
        let regions = &self.floorplan.regions;
        if regions.is_empty() {
            return None;
        }
        self.floorplan.members.get(inst).copied().unwrap_or_else(|| {
            let (name, centre) = (self.netlist.inst_name(inst), self.rect(inst).map(Rect::centre));
            let takes = |region: &Region| region.patterns.iter().any(|pattern| matches_wildcards(pattern, name));
            let has_centre =
                |rect: &Rect| centre.is_some_and(|centre| rect.overlaps(Rect::sized(centre, Point::new(1, 1))));
            let holds = |region: &Region| region.is_fence && region.rects.iter().any(has_centre);
            let found = regions.iter().find(|(_, region)| takes(region));
            found.or_else(|| regions.iter().find(|(_, region)| holds(region))).map(|(id, _)| id)
        })
    }

    /// Where a member of that region, or of none, may not be.
    pub fn out_of_bounds(&self, own: Option<RegionId>) -> Vec<Rect> {
        let regions = &self.floorplan.regions;
        let fences = regions.iter().filter(|(id, region)| region.is_fence && Some(*id) != own);
        let fenced = fences.flat_map(|(_, fence)| fence.rects.iter().copied());
        fenced.chain(own.map(|own| regions[own].outside()).unwrap_or_default()).collect()
    }
}
