//! Turns a job's `[data]` section into rows: reads each source, then applies joins, the filter,
//! crosswalks and the date range, in that order.

use std::borrow::Cow;
use std::sync::Arc;

use isard_tables::{Error, Expr, FileReport, Period, RowCount, Table};

use super::arrange::{Extent, Losses};
use super::codes::{Watches, code_columns, equality_tests, key_columns};
use super::context::Context;
use super::link::Link;
use super::open::{OpenSource, Wanted};
use super::shape::Join;
use super::spacing::{coarser_dates, warn_of_idle_frequency};
use super::typos::{Sought, unknown_column};
use super::{Frame, Loader, Selection};
use crate::fault::counted;

impl Loader<'_> {
    /// The selected rows. A selection that has none is refused.
    pub fn load(&mut self, selection: &Selection) -> Result<Frame, Error> {
        let mut pipeline = Pipeline::new(self, selection)?;
        let frame = pipeline.whole()?;
        pipeline.finish(self)?;
        Ok(frame)
    }

    /// Gives `take` the selected rows in batches, in the order of the file, so that memory stays
    /// bounded. It adds them to a state, which comes from `start` and is returned.
    ///
    /// Repeated keys are not looked for. A column of codes may be numbers in one batch and text in
    /// another, but a code keeps one `ExactKey`. Whether `011` and `11` are one code cannot be told
    /// from a batch, so when both turn up, a new state is given all rows at once.
    pub fn stream<T>(
        &mut self,
        selection: &Selection,
        start: impl Fn() -> T,
        mut take: impl FnMut(&mut T, Frame) -> Result<(), Error>,
    ) -> Result<T, Error> {
        let (mut pipeline, mut state) = (Pipeline::new(self, selection)?, start());
        if pipeline.stream(&mut |frame| take(&mut state, frame))? {
            pipeline.finish(self)?;
        } else {
            state = start();
            take(&mut state, self.load(selection)?)?;
        }
        Ok(state)
    }
}

/// A selection whose sources are open and whose smaller tables are in memory.
struct Pipeline<'a> {
    sources: Vec<OpenSource<'a>>,
    wanted: Wanted,
    steps: Steps<'a>,
}

/// What is done to each batch of the first source.
struct Steps<'a> {
    selection: &'a Selection<'a>,
    context: Arc<Context>,
    joins: Vec<Link>,
    crosswalks: Vec<Link>,
    /// How many crosswalks come before the filter: as few as give it its columns.
    filter_after: usize,
    losses: Losses,
    sought: Sought,
    delivered: usize,
    /// The first date, whose frequency later batches must share.
    first_date: Option<Period>,
    /// If `data.time` was full dates, any example of different days that became one period.
    full_dates: Option<Option<String>>,
}

impl<'a> Pipeline<'a> {
    fn new(loader: &mut Loader, selection: &'a Selection<'a>) -> Result<Self, Error> {
        let mut sources = loader.open(selection.sources)?;
        let offered = selection.crosswalks.iter().map(|crosswalk| loader.header(&crosswalk.table));
        let offered: Vec<Vec<String>> = offered.collect::<Result<_, _>>()?;
        respell(loader, selection, &mut sources, &offered.concat())?;
        let own: Vec<String> = sources.iter().flat_map(|source| source.names.clone()).collect();
        let header: Vec<&str> =
            own.iter().chain(offered.iter().flatten()).map(String::as_str).collect();
        let mut context = Context {
            takes_filter: selection.takes_filter,
            title: selection.sources.to_string(),
            parameters: loader.parameters.clone(),
            origins: sources.iter().map(OpenSource::origin).collect(),
            definitions: Vec::new(),
            time: selection.time.to_vec(),
            warnings: loader.warnings.clone(),
        };
        context.define(loader.columns, &header)?;
        if let Some(name) =
            selection.time.iter().find(|name| context.any(&Expr::column(name), Expr::uses_row_date))
        {
            return Err(Error::new(format!(
                "`{name}` is `data.time`, so its definition cannot use `date()`."
            )));
        }
        let columns = wanted_columns(&context, selection, &header).map_err(|error| {
            let doubt = sources.iter().find_map(OpenSource::doubt);
            doubt.map_or(error.clone(), |doubt| Error::new(format!("{error} {doubt}")))
        })?;
        let time = <&[String; 1]>::try_from(selection.time).ok().map(|[name]| name.clone());
        let mut wanted = Wanted { columns, codes: code_columns(&context, selection), time };
        let crosswalks = load_crosswalks(loader, selection, &offered, &own, &wanted)?;
        let joins = load_joins(&mut sources, &mut wanted)?;
        let filtered =
            context.needs(selection.filter.iter().flat_map(|filter| filter.names())).inputs;
        let feeds_filter = |link: &Link| link.gained.names().any(|name| filtered.contains(name));
        let filter_after = crosswalks.iter().rposition(feeds_filter).map_or(0, |last| last + 1);
        let sought = Sought::new(&context, &selection.required());
        let (context, losses) = (Arc::new(context), Losses::default());
        let steps = Steps {
            selection,
            context,
            joins,
            crosswalks,
            filter_after,
            losses,
            sought,
            delivered: 0,
            first_date: None,
            full_dates: None,
        };
        Ok(Self { sources, wanted, steps })
    }

