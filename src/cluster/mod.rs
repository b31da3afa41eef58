//! The log that a venue's gateways share, and one gateway's link to it. `gateway/cluster` makes the decisions.

mod follower;
mod postgres;
mod pruning;
mod tables;
mod view;

use std::{collections::BTreeSet, ops::Range};

pub use self::{
    follower::Follower,
    postgres::PostgresLog,
    pruning::{Pruning, prune},
    view::{ClusterView, Presence},
};
use crate::{
    gateway::cluster::Introduction,
    journal,
    market::GatewayName,
    state::log_entry::{Entry, EntryId},
};

/// A connection to the log. After an error it is dropped, and whether a change was made is unknown.
pub trait Log {
    /// The log's random name, or `None` if there is no log.
    fn name(&mut self) -> Result<Option<u64>, LogError>;

    /// Makes the log, unless another gateway just has.
    fn create(&mut self) -> Result<(), LogError>;

    /// Adds what this version needs to a log that lacks it.
    fn upgrade(&mut self) -> Result<(), LogError>;

    /// Enrols a gateway that is new, if its number is free. For one that is known by this journal, it notes a later
    /// epoch with its run, and prunes no further than it has read. Returns what then stands under the gateway's name.
    fn enrol(&mut self, introduction: &Introduction) -> Result<Option<Enrolment>, LogError>;

    /// Appends, in order, those that have not been appended before.
    fn append(&mut self, entries: &[Entry]) -> Result<(), LogError>;

    /// Up to `most` of the entries that follow position `after`.
    fn read(&mut self, reader: GatewayName, after: u64, most: usize) -> Result<Page, LogError>;

    /// The numbers of those of one gateway's entries that were appended, and have been deleted.
    fn find_pruned(&mut self, entries: &[EntryId]) -> Result<BTreeSet<u64>, LogError>;

    /// From how far it has been pruned, to how far it may be. That is short of the last entry that every gateway has
    /// carried out, so the log's end always stays.
    fn prunable(&mut self) -> Result<Range<u64>, LogError>;

    /// Returns whether it did. Another gateway may have come first, or enrolled meanwhile.
    fn prune(&mut self, pruning: &Pruning) -> Result<bool, LogError>;
}

#[derive(Clone, Copy)]
pub struct Enrolment {
    pub journal: u64,
    pub number: u32,
    pub run: u64,
}

pub struct Page {
    /// The run that is enrolled under the reader's name.
    pub run: Option<u64>,
    /// Only up to this position can there be gaps.
    pub pruned_to: u64,
    pub entries: Vec<(u64, Entry)>,
}

#[derive(Debug, thiserror::Error)]
pub enum LogError {
    #[error(transparent)]
    Database(#[from] journal::Error),
    #[error(
        "this database does not hold the cluster's log that this gateway's journal has followed: check the cluster's \
         URL. If that log is lost for good, stop every gateway, and start each with --join-new-log"
    )]
    AnotherLog,
    #[error(
        "the cluster's log no longer holds entry {0}, which this gateway read there, so a lock-out may be missing. \
         It has failed over to a replica that was behind, or been restored from a backup. Bring back the server that \
         has the entry; or stop every gateway, drop the schema outcry_cluster, and start each with --join-new-log"
    )]
    EntriesLost(u64),
    #[error(
        "the cluster's log knows gateway {0} by another journal, which may hold open orders: give this gateway that \
         journal"
    )]
    AnotherJournal(GatewayName),
    #[error(
        "another gateway already gives the IDs that this journal has used (those of gateway number {0}): only one \
         gateway can bring a journal that ran alone"
    )]
    NumberTaken(u32),
    #[error("the cluster's log has no gateway numbers left")]
    NoNumbersLeft,
    #[error("the cluster's log has seen a later start of gateway {0}, from this journal or from a copy of it")]
    Superseded(GatewayName),
}

impl LogError {
    /// Whether waiting could cure it.
    pub fn may_pass(&self) -> bool {
        matches!(self, Self::Database(journal::Error::Unavailable { .. }))
    }
}
