//! The manual's commands, sample messages and settings.

use std::{collections::BTreeMap, fs};

use crate::support::*;

fn pages() -> Vec<String> {
    let paths = fs::read_dir(repository("docs")).unwrap().map(|entry| entry.unwrap().path());
    let paths = paths.filter(|path| path.extension().is_some_and(|it| it == "md")).chain([repository("README.md")]);
    paths.map(|path| fs::read_to_string(path).unwrap()).collect()
}

fn blocks<'a>(page: &'a str, language: &'a str) -> impl Iterator<Item = &'a str> {
    page.split("```").skip(1).step_by(2).filter_map(move |block| block.strip_prefix(language)?.strip_prefix('\n'))
}

/// Each page gets a demo venue. A command that would listen on a fixed port, or needs another service, has only its
/// flags checked here: other tests run those.
#[test]
fn the_commands_run() {
    let mut count = 0;
    for page in pages() {
        let venue = Venue::new();
        let gateway = venue.spawn(&format!("exec outcry serve --fix-listen {ANY_PORT} --admin-listen {ANY_PORT}"));
        let token = gateway.said("#token=", 1).split_once("#token=").unwrap().1.trim().to_owned();
        for line in blocks(&page, "sh").flat_map(str::lines) {
            let line = line.split(" # ").next().unwrap().replace("cargo run --release --", "outcry");
            let Some(command) = line.strip_prefix("outcry ").and_then(|rest| rest.split(' ').next()) else { continue };
            let listens = ["serve", "host", "echo", "certify", "check-backend", "hash-password"].contains(&command);
            let mut shell = venue.shell(&format!("{line}{}", if listens { " --help" } else { "" }));
            shell.env("OUTCRY_CONNECT", gateway.fix().to_string()).env("OUTCRY_TOKEN", &token);
            shell.env("OUTCRY_URL", format!("http://{}", gateway.admin()));
            finish(shell, true);
            count += 1;
        }
    }
    assert!(count > 20);
}

/// `NAME > fields` is sent, and `NAME < fields` must be in the next message that NAME gets. The venue has the page's
/// own sample settings too.
#[test]
fn the_sample_messages_get_the_replies_shown() {
    let mut count = 0;
    for page in pages().iter().filter(|page| blocks(page, "fix").next().is_some()) {
        let venue = Venue::with(&blocks(page, "toml").filter(|sample| !sample.contains("[venue]")).collect::<String>());
        let gateway = venue.serve_with("--test");
        let mut clients = BTreeMap::new();
        let text = blocks(page, "fix").collect::<String>().replace("\n    ", "");
        for line in text.lines() {
            let [name, way, fields] = line.splitn(3, ' ').collect::<Vec<_>>()[..] else { panic!("{line}") };
            if name == "wait" {
                gateway.api("POST", "/test/clock", &format!(r#"{{"advance_seconds": {way}}}"#));
                continue;
            }
            let client = clients.entry(name).or_insert_with(|| Client::at(gateway.fix(), name));
            if way == ">" {
                assert!(client.send(fields))
            } else {
                drop(client.expect(fields))
            }
            count += 1;
        }
    }
    assert!(count > 10);
}

#[test]
fn the_sample_settings_are_valid() {
    let pages = pages();
    let samples: Vec<_> = pages.iter().flat_map(|page| blocks(page, "toml")).collect();
    for sample in &samples {
        let venue = if sample.contains("[venue]") { Venue::new() } else { Venue::with(sample) };
        if sample.contains("[venue]") {
            fs::write(venue.path("venue.toml"), sample).unwrap();
        }
        venue.run("outcry certs --client BROKER --client gateway");
        venue.run("BROKER_PASSWORD=$TEST_PASSWORD DESK_TOKEN=$TEST_MOC outcry check --config venue.toml");
    }
    assert!(!samples.is_empty());
}
