# The variables and small commands that PrimeTime's scripts take for granted.
set search_path {}
set link_path *
set link_library *
set target_library {}
set synopsys_program_name pt_shell
set sh_product_version slackline
set synopsys_root [file dirname [info nameofexecutable]]
set pt_shell_mode primetime

foreach {theirs ours} {
    report_disable_timing report_disabled_edges  report_reference report_cell_usage  report_constraints report_constraint
    get_designs current_design  sh exec  update_power update_timing  check_power update_timing  update_noise update_timing
    write_spice_deck write_path_spice  query_objects get_object_name  check_constraints check_timing
} {
    interp alias {} $theirs {} $ours
}
unset theirs ours

proc date {} { clock format [clock seconds] }
proc cputime {args} { expr {([clock microseconds] - $::slackline_started) * 1e-6} }
set slackline_started [clock microseconds]
proc mem {} {
    set file [open /proc/self/status]
    regexp {VmHWM:\s*(\d+)} [read $file] -> kilobytes
    close $file
    return $kilobytes
}
proc setenv {name value} { set ::env($name) $value }
proc alias {name args} { interp alias {} $name {} {*}[join $args] }
proc list_libs {args} { foreach_in_collection library [get_libs *] { puts [get_object_name $library] } }
proc list_libraries {args} { list_libs }
proc list_designs {args} { puts [get_object_name [current_design]] }
proc report_units {args} { puts "Time unit: [dict get [rhai {report_design(#{})}] time_unit]" }

proc read_file {args} {
    set at [lsearch -glob $args -f*]
    set files [join [expr {$at < 0 ? $args : [lreplace $args $at $at+1]}]]
    set format [expr {$at < 0 ? [string trimleft [file extension [lindex $files 0]] .] : [lindex $args $at+1]}]
    switch -- $format {
        verilog - v - vg { read_verilog {*}$files }
        db - ddc { read_$format $files }
        default { error "read_file reads verilog, db or ddc, not `$format`" }
    }
}

proc report_case_analysis {args} {
    foreach_in_collection pin [add_to_collection [get_ports -quiet *] [get_pins -quiet -hierarchical *]] {
        set value [get_attribute -quiet $pin user_case_value]
        if {$value ne ""} { puts "[get_object_name $pin]  $value" }
    }
}

# These reports are the constraints themselves, as `write_sdc` gives them.
proc slackline_show_constraints {pattern args} {
    close [file tempfile path]
    try {
        write_sdc $path
        set file [open $path]
        foreach line [lsearch -all -inline [split [read $file] \n] $pattern] { puts $line }
        close $file
    } finally { file delete $path }
}
foreach {name pattern} {report_timing_derate set_timing_derate*  report_path_group group_path*  report_wire_load set_wire_load*} {
    interp alias {} $name {} slackline_show_constraints $pattern
}

proc report_lib {library args} {
    foreach_in_collection cell [get_lib_cells [get_object_name [get_libs $library]]/*] {
        puts [format "%-50s %10.2f" [get_object_name $cell] [get_attribute $cell area]]
    }
}

proc report_hierarchy {args} {
    puts [get_object_name [current_design]]
    foreach_in_collection cell [get_cells -quiet -hierarchical -filter is_hierarchical *] {
        puts "  [get_object_name $cell] ([get_attribute $cell ref_name])"
    }
}

proc which {name} {
    foreach folder [list . {*}$::search_path] {
        if {[file exists [file join $folder $name]]} { return [file normalize [file join $folder $name]] }
    }
}

foreach {name reason} {
    check_noise {`report_noise` needs no more than the timer does}
    set_program_options {there is one mode of operation}
    set_host_options {threads are set on the command line}
    start_gui {there is no window; `write_report` writes a page}
    print_message_info {warnings are counted as they come}
    set_message_info {`suppress_message` hides a warning}
    define_proc_attributes {a procedure's help is not kept}
    set_noise_parameters {`report_noise -limit` sets the limit}
} {
    proc $name args [list puts stderr "warning\[no-effect\]: `$name` has no effect: $reason"]
}
unset name pattern reason
