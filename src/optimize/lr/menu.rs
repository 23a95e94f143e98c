//! A cell's alternatives laid side by side, so that one vector pass prices them all.

use super::cost::Costs;
use crate::base::{Bound, ByEdge, Edge};
use crate::library::CellId;
use crate::timing::{Context, Ruler, merged_axis};

pub const LANES: usize = 16;
/// An axis with more points than this is thinned. The prices only rank; a trial has the last word.
const MOST_POINTS: usize = 48;

#[derive(Clone, Copy)]
#[repr(align(64))]
pub struct Lanes(pub [f32; LANES]);

struct Axis {
    points: Vec<f32>,
    ruler: Ruler,
}

impl Axis {
    fn new<'a>(axes: impl IntoIterator<Item = &'a [f32]>) -> Self {
        let mut points = merged_axis(axes.into_iter().chain([&[0.0, 1.0][..]]));
        if points.len() > MOST_POINTS {
            points = (0..MOST_POINTS).map(|at| points[at * (points.len() - 1) / (MOST_POINTS - 1)]).collect();
        }
        Self { ruler: Ruler::new(&points), points }
    }

    #[inline(always)]
    fn locate(&self, value: f32) -> (usize, f32) {
        let low = self.ruler.interval(value);
        (low, (value - self.points[low]) / (self.points[low + 1] - self.points[low]))
    }
}

pub struct Menu {
    /// From the cheapest.
    pub cells: Vec<CellId>,
    /// How many vectors hold one value of every cell.
    pub width: usize,
    /// The spare lanes are infinite.
    pub costs: Vec<Lanes>,
    /// By pin and vector: the most load that the pin may drive.
    load_limits: Vec<Lanes>,
    /// By pin, edge and vector.
    capacitance: Vec<Lanes>,
    slews: Axis,
    loads: Axis,
    /// By link, input edge and output edge: where the transition's grid starts in `grids`.
    transitions: Vec<ByEdge<ByEdge<Option<u32>>>>,
    /// The worst delay and slew over a transition's arcs, by slew, load and vector.
    grids: Vec<[Lanes; 2]>,
}

/// One transition into the output that is being priced.
#[derive(Clone, Copy)]
pub struct Term {
    pub link: usize,
    pub from: Edge,
    pub slew: f32,
    pub multiplier: f32,
}

/// One edge of the output that is being priced.
#[derive(Clone, Copy)]
pub struct Output {
    pub pin: usize,
    pub edge: Edge,
    pub load: f32,
    pub slew_price: f32,
    pub slew_limit: f32,
    /// Added for a cell that would break the slew limit or its own load limit.
    pub strain_price: f32,
}

