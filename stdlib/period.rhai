// What a design can do at other periods. Input and output delays stay as they are.

// The clock of this name or, given `()`, the only one that is not derived or virtual.
fn main_clock(name) {
    let clocks = if name == () { all_clocks() } else { get_clocks(name) };
    if clocks.len() > 1 && name == () {
        clocks.retain(|clock| !clock.is_generated && !clock.is_virtual);
    }
    if clocks.len() != 1 {
        throw "found " + clocks.len() + " clocks to vary; name one with the option `clock`";
    }
    clocks[0]
}

fn size_at_period(clock, period, effort) {
    set_clock_period(clock, period);
    size_cells(#{ algo: "lr", effort: effort });
    meets_timing()
}

fn shortest_period() {
    shortest_period(#{})
}

// Returns the shortest period that sizing met, and leaves the design sized for it.
fn shortest_period(options) {
    let options = with_defaults(options, #{ clock: (), tolerance: 0.01, effort: "low" });
    if options.tolerance < 0.0001 {
        throw "the tolerance must be at least 0.0001";
    }
    let clock = main_clock(options.clock);
    let start = clock.period;
    let period = start;
    let met = ();
    let missed = ();
    // The steps grow until one period is met and another is missed. Then the gap is halved.
    let step = 0.1;
    while met == () || missed == () || met - missed > options.tolerance * met {
        if period > 1000 * start {
            throw "no period meets timing; look for paths that do not depend on the clock " + clock;
        }
        if period < start / 1000 {
            throw "every period meets timing; no path depends on the clock " + clock;
        }
        if keep_if(|| size_at_period(clock, period, options.effort)) { met = period } else { missed = period }
        period = if met == () { missed * (1 + step) } else if missed == () { met / (1 + step) } else { (met + missed) / 2 };
        step *= 2;
    }
    met
}

fn power_sweep(periods) {
    power_sweep(periods, #{})
}

// One row of `qor` for each period, each sized from the present design, which is left as it was.
fn power_sweep(periods, options) {
    let options = with_defaults(options, #{ clock: (), effort: "medium" });
    let clock = main_clock(options.clock);
    let rows = [];
    for period in periods {
        rows.push(what_if(|| {
            let is_met = size_at_period(clock, period, options.effort);
            power_prune();
            qor(if is_met { "met" } else { "missed" }) + #{ period: period }
        }));
    }
    rows
}
