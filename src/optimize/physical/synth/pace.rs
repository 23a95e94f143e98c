//! How boldly a pass acts. Times are parts of the longest path.

const FIRST_FOCUS: f32 = 0.07;
const FOCUS_GROWTH: f32 = 1.02;
const FIRST_REACH: f32 = 0.015;
const REACH_DECAY: f32 = 0.95;
const LEAST_REACH: f32 = 0.003;
const SHARE_AFTER_UNDO: f32 = 0.7;
const FREE_PASSES: usize = 6;
const CAREFUL_UPDATES: usize = 5;
const LEEWAY: f32 = 0.001;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Start {
    /// The first passes may lose slack, which lets a search with many transforms leave a poor optimum.
    Free,
    /// None may, and the weights start sharper. A single transform does better so.
    Careful,
}

#[derive(Clone, Copy)]
pub struct Pace {
    pub start: Start,
    /// How many passes have run, and how many rounds were undone.
    pub passes: usize,
    pub undone: usize,
}

impl Pace {
    /// The slack that costs a path a factor of e in weight. It grows, so that the weights settle.
    pub fn focus(self) -> f32 {
        (FIRST_FOCUS * FOCUS_GROWTH.powf(self.passes as f32)).min(1.0)
    }

    /// How often the weights are updated before this pass.
    pub fn updates(self) -> usize {
        if self.start == Start::Careful && self.passes == 0 { CAREFUL_UPDATES } else { 1 }
    }

    /// `Pricing::reach`. It shrinks, and the steps with it.
    pub fn reach(self) -> f32 {
        (FIRST_REACH * REACH_DECAY.powf(self.passes as f32)).max(LEAST_REACH)
    }

    /// The share of the chains that may change.
    pub fn share(self) -> f32 {
        SHARE_AFTER_UNDO.powf(self.undone as f32)
    }

    /// How much worse the worst slack may get, if there is a limit.
    pub fn leeway(self) -> Option<f32> {
        (self.start == Start::Careful || self.undone > 0 || self.passes >= FREE_PASSES).then_some(LEEWAY)
    }
}
