//! Which stages a pass prices. Most have nothing to gain, and have nothing again while their surroundings stand.

use super::choice::{AreaPrice, Choice};
use crate::base::Id;
use crate::netlist::PinId;
use crate::optimize::physical::model::{NetModel, mean};

/// Every chain is priced whole once in this many passes, for what its stages gain only together.
const LONGEST_REST: usize = 5;
/// A stage is priced again when its load, the price of its load or that of area has changed by this factor.
const LOAD_CHANGE: f32 = 1.1;
const PRICE_CHANGE: f32 = 1.4;

/// What a stage's surroundings were when it had nothing to gain.
#[derive(Clone, Copy, Debug)]
struct Rest {
    load: f32,
    load_price: f32,
    area_price: f32,
}

#[derive(Default)]
pub struct Agenda {
    /// By the stage's output.
    rests: Vec<Option<Rest>>,
    pass: usize,
}

impl Rest {
    fn new(net: &NetModel, price: AreaPrice) -> Self {
        Self { load: mean(net.load.capacitance), load_price: net.capacitance_price, area_price: price.of(1.0) }
    }
}

impl Agenda {
    pub fn start_pass(&mut self, pins: usize) {
        self.rests.resize(pins, None);
        self.pass += 1;
    }

    /// `head` is the first output of the stage's chain. Less than `fee` at stake is nothing.
    pub fn is_due(&self, head: PinId, net: &NetModel, price: AreaPrice, fee: f32) -> bool {
        let (Some(then), now) = (self.rests[net.driver.index()], Rest::new(net, price)) else { return true };
        let differ = |a: f32, b: f32, factor: f32| a > b * factor || b > a * factor;
        let stake = |rest: &Rest| rest.load_price * rest.load + 2.0 * fee;
        (self.pass + head.index()).is_multiple_of(LONGEST_REST)
            || differ(now.load, then.load, LOAD_CHANGE)
            || differ(stake(&now), stake(&then), PRICE_CHANGE)
            || differ(now.area_price, then.area_price, PRICE_CHANGE)
    }

    pub fn note(&mut self, net: &NetModel, choices: &[Choice], price: AreaPrice) {
        let gains = |choice: &Choice| choice.value(price.scaled(0.8)).min(choice.value(price.scaled(1.25))) < 0.0;
        self.rests[net.driver.index()] = (!choices.iter().any(gains)).then(|| Rest::new(net, price));
    }
}
