//! Operators' actions, which take their turn like any request.

use super::{
    Gateway, Outlet,
    fact::{Context, Fact},
};
use crate::{
    market::{Action, Checked, Firm, OperatorAction, refusal, require},
    rules::{
        strikes,
        violations::{self, Violation},
    },
};

impl Gateway {
    /// Returns the deed's number in the audit log. Actions on sessions are only recorded here.
    pub fn act(&mut self, deed: OperatorAction, out: &mut impl Outlet) -> Checked<u64> {
        let consequence = self.check_action(&deed)?;
        let number = self.state.next_audit_number();
        self.record(Fact::Acted(deed.clone()), out);
        if let Some(fact) = consequence {
            self.record(fact, out);
        }
        if let Action::Kill(kill) = &deed.action {
            self.kill(kill, &deed.operator, Context::OperatorKill { deed: number }, deed.time, out);
        }
        Ok(number)
    }

    /// A firm that has left the configuration may still have orders to kill, or a lock-out to lift.
    pub fn check_known(&self, firm: Firm) -> Checked {
        let has_trace = self.state.orders.live_by_firm(firm).next().is_some()
            || self.state.conditions.locked_out.contains_key(&firm);
        if has_trace { Ok(()) } else { self.market().participant(firm).map(drop) }
    }

    fn check_action(&self, deed: &OperatorAction) -> Checked<Option<Fact>> {
        let market = self.market();
        deed.action.firm().map(|firm| self.check_known(firm)).transpose()?;
        match deed.action {
            Action::Kill(ref kill) => self.check_filters(kill)?,
            Action::Crowd { firm, .. } => {
                require!(
                    market.participant(firm)?.floor_market_maker,
                    NotAuthorized,
                    "{firm} is not a floor market maker"
                );
            }
            Action::Halt { underlying, .. } if !market.conditions.halted.contains(&underlying) => {
                _ = market.classes_on(underlying)?
            }
            Action::List { class, expiry, strike, short_term } => {
                return strikes::check_listing(market, class, expiry, strike, short_term).map(Fact::Listed).map(Some);
            }
            Action::Certify { announcement } => {
                let is_known = self.state.floor.announcements.contains_key(&announcement);
                require!(is_known, NotAnnounced, "there is no announcement number {announcement} today");
            }
            Action::RecordAllocation { cross } => {
                let allocation = self.state.floor.crosses.get(&cross).and_then(|cross| cross.allocation.as_ref());
                let allocation =
                    allocation.ok_or_else(|| refusal!(UnknownOrder, "cross {cross} has no allocation today"))?;
                require!(
                    allocation.recorded_by.is_none(),
                    DuplicateId,
                    "the allocation of cross {cross} is recorded already"
                );
            }
            Action::Violation { firm, kind, date, ref note } => {
                let (occurrence, sanction) = violations::assess(&self.state.violations, firm, kind, date);
                let (note, recorded_by) = (note.clone(), deed.operator.clone());
                return Ok(Some(Fact::Violated(Violation {
                    firm,
                    kind,
                    date,
                    occurrence,
                    sanction,
                    note,
                    recorded_by,
                })));
            }
            _ => {}
        }
        Ok(None)
    }
}
