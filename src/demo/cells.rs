//! The cells of the demo library: each kind in several sizes and three threshold voltages.

/// One function. Efforts and capacitances are relative to those of an inverter of the same size.
pub struct Family {
    pub name: &'static str,
    pub behaviour: Behaviour,
    pub inputs: &'static [&'static str],
    pub sizes: &'static [u32],
    /// The logical effort of an input.
    pub effort: f64,
    /// The output's own capacitance.
    pub parasitic: f64,
    /// Stages of logic before the one that drives the output.
    pub inner_stages: f64,
    pub sites: u32,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Behaviour {
    Logic(&'static str),
    FlipFlop,
    Latch,
    ClockBuffer,
    ClockGate,
}

pub struct Threshold {
    pub name: &'static str,
    pub resistance: f64,
    pub leakage: f64,
}

const THRESHOLDS: [Threshold; 3] = [
    Threshold { name: "SVT", resistance: 1.0, leakage: 1.0 },
    Threshold { name: "LVT", resistance: 0.8, leakage: 4.0 },
    Threshold { name: "HVT", resistance: 1.3, leakage: 0.25 },
];

const fn family(
    name: &'static str,
    behaviour: Behaviour,
    inputs: &'static [&'static str],
    model: (f64, f64, f64, u32),
) -> Family {
    let (effort, parasitic, inner_stages, sites) = model;
    Family { name, behaviour, inputs, sizes: &[1, 2, 4, 8], effort, parasitic, inner_stages, sites }
}

const fn logic(name: &'static str, function: &'static str, inputs: usize, model: (f64, f64, f64, u32)) -> Family {
    family(name, Behaviour::Logic(function), ["A", "B", "C"].split_at(inputs).0, model)
}

pub const FAMILIES: &[Family] = &[
    Family { sizes: &[1, 2, 4, 8, 16], ..logic("INV", "!A", 1, (1.0, 1.0, 0.0, 2)) },
    Family { sizes: &[1, 2, 4, 8, 16], ..logic("BUF", "A", 1, (1.0, 1.0, 1.0, 4)) },
    logic("NAND2", "!(A & B)", 2, (1.3, 1.8, 0.0, 3)),
    logic("NAND3", "!(A & B & C)", 3, (1.6, 2.7, 0.0, 4)),
    logic("NOR2", "!(A | B)", 2, (1.6, 2.0, 0.0, 3)),
    logic("NOR3", "!(A | B | C)", 3, (2.2, 3.0, 0.0, 4)),
    logic("AND2", "A & B", 2, (1.1, 1.0, 1.4, 5)),
    logic("OR2", "A | B", 2, (1.2, 1.0, 1.7, 5)),
    logic("AOI21", "!((A & B) | C)", 3, (1.9, 2.6, 0.0, 4)),
    logic("OAI21", "!((A | B) & C)", 3, (1.8, 2.5, 0.0, 4)),
    logic("XOR2", "A ^ B", 2, (2.2, 2.5, 0.8, 7)),
    logic("XNOR2", "!(A ^ B)", 2, (2.2, 2.5, 0.8, 7)),
    family("MUX2", Behaviour::Logic("(A & !S) | (B & S)"), &["A", "B", "S"], (1.4, 1.2, 2.2, 8)),
    Family { sizes: &[1, 2, 4], ..family("DFF", Behaviour::FlipFlop, &["D", "CK"], (1.0, 1.2, 4.0, 18)) },
    Family { sizes: &[1, 2, 4], ..family("DFFR", Behaviour::FlipFlop, &["D", "CK", "RN"], (1.0, 1.2, 4.6, 21)) },
    Family { sizes: &[1, 2, 4], ..family("LATCH", Behaviour::Latch, &["D", "G"], (1.0, 1.2, 3.0, 12)) },
    Family { sizes: &[4, 8, 16], ..family("CLKBUF", Behaviour::ClockBuffer, &["A"], (1.0, 1.0, 1.0, 4)) },
    Family { sizes: &[2, 4, 8], ..family("CLKGATE", Behaviour::ClockGate, &["E", "CK"], (1.2, 1.2, 2.0, 16)) },
];

