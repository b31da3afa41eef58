//! One run of one gateway, as it follows the log over one connection after another. It has no clock or socket.

use std::{collections::VecDeque, time::Duration};

use super::{Log, LogError};
use crate::{
    gateway::{
        cluster::{FromLog, Introduction},
        step_size,
    },
    state::{
        HIGHEST_GATEWAY_NUMBER,
        log_entry::{Bookmark, Entry},
    },
};

pub struct Follower {
    /// Kept up to date, so that each new connection is checked against all that has been read.
    introduction: Introduction,
    may_join_new_log: bool,
    /// The gateway's entries that have not been read back, oldest first.
    unread: VecDeque<Entry>,
    /// How many of them this connection has appended.
    appended: usize,
    is_at_end: bool,
}

impl Follower {
    pub fn new(mut introduction: Introduction, may_join_new_log: bool) -> Self {
        let unread = std::mem::take(&mut introduction.unread).into();
        Self { introduction, may_join_new_log, unread, appended: 0, is_at_end: false }
    }

    pub fn add(&mut self, entries: Vec<Entry>) {
        self.unread.extend(entries);
    }

    /// How far it has read.
    pub fn position(&self) -> u64 {
        self.introduction.last_read.map_or(0, |last| last.position)
    }

    /// Whether the next [`exchange`](Self::exchange) should follow at once.
    pub fn has_work(&self) -> bool {
        !self.is_at_end || self.appended < self.unread.len()
    }

    /// Call this first on each connection, and give the gateway what it returns.
    pub fn join(&mut self, log: &mut impl Log) -> Result<Vec<FromLog>, LogError> {
        let name = self.find_log(log)?;
        log.upgrade()?;
        let introduction = &mut self.introduction;
        let gateway = introduction.gateway;
        let is_same_log = introduction.log == Some(name);
        if let Some(Bookmark { position, id }) = introduction.last_read.filter(|_| is_same_log) {
            let page = log.read(gateway, position.saturating_sub(1), 1)?;
            let found = page.entries.first().filter(|&&(at, _)| at == position);
            if found.map_or(position > page.pruned_to, |(_, entry)| entry.id != id) {
                return Err(LogError::EntriesLost(position));
            }
        }
        let enrolment = match (log.enrol(introduction)?, introduction.number) {
            (Some(found), _) if found.journal != introduction.journal => return Err(LogError::AnotherJournal(gateway)),
            (Some(found), _) if found.run != introduction.run => return Err(LogError::Superseded(gateway)),
            (Some(found), None) if found.number <= HIGHEST_GATEWAY_NUMBER => found,
            (Some(found), Some(number)) if found.number == number => found,
            (_, Some(number)) => return Err(LogError::NumberTaken(number)),
            (_, None) => return Err(LogError::NoNumbersLeft),
        };
        introduction.last_read = introduction.last_read.filter(|_| is_same_log);
        introduction.log = Some(name);
        introduction.number = Some(enrolment.number);
        self.may_join_new_log = false;
        self.appended = 0;
        self.is_at_end = false;
        let mut messages = vec![FromLog::Welcome { log: name, number: enrolment.number }];
        let numbers = log.find_pruned(&self.unread.iter().map(|entry| entry.id).collect::<Vec<_>>())?;
        if !numbers.is_empty() {
            self.unread.retain(|entry| !numbers.contains(&entry.id.number));
            messages.push(FromLog::Pruned { numbers });
        }
        Ok(messages)
    }

    /// A mistyped URL must not give a gateway a log of its own, in which every underlying is free.
    fn find_log(&self, log: &mut impl Log) -> Result<u64, LogError> {
        let wanted = self.introduction.log.filter(|_| !self.may_join_new_log);
        if wanted.is_none() && log.name()?.is_none() {
            log.create()?;
        }
        log.name()?.filter(|&name| wanted.is_none_or(|wanted| wanted == name)).ok_or(LogError::AnotherLog)
    }

    /// Appends and reads a step's worth. `now` is the steady clock, read before this call.
    pub fn exchange(&mut self, log: &mut impl Log, now: Duration) -> Result<Vec<FromLog>, LogError> {
        let end = self.unread.len().min(self.appended + step_size());
        if self.appended < end {
            log.append(&self.unread.make_contiguous()[self.appended..end])?;
            self.appended = end;
        }
        let after = self.position();
        let Introduction { gateway, run, last_read, .. } = &mut self.introduction;
        let page = log.read(*gateway, after, step_size())?;
        if page.run != Some(*run) {
            return Err(LogError::Superseded(*gateway));
        }
        let mut previous = after;
        for &(position, _) in &page.entries {
            let next_unpruned = previous.max(page.pruned_to) + 1;
            if position > next_unpruned {
                return Err(LogError::EntriesLost(next_unpruned));
            }
            previous = position;
        }
        self.is_at_end = page.entries.len() < step_size();
        let mut messages = Vec::with_capacity(page.entries.len() + 1);
        for (position, entry) in page.entries {
            *last_read = Some(Bookmark { position, id: entry.id });
            if self.unread.pop_front_if(|own| own.id == entry.id).is_some() {
                self.appended = self.appended.saturating_sub(1);
            }
            messages.push(FromLog::Entry { position, entry: Box::new(entry) });
        }
        messages.extend(self.is_at_end.then_some(FromLog::End { as_of: now }));
        Ok(messages)
    }
}
