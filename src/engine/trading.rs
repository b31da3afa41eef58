//! The trading application: messages go through mapping to the gateway, and its reports come back the same way.

use std::{sync::Arc, time::Duration};

use super::{
    Application, Committed, DecodedRequest, Engine, SessionConfig, SessionRegistry,
    counts::Counts,
    lookup::SessionView,
    outlet::{FixOutlet, InHand, SessionOutbox, session_span},
    recovery::RecoveredState,
    snapshot::Snapshot,
    test_venue::TestVenue,
};
use crate::{
    backend::protocol::{FromBackend, ToBackend},
    collections::Few,
    fix::{
        Fields, Message, SessionReject, msg_type,
        one_pass::{DecodedOrder, OrderMsgType},
        tag,
    },
    gateway::{
        BackendConnection, Gateway, InvalidQuote, ProtocolError, UnconfirmedDate, check_trade_date,
        cluster::{Applies, FromLog, Introduction},
    },
    journal::{Journal, Kind},
    mapping::Serial,
    market::{
        Action, CancelCause, Checked, Date, Firm, Now, Request, Series, SessionId, Text, Venue, refusal, require,
    },
    rules::delisting::Delisting,
    session::Disconnect,
    state::{Row, log_entry::Entry},
};

/// Of a message that has not passed validation, where it could be of any length.
const LONGEST_KEPT_ID: usize = 64;

pub struct Trading {
    pub gateway: Gateway,
    pub(super) serial: Serial,
    /// Sessions take turns at their long answers.
    last_listed_to: SessionId,
    /// `None` on a real venue.
    pub(super) test: Option<Box<TestVenue>>,
}

/// The part of the configuration that a reload can change.
#[derive(Clone)]
pub struct Setup {
    pub venue: Arc<Venue>,
    pub session_configs: Vec<SessionConfig>,
}

impl Engine<Trading> {
    /// `fresh_id` should be random. It names the journal if that is new. The backend is linked by the work that follows.
    ///
    /// [`RecoveredState::state`] must have succeeded.
    pub fn start(
        recovered: RecoveredState,
        journal: Journal,
        setup: Setup,
        backend: BackendConnection,
        fresh_id: u64,
        now: Now,
    ) -> Self {
        assert!(!recovered.is_in_format_1(), "the state has not been upgraded");
        let RecoveredState { position, sessions, state, .. } = recovered;
        let app = Trading {
            serial: Serial::new(state.gateway_number().unwrap_or(0), state.epoch + 1),
            gateway: Gateway::new(state, setup.venue, backend, now),
            last_listed_to: SessionId(0),
            test: None,
        };
        let mut engine = Self::new(app, SessionRegistry::new(sessions, position, journal, now));
        engine.set_sessions(setup.session_configs);
        let Self { app, registry, .. } = &mut engine;
        registry.counts = Counts::starting_from(app.gateway.state());
        for session in registry.sessions() {
            if registry.slot(session).record.connection.is_some() {
                registry.note_disconnect(session, Disconnect::Restart);
            }
        }
        // Numbers are reset first, so that a client which starts the day from 1 is told of every cancel.
        if app.gateway.watch_clock(registry.now) {
            app.reset_daily_sessions(registry);
        }
        app.run(registry, |gateway, out| gateway.start(fresh_id, out));
        app.run(registry, |gateway, out| gateway.begin_day(out));
        engine
    }

    fn set_sessions(&mut self, configs: Vec<SessionConfig>) {
        self.set_session_configs(configs);
        let registry = &self.registry;
        let configured = registry.sessions().filter_map(|id| Some((id, registry.slot(id).entitlements()?.clone())));
        self.app.gateway.set_sessions(configured);
    }

    /// `added_series` are those that the old venue lacks. Returns that venue, which may be too large to drop on the
    /// order thread. On `Err`, nothing has changed.
    pub fn reconfigure(&mut self, setup: Setup, added_series: Vec<Series>) -> Result<Arc<Venue>, UnconfirmedDate> {
        check_trade_date(&setup.venue.schedule, self.app.gateway.state().trade_date(), self.registry.now)?;
        self.set_sessions(setup.session_configs);
        let old = self.app.run(&mut self.registry, |gateway, out| gateway.set_venue(setup.venue, out));
        if let Some(test) = &mut self.app.test {
            test.note_reload();
        }
        self.app.watch_clock(&mut self.registry);
        self.app.run(&mut self.registry, |gateway, out| gateway.note_added_series(added_series, out));
        Ok(old)
    }

    /// Call this after [`reconfigure`](Self::reconfigure).
    pub fn delist(&mut self, delisting: &Delisting) {
        self.app.run(&mut self.registry, |gateway, out| gateway.delist(delisting, out));
    }

