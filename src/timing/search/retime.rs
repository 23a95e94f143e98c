//! Path-based analysis: times one path with its own slews, not the worst at each pin.

use super::Path;
use crate::base::{Bound, Id, Quad, Time};
use crate::timing::View;
use crate::timing::calc::StageCalc;
use crate::timing::checks::EndKind;
use crate::timing::graph::{Link, LinkId};
use crate::timing::rules::scaled;

impl View<'_> {
    pub fn retime(self, path: &Path) -> Path {
        let (context, graph, bound) = (self.context, self.context.graph, path.end.bound);
        let (mut retimed, mut calc) = (path.clone(), StageCalc::default());
        let mut calculated = None;
        for at in 1..path.points.len() {
            let (before, point) = (retimed.points[at - 1], path.points[at]);
            let stage = graph.vertices[point.vertex].stage;
            let place = point.vertex.index() - graph.vertex_range(stage).start;
            let mut delay = point.arrival - path.points[at - 1].arrival;
            if let Some(id) = point.link {
                // Only the path's own input edge drives the output.
                let slews = Quad::each(|_, edge| if edge == before.edge { before.slew } else { Time(f32::NAN) });
                calc.run(context, stage, &|own: LinkId, _: &Link| (own == id).then_some(slews));
                calculated = Some(stage);
                let delays = calc.delays[id.index() - graph.link_range(stage).start][before.edge];
                delay = scaled(delays, context.link_derate(&graph.links[id], false))[bound][point.edge];
            } else if calculated == Some(stage) {
                delay = scaled(calc.wires[place], context.wire_derate(point.vertex, false))[bound][point.edge];
            }
            retimed.points[at].arrival = before.arrival + delay;
            if calculated == Some(stage) {
                retimed.points[at].slew = calc.slews[place][bound][point.edge];
            }
        }
        let (mut end, Some(last)) = (path.end, retimed.points.last().copied()) else { return retimed };
        let clock = end.capture.and_then(|capture| capture.node);
        if let (Some(check), Some(clock), EndKind::Register(kind)) = (end.check, clock, end.kind) {
            let margin = self.margin(check, (clock.vertex, clock.edge), (last.vertex, last.edge), last.slew, kind);
            end.margin = margin.map_or(end.margin, |margin| if bound == Bound::Late { -margin } else { margin });
        }
        retimed.end = end.settled(last.arrival, Time(end.credit.0.abs()));
        // Where a table falls with slew the path could look worse. The graph stays the bound that searches rely on.
        if retimed.end.slack < path.end.slack { path.clone() } else { retimed }
    }
}
