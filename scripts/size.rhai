// Sizes a netlist for the least leakage that meets timing.
//
//   slackline -exit size.rhai -D lib=cells.lib -D netlist=top.v -D sdc=top.sdc [-D spef=top.spef] [-D out=sized]
//
// It exits with 3 if timing is missed, after writing the best netlist that it found.

let out = get_arg("out", "sized");
let spef = get_arg("spef", "");

// Several libraries are separated by commas.
for lib in get_arg("lib").split(",") {
    read_liberty $lib
}
read_verilog [get_arg netlist]
link_design
read_sdc [get_arg sdc]
if spef != "" {
    read_spef $spef
}

let before = qor("input");
snapshot input
let after = size_design(#{ effort: get_arg("effort", "medium") });
print_qor_table([before, after]);

write_verilog $out.v
write_report $out.html
report_timing -max_paths 10 > $out.rpt
assert_timing
