//! A child process that answers each line with a line, and cannot outlive this one.

use std::{
    io::{self, Read, Write},
    os::unix::process::CommandExt,
    process::{Child, ChildStdin, ChildStdout, Command, Stdio},
    time::{Duration, Instant},
};

use rustix::{
    event::{PollFd, PollFlags, Timespec, poll},
    io::Errno,
    process::{Pid, Signal, kill_process_group},
};

use super::runner::EngineError;
use crate::market::excerpt;

/// Room for a million fills.
const MAX_LINE_BYTES: usize = 64 << 20;
const READ_BYTES: usize = 16 << 10;

/// How long a process that has closed a pipe is given to end, so that its exit status can be reported.
const EXIT_WAIT: Duration = Duration::from_millis(50);

/// The guard's input closes when this process ends, even by SIGKILL. It then kills its process group, which holds the
/// engine and whatever that has started. An engine that hangs would never notice its own input closing.
const GUARD: &str = "trap '' HUP INT TERM; read -r line; kill -s KILL 0";

/// Dropping it kills the process, and all that it has started.
pub struct Process {
    input: ChildStdin,
    output: ChildStdout,
    child: GroupMember,
    guard: GroupMember,
}

struct GroupMember {
    process: Child,
    group: Pid,
}

impl Drop for GroupMember {
    fn drop(&mut self) {
        _ = kill_process_group(self.group, Signal::KILL);
        _ = self.process.kill();
        _ = self.process.wait();
    }
}

fn shell(script: &str) -> Command {
    let mut command = Command::new("/bin/sh");
    command.arg("-c").arg(script).stdin(Stdio::piped());
    command
}

impl Process {
    pub fn start(command: &str) -> io::Result<Self> {
        let guard = shell(GUARD).stdout(Stdio::null()).stderr(Stdio::null()).process_group(0).spawn()?;
        let group = Pid::from_child(&guard);
        let guard = GroupMember { process: guard, group };
        let child = shell(command).stdout(Stdio::piped()).process_group(group.as_raw_pid()).spawn()?;
        let mut child = GroupMember { process: child, group };
        let input = child.process.stdin.take().expect("it was piped");
        let output = child.process.stdout.take().expect("it was piped");
        // One line at a time never fills a pipe, unless the engine answers without reading.
        rustix::io::ioctl_fionbio(&input, true)?;
        Ok(Self { input, output, child, guard })
    }

    /// `request` ends with a newline. The answer has none.
    pub fn ask(&mut self, request: &[u8], timeout: Duration) -> Result<Vec<u8>, EngineError> {
        let deadline = Instant::now() + timeout;
        self.input.write_all(request).map_err(|error| self.explain(error))?;
        let mut line = Vec::new();
        loop {
            let wait = deadline.saturating_duration_since(Instant::now());
            let searched = line.len();
            self.read(&mut line, wait)?;
            match memchr::memchr(b'\n', &line[searched..]).map(|at| searched + at) {
                Some(end) if end + 1 == line.len() => {
                    line.truncate(end);
                    return Ok(line);
                }
                Some(_) => return Err(nonsense(&line, "one call gets one line")),
                None if line.len() > MAX_LINE_BYTES => return Err(nonsense(&line, "the line is over 64 MiB")),
                None if wait.is_zero() => return Err(EngineError::Silent(timeout)),
                None => {}
            }
        }
    }

    /// Watches for so long that it neither ends nor speaks unasked.
    pub fn watch(&mut self, time: Duration) -> Result<(), EngineError> {
        let mut unasked = Vec::new();
        self.read(&mut unasked, time)?;
        if !unasked.is_empty() {
            return Err(nonsense(&unasked, "no call was waiting for an answer"));
        }
        for member in [&mut self.child, &mut self.guard] {
            if let Some(status) = member.process.try_wait().map_err(EngineError::Unreachable)? {
                return Err(EngineError::Ended(status));
            }
        }
        Ok(())
    }

    /// Appends whatever comes first, if anything comes in time.
    fn read(&mut self, text: &mut Vec<u8>, wait: Duration) -> Result<(), EngineError> {
        let wait = Timespec::try_from(wait).map_err(|error| EngineError::Unreachable(io::Error::other(error)))?;
        match poll(&mut [PollFd::new(&self.output, PollFlags::IN)], Some(&wait)) {
            Ok(0) | Err(Errno::INTR) => return Ok(()),
            Ok(_) => {}
            Err(error) => return Err(EngineError::Unreachable(error.into())),
        }
        let mut bytes = [0; READ_BYTES];
        match self.output.read(&mut bytes) {
            Ok(0) => Err(self.explain(io::Error::other("it has closed its standard output"))),
            Ok(count) => {
                text.extend_from_slice(&bytes[..count]);
                Ok(())
            }
            Err(error) => Err(self.explain(error)),
        }
    }

    /// A broken pipe mostly means that the process has ended, and then its status says more.
    fn explain(&mut self, error: io::Error) -> EngineError {
        let started = Instant::now();
        while started.elapsed() < EXIT_WAIT {
            if let Ok(Some(status)) = self.child.process.try_wait() {
                return EngineError::Ended(status);
            }
            std::thread::sleep(Duration::from_millis(1));
        }
        EngineError::Unreachable(error)
    }
}

pub fn nonsense(line: &[u8], why: &str) -> EngineError {
    EngineError::Nonsense { line: excerpt(line), why: why.to_owned() }
}
