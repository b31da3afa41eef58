//! Operators' actions, which take their turn like any request.

use super::{Gateway, Outlet};
use crate::{
    market::{
        Action, Allocation, CancelCause, Checked, Firm, OperatorAction, Order, OrderId, OrderKind, Symbol,
        ViolationKind, refusal, require,
    },
    rules::{
        corrections, strikes,
        violations::{self, Violation},
    },
    state::{
        QuoteFilter,
        fact::{Fact, Requester},
    },
};

impl Gateway {
    /// Returns the action's number in the audit log. Actions on sessions are only recorded here.
    pub fn act(&mut self, operator: &str, action: Action, out: &mut impl Outlet) -> Checked<u64> {
        require!(!self.goes_through_log(&action), WrongGateway, "this action must go through the cluster's log");
        let consequence = self.check_action(operator, &action)?;
        Ok(self.carry_out(operator, action, consequence, out))
    }

    pub(super) fn carry_out(
        &mut self,
        operator: &str,
        action: Action,
        consequence: Option<Fact>,
        out: &mut impl Outlet,
    ) -> u64 {
        let conditions = &self.state.conditions;
        let was_halted = matches!(action, Action::Halt { underlying, .. } if conditions.halted.contains(&underlying));
        let was_locked_out = action.firm().is_some_and(|firm| conditions.locked_out.contains_key(&firm));
        let number = self.record_action(operator, action.clone(), out);
        if let Some(fact) = consequence {
            self.record(fact, out);
        }
        match action {
            Action::Kill(kill) => {
                self.kill_audited(
                    &kill,
                    CancelCause::KillSwitch,
                    "the Market Operations Center".to_owned(),
                    number,
                    out,
                );
            }
            Action::Unlock { firm, .. } => {
                self.activity.clear_firm(firm);
                if was_locked_out {
                    self.report_lock_out_status(firm, out);
                }
            }
            Action::Halt { underlying, halted } if halted != was_halted => {
                self.report_halt(underlying, halted, out);
                if halted {
                    self.cancel_quotes_for_halt(underlying, out);
                }
            }
            Action::CancelOrder { order } => {
                if let Some(firm) = self.state.order(order).map(|record| record.order.firm) {
                    let as_side = QuoteFilter { sides: vec![order], ..QuoteFilter::default() };
                    let selection =
                        self.with_quotes(self.select_ids(firm, vec![order]), as_side).because_of(Some(&action));
                    self.cancel_any(selection, CancelCause::KillSwitch, Requester::Gateway, out);
                }
            }
            Action::TradeDate { date } => self.move_to_date(date, out),
            Action::AdjustClass(_) => self.adjustments.begin_again(),
            Action::ActivityLimit { .. } => self.load_activity_limits(),
            Action::ResetActivity { firm, class } => self.activity.clear_classes_of(firm, class),
            Action::Halt { .. }
            | Action::Crowd { .. }
            | Action::Letter { .. }
            | Action::List { .. }
            | Action::Certify { .. }
            | Action::RecordAllocation { .. }
            | Action::ReopenAllocation { .. }
            | Action::Violation { .. }
            | Action::VoidViolation { .. }
            | Action::Disconnect { .. }
            | Action::SetNumbers { .. }
            | Action::Reload { .. }
            | Action::WithdrawAdjustment { .. }
            | Action::ClassAdjusted(_)
            | Action::Restore { .. }
            | Action::Bust { .. }
            | Action::Adjust { .. }
            | Action::BackendFault { .. }
            | Action::ActivityTrip { .. } => {}
        }
        self.run_local_backend(out);
        number
    }

    /// Returns its number in the audit log.
    pub(super) fn record_action(&mut self, operator: &str, action: Action, out: &mut impl Outlet) -> u64 {
        let number = self.state.next_audit_number();
        let subject = self.subject_of(&action).unwrap_or_default();
        let adjusted = if let Action::Adjust { trade, .. } = action { self.state.trades.get(trade) } else { None };
        let former_price = adjusted.map(|trade| trade.price);
        let action = OperatorAction { subject, former_price, ..OperatorAction::new(self.now.wall, operator, action) };
        self.record(Fact::Acted { action }, out);
        number
    }

    fn subject_of(&self, action: &Action) -> Option<String> {
        let state = &self.state;
        if let Action::Certify { announcement } = *action {
            state.floor.announcement(announcement).map(|it| format!("announcement {} of {}", it.id, it.firm))
        } else if let Action::RecordAllocation { cross } | Action::ReopenAllocation { cross } = *action {
            Some(format!("cross {} of {}", state.floor.cross(cross)?.cross_id, state.orders.get(cross)?.order.firm))
        } else if let Action::CancelOrder { order } = *action {
            let record = state.order(order)?;
            let noun = if record.kind == OrderKind::Quote { "quote" } else { "order" };
            let Order { firm, side, quantity, series, .. } = record.order;
            Some(format!("{noun} {} of {firm} ({side} {quantity} {series})", record.info.cl_ord_id))
        } else {
            None
        }
    }

    /// A price from before the halt must not trade when it ends.
    fn cancel_quotes_for_halt(&mut self, underlying: Symbol, out: &mut impl Outlet) {
        let classes = self.classes_ever_on(underlying);
        for firm in self.state.trading_firms() {
            self.cancel_any(
                self.select_quotes(firm, QuoteFilter::in_classes(Some(&classes))),
                CancelCause::Halted,
                Requester::Gateway,
                out,
            );
        }
    }

