//! A venue in a temporary directory, and the processes that run on it.

mod client;
pub mod database;
mod described;
mod relay;

use std::{
    fs,
    io::{Read, Write},
    net::{SocketAddr, TcpStream},
    path::{Path, PathBuf},
    process::{Child, Command, ExitStatus, Stdio},
    time::{Duration, Instant},
};

use serde_json::Value;
use tempfile::{NamedTempFile, TempDir};

pub use self::{
    client::{Client, Message, kill, order},
    described::DescribedApi,
    relay::Relay,
};

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_outcry");
pub const PASSWORD: &str = "correct-horse-battery";
pub const ANY_PORT: &str = "127.0.0.1:0";

/// Only a test that is failing waits this long.
pub const PATIENCE: Duration = Duration::from_secs(60);

const SECRETS: [(&str, &str); 6] = [
    ("TEST_PASSWORD", PASSWORD),
    ("TEST_MOC", "the-token-of-the-moc"),
    ("TEST_OFFICIAL", "the-token-of-the-official"),
    ("TEST_VIEWER", "the-token-of-the-viewer"),
    ("TEST_FIRM", "the-token-of-the-firm"),
    ("TEST_BROKER", "the-token-of-the-broker"),
];

pub fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub fn copy_files(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        fs::copy(entry.path(), to.join(entry.file_name())).unwrap();
    }
}

#[track_caller]
pub fn eventually<T>(what: &str, mut look: impl FnMut() -> Option<T>) -> T {
    let began = Instant::now();
    loop {
        if let Some(found) = look() {
            return found;
        }
        assert!(began.elapsed() < PATIENCE, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(5));
    }
}

#[track_caller]
pub fn assert_holds(text: &str, parts: &[&str]) {
    parts.iter().for_each(|part| assert!(text.contains(part), "no {part:?} in:\n{text}"));
}

pub struct Venue(TempDir);

impl Venue {
    pub fn new() -> Self {
        let venue = Self(tempfile::tempdir().unwrap());
        copy_files(&repository("tests/data/venue"), &venue.path(""));
        venue
    }

    /// With more tables at the end of its configuration.
    pub fn with(tables: &str) -> Self {
        let venue = Self::new();
        fs::write(venue.path("venue.toml"), venue.read("venue.toml") + tables).unwrap();
        venue
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    #[track_caller]
    pub fn edit(&self, old: &str, new: &str) {
        let text = self.read("venue.toml");
        assert_holds(&text, &[old]);
        fs::write(self.path("venue.toml"), text.replacen(old, new, 1)).unwrap();
    }

    /// A shell command in the venue's directory, with the program on its path.
    pub fn shell(&self, line: &str) -> Command {
        let programs = Path::new(PROGRAM).parent().unwrap().display();
        let mut command = Command::new("sh");
        command.args(["-c", line]).current_dir(self.0.path()).stdin(Stdio::null());
        command.envs(SECRETS).env("OUTCRY_TOKEN", SECRETS[1].1).env_remove("OUTCRY_LOG");
        command.env("PATH", format!("{programs}:{}", std::env::var("PATH").unwrap()));
        command
    }

    #[track_caller]
    pub fn run(&self, line: &str) -> String {
        finish(self.shell(line), true)
    }

    #[track_caller]
    pub fn fail(&self, line: &str) -> String {
        finish(self.shell(line), false)
    }

    pub fn spawn(&self, line: &str) -> Process {
        let log = NamedTempFile::new().unwrap();
        let file = fs::File::options().append(true).open(log.path()).unwrap();
        let mut command = self.shell(line);
        command.env("OUTCRY_LOG_FORMAT", "json").stdout(file.try_clone().unwrap()).stderr(file);
        Process { child: command.spawn().unwrap(), log }
    }

    pub fn serve(&self) -> Process {
        self.serve_with("")
    }

    pub fn serve_with(&self, flags: &str) -> Process {
        self.spawn(&format!("exec {} {flags}", serve_line()))
    }

    /// The segments of its journal, oldest first.
    pub fn segments(&self) -> Vec<PathBuf> {
        let paths = fs::read_dir(self.path("outcry-data")).unwrap().map(|entry| entry.unwrap().path());
        let mut paths: Vec<_> = paths.filter(|path| path.extension().is_some_and(|it| it == "journal")).collect();
        paths.sort();
        paths
    }
}

pub fn serve_line() -> String {
    format!("outcry serve --config venue.toml --fix-listen {ANY_PORT} --admin-listen {ANY_PORT}")
}

/// Returns all that it printed.
#[track_caller]
pub fn finish(mut command: Command, should_succeed: bool) -> String {
    let output = command.output().unwrap();
    let text = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    let is_right = output.status.success() == should_succeed && !text.contains("panicked");
    assert!(is_right, "{:?} ended with {}:\n{text}", command.get_args(), output.status);
    text
}

/// Dropping it is a SIGKILL.
pub struct Process {
    child: Child,
    log: NamedTempFile,
}

impl Process {
    pub fn log(&self) -> String {
        fs::read_to_string(self.log.path()).unwrap()
    }

