//! The library's combinational cells as functions, each with a smooth fit to its delay tables.

use hashbrown::HashMap;
use smallvec::SmallVec;
use wide::f32x4;

use crate::base::{Bound, Edge, Id, Table, define_id};
use crate::constraints::Target;
use crate::library::{ArcKind, Cell, CellId, Direction, Function, PinIndex};
use crate::logic::{MOST_INPUTS, Matcher, Truth};
use crate::optimize::Guard;
use crate::timing::{ArcModel, View};

define_id!(GateId);

/// An arc has four lanes: rise to rise, fall to fall, fall to rise and rise to fall. A lane's output edge is its parity.
pub const INPUT_EDGES: [usize; 4] = [0, 1, 1, 0];
/// The delay and the slew of a lane that the arc lacks.
const ABSENT: f32 = -1e9;

/// `c0 + c1·load + c2·slew + c3·√(load·slew)`. Tables are nearly homogeneous in load and slew, and so is this.
#[derive(Clone, Copy)]
pub struct Fit(pub [f32x4; 4]);

impl Fit {
    #[inline]
    pub fn at(&self, load: f32, slew: f32x4, root: f32x4) -> f32x4 {
        self.0[0] + self.0[1] * load + self.0[2] * slew + self.0[3] * root
    }

    pub fn per_load(&self, load: f32, root: f32x4) -> f32x4 {
        self.0[1] + self.0[3] * root * (0.5 / load)
    }

    pub fn per_slew(&self, slew: f32x4, root: f32x4) -> f32x4 {
        self.0[2] + self.0[3] * root * 0.5 / slew
    }
}

pub struct GatePin {
    pub index: PinIndex,
    pub load: f32,
    pub delay: Fit,
    pub slew: Fit,
    /// For screening: its delay with no load, counting what the output's slew costs the next gate.
    pub intrinsic: f32,
}

/// One output of a cell.
pub struct Gate {
    pub cell: CellId,
    pub output: PinIndex,
    pub truth: Truth,
    pub pins: SmallVec<[GatePin; 2]>,
    /// Of the whole cell.
    pub area: f32,
    pub cost: f32,
    /// For screening: the delay that a femtofarad adds.
    pub resistance: f32,
    pub max_load: f32,
    pub max_slew: f32,
    pub max_fanout: f32,
    /// The usable gates of its function, as a place in `Gates::families`.
    pub family: Option<usize>,
    /// The other output of a cell that has two.
    pub twin: Option<GateId>,
}

pub struct Gates {
    pub all: Table<GateId, Gate>,
    pub of_cell: HashMap<CellId, SmallVec<[GateId; 2]>>,
    /// By function, from the cheapest. The matcher numbers its gates as here.
    pub families: Vec<Vec<GateId>>,
    pub matcher: Matcher,
    /// The first outputs of the usable cells that have two.
    pub pairs: Vec<GateId>,
    pub inverters: Vec<GateId>,
    pub buffers: Vec<GateId>,
    pub scale: Scale,
}

/// What is typical of a library, from an inverter that drives four of its like.
#[derive(Clone, Copy, Default)]
pub struct Scale {
    pub delay: f32,
    pub slew: f32,
    pub load: f32,
    pub resistance: f32,
    pub cost: f32,
    pub delay_per_slew: f32,
}

type Output = (PinIndex, Truth);

