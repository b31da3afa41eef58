use std::time::Duration;

use super::{
    disk::{Directory, Disk},
    *,
};
use crate::testing::{self, ACME, Rig, disk::Fault, order};

/// Over several segments.
fn with_orders(count: usize) -> Rig {
    let mut rig = Rig::new(&["FIRM"]);
    (0..count).for_each(|id| _ = rig.ask("FIRM", &order(&id.to_string(), "buy 1 1 6", ACME), &["150=0"]));
    rig
}

fn files(rig: &Rig, ending: &str) -> Vec<String> {
    rig.disk.list().unwrap().into_iter().filter(|name| name.ends_with(ending)).collect()
}

fn open_orders(rig: &Rig) -> std::result::Result<usize, String> {
    let opened = testing::open_journal(&rig.config, &rig.disk);
    opened
        .map(|(mut recovered, _)| recovered.state().unwrap().orders.live_counts().0)
        .map_err(|error| error.to_string())
}

/// The last segment, and where in it the records end.
fn tail(rig: &Rig) -> (String, usize) {
    let name = files(rig, ".journal").pop().unwrap();
    let end = 12 + rig.engine.registry().writer.position - name[..20].parse::<u64>().unwrap();
    (name, end as usize)
}

#[test]
fn a_torn_last_record_is_trimmed_wherever_it_tore() {
    for missing in [1, 40, 300, 500] {
        let rig = with_orders(5);
        let (name, end) = tail(&rig);
        let torn = rig.disk.edit(&name, |file| {
            file.truncate(end - missing);
            file.clone()
        });
        assert_eq!(open_orders(&rig), Ok(4));
        let [left, aside] = [&name, &files(&rig, ".trimmed")[0]].map(|name| rig.disk.edit(name, |file| file.clone()));
        assert!(!aside.is_empty());
        assert_eq!([left, aside].concat(), torn);
    }
}

#[test]
fn bytes_beyond_a_blank_header_are_kept_aside_and_never_over_earlier_ones() {
    let rig = with_orders(1);
    let (name, end) = tail(&rig);
    for byte in [1, 2] {
        rig.disk.edit(&name, |file| {
            file.resize(end + 4000, 0);
            file[end + 600] = byte;
        });
        assert_eq!(open_orders(&rig), Ok(1));
    }
    let kept = files(&rig, ".trimmed").into_iter().map(|name| rig.disk.edit(&name, |file| file[600..].to_vec()));
    assert_eq!(kept.collect::<Vec<_>>(), [[2], [1]]);
}

#[test]
fn a_journal_short_of_its_seal_is_refused_even_after_a_later_crash() {
    let mut rig = with_orders(2);
    rig.engine.close().unwrap();
    let (name, end) = tail(&rig);
    let whole = rig.disk.edit(&name, |file| file.clone());
    rig.restart_after(Duration::ZERO);
    assert_eq!(tail(&rig).0, name);
    for length in 12..end {
        for zeros in [0, end - length].into_iter().filter(|&zeros| zeros == 0 || whole[length] != 0) {
            rig.disk.edit(&name, |file| *file = [&whole[..length], &vec![0; zeros]].concat());
            assert!(open_orders(&rig).unwrap_err().contains("sealed"), "{length} and {zeros}");
        }
    }
    for name in [files(&rig, ".journal"), files(&rig, ".newest")].concat() {
        rig.disk.remove(&name).unwrap();
    }
    assert!(open_orders(&rig).unwrap_err().contains("sealed"));
}

#[test]
fn a_resend_fills_the_gap_of_a_damaged_record_wherever_the_damage_is() {
    let mut rig = with_orders(40);
    let found = Arc::new(std::sync::Mutex::new(Vec::new()));
    let noted = Arc::clone(&found);
    let archive = Arc::clone(&rig.engine.registry().writer.journal.archive);
    archive.findings().listen(move |subject, _| noted.lock().unwrap().push(subject.to_owned()));
    let mut records = Vec::new();
    let scanned = scan(&*archive, 0..Position::MAX, |record| {
        let sent = record.entries().flatten().find(|entry| entry.kind == Kind::Sent);
        records.extend(sent.map(|entry| (entry.number, record.position..record.end())));
        Ok(ControlFlow::Continue(()))
    });
    scanned.unwrap();
    assert!(records.len() == 40 && files(&rig, ".journal").len() > 1);
    for (lost, record) in records {
        let name = files(&rig, ".journal").into_iter().rfind(|name| name[..20].parse::<u64>().unwrap() <= record.start);
        let name = name.unwrap();
        for position in [record.start, record.start + 9, record.end - 1] {
            let at = (12 + position - name[..20].parse::<u64>().unwrap()) as usize;
            rig.disk.edit(&name, |file| file[at] ^= 1);
            rig.send("FIRM", "35=2|7=2|16=41");
            let replies = rig.replies("FIRM");
            assert_eq!(replies.len(), 40);
            for (number, reply) in (2..).zip(&replies) {
                let msg_type = if number == lost { 4 } else { 8 };
                assert!(reply.has(&format!("35={msg_type}|34={number}")), "{reply:?}");
            }
            assert_eq!(std::mem::take(&mut *found.lock().unwrap()), [format!("position {}", record.start)]);
            rig.disk.edit(&name, |file| file[at] ^= 1);
        }
    }
}

