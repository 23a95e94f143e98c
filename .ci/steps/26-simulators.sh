#!/usr/bin/env bash
# Simulators find our delays: Icarus Verilog from the SDF that we write, and ngspice on coupled wires.
set -euo pipefail
program=$(realpath "${SLACKLINE:-target/release/slackline}")
source .ci/need.sh
need iverilog iverilog
need ngspice ngspice
python3 -B benches/noise.py "$program" 20

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
cat > top.v <<'VERILOG'
module top (input a, b, c, output y);
  wire m, n;
  sky130_fd_sc_hd__nand2_1 u1 (.A(a), .B(b), .Y(m));
  sky130_fd_sc_hd__inv_1 u2 (.A(m), .Y(n));
  sky130_fd_sc_hd__nor2_1 u3 (.A(n), .B(c), .Y(y));
endmodule
VERILOG
cat > bench.v <<'VERILOG'
`timescale 1ns / 1fs
module sky130_fd_sc_hd__nand2_1 (input A, B, output Y); nand (Y, A, B); specify (A => Y) = 1; (B => Y) = 1; endspecify endmodule
module sky130_fd_sc_hd__nor2_1 (input A, B, output Y); nor (Y, A, B); specify (A => Y) = 1; (B => Y) = 1; endspecify endmodule
module sky130_fd_sc_hd__inv_1 (input A, output Y); not (Y, A); specify (A => Y) = 1; endspecify endmodule
`include "top.v"
module bench;
  reg a = 0;
  wire y;
  top dut (a, 1'b1, 1'b0, y);
  initial begin $sdf_annotate("top.sdf", dut); #10 a = 1; @(negedge y) $display("delay %f", $realtime - 10); end
endmodule
VERILOG
ours=$("$program" -tcl -x "suppress_message liberty-not-obeyed; read_liberty $OLDPWD/../shared/libs/sky130hd/tt.lib.gz
    read_verilog top.v; link_design top; set_load 0.02 y; set_max_delay 1 -to y; write_sdf -divider . -include_typ -digits 6 top.sdf
    puts [get_attribute [get_timing_paths -rise_from a] arrival]")
iverilog -gspecify -Tmax -o bench bench.v
theirs=$(vvp bench | awk '/^delay/ { print $2 }')
echo "slackline $ours ns, Icarus Verilog $theirs ns"
awk -v ours="$ours" -v theirs="$theirs" 'BEGIN { exit !(theirs > 0 && (ours - theirs) ^ 2 < 1e-8) }'
