//! Compiler directives: conditions and macros are applied, and the others are dropped.

use hashbrown::HashMap;

use super::lexer::{is_in_word, past_comment, past_string};
use crate::base::{Diagnostic, Result, Warnings};
use crate::format::input::{Block, MAX_TEXT_BYTES, excerpt};

const MAX_MACRO_BYTES: usize = 1 << 16;

/// They take the rest of their line.
const IGNORED_WITH_ARGUMENTS: [&str; 9] = [
    "timescale",
    "default_nettype",
    "unconnected_drive",
    "line",
    "pragma",
    "begin_keywords",
    "default_decay_time",
    "default_trireg_strength",
    "uselib",
];
const IGNORED: [&str; 15] = [
    "celldefine",
    "endcelldefine",
    "resetall",
    "nounconnected_drive",
    "end_keywords",
    "delay_mode_path",
    "delay_mode_zero",
    "delay_mode_unit",
    "delay_mode_distributed",
    "suppress_faults",
    "nosuppress_faults",
    "enable_portfaults",
    "disable_portfaults",
    "protect",
    "endprotect",
];

#[derive(Clone, Copy, PartialEq)]
enum Branch {
    Taken,
    /// No branch of this `ifdef` has been taken yet.
    Waiting,
    Passed,
}

#[derive(Clone, Default)]
pub struct Preprocessor {
    macros: HashMap<String, String>,
    branches: Vec<Branch>,
}

impl Preprocessor {
    pub fn is_skipping(&self) -> bool {
        self.branches.last().is_some_and(|branch| *branch != Branch::Taken)
    }

    pub fn is_in_condition(&self) -> bool {
        !self.branches.is_empty()
    }

    /// The block with no directives and the same lines. `None` if it ends in a comment or a string.
    pub fn run(&mut self, block: &Block, warnings: &mut Warnings) -> Result<Option<String>> {
        let (text, bytes) = (block.text, block.text.as_bytes());
        let (mut out, mut at) = (String::with_capacity(text.len()), 0);
        while at < text.len() {
            let plain = bytes[at..].iter().take_while(|byte| !matches!(byte, b'`' | b'/' | b'"' | b'\\')).count();
            let end = match bytes[at..] {
                [b'`', ..] => {
                    let end =
                        self.directive(block, at, &mut out, warnings).map_err(|error| error.at(block.location(at)))?;
                    out.extend(text[at..end].matches('\n'));
                    at = end;
                    continue;
                }
                [b'/', b'/' | b'*', ..] => past_comment(bytes, at),
                [b'"', ..] => past_string(bytes, at),
                [b'\\', ..] => Some(at + bytes[at..].iter().take_while(|byte| **byte > b' ').count()),
                _ => Some(at + plain.max(1)),
            };
            let Some(end) = end else { return Ok(None) };
            match self.is_skipping() {
                true => out.extend(text[at..end].matches('\n')),
                false => out.push_str(&text[at..end]),
            }
            at = end;
        }
        Ok(Some(out))
    }

    /// Applies the directive at `at`, and returns where it ends.
    fn directive(&mut self, block: &Block, at: usize, out: &mut String, warnings: &mut Warnings) -> Result<usize> {
        let (name, mut rest) = split_word(&block.text[at + 1..]);
        let mut argument = "";
        if matches!(name, "ifdef" | "ifndef" | "elsif" | "define" | "undef") {
            (argument, rest) = split_word(rest.trim_start());
        }
        let holds = name == "else" || self.macros.contains_key(argument) != (name == "ifndef");
        let next = if holds { Branch::Taken } else { Branch::Waiting };
        let unopened = || Diagnostic::error(format!("`{name}` has no `ifdef`"));
        match name {
            "ifdef" | "ifndef" => self.branches.push(if self.is_skipping() { Branch::Passed } else { next }),
            "elsif" | "else" => {
                let branch = self.branches.last_mut().ok_or_else(unopened)?;
                *branch = if *branch == Branch::Waiting { next } else { Branch::Passed };
            }
            "endif" => drop(self.branches.pop().ok_or_else(unopened)?),
            _ if self.is_skipping() => {}
            "undef" => drop(self.macros.remove(argument)),
            "define" => {
                let body;
                (body, rest) = split_line(rest);
                let body = self.expanded(body.split("//").next().unwrap_or(""))?;
                self.macros.insert(argument.to_owned(), body);
            }
            "include" => {
                let file;
                (file, rest) = split_line(rest);
                warnings.warn("verilog-include", || {
                    let warning = Diagnostic::error(format!("the included file {} is not read", excerpt(file.trim())));
                    warning.at(block.location(at)).hint("if it holds modules, give it to `read_verilog` too")
                });
            }
            _ if IGNORED_WITH_ARGUMENTS.contains(&name) => {
                rest = &rest[split_line(rest).0.split("/*").next().map_or(0, str::len)..]
            }
            _ if IGNORED.contains(&name) => {}
            _ => out.push_str(self.macros.get(name).ok_or_else(|| undefined(name))?),
        }
        if out.len() > (64 * block.text.len()).clamp(1 << 24, MAX_TEXT_BYTES) {
            return Err(Diagnostic::error("macros make the text too long"));
        }
        Ok(block.text.len() - rest.len())
    }

    /// A macro's body on one line, with the macros that it uses filled in.
    fn expanded(&self, body: &str) -> Result<String> {
        let mut parts = body.split('`');
        let mut out = parts.next().unwrap_or("").to_owned();
        for (name, rest) in parts.map(split_word) {
            out.extend([self.macros.get(name).ok_or_else(|| undefined(name))?, rest]);
            if out.len() > MAX_MACRO_BYTES {
                return Err(Diagnostic::error(format!(
                    "the macro is longer than the limit of {MAX_MACRO_BYTES} bytes"
                )));
            }
        }
        Ok(out.replace('\r', "").replace("\\\n", " ").trim_start().to_owned())
    }
}

fn undefined(name: &str) -> Diagnostic {
    Diagnostic::error(format!("no macro or directive named `{}`", excerpt(name)))
}

fn split_word(text: &str) -> (&str, &str) {
    text.split_at(text.bytes().take_while(|byte| is_in_word(*byte)).count())
}

/// A line that ends in a backslash goes on.
fn split_line(text: &str) -> (&str, &str) {
    let mut ends = text.match_indices('\n').map(|(at, _)| at);
    text.split_at(ends.find(|at| !text[..*at].trim_end_matches('\r').ends_with('\\')).unwrap_or(text.len()))
}
