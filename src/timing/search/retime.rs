//! Path-based analysis: times one path with its own slews, not the worst at each pin.

use super::{Path, Point};
use crate::base::{Bound, Edge, Id, Quad, Time};
use crate::layout::Rect;
use crate::timing::View;
use crate::timing::calc::StageCalc;
use crate::timing::checks::EndKind;
use crate::timing::graph::{LinkId, VertexId};
use crate::timing::rules::Extent;
use crate::timing::rules::scaled;

impl<'a> View<'a> {
    /// Works out the stage of `link` with only this edge and slew driving it. Returns the link's derated delays.
    pub(super) fn drive_alone(
        self,
        calc: &mut StageCalc<'a>,
        link: LinkId,
        (input, slew): (Edge, Time),
        is_clock: bool,
    ) -> Quad<Time> {
        let graph = self.graph();
        let stage = graph.vertices[graph.links[link].to].stage;
        let slews = Quad::each(|_, edge| if edge == input { slew } else { Time(f32::NAN) });
        calc.run_link(self, link, slews);
        let delays = calc.delays[link.index() - graph.link_range(stage).start][input];
        scaled(delays, self.context.link_derate(&graph.links[link], is_clock))
    }

    /// The derated wire delay and the slew that `calc` found at a vertex of its stage.
    pub(super) fn as_driven(
        self,
        calc: &StageCalc<'_>,
        vertex: VertexId,
        (bound, edge): (Bound, Edge),
        is_clock: bool,
    ) -> (Time, Time) {
        let place = vertex.index() - self.graph().vertex_range(self.graph().vertices[vertex].stage).start;
        (
            scaled(calc.wires[place], self.context.wire_derate(vertex, is_clock))[bound][edge],
            calc.slews[place][bound][edge],
        )
    }

    /// With no placement, the path may reach across the whole die.
    fn extent(self, path: &Path) -> Extent {
        let (netlist, layout) = (self.context.netlist, self.context.layout);
        let places = path
            .points
            .iter()
            .filter_map(|point| netlist.inst_of(point.pin))
            .map(|inst| layout.place(inst).map(|place| place.at));
        let size = places.collect::<Option<Vec<_>>>().and_then(Rect::around).map(Rect::size);
        let distance = size.zip(layout.floorplan.as_ref()).map_or(f32::INFINITY, |(size, floor)| {
            (size.x as f32).hypot(size.y as f32) / floor.units_per_micron as f32
        });
        Extent { depth: path.points.iter().filter(|point| point.link.is_some()).count() as f32, distance }
    }

    pub fn retime(self, path: &Path) -> Path {
        let (graph, bound) = (self.graph(), path.end.bound);
        let (mut retimed, mut calc) = (path.clone(), StageCalc::default());
        let (mut calculated, extent) = (None, self.context.has_variation().then(|| self.extent(path)));
        let mut sigma = self.sigma(path.points[0].vertex)[bound][path.points[0].edge];
        for at in 1..path.points.len() {
            let (before, point) = (retimed.points[at - 1], path.points[at]);
            let (stage, is_clock) = (graph.vertices[point.vertex].stage, point.is_derated_as_clock);
            let gate = point.link.map(|link| {
                let plain = self.drive_alone(&mut calc, link, (before.edge, before.slew), is_clock)[bound][point.edge];
                if extent.is_none() {
                    return plain;
                }
                let mut delays = calc.delays[link.index() - graph.link_range(stage).start];
                if self.context.constraints.settings.is_statistical {
                    sigma = self.context.vary(
                        &graph.links[link],
                        &mut delays,
                        Quad::all(before.slew),
                        calc.load,
                        Quad::all(sigma),
                    )[before.edge][bound][point.edge];
                }
                scaled(delays[before.edge], self.context.link_derate_on(&graph.links[link], is_clock, extent))[bound]
                    [point.edge]
            });
            calculated = gate.map(|_| stage).or(calculated);
            let (wire, slew) = match calculated == Some(stage) {
                true => self.as_driven(&calc, point.vertex, (bound, point.edge), is_clock),
                false => (point.arrival - path.points[at - 1].arrival, point.slew),
            };
            let factor = |extent| {
                self.context
                    .wire_derate_on(point.vertex, is_clock, extent)
                    .map_or(1.0, |factors| factors[bound][point.edge])
            };
            let wire = if extent.is_some() { wire * (factor(extent) / factor(None)) } else { wire };
            retimed.points[at] = Point { arrival: before.arrival + gate.unwrap_or(wire), slew, sigma, ..point };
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
