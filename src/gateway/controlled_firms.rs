//! A risk session that has `status_reports` hears of the lock-outs and trips of the firms that it controls.

use super::{Gateway, Outlet};
use crate::market::{Entitlements, Firm, FirmEvent, Role, SessionId, Symbol, View};

fn hears_of(entitlements: &Entitlements, firm: Firm) -> bool {
    let Entitlements { role, status_reports, controls, .. } = entitlements;
    *role == Role::Risk && *status_reports && controls.contains(&firm) && firm != entitlements.firm
}

impl Gateway {
    /// Call this when the firm has been locked out, or unlocked.
    pub(super) fn tell_controllers_of_lock_out(&self, firm: Firm, out: &mut impl Outlet) {
        for session in self.controllers_of(firm) {
            self.send_controlled_lock_out(session, firm, out);
        }
    }

    pub(super) fn tell_controllers_of_trip(&self, firm: Firm, class: Symbol, reason: &str, out: &mut impl Outlet) {
        let text = &format!("{firm} has reached its activity limit in {class} ({reason})");
        for session in self.controllers_of(firm) {
            out.show(session, &View::ControlledFirm { firm, event: FirmEvent::Tripped { class }, text });
        }
    }

    /// For a session that has just logged on.
    pub(super) fn tell_of_controlled_firms(&self, session: SessionId, out: &mut impl Outlet) {
        let Some(state) = self.sessions.get(session) else { return };
        let conditions = &self.state.conditions;
        for &firm in state.entitlements.controls.iter().filter(|&&firm| hears_of(&state.entitlements, firm)) {
            if conditions.locked_out.contains_key(&firm) {
                self.send_controlled_lock_out(session, firm, out);
                continue;
            }
            for &(_, class) in conditions.tripped_classes.iter().filter(|(tripped, _)| *tripped == firm) {
                let text = &format!("{firm} has reached its activity limit in {class}");
                out.show(session, &View::ControlledFirm { firm, event: FirmEvent::Tripped { class }, text });
            }
        }
    }

    fn controllers_of(&self, firm: Firm) -> impl Iterator<Item = SessionId> {
        let logged_on = self.sessions.those_logged_on(self.sessions.all());
        logged_on.filter(move |(_, entitlements)| hears_of(entitlements, firm)).map(|(session, _)| session)
    }

    fn send_controlled_lock_out(&self, to: SessionId, firm: Firm, out: &mut impl Outlet) {
        let is_locked_out = self.state.conditions.locked_out.contains_key(&firm);
        let event = if is_locked_out { FirmEvent::LockedOut } else { FirmEvent::Unlocked };
        out.show(to, &View::ControlledFirm { firm, event, text: &self.lock_out_text(firm) });
    }
}