    fn whole(&mut self) -> Result<Frame, Error> {
        let table = self.sources[0].read(&self.wanted, 0)?;
        let is_defined =
            |name: &&String| self.steps.context.definitions.iter().any(|(own, _)| own == *name);
        let time = self.wanted.time.as_ref().filter(|name| !is_defined(name));
        self.steps.full_dates =
            self.sources.iter().find_map(|source| source.full_dates.get(time?)).cloned();
        let frame = self.steps.run(table, Extent::Whole)?;
        let selection = self.steps.selection;
        if selection.has_steps && frame.date_step() > 1 {
            frame.warn_of_empty_lags(&Vec::from_iter(selection.filter.cloned()));
        } else {
            frame.warn_of_empty_lags(&selection.required());
        }
        warn_of_idle_frequency(&frame);
        Ok(frame)
    }

    /// Returns false, perhaps after some batches, if the rows can only be understood all at once.
    fn stream(&mut self, take: &mut dyn FnMut(Frame) -> Result<(), Error>) -> Result<bool, Error> {
        let Steps { selection, context, joins, .. } = &self.steps;
        let required = selection.required();
        if required.iter().any(|expression| context.any(expression, Expr::uses_other_rows))
            || joins.iter().any(|link| link.join == Some(Join::Full))
            || context.origins.iter().any(|origin| origin.frequency.is_some())
        {
            return Ok(false);
        }
        let mut read = Watches::of(&self.wanted.codes);
        read.add_tested(&equality_tests(context, selection));
        // Definitions and joins may spell a key anew.
        let is_respelled = |name: &&String| {
            context.definitions.iter().any(|(own, _)| own == *name)
                || joins.iter().any(|link| link.keys.contains(name))
        };
        let keys = key_columns(selection);
        let mut keyed = Watches::of(keys.iter().filter(is_respelled));
        let mut has_twins = false;
        let outcome = self.sources[0].stream(&self.wanted, &mut |table| {
            if read.agree(|name| table.get(name).map(Cow::Borrowed)) {
                let frame = self.steps.run(table, Extent::Batch)?;
                if keyed.agree(|name| frame.column(name).ok().map(Cow::Owned)) {
                    return if frame.rows() > 0 { take(frame) } else { Ok(()) };
                }
            }
            has_twins = true;
            Err(Error::new("a code has two spellings."))
        });
        if has_twins { Ok(false) } else { outcome.map(|()| true) }
    }

