#!/usr/bin/env python3
"""Scripts whose cost could grow faster than their design, each at one and ten times its size.

It exits 1 if ten times the size takes more than twenty times the processor time or the memory.
"""

import argparse
import sys
import tempfile
from collections.abc import Callable

from measure import Run, run_once
from shapes import Files, chain, exceptions, module, wide_net, write_design

Case = tuple[Files, str]


def reset_paths(scale: int) -> Case:
    """1,000 calls of reset_path on 10,000 exceptions."""
    count = 10_000 * scale
    starts = range(0, count - 1, 9 * scale)[:1000]
    return exceptions(count), "".join(f"reset_path -from r{at}/CK -to r{at + 1}/D\n" for at in starts)


def buffers(scale: int) -> Case:
    """200 buffers, one at a time, on an RC tree with 50,000 sinks."""
    count = 50_000 * scale
    return wide_net(count), "".join(f"insert_buffer r{at}/D BUF_X1\n" for at in range(0, count, count // 200))


def throughs(scale: int) -> Case:
    """400 exceptions through pins of 100,000 gates, in layers whose paths part and meet again."""
    width, depth = 5_000 * scale, 20
    launches = (f"DFF_X1 r{at} (.D(n{depth}_{at}), .CK(clk), .Q(n0_{at}));" for at in range(width))
    gates = (
        f"NAND2_X1 u{layer}_{at} (.A(n{layer}_{at}), .B(n{layer}_{(at + (1 << layer % 8)) % width}), .Y(n{layer + 1}_{at}));"
        for layer in range(depth)
        for at in range(width)
    )
    pins = (f"u{number % depth}_{at}/A" for number, at in enumerate(range(0, width, width // 400)[:400]))
    return {"v": module(launches, gates)}, "".join(f"set_multicycle_path 2 -through {pin}\n" for pin in pins)


def collection(scale: int) -> Case:
    """The usual loop over the places of a collection of 100,000 cells."""
    loop = "for {set at 0} {$at < [sizeof_collection $cells]} {incr at} {get_full_name [index_collection $cells $at]}\n"
    return chain(100_000 * scale), "set cells [get_cells *]\n" + loop


CASES: dict[str, Callable[[int], Case]] = {case.__name__: case for case in (reset_paths, buffers, throughs, collection)}


def measure(program: str, case: Case) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        return run_once(program, f"{write_design(folder, case[0])}{case[1]}report_wns\nreport_tns\n")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program")
    parser.add_argument("cases", nargs="*", default=list(CASES), metavar="CASE", help=", ".join(CASES))
    args = parser.parse_args()
    print("case          1x CPU s   1x MB  10x CPU s  10x MB")
    holds = True
    for name in args.cases:
        one, ten = (measure(args.program, CASES[name](scale)) for scale in (1, 10))
        print(f"{name:12} {one.cpu_seconds:9.2f} {one.megabytes:7.0f} {ten.cpu_seconds:10.2f} {ten.megabytes:7.0f}", flush=True)
        holds &= ten.cpu_seconds <= 20 * one.cpu_seconds and ten.megabytes <= 20 * one.megabytes
    return int(not holds)


if __name__ == "__main__":
    sys.exit(main())
