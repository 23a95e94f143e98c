//! The slow timer. A bound is an index: 0 is early and 1 is late.

use super::design::{CLOCK_TO_Q, Check, D_TO_Q, Design, Driver, Edge, Effect, HOLD, SETUP};

/// A multiple of every period.
const COMMON_PERIOD: f64 = 2400.0;

/// A clock's edge on its way to a pin.
#[derive(Clone)]
struct Route {
    clock: usize,
    edge: Edge,
    /// Each net from the first clock's port on, with the early and late delay to it. An ideal clock has none.
    nets: Vec<(usize, [f64; 2])>,
}

#[derive(Clone)]
struct Path {
    launch: Route,
    register: Option<usize>,
    nets: Vec<usize>,
    /// After the launching edge.
    arrival: f64,
}

pub struct Timing {
    /// Hold and setup, by end.
    pub slacks: Vec<[f64; 2]>,
    pub loans: usize,
    pub credits: usize,
}

struct Timer<'a> {
    design: &'a Design,
    /// By end and edge: how long after a latch's opening edge its latest data passes, if any comes while it is open.
    passed: Vec<[Option<f64>; 2]>,
}

impl Route {
    fn outside(clock: usize, edge: Edge) -> Self {
        Self { clock, edge, nets: Vec::new() }
    }

    fn latency(&self, bound: usize) -> f64 {
        self.nets.last().map_or(0.0, |(_, delays)| delays[bound])
    }

    /// The spread at the last net that both pass.
    fn credit(&self, other: &Self) -> f64 {
        let shared = self.nets.iter().zip(&other.nets).take_while(|(a, b)| a.0 == b.0).last();
        shared.map_or(0.0, |((_, a), (_, b))| (a[1] - a[0]).min(b[1] - b[0]))
    }
}

