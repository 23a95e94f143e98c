//! The interpreter against tclsh's recorded answers, and what tclsh has no part in: places, host objects and limits.

use std::cell::Cell;
use std::rc::Rc;

use super::builtins::PURE;
use super::{Foreign, Host, Interp, Stream, Value};
use crate::base::{Diagnostic, Location, Result};

const CASES: &str = include_str!("../../../tests/tcl/cases.tcl");
const ANSWERS: &str = include_str!("../../../tests/tcl/answers.txt");

/// The bits `d[0]`, `d[1]` and so on, which count how often they are named.
#[derive(Clone)]
struct Bits {
    first: usize,
    count: Option<usize>,
    namings: Rc<Cell<usize>>,
}

impl Foreign for Bits {
    fn name(&self) -> String {
        self.namings.set(self.namings.get() + 1);
        format!("d[{}]", self.first)
    }

    fn count(&self) -> Option<usize> {
        self.count
    }

    fn element(&self, index: usize) -> Value {
        Value::foreign(Rc::new(Self { first: self.first + index, count: None, ..self.clone() }))
    }
}

#[derive(Default)]
struct TestHost {
    output: String,
    namings: Rc<Cell<usize>>,
    steps_left: Option<usize>,
    /// For `source`.
    interp: Option<Rc<Interp>>,
}

fn count_objects(value: &Value) -> usize {
    match (value.as_foreign(), value.list_with_foreign()) {
        (Some(object), _) => object.count().unwrap_or(1),
        (_, Some(elements)) => elements.iter().map(count_objects).sum(),
        _ => 0,
    }
}

impl Host for TestHost {
    fn call(&mut self, name: &str, args: &[Value], at: &Location) -> Result<Value> {
        match (name, args) {
            ("bits", [count]) => {
                let count = Some(count.as_str().parse().ok().filter(|count| *count <= 1_000_000).unwrap_or(1));
                Ok(Value::foreign(Rc::new(Bits { first: 0, count, namings: self.namings.clone() })))
            }
            ("objects", _) => Ok(args.iter().map(count_objects).sum::<usize>().into()),
            ("here", []) => Ok(at.to_string().into()),
            ("source", [path]) if self.interp.is_some() => {
                let text = std::fs::read_to_string(path.as_str()).unwrap();
                self.interp.clone().unwrap().eval(self, &text, Location::new(path.as_str(), 1))
            }
            _ => Err(Diagnostic::error(format!("bad use of `{name}`"))),
        }
    }

    fn knows(&self, name: &str) -> bool {
        self.command_names().iter().any(|known| known == name)
    }

    fn guess(&mut self, name: &str, _: &Location) -> Result<String> {
        Err(Diagnostic::error(format!("unknown command `{name}`")))
    }

    fn command_names(&self) -> Vec<String> {
        ["bits", "objects", "here", "source"].map(str::to_owned).to_vec()
    }

    fn write(&mut self, _: Stream, text: &str) -> Result<()> {
        self.output.push_str(text);
        Ok(())
    }

    fn should_stop(&mut self) -> bool {
        self.steps_left = self.steps_left.map(|steps| steps.saturating_sub(1));
        self.steps_left == Some(0)
    }
}

fn run_with(host: &mut TestHost, script: &str) -> String {
    let result = Interp::new().eval(host, script, Location::new("a.tcl", 1));
    result.map_or_else(|error| error.to_string(), |value| value.to_string())
}

fn run(script: &str) -> String {
    run_with(&mut TestHost::default(), script)
}

/// The shell gives scripts a stack of this size.
fn with_script_stack(test: impl FnOnce() + Send + 'static) {
    std::thread::Builder::new().stack_size(64 << 20).spawn(test).unwrap().join().unwrap();
}

