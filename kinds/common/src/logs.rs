//! Warns of an expression that seems to be in logs where a method needs levels. That cannot be told
//! from the values alone.

use std::fmt::Display;

use indexmap::IndexMap;
use isard_tables::Expr;

/// A warning if the expression at `key` takes a log or uses a column that is named like one,
/// directly or through `definitions`, which is `[columns]`. An `exp` anywhere is taken to undo it.
pub fn warning(
    key: impl Display,
    expression: &Expr,
    definitions: &IndexMap<String, String>,
) -> Option<String> {
    let (mut texts, mut next) = (vec![expression.text()], 0);
    while let Some(&text) = texts.get(next) {
        for name in Expr::parse(text).ok()?.names() {
            texts.extend(
                definitions.get(name).map(String::as_str).filter(|text| !texts.contains(text)),
            );
        }
        next += 1;
    }
    // Text in quotes names no column.
    let code = texts.iter().flat_map(|text| text.split(['\'', '"']).step_by(2));
    let words = code.flat_map(|code| code.split(|letter: char| !letter.is_alphanumeric()));
    let words: Vec<String> = words.map(str::to_lowercase).collect();
    let is_log = |word: &String| {
        let rest = word.strip_prefix("log");
        word.starts_with("ln")
            || rest.is_some_and(|rest| ["", "10", "wage", "price", "pop"].contains(&rest))
    };
    (words.iter().any(is_log) && !words.iter().any(|word| word == "exp")).then(|| {
        format!(
            "`{key}` is `{expression}`, which looks like a log. The results are meaningful only \
             for levels: if it is a log, use exp() of it."
        )
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn logs_are_found_in_calls_names_and_definitions() {
        let definitions = [("real", "pay - 1"), ("pay", "log(wage)")];
        let definitions = definitions.map(|(name, text)| (name.to_owned(), text.to_owned())).into();
        let warns = |text: &str| warning("k", &Expr::parse(text).unwrap(), &definitions).is_some();
        assert!(["100 * log(x)", "ln_wage", "wage_log", "lnw", "2 * real"].into_iter().all(warns));
        assert!(
            !["wage / price", "exp(real)", "logistics", "if(s == 'log', 1, 2)"]
                .into_iter()
                .any(warns)
        );
    }
}
