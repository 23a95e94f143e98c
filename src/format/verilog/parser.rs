//! Parses one block of a netlist into a flat list of statements. It needs to know nothing of the blocks before.

use std::hash::BuildHasher;

use hashbrown::DefaultHashBuilder;
use indexmap::IndexSet;

use super::lexer::{Kind, Lexer, Span};
use super::module::{Range, Term};
use crate::base::Diagnostic;
use crate::format::input::{Block, Halt, Step};
use crate::library::Direction;

/// A signal's name, hashed here since blocks are parsed in parallel and merged one at a time.
#[derive(Clone, Copy)]
pub struct Name {
    pub span: Span,
    pub hash: u32,
}

/// A statement's expressions are the next ones in `Parsed::terms`.
#[derive(Clone, Copy)]
pub enum Statement {
    Module(Span),
    EndModule,
    /// With one expression. A concatenation or a selection has an empty name.
    Port(Span),
    Declare {
        name: Name,
        direction: Option<Direction>,
        range: Option<Range>,
    },
    /// With two expressions.
    Assign,
    /// With one expression for each pin of its shape.
    Instance {
        shape: u32,
        name: Span,
    },
    /// The same, for an instance at each index of the range.
    Array {
        shape: u32,
        name: Span,
        range: Range,
    },
}

#[derive(Default)]
pub struct Parsed {
    /// Each with its line.
    pub statements: Vec<(Statement, u32)>,
    pub terms: Vec<Term<Name>>,
    /// Of every signal named.
    pub hashes: Vec<u32>,
    /// A cell's name and then the pins that an instance connects, each after a blank. A pin by position is empty.
    pub shapes: IndexSet<String, DefaultHashBuilder>,
    /// Where the last whole statement ends.
    pub end: usize,
    pub halt: Option<Halt>,
}

pub struct Parser<'a> {
    block: &'a Block<'a>,
    hasher: &'a DefaultHashBuilder,
    pub lexer: Lexer<'a>,
    pub out: Parsed,
    shape: String,
}

pub fn parse(block: &Block, hasher: &DefaultHashBuilder) -> Parsed {
    let lexer = Lexer::new(block.text, block.first_line);
    let mut parser = Parser { block, hasher, lexer, out: Parsed::default(), shape: String::new() };
    parser.out.terms.reserve(block.text.len() / 16);
    parser.out.statements.reserve(block.text.len() / 32);
    while parser.lexer.kind != Kind::End || parser.out.end < block.text.len() {
        let whole_statements = parser.out.statements.len();
        if let Err(halt) = parser.lexer.advance().and_then(|()| parser.statement()) {
            parser.out.statements.truncate(whole_statements);
            parser.out.halt = Some(halt);
            break;
        }
        parser.out.end = parser.lexer.offset();
    }
    parser.out
}

fn direction_of(word: &str) -> Option<Direction> {
    match word {
        "input" => Some(Direction::Input),
        "output" => Some(Direction::Output),
        "inout" => Some(Direction::Inout),
        _ => None,
    }
}

fn is_net_type(word: &str) -> bool {
    matches!(
        word,
        "wire" | "tri" | "wand" | "wor" | "triand" | "trior" | "tri0" | "tri1" | "trireg" | "uwire" | "reg" | "logic"
    )
}