#[test]
fn agrees_with_tclsh() {
    let (interp, mut host, scratch) = (Rc::new(Interp::new()), TestHost::default(), tempfile::tempdir().unwrap());
    host.interp = Some(interp.clone());
    interp.set_global("scratch", scratch.path().to_str().unwrap().into());
    interp.eval(&mut host, CASES, Location::new("cases.tcl", 1)).unwrap();
    let diff = similar::TextDiff::from_lines(ANSWERS, &host.output).unified_diff().context_radius(1).to_string();
    assert!(diff.is_empty(), "{diff}");
}

#[test]
fn errors_name_their_own_line() {
    let line_of = |script: &str| run(script).split(':').nth(1).unwrap().to_owned();
    assert_eq!(run("set a 1\n\nset b $c"), "a.tcl:3: error: can't read \"c\": no such variable");
    assert_eq!(line_of("proc p {} {\n  list \\\n a\n  oops\n}\np"), "4");
    assert_eq!(line_of("foreach x {1} {\n if 0 {\n } else {\n  oops\n }\n}"), "4");
    assert_eq!(line_of("switch b {\n a {\n }\n b {\n  oops\n }\n}"), "5");
    assert_eq!(line_of("list a \\\n [list b \\\n  [oops]]"), "3");
    assert_eq!(line_of("if {1 &&\n [oops]} {}"), "2");
    assert_eq!(line_of("\n\neval \"list a\\n\\n\\noops\""), "3");
    assert_eq!(line_of("list\r\nlist \\\r\n a\r\nset x {\r\n"), "4");
    assert_eq!(line_of("proc p {} {\n return -code error bad\n}\np"), "4");
    assert_eq!(run("proc p {} {\n\n here\n}\nlist [p] [here]"), "a.tcl:3 a.tcl:5");
}

#[test]
fn bus_brackets_stay_literal() {
    assert_eq!(
        run(r"set i 2; join [list d[3] d[*] d[7:0] d[$i] m[1][-2] d\[3\] {d[3]}]"),
        "d[3] d[*] d[7:0] d[2] m[1][-2] d[3] d[3]"
    );
    assert_eq!(run("3"), "a.tcl:1: error: unknown command `3`");
}

#[test]
fn collections_pass_without_becoming_text() {
    let mut host = TestHost::default();
    let script = "set all [bits 1000000]; proc pass c {return $c}
        foreach bit [lrange [bits 5] 1 end] {lappend some $bit}
        foreach_in_collection bit [list [bits 2] [bits 1]] {append_to_collection more $bit}
        dict set d key $all
        list [llength $all] [objects [pass $all]] [objects [lindex $all end]] [objects [concat $some [bits 2]]] \
            [objects $more] [eval objects $some] [objects {*}$some] [objects [dict get $d key]]";
    assert_eq!(run_with(&mut host, script), "1000000 1000000 1 6 3 4 4 1000000");
    assert_eq!(host.namings.get(), 0);
}

#[test]
fn objects_are_found_in_lists_by_name() {
    assert_eq!(run("list [lsearch [bits 3] [bits 1]] [lsearch -exact [bits 3] {d[2]}] [bits 2]"), "0 2 {d[0] d[1]}");
    assert_eq!(run("objects [lsearch -inline -all -not -exact [bits 4] [bits 1]]"), "3");
    assert_eq!(run("expr {[lindex [bits 2] 0] == [bits 1]}"), "1");
    assert_eq!(run("append_to_collection c [bits 2]; append_to_collection -unique c [bits 3]; objects $c"), "3");
}

#[test]
fn a_hosts_command_can_be_wrapped() {
    assert_eq!(run("rename bits old; proc bits n {old [incr n]}; bits 1"), "d[0] d[1]");
    assert!(run("rename bits {}; bits 1").contains("invalid command name"));
}

#[test]
fn stopping_passes_catch() {
    let mut host = TestHost { steps_left: Some(100), ..TestHost::default() };
    assert_eq!(run_with(&mut host, "while 1 {catch {try {while 1 {}} on error {} {}}}"), "a.tcl:1: error: interrupted");
}

