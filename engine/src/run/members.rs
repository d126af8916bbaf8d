//! A worker's state for all the *members* of a definition: the submitted job, and the jobs whose
//! results it reads.

use isard_shared::{Key, Store};

use super::catalog::StoredInputs;
use super::keys::Keys;
use super::layout::Layout;
use super::session::Session;
use crate::data::Location;
use crate::fault::choices;
use crate::{Definition, Fault, Input, JobFile, Kinds};

pub(super) struct Members {
    pub(super) sessions: Vec<Session>,
    /// Positions in `sessions`. The members of a wave read only those of earlier waves.
    pub(super) waves: Vec<Vec<usize>>,
}

impl Members {
    pub(super) fn new(kinds: Kinds, definition: Definition) -> Result<Self, Fault> {
        let (mut sessions, mut waves) = (Vec::new(), Vec::<Vec<usize>>::new());
        let (mut keys, mut wave_of) = (Vec::new(), Vec::new());
        for (position, member) in definition.members.into_iter().enumerate() {
            let file = JobFile::parse(kinds, member.job.clone())?;
            let wave = member.upstream().map(|earlier| wave_of[earlier] + 1).max().unwrap_or(0);
            waves.resize_with(waves.len().max(wave + 1), Vec::new);
            waves[wave].push(position);
            wave_of.push(wave);
            keys.push(Keys::of(&file, &member, &keys, definition.attempt));
            sessions.push(Session::new(member, file, keys[position]));
        }
        Ok(Self { sessions, waves })
    }

    pub(super) fn inputs<'a>(&'a self, store: &'a Store, session: &'a Session) -> StoredInputs<'a> {
        let results = self.sessions.iter().map(|session| session.keys.result).collect();
        StoredInputs::new(store, &session.member, results)
    }

    /// The results that a member reads, directly or not, each once and the earliest first.
    pub(super) fn upstream_of(&self, session: &Session) -> Vec<Key> {
        let mut found = indexmap::IndexSet::new();
        self.add_upstream(session, &mut found);
        found.into_iter().collect()
    }

    fn add_upstream(&self, session: &Session, found: &mut indexmap::IndexSet<Key>) {
        for earlier in session.member.upstream().map(|position| &self.sessions[position]) {
            if !found.contains(&earlier.keys.result) {
                self.add_upstream(earlier, found);
                found.insert(earlier.keys.result);
            }
        }
    }

    /// Each of this member's tables that a later member reads, with the name of that member and the
    /// name by which it refers to this one.
    pub(super) fn readers(&self, position: usize) -> impl Iterator<Item = (&str, &str, &str)> {
        self.sessions.iter().map(|session| &session.member).flat_map(move |reader| {
            reader.inputs.iter().filter_map(move |input| match input {
                (Location::Job { job, table }, Input::Job(upstream)) if *upstream == position => {
                    Some((&**table, &*reader.job.name, &**job))
                }
                _ => None,
            })
        })
    }

    /// Refuses, before hours are spent, a later job that reads a table which this one will not write.
    pub(super) fn check_readers(&self, position: usize, layout: &Layout) -> Result<(), Fault> {
        let names = layout.tables.iter().map(|table| &*table.name);
        let written: Vec<&str> =
            names.filter(|it| self.sessions[position].file.writes(it)).collect();
        match self.readers(position).find(|(table, ..)| !layout.is_open && !written.contains(table))
        {
            Some((table, reader, job)) => Err(Fault::refused(format!(
                "{reader}: {job} writes no table `{table}`. {}",
                choices(table, &written)
            ))),
            None => Ok(()),
        }
    }
}
