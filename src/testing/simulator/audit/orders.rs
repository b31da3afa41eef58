//! ExecutionReports and cancel rejects: each must follow from those before it, and none may mislead.

use super::{
    Auditor,
    book::{Interest, Kind, State},
    requests::Request,
};
use crate::{
    fix::{Dialect, tag},
    testing::simulator::{fields::Fields, marks::Mark, venue::firm_of},
};

impl Auditor<'_> {
    pub fn execution_report(&mut self, session: &'static str, report: &Fields) {
        self.trades.execution_report(report, self.phase.day);
        let known = self.book.by_order_id.get(&report.number(tag::ORDER_ID)).copied();
        let index = match (report.exec_type(), known) {
            ("0", None) => self.enter(session, report),
            ("5", Some(index)) => {
                assert!(self.book.all[index].is_open(), "orders: a closed order is replaced: {report:?}");
                let request = self.accept(report.get(tag::CL_ORD_ID));
                self.set_terms(index, &request, report);
                index
            }
            ("F", _) => self.fill(known, session, report),
            ("4", Some(index)) => self.cancel(index, report),
            ("H", Some(index)) => {
                self.book.all[index].busted += report.number(tag::LAST_QTY);
                index
            }
            ("G", Some(index)) => index,
            ("4" | "8" | "I", _) => {
                self.answer_without_effect(session, report);
                let Some(index) = known else { return };
                index
            }
            _ => panic!("orders: this does not follow from the order's earlier reports: {report:?}"),
        };
        let order = &mut self.book.all[index];
        // This may come before the notice. If it is untrue, the side trades again, at the latest in the sweep.
        if order.kind == Kind::Quote && report.get(tag::ORD_STATUS) == "4" {
            order.state = State::Closed;
        }
        let leaves = if matches!(order.state, State::Closed) { 0 } else { order.quantity - order.filled };
        let said_leaves = report.number(tag::LEAVES_QTY);
        let lists_firm = report.has(tag::MASS_STATUS_REQ_ID) && self.dialects.of(session) == Dialect::Box;
        let adds_up = (order.session == session || (lists_firm && order.firm == firm_of(session)))
            && report.number(tag::CUM_QTY) == order.filled - order.busted
            && said_leaves == leaves
            && matches!(report.get(tag::ORD_STATUS), "0" | "1") == (said_leaves > 0);
        assert!(adds_up, "no reply misleads: {report:?} is not true of {order:?}");
    }

    pub fn accept(&mut self, id: &str) -> Request {
        self.activity.check_tripped();
        let request = self.requests.accept(id, self.phase.day);
        self.activity.answer(&request, true);
        request
    }

    pub fn refuse(&mut self, id: &str) -> Request {
        let request = self.requests.answer(id);
        self.activity.answer(&request, false);
        request
    }

    /// A cross is answered by the report of its initiating side, which comes first.
    fn enter(&mut self, session: &'static str, report: &Fields) -> usize {
        let id = report.get(tag::CL_ORD_ID);
        let order_id = Some(report.number(tag::ORDER_ID));
        if id.ends_with(".c") {
            let initiating = self.book.all.last().filter(|it| it.kind == Kind::Cross && it.session == session);
            let contra = Interest { order_id, side: report.get(tag::SIDE).to_owned(), ..initiating.unwrap().clone() };
            return self.book.add(Interest { name: id.to_owned(), ..contra });
        }
        let request = self.accept(id);
        let kind = if report.has(tag::CROSS_ID) { Kind::Cross } else { Kind::Order };
        let index =
            self.book.add(Interest { order_id, ..Interest::new(kind, &request, report, self.now, self.phase.day) });
        self.set_terms(index, &request, report);
        index
    }

    fn set_terms(&mut self, index: usize, request: &Request, report: &Fields) {
        let is_as_asked = [tag::SIDE, tag::ORDER_QTY, tag::RULE80_A, tag::SYMBOL, tag::STRIKE_PRICE]
            .into_iter()
            .all(|tag| report.get(tag) == request.message.get(tag));
        assert!(is_as_asked, "orders: {report:?} is not what was asked for in {request:?}");
        let order = &mut self.book.all[index];
        order.name = report.get(tag::CL_ORD_ID).to_owned();
        order.quantity = report.number(tag::ORDER_QTY);
        order.account_type = report.get(tag::RULE80_A).to_owned();
        let stated = if report.has(tag::TIME_IN_FORCE) { report } else { &request.message };
        order.time_in_force = stated.get(tag::TIME_IN_FORCE).to_owned();
        order.expire_date = report.get(tag::EXPIRE_DATE).to_owned();
        order.taken = request.taken(self.now);
        self.standing.apply_earlier_pulls(order);
    }

    fn fill(&mut self, known: Option<usize>, session: &'static str, report: &Fields) -> usize {
        let index = known.unwrap_or_else(|| self.find_quote_side(session, report));
        self.book.fill(index, report, self.phase.day);
        let order = &mut self.book.all[index];
        order.last_day = self.phase.day;
        Mark::MarketOrderFill.reach_if(report.get(tag::ORD_TYPE) == "1");
        if order.kind != Kind::Cross && !self.given.was_counted(report.number(tag::ORDER_ID)) {
            self.activity.count_fill(order.firm, &order.class, report.number(tag::LAST_QTY), self.now);
        }
        index
    }

    fn cancel(&mut self, index: usize, report: &Fields) -> usize {
        if report.has(tag::ORIG_CL_ORD_ID) {
            self.requests.answer(report.get(tag::CL_ORD_ID));
        }
        let order = &self.book.all[index];
        assert!(order.is_open(), "orders: a closed order is cancelled: {report:?}");
        let cause = report.get(tag::CANCEL_CAUSE);
        Mark::SelfTrade.reach_if(cause == "SELF_TRADE");
        Mark::GoodTillDateExpiry.reach_if(cause == "EXPIRED" && order.time_in_force == "6");
        self.check_cause(order, cause);
        if order.session == "SWEEPER" {
            self.book.check_swept(order);
        }
        let order = &mut self.book.all[index];
        order.state = State::Closed;
        order.last_day = self.phase.day;
        index
    }

    /// A reject, a status, or the cancel of an order that never reached the backend.
    fn answer_without_effect(&mut self, session: &'static str, report: &Fields) {
        assert!(session != "SWEEPER", "orders: the book could not be swept: {report:?}");
        if report.has(tag::MASS_STATUS_REQ_ID) {
            return;
        }
        let id = report.get(if report.has(tag::ORIG_CL_ORD_ID) { tag::ORIG_CL_ORD_ID } else { tag::CL_ORD_ID });
        self.check_not_called_dead(session, id, report);
        if id.ends_with(".c") {
            return;
        }
        let is_status = report.exec_type() == "I";
        if !is_status && report.get(tag::REJECT_CODE) != "DUPLICATE_ID" {
            self.refuse(id);
            return;
        }
        let repeat = self.requests.answer_repeat(id);
        self.activity.answer(&repeat, false);
        assert_eq!(is_status, repeat.message.is_set(tag::POSS_RESEND), "answers: {report:?} to {repeat:?}");
        Mark::ResentOrder.reach_if(is_status && !report.has(tag::CROSS_ID));
        Mark::ResentCross.reach_if(is_status && report.has(tag::CROSS_ID));
        Mark::DuplicateOfOpenOrder.reach_if(!is_status && report.number(tag::LEAVES_QTY) > 0);
        if let Some(order) = self.book.all.iter().rfind(|order| order.name == id) {
            let was_day_order = order.time_in_force == "0" && !self.book.was_asked_to_change(order);
            let last_day = match order.state {
                _ if was_day_order => order.first_day,
                State::Closed => order.last_day,
                State::Sent | State::Open | State::Withdrawn => self.phase.day,
            };
            assert!(last_day == self.phase.day, "IDs: {report:?}, though its order is of an earlier day: {order:?}");
        }
    }

    pub fn cancel_reject(&mut self, session: &'static str, reject: &Fields) {
        self.refuse(reject.get(tag::CL_ORD_ID));
        self.check_not_called_dead(session, reject.get(tag::ORIG_CL_ORD_ID), reject);
        if let Some(&index) = self.book.by_order_id.get(&reject.number(tag::ORDER_ID)) {
            let order = &self.book.all[index];
            let is_called_open = matches!(reject.get(tag::ORD_STATUS), "0" | "1");
            assert!(is_called_open == order.is_open(), "no reply misleads: {reject:?} is not true of {order:?}");
        }
    }

    /// The ID of an order that was on its way out when its day ended is free for another order.
    fn check_not_called_dead(&self, session: &str, name: &str, reply: &Fields) {
        let mut named = self.book.all.iter().filter(|it| it.name == name && it.session == session && it.is_open());
        let is_leaving = |it: &Interest| {
            it.pulled.is_some() || self.book.was_asked_to_change(it) || it.taken[1] > self.standing.day_began
        };
        let may_be_free = |it: &Interest| it.first_received < self.standing.day_began && is_leaving(it);
        if let Some(order) = named.rfind(|it| !may_be_free(it)) {
            let is_of_it = order.order_id == Some(reply.number(tag::ORDER_ID));
            assert!(is_of_it, "no reply misleads: {reply:?} calls this dead: {order:?}");
        }
    }
}
