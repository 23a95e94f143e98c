# The variables and small commands that PrimeTime's scripts take for granted.
set search_path {}
set link_path *
set link_library *
set target_library {}
set synopsys_program_name pt_shell
set sh_product_version slackline
set pt_shell_mode primetime

foreach {theirs ours} {
    report_disable_timing report_disabled_edges  report_reference report_cell_usage  report_constraints report_constraint
    get_designs current_design  sh exec  update_power update_timing  check_power update_timing  update_noise update_timing
    write_spice_deck write_path_spice  query_objects get_object_name
} {
    interp alias {} $theirs {} $ours
}
unset theirs ours

proc date {} { clock format [clock seconds] }
proc cputime {args} { expr {([clock microseconds] - $::slackline_started) * 1e-6} }
set slackline_started [clock microseconds]
proc setenv {name value} { set ::env($name) $value }
proc alias {name args} { interp alias {} $name {} {*}[join $args] }
proc list_libs {args} { foreach_in_collection library [get_libs *] { puts [get_object_name $library] } }
proc list_libraries {args} { list_libs }
proc list_designs {args} { puts [get_object_name [current_design]] }
proc report_units {args} { puts "Time unit: [dict get [rhai {report_design(#{})}] time_unit]" }

proc report_case_analysis {args} {
    foreach_in_collection pin [add_to_collection [get_ports -quiet *] [get_pins -quiet -hierarchical *]] {
        set value [get_attribute -quiet $pin user_case_value]
        if {$value ne ""} { puts "[get_object_name $pin]  $value" }
    }
}

foreach {name reason} {
    set_host_options {threads are set on the command line}
    start_gui {there is no window; `write_report` writes a page}
    print_message_info {warnings are counted as they come}
    set_message_info {`suppress_message` hides a warning}
    define_proc_attributes {a procedure's help is not kept}
    set_noise_parameters {`report_noise -limit` sets the limit}
} {
    proc $name args [list puts stderr "warning\[no-effect\]: `$name` has no effect: $reason"]
}
unset name reason
