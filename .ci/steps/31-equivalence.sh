#!/usr/bin/env bash
# Holds `check_equivalence` against Yosys: on restructured netlists, and on the same with one gate made wrong.
set -euo pipefail
program=$(realpath "${SLACKLINE:-target/release/slackline}")

source .ci/accumulator.sh

# Each judge takes two netlists and prints `same` or `different`.
by_yosys() {
    local script=""
    for side in "before $1" "after $2"; do
        read -r name file <<< "$side"
        # Registers become ports under their own names, so that both judges compare the same points.
        script+="read_liberty -lib demo.lib; read_verilog $file; hierarchy -top accumulator; flatten
                 expose -evert t:DFF*; read_liberty -overwrite -ignore_miss_func demo.lib; hierarchy -top accumulator
                 flatten; rename accumulator $name; design -stash $name; "
    done
    yosys -p "$script design -copy-from before before; design -copy-from after after
              miter -equiv -flatten before after both; sat -prove trigger 0 both" > yosys.log
    if grep -q 'SUCCESS' yosys.log; then echo same; elif grep -q 'model found: FAIL' yosys.log; then echo different; fi
}

by_slackline() {
    printf 'read_liberty demo.lib\nread_verilog %s\nlink_design accumulator\ncheck_equivalence %s\n' "$2" "$1" > check.tcl
    if "$program" -no_splash -exit check.tcl > check.log 2>&1; then echo same; elif grep -q 'should be' check.log; then echo different; fi
}

# agree BEFORE AFTER. Prints the verdict.
agree() {
    local ours theirs
    ours=$(by_slackline "$1" "$2") theirs=$(by_yosys "$1" "$2")
    if [ -z "$ours" ] || [ "$ours" != "$theirs" ]; then
        echo "$1 and $2: slackline says '$ours' and Yosys '$theirs'" >&2
        cat check.log >&2
        return 1
    fi
    echo "$ours"
}

for style in flat hierarchical; do
    for objective in min_period area; do
        cat > flow.tcl <<TCL
read_liberty demo.lib
read_verilog $style.v
link_design accumulator
create_clock -period 330 clk
set_input_delay 0 -clock clk {clear data[*]}
set_output_delay 0 -clock clk [all_outputs]
write_verilog -hierarchy before.v
optimize_design -remap -objective $objective
write_verilog -hierarchy after.v
TCL
        "$program" -no_splash -exit flow.tcl > flow.log 2>&1 || { cat flow.log; exit 1; }
        grep -q remap_cell after.v
        [ "$(agree before.v after.v)" = same ]

        # A wrong gate may be redundant, so the judges need only agree, and find one that is not.
        caught=0
        for line in $(grep -n NAND2_ after.v | cut -d: -f1 | awk 'NR % 3 == 1' | head -4); do
            sed "${line}s/NAND2_/NOR2_/" after.v > wrong.v
            verdict=$(agree before.v wrong.v)
            [ "$verdict" = same ] || caught=$((caught + 1))
        done
        [ "$caught" -gt 0 ]
        echo "$style, $objective: both prove it, and both catch $caught wrong gates"
    done
done
