//! Writes HTML.
//!
//! Invariant: whatever comes from the user's files goes into the page as `Text`.

use std::fmt::{self, Display, Formatter, Write};

use crate::report::Columns;

/// Shows as itself, in an element or in a quoted attribute.
pub struct Text<'a>(pub &'a str);

impl Display for Text<'_> {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        self.0.chars().try_for_each(|letter| match letter {
            '&' | '<' | '>' | '"' | '\'' => write!(out, "&#{};", u32::from(letter)),
            _ => out.write_char(letter),
        })
    }
}

/// A titled part of the page. `body` is markup.
pub fn card(id: &str, title: &str, remark: &str, body: &str) -> String {
    format!("<section id=\"{id}\">\n<h2>{} <small>{}</small></h2>\n{body}</section>\n", Text(title), Text(remark))
}

/// Each entry is a colour's class and its meaning.
pub fn legend<'a>(entries: impl IntoIterator<Item = (impl Display, &'a str)>) -> String {
    let entry = |(class, meaning)| format!("<span><i class=\"{class}\"></i>{}</span>", Text(meaning));
    format!("<p class=\"legend\">{}</p>\n", entries.into_iter().map(entry).collect::<String>())
}

pub fn table(columns: &Columns) -> String {
    let row = |tag: &str, cells: Vec<&str>| {
        let cell = |(text, (_, is_number))| {
            format!("<{tag}{}>{}</{tag}>", if is_number { " class=\"number\"" } else { "" }, Text(text))
        };
        format!("<tr>{}</tr>\n", cells.into_iter().zip(columns.headings()).map(cell).collect::<String>())
    };
    let body: String = columns.rows().map(|cells| row("td", cells.iter().map(String::as_str).collect())).collect();
    format!("<table>\n{}{body}</table>\n", row("th", columns.headings().map(|(title, _)| title).collect()))
}
