//! The smallest kind that has data, groups, stages and moments, for the engine's own tests.

use indexmap::IndexMap;
use isard_tables::Table;
use isard_tables::exhibit::{Exhibit, Rows};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Fault;
use crate::data::{Expr, Group, Loader, Names, Sources, data_section};
use crate::kind::{Columns, Job, Kind, Outline, Results};
use crate::step::{Delivery, Parts, Planner, Reader, Ref, Slices, Step, StepType};

/// Sums an expression in each group, and scales the sum.
pub(crate) struct Toy;

data_section! {
    pub(crate) struct Data {
        table: Sources,
        #[serde(default)]
        by: Names,
    }
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Spec {
    data: Data,
    statistics: IndexMap<String, Expr>,
    #[serde(default)]
    model: Model,
}

#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
struct Model {
    /// Added to each sum. A group fails if that leaves it negative.
    shift: f64,
    /// Refused if it is above any value.
    floor: Option<f64>,
    /// How many chunks of parts each group gets.
    chunks: usize,
    /// What a step claims to take.
    seconds: f64,
    /// How many rows of `copies` each group gets.
    copies: usize,
}

const PARTS: usize = 40;

impl Kind for Toy {
    const NAME: &'static str = "toy";
    const SUMMARY: &'static str = "Sums by group";
    const VERSION: u32 = 1;
    const STEPS: &'static [StepType] =
        &[StepType::of::<Sum>(), StepType::of::<Draw>(), StepType::of::<Tabulate>()];
    const LATE_KEYS: &'static [&'static str] = &["model"];

    type Spec = Spec;
    type Prepared = Vec<(Group, Ref<Vec<f64>>)>;

    fn sources(spec: &Spec) -> Vec<&Sources> {
        spec.data.crosswalk_tables().chain([&spec.data.table]).collect()
    }

    fn prepare(
        job: &Job<Spec>,
        loader: &mut Loader,
        slices: &Slices,
    ) -> Result<Self::Prepared, Fault> {
        let Spec { data, statistics, .. } = &job.spec;
        let selection = data.select("data.table", &data.table).by(&data.by);
        let frame = loader.load(&selection.expressions(statistics.values()))?;
        let values = frame.evaluate_numbers(&statistics[0])?;
        let put = |(group, rows): (Group, Vec<u32>)| {
            let slice: Vec<f64> = rows.iter().map(|&row| values[row as usize]).collect();
            Ok((group, slices.put(&slice)?))
        };
        frame.groups().into_iter().map(put).collect()
    }

    fn plan(
        job: &Job<Spec>,
        prepared: &Self::Prepared,
        planner: &mut Planner,
    ) -> Result<(), Fault> {
        let Model { shift, chunks, seconds, copies, .. } = job.spec.model;
        for (group, values) in prepared {
            let sum = planner.add(Sum { values: *values, shift, seconds });
            let chunks = (0..chunks).map(|chunk| planner.add(Draw { sum, chunk })).collect();
            planner.deliver(group, Tabulate { sum, chunks, copies });
        }
        Ok(())
    }

    fn validate(
        job: &Job<Spec>,
        prepared: &Self::Prepared,
        reader: &Reader,
    ) -> Result<Vec<String>, Fault> {
        let Some(floor) = job.spec.model.floor else { return Ok(Vec::new()) };
        match reader.get(prepared[0].1)?.iter().any(|value| *value < floor) {
            true => Err(Fault::key("model.floor", "is above a value.")),
            false => Ok(Vec::new()),
        }
    }

    fn outline(job: &Job<Spec>, prepared: &Self::Prepared) -> Outline {
        let (by, groups) = (&job.spec.data.by, prepared.len());
        let keys = || Columns::new().keys(&**by);
        Outline::default()
            .table("sums", groups, keys().numbers(["total"]).additions().numbers(["drawn"]))
            .table("copies", groups.saturating_mul(job.spec.model.copies), keys().numbers(["copy"]))
            .moments_by(by, ["double"])
    }

    fn exhibits(
        _: &Job<Spec>,
        _: &Self::Prepared,
        results: &Results,
    ) -> Result<Vec<Exhibit>, Fault> {
        Ok(results.table("sums")?.iter().map(|sums| Rows::of(sums).table("sums", "Sums")).collect())
    }

    fn example() -> Vec<(&'static str, String)> {
        Vec::new()
    }
}

#[derive(Serialize)]
struct Sum {
    values: Ref<Vec<f64>>,
    shift: f64,
    seconds: f64,
}

impl Step for Sum {
    const STAGE: &'static str = "sum";
    type Output = f64;

    fn seconds(&self) -> f64 {
        self.seconds
    }

    fn run(&self, reader: &Reader) -> Result<f64, Fault> {
        let sum = reader.get(self.values)?.iter().sum::<f64>() + self.shift;
        if sum < 0.0 { Err(Fault::failed("the sum is negative")) } else { Ok(sum) }
    }
}

#[derive(Serialize)]
struct Draw {
    sum: Ref<f64>,
    chunk: usize,
}

impl Step for Draw {
    const STAGE: &'static str = "draw";
    type Output = Parts<Vec<f64>>;

    fn seconds(&self) -> f64 {
        0.0
    }

    fn run(&self, reader: &Reader) -> Result<Self::Output, Fault> {
        let sum = *reader.get(self.sum)?;
        Ok(Parts {
            head: (),
            parts: (0..PARTS).map(|part| vec![sum * part as f64; 4000]).collect(),
        })
    }
}

#[derive(Serialize)]
struct Tabulate {
    sum: Ref<f64>,
    chunks: Vec<Ref<Parts<Vec<f64>>>>,
    copies: usize,
}

impl Step for Tabulate {
    const STAGE: &'static str = "tabulate";
    type Output = Delivery;

    fn seconds(&self) -> f64 {
        self.copies as f64 * 1e-6
    }

    fn parts(&self) -> std::ops::Range<usize> {
        if self.chunks.is_empty() { 0..0 } else { PARTS / 2..PARTS }
    }

    fn run(&self, reader: &Reader) -> Result<Delivery, Fault> {
        let (sum, mut drawn) = (*reader.get(self.sum)?, 0.0);
        for part in self.parts() {
            for draws in reader.part_of_each(&self.chunks, part) {
                drawn += draws?[0];
            }
        }
        Ok(Delivery::default()
            .table("sums", Table::new().with("total", vec![sum]).with("drawn", vec![drawn]))
            .table("copies", Table::new().with("copy", vec![sum; self.copies]))
            .table(
                "moments",
                Table::new().with("moment", vec!["double"]).with("value", vec![2.0 * sum]),
            ))
    }
}
