#!/usr/bin/env python3
"""Measures physical synthesis on the placed cases of ../shared.

  gain       the checker's verdict on optimize_placement, on its own wires
  baseline   the joint choice against -algo sequential, from the inputs and after size_cells
  flowsynth  -algo flow alone and with its finish, against -algo lr and -algo sequential, after size_cells
  reference  TNS against that of the contest's reference sizes, with their area
  runtime    time and memory, beside one load and timing by OpenSTA
  precise    the wire of -algo lp against sizing and placing in turns, at one period
  legal      whether each optimiser changes the design and leaves it legal, by the checker's audit
  picture    the die before and after, as a PNG
"""

import argparse
import json
import os
import re
import struct
import subprocess
import sys
import tempfile
import zlib
from pathlib import Path

SHARED = Path(os.environ.get("SHARED", Path(__file__).resolve().parents[2] / "shared"))
sys.dont_write_bytecode = True
sys.path.insert(0, str(SHARED / "tools"))

from audit import misplaced
from formats import plain, read_def, read_instances, read_lef
from runs import Case, Run, run

PLACED = ["aes_asap7", "nvdla_m", "ariane136"]
# The routed cases name no LEF and no wire. These are signal layers' figures per micron, in each library's units.
ROUTED = {"gcd_nangate45_1": ("nangate45", 0.0036, 0.0752), "gcd_sky130hd_1": ("sky130hd", 0.00089, 0.000175)}


def open_case(name: str) -> Case:
    case = Case(SHARED / f"cases/{name}.json")
    if name in ROUTED:
        library, resistance, capacitance = ROUTED[name]
        case["lef"] = [f"libs/{library}/tech.lef.gz", f"libs/{library}/cells.lef.gz"]
        case["def"], case["wire"] = f"designs/{name}/gcd.def.gz", {"kohm_per_um": resistance, "ff_per_um": capacitance}
    return case


def load(case: Case) -> str:
    lefs, wire = "".join(f"read_lef {file}\n" for file in case.files("lef")), case["wire"]
    return (f"{case.load(parasitics=False)}{lefs}read_def {case.file(case['def'])}\n"
            f"set_wire_rc -resistance {wire['kohm_per_um']} -capacitance {wire['ff_per_um']}\nestimate_parasitics -placement\n")


def reports(done: Run) -> list[dict]:
    return [json.loads(text) for text in re.findall(r"^\{$.*?^\}$", done.output, re.DOTALL | re.MULTILINE)]


def gain(program: str, case: Case) -> None:
    subprocess.run([SHARED / "tools/check", "physical", program, case.name], env=os.environ | {"STA": program}, check=False)


def baseline(program: str, case: Case) -> None:
    for label, first in [("the inputs", ""), ("size_cells", "size_cells -algo lr\n")]:
        both = "optimize_placement -format json\nundo\noptimize_placement -algo sequential -format json\n"
        results = reports(run(program, load(case) + first + both))
        longest = lambda figures: case["period"] - figures["wns"]
        joint, sequential = (100 * (1 - longest(result["after"]) / longest(result["before"])) for result in results)
        paths = " and ".join(f"{longest(result['after']):.0f}" for result in results)
        print(f"{case.name} from {label}: longest path {longest(results[0]['before']):.0f} to {paths}, gain {joint:.1f}% joint and "
              f"{sequential:.1f}% sequential ({joint / max(sequential, 1e-9):.2f} times), TNS "
              f"{results[0]['after']['tns']:.0f} and {results[1]['after']['tns']:.0f}")


def flowsynth(program: str, case: Case) -> None:
    """Alone, FlowSynth neither removes cells nor swaps pins, so one baseline does not either."""
    flows = ["-algo flow -no_finish", "-algo sequential -transforms resize,buffer,isolate,replicate,move", "-algo flow", "-algo lr"]
    script = load(case) + "size_cells -algo lr\n" + "".join(f"optimize_placement {flow} -format json\nundo\n" for flow in flows)
    for flow, result in zip(flows, reports(run(program, script))):
        before, after = result["before"], result["after"]
        print(f"{case.name} {flow}: WNS {before['wns']:.4g} to {after['wns']:.4g}, TNS {before['tns']:.5g} to {after['tns']:.5g}, "
              f"area {after['area'] - before['area']:+.1f}, {result['seconds']:.0f} s")


