#!/usr/bin/env bash
# Takes a small design from RTL through Yosys to a sized SKY130 netlist, which must meet timing when read afresh.
set -euo pipefail
program=${SLACKLINE:-target/release/slackline}
lib=../shared/libs/sky130hd/tt.lib.gz
source .ci/need.sh
need yosys yosys
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

"$program" -exit scripts/rtl_to_sky130.tcl -D lib=$lib -D rtl=tests/data/mac.sv -D top=mac -D period=4.5 -D "out=$work"
"$program" -exit scripts/signoff.tcl -D lib=$lib -D "netlist=$work/mac.sized.v" -D "sdc=$work/mac.sdc" -D "out=$work"