    /// Returns the action's number in the audit log.
    pub fn act(&mut self, operator: &str, action: Action) -> Checked<u64> {
        let find =
            |name: &str| self.find(name).ok_or_else(|| refusal!(UnknownParticipant, "there is no session {name:?}"));
        if let Action::Disconnect { session } = &action {
            self.expel(find(session)?, Disconnect::Operator, "disconnected by an operator");
        } else if let Action::SetNumbers { session: name, next_in, next_out } = &action {
            let session = find(name)?;
            let is_away = self.fix_session(session).is_none();
            require!(is_away, NotAuthorized, "session {name} is connected: disconnect it first");
            for (kind, number) in [(Kind::NextIn, next_in), (Kind::NextOut, next_out)] {
                if let Some(number) = *number {
                    self.registry.write(kind, session, number, &[]);
                }
            }
        }
        self.app.run(&mut self.registry, |gateway, out| gateway.act(operator, action, out))
    }

    /// As [`act`](Self::act), for an operator of this firm alone.
    pub fn act_for_member(&mut self, firm: Firm, operator: &str, action: Action) -> Checked<u64> {
        self.app.run(&mut self.registry, |gateway, out| gateway.act_for_member(firm, operator, action, out))
    }

    /// As [`act`](Self::act) with [`Action::TradeDate`]. `rows` are from [`going_back`](super::going_back), for a date
    /// that is earlier.
    pub fn move_to_date(&mut self, operator: &str, date: Date, rows: Vec<Row>) -> Checked<u64> {
        let number = self.act(operator, Action::TradeDate { date })?;
        self.app.run(&mut self.registry, |gateway, out| gateway.restore_day(rows, out));
        Ok(number)
    }

    /// For an action that [goes through the cluster's log](Gateway::goes_through_log). Returns its entry's number.
    pub fn propose(&mut self, operator: &str, action: Action, applies: Applies) -> Checked<u64> {
        self.app.run(&mut self.registry, |gateway, out| gateway.propose(operator, action, applies, out))
    }

    /// They take effect in [`do_work`](Self::do_work).
    pub fn receive_from_log(&mut self, messages: Vec<FromLog>) {
        let state = self.app.gateway.state();
        if let (None, Some(&FromLog::Welcome { number, .. })) = (state.gateway_number(), messages.first()) {
            self.app.serial = Serial::new(number, state.epoch);
        }
        self.app.gateway.receive_from_log(messages);
    }

    /// What they say takes effect in [`do_work`](Self::do_work).
    pub fn receive_from_backend(&mut self, messages: Vec<FromBackend>) -> Result<(), ProtocolError> {
        self.app.gateway.receive_from_backend(messages)
    }

    pub fn note_backend_alert(&mut self, alert: &str) {
        self.app.gateway.note_incident(format!("The Trading Host says: {alert}"));
    }

    pub fn link_lost(&mut self) {
        self.app.gateway.link_lost();
    }

    pub fn into_backend(self) -> BackendConnection {
        self.app.gateway.into_backend()
    }

    /// New orders are then refused, and each session may add little to the journal.
    pub fn set_short_of_space(&mut self, is_short: bool) {
        self.registry.is_short_of_space = is_short;
        self.app.gateway.set_short_of_space(is_short);
    }

    /// It is of the journal's position only if everything is committed.
    pub fn snapshot(&mut self) -> Snapshot {
        Snapshot {
            position: self.registry.writer.position,
            sessions: self.registry.slots.iter().map(|slot| slot.record.clone()).collect(),
            rows: Box::new(self.app.gateway.snapshot_rows()),
        }
    }
}

impl Committed<'_, Trading> {
    pub fn take_for_backend(&mut self) -> Vec<ToBackend> {
        let Engine { app, registry, .. } = &mut *self.0;
        if app.gateway.is_remote() {
            registry.counts.watch_backend(app.gateway.state(), registry.now.steady);
        }
        app.gateway.take_for_backend()
    }

    pub fn take_hang_up(&mut self) -> Option<&'static str> {
        self.0.app.gateway.take_hang_up()
    }

    pub fn introduction(&mut self) -> Option<Introduction> {
        self.0.app.gateway.introduction()
    }

    pub fn take_for_log(&mut self) -> Vec<Entry> {
        self.0.app.gateway.take_for_log()
    }

    pub fn take_garbage(&mut self) -> Vec<Box<dyn Send>> {
        self.0.app.gateway.take_garbage()
    }

    pub fn snapshot(&mut self) -> Snapshot {
        self.0.snapshot()
    }
}

