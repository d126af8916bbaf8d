//! The step that fills a batch of counties.

use isard_models::employment::{self, Filled, Range, Unbounded};
use isard_tables::{Column, Table};
use serde::{Deserialize, Serialize};

use super::codes::Code;
use isard_engine::Fault;
use isard_engine::fault::counted;
use isard_engine::step::{Delivery, Reader, Ref, Step};

/// The figure data that counts what is imputed, by batch and number of digits.
pub(super) const SUPPRESSION: &str = "suppression";

/// Each flag, with the least and the most employees that it stands for.
pub(super) const CLASSES: [(&str, f64, f64); 12] = [
    ("A", 0.0, 19.0),
    ("B", 20.0, 99.0),
    ("C", 100.0, 249.0),
    ("E", 250.0, 499.0),
    ("F", 500.0, 999.0),
    ("G", 1000.0, 2499.0),
    ("H", 2500.0, 4999.0),
    ("I", 5000.0, 9999.0),
    ("J", 10_000.0, 24_999.0),
    ("K", 25_000.0, 49_999.0),
    ("L", 50_000.0, 99_999.0),
    ("M", 100_000.0, f64::INFINITY),
];
pub(super) const OPEN_CLASS: u8 = CLASSES.len() as u8 - 1;

#[derive(Serialize, Deserialize)]
pub(crate) struct Counties {
    pub(super) codes: Ref<Vec<Code>>,
    /// Each county's five-digit code and number of cells.
    pub(super) counties: Vec<(u32, usize)>,
    /// By county and code.
    pub(super) cells: Vec<Cell>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Cell {
    pub(super) code: u32,
    /// A position in [`CLASSES`], if the cell is suppressed.
    pub(super) class: Option<u8>,
    pub(super) employment: f64,
}

impl Cell {
    fn range(self) -> Range {
        let class = self.class.map(|class| CLASSES[usize::from(class)]);
        class.map_or(Range::exactly(self.employment), |(_, low, high)| Range { low, high })
    }
}

/// Arranges one county after another as a tree, and fills it.
pub(super) struct Filler<'a> {
    codes: &'a [Code],
    depths: Vec<usize>,
    /// Where in the tree the present county has each code.
    nodes: Vec<Option<usize>>,
}

impl<'a> Filler<'a> {
    pub(super) fn new(codes: &'a [Code]) -> Self {
        Self {
            codes,
            depths: codes.iter().map(Code::depth).collect(),
            nodes: vec![None; codes.len()],
        }
    }

    /// The county has a total, and no code twice. Results are in the order of its cells.
    pub(super) fn fill(&mut self, cells: &[Cell]) -> Result<Filled, Unbounded> {
        let mut by_depth: Vec<Vec<usize>> = Vec::new();
        for (index, cell) in cells.iter().enumerate() {
            let depth = self.depths[cell.code as usize];
            by_depth.resize_with(by_depth.len().max(depth + 1), Vec::new);
            by_depth[depth].push(index);
        }
        let order = by_depth.concat();
        let mut tree = Vec::with_capacity(cells.len());
        for cell in order.iter().map(|&index| cells[index]) {
            let ancestors = &self.codes[cell.code as usize].ancestors;
            let parent = ancestors.iter().find_map(|&code| self.nodes[code as usize]).unwrap_or(0);
            self.nodes[cell.code as usize] = Some(tree.len());
            tree.push(employment::Cell { parent, range: cell.range() });
        }
        let nodes: Vec<usize> =
            cells.iter().filter_map(|cell| self.nodes[cell.code as usize].take()).collect();
        let filled = employment::fill(&tree).map_err(|Unbounded(node)| Unbounded(order[node]))?;
        Ok(Filled {
            values: nodes.iter().map(|&node| filled.values[node]).collect(),
            is_leaf: nodes.iter().map(|&node| filled.is_leaf[node]).collect(),
            inconsistent: filled.inconsistent,
        })
    }
}

#[derive(Serialize)]
pub(super) struct Fill {
    pub(super) counties: Ref<Counties>,
    pub(super) cells: usize,
}

impl Step for Fill {
    const STAGE: &'static str = "fill";
    type Output = Delivery;

    fn seconds(&self) -> f64 {
        1e-7 * self.cells as f64
    }

    fn run(&self, reader: &Reader) -> Result<Delivery, Fault> {
        let Counties { codes, counties, cells } = &*reader.get(self.counties)?;
        let codes = reader.get(*codes)?;
        let (mut filler, mut rest) = (Filler::new(&codes), &cells[..]);
        let (mut county_of_cell, mut values, mut leaves) = (Vec::new(), Vec::new(), Vec::new());
        let mut inconsistent = 0;
        for (number, &(_, count)) in (0..).zip(counties) {
            let filled = filler.fill(rest.split_off(..count).expect("counties cover the cells"));
            let filled = filled.map_err(Fault::failed)?;
            county_of_cell.extend(std::iter::repeat_n(number, count));
            values.extend(filled.values);
            leaves.extend(filled.is_leaf);
            inconsistent += filled.inconsistent;
        }

        let fips: Vec<String> = counties.iter().map(|(fips, _)| format!("{fips:05}")).collect();
        let place = match &fips[..] {
            [first, .., last] => format!("Counties {first} to {last}"),
            alone => format!("County {}", alone[0]),
        };
        let warning = format!(
            "{place}: in {} the children's ranges cannot add up to the parent, as happens where \
             noise was added. Those children are at the nearer end of their ranges.",
            counted(inconsistent, "cell")
        );
        let suppression = suppression(cells, &values, &codes);
        let labels =
            Column::from(codes.iter().map(|code| code.padded.as_str()).collect::<Vec<_>>());
        let table = Table::new()
            .with("fips", Column::from(fips).take(&county_of_cell))
            .with("naics", labels.take(&cells.iter().map(|cell| cell.code).collect::<Vec<_>>()))
            .with("employment", values)
            .with("imputed", cells.iter().map(|cell| cell.class.is_some()).collect::<Vec<_>>())
            .with("leaf", leaves);
        let delivery =
            Delivery::default().table("employment", table).figure_data(SUPPRESSION, suppression);
        Ok(delivery.warnings((inconsistent > 0).then_some(warning)))
    }
}

fn suppression(cells: &[Cell], values: &[f64], codes: &[Code]) -> Table {
    let digits: Vec<usize> = codes.iter().map(|code| code.digits().len()).collect();
    let mut sums = vec![[0.0; 4]; digits.iter().max().map_or(0, |most| most + 1)];
    for (cell, &value) in cells.iter().zip(values) {
        let imputed = f64::from(cell.class.is_some());
        let sums = &mut sums[digits[cell.code as usize]];
        sums.iter_mut()
            .zip([1.0, imputed, value, imputed * value])
            .for_each(|(sum, term)| *sum += term);
    }
    let present: Vec<usize> = (0..sums.len()).filter(|&digits| sums[digits][0] > 0.0).collect();
    let names =
        ["cells", "imputed_cells", "employment", "imputed_employment"].into_iter().enumerate();
    names.fold(Table::new().with("digits", present.clone()), |table, (index, name)| {
        table.with(name, present.iter().map(|&digits| sums[digits][index]).collect::<Vec<_>>())
    })
}
