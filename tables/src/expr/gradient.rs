//! An expression's value and exact gradient at one point, by the chain rule.

use super::Expr;
use super::tree::{Arithmetic, Node, Operation};
use crate::Error;

/// A value, and its derivative with respect to each name.
type Dual = (f64, Vec<f64>);

impl Expr {
    /// `point` has a value for each of [`Expr::names`], and the gradient is in that order too.
    /// Only arithmetic and smooth functions are allowed, and those with a kink, such as `abs`.
    pub fn value_and_gradient(&self, point: &[f64]) -> Result<Dual, Error> {
        let names = self.names();
        assert_eq!(names.len(), point.len(), "one value for each name");
        self.differentiate(&self.root, &names, point)
    }

    fn differentiate(&self, node: &Node, names: &[&str], point: &[f64]) -> Result<Dual, Error> {
        let operands =
            node.operands.iter().map(|operand| self.differentiate(operand, names, point));
        let operands: Vec<Dual> = operands.collect::<Result<_, _>>()?;
        let [a, b] = [0, 1].map(|at| operands.get(at).map_or(f64::NAN, |operand| operand.0));
        let rough =
            || Error::new(format!("`{}` has no derivative", &self.source[node.span.clone()]));
        let (value, partials) = match &node.operation {
            Operation::Name(name) => {
                let at = names.iter().position(|known| known == name).expect("it is listed");
                return Ok((point[at], (0..names.len()).map(|of| f64::from(of == at)).collect()));
            }
            Operation::Number(number) => (*number, [0.0; 2]),
            Operation::Negate => (-a, [-1.0, 0.0]),
            Operation::Arithmetic(Arithmetic::Add) => (a + b, [1.0, 1.0]),
            Operation::Arithmetic(Arithmetic::Subtract) => (a - b, [1.0, -1.0]),
            Operation::Arithmetic(Arithmetic::Multiply) => (a * b, [b, a]),
            Operation::Arithmetic(Arithmetic::Divide) => (a / b, [1.0 / b, -a / (b * b)]),
            Operation::Arithmetic(Arithmetic::Power) => {
                (a.powf(b), [b * a.powf(b - 1.0), a.powf(b) * a.ln()])
            }
            Operation::Call(function) => match function.name() {
                "log" => (a.ln(), [1.0 / a, 0.0]),
                "log1p" => (a.ln_1p(), [1.0 / (1.0 + a), 0.0]),
                "exp" => (a.exp(), [a.exp(), 0.0]),
                "sqrt" => (a.sqrt(), [0.5 / a.sqrt(), 0.0]),
                "abs" => (a.abs(), [a.signum(), 0.0]),
                "asinh" => (a.asinh(), [1.0 / a.hypot(1.0), 0.0]),
                "pmin" if a > b => (b, [0.0, 1.0]),
                "pmax" if a < b => (b, [0.0, 1.0]),
                "pmin" | "pmax" => (a + 0.0 * b, [1.0, 0.0]),
                _ => return Err(rough()),
            },
            _ => return Err(rough()),
        };
        let mut gradient = vec![0.0; names.len()];
        for (partial, (_, inner)) in partials.iter().zip(&operands) {
            // A constant adds nothing, even where its partial is undefined, as for (−2)^2.
            for (total, inner) in gradient.iter_mut().zip(inner).filter(|pair| *pair.1 != 0.0) {
                *total += partial * inner;
            }
        }
        Ok((value, gradient))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Table;

    #[test]
    fn the_gradient_is_the_limit_of_differences() {
        let text = "a ^ 2 * exp(b) / sqrt(1 - a) + b ^ b - log(b) * abs(a) + asinh(a * b) \
                    + log1p(b) * pmin(a, b) - pmax(-a, b)";
        let expression = Expr::parse(text).unwrap();
        let (a, b, step) = (-1.5, 0.7, 1e-6);
        let table = Table::new()
            .with("a", vec![a, a + step, a - step, a, a])
            .with("b", vec![b, b, b, b + step, b - step]);
        let near = expression.numbers(&table, &Default::default()).unwrap();
        let (value, gradient) = expression.value_and_gradient(&[a, b]).unwrap();
        assert!((value - near[0]).abs() < 1e-14);
        for (slope, pair) in gradient.iter().zip(near[1..].chunks(2)) {
            assert!((slope - (pair[0] - pair[1]) / (2.0 * step)).abs() < 1e-8);
        }
        assert!(Expr::parse("a == 1").unwrap().value_and_gradient(&[1.0]).is_err());
    }
}
