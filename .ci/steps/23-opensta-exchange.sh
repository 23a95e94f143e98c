# OpenSTA and slackline read each other's SDF to the same slacks, and OpenSTA replays write_changes.
set -euo pipefail
program=$(realpath "${SLACKLINE:-target/release/slackline}")
source .ci/need.sh
need sta opensta
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cp tests/data/features.{lib,v,sdc} "$work"
cd "$work"
"$program" -x 'write_demo .' -exit

# slacks PROGRAM DESIGN COMMANDS prints each endpoint's worst setup and hold slack after the commands.
slacks() {
    cat > flow.tcl <<TCL
read_liberty $2.lib
read_verilog $2.v
link_design $(sed -n 's/^module \(\w*\).*/\1/p' "$2.v" | tail -1)
read_sdc $2.sdc
set_operating_conditions -analysis_type on_chip_variation
set_propagated_clock [all_clocks]
$3
foreach check {max min} {
    puts "check \$check"
    report_checks -path_delay \$check -format end -group_count 100000 -digits 3
}
TCL
    "$1" -no_splash -exit flow.tcl < /dev/null > flow.log 2>&1
    # OpenSTA matches a COND only by a library's `sdf_cond`, and then takes the worst delay that stands beside it.
    if grep -i 'error\|warning' flow.log | grep -v 'cell XOR2 IOPATH A -> Y not found' >&2; then return 1; fi
    awk '/^check/ { check = $2 }
         /\((MET|VIOLATED)/ { end = check ":" $1; if (!(end in worst) || $(NF - 1) < worst[end]) worst[end] = $(NF - 1) }
         END { for (end in worst) print end, worst[end] }' flow.log | sort
}

# agree FILE FILE
agree() {
    join -a 1 -a 2 "$1" "$2" | awk 'NF != 3 || ($2 - $3) ^ 2 > 0.02 ^ 2 { wrong++ } END { exit wrong || !NR }'
}

# exchange WRITER READER DESIGN WIRES WRITE READ. The reader has no wires, so it must differ until it reads.
exchange() {
    slacks "$1" "$3" "$4; $5" > written
    slacks "$2" "$3" "$6" > read
    slacks "$2" "$3" "" > bare
    agree written read || { diff written read | head -20; exit 1; }
    if agree written bare; then echo "$3: the file changed nothing" >&2; exit 1; fi
    echo "$(basename "$1") to $(basename "$2"), $3: $(wc -l < read) slacks agree after $6"
}

for pair in "demo read_spef demo.spef" "features set_wire_load_model -name small"; do
    read -r design wires <<< "$pair"
    exchange "$program" sta "$design" "$wires" "write_sdf x.sdf" "read_sdf x.sdf"
    # OpenSTA writes one delay for both input edges of a non-unate arc, so its own reading is the reference.
    exchange sta "$program" "$design" "$wires" "write_sdf -divider / -digits 6 x.sdf; read_sdf x.sdf" "suppress_message sdf-skipped; read_sdf x.sdf"
done
edits='set_max_fanout 4 [current_design]
       redirect -variable log {fix_eco_drc -type max_fanout}
       remove_buffer [index_collection [get_cells eco_cell*] 0]
       size_cell [get_cells -filter {ref_name == NAND2_X1_SVT}] NAND2_X2_SVT'
exchange "$program" sta demo "$edits" "write_changes -format openroad x.tcl" "source x.tcl"
