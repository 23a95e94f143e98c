//! Options, scripts, streams and exit codes.

use std::io::Read;
use std::process::Stdio;

use crate::Sandbox;

#[track_caller]
fn assert_fails(sandbox: &Sandbox, args: &[&str], code: i32, message: &str) {
    let outcome = sandbox.run(args);
    assert!(
        outcome.code == Some(code) && outcome.err.contains(message),
        "{args:?}: {:?} {}",
        outcome.code,
        outcome.err
    );
}

#[test]
fn files_and_commands_run_in_order_in_the_language_of_their_extension() {
    let sandbox = Sandbox::new();
    sandbox.write("a.tcl", "puts [expr 7/2.0]").write("b.rhai", "let n = 4;\necho b $n");
    let args = ["-no_splash", "--threads", "2", "-exit", "a.tcl", "-x", "echo between", "b.rhai", "-x", "n + 1"];
    assert_eq!(sandbox.run(&args).success(), "3.5\nbetween\nb 4\n5\n");
}

#[test]
fn a_script_comes_on_standard_input() {
    let sandbox = Sandbox::new();
    assert_eq!(sandbox.feed(&[], "for i in 0..2 {\n  echo $i\n}\n").success(), "0\n1\n");
    assert_eq!(sandbox.feed(&["--tcl", "-x", "set a 1", "-"], "puts [incr a]").success(), "1\n2\n");
    assert_eq!(sandbox.feed(&[], "\nlink_design\n").err.split(": ").next(), Some("<stdin>:2"));
}

