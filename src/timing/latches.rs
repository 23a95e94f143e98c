//! The time borrowed through latches.
//!
//! The answer is the least borrowing that explains itself: what comes of starting with none and passing each latch's
//! data on until nothing changes. A ring that gains a little on each turn is taken straight to where it runs out.

use hashbrown::HashMap;
use rayon::prelude::*;

use super::calc::StageCalc;
use super::checks::{End, EndKind};
use super::corner::Sweeper;
use super::graph::{Link, LinkId};
use super::rules::scaled;
use super::search::{Node, Start};
use super::sweep::step::{Seed, SeedKind};
use super::tag::{Origin, Tag};
use super::{Context, LinkDelay, View};
use crate::base::{Bound, ByBound, Edge, Id, Time};
use crate::constraints::CheckKind;
use crate::netlist::PinId;

/// After an edit, the present borrowing is followed for this many rounds before it is worked out afresh.
const WARM_ROUNDS: usize = 8;
/// Rings are looked for from this round on.
const PLAIN_ROUNDS: usize = 3;
/// Each latch may need a round or two of its own, beyond these.
const SPARE_ROUNDS: usize = 1000;

/// A latch's output, and the paths of one tag and edge there.
type Key = (PinId, Tag, Edge);

/// A path through an open latch.
#[derive(Clone, Copy)]
struct Loan {
    output: PinId,
    seed: Seed,
    /// How much more the latch could lend.
    room: Time,
    /// Where the path ends before the latch.
    data: Node,
}

impl Loan {
    fn key(&self) -> Key {
        (self.output, self.seed.tag, self.seed.edge)
    }
}

impl Sweeper {
    pub fn settle_latches(&mut self, context: Context<'_>) {
        self.state.feedback.is_unsettled = false;
        if !self.state.feedback.borrows.is_empty() {
            for _ in 0..WARM_ROUNDS {
                let loans = self.find_loans(context);
                if self.lend(context, &loans) {
                    continue;
                }
                // Only time that goes round a ring can be left over from before the edit.
                if self.view(context).rings(&loans).is_empty() {
                    return;
                }
                break;
            }
            self.lend(context, &[]);
        }
        for round in 0..SPARE_ROUNDS + 4 * context.rules.latches.len() {
            let mut loans = self.find_loans(context);
            if round >= PLAIN_ROUNDS {
                self.view(context).run_out_rings(&mut loans);
            }
            if !self.lend(context, &loans) {
                return;
            }
        }
        self.state.feedback.is_unsettled = true;
    }

    /// What the present arrivals borrow, in the order of the latches. Also stores the delays through them.
    fn find_loans(&mut self, context: Context<'_>) -> Vec<Loan> {
        let (view, graph) = (self.view(context), context.graph);
        let links = context.rules.latches.par_iter().with_min_len(64).flat_map_iter(|data| graph.latch_links(*data));
        let through: Vec<_> = links.map(|link| (link, view.through_latch(link))).collect();
        through.iter().for_each(|(link, (delay, _))| self.state.delays[*link] = *delay);
        through.into_iter().flat_map(|(_, (_, loans))| loans).collect()
    }

    /// Starts these paths at the latches' outputs in place of the last, and says whether that changed anything.
    fn lend(&mut self, context: Context<'_>, loans: &[Loan]) -> bool {
        let mut borrows: HashMap<PinId, Vec<Seed>> = HashMap::new();
        loans.iter().for_each(|loan| borrows.entry(loan.output).or_default().push(loan.seed));
        let (graph, old) = (context.graph, std::mem::replace(&mut self.state.feedback.borrows, borrows));
        let new = &self.state.feedback.borrows;
        let changed = old.keys().chain(new.keys()).filter(|pin| old.get(*pin) != new.get(*pin));
        for output in changed.filter_map(|pin| graph.driver_vertex(*pin)) {
            self.stale.arrivals.insert(graph.vertices[output].stage.index());
        }
        let has_changed = !self.stale.arrivals.is_empty();
        self.sweep_forward(context);
        has_changed
    }
}

