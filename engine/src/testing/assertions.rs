//! What tests read from a run.

use super::harness::Ran;

/// A column's cells as they are spelled in results.
pub fn texts(ran: &Ran, table: &str, column: &str) -> Vec<String> {
    ran.table(table).column(column).unwrap().values().map(|value| value.to_string()).collect()
}

pub fn warns(ran: &Ran, words: &str) -> bool {
    ran.warnings().iter().any(|warning| warning.contains(words))
}

#[track_caller]
pub fn assert_close(got: &[f64], wanted: &[f64]) {
    let is_close =
        |(got, wanted): (&f64, &f64)| (got - wanted).abs() <= 1e-9 * wanted.abs().max(1.0);
    assert!(
        got.len() == wanted.len() && got.iter().zip(wanted).all(is_close),
        "{got:?} is not {wanted:?}"
    );
}

#[track_caller]
pub fn assert_says(message: &str, words: &[&str]) {
    assert!(words.iter().all(|words| message.contains(words)), "{message}");
}
