//! Tags keep apart the arrivals that will meet different checks.

use smallvec::SmallVec;

use super::{NEVER, worse};
use crate::base::{ByBound, Edge, Quad, Time};

/// The clock edge that a path starts from. Clocks are numbered by their place in `Clocks`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Origin {
    /// Only a path delay constrains it.
    Unclocked,
    Clock(usize, Edge),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Data,
    IdealClock,
    PropagatedClock,
    /// A master clock on its way to the source of the generated clock that the detail names.
    Generating,
}

/// An origin, a kind and a detail: for data the exceptions met so far, for a clock the pin that set its uncertainty.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Tag(u64);

impl Tag {
    pub const MOST_CLOCKS: usize = (1 << 15) - 1;
    pub const DETAIL_MASK: u64 = (1 << 45) - 1;
    /// Marks a copy of a clock: as data, or as the shadow of an ideal one.
    const COPY: u64 = 1 << 45;
    /// No path has it. In statistical timing, its times are the standard deviations of the vertex's arrivals.
    pub const SIGMA: Self = Self(3 << 62 | Self::COPY | Self::DETAIL_MASK);

    pub fn new(origin: Origin, kind: Kind, detail: u64) -> Self {
        let origin = match origin {
            Origin::Unclocked => 0,
            Origin::Clock(clock, edge) => 2 + 2 * clock as u64 + edge as u64,
        };
        Self((kind as u64) << 62 | origin << 46 | detail)
    }

    #[inline]
    pub fn origin(self) -> Origin {
        match (self.0 >> 46 & 0xffff) as usize {
            0 => Origin::Unclocked,
            code => Origin::Clock(code / 2 - 1, Edge::BOTH[code % 2]),
        }
    }

    #[inline(always)]
    pub fn kind(self) -> Kind {
        match self.0 >> 62 {
            0 => Kind::Data,
            1 => Kind::IdealClock,
            2 => Kind::PropagatedClock,
            _ => Kind::Generating,
        }
    }

    #[inline(always)]
    pub fn is_data(self) -> bool {
        self.0 >> 62 == 0
    }

    /// Whether registers take it for their clock.
    #[inline(always)]
    pub fn is_clock(self) -> bool {
        matches!(self.kind(), Kind::IdealClock | Kind::PropagatedClock) && self.0 & Self::COPY == 0
    }

    /// For data that is a clock's own waveform.
    pub fn as_clock_data(self) -> Self {
        Self(self.0 | Self::COPY)
    }

    #[inline(always)]
    pub fn is_clock_data(self) -> bool {
        self.is_data() && self.0 & Self::COPY != 0
    }

    /// Whether its delays take a clock's derates.
    #[inline(always)]
    pub fn is_derated_as_clock(self) -> bool {
        self.0 & (3 << 62 | Self::COPY) != 0
    }

    /// The real delay of an ideal clock, kept beside it as far as a pin from which it is propagated.
    pub fn shadow(self) -> Self {
        Self::new(self.origin(), Kind::PropagatedClock, self.detail() | Self::COPY)
    }

    pub fn is_shadow(self) -> bool {
        !self.is_data() && self.0 & Self::COPY != 0
    }

    pub fn without_shadow(self) -> Self {
        if self.is_shadow() { Self(self.0 & !Self::COPY) } else { self }
    }

    pub fn detail(self) -> u64 {
        self.0 & Self::DETAIL_MASK
    }

    pub fn with_detail(self, detail: u64) -> Self {
        Self(self.0 & !Self::DETAIL_MASK | detail)
    }
}

/// Times after the tag's clock edge. What does not arrive is `NEVER`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Tagged {
    pub tag: Tag,
    pub time: Quad<Time>,
}

/// Sorted by tag. Most pins have one, which is stored inline.
pub type Arrivals = SmallVec<[Tagged; 1]>;

#[inline(always)]
pub fn position(arrivals: &[Tagged], tag: Tag) -> Option<usize> {
    match arrivals {
        [only] => (only.tag == tag).then_some(0),
        _ => arrivals.binary_search_by_key(&tag, |entry| entry.tag).ok(),
    }
}

/// Gathers arrivals in any order, and keeps the worst of each tag.
#[derive(Default)]
pub struct Gather(Vec<Tagged>);

impl Gather {
    #[inline(always)]
    pub fn clear(&mut self) {
        self.0.clear();
    }

    #[inline(always)]
    pub fn add(&mut self, tag: Tag, time: Quad<Time>) {
        match self.0.last_mut() {
            Some(last) if last.tag == tag => last.time = worst(last.time, time),
            _ => self.0.push(Tagged { tag, time }),
        }
    }

    pub fn add_edge(&mut self, tag: Tag, edge: Edge, time: ByBound<Time>) {
        self.add(tag, Quad::each(|bound, own| if own == edge { time[bound] } else { NEVER[bound][own] }));
    }

    #[inline(always)]
    pub fn finish(&mut self) -> &mut Vec<Tagged> {
        if self.0.len() > 1 {
            self.0.sort_by_key(|entry| entry.tag);
            self.0.dedup_by(|next, kept| {
                let same = next.tag == kept.tag;
                if same {
                    kept.time = worst(kept.time, next.time);
                }
                same
            });
        }
        &mut self.0
    }
}

#[inline(always)]
pub fn worst(a: Quad<Time>, b: Quad<Time>) -> Quad<Time> {
    Quad::each(|bound, edge| worse(bound, a[bound][edge], b[bound][edge]))
}

pub fn sigma_of(arrivals: &[Tagged]) -> Quad<Time> {
    position(arrivals, Tag::SIGMA).map(|at| arrivals[at].time).unwrap_or_default()
}
