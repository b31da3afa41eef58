//! Operators' actions that are the whole venue's, or another gateway's. They take effect in the log's order.

use crate::{
    gateway::{Gateway, Outlet},
    market::{Action, Checked, Date, Reach, Symbol, refusal, require},
    rules::violations,
    state::{
        ClusterFact,
        fact::Requester,
        log_entry::{Answer, Content, EntryId},
    },
};

#[derive(Clone, Copy, PartialEq)]
pub enum Applies {
    /// Its operator has given a version, which is this gateway's present one.
    AsSeen,
    ToWhatIsThere,
}

impl Gateway {
    /// Such an action is for [`propose`](Self::propose), and not for [`act`](Self::act).
    pub fn goes_through_log(&self, action: &Action) -> bool {
        self.venue.reach_of(action).is_some()
    }

    /// Returns the number to ask [`outcome_of_entry`](Self::outcome_of_entry) for.
    pub fn propose(&mut self, operator: &str, action: Action, applies: Applies, out: &mut impl Outlet) -> Checked<u64> {
        let reach = self.venue.reach_of(&action).expect("only an action that goes through the log is proposed");
        // Published long after, it could undo what another operator has done since.
        self.check_log()?;
        let (content, waiting_for) = match reach {
            Reach::Venue => {
                self.check_action(operator, &action)?;
                let trade_date = self.state.trade_date();
                let is_as_seen = applies == Applies::AsSeen && matches!(action, Action::Violation { .. });
                let seen = self.log_position();
                let content = Content::Action { operator: operator.to_owned(), action, trade_date, seen, is_as_seen };
                (content, self.division().gateways.clone())
            }
            Reach::Owner(underlying) => {
                let owner = self.venue.gateway_of_underlying(underlying);
                let seen = matches!(action, Action::Halt { halted: false, .. }).then(|| self.log_position());
                let content = Content::ForOwner { underlying, operator: operator.to_owned(), action, seen };
                (content, owner.into_iter().collect())
            }
        };
        let number = self.queue_and_await(content, Requester::Gateway, waiting_for, out).number;
        // A later lock-out must not share an entry that this could lift.
        self.log_link.kills.close_up_to(number);
        Ok(number)
    }

    /// For the audit log.
    pub(super) fn name_operator(&self, operator: &str, entry: EntryId) -> String {
        let is_here = entry.gateway == self.membership().gateway;
        if is_here { operator.to_owned() } else { format!("{operator} at {}", entry.gateway) }
    }

    /// `only_as_of` is how far its writer had read, if a change since then must stop it. It is not checked against this gateway's copy of the configuration, so that all gateways end the same.
    pub(super) fn carry_out_shared(
        &mut self,
        entry: EntryId,
        operator: &str,
        action: Action,
        trade_date: Date,
        only_as_of: Option<u64>,
        out: &mut impl Outlet,
    ) {
        let checked =
            self.check_trade_date(&action, trade_date).and_then(|()| self.check_violations(&action, only_as_of));
        if let Err(refusal) = checked.and_then(|()| self.check_lifts_only_what_was_seen(&action)) {
            return self.answer(entry, Answer { refusal: Some(refusal), ..Answer::default() }, out);
        }
        if let Action::Violation { firm, .. } | Action::VoidViolation { firm, .. } = action {
            self.record_for_cluster(ClusterFact::ViolationsChanged { firm, position: self.log_position() }, out);
        }
        let kept = if let Action::Unlock { firm, .. } = action { Some((firm, self.unseen_trips(firm))) } else { None };
        let consequence = self.violation_of(operator, &action);
        let number = self.carry_out(&self.name_operator(operator, entry), action, consequence, out);
        let mut answer = Answer { audit_number: Some(number), ..Answer::default() };
        if let Some((firm, classes)) = kept.filter(|(_, classes)| !classes.is_empty()) {
            let gateway = self.membership().gateway;
            let names = classes.iter().map(Symbol::as_str).collect::<Vec<_>>().join(", ");
            answer.refusal = Some(refusal!(
                RiskLimit,
                "{firm} stays tripped in {names} at gateway {gateway}, since that had not reached this console"
            ));
            self.record_for_cluster(ClusterFact::TripsKept { firm, classes }, out);
        }
        self.answer(entry, answer, out);
    }

    /// Two operators at two gateways may record the same violation, or void it, before either has read the other's entry.
    fn check_violations(&self, action: &Action, only_as_of: Option<u64>) -> Checked {
        if let Action::Violation { firm, .. } = *action {
            let changed_at = self.membership().violations_changed.get(&firm);
            require!(
                only_as_of.zip(changed_at).is_none_or(|(seen, &changed_at)| changed_at <= seen),
                DuplicateId,
                "nothing was recorded, since the violations of {firm} have changed after you saw them"
            );
        } else if let Action::VoidViolation { firm, kind, date, earlier, .. } = *action {
            let all = &self.state.violations;
            let is_voided =
                violations::find(all, firm, kind, date, earlier).is_some_and(|it| all[it].voided_by.is_some());
            require!(!is_voided, DuplicateId, "that violation by {firm} on {date} is voided already");
        }
        Ok(())
    }

    /// The crowd is one day's.
    fn check_trade_date(&self, action: &Action, trade_date: Date) -> Checked {
        let gateway = self.membership().gateway;
        let today = self.state.trade_date();
        require!(
            trade_date == today || !matches!(action, Action::Crowd { .. }),
            MarketClosed,
            "gateway {gateway} has not taken it, since its trade date is {today} and not {trade_date}"
        );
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
        if !self.membership().owns(underlying) {
            return;
        }
        let operator = self.name_operator(operator, entry);
        let checked = self.check_lifts_only_what_was_seen(&action).and_then(|()| self.check_action(&operator, &action));
        let mut answer = Answer::default();
        match checked {
            Ok(consequence) => {
                let number = self.carry_out(&operator, action, consequence, out);
                // It has its place in the log already.
                self.record_for_cluster(ClusterFact::AuditRead { number }, out);
                answer.audit_number = Some(number);
            }
            Err(refusal) => answer.refusal = Some(refusal),
        }
        self.answer(entry, answer, out);
    }

    fn answer(&mut self, to: EntryId, answer: Answer, out: &mut impl Outlet) {
        self.note_refusal(to, &answer);
        self.record_for_cluster(ClusterFact::Answered { to, answer }, out);
    }
}
