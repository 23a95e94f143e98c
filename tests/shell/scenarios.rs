//! `run_scenarios` on local processes. tests/slurm has the same on a cluster.

use serde_json::{Value, json};

use crate::Sandbox;

fn rows(sandbox: &Sandbox, command: &str) -> Vec<Value> {
    let output = sandbox.run(&["-x", &format!("{command} -format json")]).success();
    serde_json::from_str::<Value>(&output).unwrap()["scenarios"].as_array().unwrap().clone()
}

fn statuses(sandbox: &Sandbox, command: &str) -> Vec<Value> {
    rows(sandbox, command).iter().map(|row| row["status"].clone()).collect()
}

#[test]
fn results_are_merged_and_kept_until_an_input_changes() {
    let sandbox = Sandbox::new();
    let command = "run_scenarios period_flow.tcl -sweep {period 0.25 0.5}";
    let first = rows(&sandbox, command);
    let alone = sandbox.run(&["-D", "period=0.25", "period_flow.tcl", "-x", "report_qor().wns"]).success();
    assert_eq!(alone, format!("megahertz: 4000\n{}\n", first[0]["results"]["wns"]));
    assert!(first[0]["results"]["wns"].as_f64().unwrap() < 0.0);
    assert_eq!((&first[1]["scenario"], &first[1]["results"]["megahertz"]), (&json!("period_0.5"), &json!(2000)));

    assert_eq!(
        statuses(&sandbox, "run_scenarios period_flow.tcl -sweep {period 0.25 0.4 0.5}"),
        ["kept", "done", "kept"]
    );
    assert_eq!(statuses(&sandbox, &format!("{command} -rerun")), ["done", "done"]);
    for input in ["tiny.lib", "tiny.sdc", "period_flow.tcl"] {
        sandbox.write(input, sandbox.read(input) + "\n");
        assert_eq!(statuses(&sandbox, command), ["done", "done"], "{input}");
    }
    for (period, status) in [(1, "done"), (1, "kept"), (2, "done")] {
        assert_eq!(
            statuses(&sandbox, &format!("run_scenarios period_flow.tcl -scenario {{a period={period}}}")),
            [status]
        );
    }
}

#[test]
fn failures_are_named_and_only_they_run_again() {
    let sandbox = Sandbox::new();
    let command = "run_scenarios moody_flow.tcl -sweep {mood fine failing}";
    let outcome = sandbox.run(&["-x", command]);
    assert_eq!(outcome.code, Some(1));
    assert!(outcome.out.contains("mood_fine     done"), "{}", outcome.out);
    assert!(outcome.err.contains("mood_failing: moody_flow.tcl:3: cannot read `missing.lib`"), "{}", outcome.err);
    let hanging = "run_scenarios moody_flow.tcl -sweep {mood hanging} -time_limit 0.2 -allow_failures";
    assert_eq!(statuses(&sandbox, hanging), ["timeout"]);
    assert_eq!(statuses(sandbox.write("mended", ""), command), ["kept", "done"]);
}

#[test]
fn settings_stay_text() {
    let sandbox = Sandbox::new();
    let call =
        r#"run_scenarios("moody_flow.tcl", #{ scenario: #{ name: "odd", mood: "=a, \"b\" $(c)" }, format: "csv" })"#;
    assert_eq!(sandbox.run(&["-x", call]).success(), "scenario,status,mood\nodd,done,\"'=a, \"\"b\"\" $(c)\"\n");
}

#[test]
fn bad_plans_are_refused() {
    let sandbox = Sandbox::new();
    sandbox.write("self.tcl", "run_scenarios self.tcl -sweep {n 1}");
    for (arguments, message) in [
        ("moody_flow.tcl", "needs `-scenario` or `-sweep`"),
        ("missing.tcl -sweep {n 1}", "cannot read `missing.tcl`"),
        ("moody_flow.tcl -scenario ../up", "cannot be the name of a scenario"),
        ("moody_flow.tcl -sweep {n 1 1}", "two scenarios are named `n_1`"),
        ("moody_flow.tcl -sweep {n 1} -jobs 0", "must be above zero"),
        ("moody_flow.tcl -sweep {n 1} -sbatch --mem=1G", "needs `-launcher slurm`"),
        ("self.tcl -sweep {n 1}", "a scenario cannot run scenarios"),
    ] {
        let outcome = sandbox.run(&["-x", &format!("run_scenarios {arguments}")]);
        assert!(outcome.code == Some(1) && outcome.err.contains(message), "{arguments}: {}", outcome.err);
    }
}