#[test]
fn scripts_take_arguments() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "a.rhai",
        r#"print([period * 2, get_arg("n", 1.5) / 2, get_arg("id"), get_arg("n", ""), get_arg("z", 3)])"#,
    );
    sandbox.write("a.tcl", "puts \"$period [get_arg z 3]\"");
    let output = sandbox.run(&["-D", "period=1.25", "-Dn=1", "-D", "id=007", "a.rhai", "a.tcl"]).success();
    assert_eq!(output, "[2.5, 0.5, \"007\", \"1\", 3]\n1.25 3\n");
    assert_fails(&sandbox, &["-x", "get_arg top"], 1, "-D top=VALUE");
    assert_fails(&sandbox, &["-D", "p=fast", "-x", r#"get_arg("p", 1.0)"#], 1, "must be a number, not `fast`");
}

#[test]
fn an_error_stops_the_script_at_the_users_line() {
    let sandbox = Sandbox::new();
    sandbox.write("flow/top.rhai", "import \"steps\" as steps;\necho {one\ntwo}\nsteps::load();\necho never");
    sandbox.write("flow/steps.rhai", "// Helpers.\nfn load() {\n  read_liberty missing.lib\n}");
    let outcome = sandbox.run(&["flow/top.rhai"]);
    assert_eq!((outcome.code, outcome.out.as_str()), (Some(1), "one\ntwo\n"));
    assert!(outcome.err.starts_with("flow/steps.rhai:3: error: cannot read `missing.lib`"), "{}", outcome.err);

    sandbox.write("a.tcl", "if 1 {\n  set_lod 1 y\n}").write("b.rhai", "echo a \\\n b\nlet x = ;");
    assert_fails(&sandbox, &["a.tcl"], 1, "a.tcl:2: error: unknown command `set_lod`");
    assert_fails(&sandbox, &["b.rhai"], 1, "b.rhai:3: error: ");
    sandbox.write("c.rhai", "fn f(x) {\n  x.nothing\n}").write("d.rhai", "source c.rhai\nf(#{})");
    assert_fails(&sandbox, &["d.rhai"], 1, "c.rhai:2: error: property not found");
}

#[test]
fn exit_passes_every_catch() {
    let sandbox = Sandbox::new();
    sandbox.write("a.tcl", "catch {exit 7}; puts never").write("b.rhai", "try { source a.tcl } catch { }\necho never");
    sandbox.write("c.rhai", "fn f() { [1].map(|x| exit(7)) }\ntry { f() } catch { }\necho never");
    for script in ["a.tcl", "b.rhai", "c.rhai"] {
        let outcome = sandbox.run(&[script]);
        assert_eq!((outcome.code, outcome.both()), (Some(7), String::new()), "{script}");
    }
}

#[test]
fn bad_usage_is_named() {
    let sandbox = Sandbox::new();
    assert_fails(&sandbox, &["--thread", "2"], 2, "did you mean `-threads`?");
    assert_fails(&sandbox, &["-threads", "0"], 2, "from 1 to");
    assert_fails(&sandbox, &["-x"], 2, "needs a value");
    assert_fails(&sandbox, &["-D", "a b"], 2, "NAME=VALUE");
    assert_fails(&sandbox, &["--exit=1"], 2, "takes no value");
    assert_fails(&sandbox, &["missing.tcl"], 1, "cannot read `missing.tcl`");
    assert_fails(&sandbox, &["tiny.lib"], 1, "Liberty");
    assert_fails(&sandbox, &["-log", "tiny.sdc"], 1, "cannot be the log");
    assert!(sandbox.read("tiny.sdc").starts_with("create_clock"));
}

#[test]
fn the_log_has_both_streams() {
    let sandbox = Sandbox::new();
    let outcome = sandbox.run(&["-log", "run.log", "-x", "echo hello", "-x", "ecko there"]);
    assert_eq!(sandbox.read("run.log"), outcome.both());
    assert_eq!(sandbox.read("run.log"), "hello\nerror: unknown command `ecko`\n  hint: did you mean `echo`?\n");
}

#[test]
fn redirection_writes_appends_and_spares_the_file_on_failure() {
    let sandbox = Sandbox::new();
    sandbox.write("a.tcl", "echo one > a.rpt\nredirect -append a.rpt {puts two}\ngetenv UNSET_HERE three >>a.rpt");
    assert_eq!(sandbox.run(&["a.tcl", "-x", "echo four >> a.rpt"]).success(), "");
    assert_fails(&sandbox, &["-x", "link_design none > a.rpt"], 1, "error");
    assert_eq!(sandbox.read("a.rpt"), "one\ntwo\nthree\nfour\n");
    let unwritable = sandbox.run(&["-x", "echo kept > no/folder/a.rpt"]);
    assert_eq!((unwritable.code, unwritable.out.as_str()), (Some(1), "kept\n"));
}

#[test]
fn scripts_run_however_they_were_saved() {
    let sandbox = Sandbox::new();
    let text = "echo caf\u{e9} \\\r\n\tb\r\necho c";
    let wide: Vec<u8> = "\u{feff}".encode_utf16().chain(text.encode_utf16()).flat_map(u16::to_le_bytes).collect();
    let latin: Vec<u8> = text.chars().map(|letter| letter as u8).collect();
    for bytes in [format!("\u{feff}{text}").into_bytes(), wide, latin] {
        for name in ["my fl\u{f6}w.rhai", "MY FLOW.TCL"] {
            assert_eq!(sandbox.write(name, &bytes).run(&[name]).success(), "caf\u{e9} b\nc\n");
        }
    }
}

#[test]
fn endless_recursion_is_refused() {
    let sandbox = Sandbox::new();
    let deep = format!("{}1{}", "(".repeat(50_000), ")".repeat(50_000));
    for (name, script, message) in [
        ("a.rhai", "source a.rhai", "scripts nest more than 64 deep"),
        ("b.tcl", "source b.tcl", "scripts nest more than 64 deep"),
        ("c.rhai", "import \"c\" as c;", "scripts nest more than 64 deep"),
        ("d.rhai", "fn f(n) { if n >= 0 { [n].map(|n| f(n + 1)) } }\nf(0)", "functions nest more than 1000 deep"),
        ("e.rhai", &deep, "nests more than 256 deep"),
        ("f.rhai", "fn f(n) { if n == 0 { source f.rhai } else { f(n - 1) } }\nf(900)", "nest more than"),
    ] {
        assert_fails(sandbox.write(name, script), &[name], 1, message);
    }
}

#[test]
fn a_closed_pipe_ends_the_run_quietly() {
    for args in
        [&["-x", "loop { print(1) }"][..], &["-x", "loop { echo 1 }"], &["-tcl", "-x", "while 1 {catch {puts 1}}"]]
    {
        let sandbox = Sandbox::new();
        let mut command = sandbox.command(args);
        let mut child = command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        child.stdout.take().unwrap().read_exact(&mut [0]).unwrap();
        let output = child.wait_with_output().unwrap();
        assert_eq!((output.status.code(), output.stderr), (Some(141), Vec::new()));
    }
}

#[test]
fn a_loop_of_warnings_is_counted() {
    let outcome = Sandbox::new().run(&["fixtures/tiny.tcl", "-x", "for i in 0..5000 { get_ports nothing$i }"]);
    assert_eq!(outcome.err.matches("warning[").count(), 101);
    assert!(outcome.err.ends_with("4900 more of this kind\n"), "{}", outcome.err);
}
