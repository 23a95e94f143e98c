//! Random designs on a library whose delays depend on nothing.

use fastrand::Rng;

/// An edge is an index: 0 rises and 1 falls.
pub type Edge = usize;

pub struct Cell {
    name: &'static str,
    function: &'static str,
    inputs: usize,
    /// Whether the output can follow an input, and whether it can oppose one.
    pub senses: [bool; 2],
    pub delay: [f64; 2],
}

pub const CELLS: [Cell; 5] = [
    Cell { name: "BUF", function: "A", inputs: 1, senses: [true, false], delay: [20.0, 28.0] },
    Cell { name: "INV", function: "!A", inputs: 1, senses: [false, true], delay: [16.0, 8.0] },
    Cell { name: "AND", function: "A&B", inputs: 2, senses: [true, false], delay: [36.0, 44.0] },
    Cell { name: "NOR", function: "!(A|B)", inputs: 2, senses: [false, true], delay: [52.0, 24.0] },
    Cell { name: "XOR", function: "A^B", inputs: 2, senses: [true, true], delay: [60.0, 68.0] },
];
pub const CLOCK_TO_Q: [f64; 2] = [48.0, 40.0];
pub const D_TO_Q: [f64; 2] = [32.0, 56.0];
pub const SETUP: [f64; 2] = [12.0, 18.0];
pub const HOLD: [f64; 2] = [6.0, 3.0];

pub fn liberty() -> String {
    let table = |name: &str, value: f64| format!("{name} (scalar) {{ values (\"{value}\"); }} ");
    let arc = |from: &str, kind: &str, [rise, fall]: [f64; 2]| {
        let tables = [("cell_rise", rise), ("cell_fall", fall), ("rise_transition", 10.0), ("fall_transition", 10.0)];
        format!(
            "timing () {{ related_pin : {from}; {kind}; {} }}\n",
            tables.map(|(name, value)| table(name, value)).concat()
        )
    };
    let check = |kind: String, [rise, fall]: [f64; 2]| {
        let tables = [table("rise_constraint", rise), table("fall_constraint", fall)].concat();
        format!("timing () {{ related_pin : CK; timing_type : {kind}; {tables} }}\n")
    };
    let input = |name: &str, body: &str| format!("pin ({name}) {{ direction : input; capacitance : 1; {body} }}\n");
    let gate = |cell: &Cell| {
        let sense = ["negative_unate", "positive_unate", "non_unate"]
            [cell.senses.iter().filter(|own| **own).count() - usize::from(!cell.senses[0])];
        let pins = &["A", "B"][..cell.inputs];
        let arcs: String = pins.iter().map(|pin| arc(pin, &format!("timing_sense : {sense}"), cell.delay)).collect();
        let inputs: String = pins.iter().map(|pin| input(pin, "")).collect();
        format!(
            "cell ({}) {{ {inputs} pin (Y) {{ direction : output; function : \"{}\"; {arcs} }} }}\n",
            cell.name, cell.function
        )
    };
    let register = |name: &str, storage: &str, closing: &str, through: String| {
        let checks = check(format!("setup_{closing}"), SETUP) + check(format!("hold_{closing}"), HOLD).as_str();
        let launch = arc("CK", "timing_type : rising_edge", CLOCK_TO_Q);
        let pins = input("CK", "clock : true;") + input("D", &checks).as_str();
        format!(
            "cell ({name}) {{ {storage} {pins} pin (Q) {{ direction : output; function : S; {launch} {through} }} }}\n"
        )
    };
    format!(
        "library (oracle) {{ time_unit : \"1ps\"; capacitive_load_unit (1, ff);\n{}{}{} }}",
        CELLS.iter().map(gate).collect::<String>(),
        register("DFF", "ff (S, SN) { clocked_on : CK; next_state : D; }", "rising", String::new()),
        register(
            "LATCH",
            "latch (S, SN) { enable : CK; data_in : D; }",
            "falling",
            arc("D", "timing_sense : positive_unate", D_TO_Q)
        ),
    )
}

pub struct Clock {
    pub period: f64,
    /// The rise and the fall of each pulse.
    pub pulses: Vec<[f64; 2]>,
    pub uncertainty: f64,
}

