use super::*;

const KNOWN: Known = Known {
    is_command: &|name| ["report_timing", "get_ports", "source", "echo", "snapshot"].contains(&name),
    is_variable: &|name| name == "earlier",
};

const MIXED: &str = r##"# a comment
let worst = get_ports(#{ quiet: true });
for path in worst { if path.slack < 0.0 { report_timing -to $path.endpoint } }
report_timing -from [get_ports d[3] {a
  b}] \
  -to "x ${1 +
  2} $worst[0].name" > $::env(OUT)/a.rpt // why
fn f(source) { /* a /* nested */ note */ echo `a ${source} é`; source }
let text = `one ${ if true { "}" } else { '`' } } two` + #"raw " text"#
source ../flow.rhai
"##;

fn rewritten(text: &str) -> String {
    rewrite(text, &KNOWN).unwrap().text
}

#[test]
fn command_lines_become_calls() {
    for (line, call) in [
        ("report_timing", r#"command__(["report_timing", ]);"#),
        ("echo d[3] {a $b} d\\[4\\]", r#"command__(["echo", "d[3]", "a $b", "d[4]", ]);"#),
        ("echo [get_ports d[*]]", r#"command__(["echo", word__([command_value__(["get_ports", "d[*]", ]), ]), ]);"#),
        ("echo $a.b/c", r#"command__(["echo", word__([a.property__("b"), "/c", ]), ]);"#),
        ("if x { echo a}", r#"if x { command__(["echo", "a", ]);}"#),
        ("let x = get_ports *", r#"let x = command_value__(["get_ports", "*", ]);"#),
        ("let x = 1\necho", "let x = 1\n;command__([\"echo\", ]);"),
        ("report_tming -from a", r#"command__(["report_tming", "-from", "a", ]);"#),
        ("let x = [1]\nfor y\nin x {}\nf()\ng()", "let x = [1]\n;for y\nin x {}\nf()\n;g()"),
        ("echo #1 # note", r##"command__(["echo", "#1", ]);"##),
        ("echo a//b // c", r#"command__(["echo", "a//b", ]);// c"#),
    ] {
        assert_eq!(rewritten(line), call);
    }
}

#[test]
fn plain_rhai_is_left_alone() {
    for text in [
        "report_timing(#{ from: a });\nreport_timing ();",
        "let snapshot = 1;\nsnapshot\n  + 2;\nsnapshot += 1; snapshot -1",
        "fn f(source) { source }\nlet g = |echo| { echo };",
        "earlier - 1; unknown * 2; unknown in list; x.echo\n.source",
        "let m = #{ echo: 1,\n source: 2 }; let a = [\necho\n];",
        "let s = \"\\\"; echo a\"; let t = `\necho b\n`; /*\necho c\n*/",
        "switch x { 1 => a,\n _ => b }\nimport \"a\" as b;",
    ] {
        assert_eq!(rewritten(text), text);
    }
}

#[test]
fn statements_keep_their_lines() {
    let text = rewritten(MIXED);
    assert_eq!(text.lines().count(), MIXED.lines().count());
    assert!(text.lines().nth(7).unwrap().starts_with("fn f(source)"), "{text}");
    assert!(text.lines().nth(9).unwrap().contains("../flow.rhai"), "{text}");
}

#[test]
fn open_words_are_unfinished_at_their_own_line() {
    for text in
        ["\necho {a\n", "\necho \"a\n", "\necho [get_ports a\n", "\necho ${a\n", "\necho a \\", "\n/* a", "\n`a"]
    {
        let fault = rewrite(text, &KNOWN).unwrap_err();
        assert_eq!((fault.line, fault.is_unfinished), (1, true), "{text}");
    }
    assert!(rewrite("if a {\necho b\n", &KNOWN).unwrap().is_open);
}

#[test]
fn deep_nesting_is_refused() {
    for opening in ["[get_ports ", "${`", "\"[get_ports "] {
        let fault = rewrite(&format!("echo {}", opening.repeat(100_000)), &KNOWN).unwrap_err();
        assert_eq!(fault.message, "brackets nest more than 64 deep");
    }
}

#[test]
fn fuzz_keeps_the_lines_and_never_panics() {
    crate::format::fuzz::run(&[MIXED, include_str!("../../../../scripts/size.rhai")], |bytes| {
        let text = String::from_utf8_lossy(bytes);
        match rewrite(&text, &KNOWN) {
            Ok(out) => assert_eq!(out.text.matches('\n').count(), text.matches('\n').count()),
            Err(fault) => assert!(fault.line as usize <= text.matches('\n').count()),
        }
    });
}
