//! Turns `[model]` and `[tests]` into each unit's settings, and refuses what is wrong in them.

use indexmap::IndexMap;
use isard_engine::Fault;
use isard_engine::data::Names;
use isard_engine::fault::{choices, counted, require};
use isard_models::vecm_gvar::rank::Statistic;
use isard_models::vecm_gvar::{
    Case, Criterion, EquationSettings, Form, Lags, Orders, Rank, Settings, UnitSettings,
};
use ndarray::Array2;
use serde::Serialize;

use super::directory::{Directory, Label, entry_of, unknown};
use super::spec::{self, Dominant, Pair, Spec, UnitModel, UnitTests};

const MAX_LAGS: usize = 100;

/// How one unit is tested.
#[derive(Clone, Serialize)]
pub(super) struct TestSettings {
    pub(super) unit_root_lags: usize,
    pub(super) criterion: Criterion,
    pub(super) exogeneity_orders: Orders,
    pub(super) exogeneity_regressors: Vec<usize>,
    pub(super) serial_lags: usize,
    pub(super) trim: f64,
}

/// A setting, if the job has it, with the key that it came from.
struct Keyed<T> {
    value: Option<T>,
    key: String,
}

/// Where a unit's own settings stand, and where those of all units do.
struct Sections {
    own: String,
    common: &'static str,
}

impl Sections {
    /// The unit's own setting, or else the common one.
    fn pick<T>(&self, name: &str, own: Option<T>, common: Option<T>) -> Keyed<T> {
        let section = if own.is_some() { &self.own } else { self.common };
        Keyed { value: own.or(common), key: format!("{section}.{name}") }
    }
}

impl Keyed<usize> {
    fn lags(&self, default: usize) -> Result<usize, Fault> {
        let lags = self.value.unwrap_or(default);
        require(
            (1..=MAX_LAGS).contains(&lags),
            &self.key,
            lags,
            format_args!("from 1 to {MAX_LAGS}"),
        )?;
        Ok(lags)
    }

    fn case(&self) -> Result<Case, Fault> {
        match self.value.unwrap_or(4) {
            2 => Ok(Case::RestrictedIntercept),
            3 => Ok(Case::FreeIntercept),
            4 => Ok(Case::RestrictedTrend),
            other => Err(Fault::key(&self.key, format!("is {other}, and must be 2, 3 or 4."))),
        }
    }
}

fn pair(key: &str, written: Pair) -> Result<Lags, Fault> {
    let [p, q] = match written {
        Pair::Both(both) => [both; 2],
        Pair::Each(each) => each,
    };
    let checked = |lags: usize| Keyed { value: Some(lags), key: key.to_owned() }.lags(1);
    Ok((checked(p)?, checked(q)?))
}

fn criterion(written: spec::Criterion) -> Criterion {
    match written {
        spec::Criterion::Aic => Criterion::Aic,
        spec::Criterion::Bic => Criterion::Bic,
    }
}

/// The orders, and the largest that are given or tried. Limits that are written count as tried.
fn orders(lags: Keyed<spec::Lags>, limits: Keyed<Pair>) -> Result<(Orders, Lags), Fault> {
    let most = limits.value.map(|most| pair(&limits.key, most)).transpose()?;
    let orders = match lags.value.unwrap_or(spec::Lags::Given(Pair::Both(1))) {
        spec::Lags::Given(given) => Orders::Given(pair(&lags.key, given)?),
        spec::Lags::Chosen(by) => Orders::Chosen(criterion(by), most.unwrap_or((2, 2))),
    };
    let ((p, q), (most_p, most_q)) = (orders.most(), most.unwrap_or((1, 1)));
    Ok((orders, (p.max(most_p), q.max(most_q))))
}

/// Reads the job for one group.
pub(super) struct Modeller<'a> {
    pub(super) spec: &'a Spec,
    pub(super) directory: &'a Directory,
}

