//! The cluster's log in memory, behind a connection that can fail before or after any change.

use std::{
    collections::{BTreeMap, BTreeSet},
    ops::Range,
    time::Duration,
};

use crate::{
    cluster::{Enrolment, Log, LogError, Page, Pruning},
    engine::stored::Message,
    gateway::cluster::Introduction,
    journal,
    market::GatewayName,
    state::log_entry::{Entry, EntryId},
};

#[derive(Default)]
pub struct MemoryLog {
    pub name: Option<u64>,
    /// Each with when it was appended. Those that have been deleted stay here, for the checks.
    pub entries: Vec<(Duration, Entry)>,
    pub deleted: BTreeSet<u64>,
    /// What had been deleted when each gateway first enrolled.
    pub deleted_before: BTreeMap<GatewayName, BTreeSet<u64>>,
    pruned_to: u64,
    subjects: BTreeMap<Vec<u8>, u64>,
    /// How far each gateway has said that it has carried out the log.
    pub read_to: BTreeMap<GatewayName, u64>,
    /// Each with its epoch.
    gateways: BTreeMap<GatewayName, (u64, Enrolment)>,
}

impl MemoryLog {
    fn prunable(&self) -> Range<u64> {
        self.pruned_to..self.read_to.values().min().map_or(0, |least| least.saturating_sub(1))
    }

    pub fn remaining(&self) -> impl Iterator<Item = (u64, &Entry)> {
        let all = (1..).zip(&self.entries).map(|(position, (_, entry))| (position, entry));
        all.filter(|(position, _)| !self.deleted.contains(position))
    }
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

    fn upgrade(&mut self) -> Result<(), LogError> {
        Ok(())
    }

    fn enrol(&mut self, introduction: &Introduction) -> Result<Option<Enrolment>, LogError> {
        let &Introduction { gateway, journal, epoch, run, number, last_read, .. } = introduction;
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
            if known.run == run {
                log.deleted_before.entry(gateway).or_insert_with(|| log.deleted.clone());
                let read_to = log.read_to.entry(gateway).or_default();
                *read_to = last_read.map_or(0, |last| last.position).min(*read_to);
            }
            Some(*known)
        })
    }

    fn append(&mut self, entries: &[Entry]) -> Result<(), LogError> {
        let now = self.now;
        self.ask(|log| {
            for entry in entries {
                let bytes = entry.to_bytes();
                if log.entries.iter().all(|(_, old)| old.id != entry.id) {
                    log.entries.push((now, Entry::decode(&bytes).unwrap()));
                }
            }
        })
    }

    fn read(&mut self, reader: GatewayName, after: u64, most: usize) -> Result<Page, LogError> {
        self.ask(|log| {
            let later = log.remaining().filter(|&(position, _)| position > after);
            let entries = later.take(most).map(|(position, entry)| (position, entry.clone())).collect();
            Page { run: log.gateways.get(&reader).map(|(_, known)| known.run), pruned_to: log.pruned_to, entries }
        })
    }

    fn find_pruned(&mut self, entries: &[EntryId]) -> Result<BTreeSet<u64>, LogError> {
        self.ask(|log| {
            let deleted = log.deleted.iter().map(|&position| log.entries[position as usize - 1].1.id);
            deleted.filter(|id| entries.contains(id)).map(|id| id.number).collect()
        })
    }

    fn prunable(&mut self) -> Result<Range<u64>, LogError> {
        self.ask(|log| log.prunable())
    }

    fn prune(&mut self, pruning: &Pruning) -> Result<bool, LogError> {
        self.ask(|log| {
            assert!(pruning.after == log.pruned_to && pruning.to <= log.prunable().end);
            log.pruned_to = pruning.to;
            log.deleted.extend(pruning.after + 1..=pruning.to);
            for kept in &pruning.kept {
                log.deleted.remove(&kept.position);
                log.deleted
                    .extend(kept.subject.clone().and_then(|subject| log.subjects.insert(subject, kept.position)));
            }
            true
        })
    }
}
