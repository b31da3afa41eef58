//! A refusal on demand. The gateway gives it as it gives any, so it has the same effects: the ID is used up, drop
//! copies are told, and a refused quote withdraws the old one.

use crate::{
    engine::{
        SessionRegistry,
        outlet::{FixOutlet, InHand},
        trading::Trading,
    },
    fix::Message,
    gateway::{Gateway, Outlet},
    market::{CxlRejResponseTo, Refusal, RejectCode, Report, Request, SessionId, ViewRequest},
    state::fact::{IdKey, IdUse},
};

impl Trading {
    #[cold]
    pub(in crate::engine) fn refuse_on_demand(
        &mut self,
        session: SessionId,
        request: Request,
        message: &Message,
        registry: &mut SessionRegistry,
    ) {
        let code = registry.slots[session.index()].faults.as_mut().and_then(|faults| faults.take_reject());
        let trade_date = self.gateway.state().trade_date();
        let out = &mut FixOutlet {
            registry,
            serial: &mut self.serial,
            trade_date,
            request: Some((session, InHand::Parsed(message))),
        };
        refuse(&mut self.gateway, session, request, code.expect("the session is to be refused"), out);
    }
}

fn refuse(gateway: &mut Gateway, session: SessionId, mut request: Request, code: RejectCode, out: &mut FixOutlet) {
    let refusal = Refusal::new(code, "the test venue was asked to refuse this");
    match &mut request {
        Request::Order { terms, .. } | Request::Replace { terms, .. } => *terms = Err(refusal),
        Request::MassStatus { filter, .. } => *filter = Err(refusal),
        Request::MassQuote(terms) => terms.refusal = Some(refusal),
        Request::Cross { terms, .. } => *terms = Err(refusal),
        Request::Announce { terms, .. } => *terms = Err(refusal),
        Request::Allocate { terms, .. } => *terms = Err(refusal),
        Request::Kill { terms, .. } => *terms = Err(refusal),
        Request::AwayMarket(updates) => *updates = Err(refusal),
        Request::Trades { filter, .. } => *filter = Err(refusal),
        Request::MendShare { terms, .. } => *terms = Err(refusal),
        Request::SecurityList { filter, .. } => *filter = Err(refusal),
        Request::View { request, .. } => **request = refused_view(request, refusal),
        Request::Status { .. } | Request::QuoteCancel { .. } => {
            return out.send(session, &[], &Report::Refused { refusal: &refusal, open_orders: &[] });
        }
        Request::Cancel { request, .. } => {
            let state = gateway.state();
            let record = match state.id_use(&IdKey::order(session, request.orig_cl_ord_id.clone())) {
                Some(IdUse::Order { order } | IdUse::RefusedChange { order, .. }) => state.orders.get(order),
                Some(IdUse::Refused { .. } | IdUse::KillSwitch) | None => None,
            };
            let response_to = CxlRejResponseTo::Cancel;
            return out.send(session, &[], &Report::CancelRejected { request, response_to, record, refusal: &refusal });
        }
    }
    gateway.handle(session, request, false, out);
}

fn refused_view(request: &ViewRequest, refusal: Refusal) -> ViewRequest {
    match request {
        ViewRequest::MarketData(_) | ViewRequest::EndMarketData => ViewRequest::MarketData(Err(refusal.into())),
        ViewRequest::Status { .. } | ViewRequest::EndSecurityStatus | ViewRequest::EndSessionStatus => {
            ViewRequest::Status { subject: Err(refusal.clone()), updates: Err(refusal) }
        }
        ViewRequest::PreCheck(_) => ViewRequest::PreCheck(Err(refusal)),
        ViewRequest::Positions(_) => ViewRequest::Positions(Err(refusal)),
    }
}