impl Modeller<'_> {
    pub(super) fn settings(&self, warnings: &mut Vec<String>) -> Result<Settings, Fault> {
        let directory = self.directory;
        let units = (0..directory.dominant()).map(|unit| self.unit(unit));
        let mut units: Vec<UnitSettings> = units.collect::<Result<_, _>>()?;
        let order = units.iter().map(|unit| unit.start).max().unwrap_or(1);
        units.iter_mut().for_each(|unit| unit.start = order);
        let globals = directory.series_where(|label| label.unit == directory.dominant());
        if !globals.is_empty() {
            let keys = self.spec.model.dominant.as_ref();
            units.push(self.dominant(keys.unwrap_or(&Dominant::default()), globals, warnings)?);
        } else if self.spec.model.dominant.is_some() {
            warnings.push(
                "`model.dominant` has no effect, since no global is without an owner.".to_owned(),
            );
        }
        let settings = Settings { units, order };
        settings.check(directory.dates.len()).map_err(|error| directory.refusal(error))?;
        Ok(settings)
    }

    /// Its `start` allows for its own lags alone.
    fn unit(&self, unit: usize) -> Result<UnitSettings, Fault> {
        let (model, name, none) =
            (&self.spec.model, &self.directory.units[unit], UnitModel::default());
        let keys = entry_of(&model.units, name).unwrap_or(&none);
        let sections = Sections { own: format!("model.units.{name}"), common: "model" };
        let own = self.directory.series_where(|label| label.unit == unit);
        let foreign = self.foreign(
            unit,
            sections.pick("foreign", keys.foreign.as_ref(), model.foreign.as_ref()),
        )?;
        let case = sections.pick("case", keys.case, model.case).case()?;
        let lags = sections.pick("lags", keys.lags, model.lags);
        let (orders, (p, q)) =
            orders(lags, sections.pick("max_lags", keys.max_lags, model.max_lags))?;
        let rank = match &keys.relations {
            Some(relations) => {
                let terms = case.long_run(&own, &foreign).into_iter();
                let terms: Vec<_> = terms.map(|term| self.directory.long_run_name(term)).collect();
                Rank::Relations(imposed(&sections.own, keys, relations, &terms, own.len())?)
            }
            None if keys.free.is_some() => {
                return Err(Fault::key(
                    format!("{}.free", sections.own),
                    "needs `relations` beside it.",
                ));
            }
            None => self.rank(unit, sections.pick("rank", keys.rank, model.rank), own.len())?,
        };
        Ok(UnitSettings {
            own,
            foreign,
            case,
            orders,
            rank,
            start: p.max(q),
            second_stage: Vec::new(),
        })
    }

    fn rank(&self, unit: usize, rank: Keyed<spec::Rank>, series: usize) -> Result<Rank, Fault> {
        match rank.value {
            None | Some(spec::Rank::Tested(spec::RankTest::Trace)) => {
                Ok(Rank::Tested(Statistic::Trace))
            }
            Some(spec::Rank::Tested(spec::RankTest::MaxEigenvalue)) => {
                Ok(Rank::Tested(Statistic::MaxEigenvalue))
            }
            Some(spec::Rank::Given(given)) => {
                let (name, place) = (&self.directory.units[unit], self.directory.group.after("in"));
                let rule = format_args!("at most {series}, the number of series of {name}{place}");
                require(given <= series, &rank.key, given, rule).map(|()| Rank::Given(given))
            }
        }
    }

    /// A unit's foreign means, and then the globals that are not its own.
    fn foreign(&self, unit: usize, wanted: Keyed<&Names>) -> Result<Vec<usize>, Fault> {
        let Directory { variables, first_global, .. } = self.directory;
        if let Some(name) = wanted
            .value
            .into_iter()
            .flat_map(|names| names.iter())
            .find(|name| !variables.contains(name))
        {
            return Err(unknown(&wanted.key, ("variable or global", name), variables));
        }
        let mut columns = Vec::new();
        for (variable, name) in variables.iter().enumerate() {
            let holders = self.directory.series_where(|label| label.variable == variable);
            if !wanted.value.map_or(!holders.is_empty(), |names| names.contains(name)) {
                continue;
            }
            if variable >= *first_global {
                columns.extend(
                    holders
                        .into_iter()
                        .filter(|&series| self.directory.columns[series].unit != unit),
                );
                continue;
            }
            columns.push(self.directory.mean(Label { unit, variable }).ok_or_else(|| {
                let (unit, place) = (&self.directory.units[unit], self.directory.group.after("in"));
                let default = if wanted.value.is_none() { "by default " } else { "" };
                let complaint = format!(
                    "{default}gives {unit}{place} the foreign variable `{name}`, which none of its \
                     partners has, at least in some years of the weights. List that unit's \
                     foreign variables without it; an empty list, `[]`, makes it a closed economy."
                );
                Fault::key(&wanted.key, complaint)
            })?);
        }
        Ok(columns)
    }

    fn dominant(
        &self,
        keys: &Dominant,
        own: Vec<usize>,
        warnings: &mut Vec<String>,
    ) -> Result<UnitSettings, Fault> {
        let (directory, is_alone) = (self.directory, own.len() == 1);
        let section = Sections { own: String::new(), common: "model.dominant" };
        let form = match keys.form {
            Some(spec::Form::Levels) if is_alone => {
                Form::Levels { trend: keys.trend == Some(true) }
            }
            _ => Form::Differences,
        };
        let has_equations = is_alone || keys.feedback.is_some();
        for (name, is_idle, reason) in [
            (
                "lags",
                is_alone && keys.lags.is_some(),
                "with one global, whose orders are `equation_lags`",
            ),
            ("max_lags", is_alone && keys.max_lags.is_some(), "with one global"),
            ("case", is_alone && keys.case.is_some(), "with one global"),
            ("rank", is_alone && keys.rank.is_some(), "with one global"),
            ("form", !is_alone && keys.form.is_some(), "with several globals"),
            ("trend", form == Form::Differences && keys.trend == Some(true), "outside levels"),
            ("equation_lags", !has_equations && keys.equation_lags.is_some(), "without `feedback`"),
        ] {
            warnings.extend(
                is_idle.then(|| format!("`model.dominant.{name}` has no effect {reason}.")),
            );
        }
        let globals: Vec<String> =
            own.iter().map(|&series| directory.variable_of(series).to_owned()).collect();
        let feedback =
            keys.feedback.iter().flat_map(|each| each.globals()).map(|name| ("feedback", name));
        let lags = keys
            .equation_lags
            .iter()
            .flat_map(|each| each.globals())
            .map(|name| ("equation_lags", name));
        if let Some((key, name)) = feedback.chain(lags).find(|(_, name)| !globals.contains(name)) {
            return Err(unknown(
                &format!("model.dominant.{key}"),
                ("global in the dominant unit", name),
                &globals,
            ));
        }
        let equation = |global: &String| {
            let none = Names::default();
            let wanted = keys.feedback.as_ref().and_then(|each| each.of(global)).unwrap_or(&none);
            if let Some(name) = wanted.iter().find(|name| !self.spec.variables.contains_key(*name))
            {
                return Err(unknown(
                    "model.dominant.feedback",
                    ("variable", name),
                    self.spec.variables.keys(),
                ));
            }
            let feedback =
                self.foreign(directory.dominant(), section.pick("feedback", None, Some(wanted)))?;
            let lags = keys.equation_lags.as_ref().and_then(|each| each.of(global)).copied();
            let limits = section.pick("max_equation_lags", None, keys.max_equation_lags);
            Ok(EquationSettings {
                form,
                feedback,
                orders: orders(section.pick("equation_lags", None, lags), limits)?.0,
            })
        };
        let second_stage =
            globals.iter().filter(|_| has_equations).map(equation).collect::<Result<_, Fault>>()?;
        let (case, orders, rank, start) = if is_alone {
            let is_flat = form == Form::Levels { trend: false };
            let case = if is_flat { Case::RestrictedIntercept } else { Case::FreeIntercept };
            (case, Orders::Given((1, 1)), Rank::Given(0), 1)
        } else {
            let (orders, (p, _)) = orders(
                section.pick("lags", None, keys.lags),
                section.pick("max_lags", None, keys.max_lags),
            )?;
            let rank =
                self.rank(directory.dominant(), section.pick("rank", None, keys.rank), own.len())?;
            (section.pick("case", None, keys.case).case()?, orders, rank, p)
        };
        Ok(UnitSettings { own, foreign: Vec::new(), case, orders, rank, start, second_stage })
    }

    pub(super) fn tests(
        &self,
        unit: usize,
        settings: &UnitSettings,
    ) -> Result<TestSettings, Fault> {
        let (common, name, none) =
            (&self.spec.tests, &self.directory.units[unit], UnitTests::default());
        let own = entry_of(&common.units, name).unwrap_or(&none);
        let sections = Sections { own: format!("tests.units.{name}"), common: "tests" };
        let by_aic = Some(spec::Lags::Chosen(spec::Criterion::Aic));
        let lags = sections.pick(
            "exogeneity_lags",
            own.exogeneity_lags,
            common.exogeneity_lags.or(by_aic),
        );
        let limits = sections.pick(
            "max_exogeneity_lags",
            own.max_exogeneity_lags,
            common.max_exogeneity_lags,
        );
        let foreign = sections.pick("foreign", own.foreign.as_ref(), common.foreign.as_ref());
        let Keyed { value: trim, key } = sections.pick("trim", own.trim, common.trim);
        let trim = trim.unwrap_or(0.15);
        require((0.0..0.5).contains(&trim), &key, trim, "at least 0 and below 0.5")?;
        Ok(TestSettings {
            unit_root_lags: sections
                .pick("unit_root_lags", own.unit_root_lags, common.unit_root_lags)
                .lags(4)?,
            criterion: own.criterion.or(common.criterion).map_or(Criterion::Aic, criterion),
            exogeneity_orders: orders(lags, limits)?.0,
            exogeneity_regressors: match foreign.value.is_some() && !settings.foreign.is_empty() {
                true => self.foreign(unit, foreign)?,
                false => settings.foreign.clone(),
            },
            serial_lags: sections
                .pick("serial_lags", own.serial_lags, common.serial_lags)
                .lags(4)?,
            trim,
        })
    }
}

