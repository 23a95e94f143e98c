//! The declaration of a command.

use super::{Args, ObjectKind, Session, Value};
use crate::base::Result;

pub type Handler = fn(&mut Session, &Args) -> Result<Value>;

#[derive(Clone, Copy)]
pub struct Command {
    pub name: &'static str,
    pub aliases: &'static [&'static str],
    /// One sentence.
    pub summary: &'static str,
    /// Paragraphs of Markdown for `man` and the reference.
    pub details: &'static str,
    pub params: &'static [Param],
    /// Values of `-format` besides `text`, `json` and `csv`.
    pub formats: &'static [&'static str],
    /// The name and meaning of each field of a report's data.
    pub fields: &'static [(&'static str, &'static str)],
    pub examples: &'static [Example],
    pub output: Output,
    /// `None` for the few that the shell runs itself.
    pub run: Option<Handler>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Output {
    Value,
    /// Takes `-format text|json`, and answers with `Args::report`.
    Report,
    /// Takes `-format text|json|csv`, and answers with `Args::table`.
    Table,
}

impl Command {
    pub const fn new(name: &'static str, summary: &'static str, run: Handler) -> Self {
        Self { run: Some(run), ..Self::of_shell(name, summary, Output::Value) }
    }

    pub const fn of_shell(name: &'static str, summary: &'static str, output: Output) -> Self {
        Self {
            name,
            aliases: &[],
            summary,
            details: "",
            params: &[],
            formats: &[],
            fields: &[],
            examples: &[],
            output,
            run: None,
        }
    }

    pub const fn report(name: &'static str, summary: &'static str, run: Handler) -> Self {
        Self { output: Output::Report, ..Self::new(name, summary, run) }
    }

    pub const fn table(name: &'static str, summary: &'static str, run: Handler) -> Self {
        Self { output: Output::Table, ..Self::new(name, summary, run) }
    }

    pub const fn aliases(self, aliases: &'static [&'static str]) -> Self {
        Self { aliases, ..self }
    }

    pub const fn details(self, details: &'static str) -> Self {
        Self { details, ..self }
    }

    pub const fn params(self, params: &'static [Param]) -> Self {
        Self { params, ..self }
    }

    pub const fn formats(self, formats: &'static [&'static str]) -> Self {
        Self { formats, ..self }
    }

    pub const fn fields(self, fields: &'static [(&'static str, &'static str)]) -> Self {
        Self { fields, ..self }
    }

    pub const fn examples(self, examples: &'static [Example]) -> Self {
        Self { examples, ..self }
    }

    pub fn names(&self) -> impl Iterator<Item = &'static str> + use<> {
        std::iter::once(self.name).chain(self.aliases.iter().copied())
    }

    /// The declared parameters, and `-format` for a report.
    pub fn all_params(&self) -> impl Iterator<Item = &'static Param> + Clone + use<> {
        const FORMAT: &Param = &Param::option("format", Kind::Format, "The form of the report.");
        self.params.iter().chain((self.output != Output::Value).then_some(FORMAT))
    }

    /// The words that `param` may take, or none if it is not a choice.
    pub fn choices(&self, param: &Param) -> Vec<&'static str> {
        match param.kind {
            Kind::Choice(choices) => choices.to_vec(),
            Kind::Format => {
                let csv = (self.output == Output::Table).then_some("csv");
                ["text", "json"].into_iter().chain(csv).chain(self.formats.iter().copied()).collect()
            }
            _ => Vec::new(),
        }
    }
}

/// What a parameter takes. It is checked before the handler runs, and it drives completion.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// `true` or `false`, `1` or `0`.
    Bool,
    Int,
    /// A whole number, zero or more.
    Count,
    Number,
    /// A number in the user's unit of time.
    Time,
    /// A number in the user's unit of capacitance.
    Capacitance,
    Text,
    /// One of these words, or a unique prefix of one.
    Choice(&'static [&'static str]),
    /// A path. Completion prefers these extensions, plain or with `.gz`.
    File(&'static [&'static str]),
    /// A list, such as `{0 5}`. Read it as a `Vec`.
    List,
    /// Names, patterns or collections, passed on as given for `objects` to resolve.
    Objects(&'static [ObjectKind]),
    /// Any value, passed on as given.
    Any,
    /// The name of a command.
    Command,
    /// The form of a report.
    Format,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    /// `-name`
    Flag,
    /// `-name value`
    Option,
    Positional,
}

