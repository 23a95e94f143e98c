//! Scales delays by `set_timing_derate`.

use crate::base::{Quad, Time};
use crate::constraints::{Constraints, Derates, Target};
use crate::timing::Context;
use crate::timing::graph::{Link, VertexId};

/// The factors for data and for clocks.
type Factors = [Quad<f32>; 2];

pub struct Derating {
    cell: Factors,
    net: Factors,
    /// Whether any instance, cell or net has factors of its own.
    is_local: bool,
}

fn factors(constraints: &Constraints, targets: &[Target], pick: impl Fn(&Derates) -> &Quad<Option<f32>>) -> Quad<f32> {
    let settings = || targets.iter().filter_map(|target| constraints.derates.get(target));
    Quad::each(|bound, edge| settings().find_map(|setting| pick(setting)[bound][edge]).unwrap_or(1.0))
}

fn cell_factors(constraints: &Constraints, targets: &[Target], is_clock: bool) -> Quad<f32> {
    factors(constraints, targets, |derates| if is_clock { &derates.clock_cell } else { &derates.data_cell })
}

fn net_factors(constraints: &Constraints, targets: &[Target], is_clock: bool) -> Quad<f32> {
    factors(constraints, targets, |derates| if is_clock { &derates.clock_net } else { &derates.data_net })
}

impl Derating {
    pub fn new(constraints: &Constraints) -> Option<Self> {
        (!constraints.derates.is_empty()).then(|| Self {
            cell: [false, true].map(|is_clock| cell_factors(constraints, &[Target::Design], is_clock)),
            net: [false, true].map(|is_clock| net_factors(constraints, &[Target::Design], is_clock)),
            is_local: constraints.derates.keys().any(|target| *target != Target::Design),
        })
    }
}

#[inline(always)]
pub fn scaled(times: Quad<Time>, factors: Option<Quad<f32>>) -> Quad<Time> {
    let scale = |time: Time, factor: f32| if time.is_finite() { time * factor } else { time };
    factors.map_or(times, |factors| Quad::each(|bound, edge| scale(times[bound][edge], factors[bound][edge])))
}

impl Context<'_> {
    #[inline(always)]
    pub fn link_derate(self, link: &Link, is_clock: bool) -> Option<Quad<f32>> {
        let derating = self.rules.derating.as_ref()?;
        Some(match derating.is_local {
            true => cell_factors(
                self.constraints,
                &[Target::Inst(link.inst), Target::Cell(link.cell), Target::Design],
                is_clock,
            ),
            false => derating.cell[usize::from(is_clock)],
        })
    }

    /// What a port's driver adds is part of the delay of its wire.
    #[inline(always)]
    pub fn wire_derate(self, sink: VertexId, is_clock: bool) -> Option<Quad<f32>> {
        let derating = self.rules.derating.as_ref()?;
        Some(match self.graph.stages[self.graph.vertices[sink].stage].net.filter(|_| derating.is_local) {
            Some(net) => net_factors(self.constraints, &[Target::Net(net), Target::Design], is_clock),
            None => derating.net[usize::from(is_clock)],
        })
    }
}
