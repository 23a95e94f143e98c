"""LibreLane's sign-off gives the values that it gives with OpenSTA, but for those where docs/timing.md says why not.

usage: librelane.py BINARY SHARED
"""

import runpy
import sys
import tempfile
from pathlib import Path

DIFFERENT = {
    # OpenSTA takes supply ports for signals.
    "flat.design__max_fanout_violation__count",
    "macro.design__max_fanout_violation__count",
    "flat.sdf_interconnects",
    # It drops the top level's wires when the macro's are read.
    "macro.power__switching__total",
    "macro.power__total",
    "macro.timing__hold__ws",
    "macro.timing__hold_r2r__ws",
}


def main(program: Path, shared: Path) -> int:
    sys.path.insert(0, str(shared / "tools"))
    flows = runpy.run_path(str(shared / "tools/flows"))
    expected: dict[str, str] = flows["read_values"](shared / "expected/flows/librelane.txt")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "sta").symlink_to(program)
        found = flows["librelane"](Path(folder, "sta"), Path(folder))
    holds, line = flows["compare"]({name: value for name, value in expected.items() if name not in DIFFERENT}, found)
    print(f"librelane: {line}")
    return int(not holds or not DIFFERENT <= found.keys())


if __name__ == "__main__":
    sys.exit(main(*(Path(argument).resolve() for argument in sys.argv[1:])))