impl Timer<'_> {
    fn route(&self, net: usize, edge: Edge) -> Route {
        let (mut route, delay) = match &self.design.nets[net] {
            Driver::ClockPort(clock) => (Route::outside(*clock, edge), 0.0),
            Driver::Divider(clock) => (Route { clock: 2, edge, ..self.route(*clock, 0) }, CLOCK_TO_Q[edge]),
            Driver::Gate(cell, inputs) => (self.route(inputs[0], edge ^ usize::from(cell.senses[1])), cell.delay[edge]),
            _ => unreachable!(),
        };
        let delays = [0, 1].map(|bound| route.latency(bound) + delay * self.design.derates[bound]);
        route.nets.extend(self.design.is_propagated.then_some((net, delays)));
        route
    }

    /// The times of a clock's edges, from one common period before zero to three after it.
    fn times(&self, route: &Route) -> Vec<f64> {
        let clock = &self.design.clocks[route.clock];
        let turns = (COMMON_PERIOD / clock.period) as i32;
        let of_turn =
            |turn: i32| clock.pulses.iter().map(move |pulse| pulse[route.edge] + f64::from(turn) * clock.period);
        (-turns - 1..3 * turns).flat_map(of_turn).collect()
    }

    /// From each launching edge to the capturing edge that is `skipped` after the next.
    fn distances(&self, launch: &Route, capture: &Route, skipped: isize) -> Vec<f64> {
        let captures = self.times(capture);
        let launches = self.times(launch).into_iter().filter(|time| (0.0..COMMON_PERIOD).contains(time));
        let next = |time: f64| captures.iter().position(|capture| *capture > time).unwrap();
        launches.map(|time| captures[next(time).wrapping_add_signed(skipped)] - time).collect()
    }

    fn paths(&self, net: usize, edge: Edge, bound: usize) -> Vec<Path> {
        let derate = self.design.derates[bound];
        let start = |launch: Route, register, arrival| Path { launch, register, nets: Vec::new(), arrival };
        match &self.design.nets[net] {
            Driver::Input { clock, edge, delay } => vec![start(Route::outside(*clock, *edge), None, *delay)],
            Driver::Register(at) => {
                let (Check::FlipFlop(clock) | Check::Latch(clock)) = self.design.ends[*at].check else {
                    unreachable!()
                };
                let launch = self.route(clock, 0);
                let through = self.passed[*at][edge].filter(|_| bound == 1).map(|time| time + D_TO_Q[edge] * derate);
                let arrivals = through.into_iter().chain([launch.latency(bound) + CLOCK_TO_Q[edge] * derate]);
                arrivals.map(|arrival| start(launch.clone(), Some(*at), arrival)).collect()
            }
            Driver::Gate(cell, inputs) => {
                let causes = [edge, edge ^ 1].into_iter().zip(cell.senses).filter(|(_, has_it)| *has_it);
                let before =
                    causes.flat_map(|(cause, _)| inputs.iter().flat_map(move |input| self.paths(*input, cause, bound)));
                let extended = |path: Path| Path {
                    nets: [path.nets, vec![net]].concat(),
                    arrival: path.arrival + cell.delay[edge] * derate,
                    ..path
                };
                before.map(extended).collect()
            }
            _ => unreachable!(),
        }
    }

    /// The slack of one path, its credit, and when it passes a latch.
    fn check(&self, at: usize, path: &Path, edge: Edge, bound: usize) -> Option<(f64, f64, Option<f64>)> {
        let (design, end) = (self.design, &self.design.ends[at]);
        let (capture, margins) = match end.check {
            Check::FlipFlop(clock) => (self.route(clock, 0), [HOLD[edge], SETUP[edge]]),
            Check::Latch(clock) => (self.route(clock, 1), [HOLD[edge], SETUP[edge]]),
            Check::Output { clock, delay } => (Route::outside(clock, 0), [-delay, delay]),
        };
        let (mut cycles, mut limit) = (1, None);
        for own in design
            .exceptions
            .iter()
            .filter(|own| own.to == at && own.from.is_none_or(|from| path.register == Some(from)))
        {
            match own.effect {
                _ if own.through.is_some_and(|net| !path.nets.contains(&net)) => {}
                Effect::False => return None,
                Effect::Multicycle(count) => cycles = count as isize,
                Effect::MaxDelay(time) => limit = Some(time),
            }
        }
        if design.is_exclusive && (path.launch.clock == 1) != (capture.clock == 1) {
            return None;
        }
        let (credit, uncertainty) = (path.launch.credit(&capture), design.clocks[capture.clock].uncertainty);
        if bound == 0 {
            let distance = self.distances(&path.launch, &capture, cycles - 2).into_iter().reduce(f64::max)?;
            let required = distance + capture.latency(1) + margins[0] + uncertainty - credit;
            return Some((path.arrival - required, credit, None));
        }
        let distance = limit.or(self.distances(&path.launch, &capture, cycles - 1).into_iter().reduce(f64::min))?;
        let required = distance + capture.latency(0) - margins[1] - uncertainty + credit;
        let Check::Latch(clock) = end.check else { return Some((required - path.arrival, credit, None)) };
        let (opening, clock) = (self.route(clock, 0), &design.clocks[capture.clock]);
        let opens = distance - (clock.pulses[0][capture.edge] - clock.pulses[0][opening.edge]).rem_euclid(clock.period);
        let is_open = opens + opening.latency(0) - uncertainty;
        let slack = (is_open - path.arrival).max(0.0).min(required - path.arrival);
        let passes = path.arrival > is_open && required > is_open;
        Some((slack, credit, passes.then_some(path.arrival.min(required) - opens)))
    }
}

/// Starts with no borrowing, and passes data through the latches until nothing changes.
pub fn time(design: &Design) -> Timing {
    let mut timer = Timer { design, passed: vec![[None; 2]; design.ends.len()] };
    loop {
        let (mut passed, mut credits) = (vec![[None::<f64>; 2]; design.ends.len()], 0);
        let mut slacks = vec![[f64::INFINITY; 2]; design.ends.len()];
        for (at, end) in design.ends.iter().enumerate() {
            for (bound, edge) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
                for (slack, credit, passes) in
                    timer.paths(end.net, edge, bound).iter().filter_map(|path| timer.check(at, path, edge, bound))
                {
                    slacks[at][bound] = slacks[at][bound].min(slack);
                    passed[at][edge] = passed[at][edge].into_iter().chain(passes).reduce(f64::max);
                    credits += usize::from(credit > 0.0);
                }
            }
        }
        if passed == timer.passed {
            return Timing { slacks, loans: passed.iter().flatten().flatten().count(), credits };
        }
        timer.passed = passed;
    }
}
