#!/usr/bin/env python3
"""Holds crosstalk against ngspice on seeded pairs of coupled RC lines with linear drivers.

usage: noise.py BINARY [COUNT]

Each driver is a ramp behind a resistor. The circuit is linear, so the victim's waveform under any alignment is the sum
of two simulations: its own edge, and the aggressor's noise. Exits 0 when the mean errors are within 10%, and no delta
delay is short by more than 5% of its stage's delay.
"""

import itertools
import json
import random
import statistics
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

LIBERTY = """library (l) { time_unit : "1ps"; capacitive_load_unit (1, ff); nom_voltage : 1;
cell (LOAD) { pin (A) { direction : input; capacitance : 1; } } }"""
VERILOG = "module top (v, a); input v, a; LOAD v_end (.A(v)); LOAD a_end (.A(a)); endmodule"
HEADER = """*SPEF "IEEE 1481-1998"\n*DESIGN "top"\n*DIVIDER /\n*DELIMITER :\n*BUS_DELIMITER [ ]
*T_UNIT 1 PS\n*C_UNIT 1 FF\n*R_UNIT 1 KOHM\n"""
SEGMENTS = 6


@dataclass
class Line:
    name: str
    driver: float  # kOhm
    ramp: float  # ps, from rail to rail
    resistance: float  # of each segment
    ground: float  # fF at each node

    @classmethod
    def random(cls, name: str, rng: random.Random) -> "Line":
        return cls(name, rng.uniform(0.5, 5), rng.uniform(20, 300), rng.uniform(0.01, 0.15), rng.uniform(1, 6))

    def spef(self, other: "Line", coupling: dict[int, float]) -> str:
        nodes = [self.name, *(f"{self.name}:{at}" for at in range(1, SEGMENTS + 1))]
        caps = [f"{node} {self.ground}" for node in nodes[1:]]
        caps += [f"{nodes[at]} {other.name}:{at} {size}" for at, size in coupling.items()]
        wires = [f"{a} {b} {self.resistance}" for a, b in itertools.pairwise(nodes)] + [f"{nodes[-1]} {self.name}_end:A 0"]
        listed = ["".join(f"{at} {entry}\n" for at, entry in enumerate(entries, 1)) for entries in (caps, wires)]
        return f"*D_NET {self.name} 0\n*CONN\n*P {self.name} I\n*I {self.name}_end:A I\n*CAP\n{listed[0]}*RES\n{listed[1]}*END\n"

    def spice(self, copy: str, switches: bool) -> str:
        node = f"{self.name}{copy}"
        text = f"v{node} {node}s 0 pwl(0 0 {self.ramp}p {int(switches)})\nr{node} {node}s {node}0 {self.driver}k\n"
        for at in range(1, SEGMENTS + 1):
            text += f"r{node}{at} {node}{at - 1} {node}{at} {self.resistance}k\n"
            text += f"c{node}{at} {node}{at} 0 {self.ground + (at == SEGMENTS)}f\n"
        return text


def crossing(rows: list[list[float]], level: float) -> float:
    after = next(at for at, row in enumerate(rows) if row[1] >= level)
    (t0, v0, *_), (t1, v1, *_) = rows[after - 1 : after + 1]
    return 1e12 * (t0 + (t1 - t0) * (level - v0) / (v1 - v0))


def simulate(victim: Line, aggressor: Line, coupling: dict[int, float], folder: Path) -> tuple[float, float, float]:
    """The stage's delay, the worst alignment's delta delay, and the glitch."""
    deck = "* pair\n"
    for copy in "qn":
        deck += victim.spice(copy, copy == "q") + aggressor.spice(copy, copy == "n")
        deck += "".join(f"cc{copy}{at} v{copy}{at} a{copy}{at} {size}f\n" for at, size in coupling.items())
    deck += f".control\ntran 0.5p 3000p\nwrdata waves v(vq{SEGMENTS}) v(vn{SEGMENTS})\nquit\n.endc\n.end\n"
    (folder / "pair.sp").write_text(deck)
    subprocess.run(["ngspice", "-b", "pair.sp"], cwd=folder, check=True, capture_output=True)
    rows = [[float(word) for word in line.split()] for line in (folder / "waves").read_text().splitlines()]
    glitch, quiet = max(row[3] for row in rows), crossing(rows, 0.5)
    # The last crossing is latest when the peak of the noise falls on it.
    return quiet - victim.ramp / 2, crossing(rows, 0.5 + glitch) - quiet, glitch


def analyse(binary: str, lines: list[Line], coupling: dict[int, float], folder: Path) -> tuple[float, float]:
    (folder / "l.lib").write_text(LIBERTY)
    (folder / "top.v").write_text(VERILOG)
    (folder / "top.spef").write_text(HEADER + lines[0].spef(lines[1], coupling) + lines[1].spef(lines[0], coupling))
    script = "read_liberty l.lib; read_verilog top.v; link_design; read_spef -keep_capacitive_coupling top.spef\n"
    script += "".join(f"set_drive {own.driver} {own.name}; set_input_transition {0.6 * own.ramp} {own.name}\n" for own in lines)
    script += "set si_enable_analysis true\nreport_si_bottleneck -format json > delays; report_noise -format json > glitches\n"
    (folder / "run.tcl").write_text(script)
    subprocess.run([binary, "-exit", "run.tcl"], cwd=folder, check=True, capture_output=True)
    delays, glitches = ([row for row in json.loads((folder / name).read_text()) if row["net"] == "v"] for name in ("delays", "glitches"))
    return delays[0]["delta_delay"], glitches[0]["height"]


def main() -> int:
    binary, count = str(Path(sys.argv[1]).resolve()), int(sys.argv[2]) if len(sys.argv) > 2 else 200
    delays, glitches, shortfalls = [], [], []
    for seed in range(count):
        rng = random.Random(seed)
        lines, first = [Line.random(name, rng) for name in "va"], rng.randint(1, SEGMENTS)
        coupling = {at: rng.uniform(0.3, 3) for at in range(first, rng.randint(first, SEGMENTS) + 1)}
        with tempfile.TemporaryDirectory() as folder:
            stage, delta, glitch = simulate(*lines, coupling, Path(folder))
            our_delta, our_glitch = analyse(binary, lines, coupling, Path(folder))
        delays.append(abs(our_delta / delta - 1))
        glitches.append(abs(our_glitch / glitch - 1))
        shortfalls.append((delta - our_delta) / stage)
    delay, glitch, short = statistics.mean(delays), statistics.mean(glitches), max(shortfalls)
    print(f"{count} pairs: mean error {delay:.1%} in delta delay, {glitch:.1%} in glitch height; at most {short:.1%} of a stage short")
    return int(delay > 0.1 or glitch > 0.1 or short > 0.05)


if __name__ == "__main__":
    sys.exit(main())
