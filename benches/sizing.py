"""Measures Lagrangian sizing in the ways that the checker does not.

usage: sizing.py PROGRAM incremental|period|threads [CASE...]
"""

import json
import os
import statistics
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

SHARED = Path(__file__).resolve().parents[2] / "shared"
sys.path.insert(0, str(SHARED / "tools"))
from runs import Case, run

SIZING = ["usb_phy_fast", "usb_funct_fast", "pci_bridge32_fast", "aes_core_fast", "cordic_fast", "des_perf_fast"]
Summary = dict[str, Any]


def summaries(program: str, case: Case, commands: list[str], before: str = "", after: str = "", threads: int = 2) -> tuple[list[Summary], str]:
    """Each command's JSON summary, and what `after` prints."""
    script = case.load() + before + "".join(f"puts PART\n{command} -format json\n" for command in commands) + f"puts PART\n{after}\n"
    *parts, rest = run(program, script, "-threads", str(threads)).output.split("PART\n")[1:]
    return [json.JSONDecoder().raw_decode(part[part.index("{"):])[0] for part in parts], rest


def incremental(program: str, case: Case) -> str:
    return "".join(f"\n  -aim {aim}: {from_reference(program, case, aim)}" for aim in ("endpoints", "arcs"))


def from_reference(program: str, case: Case, aim: str) -> str:
    reference = f"read_sizes {case.file(case['reference_sizes'])}\n"
    [summary, power], _ = summaries(program, case, [f"size_cells -incremental -aim {aim}", "report_power"], before=reference)
    macros = sum(row["leakage"] for row in power["rows"] if row["name"] == "Macro")
    old, new = summary["before"], summary["after"]
    keys = ["wns", "tns", "hold_tns", "slew_violations", "capacitance_violations"]
    changes = ", ".join(f"{key} {old[key]:.6g} -> {new[key]:.6g}" for key in keys)
    return f"standard-cell leakage {100 * ((new['leakage'] - macros) / (old['leakage'] - macros) - 1):+.1f}%, {changes}, {summary['seconds']:.0f} s"


def period(program: str, case: Case) -> str:
    _, report = summaries(program, case, ["size_cells -objective min_period"], after="report_worst_slack")
    shortest = case["period"] - float(report.split("worst slack")[1].split()[0])
    return f"{shortest:.0f} ps against {case['period']:.0f}"


def seconds(program: str, case: Case, threads: int) -> tuple[float, str]:
    """The time of one default run, and the sizes that it chose."""
    [summary], sizes = summaries(program, case, ["size_cells"], after="puts [get_attribute [get_cells *] ref_name]", threads=threads)
    return summary["seconds"], sizes


def race(first: Callable[[], tuple[float, str]], second: Callable[[], tuple[float, str]]) -> str:
    turns = [(first(), second()) for _ in range(int(os.environ.get("TURNS", "3")))]
    same = all(slow[1] == fast[1] for slow, fast in turns)
    ratio = statistics.median(slow[0] / fast[0] for slow, fast in turns)
    return f"{ratio:.2f}x ({turns[0][0][0]:.2f} s, {turns[0][1][0]:.2f} s), {'the same' if same else 'DIFFERENT'} sizes"


def threads(program: str, case: Case) -> str:
    return race(lambda: seconds(program, case, 1), lambda: seconds(program, case, 2))


MEASURES: dict[str, tuple[Callable[[str, Case], str], list[str]]] = {
    "incremental": (incremental, ["nvdla_m", "ariane136"]),
    "period": (period, SIZING),
    "threads": (threads, ["des_perf_fast"]),
}

if __name__ == "__main__":
    if len(sys.argv) < 3 or sys.argv[2] not in MEASURES:
        raise SystemExit(__doc__)
    measure, names = MEASURES[sys.argv[2]]
    for name in sys.argv[3:] or names:
        print(f"{name}: {measure(sys.argv[1], Case(SHARED / 'cases' / f'{name}.json'))}", flush=True)