/// β from a unit's `relations`, whose rows are `terms`.
fn imposed(
    section: &str,
    keys: &UnitModel,
    relations: &[IndexMap<String, f64>],
    terms: &[String],
    series: usize,
) -> Result<Array2<f64>, Fault> {
    let (key, rank) = (format!("{section}.relations"), relations.len());
    let number = counted(rank, "relation");
    if rank > series {
        return Err(Fault::key(
            key,
            format!("has {number}, and the unit only {series} series. Remove some."),
        ));
    }
    if let Some(spec::Rank::Given(given)) = keys.rank {
        let rule = format_args!("{rank} or left out, since `relations` has {number}");
        require(given == rank, &format!("{section}.rank"), given, rule)?;
    }
    let mut beta = Array2::zeros((terms.len(), rank));
    for (column, relation) in relations.iter().enumerate() {
        for (name, &value) in relation {
            let row = terms.iter().position(|term| term == name).ok_or_else(|| {
                let hint = choices(name, &terms.iter().map(String::as_str).collect::<Vec<_>>());
                Fault::key(
                    &key,
                    format!("names `{name}`, which is no term of this unit's relations. {hint}"),
                )
            })?;
            require(value.is_finite(), &key, value, "finite")?;
            beta[[row, column]] = value;
        }
    }
    if let Some(index) = Rank::first_dependent(beta.view()) {
        let complaint = format!(
            "are dependent: relation {} is zero, or follows from those before it.",
            index + 1
        );
        return Err(Fault::key(key, complaint));
    }
    let (free, restrictions) = (keys.free.unwrap_or(0), rank * (terms.len() - rank));
    let rule = format_args!("at most {restrictions}, the number of restrictions in `relations`");
    require(free <= restrictions, &format!("{section}.free"), free, rule)?;
    Ok(beta)
}
