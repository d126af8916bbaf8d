//! One table, saved in every format and layout, is read back as it was. A file that can be read two
//! ways may be refused, if doing as the message says then gives the table.

use std::collections::BTreeSet;

use isard_tables::{Format, Frequency, Period, Table, Value};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::load;
use super::writers::{Stored, gzip, midnight, parquet, written, xlsx, zip};

/// In the order in which they sort.
const CODES: [&[&str]; 6] = [
    &["01001", "06037", "42003"],
    &["011", "11", "012"],
    &["10.11", "10.2", "10.20"],
    &["BW", "NA", "ZA"],
    &["Köln", "Saint-Étienne", "Washington, DC"],
    &["20190400000000101", "20190400000000102"],
];
const MONTHS: [&str; 4] = [
    "Jan Feb Mär Apr Mai Jun Jul Aug Sep Okt Nov Dez",
    "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC",
];

/// Rows of cells, of which those from `first_value` on, below the header, are numbers.
struct Cells {
    rows: Vec<Vec<String>>,
    first_value: usize,
}

struct Case {
    random: ChaCha8Rng,
    codes: &'static [&'static str],
    dates: Vec<Period>,
    /// Code by date.
    values: Vec<Vec<f64>>,
    /// The choices made in saving it.
    ways: Vec<&'static str>,
}

