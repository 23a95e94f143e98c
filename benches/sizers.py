#!/usr/bin/env python3
"""Measures the flow, exact, LP and annealing sizers, power recovery and the repairs on the cases of ../shared.

  flowsize -algo flow at 10% more area, with -no_finish and without
  galant   -algo lp, -algo sa and -algo lr for area, each with -no_finish and without, and greedy repair alone
  flow     -algo flow against -algo dp at 10% more area, on ever larger blocks of the cells with the least slack
  lp       -algo lp against -algo sa for area, at three periods
  sa       the checker's verdict on -algo sa
  cap      -algo flow under a leakage cap
  table    every sizer on the same designs
  finish   each sizer as a last step after -algo lr
  li       Li's whole flow against the default
  repairs  fix_eco_drc, fix_eco_timing and recover_power in turn

Times are CPU seconds on one thread, without loading. The exit status is 1 if a target is missed.
"""

import argparse
import json
import os
import re
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from statistics import geometric_mean, mean

SHARED = Path(os.environ.get("SHARED", Path(__file__).resolve().parents[2] / "shared"))
sys.dont_write_bytecode = True
sys.path.insert(0, str(SHARED / "tools"))

from runs import Case, run

ISCAS = ["c432", "c499", "c880", "c1355", "c1908", "c2670", "c3540", "c5315", "c6288", "c7552"]
SIZING = ["usb_phy_fast", "usb_phy_slow", "usb_funct_fast", "usb_funct_slow", "pci_bridge32_fast", "pci_bridge32_slow",
          "aes_core_fast", "aes_core_slow", "cordic_fast", "des_perf_fast", "des_perf_slow", "tv80_fast", "tv80_slow"]
DEFAULT = ["size_cells -algo lr", "power_prune"]
MIN_PERIOD = "size_cells -algo lr -objective min_period"
LI = [MIN_PERIOD, "recover_power -algo flow", "power_prune"]
FLOW = "size_cells -algo flow -max_area_increase 10"

# Linux keeps each thread's CPU time in nanoseconds.
PRELUDE = """
proc cpu {} {
    set sum 0
    foreach file [glob /proc/self/task/*/schedstat] {set in [open $file]; incr sum [lindex [read $in] 0]; close $in}
    return $sum
}
proc slack {} {redirect -variable text {report_worst_slack -digits 6}; lindex $text end}
proc measure {command} {
    set slack [slack]
    set start [cpu]
    uplevel #0 "$command -format json"
    puts "MEASURED [expr {[cpu] - $start}] $slack [slack]"
}
"""


@dataclass
class Step:
    summary: dict
    seconds: float
    slack_before: float
    slack: float

    def __getitem__(self, figure: str) -> float:
        return self.summary["after"][figure]

    def growth(self, figure: str) -> float:
        return 100 * (self[figure] / self.summary["before"][figure] - 1)

    def gain(self, period: float) -> float:
        """How much shorter the longest path is, in percent."""
        return 100 * (self.slack - self.slack_before) / (period - self.slack_before)


def measure(args: argparse.Namespace, case: Case, commands: list[str], setup: str = "") -> list[Step]:
    script = f"{PRELUDE}{case.load()}{setup}\n" + "".join(f"measure {{{command}}}\n" for command in commands)
    found = re.findall(r"^(\{$.*?^\})$\s*MEASURED (\S+) (\S+) (\S+)", run(args.program, script, "-threads", "1").output, re.DOTALL | re.MULTILINE)
    return [Step(json.loads(text), int(cpu) / 1e9, float(before), float(after)) for text, cpu, before, after in found]


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(*cells: str) -> None:
    row(*cells)
    print("|---" * len(cells) + "|")


def verdict(holds: bool, text: str) -> bool:
    print(f"\n{'Holds' if holds else 'MISSED'}: {text}")
    return holds


