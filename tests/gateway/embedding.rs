//! The library, as a program that embeds the gateway sees it.

use std::{fs, net::SocketAddr, path::Path};

use outcry::{Config, ErrorKind, Server};

use crate::support::*;

fn demo_in(directory: &Path) -> Config {
    let any_port: SocketAddr = ANY_PORT.parse().unwrap();
    Config::demo().unwrap().with_data_dir(directory).with_fix_listen(any_port).with_admin_listen(any_port)
}

fn failure_of(config: Config) -> ErrorKind {
    Server::start(config).unwrap_err().kind()
}

#[test]
fn an_errors_kind_tells_a_journal_in_use_from_a_damaged_one() {
    let venue = Venue::new();
    let data = venue.path("outcry-data");
    let server = Server::start(demo_in(&data)).unwrap();
    assert_eq!(failure_of(demo_in(&data)), ErrorKind::JournalInUse);
    assert_eq!(failure_of(demo_in(&venue.path("other")).with_fix_listen(server.fix_address())), ErrorKind::Address);
    server.stop().unwrap();

    let segment = venue.segments().remove(0);
    let mut bytes = fs::read(&segment).unwrap();
    bytes.truncate(100);
    fs::write(&segment, &bytes).unwrap();
    assert_eq!(failure_of(demo_in(&data)), ErrorKind::JournalDamaged);
}

#[test]
fn a_missing_file_or_secret_is_a_fault_of_the_configuration() {
    let venue = Venue::new();
    assert_eq!(Config::load(venue.path("missing.toml")).unwrap_err().kind(), ErrorKind::Configuration);
    venue.edit("TEST_PASSWORD", "A_VARIABLE_THAT_IS_NOT_SET");
    assert_eq!(failure_of(Config::load(venue.path("venue.toml")).unwrap()), ErrorKind::Configuration);
}
