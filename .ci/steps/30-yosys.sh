#!/usr/bin/env bash
# Loads netlists straight from Yosys, flat and hierarchical, and has Yosys prove what each optimiser writes equivalent.
set -euo pipefail
program=$(realpath "${SLACKLINE:-target/release/slackline}")

source .ci/accumulator.sh

# equivalent TOP BEFORE AFTER
equivalent() {
    yosys -q -p "read_liberty -ignore_miss_func demo.lib
        read_verilog $2; hierarchy -top $1; flatten; rename $1 before; design -stash before
        read_liberty -ignore_miss_func demo.lib
        read_verilog $3; hierarchy -top $1; flatten; rename $1 after; design -copy-from before before
        opt_clean; equiv_make before after both; hierarchy -top both
        equiv_simple; equiv_induct; equiv_status -assert"
}

# check STYLE COMMANDS. They must change the netlist, or the proof would show nothing.
check() {
    cat > flow.tcl <<TCL
read_liberty demo.lib
read_verilog $1.v
link_design accumulator
create_clock -period 330 clk
set_input_delay 0 -clock clk {clear data[*]}
set_output_delay 0 -clock clk [all_outputs]
set_load 10 [all_outputs]
write_verilog before.v
$2
write_verilog after.v
TCL
    "$program" -no_splash -exit flow.tcl > flow.log 2>&1 || { cat flow.log; exit 1; }
    if cmp -s before.v after.v; then
        echo "$2: changed nothing" >&2
        exit 1
    fi
    equivalent accumulator "$1.v" after.v
    echo "equivalent: $1, $2"
}

check hierarchical 'size_cells -algo lr'
check hierarchical 'set_max_fanout 3 [current_design]; fix_eco_drc -type max_fanout; write_verilog -hierarchy modules.v'
equivalent accumulator hierarchical.v modules.v
while read -r commands; do
    check flat "$commands"
done <<'LIST'
size_cells -algo lr
size_cells; write_verilog before.v; create_clock -period 1500 clk; power_prune
size_cells -algo flow -max_area_increase 20
size_cells -algo dp -max_area_increase 20 -time_limit 2
size_cells -algo lp -time_limit 2
size_cells -algo sa -time_limit 2
size_cells; write_verilog before.v; create_clock -period 1500 clk; recover_power
fix_eco_timing -type setup
set_clock_uncertainty -hold 60 clk; fix_eco_timing -type hold
set_max_fanout 3 [current_design]; fix_eco_drc -type max_fanout
LIST

# The proof must be able to fail.
sed '0,/^NAND2_/s//NOR2_/' before.v > wrong.v
if equivalent accumulator flat.v wrong.v 2> /dev/null; then
    echo "a wrong netlist was proved equivalent" >&2
    exit 1
fi
