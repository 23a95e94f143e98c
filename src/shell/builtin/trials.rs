//! Commands for scripts that explore: try something, and keep it or take it back.

use super::Builtin;
use crate::base::{ByEdge, Diagnostic, Result, Time};
use crate::command::{Args, Command, Example, FromArg, Kind, ObjectKind, Output, Param, Value, objects};
use crate::shell::Shell;

const SCRIPT: &[Param] = &[Param::required("script", Kind::Text, "Commands in braces or, in Rhai, a closure.")];

pub const BUILTINS: &[Builtin] = &[
    Builtin {
        command: Command::of_shell("what_if", "Run commands, take back what they changed, and return their value.", Output::Value)
            .details("The design, its constraints, parasitics and placement come back exactly. Variables and written files stay.")
            .params(SCRIPT)
            .examples(&[Example::new("tiny", "what_if {set_clock_period clk 0.5; report_worst_slack}\nget_attribute [get_clocks clk] period").shows("0.32")]),
        run: |shell, args| shell.transaction("what_if", || shell.run_block(args.get("script")?), |_| Ok(false)),
    },
    Builtin {
        command: Command::of_shell("keep_if", "Run commands, and take back what they changed unless their value is true.", Output::Value)
            .details("It returns that value. What it keeps is one step for `undo`.")
            .params(SCRIPT)
            .examples(&[Example::new("tiny", "keep_if {set_clock_period clk 0.5; expr {1 < 2}}\nget_attribute [get_clocks clk] period")
                .rhai("keep_if(|| { set_clock_period clk 0.5; meets_timing() });\nget_clocks(\"clk\")[0].period")
                .shows("0.5")]),
        run: |shell, args| shell.transaction("keep_if", || shell.run_block(args.get("script")?), verdict),
    },
    Builtin {
        command: Command::of_shell("set_clock_period", "Stretch a clock to another period, and change nothing else.", Output::Value)
            .details("Its edges move in proportion, and clocks generated from it follow. Latency, uncertainty and input and output delays stay.")
            .params(&[
                Param::required("clock", Kind::Objects(&[ObjectKind::Clock]), "A clock that is not generated."),
                Param::required("period", Kind::Time, "The new period."),
            ])
            .examples(&[Example::new("tiny", "set_clock_period clk 0.5\nget_attribute [get_clocks clk] period").shows("0.5")]),
        run: set_clock_period,
    },
];

pub fn verdict(value: &Value) -> Result<bool> {
    bool::from_arg(value, &Default::default())
        .ok_or_else(|| Diagnostic::error("the script of keep_if must end with true or false"))
}

fn set_clock_period(shell: &Shell, args: &Args) -> Result<Value> {
    let session = &mut *shell.session.borrow_mut();
    let (id, period) = (objects::one_clock(session, args.get("clock")?)?, args.get::<Time>("period")?);
    let mut clock = session.db.constraints.clocks[&id].clone();
    if clock.generated.is_some() {
        return Err(
            Diagnostic::error(format!("`{}` is a generated clock", clock.name)).hint("set the period of its master")
        );
    }
    if period <= Time::ZERO {
        return Err(Diagnostic::error("a clock's period must be above zero"));
    }
    let old = clock.waveform;
    (clock.waveform.period, clock.waveform.edges) =
        (period, ByEdge::from_fn(|edge| period * (old.edges[edge] / old.period)));
    session.db.transaction("set_clock_period", |db| {
        db.edit_constraints(|constraints| constraints.clocks.insert(id, clock));
        Ok(Value::Unit)
    })
}
