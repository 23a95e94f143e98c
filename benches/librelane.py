#!/usr/bin/env python3
"""Times LibreLane's sign-off step, unedited and on one thread, with slackline as `sta` and with OpenSTA.

usage: librelane.py BINARY STA
"""

import runpy
import sys
import tempfile
import time
from pathlib import Path

from scaling import SHARED

TURNS = 5


def step_seconds(program: str) -> dict[str, float]:
    """The fastest turn of `corner.tcl` on each design."""
    flow = runpy.run_path(str(SHARED / "tools/flows"))["librelane"]
    run, fastest = flow.__globals__["sta"], {}

    def timed(link: Path, script: Path, folder: Path, **env: object) -> str:
        start = time.perf_counter()
        log = run(link, script, folder, **env)
        if script.name == "corner.tcl":
            design = str(env["DESIGN_NAME"])
            fastest[design] = min(time.perf_counter() - start, fastest.get(design, float("inf")))
        return log

    flow.__globals__["sta"] = timed
    with tempfile.TemporaryDirectory() as folder:
        link = Path(folder, "sta")
        link.symlink_to(Path(program).resolve())
        for _ in range(TURNS):
            flow(link, Path(folder))
    return fastest


def main() -> None:
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    sys.path.insert(0, str(SHARED / "tools"))
    ours, theirs = map(step_seconds, sys.argv[1:])
    print("| Design | slackline | OpenSTA |\n|---|---|---|")
    for design, seconds in ours.items():
        print(f"| {design} | {seconds:.2f} s | {theirs[design]:.2f} s |")


if __name__ == "__main__":
    main()
