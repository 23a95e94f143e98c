//! The prompt, in a pseudo-terminal.

use rexpect::session::{PtySession, spawn_command};

use crate::Sandbox;

const PROMPT: &str = "slackline> ";
const ESCAPE: &str = "\x1b[";

struct Terminal(PtySession);

impl Terminal {
    fn open(sandbox: &Sandbox, args: &[&str], has_colour: bool) -> Self {
        let mut command = sandbox.command(args);
        command.env("NO_COLOR", if has_colour { "" } else { "1" });
        Self(spawn_command(command, Some(60_000)).unwrap())
    }

    /// Returns what came before `text`.
    #[track_caller]
    fn see(&mut self, text: &str) -> String {
        self.0.exp_string(text).unwrap()
    }

    fn press(&mut self, keys: &str) -> &mut Self {
        self.0.send(keys).unwrap();
        self.0.flush().unwrap();
        self
    }

    /// Waits until the editor reads keys again, which it shows by asking for bracketed paste.
    #[track_caller]
    fn ready(&mut self) -> &mut Self {
        self.see("\x1b[?2004h");
        self
    }
}

#[test]
fn tab_completes_commands_options_values_files_and_objects() {
    let sandbox = Sandbox::new();
    sandbox.write("two.v", "module half (a);\ninput a;\nINV_X1 gate (.A(a));\nendmodule\nmodule top (din);\ninput din;\nhalf core (.a(din));\nendmodule\n");
    let mut terminal = Terminal::open(&sandbox, &[], false);
    for (keys, completed) in [
        ("read_libe\ttiny.\t", "read_liberty tiny.lib"),
        ("read_verilog tw\t", "read_verilog two.v"),
        ("link_d\ttop", "link_design "),
        ("help -fo\tj\techo", "help -format json "),
        ("echo [get_pins co\tg\tY\t]", "core/gate/Y\r\n"),
        ("echo [get_cells co\t\tg\t]", "core/gate\r\n"),
        ("if true { echo [get_ports {d\t}] }", "din\r\n"),
    ] {
        terminal.ready().press(keys).press("\r").see(completed);
    }
    terminal.ready().press("get_pins core/\t\t");
    terminal.0.exp_regex("a +gate/").unwrap();
}

#[test]
fn input_goes_on_until_it_is_complete() {
    let sandbox = Sandbox::new();
    let mut terminal = Terminal::open(&sandbox, &[], false);
    terminal.ready().press("fn twice(n) {\rn * 2\r}\r");
    terminal.ready().press("ech ${twice(21)} \\\rdone\r").see("42 done\r\n");
    terminal.ready().press("\x04").0.exp_eof().unwrap();

    let mut terminal = Terminal::open(&sandbox, &["--tcl"], false);
    terminal.ready().see("tcl> ");
    terminal.press("foreach n {6} {\rputs [expr $n*7]\r}\r").see("42\r\n");
}

#[test]
fn history_lasts_and_is_hinted_and_searched() {
    let sandbox = Sandbox::new();
    let mut terminal = Terminal::open(&sandbox, &[], true);
    terminal.ready().press("1111 * 3\r").see("3333");
    terminal.ready().press("exit\r").0.exp_eof().unwrap();

    let mut terminal = Terminal::open(&sandbox, &[], true);
    terminal.ready().press("11").see("\x1b[2m11 * 3");
    terminal.press("\x1b[C\r").see("3333");
    terminal.ready().press("\x12* 3\r").see("3333");
}

#[test]
fn colour_obeys_no_color() {
    let sandbox = Sandbox::new();
    let mut terminal = Terminal::open(&sandbox, &[], true);
    terminal.ready().press("link_design").see("\x1b[32mlink_design");
    terminal.press(" -bad\r").see("\x1b[1;31merror:");

    let mut terminal = Terminal::open(&sandbox, &[], false);
    terminal.ready().press("link_design -bad\r");
    let shown = terminal.see("has no option");
    let is_colour =
        |code: &str| code.trim_start_matches(|next: char| next.is_ascii_digit() || next == ';').starts_with('m');
    assert!(shown.contains(PROMPT) && !shown.split(ESCAPE).skip(1).any(is_colour), "{shown:?}");
}

#[test]
fn ctrl_c_stops_a_script_and_the_shell_lives_on() {
    let sandbox = Sandbox::new();
    let mut terminal = Terminal::open(&sandbox, &[], false);
    for endless in ["print(6 * 7); loop { try { } catch { } }\r", "tcl {puts [expr 6*7]; while 1 {}}\r"] {
        terminal.ready().press(endless).see("42\r\n");
        terminal.press("\x03").see("interrupted");
    }
    terminal.ready().press("half a line\x03");
    terminal.ready().press("20 + 3\r").see("23\r\n");
}
