//! A firm that asks for it stops trading when it has lost its drop copy.

use std::{collections::BTreeMap, time::Duration};

use super::{Gateway, Outlet};
use crate::{
    market::{CancelCause, Checked, Firm, Role, TimeInForce, require},
    state::fact::Requester,
};

/// Only firms that have `drop_copy_seconds` are in it.
#[derive(Default)]
pub struct DropCopyWatch(BTreeMap<Firm, DropCopy>);

#[derive(Clone, Copy, PartialEq)]
enum DropCopy {
    LoggedOn,
    /// Since this reading of `Gateway::elapsed`.
    Away(Duration),
    /// The firm's orders have been cancelled.
    Lost,
}

impl Gateway {
    pub(super) fn watch_drop_copies(&mut self) {
        let watched = self.venue.participants.iter().filter(|(_, participant)| participant.drop_copy_timeout.is_some());
        let firms: Vec<_> = watched.map(|(&firm, _)| firm).collect();
        self.drop_copy_watch.0.retain(|firm, _| firms.contains(firm));
        for firm in firms {
            self.drop_copy_watch.0.entry(firm).or_insert(DropCopy::LoggedOn);
            self.note_drop_copies_of(firm);
        }
    }

    /// Call this when one of the firm's sessions has logged on or off.
    pub(super) fn note_drop_copies_of(&mut self, firm: Firm) {
        let Some(state) = self.drop_copy_watch.0.get_mut(&firm) else { return };
        if self.sessions.logged_on(firm).any(|(_, entitlements)| entitlements.role == Role::DropCopy) {
            *state = DropCopy::LoggedOn;
        } else if *state == DropCopy::LoggedOn {
            *state = DropCopy::Away(self.elapsed);
        }
    }

    pub(super) fn check_drop_copies(&mut self, out: &mut impl Outlet) {
        let is_overdue = |firm: &Firm, since: Duration| {
            let timeout = self.venue.participants.get(firm).and_then(|participant| participant.drop_copy_timeout);
            timeout.is_some_and(|timeout| self.elapsed >= since + timeout)
        };
        let watched = self.drop_copy_watch.0.iter();
        let overdue =
            watched.filter(|(firm, state)| matches!(state, DropCopy::Away(since) if is_overdue(firm, *since)));
        for firm in overdue.map(|(&firm, _)| firm).collect::<Vec<_>>() {
            tracing::warn!(%firm, "no drop copy is logged on: cancelling the firm's orders and quotes");
            self.drop_copy_watch.0.insert(firm, DropCopy::Lost);
            let selection = self.select_all_of(firm, None, |it| it.time_in_force != TimeInForce::GoodTillCancel);
            self.cancel_any(selection, CancelCause::NoDropCopy, Requester::Gateway, out);
        }
    }

    pub fn has_lost_drop_copy(&self, firm: Firm) -> bool {
        self.drop_copy_watch.0.get(&firm) == Some(&DropCopy::Lost)
    }

    pub(super) fn check_drop_copy(&self, firm: Firm) -> Checked {
        require!(
            !self.has_lost_drop_copy(firm),
            NoDropCopy,
            "{firm} may not trade until a drop-copy session of its own logs on"
        );
        Ok(())
    }
}
