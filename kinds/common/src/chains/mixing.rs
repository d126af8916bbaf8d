//! The thresholds for R-hat, and the wording of the verdict that warnings and reports share.

/// The bound of Vehtari and others (2021).
pub(super) const MIXED: f64 = 1.01;
/// Up to here the chains' means differ by about a third of the posterior's spread or less.
const SLIGHT: f64 = 1.05;

/// For a `largest` R-hat above [`MIXED`]: the verdict, and what it means for the results.
pub(super) fn verdict(largest: f64) -> [&'static str; 2] {
    match largest <= SLIGHT {
        true => [
            "The chains have almost mixed",
            "That is slight: the medians will change little, but run longer before you publish.",
        ],
        false => {
            ["The chains have not mixed", "Do not rely on these estimates or their bands yet."]
        }
    }
}
