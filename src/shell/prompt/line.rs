//! A forgiving reading of a half-typed line, for completion and highlighting.

use std::ops::Range;

use crate::command::{Command, Form, Param};
use crate::shell::catalog;

#[derive(Clone, Copy)]
pub enum Role {
    /// The first word of a statement or of a bracket, or a word of plain code.
    Name,
    Option(&'static Command),
    /// An argument of a command, with its parameter if one is left.
    Argument(Option<(&'static Command, &'static Param)>),
    /// The file after `>`.
    Target,
    Quoted,
    Comment,
}

pub struct Token {
    pub span: Range<usize>,
    pub role: Role,
    /// Whether it is the first word of a statement.
    pub leads: bool,
}

/// One command that is being read.
#[derive(Clone, Copy, Default)]
struct Call {
    command: Option<&'static Command>,
    has_words: bool,
    positionals: usize,
    /// The role of the next word, when the last one settles it.
    pending: Option<Role>,
    /// Within braces or quotes, every word has the role of the whole.
    group: Option<Role>,
}

impl Call {
    fn next_argument(&mut self, command: &'static Command) -> Role {
        self.group.or(self.pending.take()).unwrap_or_else(|| {
            let positionals = command.params.iter().filter(|param| param.form == Form::Positional);
            let last = || positionals.clone().next_back().filter(|param| param.is_repeatable);
            self.positionals += 1;
            Role::Argument(positionals.clone().nth(self.positionals - 1).or_else(last).map(|param| (command, param)))
        })
    }

    fn role_of(&mut self, word: &str) -> Role {
        let is_first = !std::mem::replace(&mut self.has_words, true);
        let Some(command) = self.command else {
            self.command = catalog::find(word, true).ok().filter(|_| is_first && word.len() > 2);
            self.has_words = word != "=";
            return Role::Name;
        };
        let is_free = self.group.is_none() && self.pending.is_none();
        match word
            .strip_prefix('-')
            .filter(|name| !name.starts_with(|first: char| first.is_ascii_digit() || first == '.'))
        {
            Some(name) if is_free => {
                let valued = command.find_option(name).ok().filter(|param| param.form == Form::Option);
                self.pending = valued.map(|param| Role::Argument(Some((command, param))));
                Role::Option(command)
            }
            _ if is_free && matches!(word, ">" | ">>") => {
                self.pending = Some(Role::Target);
                Role::Argument(None)
            }
            _ => self.next_argument(command),
        }
    }

    /// The call within an opening bracket, brace or quote.
    fn open(&mut self, opening: char) -> Self {
        self.has_words = true;
        match self.command.map(|command| self.next_argument(command)) {
            Some(Role::Argument(Some((_, param)))) if param.name == "script" => Self::default(),
            Some(role) if opening != '[' => Self { group: Some(role), ..*self },
            _ => Self::default(),
        }
    }
}

/// The words of the line. The last token always ends at the end, and may be empty.
pub fn tokens(line: &str) -> Vec<Token> {
    let (mut tokens, mut outer, mut call, mut at) = (Vec::new(), Vec::<(Call, char)>::new(), Call::default(), 0);
    while let Some(first) = line[at..].chars().next() {
        let (rest, leads) = (&line[at..], !call.has_words);
        let mut take = |len: usize, role: Role| {
            tokens.push(Token { span: at..at + len, role, leads });
            len
        };
        let is_in_code = call.command.is_none();
        at += match first {
            _ if rest.starts_with("//") || leads && first == '#' && !rest.starts_with("#{") => {
                take(rest.find('\n').unwrap_or(rest.len()), Role::Comment)
            }
            _ if outer.last().is_some_and(|(_, closing)| *closing == first) => {
                call = outer.pop().map_or(call, |(call, _)| call);
                1
            }
            '"' | '`' if is_in_code => take(rest[1..].find(first).map_or(rest.len(), |len| len + 2), Role::Quoted),
            '[' | '{' | '"' => {
                let inner = call.open(first);
                outer.push((std::mem::replace(&mut call, inner), [']', '}', '"']["[{\"".find(first).unwrap_or(0)]));
                1
            }
            '\\' if rest.starts_with("\\\n") => 2,
            ';' | '\n' if call.group.is_none() => {
                call = Call::default();
                1
            }
            _ if first.is_whitespace() => first.len_utf8(),
            _ => {
                let len = word_len(rest, is_in_code).max(first.len_utf8());
                let is_function = is_in_code && rest[len..].starts_with('(');
                call.has_words |= is_function;
                take(len, call.role_of(&rest[..len]))
            }
        };
    }
    if tokens.last().is_none_or(|last| last.span.end < line.len()) {
        tokens.push(Token { span: line.len()..line.len(), leads: !call.has_words, role: call.role_of("") });
    }
    tokens
}

fn word_len(text: &str, is_in_code: bool) -> usize {
    let (mut open, mut is_escaped) = (0, false);
    let ends = |next: char| match next {
        _ if is_in_code => !(next.is_alphanumeric() || "_$".contains(next)),
        _ if std::mem::replace(&mut is_escaped, next == '\\') => next == '\n',
        '[' | '{' | ']' | '}' => {
            open += if matches!(next, '[' | '{') { 1 } else { -1 };
            open < 0
        }
        _ => next.is_whitespace() || next == ';' || next == '"',
    };
    text.find(ends).unwrap_or(text.len())
}
