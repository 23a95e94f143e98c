"""Open flows' sign-off gives the values that it gives with OpenSTA, but for the few that are named here.

usage: flows.py BINARY SHARED
"""

import runpy
import sys
import tempfile
from pathlib import Path

DIFFERENT = {
    "librelane": {
        # OpenSTA takes supply ports for signals.
        "flat.design__max_fanout_violation__count",
        "macro.design__max_fanout_violation__count",
        "flat.sdf_interconnects",
        # It drops the top level's wires when the macro's are read.
        "macro.power__switching__total",
        "macro.power__total",
        "macro.timing__hold__ws",
        "macro.timing__hold_r2r__ws",
    },
    # Vectorless power is below OpenSTA's on this design: see docs/power.md.
    "siliconcompiler": {"leakagepower", "peakpower"},
}


def holds(name: str, program: Path, shared: Path) -> bool:
    flows = runpy.run_path(str(shared / "tools/flows"))
    expected: dict[str, str] = flows["read_values"](shared / f"expected/flows/{name}.txt")
    with tempfile.TemporaryDirectory() as folder:
        link = Path(folder, "bin/sta")
        link.parent.mkdir()
        link.symlink_to(program)
        found = flows[name](link, Path(folder))
    agrees, line = flows["compare"]({key: value for key, value in expected.items() if key not in DIFFERENT[name]}, found)
    print(f"{name}: {line}, and {len(DIFFERENT[name])} are left out")
    return agrees and DIFFERENT[name] <= found.keys()


def main(program: Path, shared: Path) -> int:
    sys.path.insert(0, str(shared / "tools"))
    return int(not all(holds(name, program, shared) for name in DIFFERENT))


if __name__ == "__main__":
    sys.exit(main(*(Path(argument).resolve() for argument in sys.argv[1:])))
