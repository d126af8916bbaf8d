//! A source's `wide`: turning columns into rows.

use isard_tables::{
    Column, DatedHeading, Error, Frequency, FullDates, Table, dates_of_headings, hints_at_date,
};

use super::files::as_labels;
use super::piece::Piece;
use super::shape::Wide;

/// Starts the name of a column that will become rows, once files are stacked. Its label follows.
const LABELLED: &str = "\0wide ";
/// The most headings that a warning names.
const NAMED: usize = 8;

impl Wide {
    /// Those of one file's headings that become rows, each with its label. A marked date that the
    /// file has twice stays a column, since `2022 (a)` beside `2022` is another variable.
    pub(super) fn labels<'h>(&self, header: &'h [String]) -> Vec<(&'h String, DatedHeading)> {
        let dated = header.iter().filter_map(|heading| Some((heading, DatedHeading::of(heading)?)));
        if let Some(except) = &self.except {
            let others = || header.iter().filter(|heading| !except.contains(heading));
            let dates = others().map(|heading| Some((heading, DatedHeading::of(heading)?)));
            let bare = |heading: &String| DatedHeading { date: heading.clone(), is_marked: false };
            let as_they_stand = || others().map(|heading| (heading, bare(heading))).collect();
            return dates.collect::<Option<_>>().unwrap_or_else(as_they_stand);
        }
        let dated: Vec<_> = dated.collect();
        let is_alone = |own: &DatedHeading| {
            dated.iter().filter(|(_, other)| other.date == own.date).count() == 1
        };
        dated.iter().filter(|(_, own)| !own.is_marked || is_alone(own)).cloned().collect()
    }

    /// One file's `table`, ready to be stacked on others whose headings are marked otherwise.
    pub(super) fn relabel(&self, table: Table, header: &[String]) -> Table {
        let labels: foldhash::HashMap<&str, String> = (self.labels(header).into_iter())
            .map(|(heading, label)| (heading.as_str(), format!("{LABELLED}{}", label.date)))
            .collect();
        table.renamed(|name| Some(labels.get(name).map_or(name, String::as_str).to_owned()))
    }

    /// What to say of one file's headings. Those that the job uses by name are no surprise.
    pub(super) fn warnings(&self, header: &[String], used: &[String]) -> Vec<String> {
        let labels = self.labels(header);
        let marked: Vec<&String> = labels
            .iter()
            .filter(|(_, label)| label.is_marked)
            .map(|(heading, _)| *heading)
            .collect();
        let read: foldhash::HashSet<&String> = labels.iter().map(|(heading, _)| *heading).collect();
        let is_left = |heading: &&String| {
            self.except.is_none()
                && hints_at_date(heading)
                && !used.contains(heading)
                && !read.contains(heading)
        };
        let left: Vec<&String> = header.iter().filter(is_left).collect();
        let marked = listed(&marked)
            .map(|headings| format!("`wide` passed over the marks on the dates {headings}."));
        let left = listed(&left).map(|headings| {
            format!(
                "`wide` left out {headings}, which it does not read as dates. To take one in, rename it \
                 with the source's `columns`, as in {{ \"2001\" = \"{}\" }}.",
                left[0]
            )
        });
        marked.into_iter().chain(left).collect()
    }

    /// A row for each row and labelled column. Full dates become days, unless `full_dates` says otherwise.
    pub(super) fn lengthen(
        &self,
        piece: Piece,
        (day_first, full_dates): (Option<bool>, FullDates),
        warnings: &mut Vec<String>,
    ) -> Result<Piece, Error> {
        let (rows, mut table) = (piece.table.rows(), Table::of_rows(piece.table.rows()));
        let (mut labels, mut values) = (Vec::new(), Column::from(Vec::<f64>::new()));
        for (name, column) in piece.table.into_columns() {
            match name.strip_prefix(LABELLED) {
                Some(label) => {
                    labels.push(label.to_owned());
                    values.append(&column);
                }
                None => table = table.with(name, column),
            }
        }
        let mut open = piece.full_dates;
        let labels = if labels.iter().all(|label| DatedHeading::of(label).is_some()) {
            let mode =
                if full_dates == FullDates::Coarsest { FullDates::Exact } else { full_dates };
            let (dates, remarks) = dates_of_headings(&labels, day_first, mode)?;
            warnings.extend(remarks);
            if mode == FullDates::Exact
                && dates.iter().any(|date| date.frequency() == Frequency::Day)
            {
                open.insert(self.name.clone(), None);
            }
            Column::from(dates)
        } else {
            as_labels(labels.iter().map(String::as_str))
        };
        let columns = || 0..labels.len() as u32;
        let copies: Vec<u32> = columns().flat_map(|_| 0..rows as u32).collect();
        let each: Vec<u32> =
            columns().flat_map(|column| std::iter::repeat_n(column, rows)).collect();
        let table =
            table.take(&copies).with(&self.name, labels.take(&each)).with(&self.value, values);
        Ok(Piece { table, full_dates: open })
    }
}

fn listed(headings: &[&String]) -> Option<String> {
    let named: Vec<&str> = headings.iter().take(NAMED).map(|heading| heading.as_str()).collect();
    let more = match headings.len() - named.len() {
        0 => String::new(),
        more => format!(" and {more} more"),
    };
    (!named.is_empty()).then(|| format!("`{}`{more}", named.join("`, `")))
}