/// What drives a net. Nets are numbered, and a gate's inputs come before its output.
pub enum Driver {
    ClockPort(usize),
    /// The source of the third clock: a register on this net of the first, which toggles.
    Divider(usize),
    Input {
        clock: usize,
        edge: Edge,
        delay: f64,
    },
    /// A place in the ends.
    Register(usize),
    Gate(&'static Cell, Vec<usize>),
}

pub enum Check {
    /// With the net of its clock.
    FlipFlop(usize),
    Latch(usize),
    Output {
        clock: usize,
        delay: f64,
    },
}

pub struct End {
    pub name: String,
    pub net: usize,
    pub check: Check,
}

#[derive(Clone, Copy)]
pub enum Effect {
    False,
    Multicycle(usize),
    MaxDelay(f64),
}

/// `from` and `to` are flip-flops, and `through` the net of a gate.
pub struct Exception {
    pub effect: Effect,
    pub from: Option<usize>,
    pub through: Option<usize>,
    pub to: usize,
}

#[derive(Default)]
pub struct Design {
    pub clocks: Vec<Clock>,
    pub nets: Vec<Driver>,
    pub ends: Vec<End>,
    pub exceptions: Vec<Exception>,
    pub is_propagated: bool,
    /// Early and late.
    pub derates: [f64; 2],
    /// Whether the second clock excludes the others.
    pub is_exclusive: bool,
}

fn random_clock(random: &mut Rng, most_pulses: usize) -> Clock {
    let (period, count) = ([200, 300, 400, 600][random.usize(..4)], random.usize(1..=most_pulses));
    let mut times: Vec<usize> = (0..period).step_by(25).collect();
    random.shuffle(&mut times);
    times.truncate(2 * count);
    times.sort_unstable();
    let pulses = times.chunks(2).map(|pulse| [pulse[0] as f64, pulse[1] as f64]).collect();
    Clock { period: period as f64, pulses, uncertainty: f64::from(random.u8(..3) * 5) }
}

impl Design {
    pub fn random(seed: u64) -> Self {
        let random = &mut Rng::with_seed(seed);
        let has_latches = random.bool();
        let mut design = Self {
            clocks: vec![random_clock(random, 1), random_clock(random, if has_latches { 1 } else { 3 })],
            nets: vec![
                Driver::ClockPort(0),
                Driver::ClockPort(1),
                Driver::Gate(&CELLS[0], vec![0]),
                Driver::Divider(2),
            ],
            is_propagated: random.u8(..4) > 0,
            derates: if has_latches { [1.0, 1.0] } else { [0.75, 1.25] },
            is_exclusive: random.u8(..4) == 0,
            ..Self::default()
        };
        let (period, rise) = (design.clocks[0].period, design.clocks[0].pulses[0][0]);
        design.clocks.push(Clock { period: 2.0 * period, pulses: vec![[rise, rise + period]], uncertainty: 0.0 });
        for _ in 0..random.usize(2..8) {
            design.nets.push(Driver::Gate(&CELLS[random.usize(..2)], vec![random.usize(..design.nets.len())]));
        }
        let (first_data, registers) = (design.nets.len(), random.usize(3..8));
        design.nets.extend((0..registers).map(Driver::Register));
        let input =
            Driver::Input { clock: random.usize(..2), edge: random.usize(..2), delay: f64::from(random.u8(..80)) };
        design.nets.push(input);
        let first_gate = design.nets.len();
        for cell in Vec::from_iter((0..random.usize(4..14)).map(|_| &CELLS[random.usize(..CELLS.len())])) {
            let inputs = (0..cell.inputs).map(|_| random.usize(first_data..design.nets.len())).collect();
            design.nets.push(Driver::Gate(cell, inputs));
        }
        for at in 0..registers {
            let clock = random.usize(..first_data);
            let check = if has_latches && random.u8(..4) > 0 { Check::Latch(clock) } else { Check::FlipFlop(clock) };
            design.ends.push(End { name: format!("r{at}/D"), net: random.usize(first_data..design.nets.len()), check });
        }
        let check = Check::Output { clock: random.usize(..2), delay: f64::from(random.u8(..80)) };
        design.ends.push(End { name: "out".to_owned(), net: design.nets.len() - 1, check });
        let flip_flops =
            Vec::from_iter((0..registers).filter(|at| matches!(design.ends[*at].check, Check::FlipFlop(_))));
        for effect in
            [Effect::False, Effect::MaxDelay(f64::from(random.u8(..))), Effect::Multicycle(random.usize(2..4))]
        {
            let [from, to] = [(); 2].map(|()| random.choice(&flip_flops).copied().filter(|_| random.bool()));
            let through = Some(random.usize(first_gate..design.nets.len())).filter(|_| random.bool());
            design.exceptions.extend(to.map(|to| Exception { effect, from, through, to }));
        }
        design
    }

