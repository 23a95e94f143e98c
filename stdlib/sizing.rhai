// Whole sizing flows. Each returns the row of `qor` that it ends with.

fn size_design() {
    size_design(#{})
}

// The full recipe: size, repair with buffers what sizing left, and spend the spare slack.
fn size_design(options) {
    let options = with_defaults(options, #{
        effort: "medium", objective: "leakage", incremental: false, time_limit: (), repair: true, hold: false,
    });
    let sizing = #{ algo: "lr", effort: options.effort, objective: options.objective, time_limit: options.time_limit };
    size_cells(sizing + #{ incremental: options.incremental });
    if options.repair {
        let cells = report_qor().cells;
        fix_eco_drc();
        if !meets_timing() {
            fix_eco_timing(#{ type: "setup" });
        }
        // New buffers take load off their drivers, which may now shrink.
        if report_qor().cells != cells {
            size_cells(sizing + #{ incremental: true });
        }
    }
    if options.hold {
        fix_eco_timing(#{ type: "hold" });
    }
    if options.objective == "leakage" {
        power_prune();
    }
    qor("sized")
}

// The flow of Li et al.: go as fast as the library allows, then trade the slack for power.
fn li_flow() {
    size_cells(#{ algo: "lr", objective: "min_period" });
    recover_power(#{ algo: "flow" });
    power_prune();
    qor("li_flow")
}
