//! Session Orders and quotes go with their connection, or with the link to the backend (Rule 7110(e)(1)(iii)).

use crate::{
    gateway::{Gateway, Outlet},
    market::{CancelCause, Firm, SessionId, TimeInForce},
    state::{QuoteFilter, fact::Requester},
};

impl Gateway {
    /// One that a pending replace would make a Session Order goes too. With no session, it is all of the firm's.
    pub(in crate::gateway) fn cancel_session_orders(
        &mut self,
        firm: Firm,
        session: Option<SessionId>,
        cause: CancelCause,
        out: &mut impl Outlet,
    ) {
        let goes = |of, time_in_force| session.is_none_or(|it| it == of) && time_in_force == TimeInForce::Session;
        let mut ids = self.state.orders.live.candidates(firm, None, |it| goes(it.session, it.time_in_force));
        // A lost link refuses such a replace, or else the backend cancels the order by itself.
        if cause != CancelCause::BackendLink {
            let replaces = self.state.pending_replaces_of(firm);
            ids.extend(replaces.filter(|(new, info)| goes(info.session, new.time_in_force)).map(|(new, _)| new.id));
        }
        let quotes = QuoteFilter { session, ..QuoteFilter::in_classes(None) };
        self.cancel_any(self.with_quotes(self.select_ids(firm, ids), quotes), cause, Requester::Gateway, out);
    }

    pub(in crate::gateway) fn cancel_session_orders_of_all(&mut self, cause: CancelCause, out: &mut impl Outlet) {
        for firm in self.state.trading_firms() {
            self.cancel_session_orders(firm, None, cause, out);
        }
    }
}