    /// Tells the loader what became of the rows, and refuses a selection that has none left.
    fn finish(self, loader: &mut Loader) -> Result<(), Error> {
        let Steps { selection, context, joins, crosswalks, losses, sought, delivered, .. } =
            self.steps;
        let (title, mut dropped) = (&context.title, losses.chosen);
        self.sources.iter().flat_map(OpenSource::warnings).for_each(|warning| loader.warn(warning));
        let (ours, mut hint) = (self.sources[0].title(), String::new());
        for link in joins.iter().chain(&crosswalks) {
            hint = account_for_ours(loader, link, &ours, &mut dropped).unwrap_or(hint);
        }
        for RowCount { reason: name, rows } in losses.keyless {
            RowCount::add(&mut dropped, &format!("no `{name}`"), rows as usize);
            loader.warn(format!(
                "{title}: dropped {} in which `{name}` is missing.",
                counted(rows as usize, "row")
            ));
        }
        for remark in sought.absent() {
            loader.warn(format!("{title}: {remark}"));
            hint = format!(" {remark}{hint}");
        }
        if delivered == 0 {
            return Err(none_left(selection.key, title, &dropped, &hint));
        }
        let mut lost = vec![dropped];
        lost.extend(joins.iter().map(|link| account_for_theirs(loader, link)));
        for (source, dropped) in self.sources.iter().zip(lost) {
            let mut reports: Vec<FileReport> = source.reports();
            let scope = if reports.len() > 1 {
                format!(", in all of {}", source.title())
            } else {
                String::new()
            };
            if let Some(last) = reports.last_mut() {
                last.dropped.extend(
                    dropped
                        .into_iter()
                        .map(|lost| RowCount { reason: lost.reason + &scope, ..lost }),
                );
            }
            reports.into_iter().for_each(|report| loader.record(report));
        }
        Ok(())
    }
}

impl Steps<'_> {
    fn run(&mut self, mut table: Table, extent: Extent) -> Result<Frame, Error> {
        for link in &mut self.joins {
            let keys: Vec<_> =
                link.keys.iter().filter_map(|name| table.get(name).cloned()).collect();
            table = link.attach(table, &keys)?;
        }
        for done in 0..=self.crosswalks.len() {
            self.sought.meet(&table);
            if let Some(filter) = self.selection.filter.filter(|_| done == self.filter_after) {
                table = self.filter(table, filter, extent)?;
            }
            if let Some(link) = self.crosswalks.get_mut(done) {
                let frame = Frame::plain(&self.context, table);
                let keys = link
                    .keys
                    .iter()
                    .map(|name| frame.column(name))
                    .collect::<Result<Vec<_>, _>>()?;
                table = link.attach(frame.into_table(), &keys)?;
            }
        }
        let frame = Frame::plain(&self.context, table).arranged(
            self.selection,
            extent,
            self.full_dates.clone().flatten().as_deref(),
            &mut self.losses,
        )?;
        if let Some(&date) = frame.all.dates.first() {
            let first = *self.first_date.get_or_insert(date);
            if first.frequency() != date.frequency() {
                let cause = format!(
                    "the date reads as {date}, but an earlier one as {first}. Write dates as 2001, 2001Q4 or 2001-10."
                );
                return Err(frame.error(0, cause));
            }
        }
        let frame = frame.trimmed(self.selection, &mut self.losses)?;
        self.delivered += frame.rows();
        Ok(frame)
    }

    fn filter(&mut self, table: Table, filter: &Expr, extent: Extent) -> Result<Table, Error> {
        let mut frame = Frame::plain(&self.context, table);
        if self.context.shifts(filter) {
            let merged_days = self.full_dates.take().flatten();
            frame = frame.arranged(
                self.selection,
                Extent::Whole,
                merged_days.as_deref(),
                &mut self.losses,
            )?;
        }
        let tests = frame.evaluate_numbers(filter)?;
        let passed: Vec<u32> =
            (0..).zip(tests).filter(|(_, test)| test.abs() > 0.0).map(|(row, _)| row).collect();
        RowCount::add(&mut self.losses.chosen, "filter", frame.rows() - passed.len());
        let is_open = self.full_dates.is_some() && extent == Extent::Whole;
        let coarser = is_open.then(|| coarser_dates(&frame, filter, &passed)).flatten();
        let mut table = frame.into_table();
        if let Some(dates) = coarser {
            table.set(&self.selection.time[0], dates);
        }
        Ok(if passed.len() == table.rows() { table } else { table.take(&passed) })
    }
}

