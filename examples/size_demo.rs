//! Sizes the built-in design through the Rust API: `cargo run --release --example size_demo`.

use serde::Deserialize;
use slackline::{Error, Language, Shell};

/// The fields of `report_qor` that this program wants.
#[derive(Deserialize)]
struct Qor {
    wns: f64,
    leakage: f64,
}

fn main() -> Result<(), Error> {
    let mut shell = Shell::new();
    shell.run(Language::Rhai, "load_demo")?;
    let before: Qor = shell.eval("report_qor()")?;

    shell.run(Language::Tcl, "size_cells -algo lr; power_prune")?;
    print!("{}", shell.take_output());

    let after: Qor = shell.eval("report_qor()")?;
    println!("WNS went from {:.1} to {:.1} ps.", before.wns, after.wns);
    println!("Leakage is {:.0}% of what it was.", 100.0 * after.leakage / before.leakage);
    Ok(())
}
