//! The store keys of one member job's layout and result. They are computed from the definition,
//! before anything runs.

use isard_shared::Key;

use crate::step::encode;
use crate::{Input, JobFile, Member};

#[derive(Clone, Copy)]
pub(super) struct Keys {
    /// A hash of the kind's versions and of all that the member reads.
    pub(super) inputs: Key,
    /// It hashes what the job means, and not its comments or spacing.
    pub(super) layout: Key,
    /// It also hashes the job's text, which the report shows.
    pub(super) result: Key,
}

impl Keys {
    /// `earlier` are the keys of the members before this one, and `attempt` is the definition's.
    pub(super) fn of(
        file: &JobFile,
        member: &Member,
        earlier: &[Self],
        attempt: Option<u64>,
    ) -> Self {
        let hash_inputs = |upstream: fn(&Self) -> Key| {
            let inputs = member.inputs.iter().map(|(location, input)| match input {
                Input::Files(files) => (location, Key::of(&encode(files))),
                Input::Job(position) => (location, upstream(&earlier[*position])),
            });
            Key::of(&encode(&(file.kind.about().fingerprint(), inputs.collect::<Vec<_>>())))
        };
        let inputs = hash_inputs(|keys| keys.layout);
        let attempt = attempt.filter(|_| file.runs_programs());
        let layout = Key::of(&encode(&("layout", inputs, file.meaning, attempt)));
        let result = ("result", layout, &member.job, hash_inputs(|keys| keys.result));
        Self { inputs, layout, result: Key::of(&encode(&result)) }
    }

    /// The key of the list of columns that a task of the stage `read` has parsed.
    pub(super) fn parsed(self, task: usize) -> Key {
        Key::of(&encode(&("parsed", self.layout, task)))
    }
}
