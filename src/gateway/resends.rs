//! A request that is marked PossResend gets its first answer, and changes nothing. `ids.rs` has orders and crosses.

use super::{
    Gateway, Outlet,
    reporter::{missed_cancels, quote_cancel_status},
    sessions::Sender,
};
use crate::{
    market::{QuoteStatus, Refusal, RejectCode, Report, Request, SessionId, Text, refusal},
    state::{FirstAnswer, RequestKey, RequestKind, fact::Fact},
};

const NOT_AGAIN: &str = "this was carried out when it first came, and is not carried out again";

/// `None` for an order or a cross, and for a request that changes nothing or has no ID.
#[inline(always)]
pub fn key_of(session: SessionId, request: &Request) -> Option<RequestKey> {
    let (kind, id) = match request {
        Request::Announce { quote_req_id, .. } => (RequestKind::Announcement, quote_req_id),
        Request::Allocate { alloc_id, .. } => (RequestKind::Allocation, alloc_id),
        Request::MendShare { request_id, .. } => (RequestKind::ShareMend, request_id),
        Request::MassQuote(terms) => (RequestKind::MassQuote, &terms.quote_id),
        Request::QuoteCancel { quote_id, .. } => (RequestKind::QuoteCancel, quote_id),
        Request::Kill { cl_ord_id, .. } => (RequestKind::KillSwitch, cl_ord_id),
        Request::Order { .. }
        | Request::Replace { .. }
        | Request::Cancel { .. }
        | Request::Cross { .. }
        | Request::Status { .. }
        | Request::MassStatus { .. }
        | Request::AwayMarket(_)
        | Request::Trades { .. }
        | Request::SecurityList { .. }
        | Request::View { .. } => return None,
    };
    Some(RequestKey { session, kind, id: id.clone() })
}

pub fn refused_before(code: RejectCode, id: &Text) -> Refusal {
    Refusal::new(code, format!("{id} was rejected when it first came"))
}

impl Gateway {
    /// Returns whether the request has come before.
    pub(super) fn repeat_answer(&mut self, from: &Sender, key: &RequestKey, out: &mut impl Outlet) -> bool {
        if key.kind == RequestKind::MassQuote && self.repeat_acceptance(from, &key.id, out) {
            return true;
        }
        let id = &key.id;
        let mut send = |report: &Report| out.send(from.session, &[], report);
        match self.state.answers.get(key) {
            Some(FirstAnswer::Pending) => {}
            Some(&FirstAnswer::Refused { code }) => {
                send(&Report::RefusedBefore { refusal: &refused_before(code, id), open_orders: &[] });
            }
            Some(&FirstAnswer::Announced { number, symbol }) => {
                send(&Report::Announced { quote_req_id: id, number, symbol });
            }
            Some(FirstAnswer::Allocated { cross_id, shares }) => {
                send(&Report::Allocated { alloc_id: id, cross_id, shares });
            }
            Some(FirstAnswer::ShareMended) => send(&Report::ShareMended { request_id: id }),
            Some(&FirstAnswer::QuotesCancelled { is_for_all, ref underlyings, missed }) => {
                let failure = missed_cancels(missed);
                let status =
                    failure.as_ref().map_or(quote_cancel_status(is_for_all, underlyings), QuoteStatus::Rejected);
                let text = if failure.is_some() { "" } else { NOT_AGAIN };
                send(&Report::QuoteAcknowledged { quote_id: id, status, text });
            }
            Some(&FirstAnswer::Killed { request_type, affected, missed }) => {
                let failure = missed_cancels(missed);
                let failure = failure.as_ref();
                let cl_ord_id = Some(id);
                send(&Report::Killed { cl_ord_id, request_type, asked: None, affected, failure, text: NOT_AGAIN });
            }
            // A cancel that acts twice does less harm than one that never acts.
            None if matches!(key.kind, RequestKind::Allocation | RequestKind::ShareMend)
                && self.state.answers.is_full(from.session) =>
            {
                let refusal = &refusal!(DuplicateId, "this session has sent too much today to tell if {id} is new");
                send(&Report::Refused { refusal, open_orders: &[] });
            }
            None => return false,
        }
        true
    }

    /// A quote that may have traded must not be entered again.
    fn repeat_acceptance(&mut self, from: &Sender, quote_id: &Text, out: &mut impl Outlet) -> bool {
        self.work_done += 16;
        let is_pending = self.state.backend.is_quote_pending(from.session, quote_id);
        let was_accepted =
            self.state.quote_histories.get(from.session).is_some_and(|it| it.quote_ids.contains(quote_id));
        // The answer to a pending one is on its way.
        if was_accepted && !is_pending {
            let text = "this quote was accepted when it first came, and is not entered again: \
                        it may since have traded, or been replaced or cancelled";
            out.send(from.session, &[], &Report::QuoteAcknowledged { quote_id, status: QuoteStatus::Accepted, text });
        }
        is_pending || was_accepted
    }

    pub(super) fn keep_refusal(&mut self, key: RequestKey, code: RejectCode, out: &mut impl Outlet) {
        if self.state.answers.get(&key).is_none() && !self.state.answers.is_full(key.session) {
            self.record(Fact::RequestRefused { key, code }, out);
        }
    }
}
