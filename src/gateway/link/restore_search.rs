//! Finding what it is that a remote backend cannot be restored with.
//!
//! A restore is not answered item by item. So each trial takes a link of its own: the backend is given some of the items,
//! and passes if it then answers a command. A part that fails is halved. An item is blamed only if it fails alone three
//! times, with a trial of nothing passing after each, so a bad network or a dead host gets no order cancelled.

use std::ops::Range;

use crate::{
    backend::protocol::ToBackend,
    market::{CancelCause, Command},
};

const FAILURES_TO_BLAME: u32 = 3;

pub struct RestoreSearch {
    items: Vec<ToBackend>,
    /// The last is tried next.
    suspects: Vec<Range<usize>>,
    /// Of the last suspect, if that is one item.
    failures: u32,
    next: Trial,
    blamed: Vec<ToBackend>,
}

#[derive(Clone, Copy, PartialEq)]
enum Trial {
    OfNothing,
    OfSuspect,
}

impl RestoreSearch {
    /// `items` are the messages of a whole restore.
    pub fn new(items: Vec<ToBackend>) -> Self {
        let suspects = std::iter::once(0..items.len()).collect();
        Self { items, suspects, failures: 0, next: Trial::OfSuspect, blamed: Vec::new() }
    }

    /// All that the backend is sent in the next trial. `None` once the search is over.
    pub fn next_trial(&self) -> Option<Vec<ToBackend>> {
        let suspect = self.suspects.last()?.clone();
        let mut messages = vec![ToBackend::Reset { last_command: 0 }];
        messages.extend_from_slice(&self.items[if self.next == Trial::OfSuspect { suspect } else { 0..0 }]);
        // With no run, the backend will not be taken to be in step.
        messages.push(ToBackend::Resume { run: 0, last_outcome: 0 });
        let command = Command::Cancel { orders: Vec::new(), cause: CancelCause::BackendLink };
        messages.push(ToBackend::Command { number: 1, command: command.into() });
        Some(messages)
    }

    pub fn note_pass(&mut self) {
        let is_blamed = self.next == Trial::OfNothing && self.failures >= FAILURES_TO_BLAME;
        if is_blamed || self.next == Trial::OfSuspect {
            let suspect = self.suspects.pop().filter(|_| is_blamed).unwrap_or(0..0);
            self.blamed.extend_from_slice(&self.items[suspect]);
            self.failures = 0;
        }
        self.next = Trial::OfSuspect;
    }

    pub fn note_failure(&mut self) {
        if self.next == Trial::OfNothing {
            return;
        }
        if let Some(Range { start, end }) = self.suspects.pop_if(|suspect| suspect.len() > 1) {
            let middle = start.midpoint(end);
            self.suspects.extend([middle..end, start..middle]);
        } else {
            self.failures += 1;
            self.next = Trial::OfNothing;
        }
    }

    pub fn into_blamed(self) -> Vec<ToBackend> {
        self.blamed
    }
}
