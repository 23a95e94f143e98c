#!/usr/bin/env python3
"""Optimises taped-out blocks, writes them, and has another timer load what was written.

It exits 1 unless that timer finds every endpoint, at each corner, with the slack that slackline had before writing.
The netlist is read once with the block's own constraints, and once with the written ones.
"""

import argparse
import gzip
import re
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from measure import run_once
from scaling import SHARED

# cpu8080 comes with no constraints.
CPU8080 = """
create_clock -name clk -period 9 [get_ports clk]
set_input_delay 2 -clock clk [get_ports {ena rst_n ui_in* uio_in*}]
set_output_delay 2 -clock clk [all_outputs]
set_driving_cell -lib_cell sky130_fd_sc_hd__inv_2 [all_inputs]
set_load 0.0334 [all_outputs]
set_clock_uncertainty 0.25 [get_clocks clk]
set_timing_derate -early 0.95
set_timing_derate -late 1.05
set_propagated_clock [all_clocks]
"""
SLACKS = "foreach check {max min} {puts \"check $check\"; report_checks -path_delay $check -format end -group_path_count 1000000 -digits 5%s}\n"


@dataclass
class Block:
    top: str
    libraries: dict[str, str]
    verilog: str
    spef: str
    sdc: str | None


SKY130 = {"tt": "sky130hd/tt.lib.gz"}
IHP = {corner: f"ihp/{corner}.lib.gz" for corner in ("slow", "typ", "fast")}
BLOCKS = {
    "rsa": Block("tt_um_calonso88_rsa", IHP, "rsa.v.gz", "rsa.spef.gz", "fast.sdc"),
    "cpu8080": Block("tt_um_aiju_8080", SKY130, "cpu8080.v.gz", "cpu8080.spef.gz", None),
    "caravel_clocking": Block("caravel_clocking", SKY130, "clocking.v.gz", "nom.spef.gz", "clocking.sdc"),
}


def slacks(output: str) -> dict[tuple[str, str], float]:
    found: dict[tuple[str, str], float] = {}
    for check, report in re.findall(r"^check (max|min)$(.*?)(?=^check |\Z)", output, re.MULTILINE | re.DOTALL):
        for name, slack in re.findall(r"^(\S+) .*?(-?\d+\.\d+) \((?:MET|VIOLATED)\)", report, re.MULTILINE):
            end = (check, name.replace("\\", ""))
            found[end] = min(float(slack), found.get(end, float("inf")))
    return found


def optimise(args: argparse.Namespace, name: str, folder: Path) -> dict[str, str]:
    """Writes the result into the folder, and returns each corner's report."""
    block, design = BLOCKS[name], args.shared / "designs" / name
    (folder / "own.sdc").write_text((design / block.sdc).read_text() if block.sdc else CPU8080)
    for corner, library in block.libraries.items():
        (folder / f"{corner}.lib").write_bytes(gzip.decompress((args.shared / "libs" / library).read_bytes()))
    script = f"cd {{{folder}}}\ndefine_corners {' '.join(block.libraries)}\n"
    script += "".join(f"read_liberty -corner {corner} {corner}.lib\n" for corner in block.libraries)
    script += f"read_verilog {{{design / block.verilog}}}\nlink_design {block.top}\nread_sdc own.sdc\nread_spef {{{design / block.spef}}}\n"
    script += f"report_timing\n{args.commands}\nwrite_verilog out.v\nwrite_sdc out.sdc\nwrite_changes changes.tcl\n"
    for corner in block.libraries:
        script += f"write_spef -corner {corner} {corner}.spef\nputs CORNER\n" + SLACKS % f" -corner {corner}"
    return dict(zip(block.libraries, run_once(args.program, script).output.split("CORNER")[1:], strict=True))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program")
    parser.add_argument("blocks", nargs="*", default=list(BLOCKS), metavar="BLOCK", help=", ".join(BLOCKS))
    parser.add_argument("--peer", help="OpenSTA 3.1.0. By default, slackline reloads its own files")
    parser.add_argument("--within", type=float, default=0.002, help="in ns")
    parser.add_argument("--commands", default="size_cells -algo lr; power_prune")
    parser.add_argument("--shared", type=Path, default=SHARED)
    args = parser.parse_intermixed_args()
    print("block            corner  sdc  edits  checks  unmatched  largest difference, ns")
    holds = True
    for name in args.blocks:
        with tempfile.TemporaryDirectory() as folder:
            reports = optimise(args, name, Path(folder))
            edits = len(Path(folder, "changes.tcl").read_text().splitlines())
            for corner, sdc in ((corner, sdc) for corner in reports for sdc in ("own", "out")):
                load = f"cd {{{folder}}}\nread_liberty {corner}.lib\nread_verilog out.v\nlink_design {BLOCKS[name].top}\n"
                load += f"read_sdc {sdc}.sdc\nread_spef {corner}.spef\n"
                before, after = slacks(reports[corner]), slacks(run_once(args.peer or args.program, load + SLACKS % "").output)
                errors = [(abs(before[end] - after[end]), *end) for end in before.keys() & after.keys()]
                unmatched, (error, *where) = len(before.keys() ^ after.keys()), max(errors, default=(float("inf"),))
                print(f"{name:16} {corner:7} {sdc} {edits:6} {len(before):7} {unmatched:10}  {error:.5f}", *where, flush=True)
                holds &= edits > 0 and not unmatched and error <= args.within
    return int(not holds)


if __name__ == "__main__":
    sys.exit(main())
