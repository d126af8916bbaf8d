//! A file's column names, as the job sees them.

use super::ColumnNames;
use super::scan::Request;
use crate::Error;

/// Whether `name` was made up for a column without a heading, as `column_3` is for the third.
pub fn is_unnamed(name: &str) -> bool {
    name.strip_prefix("column_").is_some_and(|position| position.parse::<u32>().is_ok())
}

impl ColumnNames {
    /// The name of each column that is kept, with its position among `names`.
    pub fn select(&self, names: &[String]) -> Result<Vec<(String, usize)>, Error> {
        let header = Header::new(names.to_vec(), 0, Some(self))?;
        Ok(header.names.into_iter().zip(header.positions).collect())
    }
}

pub(super) struct Header {
    pub(super) names: Vec<String>,
    /// Where in the file each is.
    pub(super) positions: Vec<usize>,
}

impl Header {
    pub(super) fn new(
        headings: Vec<String>,
        margin: usize,
        given: Option<&ColumnNames>,
    ) -> Result<Self, Error> {
        let tidy = |(position, heading): (usize, String)| match heading.trim() {
            "" => format!("column_{}", position + 1),
            // A heading may be wrapped within its cell.
            heading => heading.split_whitespace().collect::<Vec<_>>().join(" ").replace('\0', ""),
        };
        let mut names: Vec<String> =
            headings.into_iter().skip(margin).enumerate().map(tidy).collect();
        let mut positions: Vec<usize> = (margin..margin + names.len()).collect();
        let find = |names: &[String], name: &String| {
            let unknown = || Error::unknown("column", name, names.iter().map(String::as_str));
            names.iter().position(|known| known == name).ok_or_else(unknown)
        };
        match given {
            None => {}
            Some(ColumnNames::List(given)) => {
                match given.iter().map(|name| find(&names, name)).collect::<Result<Vec<_>, _>>() {
                    Ok(kept) => {
                        positions = kept.into_iter().map(|at| margin + at).collect();
                        names.clone_from(given);
                    }
                    Err(_) if given.len() == names.len() => names.clone_from(given),
                    Err(error) => {
                        return Err(Error::new(format!(
                            "`columns` must give a name to each of the {} columns, or list some of the header's, but {error}",
                            names.len()
                        )));
                    }
                }
            }
            Some(ColumnNames::Renamed(pairs)) => {
                let headings = names.clone();
                for (new, old) in pairs {
                    names[find(&headings, old)
                        .map_err(|error| error.within("`columns` is { new = \"old\" }"))?] =
                        new.clone();
                }
            }
        }
        Ok(Self { names, positions })
    }

    pub(super) fn respell(&mut self, spellings: &[&str]) {
        let folded: Vec<String> = self.names.iter().map(|name| name.to_lowercase()).collect();
        for spelling in spellings {
            let wanted = spelling.to_lowercase();
            let alike: Vec<usize> = (0..folded.len()).filter(|&at| folded[at] == wanted).collect();
            if let [only] = alike[..]
                && !spellings.contains(&self.names[only].as_str())
            {
                self.names[only] = (*spelling).to_owned();
            }
        }
    }

    /// Those of `wanted` that the file has, in its order.
    pub(super) fn select(&self, wanted: &[String]) -> Result<(Vec<String>, Vec<Request>), Error> {
        let (mut names, mut requests) = (Vec::new(), Vec::new());
        for (name, &position) in
            self.names.iter().zip(&self.positions).filter(|(name, _)| wanted.contains(name))
        {
            if names.contains(name) {
                return Err(Error::new(format!(
                    "two columns are named `{name}`. Rename one, or name them all with the source's `columns`."
                )));
            }
            names.push(name.clone());
            requests.push(Request::at(position));
        }
        Ok((names, requests))
    }
}
