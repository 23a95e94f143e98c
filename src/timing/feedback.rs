//! What flows against the order of the levels: time borrowed through latches, and generated clocks' latency.

use hashbrown::HashMap;
use rayon::prelude::*;

use super::calc::StageCalc;
use super::checks::{End, EndKind};
use super::graph::{Link, LinkId, VertexId};
use super::rules::scaled;
use super::sweep::step::{Seed, SeedKind};
use super::tag::{Kind, Origin, Tag, worst};
use super::{LinkDelay, NEVER, View};
use crate::base::{Bound, ByBound, Edge, Id, Quad, Time};
use crate::constraints::CheckKind;

#[derive(Default, PartialEq)]
pub struct Feedback {
    /// The paths that come through each open latch, by its output.
    pub borrows: HashMap<VertexId, Vec<Seed>>,
    /// By clock; `NEVER` unless it follows its master.
    pub generated_latency: Vec<Quad<Time>>,
    /// Edges of generated clocks that no path from the master makes. They start with no latency.
    pub detached: Vec<(usize, Edge)>,
}

impl View<'_> {
    /// The feedback that the present arrivals give, and the delays of the latches' data links.
    pub(super) fn feedback(self) -> (Feedback, Vec<LinkDelay>) {
        let (graph, clocks) = (self.context.graph, &self.context.rules.clocks);
        let through: Vec<(LinkDelay, Vec<Seed>)> =
            self.context.rules.latches.par_iter().with_min_len(64).map(|link| self.through_latch(*link)).collect();
        let mut feedback = Feedback { detached: self.state.feedback.detached.clone(), ..Feedback::default() };
        for (link, (_, seeds)) in
            self.context.rules.latches.iter().zip(&through).filter(|(_, (_, seeds))| !seeds.is_empty())
        {
            feedback.borrows.entry(graph.links[*link].to).or_default().extend(seeds);
        }
        for (clock, timed) in clocks.list.iter().enumerate() {
            let mut latency = NEVER;
            for edge in Edge::BOTH {
                let Some((master, _)) = clocks.follows_master(clock) else { continue };
                let arrivals = timed.sources.iter().flat_map(|source| &self.state.signals[*source].arrivals);
                let own = arrivals.filter(|entry| {
                    !entry.tag.is_data() && !entry.tag.is_shadow() && entry.tag.origin() == Origin::Clock(clock, edge)
                });
                let time = own.fold(NEVER, |all, entry| worst(all, entry.time));
                Bound::BOTH
                    .into_iter()
                    .for_each(|bound| latency[bound][edge] = time[bound][edge] - timed.ideal_latency(edge, bound));
                let waits_for_master = Edge::BOTH.iter().any(|edge| {
                    feedback.detached.contains(&(master, *edge))
                        && !self.state.feedback.detached.contains(&(master, *edge))
                });
                if time == NEVER && !waits_for_master && !feedback.detached.contains(&(clock, edge)) {
                    feedback.detached.push((clock, edge));
                }
            }
            feedback.generated_latency.push(latency);
        }
        (feedback, through.into_iter().map(|(delay, _)| delay).collect())
    }

    /// When data enters a latch. Data that misses the closing edge is taken to enter as late as any could:
    /// the setup time before that edge is the one for its fastest slew.
    fn time_passed(self, end: &End) -> Time {
        let margin = |bound: Bound| {
            let (open, data) = (end.capture?.node?, (end.node.vertex, end.edge));
            self.margin(
                end.check?,
                (open.vertex, open.edge.opposite()),
                data,
                self.slew(data.0)[bound][data.1],
                CheckKind::Setup,
            )
        };
        let is_cut_off = end.slack < Time::ZERO && self.context.constraints.max_time_borrow.is_empty();
        let leeway = is_cut_off.then(|| Some(margin(Bound::Late)? - margin(Bound::Early)?)).flatten();
        (end.required + leeway.unwrap_or_default().max(Time::ZERO)).min(end.arrival)
    }

    fn through_latch(self, id: LinkId) -> (LinkDelay, Vec<Seed>) {
        let (context, graph) = (self.context, self.context.graph);
        let (link, mut calc) = (&graph.links[id], StageCalc::default());
        let stage = graph.vertices[link.to].stage;
        calc.run(context, stage, &|own: LinkId, link: &Link| (own == id).then(|| self.slew(link.from)));
        let (delay, mut seeds) = (calc.delays[id.index() - graph.link_range(stage).start], Vec::new());
        self.for_each_end(link.from, Bound::Late, &mut |end| {
            let end = self.without_pessimism(end);
            let (EndKind::Latch { .. }, Some(open), true) = (end.kind, end.capture, end.borrowed > Time::ZERO) else {
                return;
            };
            let (given, exceptions) = (self.time_passed(&end) - end.distance, &context.rules.exceptions);
            let tag = Tag::new(Origin::Clock(open.place, open.edge), Kind::Data, 0);
            let tag = open.node.map_or(tag, |enable| exceptions.start(tag, enable.vertex, enable.edge));
            let (tag, delay) =
                (exceptions.start(tag, link.from, end.edge), scaled(delay[end.edge], context.link_derate(link, false)));
            for edge in Edge::BOTH.into_iter().filter(|edge| delay[Bound::Late][*edge].is_finite()) {
                let time = ByBound([Time::INFINITY, given + delay[Bound::Late][edge]]);
                let seed = Seed {
                    tag: exceptions.pass(tag, link.to, edge),
                    edge,
                    time,
                    kind: SeedKind::Borrowed(id, end.edge, given),
                };
                match seeds.iter_mut().find(|known: &&mut Seed| (known.tag, known.edge) == (seed.tag, edge)) {
                    Some(known) if known.time[Bound::Late] < time[Bound::Late] => *known = seed,
                    Some(_) => {}
                    None => seeds.push(seed),
                }
            }
        });
        (delay, seeds)
    }
}