def periods(args: argparse.Namespace, case: Case) -> list[float]:
    """A quarter, half and three quarters of the way from the circuit's delay to the least that sizing reaches."""
    [fastest] = measure(args, case, [MIN_PERIOD])
    return [round(case["period"] - fastest.slack_before - share * (fastest.slack - fastest.slack_before), 3) for share in (0.25, 0.5, 0.75)]


def at_period(period: float) -> str:
    return f"create_clock -name clk -period {period}"


def flowsize(args: argparse.Namespace, cases: list[Case]) -> bool:
    heading("Circuit", "Alone, gain %", "s", "With its finish, gain %", "s")
    gains = []
    for case in cases:
        steps = [measure(args, case, [command])[0] for command in (f"{FLOW} -no_finish", FLOW)]
        gains.append([step.gain(case["period"]) for step in steps])
        row(case.name, *(text for step, gain in zip(steps, gains[-1]) for text in (f"{gain:.2f}", f"{step.seconds:.2f}")))
    alone, finished = map(mean, zip(*gains))
    return verdict(alone >= 13, f"the mean gain is {alone:.2f}% alone and {finished:.2f}% with the finish.")


def galant(args: argparse.Namespace, cases: list[Case]) -> bool:
    """ISCAS'85 runs at the tightest of `periods`, and the others at their own."""
    methods = {"lp": "size_cells -algo lp", "sa": "size_cells -algo sa -objective area -effort low -setup_margin 0",
               "lr": "size_cells -objective area -setup_margin 0"}
    flows = {name + label: [command + flag] for name, command in methods.items() for label, flag in ((" alone", " -no_finish"), ("", ""))}
    flows["greedy"] = [f"fix_eco_{kind} -methods size_cell" for kind in ("drc", "timing -type setup")] + ["recover_power"]
    heading("Circuit", *flows)
    results = []
    for case in cases:
        setup = at_period(periods(args, case)[2]) if case.name in ISCAS else ""
        results.append({name: measure(args, case, commands, setup)[-1] for name, commands in flows.items()})
        row(case.name, *(f"{step['area']:.1f}{'' if step.summary['clean'] else ' (fails)'}" for step in results[-1].values()))
    row("Area over lp's", *(f"{geometric_mean(steps[name]['area'] / steps['lp']['area'] for steps in results):.3f}" for name in flows))
    row("Clean", *(sum(steps[name].summary["clean"] for steps in results) for name in flows))
    return verdict(all(steps["lp alone"].summary["clean"] for steps in results), "lp alone ends clean on every circuit.")


def flow(args: argparse.Namespace, cases: list[Case]) -> bool:
    heading("Circuit", "Cells", "flow gain %", "dp gain %", "flow s", "dp s", "Ratio")
    gaps, slow, is_within_budget = [], [], True
    for case in cases:
        for count in range(12, 100, 3):
            block = f"set block [lrange [get_object_name [sort_collection [get_cells *] slack]] 0 {count - 1}]"
            options = "-max_area_increase 10 -all_cells -cells $block"
            [exact] = measure(args, case, [f"size_cells -algo dp {options} -time_limit {args.limit}"], block)
            if not any("is the optimum" in note for note in exact.summary["notes"]):
                row(case.name, count, "", f"not proven ({exact.summary['stop']})", "", f"{exact.seconds:.2f}", "")
                break
            [ours] = measure(args, case, [f"size_cells -algo flow {options}"], block)
            gains = [step.gain(case["period"]) for step in (ours, exact)]
            row(case.name, count, f"{gains[0]:.2f}", f"{gains[1]:.2f}", f"{ours.seconds:.3f}", f"{exact.seconds:.2f}", f"{exact.seconds / ours.seconds:.0f}")
            gaps.append(gains[1] - gains[0])
            slow += [(exact.seconds, ours.seconds)] * (exact.seconds > 1)
            is_within_budget &= ours.growth("area") <= 10 + 1e-6
            # Three more cells take several times as long.
            if exact.seconds > args.limit / 4:
                break
    ratios = [exact / ours for exact, ours in slow] or [0]
    ratio = sum(exact for exact, _ in slow) / sum(ours for _, ours in slow) if slow else 0
    return verdict(mean(gaps) <= 1 and ratio >= 40 and is_within_budget,
                   f"flow gains {mean(gaps):.2f} points less than dp on {len(gaps)} blocks. On the {len(slow)} that take dp over a second it is "
                   f"{ratio:.0f} times as fast in all, {sum(ratio >= 40 for ratio in ratios)} of them 40 times or more, and {min(ratios):.0f} at the least.")


