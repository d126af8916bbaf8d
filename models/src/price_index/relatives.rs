//! From quote lines to each category's price relative.

use std::ops::AddAssign;

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

/// How a quoted product compares with the one quoted before it in its line.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Version {
    /// The same product, or a comparable substitute.
    Comparable,
    /// Comparable once this amount is added to the previous price.
    Adjusted(f64),
    NotComparable,
    /// A substitute whose size was not recorded.
    SizeUnknown,
}

/// One visit of a price collector.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Quote {
    pub date: i32,
    /// NaN if no price was collected.
    pub price: f64,
    pub on_sale: bool,
    pub version: Version,
}

/// The quotes of one product in one outlet, by rising date.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Line {
    pub category: u32,
    pub quotes: Vec<Quote>,
}

/// What counts as an implausible price or price change.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Rules {
    /// A line with any price below this is dropped whole. It is positive.
    pub min_price: f64,
    /// A relative, per period, is clamped to this range.
    pub bounds: [f64; 2],
}

/// What became of the quotes. Each is in exactly one field, not counting `winsorised`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Counts {
    pub missing_price: u64,
    pub min_price: u64,
    pub clearance_sale: u64,
    pub not_comparable: u64,
    pub size_unknown: u64,
    /// Quotes with no earlier price to compare with.
    pub first: u64,
    /// Quotes that gave a relative.
    pub used: u64,
    /// Those of `used` whose relative was clamped.
    pub winsorised: u64,
}

impl AddAssign for Counts {
    fn add_assign(&mut self, other: Self) {
        self.missing_price += other.missing_price;
        self.min_price += other.min_price;
        self.clearance_sale += other.clearance_sale;
        self.not_comparable += other.not_comparable;
        self.size_unknown += other.size_unknown;
        self.first += other.first;
        self.used += other.used;
        self.winsorised += other.winsorised;
    }
}

/// The geometric mean of one category's relatives at one date.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct CategoryRelative {
    pub category: u32,
    pub date: i32,
    pub log_relative: f64,
    pub quotes: u32,
}

/// The relatives by category and date, in that order. No line may have an
/// [unusable base](first_unusable_base).
pub fn category_relatives(lines: &[Line], rules: Rules) -> (Vec<CategoryRelative>, Counts) {
    let [floor, ceiling] = rules.bounds.map(f64::ln);
    let mut counts = Counts::default();
    let mut sums: HashMap<(u32, i32), (f64, u32)> = HashMap::default();
    for line in lines {
        isard_stop::check();
        compare(&line.quotes, rules.min_price, &mut counts, |change, counts| {
            let quote = &line.quotes[change.position];
            let log_relative = (quote.price / change.base).ln() / f64::from(change.periods);
            let clamped = log_relative.clamp(floor, ceiling);
            counts.winsorised += u64::from(clamped != log_relative);
            let (sum, quotes) = sums.entry((line.category, quote.date)).or_default();
            *sum += clamped;
            *quotes += 1;
        });
    }
    let mut relatives: Vec<_> = (sums.into_iter())
        .map(|((category, date), (sum, quotes))| CategoryRelative {
            category,
            date,
            log_relative: sum / f64::from(quotes),
            quotes,
        })
        .collect();
    relatives.sort_unstable_by_key(|relative| (relative.category, relative.date));
    (relatives, counts)
}

/// The position of a line's first quote whose adjusted base is not positive, with that base.
pub fn first_unusable_base(quotes: &[Quote], min_price: f64) -> Option<(usize, f64)> {
    let mut found = None;
    compare(quotes, min_price, &mut Counts::default(), |change, _| {
        if change.base <= 0.0 {
            found.get_or_insert((change.position, change.base));
        }
    });
    found
}

/// A quote, and the adjusted earlier price that it is compared with.
struct Change {
    position: usize,
    base: f64,
    periods: i32,
}

/// Applies the sample restrictions to one line, and visits the price changes that are left.
fn compare(
    quotes: &[Quote],
    min_price: f64,
    counts: &mut Counts,
    mut visit: impl FnMut(Change, &mut Counts),
) {
    let too_cheap = quotes.iter().any(|quote| quote.price < min_price);
    let last_regular = quotes.iter().rposition(|quote| !quote.on_sale && !quote.price.is_nan());
    let mut previous: Option<&Quote> = None;
    for (position, quote) in quotes.iter().enumerate() {
        if quote.price.is_nan() {
            counts.missing_price += 1;
            // The next price is of another product, and this one cannot link the two.
            previous = previous.filter(|_| quote.version == Version::Comparable);
        } else if too_cheap {
            counts.min_price += 1;
        } else if Some(position) > last_regular {
            counts.clearance_sale += 1;
        } else if let Some(earlier) = previous.replace(quote) {
            let base = match quote.version {
                Version::Comparable => earlier.price,
                Version::Adjusted(amount) => earlier.price + amount,
                Version::NotComparable => {
                    counts.not_comparable += 1;
                    continue;
                }
                Version::SizeUnknown => {
                    counts.size_unknown += 1;
                    continue;
                }
            };
            counts.used += 1;
            visit(Change { position, base, periods: quote.date - earlier.date }, counts);
        } else {
            counts.first += 1;
        }
    }
}
