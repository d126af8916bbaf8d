//! Merges the warnings of a sweep's points that differ only in their numbers or dates.

use indexmap::IndexMap;

/// Keeps the first of three or more warnings that differ only in numbers or dates, with their count.
/// Without a sweep such warnings are about different files or groups, and all are kept.
pub(super) fn condensed(warnings: impl IntoIterator<Item = String>, points: u64) -> Vec<String> {
    if points < 3 {
        return warnings.into_iter().collect();
    }
    let mut alike: IndexMap<String, Vec<String>> = IndexMap::new();
    warnings
        .into_iter()
        .for_each(|warning| alike.entry(wording(&warning)).or_default().push(warning));
    let condense = |warnings: Vec<String>| match &warnings[..] {
        [first, _, _, ..] => {
            vec![format!(
                "{first} ({} more warnings differ from this only in numbers or dates.)",
                warnings.len() - 1
            )]
        }
        _ => warnings,
    };
    alike.into_values().flat_map(condense).collect()
}

/// The words that are no numbers or dates. Names such as `x1` and `cbp2013.csv` are words.
fn wording(warning: &str) -> String {
    let is_figure =
        |word: &&str| word.trim_start_matches(['(', '-']).starts_with(|c: char| c.is_ascii_digit());
    // A count of 1 changes its noun too.
    warning
        .split(' ')
        .filter(|word| !is_figure(word))
        .map(|word| word.trim_end_matches('s'))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn warnings_that_differ_only_in_figures_become_one() {
        let dropped = (1..=26).map(|rows| {
            format!(
                "a1.csv: dropped {} up to {}Q4.",
                crate::fault::counted(rows, "row"),
                1990 + rows
            )
        });
        let warnings: Vec<String> =
            dropped.chain(["a2.csv: dropped 2 rows up to 1992Q4.".into()]).collect();
        let [many, other] = &condensed(warnings.clone(), 26)[..] else {
            panic!("not two warnings")
        };
        assert!(
            many.starts_with("a1.csv: dropped 1 row up to 1991Q4. (25 more")
                && other.starts_with("a2.csv")
        );
        assert_eq!(condensed(warnings.clone(), 1), warnings);
    }
}
