//! From each year's tables to accounts by industry.

use isard_common::code::Code;
use isard_engine::Fault;
use isard_engine::data::{Loader, Selection, Sources};
use isard_engine::fault::require;
use isard_models::input_output::Accounts;
use isard_models::linalg::product;
use isard_tables::{Column, Levels};
use ndarray::{Array1, Array2, s};

use super::recast::{Years, negative_flows};
use super::sheet::Sheet;
use super::spec::{Data, Model, Spec};

/// Each year takes memory in proportion to the square of this.
const MAX_CODES: usize = 2000;
/// How far from 1 rounding may take the sum of a code's shares.
const SHARE_TOLERANCE: f64 = 1e-3;

/// `data.industries`.
struct Grouping {
    codes: Vec<String>,
    industries: Column,
    /// By industry and code.
    shares: Array2<f64>,
}

/// The years in order, and their accounts.
pub(super) fn read(spec: &Spec, loader: &mut Loader) -> Result<(Vec<String>, Years), Fault> {
    let labels = years(&spec.data)?;
    let grouping = Grouping::read(&spec.data.industries, loader)?;
    let mut years = Vec::new();
    for year in &labels {
        let (uses, mut accounts) = grouping.read_uses(
            "data.use",
            &spec.data.uses[year],
            Some(year),
            &spec.model,
            loader,
        )?;
        let imports = Sheet::read(
            "data.imports",
            &spec.data.imports[year],
            Some(year),
            &grouping.codes,
            &[],
            loader,
        )?;
        let lacks = |&code: &usize| {
            (uses.has_row[code] && !imports.has_row[code])
                || (uses.has_column[code] && !imports.has_column[code])
        };
        if let Some(code) = (0..grouping.codes.len()).find(lacks) {
            let (title, code) = (&imports.title, &grouping.codes[code]);
            return Err(Fault::refused(format!(
                "{title} lacks the row or the column {code}, which {} has.",
                uses.title
            )));
        }
        accounts.imports = grouping.sum(&imports);
        if accounts.total() <= 0.0 {
            return Err(Fault::refused(format!(
                "{}: the listed industries' total is not positive.",
                uses.title
            )));
        }
        negative_flows(year, &accounts.domestic(), &grouping.industries)
            .into_iter()
            .for_each(|warning| loader.warn(warning));
        years.push(accounts);
    }
    let backcast = spec.backcast.as_ref().map(|backcast| {
        grouping.read_uses("backcast.use", &backcast.uses, None, &spec.model, loader)
    });
    let backcast = backcast.transpose()?.map(|(_, accounts)| accounts);
    Ok((labels, Years { industries: grouping.industries, years, backcast }))
}

fn years(data: &Data) -> Result<Vec<String>, Fault> {
    require(
        !data.uses.is_empty(),
        "data.use",
        "empty",
        "a table for each year, as in { 2013 = \"use.csv\" }",
    )?;
    let sides =
        [("data.imports", &data.imports, &data.uses), ("data.use", &data.uses, &data.imports)];
    for (key, own, other) in sides {
        if let Some(year) = other.keys().find(|year| !own.contains_key(*year)) {
            return Err(Fault::key(
                key,
                format!("lacks {year}. Each year needs both a use table and an import table."),
            ));
        }
    }
    let mut years: Vec<String> = data.uses.keys().cloned().collect();
    years.sort();
    Ok(years)
}