impl Family {
    pub fn named(name: &str) -> &'static Self {
        FAMILIES.iter().find(|family| family.name == name).expect("the demo uses only its own cells")
    }

    pub fn output(&self) -> &'static str {
        match self.behaviour {
            Behaviour::Logic(_) | Behaviour::ClockBuffer => "Y",
            Behaviour::FlipFlop | Behaviour::Latch => "Q",
            Behaviour::ClockGate => "GCK",
        }
    }

    /// Clock cells come in one threshold voltage, as they do in most libraries.
    pub fn variants(&'static self) -> impl Iterator<Item = Variant> {
        let count = if matches!(self.behaviour, Behaviour::ClockBuffer | Behaviour::ClockGate) { 1 } else { 3 };
        let sizes =
            move |threshold| self.sizes.iter().map(move |size| Variant { family: self, size: *size, threshold });
        THRESHOLDS[..count].iter().flat_map(sizes)
    }

    /// In the standard threshold voltage.
    pub fn sized(&'static self, size: u32) -> Variant {
        Variant { family: self, size, threshold: &THRESHOLDS[0] }
    }
}

/// One cell, with its delay model: a switch with resistance, behind any inner stages. Units are ps, fF and kΩ.
#[derive(Clone, Copy)]
pub struct Variant {
    pub family: &'static Family,
    pub size: u32,
    pub threshold: &'static Threshold,
}

impl Variant {
    pub const VOLTS: f64 = 0.9;
    const UNIT_RESISTANCE: f64 = 4.0;
    const UNIT_CAPACITANCE: f64 = 0.7;
    const STAGE_DELAY: f64 = 8.0;

    pub fn name(self) -> String {
        format!("{}_X{}_{}", self.family.name, self.size, self.threshold.name)
    }

    fn scale(self) -> f64 {
        self.size.into()
    }

    /// Inner stages shield the inputs from most of the output stage's size.
    pub fn input_capacitance(self) -> f64 {
        let growth = 1.0 / (1.0 + 2.0 * self.family.inner_stages);
        Self::UNIT_CAPACITANCE * self.family.effort * (1.0 + growth * (self.scale() - 1.0))
    }

    pub fn max_load(self) -> f64 {
        32.0 * self.scale()
    }

    pub fn sites(self) -> u32 {
        self.family.sites
            + (self.size - 1) * if self.family.inner_stages > 1.0 { 1 } else { self.family.sites.div_ceil(2) }
    }

    /// In nW.
    pub fn leakage(self) -> f64 {
        f64::from(self.sites()) * self.threshold.leakage
    }

    pub fn inner_delay(self) -> f64 {
        self.family.inner_stages * Self::STAGE_DELAY * self.threshold.resistance * (1.0 + 0.04 * self.scale())
    }

    fn time_constant(self, load: f64, weakness: f64) -> f64 {
        let own = 0.6 * Self::UNIT_CAPACITANCE * self.family.parasitic * self.scale();
        weakness * Self::UNIT_RESISTANCE * self.threshold.resistance / self.scale() * (load + own)
    }

    /// `weakness` scales the resistance, for the edge and for the input's place in the stack.
    pub fn delay(self, slew: f64, load: f64, weakness: f64) -> f64 {
        let step = 0.69 * self.time_constant(load, weakness);
        self.inner_delay() + 0.06 * slew * self.threshold.resistance + (step * (step + 0.35 * slew)).sqrt()
    }

    pub fn slew(self, slew: f64, load: f64, weakness: f64) -> f64 {
        let passed = 0.3 * slew / (1.0 + 2.0 * self.family.inner_stages);
        (1.39 * self.time_constant(load, weakness)).hypot(passed) + 2.0
    }

    /// In fJ: the inner nodes' charge, and the short circuit while a slow input outlasts the output.
    pub fn energy(self, slew: f64, load: f64) -> f64 {
        let inner = Self::UNIT_CAPACITANCE * (0.6 * self.family.parasitic * self.scale() + self.family.inner_stages);
        let short_circuit =
            0.004 * self.scale() / self.threshold.resistance * slew * slew / (slew + self.time_constant(load, 1.0));
        0.5 * Self::VOLTS * Self::VOLTS * inner + short_circuit
    }
}
