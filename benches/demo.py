#!/usr/bin/env python3
"""Runs each sizer on the built-in design, alone and with its finish. It needs nothing but the program.

usage: demo.py PROGRAM
"""

import json
import sys

from measure import run_once

SIZERS = ["lr", "sa -effort low", "lr -objective area", "lp", "flow -max_area_increase 10"]

if __name__ == "__main__":
    if len(sys.argv) != 2:
        raise SystemExit(__doc__)
    print("| size_cells -algo | WNS | Area | Leakage, uW | Clean | s |\n" + "|---" * 6 + "|")
    for sizer in (sizer + flag for sizer in SIZERS for flag in (" -no_finish", "")):
        output = run_once(sys.argv[1], f"size_cells -algo {sizer} -format json\n", "--demo").output
        summary = json.JSONDecoder().raw_decode(output[output.index("{"):])[0]
        after = summary["after"]
        print(f"| {sizer} | {after['wns']:.3f} | {after['area']:.1f} | {after['leakage'] * 1e6:.4g} | {summary['clean']} | {summary['seconds']:.1f} |")
