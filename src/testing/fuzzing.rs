//! The bodies of the fuzz targets. `fuzz/` runs them under libFuzzer, and the tests below with seeded mutations.

use std::time::Duration;

use crate::{
    engine::{audit::AuditReader, recovery::RecoveredState},
    fix::{
        Bounds, Dialect, Encoder, Index, Message, SOH, Stamp, Version,
        explain::{Against, explain},
        frame::{self, Framed},
    },
    journal::{Batch, Kind, Position, files::Segments},
    mapping::Codec,
    market::{Buffer, SessionId},
    session::Disconnect,
    testing::{self, Rig, disk::SimulatedDisk, one_pass_check::decodes_alike},
};

const SEGMENT: &str = "00000000000000000000.journal";
const SESSIONS: [&str; 6] = ["BROKER", "BROKER42", "BROKER50", "MAKER", "FIRM", "FEED"];

/// Any bytes from a socket.
pub fn frames(data: &[u8]) {
    let mut rest = data;
    while let Framed::Whole(length) | Framed::Garbled(length) = frame::next(rest, 4096) {
        assert!(length > 0, "the parser must advance");
        rest = &rest[length..];
    }
    // A fuzzer seldom finds a checksum, so the same bytes go in again inside a sound frame.
    for version in Version::ALL {
        let bytes = framed(version, &[data]);
        check_decoders(version, &bytes);
        explain(&bytes, Against::Stock);
        crate::mapping::explain_in_own_dialect(&bytes);
        if let Some(redacted) = Message::parse(&bytes, &mut Index::default()).and_then(|message| message.redacted()) {
            assert_eq!(frame::next(&redacted, redacted.len()), Framed::Whole(redacted.len()));
        }
    }
}

fn check_decoders(version: Version, bytes: &[u8]) {
    for dialect in Dialect::ALL.into_iter().filter(|dialect| dialect.has_version(version)) {
        decodes_alike(&Codec::new(dialect, version, None), Bounds::NONE, bytes);
    }
}

fn framed(version: Version, parts: &[&[u8]]) -> Vec<u8> {
    let body: Vec<_> =
        parts.concat().into_iter().map(|byte| if byte == b'|' { SOH } else { byte }).chain([SOH]).collect();
    let mut bytes = Buffer::default();
    let mut encoder = Encoder::begin(&mut bytes, version.begin_string().as_bytes());
    encoder.raw(&body);
    encoder.finish();
    bytes.into_vec()
}

/// A line is a character that picks the session, a MsgType, and the other fields.
fn play(data: &[u8], mut each: impl FnMut(&mut Rig, &str, &[u8])) {
    thread_local!(static VENUE: crate::Config = testing::venue(&[]));
    let mut rig = Rig::on(VENUE.with(Clone::clone), testing::built_in_backend(), testing::START, &SESSIONS);
    for (&choice, line) in data.split(|&byte| byte == b'\n').filter_map(<[u8]>::split_first).take(40) {
        each(&mut rig, SESSIONS[usize::from(choice) % SESSIONS.len()], line);
        SESSIONS.iter().for_each(|name| _ = rig.replies(name));
    }
    rig.assert_recoverable();
}

fn message(rig: &Rig, name: &str, number: &[u8], line: &[u8]) -> Vec<u8> {
    let (msg_type, body) = line.split_at(line.iter().position(|&byte| byte == b'|').unwrap_or(line.len()));
    let now = Stamp::new(rig.now.wall);
    framed(
        rig.version(name),
        &[b"35=", msg_type, b"|49=", name.as_bytes(), b"|56=OUTCRY|52=", now.text(), number, body],
    )
}

/// Messages with any numbers in any order, with timeouts and reconnects. All that is sent back must be valid FIX.
pub fn sessions(data: &[u8]) {
    play(data, |rig, name, line| {
        let (session, bytes) = (rig.id(name), message(rig, name, b"", line));
        match line {
            b"wait" => rig.wait(Duration::from_secs(20)),
            b"drop" => rig.engine.drop_connection(session, Disconnect::ConnectionLost),
            _ if rig.is_connected(name) => _ = rig.engine.receive(session, &bytes),
            _ => _ = rig.engine.log_on(session, &bytes, "a fuzzer"),
        }
    });
}

/// Requests, each with the right number. All that is sent back must be valid FIX.
pub fn requests(data: &[u8]) {
    play(data, |rig, name, line| {
        let number = format!("|34={}", rig.engine.registry().slot(rig.id(name)).record.next_in);
        let bytes = message(rig, name, number.as_bytes(), line);
        check_decoders(rig.version(name), &bytes);
        rig.engine.receive(rig.id(name), &bytes);
    });
}

/// Any bytes as a segment, and then as facts behind right checksums. Reading may fail, but not panic.
pub fn journal(data: &[u8]) {
    let read = |disk: &SimulatedDisk| {
        let segments = Segments::new(disk.clone());
        _ = AuditReader::open(&*segments)
            .and_then(|(mut trail, first)| trail.read(first..Position::MAX, |_| std::ops::ControlFlow::Continue(())));
        RecoveredState::recover(&*segments, Position::MAX).is_ok()
    };
    let disk = SimulatedDisk::default();
    disk.edit(SEGMENT, |file| file.extend(data));
    read(&disk);

    thread_local!(static VENUE: crate::Config = testing::venue(&[]));
    let mut rig = Rig::on(VENUE.with(Clone::clone), testing::built_in_backend(), testing::START, &[]);
    let (mut batch, mut rest) = (Batch::default(), data);
    while let Some((&length, after)) = rest.split_first() {
        let fact;
        (fact, rest) = after.split_at(after.len().min(length.into()));
        batch.add(Kind::Fact, SessionId(0), 0, |out| out.put_slice(fact));
    }
    let position = rig.engine.registry().writer.position;
    let (_, mut journal) = testing::open_journal(&rig.config, &rig.disk).unwrap();
    journal.store.append(position, batch.seal(position).unwrap()).unwrap();
    if read(&rig.disk) {
        let (recovered, journal) = testing::open_journal(&rig.config, &rig.disk).unwrap();
        rig.engine = crate::engine::Engine::start(
            recovered,
            journal,
            rig.config.setup(|_| 0),
            testing::built_in_backend(),
            1,
            rig.now,
        );
    }
}

