//! What is stored never changes its meaning, and a reader that is too old says so.

mod samples;
mod values;

use std::collections::BTreeMap;

use super::{
    Message, Stored,
    wire::{put_bytes, put_number},
};
use crate::{
    engine::{
        recovery::{Outline, RecoveredState},
        snapshot::{self, Snapshot},
    },
    journal::{Archive, Batch, Error, FORMAT, Kind, Position},
    market::{Buffer, SessionId, Text},
    state::{Row, fact::Fact},
    testing::{ACME, Rig, open_journal, order},
};

/// Each sample's name and bytes. Journals hold such bytes, so lines are added and never changed.
const GOLDEN: &str = include_str!("tests/golden.txt");

#[test]
fn every_kind_is_stored_as_its_golden_bytes() {
    let mut golden: BTreeMap<_, _> = GOLDEN.lines().map(|line| line.split_once(' ').unwrap()).collect();
    let mut new_lines = String::new();
    for (name, bytes) in samples::all() {
        let hex: String = bytes.iter().map(|byte| format!("{byte:02x}")).collect();
        match golden.remove(name.as_str()) {
            Some(stored) => assert_eq!(hex, stored, "{name} is no longer stored as journals hold it"),
            None => new_lines += &format!("{name} {hex}\n"),
        }
    }
    assert!(new_lines.is_empty(), "add these lines to golden.txt:\n{new_lines}");
    assert!(golden.is_empty(), "journals hold these, and they have no sample: {golden:?}");
}

fn rig_with_an_order() -> Rig {
    let mut rig = Rig::new(&["FIRM"]);
    rig.ask("FIRM", &order("A", "buy 1 1 6", ACME), &["150=0"]);
    rig
}

fn archive(rig: &Rig) -> &dyn Archive {
    &*rig.engine.registry().writer.journal.archive
}

/// What a restart says of a journal that ends with this entry. A running standby must say the same.
fn error_after_entry(kind: Kind, write: impl FnOnce(&mut Buffer)) -> Error {
    let rig = rig_with_an_order();
    rig.disk.reboot(None);
    let (mut standby, mut journal) = open_journal(&rig.config, &rig.disk).unwrap();
    let mut batch = Batch::default();
    batch.add(kind, SessionId(0), 0, write);
    journal.store.append(standby.position, batch.seal(standby.position).unwrap()).unwrap();
    let error = RecoveredState::recover(&*journal.archive, Position::MAX).err().unwrap();
    assert_eq!(standby.follow(&*journal.archive, Position::MAX).unwrap_err().to_string(), error.to_string());
    error
}

#[track_caller]
fn assert_too_old(error: &Error, naming: &str) {
    let text = error.to_string();
    assert!(matches!(error, Error::UnknownContent { .. } | Error::NeedsVersion { .. }), "{text}");
    assert!(text.contains(naming) && !text.contains("damaged"), "{text}");
}

/// The numbers of `Fact::BackendReset` and `Fact::IdUsed`.
const BACKEND_RESET: u64 = 12;
const ID_USED: u64 = 5;

#[test]
fn a_later_field_kind_or_code_is_never_dropped_or_called_damage() {
    let later_field = |out: &mut Buffer| put_bytes(BACKEND_RESET, out, |out| put_number(77, 1, out));
    assert_too_old(&error_after_entry(Kind::Fact, later_field), "number 77 of BackendReset");
    assert_too_old(&error_after_entry(Kind::Fact, |out| put_bytes(777, out, |_| {})), "number 777 of Fact");
    let refused_with_later_code = |out: &mut Buffer| put_bytes(2, out, |out| put_number(1, 999, out));
    let id_used = |out: &mut Buffer| put_bytes(ID_USED, out, |out| put_bytes(2, out, refused_with_later_code));
    assert_too_old(&error_after_entry(Kind::Fact, id_used), "number 999 of RejectCode");
}

#[test]
fn a_later_kind_of_entry_or_minimum_version_says_that_the_reader_is_too_old() {
    let change_kind = |record: &mut Buffer| {
        let entry_header = 17;
        let start = record.len() - entry_header;
        record[start] = 200;
    };
    assert_too_old(&error_after_entry(Kind::Fact, change_kind), "an entry of kind 200");
    assert_too_old(&error_after_entry(Kind::MinimumVersion, |out| out.put(*b"99.10.0")), "Outcry 99.10.0 or later");
}

#[test]
fn a_fact_that_is_cut_short_is_damage() {
    let mut bytes = Fact::BackendReset { run: 300 }.to_bytes();
    bytes.pop();
    assert!(matches!(error_after_entry(Kind::Fact, |out| out.put_slice(&bytes)), Error::Damaged { .. }));
}

/// What a restart says of a snapshot whose one part is this.
fn error_for_snapshot(write: impl FnOnce(&mut Buffer)) -> Error {
    let rig = rig_with_an_order();
    let part = Buffer::collect(write);
    let length = (part.len() as u32).to_le_bytes();
    let mut bytes = [b"OUTCRYSN".as_slice(), &FORMAT.to_le_bytes(), &length, &part, &[0; 4]].concat();
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    archive(&rig).write_snapshot(rig.engine.registry().writer.position, &mut std::iter::once(bytes)).unwrap();
    RecoveredState::recover(archive(&rig), Position::MAX).err().unwrap()
}

#[test]
fn a_snapshot_from_a_later_version_is_not_passed_over_as_damaged() {
    assert_too_old(&error_for_snapshot(|out| Text::new(b"99.0.0").write(1, out)), "Outcry 99.0.0 or later");
    assert_too_old(&error_for_snapshot(|out| put_bytes(4, out, |out| put_bytes(777, out, |_| {}))), "777 of Row");
    assert_too_old(&error_for_snapshot(|out| put_number(77, 1, out)), "number 77");
}

#[test]
fn a_snapshot_of_several_parts_loads_whole_and_damage_to_a_late_part_is_found() {
    let mut rig = rig_with_an_order();
    let Snapshot { position, sessions, rows } = rig.engine.commit().unwrap().snapshot();
    let violations = (0..350).map(|number| Row::Violation { violation: values::violation(format!("{number:10000}")) });
    let mut rows: Vec<_> = rows.collect();
    let place = rows.iter().position(|row| matches!(row, Row::QuoteHistory { .. })).unwrap_or(rows.len());
    rows.splice(place..place, violations);
    let expected = Outline::new(&sessions, rows.iter().cloned());
    let size = Snapshot { position, sessions, rows: Box::new(rows.into_iter()) }.save(archive(&rig), None).unwrap();
    assert!(size > 3 << 20);
    assert_eq!(snapshot::load(archive(&rig), position).unwrap().outline().unwrap().difference(&expected), None);

    rig.disk.edit(&format!("{position:020}.snapshot"), |bytes| bytes[3 << 20] ^= 1);
    assert!(matches!(snapshot::load(archive(&rig), position), Err(Error::Damaged { .. })));
    rig.assert_recoverable();
}
