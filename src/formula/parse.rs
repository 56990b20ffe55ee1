//! Reads a formula, and says where a bad one goes wrong.
//!
//! The order of operations is that of mathematics: `-2^2` is −4, and `Re^-b*c` is (Re^−b)·c. The signs that a word
//! processor puts in, such as − and ×, are understood.

use std::ops::Range;

use super::{Formula, Operation, Step};
use crate::error::{Error, Result};
use crate::text::suggest;

const MOST_CHARACTERS: usize = 400;
/// The most brackets, signs and powers inside one another.
const MOST_DEPTH: usize = 24;
const FUNCTIONS: [(&str, Operation); 8] = [
    ("ln", Operation::Ln),
    ("lg", Operation::Lg),
    ("log10", Operation::Lg),
    ("exp", Operation::Exp),
    ("sqrt", Operation::Sqrt),
    ("abs", Operation::Abs),
    ("min", Operation::Min),
    ("max", Operation::Max),
];
const EXAMPLE: &str = "write it as in \"1+a*Re^-b\", with numbers, names, + - * / ^ and brackets";

#[derive(Debug, Clone, Copy, PartialEq)]
enum Token<'a> {
    Number(f64),
    Name(&'a str),
    Sign(char),
}

fn number_length(text: &str) -> usize {
    let digits = |text: &str| text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len());
    let plain = text.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(text.len());
    let Some(after) = text[plain..].strip_prefix(['e', 'E']) else { return plain };
    let exponent = after.strip_prefix(['+', '-']).unwrap_or(after);
    match digits(exponent) {
        0 => plain,
        count => text.len() - exponent.len() + count,
    }
}

/// Splits a text into tokens, each with its place. What is not understood becomes a sign, which no rule accepts.
fn tokens(text: &str) -> Vec<(Token<'_>, Range<usize>)> {
    let (mut found, mut at) = (Vec::new(), 0);
    while let Some(first) = text[at..].chars().next() {
        let rest = &text[at..];
        let (token, length) = match first {
            '0'..='9' | '.' => {
                let length = number_length(rest);
                let number = rest[..length].parse().ok().filter(|n: &f64| n.is_finite());
                (number.map_or(Token::Sign('?'), Token::Number), length)
            }
            _ if first.is_alphabetic() => {
                let is_beyond = |c: char| !(c.is_alphabetic() || c.is_ascii_digit() || c == '_');
                let length = rest.find(is_beyond).unwrap_or(rest.len());
                (Token::Name(&rest[..length]), length)
            }
            '*' if rest.starts_with("**") => (Token::Sign('^'), 2),
            '·' | '×' | '⋅' | '∙' => (Token::Sign('*'), first.len_utf8()),
            '−' | '–' => (Token::Sign('-'), first.len_utf8()),
            _ => (Token::Sign(first), first.len_utf8()),
        };
        if !first.is_whitespace() {
            found.push((token, at..at + length));
        }
        at += length;
    }
    found
}

pub fn replace_names(text: &str, new: impl Fn(&str) -> Option<String>) -> String {
    let (mut text, tokens) = (text.to_owned(), tokens(text));
    for (index, (token, place)) in tokens.iter().enumerate().rev() {
        if let Token::Name(name) = token
            && let Some(new) = new(name)
        {
            let follows_a_number = index > 0 && matches!(tokens[index - 1].0, Token::Number(_));
            text.replace_range(
                place.clone(),
                &if follows_a_number { format!("*{new}") } else { new },
            );
        }
    }
    text
}

pub fn formula(text: &str) -> Result<Formula> {
    let text = text.trim();
    if text.chars().count() > MOST_CHARACTERS {
        let cause = format!("the formula has more than {MOST_CHARACTERS} characters");
        return Err(Error::input(cause, "work out a part of it in a column of the sheet"));
    }
    let formula = Formula { text: text.to_owned(), steps: Vec::new(), names: Vec::new() };
    let mut parser = Parser { text, tokens: tokens(text), next: 0, depth: 0, formula };
    parser.sum()?;
    match parser.peek() {
        None => Ok(parser.formula),
        Some(Token::Sign(',')) => Err(parser.unexpected("write decimals with a point, as in 2.26")),
        Some(Token::Sign(')')) => Err(parser.unexpected("remove it, or open its bracket")),
        Some(Token::Sign('²' | '³')) => Err(parser.unexpected("write a power as in d^2")),
        Some(Token::Sign(sign)) if sign != '(' => Err(parser.unexpected(EXAMPLE)),
        Some(_) => Err(parser.unexpected("put a sign such as * before it")),
    }
}

/// Each rule returns the index of the step that holds its value.
struct Parser<'a> {
    text: &'a str,
    tokens: Vec<(Token<'a>, Range<usize>)>,
    next: usize,
    depth: usize,
    formula: Formula,
}