/// Lets the job's names find columns that differ only in case, unless they mean something else.
fn respell(
    loader: &Loader,
    selection: &Selection,
    sources: &mut [OpenSource],
    offered: &[String],
) -> Result<(), Error> {
    let definitions = loader.columns.values().filter_map(|text| Expr::parse(text).ok());
    let expressions: Vec<Expr> = selection.required().into_iter().chain(definitions).collect();
    let mentioned =
        expressions.iter().flat_map(Expr::names).chain(selection.optional.iter().copied());
    let mentioned: Vec<&str> =
        mentioned.filter(|name| !loader.parameters.contains_key(*name)).collect();
    let exact: Vec<String> =
        sources.iter().flat_map(|source| source.names.clone()).chain(offered.to_vec()).collect();
    for source in sources {
        let is_open = |name: &&str| {
            let elsewhere = exact.iter().any(|known| known == name)
                && !source.names.iter().any(|own| own == name);
            !elsewhere
                || selection.key_names().any(|key| key == *name)
                    && !offered.iter().any(|known| known == name)
        };
        source.respell(&mentioned.iter().copied().filter(is_open).collect::<Vec<_>>())?;
    }
    Ok(())
}

/// The columns of `header` that the selection needs. A name that no source has is refused.
fn wanted_columns(
    context: &Context,
    selection: &Selection,
    header: &[&str],
) -> Result<Vec<String>, Error> {
    let required = selection.required();
    for expression in &required {
        for name in context.needs(expression.names()).inputs {
            let error = match (header.contains(&name), context.parameters.contains_key(name)) {
                (true, true) => Error::new(format!(
                    "`{name}` is both a column and a parameter. Rename the parameter."
                )),
                (false, false) => {
                    let defined = context
                        .definitions
                        .iter()
                        .map(|(defined, _)| defined)
                        .chain(context.parameters.keys());
                    let defined = defined.map(String::as_str).filter(|defined| *defined != name);
                    let known: Vec<&str> = header.iter().copied().chain(defined).collect();
                    let error = unknown_column(name, expression, &known);
                    // The job names the main table's columns, and other tables must follow.
                    if !selection.takes_filter && expression.as_name() == Some(name) {
                        Error::new(format!(
                            "{error} If this table calls it otherwise, rename its column: \
                             {{ path = …, columns = {{ {name:?} = \"its name\" }} }}."
                        ))
                    } else {
                        error
                    }
                }
                _ => continue,
            };
            let asker = if expression.as_name() == Some(name) {
                String::new()
            } else {
                format!(", for `{expression}`")
            };
            return Err(error.within(format!("{} (`{}`){asker}", context.title, selection.key)));
        }
    }
    let names = required.iter().flat_map(Expr::names).chain(selection.optional.iter().copied());
    let inputs = context.needs(names).inputs;
    let wanted = header.iter().filter(|name| selection.everything || inputs.contains(*name));
    Ok(wanted.map(|&name| name.to_owned()).collect())
}

/// Reads every source but the first, and adds the columns that they share to `wanted`.
fn load_joins(sources: &mut [OpenSource], wanted: &mut Wanted) -> Result<Vec<Link>, Error> {
    if sources[0].source.keys.join.is_some() {
        return Err(Error::new(format!(
            "{}: `join` goes on a later source of a list, and says how that joins those before it.",
            sources[0].title()
        )));
    }
    let mut shared = Vec::new();
    for (number, source) in sources.iter().enumerate().skip(1) {
        let earlier =
            |name: &&String| sources[..number].iter().any(|earlier| earlier.names.contains(name));
        // Columns without a heading are named by their position, which says nothing of their content.
        let names: Vec<String> = source
            .names
            .iter()
            .filter(earlier)
            .filter(|name| !isard_tables::is_unnamed(name) && !isard_tables::is_packed_keys(name))
            .cloned()
            .collect();
        if names.is_empty() {
            return Err(Error::new(format!(
                "{} shares no column with {}, so they cannot be joined. Rename one with the source's \
                 `columns = {{ new = \"old\" }}`.",
                source.title(),
                sources[0].title()
            )));
        }
        wanted.columns.extend(names.iter().cloned());
        wanted
            .codes
            .extend(names.iter().filter(|name| wanted.time.as_ref() != Some(name)).cloned());
        shared.push(names);
    }
    let rest = sources.iter_mut().enumerate().skip(1).zip(shared);
    rest.map(|((number, source), shared)| {
        let join = source.source.keys.join.unwrap_or_default();
        Ok(Link::join(source.title(), shared, source.read(wanted, number)?, join))
    })
    .collect()
}

