//! The reports of crosstalk.

use super::options::{self, CORNER, DIGITS, MAX, MIN, NO_SPLIT};
use crate::base::{Diagnostic, Result, Time};
use crate::command::{Args, Command, Example, Kind, Param, Session, Value};
use crate::report::noise::{Glitch, Victim};
use crate::report::{Columns, Scale, fixed};
use crate::timing::Timing;

pub const REPORT_SI_BOTTLENECK: Command =
    Command::table("report_si_bottleneck", "Report the nets that crosstalk delays most.", bottleneck)
        .params(&[
            Param::option(
                "cost_type",
                Kind::Choice(&["delta_delay"]),
                "The cost is always the largest delta delay at a sink.",
            ),
            Param::option("slack_lesser_than", Kind::Time, "Only nets with less slack. By default, all."),
            Param::option("max_nets", Kind::Count, "How many nets.").default("20"),
            Param::flag("all_nets", "Every net, those that nothing constrains included."),
            Param::flag("include_clock_nets", "They always are."),
            MAX,
            MIN,
            CORNER,
            DIGITS,
            NO_SPLIT,
        ])
        .fields(&[
            ("net", "The victim. The data is a list of nets, each with these fields."),
            ("corner", "Its worst scene."),
            ("delta_delay", "The most that noise adds to a late arrival, or takes off an early one."),
            ("delta_slew", "The same for its slew."),
            ("slack", "The worst slack at a sink."),
            ("aggressors", "How many nets attack it."),
        ])
        .examples(&[Example::new("coupled", "report_si_bottleneck -digits 4").shows("n2")]);

pub const REPORT_NOISE: Command =
    Command::table("report_noise", "Report the glitches on nets that are at rest.", noise)
        .details(
            "Every neighbour that can switch is taken to do so at once. The limit comes from the library's \
         `input_voltage`, or else is 35% of the supply.",
        )
        .params(&[
            Param::option("nworst_pins", Kind::Count, "How many rows.").default("20"),
            Param::flag("all_violators", "Every glitch that is over its limit."),
            Param::option("limit", Kind::Number, "A share of the supply, in place of the library's limits."),
            CORNER,
            DIGITS,
            NO_SPLIT,
        ])
        .fields(&[
            ("pin", "A sink of the victim. The data is a list of glitches, each with these fields."),
            ("net", "The victim."),
            ("corner", "The scene."),
            ("region", "`above_low` or `below_high`."),
            ("height", "In volts."),
            ("limit", "The most that the pin bears."),
            ("slack", "The difference."),
        ])
        .examples(&[Example::new("coupled", "report_noise -nworst_pins 2").shows("below_high")]);

pub fn require_crosstalk(timing: &Timing<'_>) -> Result<()> {
    let hint = "run `set_app_var si_enable_analysis true` and `read_parasitics -keep_capacitive_coupling`";
    timing
        .corners()
        .any(|view| view.has_crosstalk())
        .then_some(())
        .ok_or_else(|| Diagnostic::error("crosstalk is not analysed").hint(hint))
}

fn bottleneck(session: &mut Session, args: &Args) -> Result<Value> {
    let (db, timing) = options::timed(session, args, true)?;
    require_crosstalk(&timing)?;
    let (digits, is_all, mut victims) =
        (options::digits(args)?, args.flag("all_nets"), Victim::all(db, &timing, options::bound(args)?));
    if let Some(most) = args.opt::<Time>("slack_lesser_than")? {
        victims.retain(|victim| victim.slack < Scale(db.units()).time(most) || is_all && !victim.slack.is_finite());
    }
    victims.truncate(if is_all && !args.flag("max_nets") { usize::MAX } else { args.get("max_nets")? });
    args.table(&victims, Victim::COLUMNS, &victims, || {
        let mut table = Columns::new(["net", ">cost"]);
        victims.iter().for_each(|victim| table.row([victim.net.to_owned(), fixed(victim.delta_delay, digits)]));
        format!("Bottleneck Cost: delta_delay\n\n{}", table.text())
    })
}

fn noise(session: &mut Session, args: &Args) -> Result<Value> {
    let (db, timing) = options::timed(session, args, false)?;
    require_crosstalk(&timing)?;
    let share: Option<f32> = args.opt("limit")?;
    if share.is_some_and(|share| !(0.0..=1.0).contains(&share)) {
        return Err(Diagnostic::error("`-limit` is a share of the supply, from 0 to 1"));
    }
    let (digits, mut glitches) = (options::digits(args)?, Glitch::all(db, &timing, share));
    glitches.truncate(if args.flag("all_violators") {
        glitches.partition_point(|own| own.slack < 0.0)
    } else {
        args.get("nworst_pins")?
    });
    args.table(&glitches, Glitch::COLUMNS, &glitches, || {
        if glitches.is_empty() { "no glitches\n".to_owned() } else { Glitch::table(&glitches, digits).text() }
    })
}