impl Case {
    fn new(seed: u64) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let frequency =
            *[Frequency::Year, Frequency::Quarter, Frequency::Month].choose(&mut random).unwrap();
        let first = Period::year(random.random_range(1995..2015))
            .start_in(frequency)
            .offset(random.random_range(0..12));
        let dates: Vec<Period> =
            (0..random.random_range(3..9)).map(|step| first.offset(step)).collect();
        let codes = *CODES.choose(&mut random).unwrap();
        let mut value = |column: usize| match column > 0 && random.random_bool(0.1) {
            true => f64::NAN,
            false => f64::from(random.random_range(-9_999..999_999)) / 100.0,
        };
        let values = codes.iter().map(|_| (0..dates.len()).map(&mut value).collect()).collect();
        Self { random, codes, dates, values, ways: Vec::new() }
    }

    fn pick(&mut self, ways: &[&'static str]) -> &'static str {
        self.ways.push(ways.choose(&mut self.random).unwrap());
        self.ways[self.ways.len() - 1]
    }

    fn cells(&self) -> impl Iterator<Item = (&'static str, usize, f64)> {
        let rows = self.codes.iter().zip(&self.values);
        rows.flat_map(|(code, values)| {
            values.iter().enumerate().map(move |(date, value)| (*code, date, *value))
        })
    }

    fn spelled_dates(&mut self) -> Vec<String> {
        let way = self.pick(&["as results", "first day", "last day", "US", "dotted", "local"]);
        let months: Vec<&str> = MONTHS.choose(&mut self.random).unwrap().split(' ').collect();
        let spell = |date: &Period| {
            let (year, month) = (date.calendar_year(), date.start_in(Frequency::Month).season());
            match (way, date.frequency()) {
                ("first day", _) => date.first_day().to_string(),
                ("last day", _) => date.offset(1).first_day().offset(-1).to_string(),
                ("US", _) => format!("{month}/1/{year}"),
                ("dotted", _) => format!("01.{month:02}.{year}"),
                ("local", Frequency::Year) => format!("{year}/{:02}", (year + 1) % 100),
                ("local", Frequency::Quarter) => format!("{year} Q{}", date.season()),
                ("local", _) => format!("{} {year}", months[month as usize - 1]),
                _ => date.to_string(),
            }
        };
        self.dates.iter().map(spell).collect()
    }

    fn long(&mut self, dates: std::ops::Range<usize>, spelled: &[String]) -> Cells {
        let header = ["date", "code", "value"].map(String::from).to_vec();
        let cells = self.cells().filter(|cell| dates.contains(&cell.1));
        let rows = cells.map(|(code, date, value)| {
            vec![spelled[date].clone(), code.into(), Value::from(value).to_string()]
        });
        Cells { rows: [header].into_iter().chain(rows).collect(), first_value: 2 }
    }

    fn wide(&mut self, mut headings: Vec<String>) -> Cells {
        let mark = self.pick(&["", " (p)", "*", " 1/", " e"]);
        headings.last_mut().unwrap().push_str(mark);
        let row = |(code, values): (&&str, &Vec<f64>)| {
            [(*code).to_owned()]
                .into_iter()
                .chain(values.iter().map(|&value| Value::from(value).to_string()))
                .collect()
        };
        let header = ["code".to_owned()].into_iter().chain(headings).collect();
        Cells {
            rows: [header]
                .into_iter()
                .chain(self.codes.iter().zip(&self.values).map(row))
                .collect(),
            first_value: 1,
        }
    }

    /// Codes stay text in every format, as they are in a file that a careful program writes.
    fn saved(
        &mut self,
        Cells { mut rows, first_value }: Cells,
        formats: &[&'static str],
    ) -> Vec<u8> {
        let respell = |rows: &mut [Vec<String>], spell: &dyn Fn(&str) -> String| {
            let values = rows[1..].iter_mut().flat_map(|row| &mut row[first_value..]);
            values.filter(|cell| !cell.contains("unit")).for_each(|cell| *cell = spell(cell));
        };
        let delimited = |rows: &[Vec<String>], separator: &str| {
            let quoted = |cell: &String| {
                if cell.contains(separator) { format!("\"{cell}\"") } else { cell.clone() }
            };
            rows.iter()
                .map(|row| row.iter().map(quoted).collect::<Vec<_>>().join(separator) + "\r\n")
                .collect::<String>()
        };
        let table = |rows: &[Vec<String>]| {
            (0..rows[0].len()).fold(Table::new(), |table, at| {
                let cells = rows[1..].iter().map(|row| row[at].as_str());
                match at < first_value {
                    true => table.with(&rows[0][at], cells.collect::<Vec<_>>()),
                    false => table.with(
                        &rows[0][at],
                        cells.map(|cell| cell.parse().unwrap_or(f64::NAN)).collect::<Vec<_>>(),
                    ),
                }
            })
        };
        match self.pick(formats) {
            "CSV" => format!("Table 1\n\n{}\nSource: simulated\n", delimited(&rows, ",")).into(),
            "gzip" => gzip(delimited(&rows, "|").as_bytes()),
            "zip" => zip(&[("a.tsv", delimited(&rows, "\t").as_bytes())]),
            "UTF-16" => format!("\u{feff}{}", delimited(&rows, "\t"))
                .encode_utf16()
                .flat_map(u16::to_le_bytes)
                .collect(),
            "decimal commas" => {
                respell(&mut rows, &|cell| {
                    if cell.is_empty() { ":".into() } else { cell.replace('.', ",") }
                });
                delimited(&rows, ";").into()
            }
            "JSON" => serde_json::to_vec(&rows).unwrap(),
            "workbook" => {
                respell(&mut rows, &|cell| {
                    if cell.is_empty() { String::new() } else { format!("<v>{cell}</v>") }
                });
                xlsx(&rows)
            }
            "Stata" => written(&table(&rows), Format::Dta),
            "Parquet" => written(&table(&rows), Format::Parquet),
            other => unreachable!("{other}"),
        }
    }

    /// The source's keys, and its files.
    fn source(&mut self) -> (String, Vec<(String, Vec<u8>)>) {
        const ALL: [&str; 9] = [
            "CSV",
            "gzip",
            "zip",
            "UTF-16",
            "decimal commas",
            "workbook",
            "JSON",
            "Parquet",
            "Stata",
        ];
        const WIDE: &str = "path = 'a', wide = { name = 'date', value = 'value' }";
        let one = |keys: &str, bytes: Vec<u8>| (keys.to_owned(), vec![("a".to_owned(), bytes)]);
        let (spelled, count) = (self.spelled_dates(), self.dates.len());
        match self.pick(&[
            "long", "details", "wide", "Eurostat", "glob", "folder", "stack", "zoned", "periods",
        ]) {
            "long" => {
                let cells = self.long(0..count, &spelled);
                one("path = 'a'", self.saved(cells, &ALL))
            }
            "details" => {
                let mut cells = self.long(0..count, &spelled);
                let details = self.pick(&["Transform:,1,5", "Measure,Area,units"]);
                cells.rows.insert(1, details.split(',').map(String::from).collect());
                one("path = 'a'", self.saved(cells, &ALL[..6]))
            }
            "wide" => {
                let cells = self.wide(spelled);
                one(WIDE, self.saved(cells, &ALL[..8]))
            }
            "Eurostat" if !self.codes.concat().contains(',') => {
                let mut text = format!("freq,code\\TIME_PERIOD\t{} \n", spelled.join(" \t"));
                for (code, values) in self.codes.iter().zip(&self.values) {
                    let cell = |(at, value): (usize, &f64)| {
                        format!(
                            "\t{} {}",
                            if value.is_nan() { ":".into() } else { value.to_string() },
                            ["", "p", "bu"][at % 3]
                        )
                    };
                    text += &format!(
                        "A,{code}{}\n",
                        values.iter().enumerate().map(cell).collect::<String>()
                    );
                }
                one(WIDE, text.into())
            }
            "glob" => {
                let file = |at: usize| {
                    let cells = self.long(at..at + 1, &spelled);
                    (format!("a{at}"), self.saved(cells, &ALL))
                };
                ("path = 'a*'".into(), (0..count).map(file).collect())
            }
            "folder" => {
                let file = |at: usize| {
                    let mut cells = self.long(at..at + 1, &spelled);
                    cells.rows.iter_mut().for_each(|row| drop(row.remove(0)));
                    let name = format!("a/date={}/part-0", spelled[at].replace('/', "%2F"));
                    (name, self.saved(Cells { first_value: 1, ..cells }, &["Parquet"]))
                };
                ("path = 'a'".into(), (0..count).map(file).collect())
            }
            "stack" => {
                let (old, new) = (
                    self.long(0..2, &spelled),
                    self.wide(self.dates.iter().map(Period::to_string).collect()),
                );
                let rows = new.rows.iter().map(|row| [&row[..1], &row[3..]].concat()).collect();
                let files = vec![
                    ("b".into(), self.saved(old, &ALL)),
                    ("a".into(), self.saved(Cells { rows, ..new }, &ALL[6..8])),
                ];
                (format!("stack = ['b', {{ {WIDE} }}]"), files)
            }
            "periods" => {
                let frequency = self.dates[0].frequency();
                let name = match frequency {
                    Frequency::Year => "Y-DEC",
                    Frequency::Quarter => "Q-DEC",
                    _ => "M",
                };
                let count =
                    |date: usize| self.dates[date].since(Period::year(1970).start_in(frequency));
                let rows: Vec<_> =
                    self.cells().map(|(code, date, value)| (code, count(date), value)).collect();
                one("path = 'a'", parquet(&rows, Stored::Periods, Some(name)))
            }
            _ => {
                // In UTC these are in the next period, or in the one before.
                let zone = self.pick(&["America/New_York", "Asia/Tokyo", "+05:30"]);
                let moment = |date: usize| match zone {
                    "America/New_York" => midnight(self.dates[date].offset(1)) + 3 * 3600,
                    _ => midnight(self.dates[date]) - 5 * 3600,
                };
                let rows: Vec<_> =
                    self.cells().map(|(code, date, value)| (code, moment(date), value)).collect();
                let stored = if self.pick(&["INT64", "INT96"]) == "INT96" {
                    Stored::SecondsAsInt96
                } else {
                    Stored::Seconds
                };
                one("path = 'a'", parquet(&rows, stored, Some(zone)))
            }
        }
    }

    fn expected(&self) -> String {
        let row = |(code, date, value): (&str, usize, f64)| {
            let code = if code.contains(',') { format!("\"{code}\"") } else { code.to_owned() };
            format!("{code},{},{}", self.dates[date], Value::from(value))
        };
        self.cells().map(row).collect::<Vec<_>>().join(" ")
    }
}

#[test]
fn a_table_is_read_back_from_every_format_and_layout() {
    let (mut ways, mut advised, mut misread) = (BTreeSet::new(), 0, Vec::new());
    for seed in 0..600 {
        let mut case = Case::new(seed);
        let (keys, files) = case.source();
        let read = |keys: &str| {
            let job = format!(
                "table = {{ {keys} }}\nunit = 'code'\ntime = 'date'\nshow = ['code', 'date()', 'value + 0']"
            );
            load(&job, &files).map(|(rows, _)| rows)
        };
        let outcome = read(&keys).or_else(|message| {
            let advice = message
                .split('`')
                .find(|part| part.starts_with("label_rows = "))
                .ok_or(&message)?;
            advised += 1;
            read(&format!("{keys}, {advice}"))
        });
        if outcome != Ok(case.expected()) {
            misread.push(format!(
                "seed {seed}, {:?}: {outcome:?}\n  not {}",
                case.ways,
                case.expected()
            ));
        }
        ways.extend(case.ways);
    }
    assert!(misread.is_empty(), "{}", misread.join("\n"));
    assert!(ways.len() == 36 && advised > 0, "{advised} times advised, and saved as {ways:?}");
}