fn load_crosswalks(
    loader: &mut Loader,
    selection: &Selection,
    offered: &[Vec<String>],
    own: &[String],
    Wanted { columns: wanted, codes, .. }: &Wanted,
) -> Result<Vec<Link>, Error> {
    let mut links = Vec::new();
    for (crosswalk, offered) in selection.crosswalks.iter().zip(offered) {
        if crosswalk.on.is_empty() {
            return Err(Error::new(
                "`data.crosswalks`: `on` needs a pair of columns, as in { ours = \"theirs\" }.",
            ));
        }
        let gained = |name: &&String| {
            wanted.contains(name) && !crosswalk.on.iter().any(|pair| pair == (*name, *name))
        };
        let gains: Vec<String> = offered.iter().filter(gained).cloned().collect();
        for name in gains.iter().filter(|name| own.contains(name)) {
            loader.warn(format!(
                "`{name}` of {} replaces the column of that name in {}.",
                crosswalk.table, selection.sources
            ));
        }
        let columns = crosswalk.on.values().chain(&crosswalk.share).chain(&gains);
        let codes = crosswalk.on.values().chain(codes);
        let frame = loader.load(
            &Selection::new("data.crosswalks", &crosswalk.table).columns(columns).codes(codes),
        )?;
        links.push(Link::crosswalk(crosswalk, &frame, &gains)?);
    }
    Ok(links)
}

/// Warns of how the rows of the source `ours` were matched, and counts those that were `dropped`.
/// Returns a sentence that names the unmatched keys, if there are any.
fn account_for_ours(
    loader: &mut Loader,
    link: &Link,
    ours: &str,
    dropped: &mut Vec<RowCount>,
) -> Option<String> {
    let Link { title, unmatched, .. } = link;
    if let Some([one, other]) = &link.respelled {
        loader.warn(format!(
            "{ours}: {one} was matched with {other} in {title}, as the same number. If they are two \
             codes, take one of them out of its file."
        ));
    }
    if unmatched.rows == 0 {
        return None;
    }
    let (verb, lost) =
        if link.keeps_unmatched() { ("kept", 0) } else { ("dropped", unmatched.rows) };
    RowCount::add(dropped, &format!("no match in {title}"), lost);
    let hint = format!(" Unmatched `{}`: {unmatched}", link.keys.join("`, `"));
    let rows = counted(unmatched.rows, "row");
    loader.warn(format!("{ours}: {verb} {rows} without a match in {title}.{hint}"));
    Some(hint)
}

/// The refusal of the selection at `key`, which has no rows.
fn none_left(key: &str, title: &str, dropped: &[RowCount], hint: &str) -> Error {
    if dropped.is_empty() {
        return Error::new(format!("`{key}`: {title} has a header, but no rows of data."));
    }
    let reason = |lost: &RowCount| {
        format!(" Dropped {}: {}.", counted(lost.rows as usize, "row"), lost.reason)
    };
    let reasons: String = dropped.iter().map(reason).collect();
    Error::new(format!("`{key}`: no rows of {title} are left.{reasons}{hint}"))
}

/// Warns of a joined source's rows that found no partner, or too many, and counts the former.
fn account_for_theirs(loader: &mut Loader, link: &Link) -> Vec<RowCount> {
    let (unused, keys, title) = (link.unused(), link.keys.join("`, `"), &link.title);
    if link.multiplied {
        loader.warn(format!("{title}: `{keys}` repeats on both sides of the join, so every pair of such rows became a row."));
    }
    let (verb, lost) =
        if link.join == Some(Join::Full) { ("kept", 0) } else { ("dropped", unused.rows) };
    if unused.rows > 0 {
        loader.warn(format!(
            "{title}: {verb} {} without a match in the other sources. Unmatched `{keys}`: {unused}",
            counted(unused.rows, "row")
        ));
    }
    let mut dropped = Vec::new();
    RowCount::add(&mut dropped, "no match in the other sources", lost);
    dropped
}
