//! The step from a format-1 directory to format 2. The framing is the same, so the records here are made to order.

use std::ops::ControlFlow;

use super::{
    Batch, Journal, Kind, Position, Result,
    disk::Disk,
    files::{self, Durability, Segments},
    scan,
    segments::segment_name,
};
use crate::{
    market::SessionId,
    testing::disk::{Fault, SimulatedDisk},
};

fn record(position: Position) -> Vec<u8> {
    let mut batch = Batch::default();
    batch.add(Kind::Connected, SessionId(0), position, |bytes| bytes.put([7; 700]));
    batch.seal(position).unwrap().to_vec()
}

/// Three records, and then `tail`, in the newest segment or in one of its own.
fn format_1_directory(tail: &[u8], has_empty_segment: bool) -> SimulatedDisk {
    let disk = SimulatedDisk::default();
    let header = b"OUTCRYJL\x01\0\0\0";
    let mut records = Vec::new();
    for _ in 0..3 {
        records.extend(record(records.len() as u64));
    }
    disk.edit(&segment_name(0), |file| *file = [header, records.as_slice()].concat());
    let newest = if has_empty_segment { records.len() as u64 } else { 0 };
    disk.edit(&segment_name(newest), |file| {
        if has_empty_segment {
            file.extend(header);
        }
        file.extend(tail);
    });
    disk.reboot(Some(&mut || true));
    disk
}

/// How many records there are, and where they end.
fn read_all(disk: &SimulatedDisk) -> (usize, Position) {
    let mut found = (0, 0);
    let scanned = scan(&*Segments::new(disk.clone()), 0..Position::MAX, |record| {
        found = (found.0 + 1, record.end());
        Ok(ControlFlow::Continue(()))
    });
    scanned.unwrap();
    found
}

fn append_one(disk: &SimulatedDisk, durability: Durability) -> Result<()> {
    let (_, end) = read_all(disk);
    let Journal { mut store, .. } = files::resume(Segments::new(disk.clone()), end, durability, 16 * 1024)?;
    store.append(end, &record(end))
}

fn format_of(disk: &SimulatedDisk, position: Position) -> u8 {
    let names = disk.list().unwrap();
    let name = names.iter().rfind(|name| name.ends_with(".journal") && **name <= segment_name(position)).unwrap();
    disk.edit(name, |file| file[8])
}

#[test]
fn a_crash_at_any_step_loses_nothing_and_puts_no_new_record_under_the_old_format() {
    let old_end = 3 * record(0).len() as u64;
    let torn = &record(old_end)[..300];
    for tail in [&[], torn, &[0; 2000]] {
        for has_empty_segment in [false, true] {
            for durability in [Durability::Sync, Durability::Os] {
                for fault in [Fault::Crash, Fault::Full, Fault::FailedSync] {
                    for (step, seed) in (0..26).flat_map(|step| (0..4).map(move |seed| (step, seed))) {
                        let disk = format_1_directory(tail, has_empty_segment);
                        disk.arm(fault, step);
                        let is_stored = append_one(&disk, durability).is_ok() && durability == Durability::Sync;
                        let mut random = fastrand::Rng::with_seed(seed * 100 + u64::from(step));
                        disk.reboot(Some(&mut || random.bool()));

                        let (count, end) = read_all(&disk);
                        assert!(count == 4 || (count == 3 && !is_stored), "{fault:?} at {step} left {count}");
                        append_one(&disk, durability).unwrap();
                        assert_eq!(read_all(&disk).0, count + 1);
                        assert_eq!([0, old_end, end].map(|position| format_of(&disk, position)), [1, 2, 2]);
                    }
                }
            }
        }
    }
}
