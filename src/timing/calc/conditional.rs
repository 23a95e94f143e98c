//! The delay of a link whose arcs were given delays under conditions.

use super::ArcModel;
use crate::base::{Bound, ByEdge, Capacitance, Edge, Quad, Time};
use crate::constraints::ConditionalDelay;
use crate::timing::graph::Link;
use crate::timing::{Context, LinkDelay, NEVER, worse};

/// `calculated` is the worst over the link's arcs, at these input `slews` and this `load`.
pub fn delay(
    context: Context<'_>,
    link: &Link,
    given: &[ConditionalDelay],
    calculated: &LinkDelay,
    (slews, load): (Quad<Time>, Quad<Capacitance>),
) -> LinkDelay {
    let constant = |pin| context.graph.constants.of(context.netlist.pin(link.inst, pin));
    let looked_up = |arc: &ArcModel, from: Edge, bound: Bound| {
        Time(arc.table.at(slews[bound][from].0, load[bound][arc.output].0).0)
    };
    let worst_of = |time: &dyn Fn(&ArcModel, Edge, Bound) -> Time| {
        let mut worst: LinkDelay = ByEdge::both(NEVER);
        context.for_each_arc(link, |arc, from| {
            for bound in Bound::BOTH {
                if arc.bounds[bound] && calculated[from][bound][arc.output].is_finite() {
                    let slot = &mut worst[from][bound][arc.output];
                    *slot = worse(bound, *slot, time(arc, from, bound));
                }
            }
        });
        worst
    };
    let extreme = worst_of(&looked_up);
    worst_of(&|arc, from, bound| {
        // An arc's own delay is as far from the link's as its table is from the worst table.
        let own =
            calculated[from][bound][arc.output] + (looked_up(arc, from, bound) - extreme[from][bound][arc.output]);
        let given = given.iter().find(|delay| delay.when.as_ref() == arc.when.as_deref());
        given.map_or(own, |delay| delay.time((from, bound, arc.output), &constant, own))
    })
}
