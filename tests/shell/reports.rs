//! What every report promises, held over the whole command table.

use rayon::prelude::*;
use serde_json::Value;
use slackline::{Language, Shell};

use crate::Sandbox;

/// Run times differ from run to run, and a number may lose its last bit on the way through text.
fn is_same(a: &Value, b: &Value) -> bool {
    match (a, b) {
        (Value::Number(a), Value::Number(b)) => {
            let (a, b) = (a.as_f64().unwrap(), b.as_f64().unwrap());
            (a - b).abs() <= 1e-12 * a.abs()
        }
        (Value::Array(a), Value::Array(b)) => a.len() == b.len() && a.iter().zip(b).all(|(a, b)| is_same(a, b)),
        (Value::Object(a), Value::Object(b)) => {
            let is_matched = |(key, a): (&String, _)| b.get(key).is_some_and(|b| key == "seconds" || is_same(a, b));
            a.len() == b.len() && a.iter().all(is_matched)
        }
        _ => a == b,
    }
}

fn keys(data: &Value) -> Vec<&str> {
    match data {
        Value::Array(items) => items.iter().flat_map(keys).collect(),
        Value::Object(fields) => fields.iter().flat_map(|(key, item)| keys(item).into_iter().chain([&**key])).collect(),
        _ => Vec::new(),
    }
}

fn cell_count(line: &str) -> usize {
    1 + line.split('"').step_by(2).map(|unquoted| unquoted.matches(',').count()).sum::<usize>()
}

/// Runs an example's call of the command in each form.
fn faults(command: &Value, formats: &str, example: &Value) -> Option<Vec<String>> {
    let name = command["name"].as_str().unwrap();
    let lines: Vec<&str> = example["rhai"].as_str().unwrap().lines().collect();
    let at = lines.iter().position(|line| line.split(' ').next() == Some(name) && !line.contains("-format"))?;
    let run = |call: String| {
        let fixture = example["fixture"].as_str().filter(|name| !name.is_empty());
        let script = fixture.map(|name| format!("source fixtures/{name}.tcl")).unwrap_or_default();
        let sandbox = Sandbox::new();
        sandbox.feed(&["-"], &format!("{script}\n{}\n{call}\n", lines[..at].join("\n"))).success();
        sandbox.read("answer")
    };
    let parsed = |text: String| serde_json::from_str::<Value>(&text).unwrap_or_else(|error| panic!("{name}: {error}"));
    let json = parsed(run(format!("{} -format json > answer", lines[at])));
    let data = parsed(run(format!("let data = {}\necho ${{#{{ data: data }}.to_json()}} > answer", lines[at])));

    let mut faults = Vec::new();
    faults.extend((!is_same(&json, &data["data"])).then(|| format!("{name}: its JSON is {json}, but its data {data}")));
    let manual = format!("{} {}", command["fields"], command["details"]);
    let words: Vec<&str> = manual.split(|letter: char| !letter.is_alphanumeric() && letter != '_').collect();
    let has_users_keys = name == "run_scenarios";
    let undocumented = keys(&json).into_iter().filter(|key| !words.contains(key) && !has_users_keys);
    faults.extend(undocumented.map(|key| format!("{name}: the field `{key}` is not documented")));
    if formats.contains("csv") {
        let csv = run(format!("{} -format csv > answer", lines[at]));
        let heading = csv.lines().next().unwrap();
        let is_table = csv.lines().all(|line| cell_count(line) == cell_count(heading));
        let is_known = |column| words.contains(&column) || keys(&json).contains(&column);
        faults.extend((!is_table || !heading.split(',').all(is_known)).then(|| format!("{name}: its CSV is\n{csv}")));
    }
    Some(faults)
}

#[test]
fn every_report_gives_the_same_documented_data_in_each_form() {
    let help: Value = serde_json::from_str(&Sandbox::new().run(&["-x", "help -format json"]).success()).unwrap();
    let check = |command: &Value| {
        let name = command["name"].as_str().unwrap();
        let mut usages = command["params"].as_array().unwrap().iter().map(|param| param["usage"].as_str().unwrap());
        let Some(formats) = usages.find(|usage| usage.starts_with("-format text|json")) else {
            let is_report = name.starts_with("report_") || name.starts_with("check_");
            return Vec::from_iter(is_report.then(|| format!("{name} has no `-format json`")));
        };
        let found =
            command["examples"].as_array().unwrap().iter().find_map(|example| faults(command, formats, example));
        found.unwrap_or_else(|| vec![format!("{name} has no example that is a plain command line")])
    };
    let mut faults: Vec<String> = help["commands"].as_array().unwrap().par_iter().flat_map(check).collect();
    faults.sort();
    faults.dedup();
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

/// `-pba_mode path` over all the paths to an endpoint is the brute force that `exhaustive` must agree with.
#[test]
fn exhaustive_analysis_finds_the_paths_that_are_worst_once_retimed() {
    let mut shell = Shell::new();
    shell.run(Language::Rhai, "load_demo").unwrap();
    let mut gains = 0;
    for endpoint in ["p_9_reg/D", "mid_6_0_reg/D", "mid_12_1_reg/D"] {
        for delay_type in ["max", "min"] {
            let mut slacks = |mode: &str, count: usize| -> Vec<f64> {
                let options =
                    format!("to: {endpoint:?}, delay_type: {delay_type:?}, pba_mode: {mode:?}, nworst: {count}");
                shell.eval(&format!("report_timing(#{{ {options} }}).map(|path| path.slack)")).unwrap()
            };
            let (graph, all, worst) = (slacks("none", 5000), slacks("path", 5000), slacks("exhaustive", 6));
            assert!(graph.is_sorted() && (2..5000).contains(&graph.len()) && all.len() == graph.len(), "{endpoint}");
            assert!(all.iter().zip(&graph).all(|(retimed, graph)| retimed >= graph), "{endpoint}");
            assert_eq!(worst, all[..all.len().min(6)], "{endpoint}");
            gains += usize::from(worst[0] > graph[0]);
        }
    }
    assert!(gains > 0);
}

#[test]
fn a_failed_assertion_has_an_exit_code_of_its_own() {
    let code = |line: &str| Sandbox::new().run(&["fixtures/tiny.tcl", "-x", line]).code;
    assert_eq!(code("assert_timing"), Some(3));
    assert_eq!(code("assert_timing -hold"), Some(0));
    assert_eq!(code("assert_timing -corner none"), Some(1));
    assert_eq!(code("tcl {catch assert_timing}"), Some(0));
    assert_eq!(code("link_design tiny; assert_timing"), Some(3));
}

#[test]
fn the_page_keeps_names_as_text_and_shows_only_runs_that_stand() {
    let sandbox = Sandbox::new();
    let lines = "source fixtures/odd_names.tcl
        write_report -title {<i>&} plain.html
        size_cells; power_prune; write_report sized.html
        undo; undo; write_report undone.html
        link_design; write_report bare.html";
    sandbox.feed(&["-"], lines).success();
    let plain = sandbox.read("plain.html");
    assert!(plain.contains("<title>&#60;i&#62;&#38;</title>") && plain.contains("&#60;img/src=&#34;x&#34;&#62;"));
    assert!(!plain.contains("<img") && !plain.contains("<script") && !plain.contains("http:"));
    assert!(sandbox.read("sized.html").contains("now and before size_cells"));
    assert!(!sandbox.read("undone.html").contains("Convergence"));
    let bare = sandbox.read("bare.html");
    assert!(bare.contains("no constrained paths") && !bare.contains("NaN") && !bare.contains("inf "));
}
