//! Tasks' results to and from their gRPC form.

use isard_proto as wire;
use isard_proto::report::Verdict;

use crate::InvalidId;
use crate::plan::{Chains, Plan, Stage};
use crate::record::Delivered;
use crate::task::{Done, Next, TaskError};

impl From<Done> for Verdict {
    fn from(Done { reused, skipped, next }: Done) -> Self {
        let next = next.map(|next| match next {
            Next::Plan(plan) => wire::done::Next::Plan(plan.into()),
            Next::Delivered(Delivered { result, failures }) => {
                wire::done::Next::Delivered(wire::Delivered {
                    result: result.to_string(),
                    failures,
                })
            }
        });
        Self::Done(wire::Done { reused, skipped, next })
    }
}

impl TryFrom<wire::Done> for Done {
    type Error = InvalidId;

    fn try_from(wire::Done { reused, skipped, next }: wire::Done) -> Result<Self, InvalidId> {
        let next = match next {
            None => None,
            Some(wire::done::Next::Plan(plan)) => Some(Next::Plan(plan.into())),
            Some(wire::done::Next::Delivered(wire::Delivered { result, failures })) => {
                Some(Next::Delivered(Delivered { result: result.parse()?, failures }))
            }
        };
        Ok(Self { reused, skipped, next })
    }
}

impl From<TaskError> for Verdict {
    fn from(error: TaskError) -> Self {
        match error {
            TaskError::Refused(cause) => Self::Refused(cause),
            TaskError::Lost(cause) => Self::Lost(cause),
            TaskError::Unavailable(cause) => Self::Unavailable(cause),
            TaskError::Denied(cause) => Self::Denied(cause),
            TaskError::Fatal(cause) => Self::Fatal(cause),
        }
    }
}

impl From<Plan> for wire::Plan {
    fn from(Plan { context, stages }: Plan) -> Self {
        let run = |Chains { count, length }| wire::Chains { count, length };
        let stage = |Stage { name, seconds, chains }| wire::Stage {
            name,
            seconds,
            chains: chains.into_iter().map(run).collect(),
        };
        Self { context, stages: stages.into_iter().map(stage).collect() }
    }
}

impl From<wire::Plan> for Plan {
    fn from(plan: wire::Plan) -> Self {
        let stages = plan.stages.into_iter().map(|stage| {
            let runs =
                stage.chains.iter().map(|run| Chains { count: run.count, length: run.length });
            Stage { chains: runs.collect(), name: stage.name, seconds: stage.seconds }
        });
        Self { stages: stages.collect(), context: plan.context }
    }
}
