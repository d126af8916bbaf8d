//! The names of months.

/// In English, German, French, Spanish, Italian, Portuguese and Dutch, without accents. A name
/// that starts another of its month is left out.
const NAMES: [&str; 12] = [
    "january janner jaenner janvier enero gennaio janeiro januari",
    "february fevrier febrero febbraio fevereiro februari",
    "march maerz mrz mars marzo marco maart mrt",
    "aprile avril abril",
    "mayo maggio maio mei",
    "june juin junio giugno junho",
    "july juillet julio luglio julho",
    "augustus aout agosto",
    "september septembre septiembre setiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
];

/// The month, from 1, whose name starts with the three or more letters of `word`.
pub(super) fn month_named(word: &str) -> Option<i32> {
    let plain = |letter: char| match letter {
        'ä' => 'a',
        'é' => 'e',
        'û' => 'u',
        'ç' => 'c',
        other => other,
    };
    let word: String = word.chars().flat_map(char::to_lowercase).map(plain).collect();
    let fits =
        |names: &str| word.len() >= 3 && names.split(' ').any(|name| name.starts_with(&word));
    let mut months = (1..).zip(NAMES).filter(|(_, names)| fits(names));
    // `jui` could be June or July.
    months.next().filter(|_| months.next().is_none()).map(|(month, _)| month)
}
