//! Operators' actions that are the whole venue's, or another gateway's. They take effect in the log's order.

use super::entry::{Answer, Content, EntryId};
use crate::{
    gateway::{Gateway, Outlet, fact::Requester, state::ClusterFact},
    market::{Action, Checked, Date, Reach, Symbol, require},
};

impl Gateway {
    /// Such an action is for [`propose`](Self::propose), and not for [`act`](Self::act).
    pub fn goes_through_log(&self, action: &Action) -> bool {
        self.venue.reach_of(action).is_some()
    }

    /// Returns the number to ask [`outcome_of_entry`](Self::outcome_of_entry) for.
    pub fn propose(&mut self, operator: &str, action: Action, out: &mut impl Outlet) -> Checked<u64> {
        let reach = self.venue.reach_of(&action).expect("only an action that goes through the log is proposed");
        // Published long after, it could undo what another operator has done since.
        self.check_log()?;
        let (content, waiting_for) = match reach {
            Reach::Venue => {
                self.check_action(operator, &action)?;
                let trade_date = self.state.trade_date();
                let content =
                    Content::Action { operator: operator.to_owned(), action, trade_date, seen: self.log_position() };
                (content, self.division().gateways.clone())
            }
            Reach::Owner(underlying) => {
                let owner = self.venue.gateway_of_underlying(underlying);
                (Content::ForOwner { underlying, operator: operator.to_owned(), action }, owner.into_iter().collect())
            }
        };
        Ok(self.queue_and_await(content, Requester::Gateway, waiting_for, out).number)
    }

    /// For the audit log.
    pub(super) fn name_operator(&self, operator: &str, entry: EntryId) -> String {
        let is_here = entry.gateway == self.membership().gateway;
        if is_here { operator.to_owned() } else { format!("{operator} at {}", entry.gateway) }
    }

    /// It is not checked against this gateway's copy of the configuration, so that all gateways end the same.
    pub(super) fn carry_out_shared(
        &mut self,
        entry: EntryId,
        operator: &str,
        action: Action,
        trade_date: Date,
        out: &mut impl Outlet,
    ) {
        let outcome = self.check_still_holds(&action, trade_date).map(|()| {
            let consequence = self.violation_of(operator, &action);
            self.carry_out(&self.name_operator(operator, entry), action, consequence, out)
        });
        self.answer(entry, outcome, out);
    }

    fn check_still_holds(&self, action: &Action, trade_date: Date) -> Checked {
        if let Action::Unlock { firm, .. } = *action {
            require!(
                !self.membership().keeps_locked_out(firm),
                LockedOut,
                "{firm} stays locked out, by a kill switch that had not reached this console: look at it, and unlock \
                 again if that is meant"
            );
        } else if let Action::Crowd { .. } = action {
            let gateway = self.membership().gateway;
            let today = self.state.trade_date();
            require!(trade_date == today, MarketClosed, "the trade date at gateway {gateway} is {today}");
        }
        Ok(())
    }

    pub(super) fn carry_out_as_owner(
        &mut self,
        entry: EntryId,
        underlying: Symbol,
        operator: &str,
        action: Action,
        out: &mut impl Outlet,
    ) {
        if self.membership().owns(underlying) {
            let operator = self.name_operator(operator, entry);
            let checked = self.check_action(&operator, &action);
            let outcome = checked.map(|consequence| self.carry_out(&operator, action, consequence, out));
            self.answer(entry, outcome, out);
        }
    }

    fn answer(&mut self, to: EntryId, outcome: Checked<u64>, out: &mut impl Outlet) {
        let answer =
            Answer { audit_number: outcome.as_ref().ok().copied(), refusal: outcome.err(), ..Answer::default() };
        self.record_for_cluster(ClusterFact::Answered { to, answer }, out);
    }
}
