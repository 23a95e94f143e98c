#!/usr/bin/env python3
"""What a buffer costs beside a resize, four corners beside one, and crosstalk beside none."""

import argparse
import re
import statistics
import tempfile
from pathlib import Path

from measure import Run, run, run_once
from reload import CPU8080
from scaling import SHARED, load_script

EDITS = """
proc timed {label script} {
    set start [clock microseconds]
    redirect -variable report "$script; report_wns"
    puts "$label [expr {[clock microseconds] - $start}]"
}
report_wns
set cells [get_cells -hierarchical -filter {!is_hierarchical && !is_sequential}]
set buffer [get_name [index_collection [get_lib_cells */BUFx2_*] 0]]
for {set turn 0} {$turn < 500} {incr turn} {
    set cell [index_collection $cells [expr {$turn * [sizeof_collection $cells] / 500}]]
    set choices [get_alternative_lib_cells $cell]
    if {![sizeof_collection $choices]} continue
    set output [index_collection [get_pins -of_objects $cell -filter {direction == out}] 0]
    timed resize [list size_cell [get_full_name $cell] [get_name [index_collection $choices 0]]]
    catch {timed buffer [list insert_buffer [get_full_name $output] $buffer]}
}
"""


def compare(label: str, base: Run, other: Run) -> None:
    time, memory = other.seconds / base.seconds, other.megabytes / base.megabytes
    print(f"{label}: {other.seconds:.2f} s = {time:.2f}x, {other.megabytes:.0f} MB = {memory:.2f}x")


def edits(program: str, load: str) -> None:
    output = run_once(program, load + EDITS).output
    resize, buffer = (statistics.median(map(int, re.findall(rf"^{kind} (\d+)", output, re.MULTILINE))) for kind in ("resize", "buffer"))
    print(f"resize: {resize:.0f} us, buffer: {buffer:.0f} us = {buffer / resize:.2f}x")


def corners(program: str, load: str) -> None:
    """Each corner reads its own copy of the libraries and the wires."""
    lines = ["define_corners a b c d"]
    for line in load.splitlines():
        command, _, rest = line.partition(" ")
        lines += [f"{command} -corner {name} {rest}" for name in "abcd"] if command in ("read_liberty", "read_spef") else [line]
    compare("four corners", run(program, f"{load}report_wns\n"), run(program, "\n".join([*lines, "report_wns\n"])))


def crosstalk(program: str, copies: int) -> None:
    design, names = SHARED / "designs/cpu8080", [f"tile{copy}" for copy in range(copies)]
    tiles = "".join(f"tt_um_aiju_8080 {name} (.clk(clk), .rst_n(rst_n));\n" for name in names)
    with tempfile.TemporaryDirectory() as folder:
        top = Path(folder, "top.v")
        top.write_text(f"module top (input clk, rst_n);\n{tiles}endmodule\n")
        link = f"read_verilog {top}\nlink_design top\ncreate_clock -period 20 clk\nset_propagated_clock clk"
        link, path = (link, f"-path {{{' '.join(names)}}}") if copies > 1 else (f"link_design tt_um_aiju_8080\n{CPU8080}", "")
        load = f"read_liberty {SHARED}/libs/sky130hd/tt.lib.gz\nread_verilog {design}/cpu8080.v.gz\n{link}\n"
        read = f"{path} {design}/cpu8080.spef.gz\nreport_wns\n"
        noisy = f"{load}set_app_var si_enable_analysis true\nread_spef -keep_capacitive_coupling {read}"
        turns = 5 if copies == 1 else 1
        compare(f"crosstalk on {copies} of cpu8080", run(program, f"{load}read_spef {read}", turns), run(program, noisy, turns))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program")
    parser.add_argument("--copies", type=int, default=570, help="tiles of cpu8080; the default has a million gates")
    args = parser.parse_args()
    load = load_script(SHARED, "ariane136")
    edits(args.program, load)
    corners(args.program, load)
    crosstalk(args.program, 1)
    crosstalk(args.program, args.copies)


if __name__ == "__main__":
    main()
