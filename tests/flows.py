"""Open flows' sign-off gives the values that it gives with OpenSTA.

usage: flows.py BINARY SHARED

OpenSTA drops the top level's wires when it reads a macro's, which can hide a violation, so slackline keeps them.
The values that depend on those wires are compared in a run without them.
"""

import runpy
import sys
import tempfile
from pathlib import Path
from typing import Any

OF_TOP_WIRES = {"macro.power__switching__total", "macro.power__total", "macro.timing__hold__ws", "macro.timing__hold_r2r__ws"}
Flows = dict[str, Any]


def drop_top_wires(flows: Flows) -> None:
    """From now on, the SPEF file of the design with a macro ends after one net, since a file with none is an error."""
    unpack = flows["unpack"]

    def unpack_bare(folder: Path, *files: str) -> None:
        unpack(folder, *files)
        top = folder / "top.spef"
        top.write_text("".join(top.read_text().partition("*END\n")[:2]))

    flows["librelane"].__globals__["unpack"] = unpack_bare


def holds(flows: Flows, name: str, program: Path, left_out: set[str]) -> bool:
    expected: dict[str, str] = flows["read_values"](flows["SHARED"] / f"expected/flows/{name}.txt")
    with tempfile.TemporaryDirectory() as folder:
        link = Path(folder, "bin/sta")
        link.parent.mkdir()
        link.symlink_to(program)
        found = flows[name](link, Path(folder))
    agrees, line = flows["compare"]({key: value for key, value in expected.items() if key not in left_out}, found)
    print(f"{name}: {line}, and {len(left_out)} are left out")
    return agrees


def main(program: Path, shared: Path) -> int:
    sys.path.insert(0, str(shared / "tools"))
    flows = runpy.run_path(str(shared / "tools/flows"))
    held = [holds(flows, "siliconcompiler", program, set()), holds(flows, "librelane", program, OF_TOP_WIRES)]
    drop_top_wires(flows)
    return int(not all([*held, holds(flows, "librelane", program, set())]))


if __name__ == "__main__":
    sys.exit(main(*(Path(argument).resolve() for argument in sys.argv[1:])))