#[test]
fn damage_to_any_byte_of_a_closed_journal_stops_the_start_and_names_the_place() {
    let mut rig = with_orders(2);
    rig.engine.close().unwrap();
    for name in files(&rig, ".journal") {
        let length = rig.disk.edit(&name, |file| file.iter().rposition(|&byte| byte != 0).unwrap());
        for at in 0..if name == tail(&rig).0 { tail(&rig).1 } else { length } {
            let before = rig.disk.edit(&name, |file| (file.clone(), file[at] ^= 0x40).0);
            let error = open_orders(&rig).unwrap_err();
            assert!(
                error.contains(&format!("data/{name}")) && (error.contains("offset") || (8..12).contains(&at)),
                "{at}: {error}"
            );
            assert_eq!(
                rig.disk.edit(&name, |file| std::mem::replace(file, before.clone())).len(),
                before.len(),
                "it was trimmed"
            );
        }
    }
}

#[test]
fn a_missing_segment_is_never_skipped() {
    for index in [0, 2, usize::MAX] {
        let rig = with_orders(100);
        let segments = files(&rig, ".journal");
        rig.disk.remove(&segments[index.min(segments.len() - 1)]).unwrap();
        assert!(open_orders(&rig).unwrap_err().contains("damaged"));
    }
}

#[test]
fn a_newer_format_is_refused_by_name() {
    let rig = with_orders(1);
    rig.disk.edit(&tail(&rig).0, |file| file[8] = 3);
    assert!(
        open_orders(&rig)
            .unwrap_err()
            .ends_with("is in journal format 3, but this version of Outcry reads only up to format 2")
    );
}

#[test]
fn a_full_disk_or_a_failed_sync_lets_nothing_out() {
    for fault in [Fault::Full, Fault::FailedSync] {
        let mut rig = with_orders(3);
        rig.disk.arm(fault, 0);
        rig.send("FIRM", &order("LOST", "buy 1 1 6", ACME));
        assert!(rig.engine.commit().is_err());
        rig.disk.reboot(None);
        let (recovered, _) = testing::open_journal(&rig.config, &rig.disk).unwrap();
        let session = &recovered.sessions[rig.id("FIRM").index()];
        assert_eq!((open_orders(&rig).unwrap(), session.next_in, session.next_out), (3, 5, 5));
    }
}

#[test]
fn two_gateways_cannot_open_one_directory() {
    let path = tempfile::tempdir().unwrap();
    let first = Directory::to_write(path.path()).unwrap();
    assert!(matches!(Directory::to_write(path.path()), Err(Error::InUse(_))));
    drop(first);
    assert!(Directory::to_write(path.path()).is_ok());
}

#[test]
fn a_damaged_snapshot_gives_way_to_the_journal() {
    let mut rig = with_orders(50);
    rig.save_snapshot(None);
    rig.disk.edit(&files(&rig, ".snapshot")[0], |file| file[100] ^= 1);
    assert_eq!(open_orders(&rig), Ok(50));
}

#[test]
fn retention_deletes_only_when_asked_and_a_resend_fills_the_gap() {
    let mut rig = with_orders(100);
    let segments = files(&rig, ".journal").len();
    for (id, keep_since) in [("A", None), ("B", None), ("C", Some(SystemTime::UNIX_EPOCH + Duration::from_secs(1)))] {
        assert!(files(&rig, ".journal").len() >= segments);
        rig.ask("FIRM", &order(id, "buy 1 1 6", ACME), &["150=0"]);
        rig.save_snapshot(keep_since);
    }
    assert!(files(&rig, ".journal").len() <= 2 && files(&rig, ".snapshot").len() == 3);
    rig.restart_after(Duration::ZERO);
    assert_eq!(rig.state().orders.live_counts().0, 103);
    rig.log_on("FIRM");
    rig.send("FIRM", "35=2|7=1|16=0");
    let replies = rig.replies("FIRM");
    assert!(replies[0].has("35=4|34=1") && replies.iter().any(|reply| reply.has("11=C|43=Y")), "{replies:#?}");
}