impl Grouping {
    fn read(source: &Sources, loader: &mut Loader) -> Result<Self, Fault> {
        let names = ["code", "industry"];
        let selection = Selection::new("data.industries", source).columns(names).codes(names);
        let frame = loader.load(&selection.optional_columns(["share"]))?;
        frame.refuse_repeats(&names)?;
        let ((code_of_row, codes), (industry_of_row, industries)) =
            (frame.levels("code")?, frame.levels("industry")?);
        let count = codes.len().max(industries.len());
        require(
            count <= MAX_CODES,
            "data.industries",
            format!("{count} codes long"),
            format!("at most {MAX_CODES}"),
        )?;
        let given = if frame.has("share") {
            frame.non_negative("share")?
        } else {
            vec![f64::NAN; frame.rows()]
        };
        if let Some(row) = (0..frame.rows())
            .find(|&row| code_of_row.codes[row].max(industry_of_row.codes[row]) == Levels::MISSING)
        {
            return Err(frame
                .error(row, "`code` or `industry` is missing. Fill it, or remove the row.")
                .into());
        }

        let mut shares = Array2::zeros((industries.len(), codes.len()));
        for (code, rows) in code_of_row.rows().iter().enumerate() {
            for row in rows.iter().map(|&row| row as usize) {
                let share = if given[row].is_nan() { 1.0 / rows.len() as f64 } else { given[row] };
                shares[[industry_of_row.codes[row] as usize, code]] = share;
            }
            let sum = shares.column(code).sum();
            let cause =
                format!("the shares of {} sum to {}", codes.get(code), (sum * 1e6).round() / 1e6);
            if sum > 1.0 + SHARE_TOLERANCE {
                return Err(frame
                    .error(rows[0] as usize, format!("{cause}, which is more than 1."))
                    .into());
            } else if sum < 1.0 - SHARE_TOLERANCE {
                loader.warn(format!("{source}: {cause}, so the rest of it is dropped."));
            } else {
                shares.column_mut(code).mapv_inplace(|share| share / sum);
            }
        }
        Ok(Self {
            codes: codes.values().map(|code| code.to_string()).collect(),
            industries,
            shares,
        })
    }

    /// A use table, and its accounts with no imports.
    fn read_uses(
        &self,
        key: &str,
        source: &Sources,
        year: Option<&str>,
        model: &Model,
        loader: &mut Loader,
    ) -> Result<(Sheet, Accounts), Fault> {
        let value_added =
            [("model.compensation", &model.compensation), ("model.surplus", &model.surplus)];
        let sheet = Sheet::read(
            key,
            source,
            year,
            &self.codes,
            &value_added.map(|(_, code)| code.to_string()),
            loader,
        )?;
        let (count, title) = (self.codes.len(), &sheet.title);
        if let Some(code) = (0..count).find(|&code| !sheet.has_row[code] && !sheet.has_column[code])
        {
            return Err(Fault::key(
                "data.industries",
                format!("lists the code {}, which does not occur in {title}.", self.codes[code]),
            ));
        }
        let row = |index: usize| -> Result<Array1<f64>, Fault> {
            let (key, code) = value_added[index];
            match sheet.has_row[count + index] {
                true => Ok(self.shares.dot(&sheet.cells.row(count + index))),
                false => Err(Fault::key(key, format!("is {code}, which is not a row of {title}."))),
            }
        };
        let uses = self.sum(&sheet);
        let accounts = Accounts {
            imports: Array2::zeros(uses.dim()),
            uses,
            compensation: row(0)?,
            surplus: row(1)?,
        };
        if !sheet.unlisted.is_empty() {
            loader.warn(format!(
                "Codes that `data.industries` does not list are dropped: {}.",
                sheet.unlisted.join(", ")
            ));
        }
        Ok((sheet, accounts))
    }

    fn sum(&self, sheet: &Sheet) -> Array2<f64> {
        product(
            product(self.shares.view(), sheet.cells.slice(s![..self.codes.len(), ..])).view(),
            self.shares.t(),
        )
    }
}

pub(super) fn position(key: &str, code: &Code, among: &Column, what: &str) -> Result<usize, Fault> {
    code.rows_in(among).first().copied().ok_or_else(|| {
        let known: Vec<String> = among.values().map(|value| value.to_string()).collect();
        Fault::key(key, format!("is {code}, which is not among {what}: {}.", known.join(", ")))
    })
}
