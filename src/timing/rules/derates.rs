//! Scales delays by `set_timing_derate`.

use crate::base::Table;
use crate::base::{Quad, Time};
use crate::constraints::DelayClass;
use crate::constraints::{Constraints, Derates, Target};
use crate::netlist::InstId;
use crate::timing::Context;
use crate::timing::Sources;
use crate::timing::graph::Graph;
use crate::timing::graph::{Link, VertexId};

/// The factors for data and for clocks.
type Factors = [Quad<f32>; 2];

pub struct Derating {
    cell: Factors,
    net: Factors,
    /// Whether any instance, cell or net has factors of its own.
    is_local: bool,
    /// Empty unless derates follow depth.
    depths: Table<InstId, [u16; 2]>,
}

/// The depth of a path in cells, and the diagonal of its bounding box in microns.
#[derive(Clone, Copy)]
pub struct Extent {
    pub depth: f32,
    pub distance: f32,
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
    pub fn has_depths(&self) -> bool {
        !self.depths.is_empty()
    }

    pub fn new(Sources { constraints, netlist, .. }: Sources<'_>, graph: &Graph) -> Option<Self> {
        let has_depths = constraints.settings.derates_by_depth && !constraints.variation.by_depth.is_empty();
        (has_depths || !constraints.derates.is_empty()).then(|| Self {
            depths: if has_depths { super::depths::least_depths(graph, netlist.insts.len()) } else { Table::default() },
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
        self.link_derate_on(link, is_clock, None)
    }

    /// On a path of known extent, or with `None` on the worst that the graph allows.
    #[inline(always)]
    pub(in crate::timing) fn link_derate_on(
        self,
        link: &Link,
        is_clock: bool,
        path: Option<Extent>,
    ) -> Option<Quad<f32>> {
        let (derating, targets) =
            (self.rules.derating.as_ref()?, [Target::Inst(link.inst), Target::Cell(link.cell), Target::Design]);
        let flat = if derating.is_local {
            cell_factors(self.constraints, &targets, is_clock)
        } else {
            derating.cell[usize::from(is_clock)]
        };
        let class = DelayClass { is_wire: false, is_clock };
        Some(if derating.has_depths() {
            self.by_depth(flat, &targets, class, path.unwrap_or(derating.extent(Some(link.inst), is_clock)))
        } else {
            flat
        })
    }

    /// What a port's driver adds is part of the delay of its wire.
    #[inline(always)]
    pub fn wire_derate(self, sink: VertexId, is_clock: bool) -> Option<Quad<f32>> {
        self.wire_derate_on(sink, is_clock, None)
    }

    #[inline(always)]
    pub(in crate::timing) fn wire_derate_on(
        self,
        sink: VertexId,
        is_clock: bool,
        path: Option<Extent>,
    ) -> Option<Quad<f32>> {
        let (derating, stage) = (self.rules.derating.as_ref()?, self.graph.vertices[sink].stage);
        let flat = match self.graph.stages[stage].net.filter(|_| derating.is_local) {
            Some(net) => net_factors(self.constraints, &[Target::Net(net), Target::Design], is_clock),
            None => derating.net[usize::from(is_clock)],
        };
        let extent =
            || derating.extent(self.graph.stage_links(stage).next().map(|link| self.graph.links[link].inst), is_clock);
        let class = DelayClass { is_wire: true, is_clock };
        Some(if derating.has_depths() {
            self.by_depth(flat, &[Target::Design], class, path.unwrap_or_else(extent))
        } else {
            flat
        })
    }

    /// The narrowest table takes the place of the flat factor.
    #[cold]
    fn by_depth(self, flat: Quad<f32>, targets: &[Target], class: DelayClass, extent: Extent) -> Quad<f32> {
        let tables = || targets.iter().filter_map(|target| self.constraints.variation.by_depth.get(&(*target, class)));
        let factor = |bound, edge| {
            tables()
                .find_map(|tables| tables[bound][edge].as_ref())
                .map(|table| table.at(extent.depth, extent.distance))
        };
        Quad::each(|bound, edge| factor(bound, edge).unwrap_or(flat[bound][edge]))
    }

    /// Whether a path's own delays may be derated otherwise than the graph's.
    pub(in crate::timing) fn has_variation(self) -> bool {
        self.constraints.settings.is_statistical || self.rules.derating.as_ref().is_some_and(Derating::has_depths)
    }
}

impl Derating {
    /// A path through the instance may reach across the whole die.
    fn extent(&self, inst: Option<InstId>, is_clock: bool) -> Extent {
        let depth = inst.and_then(|inst| self.depths.get(inst)).map(|depths| depths[usize::from(is_clock)]);
        Extent { depth: depth.filter(|depth| *depth < u16::MAX).unwrap_or(1).into(), distance: f32::INFINITY }
    }
}