def reference(program: str, case: Case) -> None:
    """The reference sizes are timed on the input's wires, as if they needed no room."""
    sizes = case.file(case["reference_sizes"])
    script = f"check_placement -format json\nreport_qor -format json\nread_sizes {sizes}\nreport_qor -format json\n"
    placement, start, theirs = reports(run(program, load(case) + script))
    cells = placement["cell_area"]
    percent = 100 * (theirs["area"] - start["area"]) / cells
    [ours] = reports(run(program, f"{load(case)}optimize_placement -max_area_increase {percent} -tns_weight 100 -format json\n"))
    print(f"{case.name}: TNS {ours['after']['tns']:.0f} against the reference's {theirs['tns']:.0f}, with {percent:.1f}% more area allowed "
          f"and {100 * (ours['after']['area'] - start['area']) / cells:.1f}% used")


def runtime(program: str, case: Case) -> None:
    ours, theirs = run(program, load(case) + "optimize_placement\n"), run("sta", case.load() + "report_wns\nreport_tns\n")
    print(f"{case.name}: {ours.seconds:.0f} s ({ours.cpu_seconds:.0f} s of CPU) and {ours.megabytes:.0f} MB, which is "
          f"{ours.seconds / theirs.seconds:.1f} runs of OpenSTA ({theirs.seconds:.1f} s, {theirs.cpu_seconds:.1f} s of CPU)")


def precise(program: str, case: Case) -> None:
    """The period is the input's longest path, and one 5% shorter. If the baseline misses it, both aim for what it reached.
    PRECISE has the passes of one turn of sizing and one of placing.
    """

    def measure(margin: float, flow: str) -> tuple[float, float, float]:
        with tempfile.NamedTemporaryFile("w", suffix=".rhai") as script:
            script.write(flow + "\n")
            script.flush()
            checks = "".join(f"{command} -format json\n" for command in ("report_qor", "report_wire_length", "check_placement"))
            tighten = f"set_clock_uncertainty -setup {margin:.6f} [all_clocks]"
            qor, wires, placement = reports(run(program, f"{load(case)}{tighten}\nsource {script.name}\n{checks}"))
        return qor["worst_slack"], wires["steiner"], placement["cell_area"]

    start = measure(0, "")[0]
    for shorter in (0, 5):
        margin, in_turns = start + (case["period"] - start) * shorter / 100, "size_and_place_in_turns(#{ max_area_increase: 10.0 });"
        slack, wire, area = measure(margin, in_turns)
        if slack < 0:
            margin += slack
            slack, wire, area = measure(margin, in_turns)
        print(f"{case.name}, {shorter}% shorter: period {case['period'] - margin:.4g}; in turns slack {slack:.2g}, wire {wire:.0f}, area {area:.0f}")
        for label, flag in (("alone", " -no_finish"), ("with its finish", "")):
            own_slack, own_wire, own_area = measure(margin, f"optimize_placement -algo lp -max_area_increase 10 -passes 120{flag}")
            print(f"  PRECISE {label}: slack {own_slack:.2g}, wire {own_wire:.0f}, area {own_area:.0f}: {100 * (1 - own_wire / wire):.1f}% less wire")