impl View<'_> {
    /// The rings of loans, as places in `loans`, in which each one's worst path starts with the next.
    fn rings(self, loans: &[Loan]) -> Vec<Vec<usize>> {
        let mut places: HashMap<Key, usize> = HashMap::new();
        for (at, loan) in loans.iter().enumerate() {
            let place = places.entry(loan.key()).or_insert(at);
            *place = if loan.seed.time[Bound::Late] > loans[*place].seed.time[Bound::Late] { at } else { *place };
        }
        let cause = |loan: &Loan| match self.worst_start(loan.data, Bound::Late)? {
            Start::Seed(node, SeedKind::Borrowed(..)) => {
                places.get(&(self.graph().vertices[node.vertex].pin, node.tag, node.edge)).copied()
            }
            _ => None,
        };
        let causes: Vec<Option<usize>> = loans.par_iter().with_min_len(64).map(cause).collect();
        let (mut rings, mut walked_from) = (Vec::new(), vec![usize::MAX; loans.len()]);
        for first in 0..loans.len() {
            let mut next = Some(first);
            while let Some(at) = next.filter(|at| walked_from[*at] == usize::MAX) {
                (walked_from[at], next) = (first, causes[at]);
            }
            if let Some(entry) = next.filter(|at| walked_from[*at] == first) {
                let onward = |at: &usize| causes[*at].filter(|cause| *cause != entry);
                rings.push(std::iter::successors(Some(entry), onward).collect());
            }
        }
        rings
    }

    /// A ring that gains time goes on until one of its latches can lend no more, so all of them get that far.
    fn run_out_rings(self, loans: &mut [Loan]) {
        let gain = |loan: &Loan| {
            let lent = self.state.feedback.borrows.get(&loan.output).into_iter().flatten();
            let lent = lent.filter(|seed| (seed.tag, seed.edge) == (loan.seed.tag, loan.seed.edge));
            Some(loan.seed.time[Bound::Late] - lent.map(|seed| seed.time[Bound::Late]).reduce(Time::max)?)
        };
        for ring in self.rings(loans) {
            let gained: Option<Time> = ring.iter().map(|at| gain(&loans[*at])).sum();
            let room = ring.iter().map(|at| loans[*at].room).fold(Time::INFINITY, Time::min);
            if gained.is_some_and(|gained| gained > Time::ZERO) && room > Time::ZERO {
                ring.iter().for_each(|at| loans[*at].seed.time[Bound::Late] += room);
            }
        }
    }

    /// When data enters a latch. Data that misses the closing edge is taken to enter as late as any could:
    /// the setup time before that edge is the one for its fastest slew.
    fn time_passed(self, end: &End) -> Time {
        let margin = |bound: Bound| {
            let (open, data) = (end.capture?.node?, (end.node.vertex, end.edge));
            let slew = self.slew(data.0)[bound][data.1];
            self.margin(end.check?, (open.vertex, open.edge.opposite()), data, slew, CheckKind::Setup)
        };
        let is_cut_off = end.slack < Time::ZERO && self.context.constraints.max_time_borrow.is_empty();
        let leeway = is_cut_off.then(|| Some(margin(Bound::Late)? - margin(Bound::Early)?)).flatten();
        (end.required + leeway.unwrap_or_default().max(Time::ZERO)).min(end.arrival)
    }

    fn through_latch(self, id: LinkId) -> (LinkDelay, Vec<Loan>) {
        let (context, graph) = (self.context, self.context.graph);
        let (link, mut calc) = (&graph.links[id], StageCalc::default());
        let (input, output) = (graph.vertices[link.from].pin, graph.vertices[link.to]);
        calc.run(context, output.stage, &|own: LinkId, link: &Link| (own == id).then(|| self.slew(link.from)));
        let (mut delay, mut loans) =
            (calc.delays[id.index() - graph.link_range(output.stage).start], Vec::<Loan>::new());
        if context.constraints.settings.is_statistical {
            context.vary(link, &mut delay, self.slew(link.from), calc.load, Default::default());
        }
        self.for_each_end(link.from, Bound::Late, &mut |end| {
            let end = if end.borrowed > Time::ZERO { self.without_pessimism(end) } else { end };
            let (EndKind::Latch { most_borrowed }, Some(open), true) =
                (end.kind, end.capture, end.borrowed > Time::ZERO)
            else {
                return;
            };
            let (given, exceptions) = (self.time_passed(&end) - end.distance, &context.rules.exceptions);
            let origin = Origin::Clock(open.place, open.edge);
            let (enable, edge) = open.node.map_or((link.from, end.edge), |enable| (enable.vertex, enable.edge));
            let tag = exceptions.start(context.started(origin, enable, edge), input, end.edge);
            let delay = scaled(delay[end.edge], context.link_derate(link, false))[Bound::Late];
            for edge in Edge::BOTH.into_iter().filter(|edge| delay[*edge].is_finite()) {
                let (time, kind) =
                    (ByBound([Time::INFINITY, given + delay[edge]]), SeedKind::Borrowed(input, end.edge, given));
                let seed = Seed { tag: exceptions.pass(tag, output.pin, edge), edge, time, kind };
                let loan = Loan { output: output.pin, seed, room: most_borrowed - end.borrowed, data: end.node };
                match loans.iter_mut().find(|known| known.key() == loan.key()) {
                    Some(known) if known.seed.time[Bound::Late] < time[Bound::Late] => *known = loan,
                    Some(_) => {}
                    None => loans.push(loan),
                }
            }
        });
        (delay, loans)
    }
}
