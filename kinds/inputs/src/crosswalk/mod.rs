//! Chains concordances into one table of shares.

mod chain;
#[cfg(test)]
mod tests;

use chain::{Chain, Links, Pairs};
use isard_tables::exhibit::{Exhibit, Rows};
use isard_tables::{Levels, Table};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use isard_engine::Fault;
use isard_engine::data::{Group, Loader, Selection, Sources};
use isard_engine::fault::require;
use isard_engine::kind::{Columns, Job, Kind, Outline, Results};
use isard_engine::step::{Planner, Ref, Slices, StepType};

pub(crate) struct Crosswalk;

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Spec {
    /// The concordances, in order: each one's `to` is matched with the next one's `from`.
    links: Vec<Link>,
    /// Each `prefix` with its `group`. A target belongs to the group of its longest prefix.
    groups: Option<Sources>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Link {
    table: Sources,
    /// The column of the codes to translate.
    from: String,
    /// The column of their translations.
    to: String,
    /// The column of shares. Give one for every link, or for none.
    share: Option<String>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Prepared {
    links: Ref<Links>,
    /// Those of the longest link.
    rows: usize,
}

impl Kind for Crosswalk {
    const NAME: &'static str = "crosswalk";
    const SUMMARY: &'static str =
        "One table of shares from a chain of concordances of industry or place codes";
    const VERSION: u32 = 1;
    const STEPS: &'static [StepType] = &[StepType::of::<chain::Chain>()];
    const LATE_KEYS: &'static [&'static str] = &[];

    type Spec = Spec;
    type Prepared = Prepared;

    fn sources(spec: &Spec) -> Vec<&Sources> {
        spec.links.iter().map(|link| &link.table).chain(&spec.groups).collect()
    }

    fn prepare(job: &Job<Spec>, loader: &mut Loader, slices: &Slices) -> Result<Prepared, Fault> {
        let Spec { links, groups } = &job.spec;
        require(!links.is_empty(), "links", "empty", "one or more concordances")?;
        let with_share =
            |wanted: bool| links.iter().position(|link| link.share.is_some() == wanted);
        if let Some((with, without)) = with_share(true).zip(with_share(false)) {
            let (with, without) = (with + 1, without + 1);
            let complaint = format!(
                "gives a `share` in link {with} but not in link {without}. Give one in every link, or in none."
            );
            return Err(Fault::key("links", complaint));
        }
        let mut links = Links {
            has_shares: links[0].share.is_some(),
            pairs: links.iter().map(|link| read_link(link, loader)).collect::<Result<_, _>>()?,
            groups: groups.as_ref().map(|groups| read_groups(groups, loader)).transpose()?,
        };
        if let (Some(last), Some(_)) = (links.pairs.last_mut(), groups) {
            // Prefixes are matched as text, in which `10.20` is not `10.2`.
            last.to = last.to.clone().with_lost_zeros();
        }
        let rows = links.pairs.iter().map(|pairs| pairs.shares.len()).max().unwrap_or(0);
        Ok(Prepared { links: slices.put(&links)?, rows })
    }

    fn plan(_: &Job<Spec>, prepared: &Prepared, planner: &mut Planner) -> Result<(), Fault> {
        planner.deliver(&Group::default(), Chain { links: prepared.links, rows: prepared.rows });
        Ok(())
    }

    fn outline(_: &Job<Spec>, prepared: &Prepared) -> Outline {
        let shares = Columns::new().codes(["source", "target"]).numbers(["share"]);
        let unmatched = Columns::new().codes(["link", "code"]);
        Outline::default().table("crosswalk", prepared.rows, shares).table(
            "unmatched",
            0,
            unmatched,
        )
    }

    fn exhibits(_: &Job<Spec>, _: &Prepared, results: &Results) -> Result<Vec<Exhibit>, Fault> {
        let mut exhibits = Vec::new();
        if let Some(crosswalk) = results.table("crosswalk")? {
            let mut sources = [0_usize; 6];
            for rows in Levels::of(crosswalk.column("source")?).rows() {
                sources[rows.len().min(6) - 1] += 1;
            }
            let targets = ["1 target", "2 targets", "3 targets", "4 targets", "5 targets", "More"];
            let table =
                Table::new().with("Targets", targets.to_vec()).with("Sources", sources.to_vec());
            let chart = Rows::of(&table)
                .plot("Targets", "Sources")
                .bars("splits", "How far codes are split");
            exhibits
                .push(chart.with_caption("The number of source codes that have so many targets."));
        }
        if let Some(unmatched) = results.table("unmatched")?.filter(|table| table.rows() > 0) {
            let table = Rows::of(&unmatched).table("unmatched", "Unmatched codes");
            exhibits.push(
                table.with_caption("Codes that reached a link which has no translation for them."),
            );
        }
        Ok(exhibits)
    }

    fn example() -> Vec<(&'static str, String)> {
        vec![
            ("job.toml", include_str!("example/job.toml").to_owned()),
            ("new_to_middle.csv", include_str!("example/new_to_middle.csv").to_owned()),
            ("middle_to_old.csv", include_str!("example/middle_to_old.csv").to_owned()),
            ("sectors.csv", include_str!("example/sectors.csv").to_owned()),
        ]
    }
}

fn read_link(link: &Link, loader: &mut Loader) -> Result<Pairs, Fault> {
    let selection = Selection::new("links", &link.table)
        .unit(&link.from)
        .columns([&link.to])
        .codes([&link.to])
        .columns(&link.share);
    let frame = loader.load(&selection)?;
    let (from, to) = (frame.column(&link.from)?, frame.column(&link.to)?);
    let mut shares = vec![1.0; frame.rows()];
    if let Some(name) = &link.share {
        shares = frame.non_negative(name)?;
        if let Some(row) =
            (0..frame.rows()).find(|&row| shares[row].is_nan() && !to.is_missing(row))
        {
            return Err(frame
                .error(row, format!("the share `{name}` is missing. Write 0 for none."))
                .into());
        }
    }
    Ok(Pairs { from, to, shares })
}

/// Prefixes as `from`, and their groups as `to`.
fn read_groups(source: &Sources, loader: &mut Loader) -> Result<Pairs, Fault> {
    let names = ["prefix", "group"];
    let frame = loader.load(&Selection::new("groups", source).columns(names).codes(names))?;
    let (from, to) = (frame.column("prefix")?.with_lost_zeros().to_text(), frame.column("group")?);
    let mut rows = foldhash::HashMap::default();
    for row in 0..frame.rows() {
        if from.is_missing(row) || to.is_missing(row) {
            return Err(frame
                .error(row, "`prefix` or `group` is missing. Fill it, or remove the row.")
                .into());
        }
        if let Some(earlier) = rows.insert(from.get(row).to_string(), row) {
            let (prefix, earlier) = (from.get(row), frame.locate(earlier));
            return Err(frame
                .error(
                    row,
                    format!("the prefix {prefix} is repeated from {earlier}. Remove one row."),
                )
                .into());
        }
    }
    Ok(Pairs { from, to, shares: Vec::new() })
}
