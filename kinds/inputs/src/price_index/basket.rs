//! The categories, with their weights and sectors.

use isard_tables::{Column, Error, Index, Levels, Value};
use serde::{Deserialize, Serialize};

use super::spec::Data;
use isard_engine::data::{Frame, Loader, Selection};

/// The sector that every category is in.
pub(super) const ALL: &str = "all";

/// Categories are numbered in sorted order.
#[derive(Serialize, Deserialize)]
pub(super) struct Basket {
    pub(super) categories: Column,
    /// NaN where a category has none, which is refused if it has quotes.
    weights: Vec<f64>,
    /// Sorted, each with its number in `sector_of`. [`ALL`] has none.
    pub(super) sectors: Vec<(Value, Option<u32>)>,
    sector_of: Vec<u32>,
    /// The table's name, for messages.
    #[serde(skip)]
    title: String,
}

impl Basket {
    pub(super) fn load(data: &Data, loader: &mut Loader) -> Result<Self, Error> {
        // The quotes' own name for the column is as good as `category`.
        let has_own_name = loader.header(&data.categories)?.contains(&data.category);
        let category = if has_own_name { data.category.clone() } else { "category".to_owned() };
        let selection = Selection::new("data.categories", &data.categories).unit(&category);
        let frame = loader.load(&selection.columns(["weight", "sector"]).codes(["sector"]))?;
        frame.refuse_repeats(&[&category])?;
        let (levels, categories) = frame.levels(&category)?;
        let frame = frame.take(&levels.examples);

        let (Levels { codes, examples }, labels) = frame.levels("sector")?;
        let mut sectors: Vec<_> = labels.values().zip((0..).map(Some)).collect();
        let all = Value::from(ALL);
        if let Some(clash) = sectors.iter().position(|(name, _)| *name == all) {
            let message = format!(
                "the sector `{ALL}` is reserved for the index of every category. Rename it, or leave the cell empty."
            );
            return Err(frame.error(examples[clash] as usize, message));
        }
        sectors.insert(sectors.partition_point(|(name, _)| name.key() < all.key()), (all, None));
        let (weights, title) = (frame.non_negative("weight")?, frame.title().to_owned());
        Ok(Self { categories, weights, sectors, sector_of: codes, title })
    }

    /// A category's weight in a sector, which is zero if it lies outside.
    pub(super) fn weight(&self, category: u32, sector: Option<u32>) -> f64 {
        let is_inside = sector.is_none_or(|sector| self.sector_of[category as usize] == sector);
        if is_inside { self.weights[category as usize] } else { 0.0 }
    }

    /// The number of each quote's category, from the column `name`.
    pub(super) fn numbers(&self, quotes: &Frame, name: &str) -> Result<Vec<u32>, Error> {
        let (column, index) = (quotes.column(name)?, Index::new(&[&self.categories]));
        let number = |(row, found): (usize, &[u32])| {
            let weighted = found.first().filter(|&&number| !self.weights[number as usize].is_nan());
            weighted.copied().ok_or_else(|| {
                let message = format!(
                    "the category `{}` has no weight in {}. Give it one, or leave its quotes out \
                     with `data.filter`.",
                    column.get(row),
                    self.title
                );
                quotes.error(row, message)
            })
        };
        index.look_up(&[&column]).iter().enumerate().map(number).collect()
    }
}
