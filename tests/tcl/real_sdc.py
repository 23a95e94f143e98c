#!/usr/bin/env python3
"""Runs every constraint file of a folder against a stand-in design that has the objects which the file names.

    real_sdc.py PROGRAM FOLDER

tclsh runs each file first, with commands that only note their arguments. From these come a netlist and a library.
The file must then run with no error and match every name, and `write_sdc` must read back to the same text.
"""

import re
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

RECORDER = r"""
proc note {kind names} { foreach name $names { puts "NAME $kind $name" } }
proc unknown {command args} {
    if {[regexp {^[0-9*]+$} $command]} { return "\[$command\]" }
    set last [lindex $args end]
    if {[set at [lsearch $args -lib_cell]] >= 0} { note lib_cell [lindex $args $at+1] }
    if {[set at [lsearch $args -pin]] >= 0} { note output [lindex $args $at+1] }
    switch -glob $command {
        get_port* { note port [lindex [split $last ~] end] }
        get_pin* { note pin $last }
        get_cell* { note cell $last; return cell }
        current_design { note design $args }
        set_disable_timing { note input [list [lindex $args 1] [lindex $args 3]] }
        create_clock { if {![string match -* [lindex $args end-1]]} { note port $last } }
        set_*put_delay { if {![string is double $last]} { note port $last } }
    }
    return
}
catch {source [lindex $argv 0]}
"""


def flow_files(folder: Path) -> str:
    """A few files source one of their own flow's, which docs/constraints.md lists. It is left empty."""
    (folder / "constraints.sdc").touch()
    return f"set ::env(PLATFORM_DIR) {folder}\nset ::env(SDC_FILE_EXTRA) {folder}/constraints.sdc\n"


def names_in(sdc: Path, folder: Path) -> dict[str, set[str]]:
    (folder / "record.tcl").write_text(flow_files(folder) + RECORDER)
    output = subprocess.run(["tclsh", folder / "record.tcl", sdc], capture_output=True, text=True, check=False).stdout
    names: dict[str, set[str]] = defaultdict(set)
    for kind, name in re.findall(r"^NAME (\w+) (\S+)$", output, re.MULTILINE):
        names[kind].add(re.sub(r"[*?]", "0", name))
    return names


def library(names: dict[str, set[str]]) -> str:
    def cell(name: str, inputs: set[str], outputs: set[str]) -> str:
        table = 'cell_rise (scalar) { values ("1"); } rise_transition (scalar) { values ("1"); }'
        pins = [f'pin ("{pin}") {{ direction : input; }}' for pin in sorted(inputs)]
        pins += [f'pin ({pin}) {{ direction : output; timing () {{ related_pin : "A"; {table} }} }}' for pin in outputs]
        return f"cell ({name}) {{ {' '.join(pins)} }}\n"

    inputs = {"A"} | names["input"] | {pin.rpartition("/")[2] for pin in names["pin"]}
    cells = [cell("BLOCK", inputs, set())] + [cell(name, {"A"}, names["output"] or {"Y"}) for name in names["lib_cell"]]
    return "library (stand_in) {\n" + "".join(cells) + "}\n"


def netlist(top: str, names: dict[str, set[str]]) -> str:
    ports = [f"\\{name} " for name in sorted(names["port"] | {"spare"})]
    cells = names["cell"] | {pin.rpartition("/")[0] for pin in names["pin"]}
    body = [f"inout {port};" for port in ports] + [f"BLOCK \\{name} ();" for name in sorted(cells)]
    return f"module {top} ({', '.join(ports)});\n" + "\n".join(body) + "\nendmodule\n"


def faults_of(program: str, sdc: Path, folder: Path) -> list[str]:
    names = names_in(sdc, folder)
    top = re.sub(r"\W", "_", min(names["design"], default="top"))
    (folder / "a.lib").write_text(library(names))
    (folder / "a.v").write_text(netlist(top, names))
    link = f"read_verilog a.v\nlink_design {top}\n"
    script = f"read_liberty a.lib\n{link}read_sdc {sdc}\nwrite_sdc 1.sdc\n{link}read_sdc 1.sdc\nwrite_sdc 2.sdc\n"
    (folder / "run.tcl").write_text(flow_files(folder) + script)
    done = subprocess.run([program, "-no_splash", "-exit", "run.tcl"], cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode:
        return re.findall(r".*error.*", done.stderr) or [f"exit code {done.returncode}"]
    # A stand-in has no clocks but those that the file defines, and a few files name others.
    faults = re.findall(r".*warning\[no-match\]: no (?!clock).* matches.*", done.stderr)
    return faults + ["write_sdc does not read back"] * ((folder / "1.sdc").read_text() != (folder / "2.sdc").read_text())


def main() -> int:
    program, files = str(Path(sys.argv[1]).resolve()), sorted(Path(sys.argv[2]).resolve().glob("*.sdc"))
    failed = 0
    for sdc in files:
        with tempfile.TemporaryDirectory() as folder:
            faults = faults_of(program, sdc, Path(folder))
        failed += bool(faults)
        for fault in faults[:3]:
            print(f"{sdc.name}: {fault}")
    print(f"{len(files) - failed} of {len(files)} constraint files run")
    return int(failed > 0 or not files)


if __name__ == "__main__":
    sys.exit(main())