def lp(args: argparse.Namespace, cases: list[Case]) -> bool:
    heading("Circuit", "Period", "lp area", "sa area", "Ratio", "lp s", "sa s", "Speed-up")
    areas, speedups, is_met = [], [], True
    for case in cases:
        for period in periods(args, case):
            commands = ["size_cells -algo lp", "size_cells -algo sa -objective area -setup_margin 0"]
            [ours], [annealed] = (measure(args, case, [command], at_period(period)) for command in commands)
            areas.append(ours["area"] / annealed["area"])
            speedups.append(annealed.seconds / ours.seconds)
            is_met &= ours.summary["clean"]
            shown = [f"{step['area']:.1f}{'' if step.summary['clean'] else ' (fails)'}" for step in (ours, annealed)]
            row(case.name, period, *shown, f"{areas[-1]:.3f}", f"{ours.seconds:.2f}", f"{annealed.seconds:.1f}", f"{speedups[-1]:.0f}")
    return verdict(is_met and max(areas) <= 1.01 and min(speedups) >= 20,
                   f"lp's area is {min(areas):.3f} to {max(areas):.3f} of annealing's, and it is {min(speedups):.0f} to {max(speedups):.0f} times as fast.")


def sa(args: argparse.Namespace, cases: list[Case]) -> bool:
    command = [SHARED / "tools/check", "sizing", args.program, *(case.name for case in cases), "--commands", "size_cells -algo sa", "--ratio", "1.12"]
    return subprocess.run(command, check=False).returncode == 0


def cap(args: argparse.Namespace, cases: list[Case]) -> bool:
    heading("Case", "Cap uW", "Leakage uW", "Delay before", "Delay after", "Period", "s", "Stopped")
    holds = True
    for case in cases:
        limit = case["peer"]["leakage"]
        [step] = measure(args, case, [f"size_cells -algo flow -max_leakage {limit}"])
        delays = (f"{case['period'] - slack:.0f}" for slack in (step.slack_before, step.slack))
        row(case.name, limit, f"{step['leakage'] * 1e6:.1f}", *delays, case["period"], f"{step.seconds:.1f}", step.summary["stop"])
        holds &= step["leakage"] * 1e6 <= limit * (1 + 1e-6) and step.slack > step.slack_before
    return verdict(holds, "the delay is shorter and the leakage within the cap, which is the peer's result.")


def table(args: argparse.Namespace, cases: list[Case]) -> bool:
    heading("Circuit", "Sizer", "Delay ns", "Area", "Leakage uW", "s")
    sizers = {"lr, leakage": DEFAULT, "sa, leakage": ["size_cells -algo sa"], "Li's flow": LI, "lr, area": ["size_cells -algo lr -objective area -setup_margin 0"],
              "lp": ["size_cells -algo lp"], "sa, area": ["size_cells -algo sa -objective area -setup_margin 0"], "lr, min_period": [MIN_PERIOD], "flow, +10%": [FLOW],
              "flow, +10%, all cells": [f"{FLOW} -all_cells"], "dp, +10%": ["size_cells -algo dp -max_area_increase 10 -effort low"]}
    for case in cases:
        period = periods(args, case)[1]
        for at, (label, commands) in enumerate(sizers.items()):
            steps = measure(args, case, commands, at_period(period))
            first, last = steps[0], steps[-1]
            if at == 0:
                start = first.summary["before"]
                row(f"{case.name} at {period}", "as given", f"{period - first.slack_before:.3f}", f"{start['area']:.1f}", f"{start['leakage'] * 1e6:.2f}", "")
            label += " (not proven)" * any("not proven" in note for note in last.summary["notes"])
            row("", label, f"{period - last.slack:.3f}", f"{last['area']:.1f}", f"{last['leakage'] * 1e6:.2f}", f"{sum(step.seconds for step in steps):.2f}")
    return True


