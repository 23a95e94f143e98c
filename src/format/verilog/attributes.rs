//! The `(* name = "value" *)` attributes of modules and instances, such as the `src` that Yosys writes.
//!
//! The parser skips them, so loading pays nothing. The files are read again when one is first asked for.

use hashbrown::HashMap;

use super::lexer::{Kind, Lexer};
use crate::netlist::{InstId, Netlist, ScopeId};

type Pairs = Vec<(String, String)>;

/// By module, and then by instance. A module's own have the empty name.
#[derive(Default)]
pub struct Attributes(HashMap<String, HashMap<String, Pairs>>);

impl Attributes {
    /// Adds those of a netlist. It has been parsed before, so whatever is not understood is passed over.
    pub fn scan(&mut self, text: &str) {
        if !text.contains("(*") {
            return;
        }
        let (mut lexer, mut module) = (Lexer::new(text, 1), "");
        let (mut statement, mut pairs): (Vec<&str>, Pairs) = (Vec::new(), Vec::new());
        let mut depth = 0_usize;
        loop {
            let from = lexer.offset();
            if lexer.advance().is_err() || lexer.kind == Kind::End {
                return;
            }
            if statement.is_empty() {
                pairs.extend(between(&text[from..lexer.span.start as usize]));
            }
            match lexer.kind {
                Kind::Word if lexer.word() == "endmodule" => (statement, pairs) = Default::default(),
                Kind::Word | Kind::Escaped if depth == 0 => statement.push(lexer.word()),
                Kind::Symbol(b'(') => depth += 1,
                Kind::Symbol(b')') => depth = depth.saturating_sub(1),
                Kind::Symbol(b';') => {
                    let name = match statement[..] {
                        ["module", name, ..] => {
                            module = name;
                            self.0.remove(module);
                            Some("")
                        }
                        ["input" | "output" | "inout" | "wire" | "reg" | "assign", ..] => None,
                        [_, name, ..] => Some(name),
                        _ => None,
                    };
                    if let Some(name) = name.filter(|_| !pairs.is_empty()) {
                        self.0.entry_ref(module).or_default().insert(name.to_owned(), std::mem::take(&mut pairs));
                    }
                    (statement, pairs, depth) = Default::default();
                }
                _ => {}
            }
        }
    }

    fn find(&self, module: &str, instance: &str, name: &str) -> Option<&str> {
        self.0.get(module)?.get(instance)?.iter().rev().find(|(own, _)| own == name).map(|(_, value)| value.as_str())
    }

    pub fn of_module(&self, module: &str, name: &str) -> Option<&str> {
        self.find(module, "", name)
    }

    pub fn of_instance(&self, netlist: &Netlist, inst: InstId, name: &str) -> Option<&str> {
        let scope = netlist.insts[inst].scope;
        self.find(&netlist.scopes[scope].module, netlist.local_name(scope, netlist.inst_name(inst)), name)
    }

    /// Those of a module's instance, or for the top those of the module.
    pub fn of_scope(&self, netlist: &Netlist, id: ScopeId, name: &str) -> Option<&str> {
        let scope = &netlist.scopes[id];
        match scope.parent {
            Some(parent) => self.find(&netlist.scopes[parent].module, netlist.local_name(parent, &scope.path), name),
            None => self.of_module(&scope.module, name),
        }
    }
}

/// The attributes in the white space and comments before a token.
fn between(mut gap: &str) -> Pairs {
    let mut pairs = Vec::new();
    while let Some(start) = gap.find(['(', '/']) {
        let rest = &gap[start..];
        gap = match rest.strip_prefix("(*") {
            Some(inside) => list(inside, &mut pairs),
            None => super::past_comment(rest.as_bytes(), 0).map_or("", |end| &rest[end..]),
        };
    }
    pairs
}

/// Reads up to the `*)`, and returns what follows it.
fn list<'a>(mut text: &'a str, pairs: &mut Pairs) -> &'a str {
    loop {
        let (name, rest) = text.split_at(text.find(['=', ',', '*']).unwrap_or(text.len()));
        let (value, rest) = match rest.strip_prefix('=').map(str::trim_start) {
            Some(value) if value.starts_with('"') => {
                let end = super::lexer::past_string(value.as_bytes(), 0).unwrap_or(value.len());
                (value[..end].trim_matches('"'), value[end..].trim_start())
            }
            Some(value) => value.split_at(value.find([',', '*']).unwrap_or(value.len())),
            None => ("1", rest),
        };
        pairs.push((name.trim().to_owned(), value.trim().to_owned()));
        match rest.strip_prefix(',') {
            Some(more) => text = more,
            None => return rest.split_once("*)").map_or("", |(_, after)| after),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn attributes_belong_to_the_statement_that_follows() {
        let mut attributes = Attributes::default();
        attributes.scan(
            r#"(* top, src = "a.v:1" *) module m(a); (* src = "a.v:2" *) input a;
               // (* src = "comment" *)
               INV plain (.A(a));
               (* depth = 3 *) /* note */ (* src = "a.v:4, *) too" *) INV #(.W(2)) \u[0] (.A(a));
               endmodule"#,
        );
        assert_eq!(attributes.of_module("m", "src"), Some("a.v:1"));
        assert_eq!(attributes.of_module("m", "top"), Some("1"));
        assert_eq!(attributes.find("m", "plain", "src"), None);
        assert_eq!(attributes.find("m", "u[0]", "src"), Some("a.v:4, *) too"));
        assert_eq!(attributes.find("m", "u[0]", "depth"), Some("3"));
    }
}
