#!/usr/bin/env python3
"""The time of one size_cell and report_wns, beside that of a full update. It exits 1 if the median is over a thousandth."""

import argparse
import statistics
import sys
from pathlib import Path

from measure import run_once
from scaling import SHARED, load_script

# Instances are drawn evenly from the whole design, each with one of its alternatives. Every edit is kept.
# Choosing the calculator drops the timer, so the update after it builds the graph and times all of it.
SCRIPT = """
proc timed {label script} {
    set start [clock microseconds]
    redirect -variable report $script
    puts "$label [expr {[clock microseconds] - $start}]"
}
for {set turn 0} {$turn < 5} {incr turn} {
    set_delay_calculator dmp
    timed full report_wns
}
set cells [get_cells -hierarchical -filter !is_hierarchical]
set count [sizeof_collection $cells]
for {set turn 0} {$turn < $edits} {incr turn} {
    set cell [index_collection $cells [expr {$turn * $count / $edits}]]
    set choices [get_alternative_lib_cells $cell]
    if {[sizeof_collection $choices]} {
        set choice [index_collection $choices [expr {$turn % [sizeof_collection $choices]}]]
        lappend plan [list size_cell [get_full_name $cell] [get_name $choice]]
    }
}
foreach edit $plan {timed edit "$edit; report_wns"}
"""


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program")
    parser.add_argument("cases", nargs="*", default=["ariane136"])
    parser.add_argument("--edits", type=int, default=1000)
    parser.add_argument("--shared", type=Path, default=SHARED)
    args = parser.parse_intermixed_args()
    print("case             full ms  edits  median us  90% us  mean us  full / median")
    holds = True
    for case in args.cases:
        output = run_once(args.program, f"{load_script(args.shared, case)}set edits {args.edits}\n{SCRIPT}").output
        rows = [line.split() for line in output.splitlines()]
        fulls, edits = ([int(row[1]) for row in rows if row[:1] == [label]] for label in ("full", "edit"))
        full, median, tail = min(fulls), statistics.median(edits), statistics.quantiles(edits, n=10)[-1]
        print(f"{case:16} {full / 1000:7.1f} {len(edits):6} {median:10.0f} {tail:7.0f} {statistics.mean(edits):8.0f} {full / median:14.0f}")
        holds &= 1000 * median < full
    return int(not holds)


if __name__ == "__main__":
    sys.exit(main())
