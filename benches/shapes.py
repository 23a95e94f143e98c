#!/usr/bin/env python3
"""Designs of extreme shape, each at a tenth of its size and in full.

It exits 1 if ten times the size takes more than twenty times as long.
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from measure import run

LIBRARY = Path(__file__).resolve().parents[1] / "tests/data/tiny.lib"
UNITS = "*SPEF\n*C_UNIT 1 FF\n*R_UNIT 1 KOHM\n"
Files = dict[str, Iterator[str] | list[str]]


def module(*parts: Iterator[str] | list[str]) -> Iterator[str]:
    yield "module top (input clk, in, output out);"
    for part in parts:
        yield from part
    yield "endmodule"


def wire(sinks: list[str], parents: list[int]) -> Iterator[str]:
    """Net `n` from `first`. Node i + 1 hangs from node parents[i], and the sinks from the last nodes."""
    yield f"{UNITS}*D_NET n 1\n*CONN\n*I first:Y O"
    yield from (f"*I {sink} I" for sink in sinks)
    yield "*CAP"
    yield from (f"{at + 1} n:{at + 1} 0.001" for at in range(len(parents)))
    yield "*RES\n1 first:Y n:0 0.001"
    yield from (f"{at + 2} n:{parent} n:{at + 1} 0.00001" for at, parent in enumerate(parents))
    yield from (f"{len(parents) + at + 2} n:{len(parents) - at} {sink} 0.001" for at, sink in enumerate(sinks))
    yield "*END"


def chain(count: int) -> Files:
    gates = (f"INV_X1 u{at} (.A(n{at}), .Y(n{at + 1}));" for at in range(count))
    return {"v": module([f"assign n0 = in, out = n{count};"], gates)}


def registers(count: int) -> Iterator[str]:
    return module(["BUF_X4 first (.A(in), .Y(n));"], (f"DFF_X1 r{at} (.D(n), .CK(clk));" for at in range(count)))


def wide_net(count: int) -> Files:
    return {"v": registers(count), "spef": wire([f"r{at}:D" for at in range(count)], [at // 4 for at in range(count)])}


def deep_tree(count: int) -> Files:
    return {"v": registers(1), "spef": wire(["r0:D"], list(range(count)))}


def exceptions(count: int) -> Files:
    gates = (f"DFF_X1 r{at} (.D(d{at}), .CK(clk), .Q(q{at})); NAND2_X1 u{at} (.A(q{at}), .B(q{at // 2}), .Y(d{at + 1}));" for at in range(count))
    kinds = ["set_false_path -from r{0}/CK -to r{1}/D", "set_multicycle_path 2 -through u{0}/Y", "set_max_delay 0.5 -to r{1}/D"]
    return {"v": module(gates), "sdc": (kinds[at % 3].format(at, (at + 1) % count) for at in range(count))}


def write_design(folder: str, files: Files) -> str:
    """Returns the script that loads it."""
    for kind, lines in files.items():
        with open(f"{folder}/top.{kind}", "w") as file:
            file.writelines(f"{line}\n" for line in lines)
    script = f"read_liberty {{{LIBRARY}}}\nread_verilog {folder}/top.v\nlink_design top\ncreate_clock -period 1 clk\n"
    script += "set_input_delay 0 -clock clk in\nset_output_delay 0 -clock clk out\n"
    return script + "".join(f"read_{kind} {folder}/top.{kind}\n" for kind in ("sdc", "spef") if kind in files)


def seconds(program: str, files: Files) -> float:
    with tempfile.TemporaryDirectory() as folder:
        return run(program, write_design(folder, files) + "report_wns\nreport_tns\n", turns=2).seconds


def main(program: str) -> int:
    print("shape          size  tenth s   full s  ratio")
    holds = True
    for shape, count in [(chain, 1_000_000), (wide_net, 100_000), (deep_tree, 100_000), (exceptions, 10_000)]:
        tenth, full = (seconds(program, shape(size)) for size in (count // 10, count))
        print(f"{shape.__name__:10} {count:8} {tenth:8.3f} {full:8.3f} {full / tenth:6.1f}", flush=True)
        holds &= full <= 20 * tenth
    return int(not holds)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]) if len(sys.argv) == 2 else f"usage: {sys.argv[0]} PROGRAM")
