# Synthesises RTL with Yosys and sizes it, on the SKY130 high-density cells.
#
#   slackline -exit rtl_to_sky130.tcl -D lib=sky130_fd_sc_hd__tt_025C_1v80.lib -D rtl=a.v,b.v -D top=NAME \
#       -D period=NANOSECONDS [-D clock=clk] [-D out=FOLDER]
#
# It writes NAME.mapped.v, NAME.sdc and NAME.sized.v, and exits with 3 if timing is missed.

set lib [get_arg lib]
set top [get_arg top]
set period [get_arg period]
set clock [get_arg clock clk]
set out [get_arg out .]
file mkdir $out

# Yosys reads no packed library when it maps.
if {[file extension $lib] eq ".gz"} {
    exec gzip -dc $lib > $out/cells.lib
    set lib $out/cells.lib
}

set script [open $out/$top.ys w]
foreach file [split [get_arg rtl] ,] {
    puts $script "read_verilog -sv \"$file\""
}
puts $script "
synth -flatten -top $top
dfflibmap -liberty \"$lib\"
abc -liberty \"$lib\"
setundef -zero
hilomap -singleton -hicell sky130_fd_sc_hd__conb_1 HI -locell sky130_fd_sc_hd__conb_1 LO
opt_clean -purge
write_verilog -noattr -noexpr \"$out/$top.mapped.v\""
close $script
exec yosys -q -l $out/$top.yosys.log -s $out/$top.ys 2>@1

read_liberty $lib
read_verilog $out/$top.mapped.v
link_design $top
set_dont_use [get_lib_cells {*/*__probe* */*__lpflow_* */*__dly*}]

# The world outside takes a fifth of the cycle, drives with a small buffer and loads with 10 fF.
create_clock -name $clock -period $period [get_ports $clock]
set inputs [remove_from_collection [all_inputs] [get_ports $clock]]
set_input_delay [expr {0.2 * $period}] -clock $clock $inputs
set_output_delay [expr {0.2 * $period}] -clock $clock [all_outputs]
set_driving_cell -lib_cell sky130_fd_sc_hd__buf_2 $inputs
set_load 0.01 [all_outputs]
write_sdc $out/$top.sdc

rhai {print_qor_table([qor("mapped"), size_design(#{ objective: "area" })])}
write_verilog $out/$top.sized.v
assert_timing
