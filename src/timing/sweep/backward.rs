//! Required times, level by level from the endpoints. They line up with a vertex's arrivals.

use smallvec::SmallVec;

use super::step::Hop;
use super::window::{Others, Part, Task, in_parallel, runs};
use crate::base::{Bound, Edge, Id, Quad, Time};
use crate::timing::calc::Role;
use crate::timing::graph::{Flags, StageId, VertexId};
use crate::timing::rules::scaled;
use crate::timing::tag::{Kind, position};
use crate::timing::{UNBOUNDED, View, tighter};

pub type Requireds = SmallVec<[Quad<Time>; 1]>;

/// Updates the `tasks` of one level, which are in rising order, and flags those that changed.
pub fn update_level(view: View<'_>, requireds: &mut [Requireds], tasks: &mut [Task<bool>]) {
    let graph = view.context.graph;
    for (vertices, run) in runs(graph, tasks) {
        let (own, later) = Others::around(requireds, vertices);
        let work = |tasks: &mut [Task<bool>], mut own: Part<'_, Requireds>| {
            let mut worker = Worker { view, later: &later, found: Vec::new() };
            for task in tasks {
                task.flag = worker.update(task.stage, own.range(graph.vertex_range(task.stage)));
            }
        };
        in_parallel(run, own, 128, &|part, stage| part.split(graph.starts(stage).0), &work);
    }
}

struct Worker<'a> {
    view: View<'a>,
    later: &'a Others<'a, Requireds>,
    found: Vec<Quad<Time>>,
}

impl Worker<'_> {
    #[inline]
    fn update(&mut self, stage: StageId, own: &mut [Requireds]) -> bool {
        let (view, graph) = (self.view, self.view.context.graph);
        let (first, drivers) = (graph.vertex_range(stage).start, graph.stages[stage].drivers as usize);
        let mut changed = false;
        for at in (0..own.len()).rev() {
            let vertex = VertexId::new(first + at);
            self.found.clear();
            match graph.endpoint(vertex) {
                Some(endpoint) => self.found.extend_from_slice(&view.state.endpoints[endpoint].requireds),
                None => self.found.resize(view.state.signals[vertex].arrivals.len(), UNBOUNDED),
            }
            for &id in graph.fanout(vertex) {
                let (link, later) = (&graph.links[id], self.later);
                if link.role.carries_paths() && graph.orders(link) {
                    self.pull(vertex, Hop::Link(link, &view.state.delays[id]), link.to, later.get(link.to.index()));
                }
            }
            if at < drivers {
                for (sink, required) in graph.sinks(stage).zip(&own[drivers..]) {
                    if graph.vertices[sink].pin != graph.vertices[vertex].pin {
                        self.pull(vertex, Hop::Wire(&view.state.signals[sink].wire), sink, required);
                    }
                }
            }
            if own[at].as_slice() != self.found.as_slice() {
                changed = true;
                match (own[at].as_mut_slice(), self.found.as_slice()) {
                    ([old], [new]) => *old = *new,
                    (_, all) => own[at] = SmallVec::from_slice(all),
                }
            }
        }
        changed
    }

    #[inline(always)]
    fn pull(&mut self, from: VertexId, hop: Hop<'_>, to: VertexId, required: &[Quad<Time>]) {
        let (context, signals) = (self.view.context, &self.view.state.signals);
        let is_plain = !context.graph.vertices[to].flags.has(Flags::SPECIAL)
            && !matches!(hop, Hop::Link(link, _) if link.role == Role::Launch);
        let (arrivals, onward) = (&signals[from].arrivals, &signals[to].arrivals);
        for (entry, found) in arrivals.iter().zip(&mut self.found) {
            if !(is_plain && entry.tag.is_data()) {
                for edge in Edge::BOTH {
                    context.step((from, entry.tag, edge), hop, to, &mut |tag, next, delay| {
                        // A master is not held to what the clocks that it generates must meet.
                        for (at, bound) in
                            position(onward, tag).into_iter().flat_map(|at| Bound::BOTH.map(|bound| (at, bound)))
                        {
                            if tag.origin() == entry.tag.origin() && tag.kind() != Kind::Generating {
                                found[bound][edge] =
                                    tighter(bound, found[bound][edge], required[at][bound][next] - delay[bound]);
                            }
                        }
                    });
                }
                continue;
            }
            let Some(required) = position(onward, entry.tag).map(|at| &required[at]) else { continue };
            let before = match hop {
                Hop::Wire(delay) => {
                    let delay = scaled(*delay, context.wire_derate(to, entry.tag.is_derated_as_clock()));
                    Quad::each(|bound, edge| required[bound][edge] - delay[bound][edge])
                }
                Hop::Link(link, delay) => {
                    let derate = context.link_derate(link, entry.tag.is_derated_as_clock());
                    let delay = delay.0.map(|delay| scaled(delay, derate));
                    Quad::each(|bound, from| {
                        let by = |edge: Edge| required[bound][edge] - delay[from as usize][bound][edge];
                        tighter(bound, by(Edge::Rise), by(Edge::Fall))
                    })
                }
            };
            *found = Quad::each(|bound, edge| tighter(bound, found[bound][edge], before[bound][edge]));
        }
    }
}
