//! Holds the timer to a slow one that lists every path and every pair of clock edges, on small random designs.

mod design;
mod timer;

use rayon::prelude::*;
use slackline::{Language, Shell};

use design::Design;

/// Returns how many of its endpoints fail, borrow and earn credit, so that the test can tell that some did.
fn check(seed: u64) -> [usize; 3] {
    let (design, sandbox, mut shell) = (Design::random(seed), tempfile::TempDir::new().unwrap(), Shell::new());
    let (liberty, verilog) = (sandbox.path().join("cells.lib"), sandbox.path().join("top.v"));
    std::fs::write(&liberty, design::liberty()).unwrap();
    std::fs::write(&verilog, design.verilog()).unwrap();
    let load = format!("read_liberty {{{}}}; read_verilog {{{}}}; link_design\n", liberty.display(), verilog.display());
    shell.run(Language::Tcl, &(load + design.sdc().as_str())).unwrap();
    let expected = timer::time(&design);
    for (end, slacks) in design.ends.iter().zip(&expected.slacks) {
        for (kind, slack) in ["min", "max"].into_iter().zip(slacks) {
            shell.take_output();
            let query =
                format!("puts [get_attribute -quiet [get_timing_paths -delay_type {kind} -to {}] slack]", end.name);
            shell.run(Language::Tcl, &query).unwrap();
            let found = shell
                .take_output()
                .split_whitespace()
                .filter_map(|word| word.parse().ok())
                .fold(f64::INFINITY, f64::min);
            let is_same = found == *slack || (found - slack).abs() < 1e-2;
            assert!(
                is_same,
                "seed {seed}, {kind} at {}: {found}, not {slack}\n{}\n{}",
                end.name,
                design.verilog(),
                design.sdc()
            );
        }
    }
    [expected.slacks.iter().flatten().filter(|slack| **slack < 0.0).count(), expected.loans, expected.credits]
}

/// `SLACKLINE_ORACLE_RUNS` sets how many designs are tried.
#[test]
fn every_endpoint_has_the_slack_of_its_worst_path_and_pair_of_edges() {
    let runs: u64 = std::env::var("SLACKLINE_ORACLE_RUNS").map_or(300, |runs| runs.parse().unwrap());
    let seen = (0..runs).into_par_iter().map(check).reduce(|| [0; 3], |a, b| [0, 1, 2].map(|at| a[at] + b[at]));
    assert!(seen.iter().all(|count| *count as u64 > runs / 4), "{seen:?}");
}
