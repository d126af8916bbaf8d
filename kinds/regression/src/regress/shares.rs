//! `data.shares`: each observation's exposure to each sector, for shift-share errors.

use isard_engine::Fault;
use isard_engine::data::{Expr, Frame, Loader, Names, Selection, Sources};
use isard_models::regression::{Factor, MAX_SECTORS, Share, Shares};
use isard_tables::{Column, Error, Index, Levels};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct ShareTable {
    /// One row for each observation and sector. It is matched on the columns that both tables have.
    pub(super) table: Sources,
    /// The column or columns that name a sector.
    sector: Names,
    /// The column of shares. A share that is absent is 0.
    share: String,
}

/// The table of shares, read and checked.
pub(super) struct Exposures {
    frame: Frame,
    /// The columns on which observations are matched.
    pub(super) keys: Vec<String>,
    index: Index,
    shares: Vec<f64>,
    sectors: Levels,
    sector_columns: Vec<Column>,
}

impl ShareTable {
    /// `clusters` are the columns by which some model clusters the sectors.
    pub(super) fn read(
        &self,
        observations: &Sources,
        clusters: &[&Expr],
        loader: &mut Loader,
    ) -> Result<Exposures, Fault> {
        let (ours, mut keys) = (loader.header(observations)?, loader.header(&self.table)?);
        keys.retain(|name| ours.contains(name) && *name != self.share);
        if keys.is_empty() {
            let complaint = format!(
                "has no column in common with {observations}, so no share can be matched to an \
                 observation. Rename one with the source's `columns = {{ new = \"old\" }}`."
            );
            return Err(Fault::key("data.shares.table", complaint));
        }
        if self.sector.is_empty() {
            return Err(Fault::key("data.shares.sector", "is empty. Name the column of sectors."));
        }
        let names = || keys.iter().chain(self.sector.iter());
        let selection =
            Selection::new("data.shares.table", &self.table).columns(names().chain([&self.share]));
        let codes =
            names().map(String::as_str).chain(clusters.iter().filter_map(|own| own.as_name()));
        let frame = loader.load(&selection.codes(codes).expressions(clusters.iter().copied()))?;
        let columns = |names: &[String]| {
            names
                .iter()
                .map(|name| frame.complete(&Expr::column(name)))
                .collect::<Result<Vec<_>, _>>()
        };
        let (key_columns, sector_columns) = (columns(&keys)?, columns(&self.sector)?);
        frame.refuse_repeats(&names().map(String::as_str).collect::<Vec<_>>())?;
        Ok(Exposures {
            index: Index::new(&key_columns.iter().collect::<Vec<_>>()),
            shares: frame.numbers(&self.share)?,
            sectors: Levels::of_all(&sector_columns, frame.rows()),
            sector_columns,
            keys,
            frame,
        })
    }
}

impl Exposures {
    /// Each sector's cluster: its value of `clusters`, or else itself.
    pub(super) fn clusters(&self, clusters: Option<&Expr>) -> Result<Factor, Error> {
        let Some(clusters) = clusters else {
            return Ok(Factor::from_codes((0..self.sectors.count() as u32).collect()));
        };
        let codes = Levels::of(&self.frame.complete(clusters)?).codes;
        let of_sectors: Vec<u32> =
            self.sectors.examples.iter().map(|&row| codes[row as usize]).collect();
        let sector = |row: usize| self.sectors.codes[row];
        match (0..codes.len()).find(|&row| codes[row] != of_sectors[sector(row) as usize]) {
            Some(row) => Err(self.frame.error(
                row,
                format!(
                    "the sector {} has two values of `{clusters}`, and must lie in one cluster.",
                    self.name(sector(row))
                ),
            )),
            None => Ok(Factor::from_codes(of_sectors)),
        }
    }

    /// The shares of these rows of `observations`, with their own sectors numbered and named.
    pub(super) fn of(
        &self,
        observations: &Frame,
        rows: &[u32],
        clusters: &Factor,
    ) -> Result<(Shares, Vec<String>), Fault> {
        let observations = observations.take(rows);
        let keys = self
            .keys
            .iter()
            .map(|name| observations.column(name))
            .collect::<Result<Vec<_>, _>>()?;
        let mut entries = Vec::new();
        for (matches, row) in self.index.look_up(&keys.iter().collect::<Vec<_>>()).iter().zip(0..) {
            let own = matches.iter().map(|&at| Share {
                row,
                sector: self.sectors.codes[at as usize],
                share: self.shares[at as usize],
            });
            entries.extend(own.filter(|entry| entry.share.abs() > 0.0));
        }
        entries.sort_unstable_by_key(|entry| (entry.row, entry.sector));
        let (numbered, sectors) =
            Factor::from_codes(entries.iter().map(|entry| entry.sector).collect()).compact();
        if sectors.len() > MAX_SECTORS {
            let complaint = format!(
                "has {} sectors, and may have {MAX_SECTORS}. Use coarser ones.",
                sectors.len()
            );
            return Err(Fault::key("data.shares.sector", complaint));
        }
        entries.iter_mut().zip(numbered.codes()).for_each(|(entry, &own)| entry.sector = own);
        let names = sectors.iter().map(|&sector| self.name(sector)).collect();
        Ok((Shares { entries, clusters: clusters.select(&sectors).compact().0 }, names))
    }

    fn name(&self, sector: u32) -> String {
        let row = self.sectors.examples[sector as usize] as usize;
        self.sector_columns
            .iter()
            .map(|column| column.get(row).to_string())
            .collect::<Vec<_>>()
            .join("^")
    }
}
