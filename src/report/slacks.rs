//! The timing figures that every before-and-after report begins with.

use serde::Serialize;

use super::Scale;
use crate::optimize::Quality;

#[derive(Serialize)]
pub struct SlackFigures {
    pub wns: f32,
    pub tns: f32,
    pub failing_endpoints: usize,
    pub hold_wns: f32,
    pub hold_tns: f32,
}

impl SlackFigures {
    pub fn of(Quality { setup, hold, .. }: &Quality, scale: Scale) -> Self {
        let [wns, tns, hold_wns, hold_tns] =
            [setup.wns(), setup.tns(), hold.wns(), hold.tns()].map(|time| scale.time(time));
        Self { wns, tns, failing_endpoints: setup.failing, hold_wns, hold_tns }
    }
}