impl Parser<'_> {
    /// Leaves the lexer on the statement's last token.
    fn statement(&mut self) -> Step<()> {
        match self.lexer.kind {
            Kind::End | Kind::Symbol(b';') => return Ok(()),
            Kind::Escaped => return self.instances(),
            Kind::Word => {}
            _ => return Err(self.unexpected("a declaration, an instance or `endmodule`")),
        }
        match self.lexer.word() {
            "module" | "macromodule" => self.header(),
            "endmodule" => {
                self.emit(Statement::EndModule);
                Ok(())
            }
            "assign" => self.assignments(),
            "tran" => self.tran(),
            "input" | "output" | "inout" | "supply0" | "supply1" => self.declarations(),
            "specify" => self.skip_to(|lexer| lexer.kind == Kind::Word && lexer.word() == "endspecify"),
            "parameter" | "localparam" | "defparam" | "specparam" | "timeunit" | "timeprecision" => {
                self.skip_to(|lexer| lexer.kind == Kind::Symbol(b';'))
            }
            word @ ("always" | "always_ff" | "always_comb" | "always_latch" | "initial" | "generate" | "genvar"
            | "function" | "task" | "integer" | "for" | "if" | "primitive") => {
                Err(self.behavioural(&format!("`{word}`")))
            }
            word @ ("and" | "nand" | "or" | "nor" | "xor" | "xnor" | "not" | "buf" | "bufif0" | "bufif1" | "notif0"
            | "notif1") => Err(self.behavioural(&format!("the primitive `{word}`"))),
            word if is_net_type(word) => self.declarations(),
            _ => self.instances(),
        }
    }

    fn header(&mut self) -> Step<()> {
        self.lexer.advance()?;
        let name = self.name()?;
        self.emit(Statement::Module(name));
        self.skip_parameters()?;
        if self.accept(b'(')? {
            let mut declared = None;
            while !self.accept(b')')? {
                if !self.accept(b',')? {
                    self.port(&mut declared)?;
                }
            }
        }
        self.at_semicolon()
    }

    /// `declared` is the direction and range that the last ports were given in the header itself.
    fn port(&mut self, declared: &mut Option<(Direction, Option<Range>)>) -> Step<()> {
        if self.accept(b'.')? {
            let name = self.name()?;
            self.connection()?;
            self.emit(Statement::Port(name));
        } else if declared.is_none() && self.keyword().and_then(direction_of).is_none() {
            let (first, start) = (self.out.terms.len(), self.lexer.kind);
            match start {
                Kind::Symbol(b'{') | Kind::Word | Kind::Escaped => self.expression(0)?,
                _ => return Err(self.unexpected("a name")),
            }
            let name = match self.out.terms[first..] {
                [Term::Whole(only)] | [Term::Group { copies: 1, .. }, Term::Whole(only)] => only.span,
                _ => Span::default(),
            };
            self.emit(Statement::Port(name));
        } else {
            if let Some(direction) = self.keyword().and_then(direction_of) {
                *declared = Some((direction, self.declared_range()?));
            }
            let name = self.hashed_name()?;
            self.out.terms.push(Term::Whole(name));
            self.emit(Statement::Port(name.span));
            if let Some((direction, range)) = *declared {
                self.emit(Statement::Declare { name, direction: Some(direction), range });
            }
        }
        if matches!(self.lexer.kind, Kind::Symbol(b',' | b')')) { Ok(()) } else { Err(self.unexpected("`,` or `)`")) }
    }

    /// Passes the keywords that open a declaration.
    fn declared_range(&mut self) -> Step<Option<Range>> {
        self.lexer.advance()?;
        while self
            .keyword()
            .is_some_and(|word| is_net_type(word) || matches!(word, "signed" | "unsigned" | "scalared" | "vectored"))
        {
            self.lexer.advance()?;
        }
        let range = self.range(false)?;
        self.skip_parameters()?;
        Ok(range)
    }

    fn declarations(&mut self) -> Step<()> {
        let keyword = self.lexer.word();
        let (direction, range) = (direction_of(keyword), self.declared_range()?);
        loop {
            let name = self.hashed_name()?;
            self.emit(Statement::Declare { name, direction, range });
            if let Some(level) = keyword.strip_prefix("supply") {
                let constant = Term::Constant { value: Some(level == "1"), width: range.map_or(1, Range::width) };
                self.out.terms.extend([Term::Whole(name), constant]);
                self.emit(Statement::Assign);
            } else if self.accept(b'=')? {
                self.out.terms.push(Term::Whole(name));
                self.expression(0)?;
                self.emit(Statement::Assign);
            } else if self.lexer.kind == Kind::Symbol(b'[') {
                return Err(self.behavioural("an array"));
            }
            if !self.accept(b',')? {
                return self.at_semicolon();
            }
        }
    }

    fn assignments(&mut self) -> Step<()> {
        self.lexer.advance()?;
        self.skip_parameters()?;
        loop {
            self.expression(0)?;
            self.expect(b'=')?;
            self.expression(0)?;
            self.emit(Statement::Assign);
            if !self.accept(b',')? {
                return self.at_semicolon();
            }
        }
    }

    /// Synthesis tools join two inout nets with this switch.
    fn tran(&mut self) -> Step<()> {
        self.skip_to(|lexer| matches!(lexer.kind, Kind::Symbol(b'(' | b';')))?;
        for symbol in [b'(', b','] {
            self.expect(symbol)?;
            self.expression(0)?;
        }
        self.expect(b')')?;
        self.emit(Statement::Assign);
        self.at_semicolon()
    }

    fn instances(&mut self) -> Step<()> {
        let cell = self.name()?.of(self.block.text);
        self.skip_parameters()?;
        loop {
            let (line, name) = (self.lexer.line, self.name()?);
            let range = self.range(false)?;
            self.shape.clear();
            self.shape.push_str(cell);
            self.expect(b'(')?;
            self.connections()?;
            let shapes = &mut self.out.shapes;
            let shape = shapes.get_index_of(&self.shape).unwrap_or_else(|| shapes.insert_full(self.shape.clone()).0);
            let shape = shape as u32;
            let statement =
                range.map_or(Statement::Instance { shape, name }, |range| Statement::Array { shape, name, range });
            self.out.statements.push((statement, line));
            if !self.accept(b',')? {
                return self.at_semicolon();
            }
        }
    }

    fn connections(&mut self) -> Step<()> {
        if matches!(self.lexer.kind, Kind::Symbol(b'.' | b')')) {
            while self.accept(b'.')? {
                let pin = self.name()?;
                self.shape.push(' ');
                self.shape.push_str(pin.of(self.block.text));
                self.connection()?;
                if !self.accept(b',')? {
                    break;
                }
            }
            return self.expect(b')');
        }
        loop {
            self.shape.push(' ');
            self.expression_or_nothing()?;
            if !self.accept(b',')? {
                return self.close(b')');
            }
        }
    }

    #[inline]
    fn connection(&mut self) -> Step<()> {
        self.expect(b'(')?;
        self.expression_or_nothing()?;
        self.close(b')')
    }

    #[inline]
    fn expression_or_nothing(&mut self) -> Step<()> {
        if !matches!(self.lexer.kind, Kind::Symbol(b',' | b')')) {
            return self.expression(0);
        }
        self.out.terms.push(Term::Nothing);
        Ok(())
    }

    /// Passes `#(...)`, or a delay such as `#0.5`.
    fn skip_parameters(&mut self) -> Step<()> {
        if !self.accept(b'#')? {
            return Ok(());
        }
        let mut depth = 0usize;
        loop {
            match self.lexer.kind {
                Kind::Symbol(b'(') => depth += 1,
                Kind::Symbol(b')') if depth == 1 => return self.lexer.advance(),
                Kind::Symbol(b')') if depth > 1 => depth -= 1,
                Kind::End | Kind::Symbol(b';') => return Err(self.unexpected("`)`")),
                Kind::Digits | Kind::Symbol(b'.') => {}
                _ if depth == 0 => return Ok(()),
                _ => {}
            }
            self.lexer.advance()?;
        }
    }

    fn skip_to(&mut self, is_last: impl Fn(&Lexer) -> bool) -> Step<()> {
        while !is_last(&self.lexer) {
            if self.lexer.kind == Kind::End {
                return Err(Halt::Incomplete);
            }
            self.lexer.advance()?;
        }
        Ok(())
    }

    #[inline]
    fn emit(&mut self, statement: Statement) {
        self.out.statements.push((statement, self.lexer.line));
    }

    fn keyword(&self) -> Option<&str> {
        (self.lexer.kind == Kind::Word).then(|| self.lexer.word())
    }

    #[inline]
    fn name(&mut self) -> Step<Span> {
        if !matches!(self.lexer.kind, Kind::Word | Kind::Escaped) {
            return Err(self.unexpected("a name"));
        }
        let span = self.lexer.span;
        self.lexer.advance()?;
        Ok(span)
    }

    #[inline]
    pub fn hashed_name(&mut self) -> Step<Name> {
        let span = self.name()?;
        let hash = (self.hasher.hash_one(span.of(self.block.text)) >> 32) as u32;
        self.out.hashes.push(hash);
        Ok(Name { span, hash })
    }

    #[inline]
    pub fn accept(&mut self, symbol: u8) -> Step<bool> {
        let found = self.lexer.kind == Kind::Symbol(symbol);
        if found {
            self.lexer.advance()?;
        }
        Ok(found)
    }

    #[inline]
    pub fn expect(&mut self, symbol: u8) -> Step<()> {
        if self.accept(symbol)? { Ok(()) } else { Err(self.unexpected(&format!("`{}`", char::from(symbol)))) }
    }

    fn at_semicolon(&self) -> Step<()> {
        if self.lexer.kind == Kind::Symbol(b';') { Ok(()) } else { Err(self.not_a_connection("`;`")) }
    }

    #[cold]
    pub fn unexpected(&self, expected: &str) -> Halt {
        self.block.unexpected(self.lexer.span.start as usize, expected)
    }

    #[cold]
    pub fn error(&self, message: String) -> Halt {
        Diagnostic::error(message).at(self.block.location(self.lexer.span.start as usize)).into()
    }

    #[cold]
    pub fn behavioural(&self, what: &str) -> Halt {
        let error = Diagnostic::error(format!("found {what}, but a gate netlist is needed"));
        let hint = "synthesise the design to library cells first, with Yosys for example";
        error.at(self.block.location(self.lexer.span.start as usize)).hint(hint).into()
    }
}
