//! A private PostgreSQL cluster. Its programs must be on the path, or where Debian puts them.

use std::{
    fmt::Write,
    fs,
    net::{SocketAddr, TcpListener},
    path::Path,
};

use super::{ANY_PORT, Process, Venue, eventually, finish};

const PATH: &str = "PATH=$PATH:/usr/sbin:$(ls -d /usr/lib/postgresql/*/bin | tail -n 1)";

/// As Outcry 0.1.0 made them.
const FORMAT_1_TABLES: &str = "
    CREATE TABLE outcry_head (
        only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
        format integer NOT NULL,
        epoch bigint NOT NULL DEFAULT 0,
        position bigint NOT NULL DEFAULT 0,
        beat bigint NOT NULL DEFAULT 0
    );
    CREATE TABLE outcry_records (
        position bigint PRIMARY KEY,
        written timestamptz NOT NULL DEFAULT now(),
        record bytea NOT NULL
    );
    CREATE TABLE outcry_snapshots (position bigint, part integer, bytes bytea NOT NULL, PRIMARY KEY (position, part));
    ALTER TABLE outcry_records ALTER record SET STORAGE EXTERNAL;
    ALTER TABLE outcry_snapshots ALTER bytes SET STORAGE EXTERNAL;";

pub struct Database {
    home: Venue,
    pub address: SocketAddr,
}

impl Database {
    pub fn start() -> Self {
        Self::start_from("initdb --no-sync --auth=trust --username=outcry cluster")
    }

    /// A streaming replica, which is not synchronous unless the primary is told so.
    pub fn start_replica(&self) -> Self {
        Self::start_from(&format!("pg_basebackup -R --no-sync --checkpoint=fast -D cluster -d {}", self.url()))
    }

    fn start_from(make_cluster: &str) -> Self {
        let home = Venue::new();
        let address = TcpListener::bind(ANY_PORT).unwrap().local_addr().unwrap();
        home.run("outcry certs && if [ $(id -u) = 0 ]; then chown -R postgres .; fi");
        let database = Self { home, address };
        database.run(make_cluster);
        let settings = format!(
            "port = {}\nlisten_addresses = '127.0.0.1'\nunix_socket_directories = ''\n\
             ssl = on\nssl_cert_file = '../certs/server.pem'\nssl_key_file = '../certs/server.key'\n",
            address.port()
        );
        let file = "cluster/postgresql.auto.conf";
        fs::write(database.home.path(file), database.home.read(file) + &settings).unwrap();
        database.control("start");
        database
    }

    /// The server will not run as root.
    fn command(&self, line: &str) -> std::process::Command {
        self.home.shell(&format!("{PATH}; $([ $(id -u) = 0 ] && echo runuser -u postgres --) {line}"))
    }

    fn run(&self, line: &str) -> String {
        finish(self.command(line), true)
    }

    /// `immediate` is a crash.
    pub fn control(&self, action: &str) {
        self.run(&format!("pg_ctl --pgdata cluster --log log --wait --mode immediate {action}"));
    }

    pub fn url(&self) -> String {
        format!("postgres://outcry@{}/postgres", self.address)
    }

    pub fn ca(&self) -> String {
        self.path("certs/ca.pem")
    }

    /// Runs a command among the server's files, as their owner, and then restarts the server.
    pub fn change_files(&self, line: &str) {
        self.run(&format!("sh -c '{line}'"));
        self.control("restart");
    }

    pub fn path(&self, name: &str) -> String {
        self.home.path(name).display().to_string()
    }

    /// From now on, each commit waits for the replica.
    pub fn start_synchronous_replica(&self) -> Self {
        let replica = self.start_replica();
        self.set("synchronous_standby_names", "*");
        self.await_true("SELECT sync_state = 'sync' FROM pg_stat_replication");
        replica
    }

    /// Waits for a statement with these words to wait for the replica, and cancels its wait.
    pub fn cancel_wait_for_replica(&self, words: &str) {
        self.await_true(&format!(
            "SELECT bool_or(pg_cancel_backend(pid)) FROM pg_stat_activity
             WHERE wait_event = 'SyncRep' AND query LIKE '%{words}%'"
        ));
    }

    pub fn sql(&self, statement: &str) -> String {
        self.run(&format!("psql -XAt {} -c \"{statement}\"", self.url()))
    }

    #[track_caller]
    pub fn await_true(&self, query: &str) {
        eventually(query, || (self.sql(query) == "t\n").then_some(()));
    }

    /// Changes one of the server's settings, and reloads them.
    pub fn set(&self, name: &str, value: &str) {
        self.sql(&format!("ALTER SYSTEM SET {name} = '{value}'"));
        self.control("reload");
        self.await_true(&format!("SELECT current_setting('{name}') = '{value}'"));
    }

    /// Runs a statement in a transaction that stays open, with its snapshot, until [`commit_held`](Self::commit_held).
    pub fn hold(&self, statement: &str) -> Process {
        let script = format!(
            "BEGIN ISOLATION LEVEL REPEATABLE READ; {statement};
             DO 'BEGIN PERFORM pg_sleep(600); EXCEPTION WHEN query_canceled THEN NULL; END'; COMMIT"
        );
        let process = self.home.spawn(&format!("{PATH}; exec psql -X {} -c \"{script}\"", self.url()));
        self.await_true("SELECT count(*) = 1 FROM pg_stat_activity WHERE wait_event = 'PgSleep'");
        process
    }

    pub fn commit_held(&self) {
        self.sql("SELECT pg_cancel_backend(pid) FROM pg_stat_activity WHERE wait_event = 'PgSleep'");
    }

    /// Stores a format-1 directory's records and snapshots as Outcry 0.1.0 would have.
    pub fn load_format_1(&self, directory: &Path) {
        let hex = |bytes: &[u8]| bytes.iter().map(|byte| format!("{byte:02x}")).collect::<String>();
        let mut records = String::new();
        let mut snapshots = String::new();
        let mut end = 0;
        for path in fs::read_dir(directory).unwrap().map(|entry| entry.unwrap().path()) {
            let bytes = fs::read(&path).unwrap();
            let name = path.file_name().unwrap().to_str().unwrap();
            if let Some(position) = name.strip_suffix(".snapshot") {
                // Smaller parts than it made, so that there are several.
                for (part, bytes) in bytes.chunks(50_000).enumerate() {
                    writeln!(snapshots, "{position}\t{part}\t\\\\x{}", hex(bytes)).unwrap();
                }
            } else if let Some(start) = name.strip_suffix(".journal") {
                let mut position: usize = start.parse().unwrap();
                let mut rest = &bytes[12..];
                while let Some(length @ 1..) = rest.first_chunk().map(|&length| u32::from_le_bytes(length) as usize) {
                    let record = rest.split_off(..20 + length).unwrap();
                    writeln!(records, "{position}\t\\\\x{}", hex(record)).unwrap();
                    position += record.len();
                }
                end = end.max(position);
            }
        }
        let script = format!(
            "{FORMAT_1_TABLES}\nINSERT INTO outcry_head (format, epoch, position) VALUES (1, 3, {end});\n\
             COPY outcry_records (position, record) FROM stdin;\n{records}\\.\n\
             COPY outcry_snapshots FROM stdin;\n{snapshots}\\.\n"
        );
        fs::write(self.home.path("load.sql"), script).unwrap();
        self.run(&format!("psql -Xq -v ON_ERROR_STOP=1 {} -f load.sql", self.url()));
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        _ = self.command("pg_ctl --pgdata cluster --mode immediate stop").output();
    }
}