def finish(args: argparse.Namespace, cases: list[Case]) -> bool:
    heading("Case", "After lr and power_prune", "Leakage change %", "Clean", "s")
    for case in cases:
        for command in ["recover_power", "size_cells -algo sa", "size_cells -algo flow -all_cells -max_leakage {}"]:
            leakage = measure(args, case, DEFAULT)[-1]["leakage"] * 1e6
            # The slack that flow gains is worth something only once it is spent.
            steps = measure(args, case, [*DEFAULT, command.format(leakage), "recover_power", "power_prune"])[len(DEFAULT):]
            change = 100 * (steps[-1]["leakage"] * 1e6 / leakage - 1)
            row(case.name, command.split(" -all")[0], f"{change:+.2f}", steps[-1].summary["clean"], f"{sum(step.seconds for step in steps):.2f}")
    return True


def li(args: argparse.Namespace, cases: list[Case]) -> bool:
    heading("Case", "Default uW", "Li's flow uW", "Ratio", "Clean", "min_period s", "recover_power s")
    ratios, is_clean = [], True
    for case in cases:
        default, (fastest, recovered, pruned) = measure(args, case, DEFAULT)[-1], measure(args, case, LI)
        ratios.append(pruned["leakage"] / default["leakage"])
        is_clean &= pruned.summary["clean"]
        leakages = (f"{step['leakage'] * 1e6:.1f}" for step in (default, pruned))
        row(case.name, *leakages, f"{ratios[-1]:.3f}", pruned.summary["clean"], f"{fastest.seconds:.1f}", f"{recovered.seconds:.1f}")
    return verdict(is_clean and max(ratios) <= 1.1, f"Li's flow leaks {min(ratios):.3f} to {max(ratios):.3f} of the default's.")


def repairs(args: argparse.Namespace, cases: list[Case]) -> bool:
    heading("Case", "Command", "WNS", "TNS", "Hold TNS", "Slew", "Load", "Resized", "Added", "Area %", "Leakage %", "s")
    commands = ["fix_eco_drc", "fix_eco_timing -type setup", "fix_eco_timing -type hold", "recover_power"]
    for case in cases:
        steps = measure(args, case, commands)
        figures = lambda of: (f"{of[name]:.6g}" for name in ("wns", "tns", "hold_tns", "slew_violations", "capacitance_violations"))
        row(case.name, "as given", *figures(steps[0].summary["before"]), *[""] * 5)
        for command, step in zip(commands, steps):
            changes = step.summary["resized"], step.summary["added"], f"{step.growth('area'):+.1f}", f"{step.growth('leakage'):+.1f}"
            row("", command, *figures(step), *changes, f"{step.seconds:.1f}")
    return True


def main() -> None:
    measures = {"flowsize": (flowsize, ISCAS), "galant": (galant, ISCAS),
                "flow": (flow, ISCAS), "lp": (lp, ISCAS), "sa": (sa, ["usb_phy_fast", "usb_phy_slow", "usb_funct_slow"]),
                "cap": (cap, ["des_perf_fast"]), "table": (table, ["c432", "c1908"]), "finish": (finish, SIZING[:2]), "li": (li, SIZING),
                "repairs": (repairs, ["usb_funct_fast", "pci_sky130", "aes_asap7"])}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("measure", choices=measures)
    parser.add_argument("program", help="the built binary")
    parser.add_argument("cases", nargs="*", metavar="CASE")
    parser.add_argument("--limit", type=float, default=30, help="flow: the seconds that dp may take on one block")
    args = parser.parse_intermixed_args()
    work, names = measures[args.measure]
    sys.exit(not work(args, [Case(SHARED / f"cases/{name}.json") for name in args.cases or names]))


if __name__ == "__main__":
    main()