    pub fn verilog(&self) -> String {
        let instance = |(net, driver): (usize, &Driver)| match driver {
            Driver::ClockPort(clock) => format!("assign n{net} = c{clock};\n"),
            Driver::Input { .. } => format!("assign n{net} = in;\n"),
            Driver::Divider(clock) => format!("DFF divider (.CK(n{clock}), .Q(n{net}));\n"),
            Driver::Register(at) => match self.ends[*at] {
                End { net: data, check: Check::FlipFlop(clock), .. } => {
                    format!("DFF r{at} (.CK(n{clock}), .D(n{data}), .Q(n{net}));\n")
                }
                End { net: data, check: Check::Latch(clock), .. } => {
                    format!("LATCH r{at} (.CK(n{clock}), .D(n{data}), .Q(n{net}));\n")
                }
                _ => unreachable!(),
            },
            Driver::Gate(cell, inputs) => {
                let pins: String =
                    inputs.iter().zip(["A", "B"]).map(|(net, pin)| format!(".{pin}(n{net}), ")).collect();
                format!("{} g{net} ({pins}.Y(n{net}));\n", cell.name)
            }
        };
        let body: String = self.nets.iter().enumerate().map(instance).collect();
        format!("module top (input c0, c1, in, output out);\n{body}assign out = n{};\nendmodule\n", self.nets.len() - 1)
    }

    pub fn sdc(&self) -> String {
        let mut lines = Vec::new();
        for (at, Clock { period, pulses, uncertainty }) in self.clocks[..2].iter().enumerate() {
            let times = Vec::from_iter(pulses.iter().flatten().map(f64::to_string)).join(" ");
            lines.push(format!("create_clock -name k{at} -period {period} -waveform {{{times}}} c{at}"));
            lines.push(format!("set_clock_uncertainty {uncertainty} k{at}"));
        }
        lines.push("create_generated_clock -name k2 -source c0 -divide_by 2 divider/Q".to_owned());
        lines.extend(self.is_propagated.then(|| "set_propagated_clock [all_clocks]".to_owned()));
        lines.extend(self.is_exclusive.then(|| "set_clock_groups -asynchronous -group k1".to_owned()));
        lines
            .push(format!("set_timing_derate -early {}; set_timing_derate -late {}", self.derates[0], self.derates[1]));
        for driver in &self.nets {
            if let Driver::Input { clock, edge, delay } = driver {
                lines.push(format!("set_input_delay {delay} -clock k{clock} {} in", ["", "-clock_fall"][*edge]));
            }
        }
        for end in &self.ends {
            if let Check::Output { clock, delay } = end.check {
                lines.push(format!("set_output_delay {delay} -clock k{clock} out"));
            }
        }
        for Exception { effect, from, through, to } in &self.exceptions {
            let command = match effect {
                Effect::False => "set_false_path".to_owned(),
                Effect::Multicycle(cycles) => format!("set_multicycle_path {cycles}"),
                Effect::MaxDelay(limit) => format!("set_max_delay {limit}"),
            };
            let from = from.map(|at| format!("-from r{at}/CK")).unwrap_or_default();
            let through = through.map(|net| format!("-through g{net}/Y")).unwrap_or_default();
            lines.push(format!("{command} {from} {through} -to r{to}/D"));
        }
        lines.join("\n")
    }
}