impl<'a> Parser<'a> {
    fn peek(&self) -> Option<Token<'a>> {
        Some(self.tokens.get(self.next)?.0)
    }

    fn takes(&mut self, sign: char) -> bool {
        let is_next = self.peek() == Some(Token::Sign(sign));
        self.next += usize::from(is_next);
        is_next
    }

    fn unexpected(&self, remedy: &str) -> Error {
        let cause = match self.tokens.get(self.next) {
            Some((_, place)) => format!(
                "`{}` cannot stand at character {} of the formula",
                &self.text[place.clone()],
                self.text[..place.start].chars().count() + 1
            ),
            None if self.tokens.is_empty() => "the formula is empty".to_owned(),
            None => "the formula ends too early".to_owned(),
        };
        Error::input(cause, remedy)
    }

    fn push(&mut self, step: Step) -> usize {
        self.formula.steps.push(step);
        self.formula.steps.len() - 1
    }

    fn sum(&mut self) -> Result<usize> {
        let mut left = self.product()?;
        loop {
            let operation = match () {
                () if self.takes('+') => Operation::Add,
                () if self.takes('-') => Operation::Subtract,
                () => return Ok(left),
            };
            let right = self.product()?;
            left = self.push(Step::Apply(operation, left, right));
        }
    }

    fn product(&mut self) -> Result<usize> {
        let mut left = self.signed()?;
        loop {
            // The number before a name multiplies it, as in `2.26 Re^-0.08`.
            let is_a_factor = matches!(self.formula.steps[left], Step::Number(_))
                && matches!(self.peek(), Some(Token::Name(_) | Token::Sign('(')));
            let operation = match () {
                () if is_a_factor || self.takes('*') => Operation::Multiply,
                () if self.takes('/') => Operation::Divide,
                () => return Ok(left),
            };
            let right = self.signed()?;
            left = self.push(Step::Apply(operation, left, right));
        }
    }

    fn signed(&mut self) -> Result<usize> {
        self.depth += 1;
        if self.depth > MOST_DEPTH {
            let cause = format!("the formula is nested more than {MOST_DEPTH} deep");
            return Err(Error::input(cause, "write it with fewer brackets"));
        }
        let step = if self.takes('-') {
            let inner = self.signed()?;
            self.push(Step::Apply(Operation::Negate, inner, inner))
        } else if self.takes('+') {
            self.signed()?
        } else {
            let base = self.atom()?;
            let exponent = self.takes('^').then(|| self.signed()).transpose()?;
            exponent
                .map_or(base, |exponent| self.push(Step::Apply(Operation::Power, base, exponent)))
        };
        self.depth -= 1;
        Ok(step)
    }

    fn atom(&mut self) -> Result<usize> {
        if self.takes('(') {
            let inner = self.sum()?;
            return self.close(inner);
        }
        let Some(token @ (Token::Number(_) | Token::Name(_))) = self.peek() else {
            return Err(self.unexpected(EXAMPLE));
        };
        self.next += 1;
        match token {
            Token::Number(number) => Ok(self.push(Step::Number(number))),
            Token::Name("pi" | "π") => Ok(self.push(Step::Number(std::f64::consts::PI))),
            Token::Name(name) if self.takes('(') => self.call(name),
            Token::Name(name) => {
                let name = if name.eq_ignore_ascii_case("re") { "Re" } else { name };
                let names = &mut self.formula.names;
                let index = names.iter().position(|known| known == name).unwrap_or(names.len());
                names.extend((index == names.len()).then(|| name.to_owned()));
                Ok(self.push(Step::Name(index)))
            }
            Token::Sign(_) => Err(self.unexpected(EXAMPLE)),
        }
    }

    fn close(&mut self, inner: usize) -> Result<usize> {
        match self.peek() {
            _ if self.takes(')') => Ok(inner),
            Some(Token::Sign(',')) => Err(self.unexpected(
                "write decimals with a point; only `min` and `max` take several values",
            )),
            _ => Err(self.unexpected("close each bracket, and put a sign between any two values")),
        }
    }

    fn call(&mut self, name: &str) -> Result<usize> {
        let known = FUNCTIONS.iter().find(|function| function.0.eq_ignore_ascii_case(name));
        let Some(&(_, operation)) = known else {
            let remedy = match name {
                "log" => "write `ln` for the natural logarithm, or `lg` for base 10".to_owned(),
                _ if name.chars().count() == 1 => format!("to multiply, write {name}*(…)"),
                _ => suggest(name, FUNCTIONS.map(|function| function.0)),
            };
            return Err(Error::input(format!("there is no function `{name}`"), remedy));
        };
        let first = self.sum()?;
        let mut result = first;
        if !matches!(operation, Operation::Min | Operation::Max) {
            result = self.push(Step::Apply(operation, first, first));
            return self.close(result);
        }
        while self.takes(',') || self.takes(';') {
            let next = self.sum()?;
            result = self.push(Step::Apply(operation, result, next));
        }
        if result == first {
            let cause = format!("`{name}` needs two values or more");
            return Err(Error::input(cause, format!("write it as in {name}(1, a*Re^b)")));
        }
        self.close(result)
    }
}
