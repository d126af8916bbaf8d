//! Keeps a file's parsed columns, so that other formulas, filters and sweep points start from them.
//!
//! What is kept is the outcome of a [scan](super::scan), before dates and flags are settled, and
//! only that of a scan without warnings. So a reading is the same with the cache as without it.

use std::ops::ControlFlow;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::cached_column::{decode, encode};
use super::scan::{Findings, Raw, Request, Scan, gather};
use super::{ReadOptions, RowCount};
use crate::contents::ColumnCache;
use crate::{Column, ColumnKind, Error};

/// One file's entries in a cache.
pub(super) struct ParsedFile<'a> {
    pub(super) scan: &'a dyn Scan,
    pub(super) cache: &'a dyn ColumnCache,
    pub(super) options: &'a ReadOptions,
}

#[derive(Serialize)]
enum Entry {
    Rows,
    /// `is_code` is `None` where it makes no difference to the cells.
    Column {
        position: usize,
        is_code: Option<bool>,
    },
}

/// What a scan finds whichever columns it reads.
#[derive(Serialize, Deserialize)]
struct Rows {
    /// The first number and the length of each run of consecutive rows.
    runs: Vec<(u32, u32)>,
    encoding: Option<String>,
    skipped: Vec<RowCount>,
}

impl ParsedFile<'_> {
    /// As [`gather`], which parses only the columns that the cache lacks.
    pub(super) fn gather(&self, requests: &[Request]) -> Result<(Raw, Findings), Error> {
        let entries = requests.iter().flat_map(|&Request { position, is_code, .. }| {
            [None, Some(is_code)].map(|is_code| Entry::Column { position, is_code })
        });
        let names: Vec<_> =
            [Entry::Rows].into_iter().chain(entries).map(|it| self.name(&it)).collect();
        let mut found = self.cache.get(&names);
        let rows: Option<Rows> =
            found.next().flatten().and_then(|it| postcard::from_bytes(&it).ok());
        let mut next_column = |_| {
            let (either, own) = (found.next().flatten(), found.next().flatten());
            decode(&either.or(own)?)
        };
        let cached: Vec<Option<Column>> = requests.iter().map(&mut next_column).collect();
        let lacking = requests.iter().zip(&cached).filter(|(_, column)| column.is_none());
        let mut lacking: Vec<Request> = lacking.map(|(request, _)| *request).collect();
        let (parsed, findings) = match rows {
            Some(Rows { runs, encoding, skipped }) if lacking.is_empty() => {
                let rows =
                    runs.into_iter().flat_map(|(first, count)| first..first + count).collect();
                (
                    Raw { columns: Vec::new(), rows },
                    Findings { encoding, skipped, warnings: Vec::new() },
                )
            }
            _ => self.parse(&mut lacking)?,
        };
        let mut fresh = parsed.columns.into_iter();
        let columns = cached.into_iter().filter_map(|column| column.or_else(|| fresh.next()));
        Ok((Raw { columns: columns.collect(), rows: parsed.rows }, findings))
    }

    /// Fills the cache before it is known which columns the job takes for codes. Those that start
    /// with whole numbers are tried as codes, which also serves if they are not.
    pub(super) fn fill(&self, mut requests: Vec<Request>) -> Result<(), Error> {
        let mut is_whole = Vec::new();
        self.scan.scan(&requests, &mut |raw| {
            let are_whole = |numbers: &[f64]| numbers.iter().all(|number| number.fract() == 0.0);
            is_whole.extend(
                raw.columns.iter().map(|column| column.as_numbers().is_some_and(are_whole)),
            );
            Ok(ControlFlow::Break(()))
        })?;
        requests
            .iter_mut()
            .zip(is_whole)
            .for_each(|(request, is_whole)| request.is_code = is_whole);
        self.gather(&requests).map(drop)
    }

    fn parse(&self, requests: &mut [Request]) -> Result<(Raw, Findings), Error> {
        let (raw, findings) = gather(self.scan, requests)?;
        if findings.warnings.is_empty() {
            let runs = raw.rows.chunk_by(|row, next| row + 1 == *next);
            let runs = runs.map(|run| (run[0], run.len() as u32)).collect();
            let rows = Rows {
                runs,
                encoding: findings.encoding.clone(),
                skipped: findings.skipped.clone(),
            };
            let columns = requests.iter().zip(&raw.columns).map(|(request, column)| {
                // Being a code can only turn numbers into text.
                let is_code = (request.is_code == (column.kind() == ColumnKind::Text))
                    .then_some(request.is_code);
                (self.name(&Entry::Column { position: request.position, is_code }), encode(column))
            });
            self.cache.put(&mut columns.chain([(self.name(&Entry::Rows), to_bytes(&rows))]));
        }
        Ok((raw, findings))
    }

    fn name(&self, entry: &Entry) -> Bytes {
        // The frequency of dates is settled after the scan.
        to_bytes(&(ReadOptions { full_dates: Default::default(), ..self.options.clone() }, entry))
    }
}

