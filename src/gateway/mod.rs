//! The one owner of trading state. It decides; what it decided is a [`Fact`]; and only facts change [`State`].
//!
//! It knows nothing of FIX tags or sockets. Facts and reports leave through an [`Outlet`].

mod cancels;
mod crosses;
mod day;
mod fact;
mod link;
mod operators;
mod orders;
mod quotes;
pub mod state;

use std::{sync::Arc, time::Duration};

use foldhash::HashMap;

pub use self::{fact::Fact, link::BackendConnection, state::State};
use self::{
    fact::IdKey,
    state::{IdUse, Telling},
};
use crate::{
    market::{
        CancelCause, Checked, Entitlements, Event, ExecType, Firm, Now, OrderId, Refusal, Report, Request, Role,
        SessionId, Time, Venue, refusal, require,
    },
    rules::{Market, trading_day::Phase},
};

pub trait Outlet {
    fn record(&mut self, fact: &Fact);
    /// `copies` are the drop-copy sessions that are due any ExecutionReport.
    fn report(&mut self, to: SessionId, copies: &[SessionId], report: &Report);
}

pub struct Gateway {
    state: State,
    venue: Arc<Venue>,
    /// By session. `None` for one that is no longer configured.
    members: Vec<Option<Throttle>>,
    drop_copies: HashMap<Firm, Vec<SessionId>>,
    backend: BackendConnection,
    phase: Phase,
    /// The market has closed, and its Day orders have not yet been expired.
    close_is_due: bool,
    spare_events: Vec<Event>,
}

struct Throttle {
    entitlements: Arc<Entitlements>,
    /// When this second's count of messages ends, and that count.
    window: (Duration, u32),
    next_mass_status: Duration,
}

/// One request's turn in the queue.
struct RequestContext<'a, O> {
    session: SessionId,
    entitlements: &'a Entitlements,
    now: Now,
    /// The client says that it may have sent this before.
    resent: bool,
    throttled: bool,
    out: &'a mut O,
}

impl Gateway {
    /// Call [`set_members`](Self::set_members) and then [`start`](Self::start) before anything else.
    pub fn new(state: State, venue: Arc<Venue>, backend: BackendConnection) -> Self {
        let phase = Phase {
            trade_date: state.conditions.trade_date,
            is_open: false,
            has_closed: false,
            late_is_open: false,
            late_has_closed: false,
            until: Time(i64::MIN),
        };
        Self {
            state,
            venue,
            members: Vec::new(),
            drop_copies: HashMap::default(),
            backend,
            phase,
            close_is_due: false,
            spare_events: Vec::new(),
        }
    }

    /// `fresh_id` names the journal if this is its first start.
    pub fn start(&mut self, fresh_id: u64, now: Time, out: &mut impl Outlet) {
        let journal = if self.state.epoch == 0 { fresh_id } else { self.state.journal };
        self.record(Fact::Started { journal, epoch: self.state.epoch + 1 }, out);
        self.cancel_session_orders(CancelCause::SystemFailure, out);
        self.start_backend(out);
        self.watch_clock(now);
        self.load_positions(out);
    }

    pub fn set_members(&mut self, sessions: impl IntoIterator<Item = (SessionId, Entitlements)>) {
        let mut before = std::mem::take(&mut self.members);
        self.drop_copies.clear();
        for (session, entitlements) in sessions {
            if entitlements.role == Role::DropCopy {
                self.drop_copies.entry(entitlements.firm).or_default().push(session);
            }
            let old = before.get_mut(session.index()).and_then(Option::take);
            let (window, next_mass_status) = old.map(|old| (old.window, old.next_mass_status)).unwrap_or_default();
            self.members.resize_with(self.members.len().max(session.index() + 1), || None);
            self.members[session.index()] =
                Some(Throttle { entitlements: Arc::new(entitlements), window, next_mass_status });
        }
    }

    /// Returns the old venue, which may be too large to drop on the order thread.
    pub fn set_venue(&mut self, venue: Arc<Venue>, now: Time, out: &mut impl Outlet) -> Arc<Venue> {
        let old = std::mem::replace(&mut self.venue, venue);
        self.phase.until = now;
        self.watch_clock(now);
        self.load_positions(out);
        old
    }

    pub fn state(&self) -> &State {
        &self.state
    }