def legal(program: str, case: Case) -> None:
    tight = f"set_clock_uncertainty -setup {0.1 * case['period']} [all_clocks]"
    flows = [f"{tight}; size_cells -algo lr", f"{tight}; fix_eco_timing -type setup",
             f"set_clock_uncertainty -hold {0.3 * case['period']} [all_clocks]; fix_eco_timing -type hold",
             "set_max_fanout 8 [current_design]; fix_eco_drc -type max_fanout",
             *(f"{tight}; optimize_placement -algo {algo} -passes 8" for algo in ("lr", "flow", "sequential", "lp"))]
    before, macros = read_def(case.file(case["def"])), read_lef(case.files("lef"))
    for flow in flows:
        with tempfile.TemporaryDirectory() as folder:
            run(program, f"{load(case)}{flow}\nwrite_verilog {folder}/out.v\nwrite_def {folder}/out.def\n")
            after = read_def(f"{folder}/out.def")
            faults = misplaced(before, after, macros, read_instances(f"{folder}/out.v"))
        changed = sum(before.components.get(name) != component for name, component in after.components.items())
        print(f"{case.name}: {flow.split('; ')[1]}: {changed} components changed, {len(faults)} faults", *faults[:3])
        if faults or not changed:
            sys.exit(1)


def picture(program: str, case: Case) -> None:
    """Each cell is coloured by the worst slack at its pins: grey if met, and from yellow to red as it fails."""
    side, margin = 420, 12
    rows = [bytearray([0] * (2 * side + margin)) for _ in range(side)]
    with tempfile.TemporaryDirectory() as folder:
        state = ("write_def {0}/{1}.def\nforeach_in_collection pin [get_pins */* -filter {{direction == out}}] "
                 "{{puts \"SLACK{1} [get_object_name $pin] [get_attribute $pin max_slack]\"}}\n")
        done = run(program, load(case) + state.format(folder, 0) + "optimize_placement\n" + state.format(folder, 1))
        layouts, macros = [read_def(f"{folder}/{panel}.def") for panel in (0, 1)], read_lef(case.files("lef"))
    print(*re.findall(r"^Setup .NS .*$", done.output, re.MULTILINE), sep="\n")
    for panel, layout in enumerate(layouts):
        slacks = {plain(name): float(slack) for name, slack in re.findall(rf"^SLACK{panel} (\S+)/\S+ (-[\d.]+)$", done.output, re.MULTILINE)}
        scale = (side - 2) / max(max(x + sites * step, y) for x, y, _, sites, step in layout.rows)
        for name, (macro, _, x, y, _) in layout.components.items():
            width, height = (size * layout.units for size in macros[macro])
            colour = 2 + min(7, int(-slacks[name] / case["period"] * 8)) if name in slacks else 1
            for row in rows[int(y * scale):int((y + height) * scale) + 1]:
                for column in range(int(x * scale), min(side, int((x + width) * scale) + 1)):
                    row[panel * (side + margin) + column] = max(colour, row[panel * (side + margin) + column])
    palette = [255] * 3 + [205] * 3 + [channel for step in range(8) for channel in (255 - 12 * step, 225 - 32 * step, 110 - 15 * step)]
    chunk = lambda kind, data: struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
    pixels = zlib.compress(b"".join(b"\0" + row for row in reversed(rows)), 9)
    header = struct.pack(">IIBBBBB", len(rows[0]), side, 8, 3, 0, 0, 0)
    target = Path(__file__).resolve().parent.parent / f"docs/images/{case.name}.png"
    target.parent.mkdir(exist_ok=True)
    target.write_bytes(b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR", header) + chunk(b"PLTE", bytes(palette)) + chunk(b"IDAT", pixels) + chunk(b"IEND", b""))


def main() -> None:
    measures = {"gain": (gain, PLACED), "baseline": (baseline, PLACED), "flowsynth": (flowsynth, PLACED[:2]),
                "reference": (reference, PLACED[1:]),
                "runtime": (runtime, PLACED[2:]), "precise": (precise, [*ROUTED, PLACED[0]]),
                "legal": (legal, [*ROUTED]), "picture": (picture, PLACED[:1])}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("measure", choices=measures)
    parser.add_argument("program", help="the built binary")
    parser.add_argument("cases", nargs="*", metavar="CASE")
    args = parser.parse_args()
    measure, cases = measures[args.measure]
    for name in args.cases or cases:
        measure(args.program, open_case(name))
        sys.stdout.flush()


if __name__ == "__main__":
    main()
