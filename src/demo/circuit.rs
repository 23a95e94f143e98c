//! Builds a circuit of the demo's cells gate by gate, as Verilog.

use std::fmt::Write;

use super::cells::{Family, Variant};

/// A net is its name.
pub type Net = String;

const REGISTERS_PER_CLOCK_BUFFER: usize = 16;
const BUFFERS_PER_CLOCK_BUFFER: usize = 6;

/// It has the ports `clk` and `rst_n`, and a clock tree that reaches its registers.
pub struct Circuit {
    ports: Vec<String>,
    declarations: String,
    instances: String,
    gates: usize,
    registers: usize,
}

impl Circuit {
    pub fn new() -> Self {
        let mut circuit =
            Self { ports: Vec::new(), declarations: String::new(), instances: String::new(), gates: 0, registers: 0 };
        circuit.port("input", "clk");
        circuit.port("input", "rst_n");
        circuit
    }

    pub fn port(&mut self, direction: &str, name: &str) -> Net {
        self.ports.push(name.to_owned());
        writeln!(self.declarations, "{direction} {name};").ok();
        name.to_owned()
    }

    /// Its bits, the lowest first.
    pub fn bus(&mut self, direction: &str, name: &str, width: usize) -> Vec<Net> {
        self.ports.push(name.to_owned());
        writeln!(self.declarations, "{direction} [{}:0] {name};", width - 1).ok();
        (0..width).map(|bit| format!("{name}[{bit}]")).collect()
    }

    pub fn wire(&mut self, name: String) -> Net {
        writeln!(self.declarations, "wire {name};").ok();
        name
    }

    pub fn instance(&mut self, cell: Variant, name: &str, inputs: &[&str], output: &str) {
        write!(self.instances, "{} {name} (", cell.name()).ok();
        for (pin, net) in cell.family.inputs.iter().zip(inputs) {
            write!(self.instances, " .{pin}({net}),").ok();
        }
        writeln!(self.instances, " .{}({output}) );", cell.family.output()).ok();
    }

    /// Gate `u7` drives net `n7`.
    pub fn cell(&mut self, cell: Variant, inputs: &[&str]) -> Net {
        self.gates += 1;
        let output = self.wire(format!("n{}", self.gates));
        self.instance(cell, &format!("u{}", self.gates), inputs, &output);
        output
    }

    /// In the smallest size.
    pub fn gate(&mut self, family: &str, inputs: &[&str]) -> Net {
        self.cell(Family::named(family).sized(1), inputs)
    }

    pub fn drive(&mut self, port: &str, from: &str) {
        self.gates += 1;
        self.instance(Family::named("BUF").sized(1), &format!("u{}", self.gates), &[from], port);
    }

    pub fn register_into(&mut self, cell: Variant, name: &str, data: &str, output: &str) {
        let clock = format!("clk_0_{}", self.registers / REGISTERS_PER_CLOCK_BUFFER);
        self.registers += 1;
        self.instance(cell, name, &[data, &clock, "rst_n"], output);
    }

    /// Register `NAME_reg` drives net `NAME`.
    pub fn register(&mut self, family: &str, name: String, data: &str) -> Net {
        let output = self.wire(name);
        self.register_into(Family::named(family).sized(1), &format!("{output}_reg"), data, &output);
        output
    }

    pub fn finish(mut self, name: &str) -> String {
        let mut count = self.registers.div_ceil(REGISTERS_PER_CLOCK_BUFFER);
        for level in 0.. {
            for at in 0..count {
                let above = format!("clk_{}_{}", level + 1, at / BUFFERS_PER_CLOCK_BUFFER);
                let output = self.wire(format!("clk_{level}_{at}"));
                let input = if count == 1 { "clk" } else { &above };
                self.instance(Family::named("CLKBUF").sized(16), &format!("{output}_buf"), &[input], &output);
            }
            if count <= 1 {
                break;
            }
            count = count.div_ceil(BUFFERS_PER_CLOCK_BUFFER);
        }
        format!("module {name} ({});\n{}{}endmodule\n", self.ports.join(", "), self.declarations, self.instances)
    }
}