    pub fn market(&self) -> Market<'_> {
        Market { venue: &self.venue, conditions: &self.state.conditions, is_open: self.phase.is_open }
    }

    pub fn handle(&mut self, session: SessionId, request: Request, resent: bool, now: Now, out: &mut impl Outlet) {
        let Some(Some(member)) = self.members.get_mut(session.index()) else { return };
        let throttled = member.count_message(now.steady);
        let entitlements = Arc::clone(&member.entitlements);
        let requester = &mut RequestContext { session, entitlements: &entitlements, now, resent, throttled, out };
        let outcome = match request {
            Request::Order { id, terms } => self.enter(requester, id, terms),
            Request::Replace { id, orig_cl_ord_id, terms } => self.replace(requester, id, orig_cl_ord_id, terms),
            Request::Cancel { id, orig_cl_ord_id } => self.cancel(requester, id, orig_cl_ord_id),
            Request::Status { orig_cl_ord_id } => self.status(requester, orig_cl_ord_id),
            Request::MassStatus => self.mass_status(requester),
            Request::Quote { id, party, entries } => self.quote(requester, id, party, entries),
            Request::CancelQuotes { id } => self.cancel_quotes(requester, id),
            Request::Cross { id, side_ids, terms } => self.cross(requester, id, side_ids, terms),
            Request::Announce { id, terms } => self.announce(requester, id, terms),
            Request::Allocate { id, cross, responses } => self.allocate(requester, id, cross, responses),
            Request::Kill { id, terms } => self.kill_by_request(requester, id, terms),
            Request::AwayMarket(away) => self.away_market(requester, away),
        };
        if let Err(refusal) = outcome {
            self.tell(requester, &Report::Refused(&refusal));
        }
    }

    #[inline]
    fn record(&mut self, fact: Fact, out: &mut impl Outlet) {
        out.record(&fact);
        if let Some(events) = self.state.apply(fact, &mut Reporter { drop_copies: &self.drop_copies, out }) {
            self.spare_events = events;
        }
    }

    /// Answers the request in hand. Status is for the asker alone.
    fn tell(&self, requester: &mut RequestContext<impl Outlet>, report: &Report) {
        let copied = matches!(report, Report::Refused(_));
        let copies = self
            .drop_copies
            .get(&requester.entitlements.firm)
            .filter(|_| copied && requester.entitlements.role != Role::DropCopy);
        requester.out.report(requester.session, copies.map_or(&[], Vec::as_slice), report);
    }

    fn tell_status(&self, requester: &mut RequestContext<impl Outlet>, order: OrderId, index: usize, total: usize) {
        if let Some(record) = self.state.orders.get(order) {
            let cross = self.state.floor.cross_of(record);
            self.tell(requester, &Report::ExecType { record, cross, kind: ExecType::Status { index, total } });
        }
    }

    /// What every request that adds interest to the market must pass.
    fn admit(&self, requester: &RequestContext<impl Outlet>) -> Checked {
        let (rate, ids) = (requester.entitlements.max_messages_per_second, requester.entitlements.max_ids_per_day);
        require!(
            !requester.throttled,
            Throttled,
            "this session has sent over its limit of {rate} messages in a second"
        );
        require!(self.has_ids_left(requester), RiskLimit, "this session has used its limit of {ids} IDs in a day");
        Ok(())
    }

    fn has_ids_left(&self, requester: &RequestContext<impl Outlet>) -> bool {
        requester.entitlements.max_ids_per_day == 0
            || self.state.ids.count(requester.session) < requester.entitlements.max_ids_per_day
    }

    fn check_unused(&self, key: &IdKey) -> Checked {
        require!(
            self.state.ids.get(key).is_none(),
            DuplicateId,
            "this session has already used the ID {} today",
            key.id
        );
        Ok(())
    }

    /// An ID counts as used even if its request is refused.
    fn use_up(&mut self, requester: &mut RequestContext<impl Outlet>, key: IdKey, refusal: &Refusal) {
        if self.state.ids.get(&key).is_none() && self.has_ids_left(requester) {
            self.record(Fact::IdUsed { key, refused: Some(refusal.code) }, requester.out);
        }
    }

    /// Answers a PossResend of a known ID with what came of the first. Returns whether it did.
    fn answer_resend(&self, requester: &mut RequestContext<impl Outlet>, key: &IdKey) -> bool {
        match requester.resent.then(|| self.state.ids.get(key)).flatten() {
            Some(IdUse::Order(order)) => {
                self.tell_status(requester, order, 1, 1);
                if key.is_cross {
                    self.tell_status(requester, state::contra_of(order), 1, 1);
                }
            }
            Some(IdUse::Refused(code)) => {
                self.tell(
                    requester,
                    &Report::RefusedBefore(&Refusal::new(code, format!("{} was rejected when it first came", key.id))),
                );
            }
            Some(IdUse::Other) | None => return false,
        }
        true
    }
}

impl Throttle {
    /// Returns whether the session is now over its rate.
    fn count_message(&mut self, steady: Duration) -> bool {
        if steady >= self.window.0 {
            self.window = (steady + Duration::from_secs(1), 0);
        }
        self.window.1 = self.window.1.saturating_add(1);
        self.entitlements.max_messages_per_second != 0 && self.window.1 > self.entitlements.max_messages_per_second
    }
}

impl<O> RequestContext<'_, O> {
    fn require_role(&self, roles: &[Role], what: &str) -> Checked {
        let role = self.entitlements.role;
        if roles.contains(&role) {
            Ok(())
        } else {
            Err(refusal!(NotAuthorized, "a {role} session may not send {what}"))
        }
    }

    fn require_trader(&self) -> Checked {
        self.require_role(&[Role::Participant, Role::MarketMaker, Role::FloorBroker], "orders")
    }
}

struct Reporter<'a, O> {
    drop_copies: &'a HashMap<Firm, Vec<SessionId>>,
    out: &'a mut O,
}

impl<O: Outlet> Telling for Reporter<'_, O> {
    fn tell(&mut self, to: SessionId, report: &Report) {
        let copies = match report {
            Report::ExecType { record, .. } => self.drop_copies.get(&record.order.firm),
            _ => None,
        };
        self.out.report(to, copies.map_or(&[], Vec::as_slice), report);
    }
}
