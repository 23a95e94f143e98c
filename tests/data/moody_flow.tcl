# A flow for run_scenarios that works, fails or hangs, as -D mood=VALUE says. The file `mended` cures it.
if {![file exists mended]} {
    if {$mood eq "failing"} { read_liberty missing.lib }
    while {$mood eq "hanging"} { exec sleep 0.1 }
}
record_result mood $mood
