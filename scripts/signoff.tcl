# Times a netlist, writes the usual reports, and fails if timing is missed. It suits a CI job.
#
#   slackline -exit signoff.tcl -D lib=cells.lib -D netlist=top.v -D sdc=top.sdc [-D spef=top.spef] [-D out=reports]
#
# It is also a flow for run_scenarios, which gives each scenario a folder for its reports.

set out [get_arg out [get_arg scenario_dir reports]]
file mkdir $out

foreach file [split [get_arg lib] ,] {
    read_liberty $file
}
read_verilog [get_arg netlist]
link_design
read_sdc [get_arg sdc]
if {[info exists spef]} {
    read_spef $spef
}

check_timing > $out/check_timing.rpt
report_timing -max_paths 20 > $out/setup.rpt
report_timing -max_paths 20 -delay_type min > $out/hold.rpt
report_constraint -all_violators > $out/violators.rpt
report_qor -format json > $out/qor.json
report_qor
assert_timing
