//! The batch scripts of one job's cluster.
//!
//! Options are arguments of `sbatch`, since a user's `SBATCH_*` variables outrank `#SBATCH` lines.

use std::fmt;
use std::path::PathBuf;

use super::options::Options;
use crate::failure::Failure;
use crate::placement::order::{Order, RESTARTS};

pub(super) const COORDINATOR: &str = "coordinator";
pub(super) const WORKER: &str = "worker";

pub(super) fn job_name(order: &Order, part: &str) -> String {
    format!("{}-{part}", order.name())
}

/// One call of `sbatch`.
pub(super) struct Allocation {
    pub(super) arguments: Vec<String>,
    pub(super) script: String,
}

/// As it could be typed.
impl fmt::Display for Allocation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "sbatch {} <<'SCRIPT'\n{}SCRIPT\n", words(&self.arguments), self.script)
    }
}

pub(super) struct Scripts<'a> {
    options: &'a Options,
    order: &'a Order,
    /// This binary, which the nodes must see at the same path.
    program: String,
    /// Where the jobs run, and write their logs and the coordinator's address.
    folder: String,
}

impl<'a> Scripts<'a> {
    pub(super) fn new(
        options: &'a Options,
        order: &'a Order,
        folder: PathBuf,
    ) -> Result<Self, Failure> {
        let text = |path: std::io::Result<PathBuf>| match path {
            Ok(path) => Ok(path.display().to_string()),
            Err(error) => Err(Failure::system(format!("a path cannot be found: {error}"))),
        };
        let (program, folder) =
            (text(std::env::current_exe())?, text(std::path::absolute(folder))?);
        let in_scripts = [&program, &order.store.to_string()];
        if let Some(text) =
            in_scripts.into_iter().chain(&options.listen).find(|it| it.contains(['\n', '\r']))
        {
            return Err(Failure::refused(format!("{text:?} has a line break in it")));
        }
        // Slurm drops a backslash from a log's path, and with one it fills in no pattern.
        if folder.contains('\\') {
            return Err(Failure::refused(format!("{folder} has a backslash. Give other --logs.")));
        }
        Ok(Self { options, order, program, folder })
    }

    /// In full, since Slurm would read a `%` in the working folder as a pattern too.
    fn output(&self, pattern: &str) -> String {
        format!("output={}/{pattern}", self.folder.replace('%', "%%"))
    }

    pub(super) fn coordinator(&self) -> Allocation {
        let listen = self.options.listen.as_deref().unwrap_or("[::]:0");
        let mebibytes = self.order.coordinator_mebibytes;
        let settings = [format!("mem={mebibytes}M"), self.output("coordinator.log")];
        self.process(COORDINATOR, &["--listen", listen], 1, &settings)
    }

    /// They start once the coordinator has, so that none idles on the user's account.
    pub(super) fn workers(&self, coordinator: &str) -> Allocation {
        let Order { workers, threads, mebibytes, .. } = *self.order;
        let settings = [
            format!("mem={mebibytes}M"),
            self.output("worker-%a.log"),
            format!("array=0-{}", workers - 1),
            format!("dependency=after:{coordinator}"),
        ];
        let mut batch =
            self.process(WORKER, &["--threads", &threads.to_string()], threads, &settings);
        batch.arguments.extend(self.options.worker_sbatch.iter().cloned());
        batch
    }

    /// Cancels the workers that are left, running or queued, however the coordinator ends.
    pub(super) fn sweeper(&self, coordinator: &str, workers: &str) -> Allocation {
        let settings = [
            "time=5".into(),
            "mem=64M".into(),
            "output=/dev/null".into(),
            format!("dependency=afterany:{coordinator}"),
        ];
        self.batch("sweeper", &settings, &format!("exec scancel --quiet {workers}\n"))
    }

    /// Slurm requeues a job that it pre-empts, but not one that crashes. So the script starts isard
    /// again after any exit code but its own (0 to 3). It puts off SIGTERM until isard has drained.
    fn process(&self, command: &str, more: &[&str], cpus: u32, settings: &[String]) -> Allocation {
        let (job, store) = (self.order.job.as_str(), self.order.store.to_string());
        let common =
            [&self.program, command, "--job", job, "--store", &store, "--address-file", "address"];
        let command_line = words(&[&common, more].concat());
        let body = format!(
            r#"unset ISARD_TOKEN_FILE ISARD_TLS_CA ISARD_TLS_CERT ISARD_TLS_KEY
restarts={RESTARTS}
trap 'restarts=0' TERM
while :; do
  {command_line}
  code=$?
  [ "$code" -gt 3 ] && [ "$restarts" -gt 0 ] || exit "$code"
  restarts=$((restarts - 1))
done
"#
        );
        let mut all =
            vec![format!("cpus-per-task={cpus}"), "requeue".into(), "open-mode=append".into()];
        all.extend(self.order.minutes.map(|minutes| format!("time={minutes}")));
        all.extend_from_slice(settings);
        self.batch(command, &all, &body)
    }

    fn batch(&self, part: &str, settings: &[String], body: &str) -> Allocation {
        let Options { partition, account, sbatch, .. } = self.options;
        let mut arguments = vec![
            "--parsable".to_owned(),
            "--export=ALL".to_owned(),
            format!("--job-name={}", job_name(self.order, part)),
            format!("--chdir={}", self.folder),
            "--ntasks=1".to_owned(),
        ];
        arguments.extend(settings.iter().map(|it| format!("--{it}")));
        arguments.extend(partition.iter().map(|name| format!("--partition={name}")));
        arguments.extend(account.iter().map(|name| format!("--account={name}")));
        arguments.extend(sbatch.iter().cloned());
        Allocation { arguments, script: format!("#!/bin/sh\n{body}") }
    }
}

/// Each text as one word of the shell.
fn words(texts: &[impl AsRef<str>]) -> String {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "-_./:=,".contains(c);
    let word = |text: &str| match !text.is_empty() && text.chars().all(is_plain) {
        true => text.to_owned(),
        false => format!("'{}'", text.replace('\'', r"'\''")),
    };
    texts.iter().map(|text| word(text.as_ref())).collect::<Vec<_>>().join(" ")
}

#[cfg(test)]
mod tests {
    use std::process::Command;

    use super::*;

    #[test]
    fn the_shell_reads_back_any_text_as_it_was() {
        let texts = ["plain", "", "a b", "it's", "$(echo x) `echo y` $HOME", "\\\"; * ~ #", "a\nb"];
        let line = format!("printf '%s|' {}", words(&texts));
        let output = Command::new("sh").args(["-c", &line]).output().unwrap();
        assert_eq!(String::from_utf8(output.stdout).unwrap(), texts.join("|") + "|");
    }
}
