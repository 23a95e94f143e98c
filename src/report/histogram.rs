//! How the endpoints' slacks are spread.

use serde::Serialize;

use super::{Columns, Scale, fixed};
use crate::base::{Bound, Time};
use crate::timing::Timing;

/// Bins of one round width. Zero is an edge, so no bin holds both failing and passing endpoints.
#[derive(Clone, Copy)]
pub struct Bins {
    /// The width is `mantissa` times ten to the `exponent`.
    mantissa: f64,
    exponent: i32,
    first: i64,
    pub count: usize,
}

impl Bins {
    /// The narrowest bins of which `most`, at least two, hold all of `values`.
    pub fn covering(values: impl IntoIterator<Item = f64>, most: usize) -> Option<Self> {
        let finite = values.into_iter().filter(|value| value.is_finite()).map(|value| (value, value));
        let (low, high) = finite.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))?;
        // Equal values have no spread, and `f32` slacks have few digits to spread over.
        let spread = if high > low { (high - low).max(low.abs() * 1e-4) } else { low.abs().max(1e-3) };
        let widths = ((spread / most as f64).log10().floor() as i32..)
            .flat_map(|exponent| [1.0, 2.0, 5.0].map(|mantissa| Self { mantissa, exponent, first: 0, count: 0 }));
        widths
            .map(|bins| {
                let first = bins.number_of(low);
                Self { first, count: (bins.number_of(high) - first + 1) as usize, ..bins }
            })
            .find(|bins| bins.count <= most.max(2))
    }

    fn number_of(self, value: f64) -> i64 {
        (value / (self.mantissa * 10_f64.powi(self.exponent))).floor() as i64
    }

    /// The lower edge of a bin, or with `count` the upper edge of the last.
    pub fn edge(self, bin: usize) -> f64 {
        // A division gives 0.3 where a product would give 0.30000000000000004.
        let (units, power) = ((self.first + bin as i64) as f64 * self.mantissa, 10_f64.powi(self.exponent.abs()));
        if self.exponent < 0 { units / power } else { units * power }
    }

    /// The decimals that the edges need.
    pub fn digits(self) -> usize {
        (-self.exponent).max(0) as usize
    }

    pub fn tally(self, values: &[f64]) -> Vec<usize> {
        let mut counts = vec![0; self.count];
        values.iter().for_each(|value| counts[(self.number_of(*value) - self.first) as usize] += 1);
        counts
    }
}

/// The slack of every constrained endpoint.
pub fn slacks(timing: &Timing<'_>, bound: Bound) -> Vec<Time> {
    timing.endpoint_slacks(bound).into_iter().map(|(_, slack)| slack).filter(|slack| slack.is_finite()).collect()
}

#[derive(Serialize)]
pub struct Bin {
    pub from: f64,
    pub to: f64,
    pub endpoints: usize,
}

impl Bin {
    pub const COLUMNS: &'static [&'static str] = &["from", "to", "endpoints"];
}

#[derive(Serialize)]
#[serde(transparent)]
pub struct Histogram {
    pub bins: Vec<Bin>,
    #[serde(skip)]
    digits: usize,
}

impl Histogram {
    pub fn new(slacks: &[Time], scale: Scale, most_bins: usize) -> Self {
        let values = scale.times(slacks);
        let Some(bins) = Bins::covering(values.iter().copied(), most_bins) else {
            return Self { bins: Vec::new(), digits: 0 };
        };
        let bin = |(at, endpoints)| Bin { from: bins.edge(at), to: bins.edge(at + 1), endpoints };
        Self { bins: bins.tally(&values).into_iter().enumerate().map(bin).collect(), digits: bins.digits() }
    }

    pub fn text(&self) -> String {
        const LONGEST_BAR: usize = 50;
        let tallest = self.bins.iter().map(|bin| bin.endpoints).max().unwrap_or(0).max(1);
        let mut table = Columns::new([">From", ">To", ">Endpoints", ""]);
        for bin in &self.bins {
            let bar = if bin.from < 0.0 { "█" } else { "░" }.repeat((bin.endpoints * LONGEST_BAR).div_ceil(tallest));
            table.row([fixed(bin.from, self.digits), fixed(bin.to, self.digits), bin.endpoints.to_string(), bar]);
        }
        let count = |fails: bool| -> usize {
            self.bins.iter().filter(|bin| (bin.from < 0.0) == fails).map(|bin| bin.endpoints).sum()
        };
        format!("{}\n█ {} failing   ░ {} met\n", table.text(), count(true), count(false))
    }
}

#[cfg(test)]
mod tests {
    use super::Bins;

    #[test]
    fn every_value_has_a_bin_on_its_own_side_of_zero() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let (size, centre) = (10_f64.powi(random.i32(-9..9)), f64::from(random.i32(-2..3)));
            let values: Vec<f64> =
                (0..random.usize(1..6)).map(|_| size * (centre + f64::from(random.i32(-20..=20)) / 10.0)).collect();
            let most = random.usize(2..40);
            let bins = Bins::covering(values.iter().copied(), most).unwrap();
            let counts = bins.tally(&values);
            let failing: usize = (0..bins.count).filter(|bin| bins.edge(*bin) < 0.0).map(|bin| counts[bin]).sum();
            assert!(bins.count <= most && counts[0] > 0 && counts[bins.count - 1] > 0, "{values:?}");
            assert_eq!(failing, values.iter().filter(|value| **value < 0.0).count(), "{values:?}");
        }
    }
}