fn to_bytes(value: &impl Serialize) -> Bytes {
    postcard::to_stdvec(value).expect("entries know their lengths").into()
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;
    use std::io::{self, Read};
    use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
    use std::sync::{Arc, Mutex};

    use super::*;
    use crate::{Contents, Reader, Table};

    #[derive(Default)]
    struct Memory(Mutex<HashMap<Bytes, Bytes>>, AtomicUsize);

    impl ColumnCache for Memory {
        fn get<'a>(&'a self, names: &'a [Bytes]) -> Box<dyn Iterator<Item = Option<Bytes>> + 'a> {
            Box::new(names.iter().map(|name| self.0.lock().unwrap().get(name).cloned()))
        }

        fn put(&self, entries: &mut dyn Iterator<Item = (Bytes, Bytes)>) {
            self.1.fetch_add(1, Relaxed);
            self.0.lock().unwrap().extend(entries);
        }
    }

    struct File(&'static str, Option<Arc<Memory>>);

    impl Contents for File {
        fn open(&self) -> io::Result<Box<dyn Read + Send + '_>> {
            Ok(Box::new(self.0.as_bytes()))
        }

        fn size(&self) -> u64 {
            self.0.len() as u64
        }

        fn cache(&self) -> Option<Arc<dyn ColumnCache>> {
            Some(self.1.clone()?)
        }
    }

    const TEXT: &str =
        "id,code,name,x,date\n1,10.2,a,-0,2001Q1\n\n2,10.20,,NA,2001Q2\n3,11,NA,2.5,2001Q3\n";

    fn open(text: &'static str, cache: Option<&Arc<Memory>>) -> Reader {
        Reader::open("f", Box::new(File(text, cache.cloned())), &ReadOptions::default()).unwrap()
    }

    fn read(mut reader: Reader, columns: &str, codes: &str) -> (Table, Vec<u32>, String) {
        let names = |list: &str| list.split(' ').map(String::from).collect::<Vec<_>>();
        reader.expect_codes(&names(codes));
        let batch = reader.read(&names(columns)).unwrap();
        (batch.table, batch.rows, format!("{:?} {:?}", reader.report(), reader.warnings()))
    }

    #[test]
    fn a_reading_is_the_same_whatever_the_cache_holds() {
        let readings = [
            ("id x", "id"),
            ("code x", ""),
            ("code name", "code name"),
            ("id code name x date", ""),
        ];
        for text in [TEXT, "id,code,name,x,date\n1,2,a,4,5\n1,2,a,4,5\n1,2,a\n1,2,a,4,5\n"] {
            let cache = Arc::default();
            for (columns, codes) in readings.iter().chain(readings.iter().rev()) {
                assert_eq!(
                    read(open(text, Some(&cache)), columns, codes),
                    read(open(text, None), columns, codes)
                );
            }
        }
    }

    #[test]
    fn a_file_that_was_parsed_ahead_is_not_parsed_again() {
        let cache = Arc::default();
        open(TEXT, Some(&cache)).parse_ahead(&|_| true).unwrap();
        for (columns, codes) in [("id x", "id"), ("id name date", "name"), ("code", "")] {
            assert_eq!(
                read(open(TEXT, Some(&cache)), columns, codes),
                read(open(TEXT, None), columns, codes)
            );
        }
        assert_eq!(cache.1.load(Relaxed), 1);
    }
}
