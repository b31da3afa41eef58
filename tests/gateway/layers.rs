//! No module may name one that it is meant to know nothing of.

use std::{fs, path::Path};

use crate::support::repository;

/// Each module, and those of the crate that it may use.
const MAY_USE: [(&str, &[&str]); 13] = [
    ("collections", &[]),
    ("market", &[]),
    ("rules", &["market"]),
    ("fix", &["market"]),
    ("session", &["market", "fix"]),
    ("mapping", &["market", "fix"]),
    ("journal", &["market"]),
    ("backend", &["market", "collections", "rules"]),
    ("state", &["market", "collections", "rules"]),
    ("gateway", &["market", "collections", "rules", "backend", "state"]),
    (
        "engine",
        &["market", "collections", "rules", "fix", "session", "mapping", "state", "gateway", "backend", "journal"],
    ),
    ("cluster", &["market", "state", "gateway", "engine", "journal"]),
    ("net", &["market", "fix", "session", "engine"]),
];

const OUTER: [&str; 5] = ["admin", "cli", "client", "config", "server"];

fn source(path: &Path) -> String {
    if path.file_stem().is_some_and(|name| name == "tests") {
        String::new()
    } else if let Ok(entries) = fs::read_dir(path) {
        entries.map(|entry| source(&entry.unwrap().path())).collect()
    } else {
        fs::read_to_string(path.with_extension("rs"))
            .unwrap()
            .lines()
            .filter(|line| !line.trim().starts_with("//"))
            .collect()
    }
}

/// The first name of each path under `crate::`, in a list or alone.
fn imports(source: &str) -> Vec<&str> {
    let mut names = Vec::new();
    for rest in source.split("crate::").skip(1) {
        let (mut starts, mut depth) = (vec![0], 0);
        for (at, letter) in rest.char_indices() {
            depth += i32::from(letter == '{') - i32::from(letter == '}');
            match (depth, letter) {
                (..=0, _) => break,
                (1, '{' | ',') => starts.push(at + 1),
                _ => {}
            }
        }
        names.extend(
            starts.iter().filter_map(|&at| rest[at..].trim_start().split(|it: char| !it.is_alphabetic()).next()),
        );
    }
    names
}

#[test]
fn each_module_uses_only_those_below_it() {
    assert_eq!(imports("use crate::{\n a::{b, c}, d::E }; crate::f::g(h, i)"), ["", "a", "d", "f"]);
    for (module, allowed) in MAY_USE {
        let source = source(&repository("src").join(module));
        let is_module = |name: &&str| OUTER.contains(name) || MAY_USE.iter().any(|(other, _)| other == name);
        for name in imports(&source).into_iter().filter(is_module) {
            assert!(name == module || allowed.contains(&name), "{module} uses {name}");
        }
    }
}
