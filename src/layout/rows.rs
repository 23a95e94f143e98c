//! The stretches of rows that obstacles leave free.

use std::ops::Range;

use super::{Point, Rect, Row};

/// A part of a row, which is a row itself.
pub type Segment = Row;

/// Segments by rising y, then x. Those at one y are a line.
#[derive(Clone, Debug, Default)]
pub struct Segments {
    pub all: Vec<Segment>,
    /// Each line's y, with its segments.
    lines: Vec<(i32, Range<usize>)>,
    tallest: i32,
}

impl Segments {
    /// `rows` are by rising y, then x.
    pub fn whole(rows: Vec<Row>) -> Self {
        let mut lines = Vec::new();
        let mut start = 0;
        for line in rows.chunk_by(|a, b| a.origin.y == b.origin.y) {
            lines.push((line[0].origin.y, start..start + line.len()));
            start += line.len();
        }
        Self { tallest: rows.iter().map(|row| row.site.y).max().unwrap_or(0), all: rows, lines }
    }

    /// What is left when every site that an obstacle touches is taken out.
    pub fn without(&self, obstacles: impl IntoIterator<Item = Rect>) -> Self {
        let mut cuts = Vec::new();
        for rect in obstacles {
            cuts.extend(self.touching(rect).map(|segment| (segment, rect.low.x, rect.high.x)));
        }
        cuts.sort_unstable();
        let (mut cuts, mut left) = (cuts.into_iter().peekable(), Vec::new());
        for (index, row) in self.all.iter().enumerate() {
            let mut keep = |from: i32, to: i32| {
                let origin = Point::new(row.origin.x + from * row.site.x, row.origin.y);
                left.extend((from < to).then_some(Row { origin, sites: to - from, ..*row }));
            };
            let mut free_from = 0;
            while let Some((_, low, high)) = cuts.next_if(|cut| cut.0 == index) {
                keep(free_from, (low - row.origin.x).div_euclid(row.site.x));
                free_from = free_from.max(row.sites_for(high - row.origin.x).min(row.sites));
            }
            keep(free_from, row.sites);
        }
        Self::whole(left)
    }

    /// The segments that `rect` overlaps.
    pub fn touching(&self, rect: Rect) -> impl Iterator<Item = usize> + '_ {
        let first = self.lines.partition_point(|(y, _)| *y + self.tallest <= rect.low.y);
        let lines = self.lines[first..].iter().take_while(move |(y, _)| *y < rect.high.y);
        lines.flat_map(move |(_, line)| {
            let before = self.all[line.clone()].partition_point(|segment| segment.rect().high.x <= rect.low.x);
            let within = (line.start + before..line.end).take_while(move |at| self.all[*at].origin.x < rect.high.x);
            within.filter(move |at| self.all[*at].rect().overlaps(rect))
        })
    }

    /// The segment that has a site at the lower left corner of `rect`, if segments cover all of `rect`.
    pub fn holding(&self, rect: Rect) -> Option<usize> {
        let (mut bottom, mut covered_to) = (None, rect.low.y);
        for index in self.touching(rect) {
            let Rect { low, high } = self.all[index].rect();
            if low.y != covered_to || low.x > rect.low.x || high.x < rect.high.x {
                return None;
            }
            covered_to = high.y;
            bottom.get_or_insert(index);
        }
        let on_site = |index: &usize| (rect.low.x - self.all[*index].origin.x) % self.all[*index].site.x == 0;
        bottom.filter(|index| covered_to >= rect.high.y && on_site(index))
    }

    /// The cheapest spot that `spot` offers in any segment. It gives a lower left corner, or `None` for a segment
    /// that will not do; the cost is the distance from `target`.
    pub fn nearest(&self, target: Point, mut spot: impl FnMut(usize) -> Option<Point>) -> Option<(usize, Point)> {
        let mut best: Option<(i32, usize, Point)> = None;
        let mut above = self.lines.partition_point(|(y, _)| *y < target.y);
        let mut below = above;
        while below > 0 || above < self.lines.len() {
            let gap = |line: usize| self.lines.get(line).map_or(i32::MAX, |(y, _)| (y - target.y).abs());
            let line = if gap(below.wrapping_sub(1)) < gap(above) { below - 1 } else { above };
            (below, above) = (below.min(line), above.max(line + 1));
            if best.is_some_and(|(distance, ..)| distance <= gap(line)) {
                break;
            }
            for index in self.lines[line].1.clone() {
                let Rect { low, high } = self.all[index].rect();
                let least = gap(line) + (target.x.clamp(low.x, high.x) - target.x).abs();
                let beats = |distance: i32| best.is_none_or(|(best, ..)| distance < best);
                if let Some(at) = beats(least).then(|| spot(index)).flatten().filter(|at| beats(at.distance(target))) {
                    best = Some((at.distance(target), index, at));
                }
            }
        }
        best.map(|(_, index, at)| (index, at))
    }
}

impl Row {
    /// How many sites a cell of this width takes.
    #[inline]
    pub fn sites_for(&self, width: i32) -> i32 {
        (width + self.site.x - 1).div_euclid(self.site.x)
    }

    #[inline]
    pub fn site_point(&self, site: i32) -> Point {
        Point::new(self.origin.x + site * self.site.x, self.origin.y)
    }

    /// The first site of a cell of this width that starts as near to `x` as it can. `None` if it is too wide.
    #[inline]
    pub fn nearest_site(&self, x: i32, width: i32) -> Option<i32> {
        let last = self.sites - self.sites_for(width);
        (last >= 0).then(|| (x - self.origin.x + self.site.x / 2).div_euclid(self.site.x).clamp(0, last))
    }
}
