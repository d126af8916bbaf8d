//! From tokens to a tree, by precedence climbing.

use std::fmt::Display;
use std::ops::Range;
use std::sync::Arc;

use super::function::Function;
use super::lex::{Token, syntax_error, tokens};
use super::tree::{Arithmetic, Comparison, Node, Operation};
use crate::Error;

/// Keeps every walk over the tree far from the end of the stack.
pub(super) const MAX_DEPTH: usize = 200;

/// How tightly operators bind, loosest first.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Binding {
    Any,
    Or,
    And,
    Not,
    Comparison,
    Sum,
    Product,
    Sign,
    Power,
}

type Parsed = Result<Arc<Node>, Error>;

pub(super) fn parse(source: &str, extra: &[&str]) -> Parsed {
    let mut parser = Parser { source, extra, tokens: tokens(source)?, next: 0, nesting: 0 };
    let root = parser.expression(Binding::Any)?;
    match parser.peek() {
        Token::End => Ok(root),
        _ => Err(parser.unexpected("an operator")),
    }
}

struct Parser<'a> {
    source: &'a str,
    extra: &'a [&'a str],
    tokens: Vec<(Token, Range<usize>)>,
    next: usize,
    nesting: usize,
}

impl Parser<'_> {
    /// Operands joined by operators that bind more tightly than `floor`.
    fn expression(&mut self, floor: Binding) -> Parsed {
        self.nesting += 1;
        if self.nesting > MAX_DEPTH {
            return Err(self.too_deep());
        }
        let start = self.position();
        let mut left = self.operand()?;
        let mut compared = false;
        while let Some((operation, binding)) = self.infix().filter(|infix| infix.1 > floor) {
            if binding == Binding::Comparison && std::mem::replace(&mut compared, true) {
                return Err(self.error("comparisons do not chain; write `a < b and b < c`"));
            }
            left = if operation == Operation::In {
                self.membership(left, start)?
            } else {
                self.next += 1;
                // Powers group to the right.
                let right = self.expression(if binding == Binding::Power {
                    Binding::Sign
                } else {
                    binding
                })?;
                if matches!(operation, Operation::And | Operation::Or) {
                    self.refuse_bare_value(&right)?;
                }
                self.node(operation, vec![left, right], start)?
            };
        }
        self.nesting -= 1;
        Ok(left)
    }

    /// `year == 2010 or 2011` would hold in every row.
    fn refuse_bare_value(&self, side: &Node) -> Result<(), Error> {
        if !matches!(side.operation, Operation::Number(_) | Operation::Text(_)) {
            return Ok(());
        }
        let value = &self.source[side.span.clone()];
        let cause = format!(
            "{value} alone is no test. Compare a column with it, or write `x in [..., {value}]`"
        );
        Err(syntax_error(self.source, side.span.start, cause))
    }

    fn infix(&self) -> Option<(Operation, Binding)> {
        let Token::Symbol(symbol) = self.peek() else { return None };
        let compare = |comparison| (Operation::Compare(comparison), Binding::Comparison);
        Some(match *symbol {
            "or" => (Operation::Or, Binding::Or),
            "and" => (Operation::And, Binding::And),
            "in" | "not" => (Operation::In, Binding::Comparison),
            "==" => compare(Comparison::Equal),
            "!=" => compare(Comparison::NotEqual),
            "<" => compare(Comparison::Less),
            "<=" => compare(Comparison::LessOrEqual),
            ">" => compare(Comparison::Greater),
            ">=" => compare(Comparison::GreaterOrEqual),
            "+" => (Operation::Arithmetic(Arithmetic::Add), Binding::Sum),
            "-" => (Operation::Arithmetic(Arithmetic::Subtract), Binding::Sum),
            "*" => (Operation::Arithmetic(Arithmetic::Multiply), Binding::Product),
            "/" => (Operation::Arithmetic(Arithmetic::Divide), Binding::Product),
            "^" => (Operation::Arithmetic(Arithmetic::Power), Binding::Power),
            _ => return None,
        })
    }

    fn operand(&mut self) -> Parsed {
        let (token, span) = self.tokens[self.next].clone();
        let prefix = match token {
            Token::Symbol("-") => Some((Operation::Negate, Binding::Sign)),
            Token::Symbol("not") => Some((Operation::Not, Binding::Not)),
            Token::Symbol("+" | "(") | Token::Number(_) | Token::Text(_) | Token::Name(_) => None,
            _ => return Err(self.unexpected("a number, a name or `(`")),
        };
        self.next += 1;
        if let Some((operation, binding)) = prefix {
            let operand = self.expression(binding)?;
            return self.node(operation, vec![operand], span.start);
        }
        match token {
            Token::Number(number) => Ok(Node::leaf(Operation::Number(number), span)),
            Token::Text(text) => Ok(Node::leaf(Operation::Text(text), span)),
            Token::Name(name) if self.eat("(") => self.call(name, span.start),
            Token::Name(name) => Ok(Node::leaf(Operation::Name(name), span)),
            _ => self.enclosed(token == Token::Symbol("("), span.start),
        }
    }

    /// What follows `(` or a plus sign, which are part of its text and change nothing else.
    fn enclosed(&mut self, bracketed: bool, start: usize) -> Parsed {
        let mut inner = self.expression(if bracketed { Binding::Any } else { Binding::Sign })?;
        if bracketed {
            self.expect(")")?;
        }
        Arc::make_mut(&mut inner).span = self.span_from(start);
        Ok(inner)
    }

    fn call(&mut self, name: String, start: usize) -> Parsed {
        let function = Function::all().find(|function| function.name() == name);
        if function.is_none() && !self.extra.contains(&name.as_str()) {
            return Err(self.unknown_function(&name, start));
        }
        let arguments = self.list(")", function.map_or(&[], Function::options))?;
        let operation = match function {
            Some(function) if !function.takes(arguments.len()) => {
                let cause = format!("`{name}` is called as `{}`", function.signature());
                return Err(syntax_error(self.source, start, cause));
            }
            Some(function) => Operation::Call(function),
            None => Operation::Extra(name),
        };
        self.node(operation, arguments, start)
    }

    fn membership(&mut self, subject: Arc<Node>, start: usize) -> Parsed {
        let negated = self.eat("not");
        self.expect("in")?;
        self.expect("[")?;
        let mut operands = vec![subject];
        operands.extend(self.list("]", &[])?);
        let test = self.node(Operation::In, operands, start)?;
        if negated { self.node(Operation::Not, vec![test], start) } else { Ok(test) }
    }

    /// Expressions up to `close`. Those after the first may be named by `options`, as in
    /// `lag(x, n = 4)`, and an option that is passed over takes its default.
    fn list(
        &mut self,
        close: &'static str,
        options: &[(&str, f64)],
    ) -> Result<Vec<Arc<Node>>, Error> {
        let mut items = Vec::new();
        while !self.eat(close) {
            if let [(Token::Name(name), _), (Token::Symbol("="), _), ..] = &self.tokens[self.next..]
                && let Some(option) = options.iter().position(|option| option.0 == name)
                && !items.is_empty()
            {
                let Some(passed_over) = options.get(items.len() - 1..option) else {
                    return Err(self.error(format_args!("`{name}` is given twice, or too late")));
                };
                let here = self.position()..self.position();
                let default =
                    |option: &(&str, f64)| Node::leaf(Operation::Number(option.1), here.clone());
                items.extend(passed_over.iter().map(default));
                self.next += 2;
            }
            items.push(self.expression(Binding::Any)?);
            if !self.eat(",") && *self.peek() != Token::Symbol(close) {
                return Err(self.unexpected(format_args!("`,` or `{close}`")));
            }
        }
        Ok(items)
    }

    fn node(&self, operation: Operation, operands: Vec<Arc<Node>>, start: usize) -> Parsed {
        let depth = 1 + operands.iter().map(|operand| operand.depth).max().unwrap_or(0);
        if depth > MAX_DEPTH {
            return Err(self.too_deep());
        }
        Ok(Arc::new(Node { operation, operands, span: self.span_from(start), depth }))
    }

    fn peek(&self) -> &Token {
        &self.tokens[self.next].0
    }

    fn position(&self) -> usize {
        self.tokens[self.next].1.start
    }

    fn span_from(&self, start: usize) -> Range<usize> {
        start..self.tokens[self.next - 1].1.end
    }

    fn eat(&mut self, symbol: &'static str) -> bool {
        let found = *self.peek() == Token::Symbol(symbol);
        self.next += usize::from(found);
        found
    }

    fn expect(&mut self, symbol: &'static str) -> Result<(), Error> {
        if self.eat(symbol) { Ok(()) } else { Err(self.unexpected(format_args!("`{symbol}`"))) }
    }

    fn error(&self, cause: impl Display) -> Error {
        syntax_error(self.source, self.position(), cause)
    }

    fn unexpected(&self, wanted: impl Display) -> Error {
        let found = &self.source[self.tokens[self.next].1.clone()];
        self.error(match self.peek() {
            Token::End => format!("expected {wanted}, but the expression ends"),
            Token::Symbol("=") => "write `==` to compare".into(),
            Token::Name(_) if ["AND", "OR", "NOT", "IN"].contains(&found) => {
                format!("write `{}` in small letters", found.to_lowercase())
            }
            Token::Name(_) => format!(
                "expected {wanted}, but found `{found}`. A name with spaces goes in backticks"
            ),
            _ => format!("expected {wanted}, but found `{found}`"),
        })
    }

    fn unknown_function(&self, name: &str, start: usize) -> Error {
        let known = Function::all().map(|function| function.name());
        let cause = match name {
            "ln" => Error::new("the natural logarithm is `log`"),
            // The nearest name, `log1p`, would give other numbers.
            "log10" | "log2" => Error::new(format!("write `log(x) / log({})`", &name[3..])),
            "as.numeric" | "as.double" => {
                Error::new("leave it out: true is 1, and digits are numbers")
            }
            "shift" => Error::new("write `lag(x, n)` or `lead(x, n)`"),
            "pct_change" => Error::new("write `x / lag(x) - 1`"),
            "stl" | "seas" | "x13" => Error::new("write `deseason_stl(x)`; there is no X-13"),
            "mi" | "is.na" | "isna" | "isnan" | "isnull" => Error::new("write `missing(x)`"),
            "cond" | "ifelse" | "if_else" | "np.where" => Error::new("write `if(test, a, b)`"),
            "paste" | "paste0" => Error::new("write `concat(a, b)`"),
            "total" | "ave" => Error::new("write `group_sum(x, key)` or `group_mean(x, key)`"),
            "rollmean" | "rolling" => Error::new("write `moving_mean(x, n)`"),
            "inlist" => Error::new("write `x in [a, b]`"),
            "inrange" | "between" => Error::new("write `x >= a and x <= b`"),
            _ => Error::unknown("function", name, self.extra.iter().copied().chain(known)),
        };
        syntax_error(self.source, start, cause)
    }

    fn too_deep(&self) -> Error {
        self.error(format_args!(
            "more than {MAX_DEPTH} operations lie within one another. Name a part under [columns]"
        ))
    }
}
