//! A gate's output has the worst slew of all its arcs. An input that sets none of it now costs nothing to slow down
//! at first, and the whole price of that slew once it takes over. A slope cannot say that, so this is a curve.

/// How much slower the input is at each point of the curve, as a part of its present slew.
const KNOTS: [f32; 4] = [0.15, 0.4, 1.0, 2.5];

/// The cost of a slower slew, beyond its slope.
#[derive(Clone, Copy, Debug, Default)]
pub struct Takeover([f32; 4]);

impl Takeover {
    /// Adds `price` for each unit by which `slew` grows more than `room`.
    #[inline]
    pub fn add_hinge(&mut self, slew: f32, room: f32, price: f32) {
        (0..KNOTS.len()).for_each(|at| self.0[at] += price * (KNOTS[at] * slew - room).max(0.0));
    }

    #[inline]
    pub fn add(&mut self, other: &Self) {
        (0..KNOTS.len()).for_each(|at| self.0[at] += other.0[at]);
    }

    #[inline]
    pub fn cost(&self, slew: f32, slower: f32) -> f32 {
        if slower <= 0.0 || slew <= 0.0 {
            return 0.0;
        }
        let growth = slower / slew;
        let at = KNOTS[..KNOTS.len() - 1].iter().filter(|knot| **knot < growth).count();
        let (from, low) = at.checked_sub(1).map_or((0.0, 0.0), |before| (KNOTS[before], self.0[before]));
        low + (self.0[at] - low) * (growth - from) / (KNOTS[at] - from)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slower_slew_is_free_within_its_room_and_paid_for_beyond() {
        let mut curve = Takeover::default();
        curve.add_hinge(10.0, 4.0, 2.0);
        assert_eq!([-3.0, 4.0].map(|slower| curve.cost(10.0, slower)), [0.0, 0.0]);
        assert!(
            [7.0, 10.0, 100.0].iter().all(|slower| (curve.cost(10.0, *slower) - 2.0 * (slower - 4.0)).abs() < 1e-3)
        );
    }
}
