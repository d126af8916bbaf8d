//! A sweep's range of dates or whole numbers: `{ from = "2009Q4", to = "2018Q4", every = 4 }`.

use isard_tables::{Frequency, Period};
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Map, Value as Json};

use crate::Fault;

/// `from`, and every so many periods after it that is not past `to`.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Strides {
    from: End,
    to: End,
    /// The periods from one value to the next.
    every: Option<i64>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(untagged, expecting = "expected a date in quotes, or a whole number")]
enum End {
    Whole(i64),
    Date(String),
}

impl Strides {
    /// Whether a range steps through dates or whole numbers, as opposed to dividing an interval
    /// into `steps`.
    pub(super) fn describes(range: &Map<String, Json>) -> bool {
        range.contains_key("every")
            || ["from", "to"].iter().any(|end| range.get(*end).is_some_and(Json::is_string))
    }

    /// The values as results spell them. `place` is the key, for messages.
    pub(super) fn values(&self, place: &str, most: u64) -> Result<Vec<Json>, Fault> {
        let refuse = |complaint: String| Fault::key(place, complaint);
        let position = |end: &End| match end {
            End::Whole(number) => Ok((Frequency::Year, *number)),
            End::Date(text) => (Period::parse_exact(text)
                .map(|date| (date.frequency(), date.index().into())))
            .ok_or_else(|| {
                refuse(format!(
                    "has the end {text:?}, which is no date. Write 2001, \"2001Q4\" or \"2001-10\"."
                ))
            }),
        };
        let ((frequency, from), (other, to)) = (position(&self.from)?, position(&self.to)?);
        let every = self.every.unwrap_or(1);
        if frequency != other {
            return Err(refuse(format!(
                "runs from {frequency} to {other}. Give both ends one frequency."
            )));
        }
        if every < 1 {
            return Err(refuse(format!("has `every = {every}`, and that must be 1 or more.")));
        }
        if to < from {
            return Err(refuse("ends before it starts. Swap `from` and `to`.".into()));
        }
        if to.abs_diff(from) / every as u64 >= most {
            return Err(refuse(format!(
                "has more than {most} values, which is the limit. Raise `every`."
            )));
        }
        let value = |position: i64| match frequency {
            Frequency::Year => position.into(),
            _ => Period::from_index(frequency, position as i32).to_string().into(),
        };
        Ok((from..=to).step_by(every as usize).map(value).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn values(range: &str) -> Result<String, String> {
        let strides: Strides =
            toml::from_str(&range.replace(", ", "\n")).map_err(|error| error.to_string())?;
        strides
            .values("sweep.x", 100)
            .map(|values| Json::from(values).to_string())
            .map_err(|fault| fault.to_string())
    }

    #[test]
    fn a_range_stops_at_the_last_stride_within_it() {
        assert_eq!(
            values("from = '2008-Q4', to = '2010Q3', every = 4").unwrap(),
            r#"["2008Q4","2009Q4"]"#
        );
        assert_eq!(
            values("from = '2004-02-28', to = '2004-03-01'").unwrap(),
            r#"["2004-02-28","2004-02-29","2004-03-01"]"#
        );
        assert_eq!(values("from = 1990, to = '2001', every = 5").unwrap(), "[1990,1995,2000]");
    }

    #[test]
    fn a_wrong_range_is_refused_with_its_cause() {
        for (range, words) in [
            ("from = '2008Q4', to = '2010-01'", "from quarters to months"),
            ("from = '2008Q5', to = '2010Q1'", "no date"),
            ("from = 2, to = 1, every = 1", "ends before it starts"),
            ("from = 1, to = 2, every = 0", "1 or more"),
            ("from = 1, to = 101, every = 1", "the limit"),
        ] {
            assert!(values(range).unwrap_err().contains(words), "{range}");
        }
    }
}