    /// Waits until the log has said something so many times, and returns that line.
    #[track_caller]
    pub fn said(&self, text: &str, times: usize) -> String {
        eventually(text, || {
            let log = self.log();
            let mut lines = log.split_inclusive('\n').filter(|line| line.contains(text) && line.ends_with('\n'));
            lines.nth(times - 1).map(str::to_owned)
        })
    }

    #[track_caller]
    pub fn address(&self, listener: &str, index: usize) -> SocketAddr {
        let line: Value = serde_json::from_str(&self.said(&format!("listening for {listener}"), index + 1)).unwrap();
        line["address"].as_str().unwrap().parse().unwrap()
    }

    #[track_caller]
    pub fn fix(&self) -> SocketAddr {
        self.address("FIX", 0)
    }

    #[track_caller]
    pub fn admin(&self) -> SocketAddr {
        self.address("operators", 0)
    }

    pub fn signal(&self, name: &str) {
        let line = format!("kill -{name} {}", self.child.id());
        assert!(Command::new("sh").args(["-c", &line]).status().unwrap().success());
    }

    #[track_caller]
    pub fn wait(&mut self) -> ExitStatus {
        eventually("the process to end", || self.child.try_wait().unwrap())
    }

    #[track_caller]
    pub fn stop(mut self) {
        self.signal("TERM");
        assert!(self.wait().success());
    }

    /// `request` is such as `GET /healthz`. Returns the status and the body.
    pub fn http(&self, role: &str, request: &str, body: &str) -> (u16, String) {
        let headers = format!("Authorization: Bearer the-token-of-the-{role}\r\nContent-Length: {}", body.len());
        self.raw_http(&format!("{request} HTTP/1.1\r\nHost: test\r\nConnection: close\r\n{headers}\r\n\r\n{body}"))
    }

    pub fn raw_http(&self, request: &str) -> (u16, String) {
        let (mut socket, mut reply) = (TcpStream::connect(self.admin()).unwrap(), String::new());
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        socket.write_all(request.as_bytes()).unwrap();
        _ = socket.read_to_string(&mut reply);
        (reply[9..12].parse().unwrap(), reply.split_once("\r\n\r\n").unwrap().1.to_owned())
    }

    /// A call to the API, by the MOC, that must succeed.
    #[track_caller]
    pub fn api(&self, method: &str, path: &str, body: &str) -> Value {
        let (status, text) = self.http("moc", &format!("{method} /api/v1{path}"), body);
        assert!(status < 300, "{method} {path}: {status} {text}");
        serde_json::from_str(&text).unwrap()
    }

    /// Every page of a list.
    #[track_caller]
    pub fn list(&self, path: &str) -> Vec<Value> {
        let (mut items, mut after) = (Vec::new(), String::new());
        loop {
            let page = self.api("GET", &format!("{path}?limit=1000{after}"), "");
            items.extend_from_slice(page["items"].as_array().unwrap());
            match &page["next"] {
                Value::Null => return items,
                next => after = format!("&after={next}"),
            }
        }
    }

    /// The ClOrdIDs of a firm's open orders, oldest first.
    #[track_caller]
    pub fn open_orders(&self, firm: &str) -> Vec<String> {
        let orders = self.list(&format!("/participants/{firm}/orders"));
        orders.iter().map(|order| order["client_id"].as_str().unwrap().to_owned()).collect()
    }

    #[track_caller]
    pub fn await_state(&self, state: &str) {
        eventually(state, || self.http("", "GET /readyz", "").1.contains(state).then_some(()));
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
        if std::thread::panicking() {
            eprintln!("--- the log of process {}\n{}", self.child.id(), self.log());
        }
    }
}
