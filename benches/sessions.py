#!/usr/bin/env python3
"""The time to restore a session, beside the time to read its sources. It exits 1 if it is not three times faster."""

import argparse
import sys
import tempfile
from pathlib import Path

from measure import run
from scaling import SHARED, load_script


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program")
    parser.add_argument("cases", nargs="*", default=["des_perf_fast", "ariane136", "aes_asap7", "pci_sky130"])
    parser.add_argument("--shared", type=Path, default=SHARED)
    args = parser.parse_intermixed_args()
    print("case             sources s  restore s  faster  file MB  same slacks")
    holds, slacks = True, "report_checks -format end -group_count 1000000 -digits 6\n"
    for case in args.cases:
        with tempfile.TemporaryDirectory() as folder:
            load, saved = load_script(args.shared, case), Path(folder, "saved")
            expected = run(args.program, f"{load}save_session {saved}\n{slacks}", 1).output
            is_same = expected.endswith(run(args.program, f"restore_session {saved}\n{slacks}", 1).output)
            sources, restore = (run(args.program, script).seconds for script in (load, f"restore_session {saved}\n"))
            print(f"{case:16} {sources:9.3f} {restore:10.3f} {sources / restore:7.1f} {saved.stat().st_size / 1e6:8.1f}  {is_same}")
            holds &= is_same and sources >= 3 * restore
    return int(not holds)


if __name__ == "__main__":
    sys.exit(main())
