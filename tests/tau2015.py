#!/usr/bin/env python3
"""Replays the TAU 2015 contest's edits and queries through the ECO commands, and holds the answers to the contest's."""

import argparse
import gzip
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

TOLERANCE = 0.1
# The order of the four values on a line of a .timing file.
SLOTS = ["-min -rise", "-min -fall", "-max -rise", "-max -fall"]
QUERIES = {"report_at": "arrival", "report_rat": "required", "report_slack": "slack"}
EDITS = {
    "repower_gate": "size_cell {0} {1}",
    "insert_gate": "create_cell {0} {1}",
    "remove_gate": "remove_cell {0}",
    "insert_net": "create_net {0}",
    "remove_net": "remove_net {0}",
    "connect_pin": "connect_net {1} {0}",
    "disconnect_pin": "disconnect_net [get_nets -of_objects [pin {0}]] {0}",
}
PIN = "proc pin {name} {if {[string match */* $name]} {get_pins $name} else {get_ports $name}}"


def lines(path: Path) -> list[list[str]]:
    with gzip.open(path, "rt") as file:
        return [line.split() for line in file if line.strip()]


def constraints(timing: list[list[str]]) -> Iterator[str]:
    """Arrival and required times count from an edge of the design's clock, or of a virtual one."""
    source, period = next(((words[1], float(words[2])) for words in timing if words[0] == "clock"), ("", 1.0))
    yield f"create_clock -name clock -period {period} {source}"
    if source:
        yield "set_propagated_clock [get_clocks clock]"
    for kind, port, *values in timing:
        if kind == "load":
            yield f"set_load {values[0]} [get_ports {port}]"
        for slot, value in zip(SLOTS, map(float, values)):
            if kind == "slew":
                yield f"set_input_transition {slot} {value} [get_ports {port}]"
            elif kind == "at" and port == source:
                yield f"set_clock_latency -source {slot} {value} [get_clocks clock]"
            elif kind == "at":
                yield f"set_input_delay -clock clock {slot} {value} [get_ports {port}]"
            elif kind == "rat":
                yield f"set_output_delay -clock clock {slot} {(period if '-max' in slot else 0) - value} [get_ports {port}]"


def operations(folder: Path) -> Iterator[str]:
    for verb, *words in lines(folder / f"{folder.name}.ops.gz"):
        if verb == "read_spef":
            yield f"read_spef {{{folder / words[0]}.gz}}"
        elif verb in QUERIES:
            attribute = f"{'max' if '-late' in words else 'min'}_{'fall' if '-fall' in words else 'rise'}_{QUERIES[verb]}"
            pin = words[words.index("-pin") + 1].replace(":", "/")
            yield f'puts "answer [get_attribute [pin {pin}] {attribute}]"'
        else:
            yield EDITS[verb].format(*(word.replace(":", "/") for word in words))


def script(folder: Path, libraries: Path) -> Iterator[str]:
    yield PIN
    yield f"read_liberty -min {{{libraries}/early.lib.gz}}"
    yield f"read_liberty -max {{{libraries}/late.lib.gz}}"
    yield f"read_verilog {{{folder / folder.name}.v.gz}}"
    yield "link_design"
    yield "set_delay_calculator elmore"
    yield f"read_spef {{{folder / folder.name}.spef.gz}}"
    yield from constraints(lines(folder / f"{folder.name}.timing.gz"))
    yield from operations(folder)


def number(words: list[str]) -> float | None:
    return None if not words or words[0] == "nan" or abs(float(words[0])) == 987654 else float(words[0])


def error(found: float | None, expected: float | None) -> float:
    if found is None or expected is None:
        return 0.0 if found is expected else float("inf")
    return abs(found - expected)


def replay(program: str, folder: Path, libraries: Path) -> bool:
    run = subprocess.run(
        [program, "-no_splash", "-tcl"], input="\n".join(script(folder, libraries)), text=True, capture_output=True, check=False
    )
    found = [number(line.split()[1:]) for line in run.stdout.splitlines() if line.startswith("answer")]
    expected = [number(words) for words in lines(folder / f"{folder.name}.output.gz")]
    if run.returncode or len(found) != len(expected):
        print(f"{folder.name}: {len(found)} answers of {len(expected)}\n{run.stderr}")
        return False
    errors = [error(*pair) for pair in zip(found, expected)]
    wrong = sum(each > TOLERANCE for each in errors)
    print(f"{folder.name:6} {len(errors):4} answers, {wrong} wrong, largest error {max(errors):.3f}")
    return not wrong


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program")
    parser.add_argument("shared", type=Path)
    args = parser.parse_args()
    folders = sorted((args.shared / "designs/tau2015").iterdir())
    results = [replay(args.program, folder, args.shared / "libs/tau2015") for folder in folders]
    return int(not (results and all(results)))


if __name__ == "__main__":
    sys.exit(main())
