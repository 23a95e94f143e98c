//! Statistical delays. Cells vary on their own, so variances add along a path.
//!
//! An arrival is kept some standard deviations from its mean. A link's delay is then its mean plus what it adds to
//! that allowance, and the sweeps, the searches and the optimisers need know nothing more.

use crate::base::{Bound, ByEdge, Capacitance, Edge, Quad, Time};
use crate::constraints::Constraints;
use crate::timing::graph::Link;
use crate::timing::{Context, LinkDelay};

impl Context<'_> {
    /// Moves each of a link's mean delays to its allowance, given the standard deviations `before` the link.
    /// Returns those after it.
    pub(in crate::timing) fn vary(
        self,
        link: &Link,
        delays: &mut LinkDelay,
        slews: Quad<Time>,
        load: Quad<Capacitance>,
        before: Quad<Time>,
    ) -> LinkDelay {
        let (count, mut sigmas) = (self.constraints.settings.sigmas().unwrap_or(0.0), LinkDelay::default());
        self.for_each_arc(link, |arc, from| {
            for bound in Bound::BOTH.into_iter().filter(|bound| arc.bounds[*bound]) {
                let table = arc.sigma.as_ref().and_then(|sigma| sigma[bound].as_ref());
                let (own, slot) = (
                    table.map_or(0.0, |table| table.at(slews[bound][from].0, load[bound][arc.output].0)),
                    &mut sigmas[from][bound][arc.output],
                );
                *slot = slot.max(Time(own));
            }
        });
        let mut after = |from: Edge, bound: Bound, to: Edge| {
            let (delay, before) = (&mut delays[from][bound][to], before[bound][from]);
            if !delay.is_finite() {
                return before;
            }
            let share =
                Constraints::narrowest(&self.constraints.variation.coefficients, link.inst, link.cell, |given| {
                    given[bound][to]
                });
            let own = share.map_or(sigmas[from][bound][to], |share| *delay * share);
            let after = Time((before.0 * before.0 + own.0 * own.0).sqrt());
            *delay += (after - before) * if bound == Bound::Late { count } else { -count };
            after
        };
        ByEdge(Edge::BOTH.map(|from| {
            crate::base::ByBound(Bound::BOTH.map(|bound| ByEdge(Edge::BOTH.map(|to| after(from, bound, to)))))
        }))
    }
}
