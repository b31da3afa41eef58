use std::{
    ops::ControlFlow,
    sync::{Arc, atomic::AtomicBool},
};

use super::{
    Archive, Batch, Kind, Position, Result,
    archive_directory::{Archived, Leaving},
    copying,
    files::{self, Durability, Segments},
    scan,
};
use crate::{
    market::SessionId,
    testing::disk::{Fault, SimulatedDisk},
};

/// Forty records of this byte. Returns it, and where each ends.
fn journal(filler: u8) -> (Arc<dyn Archive>, Vec<Position>) {
    let mut journal = files::resume(Segments::new(SimulatedDisk::default()), 0, Durability::Os, 1000).unwrap();
    let mut ends = vec![0];
    for index in 0..40 {
        let mut batch = Batch::default();
        batch.add(Kind::Connected, SessionId(0), 0, |out| out.put([filler; 100]));
        let record = batch.seal(ends[index]).unwrap();
        journal.store.append(ends[index], record).unwrap();
        ends.push(ends[index] + record.len() as u64);
    }
    (journal.archive, ends)
}

fn archive(journal: &dyn Archive, boundary: Position, disk: &SimulatedDisk) -> Result<Archived> {
    let leaving = Leaving { journal, boundary, snapshots: Vec::new() };
    leaving.add_to(&Segments::new(disk.clone()), 1000, &AtomicBool::new(false))
}

#[test]
fn what_is_said_to_be_archived_outlasts_a_power_cut_and_an_interrupted_move_is_taken_up() {
    let (journal, ends) = journal(1);
    for step in 0.. {
        let disk = SimulatedDisk::default();
        disk.arm(Fault::Crash, step);
        let is_finished = archive(&*journal, ends[30], &disk).is_ok();
        disk.reboot(Some(&mut || !is_finished && step % 2 == 0));
        if !is_finished {
            assert_eq!(archive(&*journal, ends[30], &disk).unwrap(), Archived::All);
        }
        let older = Segments::new(disk);
        assert_eq!(copying::first_difference(&*journal, &*older, 0..ends[30]).unwrap(), None);
        let end = scan(&*older, 0..Position::MAX, |_| Ok(ControlFlow::Continue(()))).unwrap();
        assert_eq!(end, super::Scanned::To(ends[30]));
        if is_finished {
            assert!(step > 10);
            break;
        }
    }
}

#[test]
fn another_journals_archive_or_one_that_would_have_a_gap_is_refused() {
    let (ours, ends) = journal(1);
    let disk = SimulatedDisk::default();
    archive(&*ours, ends[5], &disk).unwrap();
    let error = archive(&*journal(2).0, ends[30], &disk).unwrap_err();
    assert!(error.to_string().contains("another journal's"), "{error}");
    ours.prune(ends[20]).unwrap();
    let error = archive(&*ours, ends[30], &disk).unwrap_err();
    assert!(error.to_string().contains("but the journal begins at"), "{error}");
}
