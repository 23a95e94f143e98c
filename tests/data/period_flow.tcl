# Times the tiny design at the period given by -D period=VALUE.
source fixtures/tiny.tcl
create_clock -name clk -period $period [get_ports clk]
record_result megahertz [expr {round(1000 / $period)}]