impl Trading {
    pub(super) fn run<T>(
        &mut self,
        registry: &mut SessionRegistry,
        work: impl FnOnce(&mut Gateway, &mut FixOutlet) -> T,
    ) -> T {
        let trade_date = self.gateway.state().trade_date();
        work(&mut self.gateway, &mut FixOutlet { registry, serial: &mut self.serial, trade_date, request: None })
    }

    /// A connected session is reset once it has had its reports and left.
    fn reset_daily_sessions(&self, registry: &mut SessionRegistry) {
        for session in registry.sessions().filter(|_| self.gateway.has_traded_before()) {
            let slot = registry.slot(session);
            match slot.config.as_ref().is_some_and(|config| config.daily_reset) {
                true if slot.is_attached => registry.write(Kind::ResetDue, session, 0, &[]),
                true => registry.reset(session),
                false => {}
            }
        }
    }

    /// Does a step of the day's end or of the close, if one is due.
    fn follow_schedule(&mut self, registry: &mut SessionRegistry) {
        if self.run(registry, |gateway, out| gateway.prepare_next_day(out)) {
            self.reset_daily_sessions(registry);
            self.run(registry, |gateway, out| gateway.begin_day(out));
        }
        self.run(registry, |gateway, out| gateway.close_if_due(out));
    }

    fn has_market_data_to_send(&self, registry: &SessionRegistry) -> bool {
        self.gateway.has_market_data_to_send(|session| registry.slot(session).has_room())
    }

    /// The session whose long answer is to go on.
    fn next_to_list_to(&self, registry: &SessionRegistry) -> Option<SessionId> {
        let ready = self.gateway.sessions_being_listed_to().filter(|&session| {
            let slot = registry.slot(session);
            slot.is_keeping_up() && slot.budget.allows_long_answer(registry.now.steady)
        });
        ready.min_by_key(|&session| (session <= self.last_listed_to, session))
    }
}

impl Application for Trading {
    fn receive(
        &mut self,
        session: SessionId,
        message: &Message,
        registry: &mut SessionRegistry,
    ) -> Result<(), Box<SessionReject>> {
        let codec = &registry.slot(session).codec;
        let state = self.gateway.state();
        let trade_date = state.trade_date();
        match codec.request(message, &SessionView { state, session, firm: codec.firm })? {
            Some(request) if self.test.is_some() && registry.slot(session).is_to_be_refused() => {
                self.refuse_on_demand(session, request, message, registry);
            }
            Some(request) => {
                let _span = matches!(request, Request::Kill { .. }).then(|| session_span(registry, session));
                let out = &mut FixOutlet {
                    registry,
                    serial: &mut self.serial,
                    trade_date,
                    request: Some((session, InHand::Parsed(message))),
                };
                self.gateway.handle(session, request, message.top().flag(tag::POSS_RESEND), out);
            }
            // Two engines would otherwise reject each other's rejects for ever.
            None if message.msg_type() == msg_type::BUSINESS_MESSAGE_REJECT => {}
            None => {
                let codec = *codec;
                codec.refuse_type(message, &mut SessionOutbox::new(registry, session));
            }
        }
        Ok(())
    }

    #[inline]
    fn receive_decoded(
        &mut self,
        session: SessionId,
        request: DecodedRequest,
        registry: &mut SessionRegistry,
    ) -> Result<(), Box<SessionReject>> {
        let codec = &registry.slot(session).codec;
        let state = self.gateway.state();
        let in_hand = Some((session, InHand::Decoded(request.bytes())));
        let trade_date = state.trade_date();
        let mapped = match request {
            DecodedRequest::Order(order) => {
                codec.order_request(order.msg_type(), order, Ok(()), &SessionView { state, session, firm: codec.firm })
            }
            DecodedRequest::MassQuote(quote) => Ok(Request::MassQuote(quote.terms)),
        };
        let out = &mut FixOutlet { registry, serial: &mut self.serial, trade_date, request: in_hand };
        mapped.map(|request| self.gateway.handle(session, request, false, out))
    }

    fn read_ahead(&self, session: SessionId, orders: &[DecodedOrder], registry: &SessionRegistry) {
        let codec = &registry.slot(session).codec;
        let mut cl_ord_ids = Few::default();
        let mut orig_cl_ord_ids = Few::default();
        let mut series = Vec::with_capacity(if self.gateway.reads_series_ahead() { orders.len() } else { 0 });
        // The series of new orders come first.
        let mut new_orders = 0;
        // A run of orders at one strike is nearly always in one series.
        let mut last_strike = None;
        for order in orders {
            cl_ord_ids.push(order.required(tag::CL_ORD_ID));
            let strike = order.known_decimal(tag::STRIKE_PRICE);
            if let Some(orig_cl_ord_id) = order.get(tag::ORIG_CL_ORD_ID) {
                orig_cl_ord_ids.push(orig_cl_ord_id);
            }
            if self.gateway.reads_series_ahead()
                && order.msg_type() != OrderMsgType::Cancel
                && std::mem::replace(&mut last_strike, strike) != strike
                && let Some(named) = codec.book_series(order)
            {
                series.push(named);
                if order.msg_type() == OrderMsgType::New {
                    let last = series.len() - 1;
                    series.swap(new_orders, last);
                    new_orders += 1;
                }
            }
        }
        self.gateway.read_ahead(session, &cl_ord_ids, &orig_cl_ord_ids, &series, new_orders);
    }

