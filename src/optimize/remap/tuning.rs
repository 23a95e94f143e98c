//! The tuned numbers of restructuring.

pub struct Tuning {
    /// For the shortest period, the share of it within which endpoints count at first.
    pub end_spread: f32,
    /// The most that the price of delay becomes: the percent of cost that 1% of the period is worth.
    pub most_weight: f64,
    /// How fast that price answers to spare area. More makes it swing.
    pub steering: f64,
    /// How much more than others an endpoint that keeps failing may count.
    pub most_multiplier: f32,
    /// The point of the schedule from which no edit may make a loss.
    pub cold_from: f32,
    /// The share of the gates with slack that a pass tries to rewrite.
    pub idle_visits: f32,
    /// For each gate: the cuts and other supports tried, the search for the latter, and the edits priced in full.
    pub cuts: usize,
    pub supports: usize,
    pub support_steps: usize,
    pub finalists: usize,
    /// How many inverters worse than the present gate an edit may seem, and still be priced in full.
    pub screen_slop: f32,
    /// The share of a two-output cell's cost that freeing one output earns.
    pub twin_credit: f32,
    /// The cost, in inverters, of twice a design rule's limit, and the factors that make up for the fits' errors.
    pub rule_penalty: f32,
    pub load_caution: f32,
    pub slew_caution: f32,
    /// A Steiner tree's length, as a share of the spanning tree's.
    pub steiner_share: f32,
    /// The share of a net's load that the wire to its furthest sink is taken to carry.
    pub elmore_share: f32,
    /// For mapping, in gate delays: a level of the graph, and what e times the fanout adds.
    pub level_delay: f32,
    pub fanout_delay: f32,
    /// The fanout that mapping takes every gate to have.
    pub mapped_fanout: f32,
    /// Paths this near the worst, as a share of its length, are given shallower structures.
    pub reach: f32,
    /// The share of the area limit that a fresh mapping may take, before the search trims it.
    pub mapped_area: f64,
    /// The visits to gates that medium effort makes, unless that is too few passes or too many.
    pub visits: usize,
    /// Within a pass, a price may rise until the softness is worth this many inverters, and beyond that by this factor.
    pub price_ceiling: f32,
    pub price_growth: f64,
}

pub const TUNING: Tuning = Tuning {
    end_spread: 0.02,
    most_weight: 30.0,
    steering: 6.0,
    most_multiplier: 20.0,
    cold_from: 0.7,
    idle_visits: 0.4,
    cuts: 12,
    supports: 8,
    support_steps: 40,
    finalists: 5,
    screen_slop: 0.5,
    twin_credit: 0.3,
    rule_penalty: 100.0,
    load_caution: 1.08,
    slew_caution: 1.12,
    elmore_share: 0.45,
    steiner_share: 0.9,
    level_delay: 0.7,
    fanout_delay: 0.4,
    mapped_fanout: 2.0,
    reach: 0.5,
    mapped_area: 1.08,
    visits: 60000,
    price_ceiling: 3.0,
    price_growth: 1.3,
};

/// How boldly a search acts.
pub struct Temper {
    /// The softness at the first pass and the last, in gate delays. More sees further, and less is more exact.
    pub softness: [f32; 2],
    /// The share of a large gain that is believed, although other paths will take over.
    pub gain_kept: f32,
    /// The share of a gain that the gates further on may spend in the same pass.
    pub gain_passed_on: f32,
    /// A pass that loses this share of the period, and saves no area, is taken back.
    pub setback: f32,
    /// The price of delay at the start.
    pub first_weight: f64,
    /// The mean loss, in inverters, that an edit may make at first.
    pub heat: f32,
}

/// For logic that nothing has fitted to its timing yet.
pub const BOLD: Temper =
    Temper { softness: [0.5, 0.14], gain_kept: 0.3, gain_passed_on: 0.3, setback: 0.03, first_weight: 1.0, heat: 0.3 };

/// For a design that is already optimised. Nearly all its paths are critical, so little of any one gain lasts.
pub const GENTLE: Temper = Temper {
    softness: [0.4, 0.3],
    gain_kept: 0.15,
    gain_passed_on: 0.1,
    setback: f32::INFINITY,
    first_weight: 10.0,
    heat: 0.0,
};