/// A cell's inputs, and each output's function of them, if it is a plain gate whose outputs depend on every input.
fn functions(cell: &Cell) -> Option<(Vec<PinIndex>, Vec<Output>)> {
    let facing = |way: Direction| cell.pins.iter().filter(move |(_, pin)| pin.direction == way);
    let inputs: Vec<PinIndex> = facing(Direction::Input).map(|(index, _)| index).collect();
    let is_special =
        cell.is_sequential() || cell.is_macro || cell.is_pad || cell.is_clock_gate || cell.is_power_management;
    if is_special
        || !(1..=MOST_INPUTS).contains(&inputs.len())
        || cell.arcs.iter().any(|arc| arc.kind != ArcKind::Combinational)
    {
        return None;
    }
    let variable = |leaf: &Function| inputs.iter().position(|input| *leaf == Function::Pin(*input));
    let mut outputs = Vec::new();
    for (index, pin) in facing(Direction::Output) {
        let function = pin.function.as_ref().filter(|_| pin.three_state.is_none())?;
        function.leaves().into_iter().try_for_each(|leaf| variable(leaf).map(drop))?;
        let truth = Truth(function.simulate(&|leaf| variable(leaf).map_or(0, |at| Truth::variable(at).0)));
        outputs.push(Some((index, truth)).filter(|_| truth.support().count_ones() as usize == inputs.len())?);
    }
    ((1..=2).contains(&outputs.len()) && inputs.len() + outputs.len() == cell.pins.len()).then_some((inputs, outputs))
}

/// The late arcs into an output, from one pin or from any.
pub fn late_arcs(
    view: View<'_>,
    cell: CellId,
    from: Option<PinIndex>,
    to: PinIndex,
) -> impl Iterator<Item = &ArcModel> {
    let links = view
        .context
        .model(cell)
        .links
        .iter()
        .filter(move |link| link.to == to && from.is_none_or(|from| link.from == from));
    links.flat_map(|link| &link.arcs).filter(|arc| arc.bounds[Bound::Late])
}

/// The worst delay and slew of some arcs.
pub fn worst<'a>(arcs: impl Iterator<Item = &'a ArcModel>, slew: f32, load: f32) -> Option<(f32, f32)> {
    arcs.map(|arc| arc.table.at(slew, load)).reduce(|a, b| (a.0.max(b.0), a.1.max(b.1)))
}

fn pin_load(view: View<'_>, cell: CellId, pin: PinIndex) -> f32 {
    view.context.model(cell).capacitance[pin][Bound::Late].0.iter().map(|load| load.0 / 2.0).sum()
}

/// Least squares on the relative error, by the normal equations. A sample is a load, a slew and a value.
fn fit(samples: impl Iterator<Item = (f32, f32, f32)>, floor: f32) -> [f32; 4] {
    let mut rows = [[0.0_f64; 5]; 4];
    for (load, slew, value) in samples {
        let terms = [1.0, load, slew, (load * slew).sqrt(), value].map(|term| f64::from(term / (value.abs() + floor)));
        rows.iter_mut()
            .zip(terms)
            .for_each(|(row, own)| row.iter_mut().zip(terms).for_each(|(sum, other)| *sum += own * other));
    }
    for at in 0..4 {
        let pivot = rows[at].map(|entry| entry / (rows[at][at] + 1e-30));
        rows = rows.map(|row| std::array::from_fn(|column| row[column] - row[at] * pivot[column]));
        rows[at] = pivot;
    }
    rows.map(|row| row[4] as f32)
}

