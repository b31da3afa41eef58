//! A private PostgreSQL cluster. Its programs must be on the path, or where Debian puts them.

use std::net::TcpListener;

use super::{ANY_PORT, Venue, finish};

pub struct Database {
    home: Venue,
    port: u16,
}

impl Database {
    pub fn start() -> Self {
        let (home, port) = (Venue::new(), TcpListener::bind(ANY_PORT).unwrap().local_addr().unwrap().port());
        home.run("outcry certs && if [ $(id -u) = 0 ]; then chown -R postgres .; fi");
        let database = Self { home, port };
        database.run("initdb --no-sync --auth=trust --username=outcry cluster");
        let settings = format!(
            "port = {port}\nlisten_addresses = '127.0.0.1'\nunix_socket_directories = ''\n\
             ssl = on\nssl_cert_file = '../certs/server.pem'\nssl_key_file = '../certs/server.key'\n"
        );
        std::fs::write(database.home.path("cluster/postgresql.auto.conf"), settings).unwrap();
        database.control("start");
        database
    }

    /// The server will not run as root.
    fn command(&self, line: &str) -> std::process::Command {
        let path = "PATH=$PATH:/usr/sbin:$(ls -d /usr/lib/postgresql/*/bin | tail -n 1)";
        self.home.shell(&format!("{path}; $([ $(id -u) = 0 ] && echo runuser -u postgres --) {line}"))
    }

    fn run(&self, line: &str) -> String {
        finish(self.command(line), true)
    }

    /// `immediate` is a crash.
    pub fn control(&self, action: &str) {
        self.run(&format!("pg_ctl --pgdata cluster --log log --wait --mode immediate {action}"));
    }

    pub fn url(&self) -> String {
        format!("postgres://outcry@127.0.0.1:{}/postgres", self.port)
    }

    pub fn ca(&self) -> String {
        self.home.path("certs/ca.pem").display().to_string()
    }

    pub fn sql(&self, statement: &str) -> String {
        self.run(&format!("psql -XAt {} -c \"{statement}\"", self.url()))
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        _ = self.command("pg_ctl --pgdata cluster --mode immediate stop").output();
    }
}
