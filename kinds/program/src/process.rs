//! The worker's side of running a command: its environment, its time limit, and how it ended.

use std::io::{self, Read};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};
use std::{env, thread};

use isard_engine::Fault;
use isard_shared::StoreError;
use rustix::process::{Pid, Signal, kill_process_group};

use crate::keeper::{self, Ending, Report};
use crate::spec::Settings;

const THREAD_VARIABLES: [&str; 3] = ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"];
const SECRET_PREFIXES: [&str; 2] = ["AWS_", "ISARD_TOKEN"];
/// How often a cancellation and the time limit are looked for.
const POLL: Duration = Duration::from_millis(50);

pub(crate) struct Ran {
    /// The error is the worker's own, as when it may start no more processes.
    report: io::Result<Report>,
    is_late: bool,
}

/// Returns once the command and all its children have ended. So does a cancellation.
pub(crate) fn run(command: &[String], folder: &Path, time_limit: Option<Duration>) -> Ran {
    let mut is_late = false;
    let report = Keeper::start(command, folder).and_then(|mut keeper| {
        let (started, told) = (Instant::now(), keeper.listen()?);
        loop {
            match told.recv_timeout(POLL) {
                Err(RecvTimeoutError::Timeout) => isard_stop::check(),
                lines => return keeper.report(&lines.unwrap_or_default()),
            }
            if time_limit.is_some_and(|limit| started.elapsed() > limit) {
                is_late = true;
                keeper.let_go();
            }
        }
    });
    Ran { report, is_late }
}

struct Keeper(Child);

impl Keeper {
    fn start(command: &[String], folder: &Path) -> io::Result<Self> {
        // The link holds even if the binary has been replaced since the worker started.
        let link = Some(PathBuf::from("/proc/self/exe")).filter(|link| link.exists());
        let mut keeper = Command::new(link.map_or_else(env::current_exe, Ok)?);
        keeper.arg0("program-keeper").arg(keeper::FLAG).arg(folder).args(command);
        keeper
            .current_dir(folder)
            .env("PWD", folder)
            .envs(THREAD_VARIABLES.map(|name| (name, "1")));
        for (name, _) in env::vars_os() {
            if SECRET_PREFIXES.iter().any(|prefix| name.to_string_lossy().starts_with(prefix)) {
                keeper.env_remove(name);
            }
        }
        // In a group of its own, so that it outlives a signal to the worker's.
        keeper.process_group(0).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
        keeper.spawn().map(Self)
    }

    /// All that the keeper tells, once it has ended.
    fn listen(&mut self) -> io::Result<mpsc::Receiver<String>> {
        let (tell, told) = mpsc::channel();
        let mut output = self.0.stdout.take().ok_or(io::ErrorKind::BrokenPipe)?;
        thread::Builder::new().spawn(move || {
            let mut lines = String::new();
            let _ = output.read_to_string(&mut lines);
            let _ = tell.send(lines);
        })?;
        Ok(told)
    }

    fn report(&mut self, lines: &str) -> io::Result<Report> {
        let status = self.0.wait()?;
        if let Some(Ok(report)) = lines.lines().last().map(serde_json::from_str) {
            return Ok(report);
        }
        // The keeper itself was killed, and has left the command to us.
        if let Some(command) = lines.trim().parse().ok().and_then(Pid::from_raw) {
            let _ = kill_process_group(command, Signal::KILL);
        }
        match status.signal() {
            Some(signal) => Ok(Report { ending: Ending::Signalled(signal), stderr: String::new() }),
            None => Err(io::Error::other(format!("its keeper ended with {status}"))),
        }
    }

    /// Has the keeper end the command.
    fn let_go(&mut self) {
        self.0.stdin = None;
    }
}

impl Drop for Keeper {
    fn drop(&mut self) {
        self.let_go();
        let _ = self.0.wait();
    }
}

impl Ran {
    pub(crate) fn was_told_to_stop(&self) -> bool {
        let terminated = Ending::Signalled(Signal::TERM.as_raw());
        self.report.as_ref().is_ok_and(|report| report.ending == terminated)
    }

    /// A command that ran and failed is a [`Fault::Failed`]. One that cannot start ends the job.
    pub(crate) fn succeeded(&self, settings: &Settings) -> Result<(), Fault> {
        let report = self.report.as_ref().map_err(|error| {
            StoreError::Unavailable(format!("this worker cannot run a command: {error}"))
        })?;
        let program = &settings.command[0];
        let unstartable = |cause: &str| {
            Fault::key("program.command", format!("cannot start: `{program}` {cause}."))
        };
        let cause = match &report.ending {
            Ending::NotFound => return Err(unstartable(&not_found(settings))),
            Ending::NotExecutable => {
                return Err(unstartable("may not be run. Give it a run bit, with chmod +x"));
            }
            Ending::Unstartable(error) => return Err(unstartable(&format!("gives: {error}"))),
            _ if self.is_late => {
                format!("passed its time limit of {}", settings.time_limit.as_deref().unwrap_or(""))
            }
            Ending::Exited(0) => return Ok(()),
            Ending::Exited(code) => format!("ended with exit code {code}"),
            Ending::Signalled(signal) if *signal == Signal::KILL.as_raw() => {
                format!("was killed by signal {signal}, perhaps for want of memory")
            }
            Ending::Signalled(signal) => format!("was killed by signal {signal}"),
        };
        Err(Fault::failed(self.with_stderr(format!("the command {cause}."))))
    }

    pub(crate) fn with_stderr(&self, cause: String) -> String {
        match &self.report {
            Ok(Report { stderr, .. }) if !stderr.is_empty() => {
                format!("{cause} Its standard error ends:\n{stderr}")
            }
            _ => cause,
        }
    }
}

fn not_found(settings: &Settings) -> String {
    match &settings.command[0] {
        program if settings.files.contains(program) && !program.contains('/') => {
            format!("is not on the worker's PATH. To run the file of that name, write ./{program}")
        }
        program if program.contains(' ') => {
            "is not found. No shell reads the command, so list each argument by itself".to_owned()
        }
        program if program.contains('/') => {
            "is not found, or the interpreter on its first line is not. List it in \
             `program.files`, or install it on every worker"
                .to_owned()
        }
        _ => "is not found on the worker's PATH. Install it on every worker; on Kubernetes, give \
              --image an image that has it"
            .to_owned(),
    }
}