impl GatePin {
    /// Returns it with the delay that a femtofarad adds. `None` if no arc leaves the pin.
    fn new(view: View<'_>, cell: CellId, (index, output): (PinIndex, PinIndex), scale: Scale) -> Option<(Self, f32)> {
        let arcs = || late_arcs(view, cell, Some(index), output);
        let slews = [1.0, 5.0].map(|loads| worst(arcs(), scale.slew, loads * scale.load).map(|times| times.1));
        let natural = (4.0 * scale.load * scale.slew / (slews[1]? - slews[0]?).max(1e-6)).min(500.0 * scale.load);
        let (mut delay, mut slew) = ([[ABSENT, 0.0, 0.0, 0.0]; 4], [[ABSENT, 0.0, 0.0, 0.0]; 4]);
        let mut lines = [(0.0_f32, 0.0_f32); 2];
        for lane in 0..4 {
            let (from, to) = (Edge::BOTH[INPUT_EDGES[lane]], Edge::BOTH[lane % 2]);
            let at =
                |slew: f32, load: f32| worst(arcs().filter(|arc| arc.output == to && arc.inputs[from]), slew, load);
            let loads = [0.15, 0.3, 0.6, 1.0, 1.7, 3.0, 5.0].map(|share| share * natural);
            let points = loads
                .into_iter()
                .flat_map(|load| [0.4, 0.7, 1.0, 1.5, 2.3, 4.0].map(|share| (load, share * scale.slew)));
            let samples: Vec<_> = points.filter_map(|(load, slew)| Some((load, slew, at(slew, load)?))).collect();
            let effective = |load: f32| {
                at(scale.slew, load).map(|(delay, slew)| delay + scale.delay_per_slew * (slew - scale.slew))
            };
            if let (Some(light), Some(heavy)) = (effective(0.5 * natural), effective(1.5 * natural)) {
                delay[lane] = fit(samples.iter().map(|(load, slew, times)| (*load, *slew, times.0)), 0.3 * scale.delay);
                slew[lane] = fit(samples.iter().map(|(load, slew, times)| (*load, *slew, times.1)), 0.3 * scale.slew);
                let line = &mut lines[lane % 2];
                *line = (line.0.max(1.5 * light - 0.5 * heavy), line.1.max((heavy - light) / natural));
            }
        }
        let lanes = |fits: [[f32; 4]; 4]| Fit(std::array::from_fn(|term| f32x4::from(fits.map(|fit| fit[term]))));
        let (load, intrinsic) = (pin_load(view, cell, index), (lines[0].0 + lines[1].0) / 2.0);
        Some((Self { index, load, delay: lanes(delay), slew: lanes(slew), intrinsic }, (lines[0].1 + lines[1].1) / 2.0))
    }
}

impl Scale {
    fn new(view: View<'_>, cell: CellId, (input, output): (PinIndex, PinIndex), cost: f32) -> Option<Self> {
        let at = |slew: f32, load: f32| {
            let [rise, fall] = Edge::BOTH
                .map(|edge| worst(late_arcs(view, cell, None, output).filter(|arc| arc.output == edge), slew, load));
            Some(((rise?.0 + fall?.0) / 2.0, (rise?.1 + fall?.1) / 2.0))
        };
        let load = pin_load(view, cell, input);
        let slew = (0..4).try_fold(0.0, |slew, _| Some(at(slew, 5.0 * load)?.1))?;
        let (delay, slower, heavier) =
            (at(slew, 5.0 * load)?.0, at(2.0 * slew, 5.0 * load)?.0, at(slew, 6.0 * load)?.0);
        let scale = Self {
            delay,
            slew,
            load,
            cost,
            resistance: (heavier - delay) / load,
            delay_per_slew: ((slower - delay) / slew).max(0.0),
        };
        [delay, slew, load, cost].iter().all(|figure| *figure > 0.0).then_some(scale)
    }
}

