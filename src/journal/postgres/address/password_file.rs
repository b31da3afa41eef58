//! libpq's password file, whose lines are `host:port:database:user:password`.

use std::{fs, io, os::unix::fs::PermissionsExt, path::Path};

/// As with libpq, a file that others can read is not used.
pub fn read(path: &Path) -> io::Result<String> {
    if fs::metadata(path)?.permissions().mode() & 0o077 != 0 {
        return Err(io::Error::other("others have access to it: give it mode 0600"));
    }
    fs::read_to_string(path)
}

/// `wanted` is the host, port, database and user. The first line that matches them holds.
pub fn find(contents: &str, wanted: [&str; 4]) -> Option<String> {
    let lines = contents.lines().filter(|line| !line.starts_with('#'));
    let is_match = |fields: &Vec<String>| fields.iter().zip(wanted).all(|(field, it)| field == "*" || field == it);
    lines.map(split).filter(|fields| fields.len() > wanted.len()).find(is_match)?.into_iter().nth(wanted.len())
}

/// A backslash makes the next character plain.
fn split(line: &str) -> Vec<String> {
    let mut fields = Vec::new();
    let mut field = String::new();
    let mut characters = line.chars();
    while let Some(character) = characters.next() {
        match character {
            ':' => fields.push(std::mem::take(&mut field)),
            '\\' => field.push(characters.next().unwrap_or('\\')),
            _ => field.push(character),
        }
    }
    fields.push(field);
    fields
}