#[test]
fn limits_are_errors() {
    with_script_stack(|| {
        let endless = [
            "proc p {} p; p",
            "set s {eval $s}; eval $s",
            "proc p {} {expr {-(-([p]))}}; p",
            "proc p {a b} {lsort -command p {1 2}}; p 1 2",
        ];
        for script in endless {
            assert!(run(script).contains("too many nested evaluations"), "{script}");
        }
        for (start, opener) in
            [("list ", "["), ("expr ", "("), ("expr ", "-"), ("list ", "$a("), ("expr ", "1?"), ("expr ", "2**")]
        {
            assert!(
                run(&format!("{start}{}", opener.repeat(100_000))).contains("nested more than 200 deep"),
                "{opener}"
            );
        }
        for script in [
            "string repeat abc 999999999999",
            "lrepeat 999999999999 a",
            "format %9999999999d 1",
            "while 1 {lappend x; set x [list $x $x]}",
        ] {
            assert!(run(script).contains("a value may be at most"), "{script}");
        }
        assert!(run("lrepeat 20000000 a").contains("a list may have at most"));
        assert!(run("split [string repeat a 20000000] {}").contains("a list may have at most"));
        assert_eq!(run("proc down n {if {$n} {expr {1 + [down [incr n -1]]}} else {list 0}}; down 500"), "500");
        assert_eq!(run(&format!("expr {}1", "1+".repeat(100_000))), "100001");
        assert_eq!(run("set x {a b}; for {set i 0} {$i < 5000} {incr i} {set x [list $x]}; string length $x"), "10003");
    });
}

#[test]
fn fuzz_scripts() {
    with_script_stack(|| {
        let cases = CASES.lines().filter_map(|line| line.get(1..)?.strip_prefix(" {")?.strip_suffix('}'));
        let collections = "foreach_in_collection b [bits 3] {append_to_collection -unique c $b}; eval list [lsort $c]";
        crate::format::fuzz::run(&cases.chain([collections]).collect::<Vec<_>>(), |bytes| {
            let interp = Interp::new();
            let mut state = interp.state.borrow_mut();
            // No files and no programs.
            state.commands.table.retain(|name, _| {
                name.starts_with("tcl::") || PURE.iter().copied().flatten().any(|(pure, _)| pure == name)
            });
            state.max_value_bytes = 1 << 16;
            drop(state);
            let mut host = TestHost { steps_left: Some(2000), ..TestHost::default() };
            let result = interp.eval(&mut host, &String::from_utf8_lossy(bytes), Location::new("a.tcl", 1));
            match result {
                Ok(value) => assert!(value.as_str().len() < 1 << 24),
                Err(error) => assert!(error.location.is_some()),
            }
        });
    });
}

#[test]
fn a_value_that_would_outgrow_the_limit_stays_as_it_was() {
    let growths =
        ["append s $s", "set s $s$s", "set s [string cat $s $s]", "set s [format %s%s $s $s]", "regsub -all . $s && s"];
    for growth in growths {
        let interp = Interp::new();
        interp.state.borrow_mut().max_value_bytes = 1000;
        let script = format!("set s a; list [catch {{while 1 {{{growth}}}}}] [string length $s]");
        assert_eq!(
            interp.eval(&mut TestHost::default(), &script, Location::new("a.tcl", 1)).unwrap().as_str(),
            "1 512"
        );
    }
}

#[test]
fn any_words_survive_a_list_and_a_command() {
    let mut random = fastrand::Rng::with_seed(3);
    let letters: Vec<char> = "ab {}[]$\\\"#;\n\tµ".chars().collect();
    for _ in 0..3000 {
        let mut word = || (0..random.usize(..6)).map(|_| letters[random.usize(..letters.len())]).collect::<String>();
        let words = [word(), word(), word()];
        let text = words.iter().map(String::as_str).collect::<Value>().to_string();
        let parsed = Value::from(text.as_str()).elements().unwrap();
        assert_eq!(parsed.iter().map(Value::as_str).collect::<Vec<_>>(), words, "{text}");
        assert_eq!(run(&format!("list {text}")), text);
    }
}
