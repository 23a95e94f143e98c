//! Colours the line as it is typed.

use colored::{Color, Colorize};

use super::line::{self, Role, Token};
use crate::shell::{Language, catalog, rhai};

const TCL_KEYWORDS: &[&str] =
    &["catch", "else", "elseif", "expr", "for", "foreach", "if", "proc", "return", "set", "switch", "while"];

pub fn highlight(line: &str, language: Language) -> String {
    let (mut painted, mut done) = (String::new(), 0);
    for token in line::tokens(line) {
        let word = &line[token.span.clone()];
        if let Some(colour) = colour(word, &token, language) {
            painted += &line[done..token.span.start];
            painted += &word.color(colour).to_string();
            done = token.span.end;
        }
    }
    painted + &line[done..]
}

fn colour(word: &str, token: &Token, language: Language) -> Option<Color> {
    let keywords = if language == Language::Tcl { TCL_KEYWORDS } else { rhai::KEYWORDS };
    match token.role {
        _ if word.is_empty() => None,
        Role::Comment => Some(Color::BrightBlack),
        Role::Quoted => Some(Color::Yellow),
        _ if word.starts_with('$') => Some(Color::Magenta),
        Role::Name if keywords.contains(&word) => Some(Color::Blue),
        Role::Name => catalog::find(word, token.leads && word.len() > 2).ok().map(|_| Color::Green),
        Role::Option(command) => {
            let mut names = command.all_params().flat_map(|param| param.names()).chain(["help"]);
            Some(if names.any(|name| name.starts_with(&word[1..])) { Color::Cyan } else { Color::Red })
        }
        Role::Argument(_) | Role::Target => None,
    }
}
