# The procedures that scripts for OpenSTA write their own commands with. They need `upvar`, so they are Tcl.

namespace eval sta {
  variable started [clock microseconds]

  # Moves the options out of the list `words_name`, into the arrays `values_name` and `flags_name`.
  proc parse_key_args {command words_name values_name keys flags_name flags {refuses_others 1}} {
    upvar 1 $words_name words $values_name values $flags_name present
    set rest {}
    while {[llength $words]} {
      set words [lassign $words word]
      if {![is_keyword_arg $word]} {
        lappend rest $word
        continue
      }
      set known [concat $keys $flags]
      set option [expr {$word in $known ? $word : [lsearch -inline -glob $known $word*]}]
      if {$option in $keys} {
        if {![llength $words]} { error "$command needs a value after $option" }
        set words [lassign $words values($option)]
      } elseif {$option in $flags} {
        set present($option) 1
      } elseif {$refuses_others} {
        error "$command has no option $word"
      } else {
        lappend rest $word
      }
    }
    set words $rest
  }

  proc is_keyword_arg {word} { expr {![is_object $word] && [regexp {^-[[:alpha:]]} $word]} }

  proc check_count {counts command words} {
    if {[llength $words] ni $counts} { error "$command takes [join $counts { or }] arguments besides its options" }
  }
  foreach {suffix counts} {0 0 1 1 2 2 3 3 4 4 0or1 {0 1} 1or2 {1 2}} {
    proc check_argc_eq$suffix {command words} "check_count {$counts} \$command \$words"
  }

  proc check_number {class least name value} {
    if {![string is $class -strict $value] || $value < $least} { error "$name cannot be `$value`" }
  }
  foreach {suffix class least} {
    float double -Inf  positive_float double 0  integer integer -Inf  positive_integer integer 1  cardinal integer 0
  } {
    proc check_$suffix {name value} "check_number $class $least \$name \$value"
  }

  # A procedure of the namespace becomes a command when it is first called.
  proc define_cmd_args {name args} {
    if {[namespace which ::$name] eq ""} {
      proc ::$name args "uplevel 1 \[list ::sta::$name {*}\$args\]"
    }
  }
  proc define_hidden_cmd_args {name args} { define_cmd_args $name }

  # Defines a procedure that takes `> file` and `>> file`.
  proc proc_redirect {name body} {
    set name [string trimright [uplevel 1 namespace current] :]::$name
    proc ${name}_body args $body
    proc $name args "::sta::call_redirected ${name}_body \$args"
  }
  proc call_redirected {procedure words} {
    set call [list $procedure {*}[lrange $words 0 end-2]]
    switch -- [lindex $words end-1] {
      > { redirect [lindex $words end] $call }
      >> { redirect -append [lindex $words end] $call }
      default { $procedure {*}$words }
    }
  }

  proc report_line {text} { puts $text }
  proc report_warn {id text} { if {![is_suppressed $id]} { puts "Warning $id: $text" } }
  proc report_error {id text} { error [expr {[is_suppressed $id] ? "" : "Error: $id $text"}] }
  proc sta_warn {id text} { report_warn $id [sta::script_line]$text }
  proc sta_error {id text} { if {![is_suppressed $id]} { error "Error $id: [sta::script_line]$text" } }

  proc report_power_highest_insts {count scene digits} {
    report_power -highest_power_instances $count -corner $scene -digits $digits
  }
  proc report_loops {} { check_setup -verbose -loops }
  proc timing_arc_property {arc name} { get_property $arc $name }
  proc timing_role_is_check {role} { regexp {setup|hold|recovery|removal|width|period|skew|nochange} $role }

  # A figure of this process, as Linux lists them after the program's name.
  proc process_figure {place} {
    set file [open /proc/self/stat]
    set line [read $file]
    close $file
    lindex [string range $line [string last ")" $line]+1 end] $place
  }
  proc cputime {} { expr {([process_figure 11] + [process_figure 12]) / 100.0} }
  proc memory_usage {} { expr {[process_figure 21] * 4096} }

  proc version {} { return 3.1.0 }
  proc fuzzy_equal {a b} { expr {$a == $b || abs($a - $b) < 1e-6 * max(abs($a), abs($b))} }

  # The variables have a procedure to read each, and one to set it.
  foreach {name variable} {
    crpr_enabled crpr_enabled  crpr_mode crpr_mode  pocv_mode pocv_mode
    gated_clk_checks_enabled gated_clock_checks_enabled  propagate_gated_clock_enable propagate_gated_clock_enable
    recovery_removal_checks_enabled recovery_removal_checks_enabled  preset_clr_arcs_enabled preset_clear_arcs_enabled
    cond_default_arcs_enabled cond_default_arcs_enabled  propagate_all_clocks propagate_all_clocks
    dynamic_loop_breaking dynamic_loop_breaking  use_default_arrival_clock input_port_default_clock
    bidirect_inst_paths_enabled internal_bidirect_instance_paths_enabled
  } {
    proc $name {} "get_app_var sta_$variable"
    proc set_$name value "set_app_var sta_$variable \$value"
  }
  unset -nocomplain suffix counts class least name variable
}

proc with_output_to_variable {name args} {
  set script [expr {[llength $args] == 1 ? [lindex $args 0] : $args}]
  uplevel 1 [list redirect -variable $name $script]
}

proc include {args} { uplevel #0 [list source {*}$args] }

proc elapsed_run_time {} { expr {([clock microseconds] - $::sta::started) * 1e-6} }

proc user_run_time {} { expr {[sta::process_figure 11] / 100.0} }

proc read_power_activities {args} {
  sta::parse_key_args read_power_activities args values {-scope -vcd} flags {}
  sta::check_argc_eq0 read_power_activities $args
  if {![info exists values(-vcd)]} { error "read_power_activities needs `-vcd`" }
  read_vcd {*}[array get values -scope] $values(-vcd)
}

# `-path_args` is a script's words, with its commands yet to run, and `-spice_file` is the start of the deck's name.
proc write_path_spice {args} {
  sta::parse_key_args write_path_spice args values {-path_args -spice_file} flags {} 0
  if {[info exists values(-path_args)]} { set values(-path_args) [uplevel 1 list $values(-path_args)] }
  if {[info exists values(-spice_file)]} { append values(-spice_file) _1.sp }
  sta::write_path_spice {*}$args {*}[array get values]
}
