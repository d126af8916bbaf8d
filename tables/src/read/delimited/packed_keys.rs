//! Eurostat's TSV, whose first column packs several keys: `freq,unit,geo\TIME_PERIOD`.

use crate::column::Cells;
use crate::read::number::NumberFormat;
use crate::read::scan::{Findings, Opening, Request, Scan, Take};
use crate::read::{ColumnNames, ReadOptions};
use crate::text::{NO_TEXT, Texts};
use crate::{Column, Error};

/// Whether this is the heading of such a column. Each of its keys is a column too.
pub fn is_packed_keys(heading: &str) -> bool {
    key_names(heading).is_some()
}

fn key_names(heading: &str) -> Option<Vec<&str>> {
    let (keys, across) = heading.split_once('\\')?;
    let is_name = |name: &str| {
        !name.is_empty() && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
    };
    let names: Vec<&str> = keys.split(',').collect();
    (names.len() > 1 && is_name(across) && names.iter().copied().all(is_name)).then_some(names)
}

/// Adds a column for each key of the first, unless the job gives every column a name.
pub(super) fn unpack(mut opening: Opening, options: &ReadOptions) -> Opening {
    let own = opening.names.len();
    let is_renamed = matches!(&options.columns, Some(ColumnNames::List(names)) if names.len() == own && !names.iter().any(|name| opening.names.contains(name)));
    if let Some(keys) =
        opening.names.first().and_then(|name| key_names(name)).filter(|_| !is_renamed)
    {
        let keys: Vec<String> = keys.into_iter().map(String::from).collect();
        opening.names.extend(keys);
        opening.scan = Box::new(Unpacked { file: opening.scan, own });
    }
    opening
}

struct Unpacked {
    file: Box<dyn Scan>,
    /// The file's own columns, after which the keys come.
    own: usize,
}

impl Scan for Unpacked {
    fn scan(&self, requests: &[Request], take: Take) -> Result<Findings, Error> {
        let packed = Request { as_text: true, ..Request::at(0) };
        let own = |request: &Request| if request.position < self.own { *request } else { packed };
        self.file.scan(&requests.iter().map(own).collect::<Vec<_>>(), &mut |mut raw| {
            for (column, request) in raw.columns.iter_mut().zip(requests) {
                let Some(key) = request.position.checked_sub(self.own) else { continue };
                let mut texts = Texts::default();
                texts.codes = (column.texts()).map(NO_TEXT, |keys| {
                    texts.intern(keys.split(',').nth(key).unwrap_or_default().trim())
                });
                *column = Column(Cells::Text(texts));
            }
            take(raw)
        })
    }

    fn number_format(&self, position: usize) -> Option<NumberFormat> {
        (position < self.own).then(|| self.file.number_format(position))?
    }
}
