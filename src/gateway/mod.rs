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

pub use self::{fact::Fact, link::Host, state::State};
use self::{
    fact::IdKey,
    state::{IdUse, Telling},
};
use crate::{
    market::{
        CancelCause, Checked, Event, Execution, Firm, Now, OrderId, Refusal, Report, Request, Rights, Role, SessionId,
        Time, Venue, refusal, require,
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
    members: Vec<Option<Member>>,
    drop_copies: HashMap<Firm, Vec<SessionId>>,
    host: Host,
    phase: Phase,
    /// The market has closed, and its Day orders have not yet been expired.
    close_is_due: bool,
    spare_events: Vec<Event>,
}

struct Member {
    rights: Arc<Rights>,
    /// When this second's count of messages ends, and that count.
    window: (Duration, u32),
    next_mass_status: Duration,
}

/// One request's turn in the queue.
struct Turn<'a, O> {
    session: SessionId,
    rights: &'a Rights,
    now: Now,
    /// The client says that it may have sent this before.
    resent: bool,
    throttled: bool,
    out: &'a mut O,
}

impl Gateway {
    /// Call [`set_members`](Self::set_members) and then [`start`](Self::start) before anything else.
    pub fn new(state: State, venue: Arc<Venue>, host: Host) -> Self {
        let phase =
            Phase { trade_date: state.conditions.trade_date, is_open: false, has_closed: false, until: Time(i64::MIN) };
        Self {
            state,
            venue,
            members: Vec::new(),
            drop_copies: HashMap::default(),
            host,
            phase,
            close_is_due: false,
            spare_events: Vec::new(),
        }
    }

    /// `fresh_id` names the journal if this is its first start.
    pub fn start(&mut self, fresh_id: u64, now: Time, out: &mut impl Outlet) {
        let journal = if self.state.epoch == 0 { fresh_id } else { self.state.journal };
        self.record(Fact::Started { journal, epoch: self.state.epoch + 1 }, out);
        self.sever(CancelCause::SystemFailure, out);
        self.start_host(out);
        self.watch_clock(now);
        self.load_positions(out);
    }

    pub fn set_members(&mut self, sessions: impl IntoIterator<Item = (SessionId, Rights)>) {
        let mut before = std::mem::take(&mut self.members);
        self.drop_copies.clear();
        for (session, rights) in sessions {
            if rights.role == Role::DropCopy {
                self.drop_copies.entry(rights.firm).or_default().push(session);
            }
            let old = before.get_mut(session.index()).and_then(Option::take);
            let (window, next_mass_status) = old.map(|old| (old.window, old.next_mass_status)).unwrap_or_default();
            self.members.resize_with(self.members.len().max(session.index() + 1), || None);
            self.members[session.index()] = Some(Member { rights: Arc::new(rights), window, next_mass_status });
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
        let rights = Arc::clone(&member.rights);
        let turn = &mut Turn { session, rights: &rights, now, resent, throttled, out };
        let outcome = match request {
            Request::Order { id, terms } => self.enter(turn, id, terms),
            Request::Replace { id, target, terms } => self.replace(turn, id, target, terms),
            Request::Cancel { id, target } => self.cancel(turn, id, target),
            Request::Status { target } => self.status(turn, target),
            Request::MassStatus => self.mass_status(turn),
            Request::Quote { id, party, entries } => self.quote(turn, id, party, entries),
            Request::CancelQuotes { id } => self.cancel_quotes(turn, id),
            Request::Cross { id, side_ids, terms } => self.cross(turn, id, side_ids, terms),
            Request::Announce { id, terms } => self.announce(turn, id, terms),
            Request::Allocate { id, cross, responses } => self.allocate(turn, id, cross, responses),
            Request::Kill { id, terms } => self.kill_by_request(turn, id, terms),
            Request::AwayMarket(away) => self.away_market(turn, away),
        };
        if let Err(refusal) = outcome {
            self.tell(turn, &Report::Refused(&refusal));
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
    fn tell(&self, turn: &mut Turn<impl Outlet>, report: &Report) {
        let copied = matches!(report, Report::Refused(_));
        let copies = self.drop_copies.get(&turn.rights.firm).filter(|_| copied && turn.rights.role != Role::DropCopy);
        turn.out.report(turn.session, copies.map_or(&[], Vec::as_slice), report);
    }

    fn tell_status(&self, turn: &mut Turn<impl Outlet>, order: OrderId, index: usize, total: usize) {
        if let Some(record) = self.state.orders.get(order) {
            let cross = self.state.floor.cross_of(record);
            self.tell(turn, &Report::Execution { record, cross, kind: Execution::Status { index, total } });
        }
    }

    /// What every request that adds interest to the market must pass.
    fn admit(&self, turn: &Turn<impl Outlet>) -> Checked {
        let (rate, ids) = (turn.rights.max_messages_per_second, turn.rights.max_ids_per_day);
        require!(!turn.throttled, Throttled, "this session has sent over its limit of {rate} messages in a second");
        require!(self.has_ids_left(turn), RiskLimit, "this session has used its limit of {ids} IDs in a day");
        Ok(())
    }

    fn has_ids_left(&self, turn: &Turn<impl Outlet>) -> bool {
        turn.rights.max_ids_per_day == 0 || self.state.ids.count(turn.session) < turn.rights.max_ids_per_day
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
    fn use_up(&mut self, turn: &mut Turn<impl Outlet>, key: IdKey, refusal: &Refusal) {
        if self.state.ids.get(&key).is_none() && self.has_ids_left(turn) {
            self.record(Fact::IdUsed { key, refused: Some(refusal.code) }, turn.out);
        }
    }

    /// Answers a PossResend of a known ID with what came of the first. Returns whether it did.
    fn answer_resend(&self, turn: &mut Turn<impl Outlet>, key: &IdKey) -> bool {
        match turn.resent.then(|| self.state.ids.get(key)).flatten() {
            Some(IdUse::Order(order)) => {
                self.tell_status(turn, order, 1, 1);
                if key.is_cross {
                    self.tell_status(turn, state::contra_of(order), 1, 1);
                }
            }
            Some(IdUse::Refused(code)) => {
                self.tell(
                    turn,
                    &Report::RefusedBefore(&Refusal::new(code, format!("{} was rejected when it first came", key.id))),
                );
            }
            Some(IdUse::Other) | None => return false,
        }
        true
    }
}

impl Member {
    /// Returns whether the session is now over its rate.
    fn count_message(&mut self, steady: Duration) -> bool {
        if steady >= self.window.0 {
            self.window = (steady + Duration::from_secs(1), 0);
        }
        self.window.1 = self.window.1.saturating_add(1);
        self.rights.max_messages_per_second != 0 && self.window.1 > self.rights.max_messages_per_second
    }
}

impl<O> Turn<'_, O> {
    fn require_role(&self, roles: &[Role], what: &str) -> Checked {
        let role = self.rights.role;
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
            Report::Execution { record, .. } => self.drop_copies.get(&record.order.firm),
            _ => None,
        };
        self.out.report(to, copies.map_or(&[], Vec::as_slice), report);
    }
}
