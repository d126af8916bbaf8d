//! The *keeper*: a small supervisor process between a worker and a user's command. It makes sure
//! that the command does not outlive the worker, and that its children do not outlive the command.
//!
//! The keeper is this binary, started again. Its standard input is a pipe that only the worker
//! holds open, so it closes however the worker ends, even by SIGKILL. The keeper then kills the
//! command. On Linux it also adopts every orphan below it, and so finds the children that left the
//! command's process group. It tells the worker two lines: the command's id, then a [`Report`].

use std::ffi::OsString;
use std::io::{self, ErrorKind, Read, Write};
use std::os::unix::process::CommandExt;
use std::process::{Child, ChildStderr, Command, ExitCode, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, mpsc};
use std::time::Duration;
use std::{env, fs, thread};

use rustix::io::Errno;
use rustix::process::{Pid, Signal, WaitOptions, getpid, kill_process, kill_process_group, wait};
use serde::{Deserialize, Serialize};

/// The first argument of a keeper. The command follows.
pub(crate) const FLAG: &str = "--keep-program";
const STDERR_BYTES: usize = 2000;
/// How long to wait for the command's standard error to close, in case a process that could not be
/// found and killed still holds it.
const STDERR_PATIENCE: Duration = Duration::from_secs(2);
const BUSY_ATTEMPTS: usize = 100;
const PAUSE: Duration = Duration::from_millis(10);

/// Set once the worker has closed its end of the pipe.
static ABANDONED: AtomicBool = AtomicBool::new(false);

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Report {
    pub(crate) ending: Ending,
    /// The end of the command's standard error.
    pub(crate) stderr: String,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Ending {
    NotFound,
    NotExecutable,
    Unstartable(String),
    Exited(i32),
    Signalled(i32),
}

/// Does a keeper's work if this process was started as one. `main` calls it first.
pub fn serve() -> Option<ExitCode> {
    let mut arguments = env::args_os().skip(1);
    arguments.next().filter(|first| first == FLAG)?;
    let (folder, program) = (arguments.next()?, arguments.next()?);
    let report = keep(&program, &arguments.collect::<Vec<_>>());
    if ABANDONED.load(Ordering::SeqCst) {
        // The worker may be dead, and nobody will read the results.
        let _ = fs::remove_dir_all(folder);
    }
    tell(&serde_json::to_string(&report).unwrap_or_default());
    Some(ExitCode::SUCCESS)
}

fn tell(line: &str) {
    // A worker that is dead needs no answer.
    let _ = writeln!(io::stdout(), "{line}");
}

fn keep(program: &OsString, arguments: &[OsString]) -> Report {
    #[cfg(target_os = "linux")]
    let _ = rustix::process::set_child_subreaper(Some(getpid()));
    let mut child = match spawn(program, arguments) {
        Ok(child) => child,
        Err(error) => {
            let ending = match error.kind() {
                ErrorKind::NotFound => Ending::NotFound,
                ErrorKind::PermissionDenied => Ending::NotExecutable,
                _ => Ending::Unstartable(error.to_string()),
            };
            return Report { ending, stderr: String::new() };
        }
    };
    let id = Pid::from_child(&child);
    tell(&child.id().to_string());
    thread::spawn(move || {
        let _ = io::copy(&mut io::stdin(), &mut io::sink());
        ABANDONED.store(true, Ordering::SeqCst);
        let _ = kill_process(id, Signal::KILL);
    });
    let stderr = child.stderr.take().map(follow);
    let ending = wait_for(id);
    let _ = kill_process_group(id, Signal::KILL);
    kill_orphans();
    Report { ending, stderr: stderr.map(|finish| finish()).unwrap_or_default() }
}

fn spawn(program: &OsString, arguments: &[OsString]) -> io::Result<Child> {
    let mut command = Command::new(program);
    command.args(arguments).process_group(0);
    command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::piped());
    for _ in 0..BUSY_ATTEMPTS {
        match command.spawn() {
            // A process that another thread of the worker forked may hold our new file open.
            Err(error) if error.kind() == ErrorKind::ExecutableFileBusy => thread::sleep(PAUSE),
            other => return other,
        }
    }
    command.spawn()
}

/// Reads standard error in the background, and returns the function that gives its end.
fn follow(mut stderr: ChildStderr) -> impl FnOnce() -> String {
    let tail = Arc::new(Mutex::new(Vec::new()));
    let (written, (open, closed)) = (Arc::clone(&tail), mpsc::channel::<()>());
    thread::spawn(move || {
        let mut buffer = [0; 1 << 14];
        while let (Ok(count @ 1..), Ok(mut tail)) = (stderr.read(&mut buffer), written.lock()) {
            tail.extend_from_slice(&buffer[..count]);
            let excess = tail.len().saturating_sub(STDERR_BYTES);
            tail.drain(..excess);
        }
        drop(open);
    });
    move || {
        let _ = closed.recv_timeout(STDERR_PATIENCE);
        let tail = tail.lock().map(|tail| tail.clone()).unwrap_or_default();
        let cut = if tail.len() == STDERR_BYTES { "…" } else { "" };
        format!("{cut}{}", String::from_utf8_lossy(&tail).trim())
    }
}

/// Reaps adopted orphans too, so that a long command leaves no zombies.
fn wait_for(command: Pid) -> Ending {
    loop {
        match wait(WaitOptions::empty()) {
            Ok(Some((id, status))) if id == command => {
                return match status.terminating_signal() {
                    Some(signal) => Ending::Signalled(signal),
                    None => Ending::Exited(status.exit_status().unwrap_or(1)),
                };
            }
            Ok(_) | Err(Errno::INTR) => {}
            Err(error) => return Ending::Unstartable(error.to_string()),
        }
    }
}

/// Kills the adopted orphans. The children of each are then adopted in turn, so this repeats until
/// there are none.
fn kill_orphans() {
    while let Ok(reaped) = wait(WaitOptions::NOHANG) {
        if reaped.is_some() {
            continue;
        }
        let killed = children().filter(|&child| kill_process(child, Signal::KILL).is_ok());
        if killed.count() == 0 {
            return;
        }
        let _ = wait(WaitOptions::empty());
    }
}

fn children() -> impl Iterator<Item = Pid> {
    let own = getpid().as_raw_nonzero().to_string();
    fs::read_dir("/proc").into_iter().flatten().flatten().filter_map(move |entry| {
        let id = Pid::from_raw(entry.file_name().to_str()?.parse().ok()?)?;
        // As in `7 (a name) S 1 …`, where the parent follows the state.
        let stat = fs::read(entry.path().join("stat")).ok()?;
        let stat = String::from_utf8_lossy(&stat);
        (stat.rsplit_once(')')?.1.split_whitespace().nth(1)? == own).then_some(id)
    })
}
