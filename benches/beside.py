#!/usr/bin/env python3
"""Statistical slacks beside OpenSTA's, and a top level timed with a block's model beside the flat design.

usage: beside.py BINARY STA. It exits 1 if a statistical slack is off by 1% of the period, or a model's by 2%.
"""

import gzip
import re
import sys
import tempfile
from pathlib import Path

from measure import run_once
from scaling import SHARED

PERIOD = 20.0
DESIGN = SHARED / "designs/cpu8080"
CLOCK = f"create_clock -period {PERIOD} clk\nset_propagated_clock clk\n"
PORTS = """set_input_delay 2 -clock clk [get_ports {ui_in* uio_in* rst_n}]
set_input_transition 0.2 [get_ports {ui_in* uio_in* rst_n}]
set_output_delay 2 -clock clk [all_outputs]
set_load 0.03 [all_outputs]
"""
TOP = """module top (input clk, rst_n, input [7:0] ui_in, uio_in, output [7:0] uo_out, uio_out, uio_oe);
tt_um_aiju_8080 u (.clk(clk), .rst_n(rst_n), .ui_in(ui_in), .uio_in(uio_in), .uo_out(uo_out), .uio_out(uio_out), .uio_oe(uio_oe));
endmodule
"""
ENDS = r"""foreach bound {max min} {
    sta::redirect_string_begin
    report_checks -path_delay $bound -group_path_count 9999 -format end -digits 4
    set rows [sta::redirect_string_end]
    foreach {_ end slack} [regexp -all -inline -line {^(\S+) .* (\S+) \((?:MET|VIOLATED)} $rows] { puts "slack $bound:$end $slack" }
}
"""
INTERFACE = """foreach bound {max min} {
    foreach {option ports} [list -from [get_ports {ui_in* uio_in* rst_n}] -to [all_outputs]] {
        foreach port $ports {
            foreach end [lrange [find_timing_paths -path_delay $bound $option $port -sort_by_slack] 0 0] {
                puts "slack $bound:[get_full_name $port] [get_property $end slack]"
            }
        }
    }
}
"""
Slacks = dict[str, float]


def slacks(program: str, script: str) -> Slacks:
    return {end: float(slack) for end, slack in re.findall(r"^slack (\S+) (\S+)", run_once(program, script).output, re.MULTILINE)}


def distance(label: str, a: Slacks, b: Slacks) -> float:
    assert a and a.keys() == b.keys(), a.keys() ^ b.keys()
    worst = 100 * max(abs(a[end] - b[end]) for end in a) / PERIOD
    print(f"{label}: {len(a)} slacks, at most {worst:.2f}% of the period apart")
    return worst


def with_sigmas(liberty: str) -> str:
    """Each delay gets a standard deviation of 8% of itself."""

    def both(table: re.Match[str]) -> str:
        head, values = table[2].split("values")
        values = re.sub(r"-?\d+\.\d+(e-?\d+)?", lambda number: f"{0.08 * abs(float(number[0])):.6f}", values)
        return f"{table[0]}\nocv_sigma_{table[1]}{head}sigma_type : early_and_late; values{values}"

    return re.sub(r"\b(cell_rise|cell_fall)( ?\([^}]*\})", both, liberty)


def main(folder: Path) -> int:
    ours, theirs = folder / "sta", sys.argv[2]
    ours.symlink_to(Path(sys.argv[1]).resolve())
    (folder / "lvf.lib").write_text(with_sigmas(gzip.decompress((SHARED / "libs/sky130hd/tt.lib.gz").read_bytes()).decode()))
    (folder / "top.v").write_text(TOP)
    library, wires = f"read_liberty {folder}/lvf.lib\n", f"{DESIGN}/cpu8080.spef.gz\n"
    netlist = f"{library}read_verilog {DESIGN}/cpu8080.v.gz\n"
    block = f"{netlist}link_design tt_um_aiju_8080\nread_spef {wires}{CLOCK}"
    varied = f"{block}{PORTS}set sta_pocv_mode normal\n{ENDS}"
    statistical = slacks(str(ours), varied)
    distance("statistical and nominal", statistical, slacks(str(ours), block + PORTS + ENDS))
    holds = distance("statistical, here and in OpenSTA", statistical, slacks(theirs, varied)) <= 1

    run_once(str(ours), f"{block}write_timing_model {folder}/model.lib\n")
    top = f"read_verilog {folder}/top.v\nlink_design top\n{CLOCK}{PORTS}"
    flat = slacks(str(ours), f"{netlist}{top}read_spef -path u {wires}{INTERFACE}")
    for label, program in (("here", str(ours)), ("in OpenSTA", theirs)):
        modelled = slacks(program, f"{library}read_liberty {folder}/model.lib\n{top}{INTERFACE}")
        holds &= distance(f"the model {label} and the flat design", modelled, flat) <= 2
    return int(not holds)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(Path(scratch)))
