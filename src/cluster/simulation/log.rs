//! The cluster's log in memory, behind a connection that can fail before or after any change.

use std::{collections::BTreeMap, time::Duration};

use crate::{
    cluster::{Enrolment, Log, LogError, Page},
    engine::stored::Message,
    gateway::cluster::{Introduction, entry::Entry},
    journal,
    market::GatewayName,
};

#[derive(Default)]
pub struct MemoryLog {
    pub name: Option<u64>,
    /// Each with when it was appended.
    pub entries: Vec<(Duration, Entry)>,
    /// Each with its epoch.
    gateways: BTreeMap<GatewayName, (u64, Enrolment)>,
}

pub struct Connection<'a> {
    pub log: &'a mut MemoryLog,
    pub now: Duration,
    pub random: &'a mut fastrand::Rng,
    /// The chance in 100 that a request is lost, and again that its reply is.
    pub loss: u32,
}

impl Connection<'_> {
    fn cross_network(&mut self) -> Result<(), LogError> {
        if self.random.u32(..100) < self.loss {
            return Err(journal::Error::Unavailable { place: "the log".to_owned(), cause: "lost".to_owned() }.into());
        }
        Ok(())
    }

    fn ask<T>(&mut self, work: impl FnOnce(&mut MemoryLog) -> T) -> Result<T, LogError> {
        self.cross_network()?;
        let reply = work(self.log);
        self.cross_network().map(|()| reply)
    }
}

impl Log for Connection<'_> {
    fn name(&mut self) -> Result<Option<u64>, LogError> {
        self.ask(|log| log.name)
    }

    fn create(&mut self) -> Result<(), LogError> {
        let name = self.random.u64(1..);
        self.ask(|log| log.name = log.name.or(Some(name)))
    }

    fn enrol(&mut self, introduction: &Introduction) -> Result<Option<Enrolment>, LogError> {
        let &Introduction { gateway, journal, epoch, run, number, .. } = introduction;
        self.ask(|log| {
            let taken: Vec<_> = log.gateways.values().map(|(_, known)| known.number).collect();
            let number = number.unwrap_or(taken.iter().max().unwrap_or(&0) + 1);
            if !taken.contains(&number) {
                log.gateways.entry(gateway).or_insert((epoch, Enrolment { journal, number, run }));
            }
            let (known_epoch, known) = log.gateways.get_mut(&gateway)?;
            if known.journal == journal && *known_epoch < epoch {
                *known_epoch = epoch;
                known.run = run;
            }
            Some(*known)
        })
    }

    fn append(&mut self, entries: &[Entry]) -> Result<(), LogError> {
        let now = self.now;
        self.ask(|log| {
            for entry in entries {
                let mut bytes = Vec::new();
                entry.encode(&mut bytes);
                if log.entries.iter().all(|(_, old)| old.id != entry.id) {
                    log.entries.push((now, Entry::decode(&bytes).unwrap()));
                }
            }
        })
    }

    fn read(&mut self, reader: GatewayName, after: u64, most: usize) -> Result<Page, LogError> {
        self.ask(|log| {
            let all = (1..).zip(&log.entries).map(|(position, (_, entry))| (position, entry.clone()));
            let run = log.gateways.get(&reader).map(|(_, known)| known.run);
            Page { run, entries: all.skip(after as usize).take(most).collect() }
        })
    }
}