    /// A firm that has left the configuration may still have orders to kill, or a lock-out to lift.
    pub fn check_known(&self, firm: Firm) -> Checked {
        let has_trace = !self.state.orders.live.sessions_of(firm).is_empty()
            || self.state.quotes.groups().firms().any(|quoting| quoting == firm)
            || self.state.conditions.locked_out.contains_key(&firm);
        if has_trace { Ok(()) } else { self.market().participant(firm).map(drop) }
    }

    /// Returns the fact that follows from the action, if a rule decides one.
    pub(super) fn check_action(&self, operator: &str, action: &Action) -> Checked<Option<Fact>> {
        let market = self.market();
        action.firm().map(|firm| self.check_known(firm)).transpose()?;
        let standing = |trade| corrections::check_standing(market, trade, self.state.trades.get(trade));
        match *action {
            Action::Kill(ref kill) => self.check_filters(kill)?,
            Action::Crowd { firm, .. } => {
                require!(
                    market.participant(firm)?.floor_market_maker,
                    NotAuthorized,
                    "{firm} is not a floor market maker"
                );
            }
            Action::Halt { underlying, .. } => {
                if !market.conditions.halted.contains(&underlying) {
                    market.classes_on(underlying)?;
                }
            }
            Action::List { class, expiry, strike, short_term } => {
                let series = strikes::check_listing(market, class, expiry, strike, short_term)?;
                return Ok(Some(Fact::Listed { series, is_before_open: self.is_before_open() }));
            }
            Action::Certify { announcement } => {
                let is_known = self.state.floor.announcement(announcement).is_some();
                require!(is_known, NotAnnounced, "there is no announcement number {announcement} today");
            }
            Action::RecordAllocation { cross } => {
                let is_open = self.allocation_of(cross)?.recorded_by.is_none();
                require!(is_open, DuplicateId, "the allocation of cross {cross} is recorded already");
                let is_busted =
                    self.state.orders.get(cross.contra()).is_some_and(|it| it.busted > 0 && it.cum_qty() == 0);
                require!(!is_busted, UnknownOrder, "cross {cross} is busted");
            }
            Action::ReopenAllocation { cross } => {
                let is_recorded = self.allocation_of(cross)?.recorded_by.is_some();
                require!(is_recorded, DuplicateId, "the allocation of cross {cross} is open already");
            }
            Action::Violation { firm, kind, .. } => {
                self.check_violation(firm, kind)?;
                return Ok(self.violation_of(operator, action));
            }
            Action::VoidViolation { firm, kind, date, earlier, .. } => {
                let all = &self.state.violations;
                let stands =
                    violations::find(all, firm, kind, date, earlier).is_some_and(|it| all[it].voided_by.is_none());
                require!(stands, DuplicateId, "that violation by {firm} on {date} is voided already");
            }
            Action::Bust { trade, .. } => standing(trade).map(drop)?,
            Action::Adjust { trade, price, ref leg_prices, .. } => {
                corrections::check_adjustment(standing(trade)?, price, leg_prices)?;
                return Ok(Some(Fact::CorrectionCounted { trade }));
            }
            Action::CancelOrder { order } => {
                let is_open = self.state.order(order).is_some_and(|it| it.is_live() && !it.kind.is_cross_side());
                require!(is_open, UnknownOrder, "there is no open order {order}");
            }
            Action::TradeDate { date } => self.check_move_to_date(date)?,
            Action::ActivityLimit { scope, limit, .. } => {
                limit.map(|limit| limit.check(scope)).transpose().map_err(|why| refusal!(RiskLimit, "{why}"))?;
            }
            Action::ResetActivity { class, .. } => class.map_or(Ok(()), |class| self.check_known_class(class))?,
            Action::AdjustClass(terms) => {
                return Ok(Some(Fact::AdjustmentScheduled { terms, series: self.check_adjustment(&terms)? }));
            }
            Action::WithdrawAdjustment { class } => self.check_withdrawal_of_adjustment(class)?,
            Action::ActivityTrip { .. }
            | Action::BackendFault { .. }
            | Action::ClassAdjusted(_)
            | Action::Restore { .. } => {
                return Err(refusal!(NotAuthorized, "only the gateway records that"));
            }
            Action::Unlock { .. }
            | Action::Letter { .. }
            | Action::Disconnect { .. }
            | Action::SetNumbers { .. }
            | Action::Reload { .. } => {}
        }
        Ok(None)
    }

    pub fn check_violation(&self, firm: Firm, kind: ViolationKind) -> Checked {
        self.check_known(firm)?;
        let must_quote = self.market().participant(firm).is_ok_and(|it| it.floor_market_maker);
        let is_possible = must_quote || kind != ViolationKind::FailureToQuote;
        require!(is_possible, NotAuthorized, "{firm} is not a floor market maker, and so has no duty to quote");
        Ok(())
    }

    pub(super) fn violation_of(&self, operator: &str, action: &Action) -> Option<Fact> {
        let Action::Violation { firm, kind, date, ref note } = *action else { return None };
        let (occurrence, sanction) = violations::assess(&self.state.violations, firm, kind, date);
        let recorded_by = operator.to_owned();
        let violation = Violation {
            firm,
            kind,
            date,
            occurrence,
            sanction,
            note: note.clone(),
            recorded_by,
            voided_by: None,
            void_reason: String::new(),
        };
        Some(Fact::Violated { violation })
    }

    fn allocation_of(&self, cross: OrderId) -> Checked<&Allocation> {
        let allocation = self.state.floor.cross(cross).and_then(|cross| cross.allocation.as_deref());
        allocation.ok_or_else(|| refusal!(UnknownOrder, "cross {cross} has no allocation today"))
    }
}