#[cfg(test)]
mod tests {
    use std::ops::ControlFlow;

    use fastrand::Rng;

    use super::*;

    const REQUESTS: &[u8] = include_bytes!("../../tests/data/requests.txt");
    const SESSION_MESSAGES: &[u8] = include_bytes!("../../tests/data/sessions.txt");

    fn mutate(target: fn(&[u8]), sample: &[u8], runs: u64) {
        target(sample);
        for seed in 0..runs {
            let (mut rng, mut data) = (Rng::with_seed(seed), sample.to_vec());
            for _ in 0..rng.u8(1..12) {
                let (at, from) = (rng.usize(..data.len() - 9), rng.usize(..sample.len() - 9));
                match rng.u8(..5) {
                    0 => data[at] = rng.u8(..),
                    1 => data[at] = rng.u8(..10) + if sample.is_ascii() { b'0' } else { 0 },
                    2 => _ = data.drain(at..at + rng.usize(..9)),
                    3 => _ = data.splice(at..at, *b"99999999999999999999"),
                    _ => _ = data.splice(at..at, sample[from..from + 9].iter().copied()),
                }
            }
            assert!(std::panic::catch_unwind(|| target(&data)).is_ok(), "seed {seed}");
        }
    }

    #[test]
    fn mutated_frames_are_survived() {
        mutate(
            frames,
            &framed(Version::Fix44, &[b"35=A|34=1|49=A|56=B|98=0|108=30|95=3|96=a|b|554=secret|384=1|372=D|385=S"]),
            2000,
        );
    }

    #[test]
    fn mutated_sessions_are_survived() {
        mutate(sessions, SESSION_MESSAGES, 300);
    }

    #[test]
    fn mutated_requests_are_survived() {
        mutate(requests, REQUESTS, 300);
    }

    /// Each line is sent by every session that is not in the outcry dialect, so most roles are wrong for it.
    fn requests_in_other_dialects(data: &[u8]) {
        const MORE: &str = "[sessions]
            M42 = { participant = 'MAKER1', role = 'market_maker', dialect = 'standard', fix = '4.2', trade_reports = true }
            M44 = { participant = 'MAKER2', role = 'market_maker', dialect = 'standard', trade_reports = true }
            M50 = { participant = 'MAKER3', role = 'market_maker', dialect = 'standard', fix = '5.0SP2', trade_reports = true }
            C42 = { participant = 'BROKER', role = 'drop_copy', dialect = 'standard', fix = '4.2', leg_fills = true }
            C50 = { participant = 'BROKER', role = 'drop_copy', dialect = 'standard', fix = '5.0SP2' }
            OLD = { participant = 'BROKER', role = 'drop_copy' }";
        const NAMES: [&str; 10] =
            ["STANDARD", "STANDARD42", "STANDARD50", "BOX", "M42", "M44", "M50", "C42", "C50", "OLD"];
        thread_local!(static VENUE: crate::Config = testing::venue(&[("[sessions]", MORE)]));
        let mut rig = Rig::on(VENUE.with(Clone::clone), testing::built_in_backend(), testing::START, &NAMES);
        for line in data.split(|&byte| byte == b'\n') {
            for name in &NAMES[..7] {
                let number = format!("|34={}", rig.engine.registry().slot(rig.id(name)).record.next_in);
                rig.engine.receive(rig.id(name), &message(&rig, name, number.as_bytes(), line));
            }
            for name in NAMES {
                rig.replies(name);
            }
        }
        rig.assert_recoverable();
    }

    #[test]
    fn each_reply_to_a_mutated_request_passes_the_dictionary_of_its_dialect() {
        let mut sample = include_bytes!("../../tests/data/dialect-requests.txt").to_vec();
        for line in REQUESTS.split_inclusive(|&byte| byte == b'\n') {
            sample.extend(&line[1..]);
        }
        mutate(requests_in_other_dialects, &sample, 150);
    }

    #[test]
    fn mutated_facts_are_survived() {
        let mut facts = Vec::new();
        play(REQUESTS, |rig, name, line| {
            let start = rig.engine.registry().writer.position;
            rig.send(name, &format!("35={}", String::from_utf8_lossy(line).replace("|60=20261221-15:00:00", "")));
            let replies = rig.replies(name);
            assert!(replies.iter().all(|reply| !reply.has("35=3") && reply.get(20005).is_empty()), "{replies:?}");
            let scanned =
                crate::journal::scan(&*rig.engine.registry().writer.journal.archive, start..Position::MAX, |record| {
                    let entries =
                        record.entries().flatten().filter(|entry| entry.kind == Kind::Fact && entry.bytes.len() < 256);
                    entries.for_each(|entry| facts.extend([&[entry.bytes.len() as u8], entry.bytes].concat()));
                    Ok(ControlFlow::Continue(()))
                });
            scanned.unwrap();
        });
        mutate(journal, &facts, 500);
    }
}
