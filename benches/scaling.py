#!/usr/bin/env python3
"""Loading and timing per cell as a design grows, beside the time to merely read its bytes.

It exits 1 if time or memory per cell grows by more than a quarter in one step.
"""

import argparse
import subprocess
import sys
import time
from pathlib import Path
from statistics import median

from measure import run_once

SHARED = Path(__file__).resolve().parents[2] / "shared"

# Run in a process of its own: a child's peak memory starts at its parent's, and tiling takes gigabytes.
TILE = """
import runpy, sys
sys.path.insert(0, sys.argv[1] + "/tools")
check = runpy.run_path(sys.argv[1] + "/tools/check")
case = check["Case"](f"{sys.argv[1]}/cases/{sys.argv[2]}.json")
if int(sys.argv[3]) > 1:
    check["tiled"](case, int(sys.argv[3]))
print(case.load())
"""


def load_script(shared: Path, case: str, copies: int = 1) -> str:
    return subprocess.check_output([sys.executable, "-B", "-c", TILE, shared, case, str(copies)], text=True)


def read_bytes(script: str) -> tuple[float, float]:
    """The megabytes of the files that the script reads, and the seconds to read them once."""
    buffer, total, start = bytearray(1 << 18), 0, time.perf_counter()
    for line in script.splitlines():
        if line.startswith("read_"):
            with open(line.split(maxsplit=1)[1], "rb", buffering=0) as file:
                while count := file.readinto(buffer):
                    total += count
    return total / 1e6, time.perf_counter() - start


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program")
    parser.add_argument("--shared", type=Path, default=SHARED)
    parser.add_argument("--case", default="des_perf_fast")
    parser.add_argument("--copies", type=int, nargs="+", default=[1, 10, 50])
    parser.add_argument("--turns", type=int, default=7)
    args = parser.parse_args()
    cells = int(run_once(args.program, load_script(args.shared, args.case) + "puts [sizeof_collection [get_cells *]]").output.split()[-1])
    print("copies     cells  text MB  read s  seconds      MB  us/cell  bytes/cell")
    scripts = [load_script(args.shared, args.case, copies) + "report_wns\nreport_tns\n" for copies in args.copies]
    # The sizes take turns and medians count: the fastest of a few runs would favour the short ones, which can fit in a quiet spell.
    turns = [[run_once(args.program, script) for script in scripts] for _ in range(args.turns)]
    holds, before = True, (float("inf"), float("inf"))
    for copies, script, runs in zip(args.copies, scripts, zip(*turns)):
        seconds, megabytes = median(done.seconds for done in runs), median(done.megabytes for done in runs)
        (text, read), count = read_bytes(script), cells * copies
        per_cell = (1e6 * seconds / count, megabytes * 2**20 / count)
        print(f"{copies:6} {count:9} {text:8.0f} {read:7.3f} {seconds:8.3f} {megabytes:7.0f} {per_cell[0]:8.2f} {per_cell[1]:11.0f}")
        holds &= all(now <= 1.25 * then for now, then in zip(per_cell, before))
        before = per_cell
    return int(not holds)


if __name__ == "__main__":
    sys.exit(main())