impl Menu {
    /// `cells` is not empty, and they all have the same arcs.
    pub fn new(context: Context<'_>, costs: &Costs, mut cells: Vec<CellId>) -> Self {
        cells.sort_by(|a, b| costs.fixed(*a).total_cmp(&costs.fixed(*b)));
        let (width, models) =
            (cells.len().div_ceil(LANES), cells.iter().map(|cell| context.model(*cell)).collect::<Vec<_>>());
        let vector = |at: usize, spare: f32, value: &dyn Fn(usize) -> f32| {
            Lanes(std::array::from_fn(
                |lane| if at * LANES + lane < cells.len() { value(at * LANES + lane) } else { spare },
            ))
        };
        let tables = || models.iter().flat_map(|model| &model.links).flat_map(|link| &link.arcs).map(|arc| &arc.table);
        let (slews, loads) =
            (Axis::new(tables().map(|table| &*table.slews)), Axis::new(tables().map(|table| &*table.loads)));
        let mut grids: Vec<[Lanes; 2]> = Vec::new();
        let mut grid = |link: usize, from: Edge, to: Edge| {
            let (start, mut is_made) = (grids.len(), false);
            grids.resize(
                start + slews.points.len() * loads.points.len() * width,
                [Lanes([f32::MIN; LANES]), Lanes([0.0; LANES])],
            );
            for (option, model) in models.iter().enumerate() {
                for arc in model.links[link]
                    .arcs
                    .iter()
                    .filter(|arc| arc.output == to && arc.inputs[from] && arc.bounds[Bound::Late])
                {
                    is_made = true;
                    let points =
                        slews.points.iter().flat_map(|slew| loads.points.iter().map(move |load| (*slew, *load)));
                    for ((slew, load), vectors) in points.zip(grids[start..].chunks_mut(width)) {
                        let ((delay, slew), [delays, slews]) = (arc.table.at(slew, load), &mut vectors[option / LANES]);
                        delays.0[option % LANES] = delays.0[option % LANES].max(delay);
                        slews.0[option % LANES] = slews.0[option % LANES].max(slew);
                    }
                }
            }
            grids[start..]
                .iter_mut()
                .flat_map(|point| &mut point[0].0)
                .filter(|delay| **delay == f32::MIN)
                .for_each(|delay| *delay = 0.0);
            grids.truncate(if is_made { grids.len() } else { start });
            is_made.then_some(start as u32)
        };
        let transitions = (0..models[0].links.len())
            .map(|link| ByEdge::from_fn(|from| ByEdge::from_fn(|to| grid(link, from, to))))
            .collect();
        let places = models[0]
            .capacitance
            .ids()
            .flat_map(|pin| Edge::BOTH.map(|edge| (pin, edge)))
            .flat_map(|place| (0..width).map(move |at| (place, at)));
        let capacitance = places
            .map(|((pin, edge), at)| vector(at, 0.0, &|option| models[option].capacitance[pin][Bound::Late][edge].0))
            .collect();
        let costs = (0..width).map(|at| vector(at, f32::INFINITY, &|option| costs.fixed(cells[option]))).collect();
        let limit = |option: usize, pin| {
            context.libraries.cells[models[option].late_variant].pins[pin]
                .max_capacitance
                .map_or(f32::MAX, |limit| limit.0)
        };
        let places = models[0].capacitance.ids().flat_map(|pin| (0..width).map(move |at| (pin, at)));
        let load_limits = places.map(|(pin, at)| vector(at, f32::MAX, &|option| limit(option, pin))).collect();

        Self { cells, width, costs, load_limits, capacitance, slews, loads, transitions, grids }
    }
}

/// Adds, for every cell, the price of its capacitance on `pin`.
#[inline(always)]
pub fn add_pin(menu: &Menu, pin: usize, price: ByEdge<f32>, totals: &mut [Lanes]) {
    let (rise, fall) = menu.capacitance[2 * pin * menu.width..][..2 * menu.width].split_at(menu.width);
    for ((total, rise), fall) in totals.iter_mut().zip(rise).zip(fall) {
        (0..LANES)
            .for_each(|lane| total.0[lane] += price[Edge::Rise] * rise.0[lane] + price[Edge::Fall] * fall.0[lane]);
    }
}

/// Adds, for every cell, the weighted delays into one edge of an output and the price of its slew.
pub fn add_output(menu: &Menu, output: &Output, terms: &[Term], totals: &mut [Lanes]) {
    let Output { pin, edge, load, slew_price, slew_limit, strain_price } = *output;
    let ((column, across), row_length) = (menu.loads.locate(load), menu.loads.points.len() * menu.width);
    for (at, total) in totals.iter_mut().enumerate() {
        let (mut sum, mut worst_slew) = (total.0, [0.0_f32; LANES]);
        for term in terms {
            let Some(start) = menu.transitions[term.link][term.from][edge] else { continue };
            let (row, down) = menu.slews.locate(term.slew);
            let first = start as usize + row * row_length + column * menu.width + at;
            let corners = [first, first + menu.width, first + row_length, first + row_length + menu.width]
                .map(|at| &menu.grids[at]);
            let weights = [(1.0 - down) * (1.0 - across), (1.0 - down) * across, down * (1.0 - across), down * across];
            for lane in 0..LANES {
                let blend = |table: usize| {
                    (weights[0] * corners[0][table].0[lane] + weights[1] * corners[1][table].0[lane])
                        + (weights[2] * corners[2][table].0[lane] + weights[3] * corners[3][table].0[lane])
                };
                sum[lane] += term.multiplier * blend(0);
                worst_slew[lane] = if blend(1) > worst_slew[lane] { blend(1) } else { worst_slew[lane] };
            }
        }
        let load_limit = &menu.load_limits[pin * menu.width + at].0;
        for lane in 0..LANES {
            let is_strained = (worst_slew[lane] > slew_limit) | (load > load_limit[lane]);
            total.0[lane] = sum[lane] + slew_price * worst_slew[lane] + if is_strained { strain_price } else { 0.0 };
        }
    }
}
