//! A session that subscribes to every book, and keeps the last snapshot of each series for the auditor.

use std::collections::BTreeMap;

use super::{fields::Fields, venue::CLASSES};
use crate::{
    engine::{Committed, Engine, trading::Trading},
    fix::Version,
    journal::Position,
    market::Time,
    session::Disconnect,
    testing,
};

pub const WATCHER: &str = "WATCHER";

#[derive(Default)]
pub struct Watcher {
    /// The gateway has yet to take its request.
    is_asking: bool,
    /// By series, on this connection.
    latest: BTreeMap<String, Fields>,
    /// The last commit had nothing for it.
    is_quiet: bool,
    pub checkpoints: Vec<Checkpoint>,
}

/// What it had been shown when all was calm, and the journal had come this far.
#[derive(Clone)]
pub struct Checkpoint {
    pub position: Position,
    pub snapshots: BTreeMap<String, Fields>,
}

impl Watcher {
    /// Logs on afresh and subscribes, if it has lost its connection.
    pub fn attend(&mut self, engine: &mut Engine<Trading>, now: Time) {
        let session = engine.find(WATCHER).unwrap();
        let encode = |number, text: &str| testing::from_client(Version::Fix44, WATCHER, number, now, text);
        if engine.fix_session(session).is_none() {
            engine.drop_connection(session, Disconnect::ConnectionLost);
            engine.log_on(session, &encode(1, "35=A|98=0|108=600|141=Y"), "the watcher").unwrap();
            self.is_asking = true;
            self.latest.clear();
            self.is_quiet = false;
        }
        if self.is_asking {
            // Encoded for each attempt, since the clock may have jumped since the last.
            let classes = CLASSES.map(|class| format!("|55={class}")).concat();
            let request = format!("35=V|262=ALL|263=1|264=0|267=2|269=0|269=1|146={}{classes}", CLASSES.len());
            self.is_asking = engine.receive(session, &encode(2, &request)) == 0;
        }
    }

    pub fn collect(&mut self, committed: &mut Committed<Trading>) {
        let session = committed.engine().find(WATCHER).unwrap();
        let mut bytes = committed.output(session).to_vec();
        committed.advance(session, bytes.len());
        self.is_quiet = bytes.is_empty();
        for message in testing::take_messages(&mut bytes) {
            let message = Fields::new(&message.0);
            assert!(!matches!(message.msg_type(), "Y" | "3" | "j"), "market data: the watcher got {message:?}");
            if message.msg_type() == "W" {
                self.latest.insert(message.series(), message);
            }
        }
    }

    pub fn is_up_to_date(&self, engine: &Engine<Trading>) -> bool {
        self.is_quiet && !self.is_asking && engine.fix_session(engine.find(WATCHER).unwrap()).is_some()
    }

    pub fn note_calm(&mut self, engine: &Engine<Trading>) {
        self.checkpoints
            .push(Checkpoint { position: engine.registry().writer.position, snapshots: self.latest.clone() });
    }
}