    fn may_hold_input(&self) -> bool {
        self.gateway.is_sweeping()
    }

    fn must_wait(&self, session: SessionId, message: &Message, registry: &SessionRegistry) -> bool {
        let gateway = &self.gateway;
        let series = || registry.slot(session).codec.series_to_trade(message);
        gateway.is_sweeping()
            && (message.get(tag::ORIG_CL_ORD_ID).is_some_and(|id| gateway.is_sweeping_order(session, id))
                || series().iter().any(|series| gateway.is_sweeping_in(series)))
    }

    fn rejecting(
        &mut self,
        session: SessionId,
        message: &Message,
        reject: &mut SessionReject,
        registry: &mut SessionRegistry,
    ) {
        let codec = registry.slot(session).codec;
        reject.text += &codec.hint(message);
        registry.counts.session_rejects += 1;
        // The old prices are no longer meant.
        if message.msg_type() == msg_type::MASS_QUOTE {
            let first = |tag| message.fields().iter().find(|field| field.tag == tag).map(|&field| message.value(field));
            let id = first(tag::QUOTE_ID).unwrap_or_default();
            let quote = InvalidQuote {
                id: Text::new(&id[..id.len().min(LONGEST_KEPT_ID)]),
                is_resent: first(tag::POSS_RESEND) == Some(b"Y"),
                series: codec.series_of_unchecked_quote(message),
            };
            if let Some(done) =
                self.run(registry, |gateway, out| gateway.withdraw_for_invalid_quote(session, quote, out))
            {
                reject.text = format!("{}; {done}", reject.text);
            }
        }
    }

    fn read_clock(&mut self, machine: Now, registry: &mut SessionRegistry) -> Now {
        if self.test.is_some() { machine } else { self.run(registry, |gateway, out| gateway.read_clock(machine, out)) }
    }

    fn paused(&mut self, pause: Duration) {
        self.gateway.note_pause(pause);
    }

    fn logged_on(&mut self, session: SessionId, registry: &mut SessionRegistry) {
        self.run(registry, |gateway, out| gateway.logged_on(session, out));
    }

    fn disconnected(&mut self, session: SessionId, reason: Disconnect, registry: &mut SessionRegistry) {
        let cause = if reason == Disconnect::Shutdown { CancelCause::SystemFailure } else { CancelCause::Disconnect };
        self.run(registry, |gateway, out| gateway.connection_ended(session, cause, out));
    }

    fn watch_clock(&mut self, registry: &mut SessionRegistry) {
        match &mut self.test {
            None => _ = self.gateway.watch_clock(registry.now),
            Some(test) => test.watch_clock(&mut self.gateway, registry),
        }
        if !self.gateway.is_expiring() {
            self.follow_schedule(registry);
        }
    }

    fn tick(&mut self, registry: &mut SessionRegistry) {
        self.run(registry, |gateway, out| gateway.tick(out));
        registry.counts.read_audit_log(self.gateway.state());
    }

    fn has_work(&self, registry: &SessionRegistry) -> bool {
        self.gateway.has_work()
            || self.next_to_list_to(registry).is_some()
            || self.has_market_data_to_send(registry)
            || self.test.as_ref().is_some_and(|test| test.has_work(&self.gateway, registry))
    }

    fn do_work(&mut self, registry: &mut SessionRegistry) {
        if self.gateway.is_expiring() {
            self.follow_schedule(registry);
        }
        self.run(registry, |gateway, out| gateway.do_work(out));
        if self.test.is_some() {
            self.do_test_work(registry);
        }
        if let Some(session) = self.next_to_list_to(registry) {
            let bytes_before = registry.writer.bytes();
            self.last_listed_to = session;
            self.run(registry, |gateway, out| gateway.continue_listing(session, out));
            registry.charge(session, bytes_before);
        }
        if self.has_market_data_to_send(registry) {
            self.run(registry, |gateway, out| gateway.send_market_data(out));
        }
    }

    fn work_done(&self) -> usize {
        self.gateway.work_done()
    }

    fn takes_requests(&self) -> bool {
        self.gateway.takes_requests()
    }

    fn is_settled(&self) -> bool {
        self.gateway.is_settled()
    }
}