#[derive(Clone, Copy, Debug)]
pub struct Param {
    /// With no dash.
    pub name: &'static str,
    pub aliases: &'static [&'static str],
    /// Names that no prefix stands for.
    pub exact_aliases: &'static [&'static str],
    pub form: Form,
    pub kind: Kind,
    pub help: &'static str,
    pub is_required: bool,
    pub is_repeatable: bool,
    /// A prefix that it shares with one other option means that other.
    pub yields_prefixes: bool,
    pub default: Option<&'static str>,
}

impl Param {
    pub const fn flag(name: &'static str, help: &'static str) -> Self {
        Self { form: Form::Flag, ..Self::option(name, Kind::Bool, help) }
    }

    pub const fn option(name: &'static str, kind: Kind, help: &'static str) -> Self {
        Self {
            name,
            aliases: &[],
            exact_aliases: &[],
            form: Form::Option,
            kind,
            help,
            is_required: false,
            is_repeatable: false,
            yields_prefixes: false,
            default: None,
        }
    }

    /// A positional that must be given.
    pub const fn required(name: &'static str, kind: Kind, help: &'static str) -> Self {
        Self::optional(name, kind, help).needed()
    }

    /// A positional that may be left out.
    pub const fn optional(name: &'static str, kind: Kind, help: &'static str) -> Self {
        Self { form: Form::Positional, ..Self::option(name, kind, help) }
    }

    /// An option that must be given.
    pub const fn needed(self) -> Self {
        Self { is_required: true, ..self }
    }

    /// An option that may come many times, or a positional that takes all spare words.
    pub const fn repeatable(self) -> Self {
        Self { is_repeatable: true, ..self }
    }

    pub const fn aliases(self, aliases: &'static [&'static str]) -> Self {
        Self { aliases, ..self }
    }

    /// For names that came after a release, so that the abbreviations in users' scripts stay unique.
    pub const fn exact_aliases(self, exact_aliases: &'static [&'static str]) -> Self {
        Self { exact_aliases, ..self }
    }

    /// For an option that came after a release, so that the abbreviations in users' scripts stay unique.
    pub const fn yielding(self) -> Self {
        Self { yields_prefixes: true, ..self }
    }

    /// What `Args::get` and `Args::opt` give when it is left out.
    pub const fn default(self, word: &'static str) -> Self {
        Self { default: Some(word), ..self }
    }

    pub fn names(&self) -> impl Iterator<Item = &'static str> + Clone + use<> {
        std::iter::once(self.name).chain(self.aliases.iter().copied())
    }

    /// As the user writes it: `-from`, or a positional's name.
    pub fn label(&self) -> String {
        match self.form {
            Form::Positional => self.name.to_owned(),
            Form::Flag | Form::Option => format!("-{}", self.name),
        }
    }
}

/// Shown in the help, and run as a test in both languages.
#[derive(Clone, Copy, Debug, serde::Serialize)]
pub struct Example {
    /// The script of tests/data/fixtures that runs first, or "" for none.
    pub fixture: &'static str,
    pub tcl: &'static str,
    pub rhai: &'static str,
    /// Text that the output must hold.
    pub shows: &'static str,
}

impl Example {
    /// Lines that read the same in Tcl and in Rhai.
    pub const fn new(fixture: &'static str, lines: &'static str) -> Self {
        Self { fixture, tcl: lines, rhai: lines, shows: "" }
    }

    /// Gives Rhai lines of its own.
    pub const fn rhai(self, rhai: &'static str) -> Self {
        Self { rhai, ..self }
    }

    pub const fn shows(self, shows: &'static str) -> Self {
        Self { shows, ..self }
    }
}
