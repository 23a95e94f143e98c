#!/usr/bin/env bash
# The total power of gcd is within 2% of what OpenSTA 3.1.0 finds, from a VCD and from a SAIF file.
set -euo pipefail
program=${SLACKLINE:-target/release/slackline}
design=../shared/designs/gcd_power

"$program" - << RHAI
read_liberty ../shared/libs/sky130hd/tt.lib.gz
read_verilog $design/gcd.v
link_design gcd
read_sdc $design/gcd.sdc
read_spef $design/gcd.spef.gz
set_propagated_clock clk

fn check(expected) {
    report_power -digits 4
    let error = 100 * (report_power().total / expected - 1);
    echo \${format_number(error, 2)} percent from \$expected
    if abs(error) > 2 {
        throw "the total power is off by more than 2%";
    }
    reset_switching_activity
}

read_vcd -scope gcd_tb/gcd1 $design/gcd.vcd.gz
check(7.6266e-4);
read_saif -scope gcd_tb/gcd1 $design/gcd.saif.gz
check(7.2665e-4);
RHAI
