//! The numbers of what a cluster stores, in journals and in its log. The rules of `schema.rs` hold here too.

#[cfg(test)]
mod tests;

use super::wire::{DecodeError, Decoded, Message, Stored, Value, fields, put_bytes};
use crate::state::{Awaited, ClusterFact, Membership, log_entry::*};

variants! {
    ClusterFact {
        1 Started { 1 gateway, 2 run, 3 ran_alone },
        2 Joined { 1 log, 2 number },
        3 Queued { 1 content, 2 awaited },
        4 Read { 1 position, 2 entry },
        5 Answered { 1 to, 2 answer },
        6 Reported { 1 number },
        7 Shared { 1 awaited },
        8 Pruned { 1 numbers },
        9 Restricted { 1 restriction, 2 by, 3 position },
        10 Lifted { 1 restriction },
        11 AuditRead { 1 number },
        12 TripsKept { 1 firm, 2 classes },
        13 ViolationsChanged { 1 firm, 2 position },
    }
    Content {
        1 Kill { 1 kill },
        2 Action { 1 operator, 2 action, 3 trade_date, 4 seen, 5 is_as_seen },
        3 ForOwner { 1 underlying, 2 operator, 3 action, 4 seen },
        4 Answer { 1 to, 2 answer },
        5 Claim { 1 underlyings },
        6 Inherited { 1 inherited },
        7 Noted { 1 action, 2 seen },
    }
    Restriction {
        1 Halt { 1 underlying },
        2 LetterRevoked { 1 firm },
        3 OutOfCrowd { 1 firm },
        4 Trip { 1 firm, 2 class },
    }
}

structs! {
    EntryId { 1 gateway, 2 run, 3 number }
    Entry { 1 id, 2 content }
    Bookmark { 1 position, 2 id }
    SharedKill { 1 kill, 2 cause, 3 operator, 4 by, 5 audited }
    Answer { 1 affected, 2 missed, 3 refusal, 4 audit_number }
    Inherited { 1 trade_date, 2 locked_out, 3 in_crowd, 4 letters, 5 violations }
    Awaited { 1 requester, 2 run, 3 is_in_log, 4 waiting_for, 5 total, 6 shares }
    Membership {
        1 gateway, 2 run, 3 number, 4 log, 5 last_read, 6 last_queued, 7 outbox, 8 awaited, 9 owners, 10 lock_outs,
        11 restrictions, 12 audit_read, 13 sharers, 14 violations_changed,
    }
}
