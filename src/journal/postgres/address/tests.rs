use std::{fs, os::unix::fs::PermissionsExt};

use tokio_postgres::config::Host;

use super::*;

/// `variables` is such as `PGHOST=one PGPORT=7`.
fn address(url: &str, variables: &str) -> Result<Address, AddressError> {
    let pairs = || variables.split(' ').filter_map(|pair| pair.split_once('='));
    Address::in_environment(url, None, &|name| pairs().find(|pair| pair.0 == name).map(|pair| pair.1.to_owned()))
}

#[test]
fn each_host_keeps_its_port_and_the_shared_settings() {
    let url = "postgres://me:a?b@one:1,two/venue?sslmode=disable&connect_timeout=7&options=-c%20a%3D'b%5C'";
    let address = address(url, "PGPASSWORD=other PGAPPNAME=east").unwrap();
    assert_eq!(address.to_string(), "PostgreSQL database venue on one:1,two:5432");
    let second = &address.servers[1].config;
    assert_eq!(second.get_hosts(), [Host::Tcp("two".to_owned())]);
    assert_eq!(second.get_password(), Some(b"a?b".as_slice()));
    assert_eq!(second.get_options(), Some("-c a='b\\'"));
    assert_eq!(second.get_application_name(), Some("east"));
    assert_eq!(second.get_connect_timeout(), Some(&Duration::from_secs(7)));
    assert_eq!(second.get_keepalives_idle(), KEEPALIVE_IDLE);
}

#[test]
fn hosts_and_ports_come_from_the_url_and_then_from_the_environment() {
    for (url, variables, expected) in [
        ("one/db?port=7", "PGPORT=8", "db on one:7"),
        ("one:6/db?port=7", "", "db on one:7"),
        ("one:6,two/db", "PGPORT=8", "db on one:6,two:8"),
        ("/db?host=one,two&port=6,7", "", "db on one:6,two:7"),
        ("/db?host=one%2Ctwo&port=6", "", "db on one:6,two:6"),
        ("/db?host=one&port=6&host=two&port=7", "", "db on one:6,two:7"),
        ("one:6/db?host=two&port=7", "", "db on one:6,two:7"),
        (":6/db?host=/run/postgresql", "", "db on /run/postgresql:6"),
        ("[::1]:6,[::2]/db", "", "db on ::1:6,::2:5432"),
        ("/db?hostaddr=127.0.0.1", "", "db on 127.0.0.1:5432"),
        ("", "PGHOST=one,two PGPORT=6,7 PGDATABASE=db", "db on one:6,two:7"),
        ("one:6", "PGHOST=two PGHOSTADDR=x PGPORT=7,8 PGUSER=me PGSSLMODE= PGGSSENCMODE=disable", "me on one:6"),
    ] {
        let address = address(&format!("postgres://{url}"), variables).unwrap();
        assert_eq!(address.to_string(), format!("PostgreSQL database {expected}"), "{url}");
    }
}

#[test]
fn what_is_not_taken_is_named_without_the_password() {
    for (ending, variables, expected) in [
        ("@host/db?sslmode=verify-full", "", "sslmode=verify-full needs ca"),
        ("@host/db?sslmode=verify-ca", "", "sslmode=verify-ca needs ca"),
        ("@host/db", "PGSSLMODE=verify-full", "PGSSLMODE=verify-full needs ca"),
        ("@host/db?sslmode=require", "", "sslmode=require needs ca"),
        ("@host/db?requiressl=1", "", "sslmode=require needs ca"),
        ("@host/db?sslmode=sure", "", "must be disable"),
        ("@host/db", "PGSSLMODE=sure", "PGSSLMODE (sslmode) must be disable"),
        ("@host/db?sslrootcert=no%20such.pem", "", "no such.pem"),
        ("@host/db?sslrootcert=system", "", "sslrootcert in the journal's URL"),
        ("@host/db?sslcert=a&sslkey=b", "", "sslcert in the journal's URL needs ca"),
        ("@host/db?sslcert=a&sslrootcert=b", "", "needs sslkey too"),
        ("@host/db?sslpassword=secret", "", "sslpassword in the journal's URL is a parameter that"),
        ("@host/db?col%0Aour=red", "", "col\\nour in the journal's URL"),
        ("@host/db", "PGSSLCRL=revoked.pem", "PGSSLCRL (sslcrl) is a parameter that"),
        ("@host/db", "PGGSSENCMODE=require", "PGGSSENCMODE"),
        ("@host/db?connect_timeout=soon", "", "connect_timeout in the journal's URL"),
        ("@host/db?port=65536", "", "port in the journal's URL"),
        ("@/db?host=a,b,c&port=1,2", "", "one for each host"),
        ("@/db?host=a,,c", "", "is empty"),
        ("@a,b/db?hostaddr=127.0.0.1", "", "one address for each host"),
        ("@host/db?sslmode", "", "is not like"),
        ("@/db", "PGPORT=7", "no host"),
        ("@x@host/db", "", "%40"),
    ] {
        let error = address(&format!("postgres://me:secret{ending}"), variables).err().unwrap().to_string();
        assert!(error.contains(expected) && !error.contains("secret"), "{error}");
    }
}

#[test]
fn an_authority_in_the_environment_does_not_overrule_the_url() {
    let home = tempfile::tempdir().unwrap();
    let ca = home.path().join("ca.pem");
    fs::write(&ca, rcgen::generate_simple_self_signed(["host".to_owned()]).unwrap().cert.pem()).unwrap();
    for (ending, variables, expected) in [
        ("host/db", "PGSSLMODE=verify-full", SslMode::Require),
        ("host/db", "", SslMode::Prefer),
        ("host/db?sslmode=disable", "PGSSLMODE=verify-full", SslMode::Disable),
        ("%2Frun/db", "PGSSLMODE=verify-full", SslMode::Disable),
    ] {
        let variables = format!("{variables} PGSSLROOTCERT={}", ca.display());
        let address = address(&format!("postgres://{ending}"), &variables).unwrap();
        assert_eq!(address.servers[0].config.get_ssl_mode(), expected, "{ending}");
    }
}

#[test]
fn each_host_has_its_own_line_of_a_private_password_file() {
    let home = tempfile::tempdir().unwrap();
    let path = home.path().join(".pgpass");
    fs::write(&path, "#one:*:*:*:no\none:5432:db\none:*:db:you:no\none:5432:db:me:a\\:b\n*:7:*:me:c\n").unwrap();
    let url = "postgres://me@one,two:7,three/db";
    fs::set_permissions(&path, fs::Permissions::from_mode(0o644)).unwrap();
    let named = format!("PGPASSFILE={}", path.display());
    assert!(address(url, &named).err().unwrap().to_string().contains("0600"));
    fs::set_permissions(&path, fs::Permissions::from_mode(0o600)).unwrap();
    for variables in [named, format!("HOME={}", home.path().display())] {
        let address = address(url, &variables).unwrap();
        let passwords: Vec<_> = address.servers.iter().map(|server| server.config.get_password()).collect();
        assert_eq!(passwords, [Some(b"a:b".as_slice()), Some(b"c"), None]);
    }
}
