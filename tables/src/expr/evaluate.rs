//! Evaluating operators and the functions of a single row, a column at a time.

use super::compare;
use super::expression::Expr;
use super::fault::{Cause, merged};
use super::function::Function;
use super::math::{cell, map, zip_with};
use super::scope::{Evaluated, Outcome, Scope};
use super::tree::{Arithmetic, Comparison, Node, Operation};
use crate::value::EXACT_DIGITS;
use crate::{Column, ColumnKind, Error, Period};

impl Scope<'_> {
    pub(super) fn walk(&self, part: &Expr) -> Outcome<'_> {
        isard_stop::check();
        match &part.root.operation {
            Operation::Number(number) => Ok(Evaluated::new(vec![*number], Vec::new())),
            Operation::Text(text) => Ok(Evaluated::new(vec![text.as_str()], Vec::new())),
            Operation::Name(name) => self.look_up(name),
            Operation::Negate => self.unary(part, |x| map(x, |x| -x), |_| Cause::Infinite),
            Operation::Not => self.not(part),
            Operation::And => self.connect(part, false),
            Operation::Or => self.connect(part, true),
            Operation::Arithmetic(operator) => {
                let (left, right) = (self.operand(part, 0)?, self.operand(part, 1)?);
                Ok(self.combine(
                    part,
                    *operator,
                    (&part.operand(0), left),
                    (&part.operand(1), right),
                ))
            }
            Operation::Compare(comparison) => self.compare(part, *comparison),
            Operation::In => self.among(part),
            Operation::Call(function) => self.call(part, *function),
            Operation::Extra(_) => Err(Error::new(format!("`{part}` cannot be used here"))),
        }
    }

    fn call(&self, part: &Expr, function: Function) -> Outcome<'_> {
        match function {
            Function::Log => self.unary(part, |x| self.math.ln(x), Cause::Log),
            Function::Exp => self.unary(part, |x| self.math.exp(x), |_| Cause::Infinite),
            Function::Sqrt => self.unary(part, |x| map(x, f64::sqrt), Cause::Root),
            Function::Abs => self.unary(part, |x| map(x, f64::abs), |_| Cause::Infinite),
            Function::Floor => self.unary(part, |x| map(x, f64::floor), |_| Cause::Infinite),
            Function::Log1p => self.unary(part, |x| map(x, f64::ln_1p), |x| Cause::Log(1.0 + x)),
            Function::Asinh => self.unary(part, |x| map(x, f64::asinh), |_| Cause::Infinite),
            Function::Pmin => self.pairwise(part, f64::min),
            Function::Pmax => self.pairwise(part, f64::max),
            Function::Concat => self.concatenate(part),
            Function::If => self.choose(part),
            Function::Missing => {
                let Evaluated { column, faults } = self.operand(part, 0)?;
                let flags: Vec<bool> =
                    (0..column.len()).map(|row| column.is_missing(row)).collect();
                Ok(Evaluated::new(flags, faults))
            }
            Function::Lag => self.shift(part, self.operand(part, 0)?, -1),
            Function::Lead => self.shift(part, self.operand(part, 0)?, 1),
            Function::Diff => self.difference(part),
            Function::MovingMean | Function::MovingSum => self.moving(part, function),
            Function::Deseason | Function::DeseasonStl => self.deseason(part, function),
            Function::GroupMean | Function::GroupSum => self.over_groups(part, function),
            Function::Date => self.row_dates(),
            Function::Frequency => self.frequencies(part),
            Function::Part(which) => self.date_part(part, which),
        }
    }

    /// `pmin` and `pmax`, which are missing if either side is.
    fn pairwise(&self, part: &Expr, pick: fn(f64, f64) -> f64) -> Outcome<'_> {
        let left = self.numeric(part, &part.root.operands[0])?;
        let right = self.numeric(part, &part.root.operands[1])?;
        let picked = zip_with(left.numbers(), right.numbers(), |a, b| {
            if a.is_nan() || b.is_nan() { f64::NAN } else { pick(a, b) }
        });
        Ok(Evaluated::new(picked, merged(left.faults, right.faults)))
    }

    /// The operands as results spell them, one after another.
    fn concatenate(&self, part: &Expr) -> Outcome<'_> {
        let (mut pieces, mut faults) = (Vec::new(), Vec::new());
        let mut is_constant = true;
        for position in 0..part.root.operands.len() {
            // An empty cell is missing, but empty quotes are not.
            if part.operand(position).as_quoted() != Some("") {
                let piece = self.operand(part, position)?;
                is_constant &= piece.column.len() == 1;
                pieces.push(piece.column.texts().into_owned());
                faults = merged(faults, piece.faults);
            }
        }
        let joined = |row: usize| -> Option<String> {
            pieces.iter().map(|piece| piece.get(row.min(piece.codes.len() - 1))).collect()
        };
        let rows = 0..if is_constant { 1 } else { self.table.rows() };
        let words: Vec<String> = rows.map(|row| joined(row).unwrap_or_default()).collect();
        Ok(Evaluated::new(words, faults))
    }

    /// Arithmetic on dates if either side holds them, and otherwise on numbers. Each side comes
    /// with the part of the expression that it is the value of.
    pub(super) fn combine(
        &self,
        part: &Expr,
        operator: Arithmetic,
        left: (&Expr, Evaluated),
        right: (&Expr, Evaluated),
    ) -> Evaluated<'static> {
        match self.date_arithmetic(part, operator, (left.0, &left.1), (right.0, &right.1)) {
            Some(value) => value,
            None => {
                let [left, right] =
                    [self.to_numbers(left.0, left.1), self.to_numbers(right.0, right.1)];
                self.arithmetic(part, operator, left, right)
            }
        }
    }

    fn unary(
        &self,
        part: &Expr,
        apply: impl Fn(&[f64]) -> Vec<f64>,
        cause: fn(f64) -> Cause,
    ) -> Outcome<'_> {
        let mut value = self.numeric(part, &part.root.operands[0])?;
        let faults = std::mem::take(&mut value.faults);
        let inputs = value.numbers();
        let outputs = apply(inputs);
        Ok(self.finite(part, outputs, faults, |row| {
            (!inputs[row].is_nan()).then(|| cause(inputs[row]))
        }))
    }

    fn arithmetic(
        &self,
        part: &Expr,
        operator: Arithmetic,
        mut left: Evaluated,
        mut right: Evaluated,
    ) -> Evaluated<'static> {
        let faults = merged(std::mem::take(&mut left.faults), std::mem::take(&mut right.faults));
        let (a, b) = (left.numbers(), right.numbers());
        let numbers = match operator {
            Arithmetic::Add => zip_with(a, b, |a, b| a + b),
            Arithmetic::Subtract => zip_with(a, b, |a, b| a - b),
            Arithmetic::Multiply => zip_with(a, b, |a, b| a * b),
            Arithmetic::Divide => zip_with(a, b, |a, b| a / b),
            Arithmetic::Power => self.math.power(a, b),
        };
        self.finite(part, numbers, faults, |row| match (operator, cell(a, row), cell(b, row)) {
            (_, a, b) if a.is_nan() || b.is_nan() => None,
            (Arithmetic::Divide, _, 0.0) => Some(Cause::DivisionByZero),
            (Arithmetic::Power, a, b) => Some(Cause::Power(a, b)),
            _ => Some(Cause::Infinite),
        })
    }

    fn not(&self, part: &Expr) -> Outcome<'_> {
        let value = self.numeric(part, &part.root.operands[0])?;
        let flip = |&x: &f64| if x.is_nan() { x } else { f64::from(x == 0.0) };
        Ok(Evaluated::new(
            Column::logical(value.numbers().iter().map(flip).collect()),
            value.faults,
        ))
    }

    /// `or` if `decisive` is true, else `and`. A decisive side settles the row, whatever the other.
    fn connect(&self, part: &Expr, decisive: bool) -> Outcome<'_> {
        let left = self.numeric(part, &part.root.operands[0])?;
        let right = self.numeric(part, &part.root.operands[1])?;
        let decides = |x: f64| !x.is_nan() & ((x != 0.0) == decisive);
        let truths =
            zip_with(left.numbers(), right.numbers(), |a, b| match decides(a) | decides(b) {
                true => f64::from(decisive),
                false if a.is_nan() | b.is_nan() => f64::NAN,
                false => f64::from(!decisive),
            });
        let mut faults = merged(left.faults, right.faults);
        faults.retain(|fault| !decides(cell(&truths, fault.row)));
        Ok(Evaluated::new(Column::logical(truths), faults))
    }

    fn compare(&self, part: &Expr, comparison: Comparison) -> Outcome<'_> {
        let (mut left, mut right) = (self.operand(part, 0)?, self.operand(part, 1)?);
        left = as_long_code(&part.operand(0), left, &right.column)?;
        right = as_long_code(&part.operand(1), right, &left.column)?;
        let is_date = |node: &Node| matches!(&node.operation, Operation::Text(text) if Period::parse(text).is_some());
        let [first, second] = &part.root.operands[..] else {
            unreachable!("a comparison has two sides")
        };
        match (left.column.kind(), right.column.kind()) {
            // Text that is ordered against a number must be a number itself.
            (ColumnKind::Text, ColumnKind::Number)
                if comparison.is_ordering() && !is_date(first) =>
            {
                left = self.to_numbers(&part.part(first), left);
            }
            (ColumnKind::Number, ColumnKind::Text)
                if comparison.is_ordering() && !is_date(second) =>
            {
                right = self.to_numbers(&part.part(second), right);
            }
            _ => {
                refuse_stray_date(part, &left.column, &right.column)?;
                refuse_stray_date(part, &right.column, &left.column)?;
            }
        }
        let truths = comparison.apply(&left.column, &right.column);
        Ok(Evaluated::new(Column::logical(truths), merged(left.faults, right.faults)))
    }

    fn among(&self, part: &Expr) -> Outcome<'_> {
        let Evaluated { column: subject, mut faults } = self.operand(part, 0)?;
        let mut choices = Vec::new();
        for node in &part.root.operands[1..] {
            let choice = self.constant(&part.part(node), "the items of a list")?;
            let choice = as_long_code(&part.part(node), choice, &subject)?;
            refuse_stray_date(part, &subject, &choice.column)?;
            faults = merged(faults, choice.faults);
            choices.push(choice.column);
        }
        let choices: Vec<&Column> = choices.iter().map(|choice| &**choice).collect();
        Ok(Evaluated::new(Column::logical(compare::among(&subject, &choices)), faults))
    }

    fn choose(&self, part: &Expr) -> Outcome<'_> {
        let mut test = self.numeric(part, &part.root.operands[0])?;
        let (mut yes, mut no) = (self.operand(part, 1)?, self.operand(part, 2)?);
        let (yes_cells, no_cells) = (yes.column.len(), no.column.len());
        let constant = [test.column.len(), yes_cells, no_cells] == [1; 3];
        let pick = |row: usize| match test.number(row) {
            truth if truth.is_nan() => None,
            0.0 => Some((yes_cells + row.min(no_cells - 1)) as u32),
            _ => Some(row.min(yes_cells - 1) as u32),
        };
        let picks: Vec<_> = (0..if constant { 1 } else { self.table.rows() }).map(pick).collect();
        yes.faults.retain(|fault| test.number(fault.row).abs() > 0.0);
        no.faults.retain(|fault| test.number(fault.row) == 0.0);
        let faults = merged(std::mem::take(&mut test.faults), merged(yes.faults, no.faults));
        let mut both = yes.column.into_owned();
        both.append(&no.column);
        Ok(Evaluated::new(both.take_or_missing(&picks), faults))
    }
}