impl Gates {
    /// `None` unless the library has a usable inverter with delays, which everything else is measured by.
    pub fn new(guard: &Guard<'_>, view: View<'_>, cost_of: &dyn Fn(&Cell) -> f64) -> Option<Self> {
        let (cells, unplaced) = (&guard.db.libraries.cells, Id::new(guard.db.netlist.insts.len()));
        let is_listed = |cell: CellId| guard.control.buffer_cells.as_ref().is_none_or(|listed| listed.contains(&cell));
        let is_buffer =
            |cell: CellId| cells[cell].pins.len() == 2 && !crate::optimize::repair::is_inverter(&cells[cell]);
        let is_usable = |cell: CellId| {
            guard.swaps.of(cell).contains(&cell) && guard.fits(unplaced, cell) && (is_listed(cell) || !is_buffer(cell))
        };
        let mut plain: Vec<_> =
            guard.db.libraries.linkable().filter_map(|cell| Some((cell, functions(&cells[cell])?))).collect();
        let order = |cell: CellId| (cost_of(&cells[cell]), cells[cell].leakage.0);
        plain.sort_by(|a, b| order(a.0).partial_cmp(&order(b.0)).unwrap_or(std::cmp::Ordering::Equal));
        let inverts = |outputs: &[(PinIndex, Truth)]| outputs.len() == 1 && outputs[0].1 == !Truth::variable(0);
        let (cell, (inputs, outputs)) =
            plain.iter().find(|(cell, (_, outputs))| is_usable(*cell) && inverts(outputs))?;
        let scale = Scale::new(view, *cell, (inputs[0], outputs[0].0), cost_of(&cells[*cell]) as f32)?;

        let design = view.context.constraints.limits.get(&Target::Design).cloned().unwrap_or_default();
        let least = |own: Option<f32>, set: Option<f32>| own.into_iter().chain(set).fold(f32::INFINITY, f32::min);
        let (mut all, mut of_cell, mut pairs) = (Table::<GateId, Gate>::default(), HashMap::new(), Vec::new());
        let mut families = indexmap::IndexMap::<Truth, Vec<GateId>>::new();
        for (cell, (inputs, outputs)) in plain {
            let gate = |&(output, truth): &(PinIndex, Truth)| {
                let fitted = inputs.iter().map(|input| GatePin::new(view, cell, (*input, output), scale));
                let (mut pins, resistances): (SmallVec<[GatePin; 2]>, Vec<f32>) = fitted.collect::<Option<_>>()?;
                // Twins share their pins.
                pins.iter_mut().for_each(|pin| pin.load /= outputs.len() as f32);
                let limits = &cells[view.context.model(cell).late_variant].pins[output];
                Some(Gate {
                    cell,
                    output,
                    truth,
                    pins,
                    area: cells[cell].area.0 as f32,
                    cost: cost_of(&cells[cell]) as f32,
                    resistance: resistances.iter().sum::<f32>() / resistances.len() as f32,
                    max_load: least(limits.max_capacitance.map(|own| own.0), design.max_capacitance.map(|own| own.0))
                        * (1.0 - guard.control.capacitance_margin),
                    max_slew: least(limits.max_transition.map(|own| own.0), design.max_transition.map(|own| own.0))
                        * (1.0 - guard.control.slew_margin),
                    max_fanout: least(limits.max_fanout, design.max_fanout),
                    family: None,
                    twin: None,
                })
            };
            let Some(own) = outputs.iter().map(gate).collect::<Option<Vec<Gate>>>() else { continue };
            let ids: SmallVec<[GateId; 2]> = own.into_iter().map(|gate| all.push(gate)).collect();
            if let [first, second] = ids[..] {
                (all[first].twin, all[second].twin) = (Some(second), Some(first));
                pairs.extend(is_usable(cell).then_some(first));
            } else if is_usable(cell) {
                families.entry(outputs[0].1).or_default().push(ids[0]);
            }
            of_cell.insert(cell, ids);
        }
        all.values_mut().iter_mut().for_each(|gate| gate.family = families.get_index_of(&gate.truth));
        let fastest = |gate: &Gate| {
            (0..gate.pins.len()).min_by(|a, b| gate.pins[*a].intrinsic.total_cmp(&gate.pins[*b].intrinsic))
        };
        let matcher =
            Matcher::new(families.iter().map(|(truth, gates)| (*truth, fastest(&all[gates[0]]).unwrap_or(0))));
        let (inverters, buffers) =
            (families.get(&!Truth::variable(0))?.clone(), families.get(&Truth::variable(0)).cloned());
        Some(Self {
            all,
            of_cell,
            families: families.into_values().collect(),
            matcher,
            pairs,
            inverters,
            buffers: buffers.unwrap_or_default(),
            scale,
        })
    }

    /// The usable gates with the function of `gate`, from the cheapest.
    pub fn sizes(&self, gate: GateId) -> &[GateId] {
        self.all[gate].family.map_or(&[], |family| &self.families[family])
    }
}

impl std::ops::Index<GateId> for Gates {
    type Output = Gate;

    fn index(&self, gate: GateId) -> &Gate {
        &self.all[gate]
    }
}
