//! Keeps file descriptors back from connections, so that the journal can always open a file or reach its database.
//!
//! The kernel always gives out the lowest free number. So a connection that got one of the highest numbers is closed,
//! and those stay free, whatever else this process has open.

use std::os::fd::AsRawFd;

use rlimit::Resource;

/// For segments, snapshots, resends, and the links to the backend and the cluster. A quarter of a low limit.
const JOURNAL_RESERVE: std::ops::RangeInclusive<u64> = 16..=128;

/// What the gateway has open before any client connects, with room to spare.
const OWN_USE: u64 = 64;

#[derive(Clone, Copy)]
pub enum Peer {
    FixClient,
    /// Operators can still get in when FIX clients no longer can.
    Operator,
}

fn limit() -> u64 {
    Resource::NOFILE.get_soft().unwrap_or(u64::MAX)
}

/// The lowest number that such a connection may not have.
fn ceiling(limit: u64, peer: Peer) -> u64 {
    let for_journal = (limit / 4).clamp(*JOURNAL_RESERVE.start(), *JOURNAL_RESERVE.end());
    let for_operators = match peer {
        Peer::FixClient => for_journal / 4,
        Peer::Operator => 0,
    };
    limit.saturating_sub(for_journal + for_operators)
}

pub fn is_reserved(socket: &impl AsRawFd, peer: Peer) -> bool {
    u64::from(socket.as_raw_fd().unsigned_abs()) >= ceiling(limit(), peer)
}

/// As far as the system allows, since the usual soft limit is 1,024. Warns if that is still too low.
pub fn raise_limit(max_connections: u64) {
    _ = rlimit::increase_nofile_limit(u64::MAX);
    let limit = limit();
    let room = ceiling(limit, Peer::FixClient).saturating_sub(OWN_USE);
    if room < max_connections {
        tracing::warn!(
            "the limit of {limit} open files is low: its descriptors leave room for about {room} FIX connections, and \
             max_connections is {max_connections}. Raise it with `ulimit -n`, or LimitNOFILE under systemd"
        );
    }
}