/// Makes a number comparable with codes that are too long for an `f64`, which would match several
/// of them. A literal stands for its digits as typed, and a computed number is refused.
fn as_long_code<'v>(part: &Expr, value: Evaluated<'v>, other: &Column) -> Outcome<'v> {
    let is_digits = |word: &str| word.bytes().all(|byte| byte.is_ascii_digit());
    let is_long =
        matches!(value.numbers(), &[number] if number >= 10_f64.powi(EXACT_DIGITS as i32));
    let is_long_code = |word: &str| word.len() > EXACT_DIGITS && is_digits(word);
    if !is_long || other.kind() != ColumnKind::Text || !other.texts().words().any(is_long_code) {
        return Ok(value);
    }
    match part.text().trim_matches(['(', ')', '+', ' ']) {
        digits if is_digits(digits) => Ok(Evaluated::new(vec![digits], value.faults)),
        _ if part.as_name().is_none() => Ok(value),
        _ => Err(Error::new(format!(
            "`{part}` is a number, which keeps {EXACT_DIGITS} digits, and is compared with longer \
             codes. Write the code itself in the expression"
        ))),
    }
}

fn refuse_stray_date(part: &Expr, dates: &Column, constant: &Column) -> Result<(), Error> {
    compare::stray_date(dates, constant).map_or(Ok(()), |stray| {
        Err(Error::new(format!(
            "`{part}` compares dates with '{stray}'. Write a date as 2001, '2001Q4' or '2001-10'"
        )))
    })
}
