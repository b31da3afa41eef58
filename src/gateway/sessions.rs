//! What the gateway knows of each configured session: what it may do, how fast, and whether it is logged on.

use std::{sync::Arc, time::Duration};

use foldhash::HashMap;

use super::{Gateway, Outlet, reporter::Recipients};
use crate::market::{CancelCause, Checked, Entitlements, Firm, Report, Role, SessionId, Symbol, require};

/// The least time that a session has to use what a pause has earned it.
const CATCHING_UP: Duration = Duration::from_secs(10);

#[derive(Default)]
pub struct Sessions {
    /// By session. `None` for one that is no longer configured.
    states: Vec<Option<SessionState>>,
    by_firm: HashMap<Firm, Vec<SessionId>>,
    recipients: Recipients,
}

pub struct SessionState {
    pub entitlements: Arc<Entitlements>,
    /// The same, for the [`Sender`] to take and give back, since a clone would wait for every write before it.
    spare_entitlements: Option<Arc<Entitlements>>,
    is_logged_on: bool,
    throttle: Throttle,
}

#[derive(Default)]
struct Throttle {
    /// When this second ends, on the steady clock.
    until: Duration,
    messages: u32,
    /// What the session could have sent while the gateway was paused, and until when it may.
    earned: u64,
    earned_until: Duration,
}

impl Throttle {
    /// Counts a message, and returns whether it is within the rate.
    #[inline]
    fn allows_message(&mut self, rate: u32, steady: Duration) -> bool {
        if steady >= self.until {
            self.until = steady + Duration::from_secs(1);
            self.messages = 0;
        }
        self.messages = self.messages.saturating_add(1);
        if rate == 0 || self.messages <= rate {
            return true;
        }
        let has_earned = self.earned > 0 && steady < self.earned_until;
        self.earned -= u64::from(has_earned);
        has_earned
    }

    fn earn(&mut self, rate: u32, pause: Duration, steady: Duration) {
        let unspent = if steady.saturating_sub(pause) < self.earned_until { self.earned } else { 0 };
        let more = u64::try_from(pause.as_millis() * u128::from(rate) / 1000).unwrap_or(u64::MAX);
        self.earned = unspent.saturating_add(more);
        self.earned_until = steady + pause.max(CATCHING_UP);
    }
}

/// The session whose request is in hand.
pub struct Sender {
    pub session: SessionId,
    pub entitlements: Arc<Entitlements>,
    /// The client says that it may have sent this before.
    pub is_resent: bool,
    is_throttled: bool,
}

impl Sender {
    #[inline]
    pub fn firm(&self) -> Firm {
        self.entitlements.firm
    }

    pub fn require_role(&self, roles: &[Role], what: &str) -> Checked {
        let role = self.entitlements.role;
        require!(roles.contains(&role), NotAuthorized, "a {role} session may not send {what}");
        Ok(())
    }

    #[inline]
    pub fn require_trader(&self) -> Checked {
        let [first, second, third] = TRADING_ROLES;
        let role = self.entitlements.role;
        if role == first || role == second || role == third {
            Ok(())
        } else {
            self.require_role(&TRADING_ROLES, "orders")
        }
    }

    /// Its own firm, unless a risk session names one that it controls.
    pub fn firm_asked_about(&self, named: Option<Firm>) -> Checked<Firm> {
        let firm = named.unwrap_or(self.firm());
        let controls = self.entitlements.role == Role::Risk && self.entitlements.controls.contains(&firm);
        require!(firm == self.firm() || controls, NotAuthorized, "this session does not control {firm}");
        Ok(firm)
    }

    #[inline]
    pub fn check_rate(&self) -> Checked {
        let rate = self.entitlements.max_messages_per_second;
        require!(!self.is_throttled, Throttled, "this session has sent over its limit of {rate} messages in a second");
        Ok(())
    }
}

pub const TRADING_ROLES: [Role; 3] = [Role::Participant, Role::MarketMaker, Role::FloorBroker];

impl Sessions {
    pub fn recipients(&self) -> &Recipients {
        &self.recipients
    }

    #[inline]
    pub fn get(&self, session: SessionId) -> Option<&SessionState> {
        self.states.get(session.index())?.as_ref()
    }

    #[inline]
    fn get_mut(&mut self, session: SessionId) -> Option<&mut SessionState> {
        self.states.get_mut(session.index())?.as_mut()
    }

    pub fn logged_on(&self, firm: Firm) -> impl Iterator<Item = (SessionId, &Entitlements)> {
        self.those_logged_on(self.by_firm.get(&firm).into_iter().flatten().copied())
    }

    pub fn of_firm(&self, firm: Firm) -> impl Iterator<Item = (SessionId, &Entitlements)> {
        let sessions = self.by_firm.get(&firm).into_iter().flatten();
        sessions.filter_map(|&session| Some((session, &*self.get(session)?.entitlements)))
    }

    pub fn those_logged_on(
        &self,
        among: impl Iterator<Item = SessionId>,
    ) -> impl Iterator<Item = (SessionId, &Entitlements)> {
        among.filter_map(|session| Some((session, &*self.get(session).filter(|it| it.is_logged_on)?.entitlements)))
    }

    pub fn all(&self) -> impl Iterator<Item = SessionId> + use<> {
        (0..self.states.len() as u32).map(SessionId)
    }

    #[inline(always)]
    pub fn note_request(&mut self, session: SessionId, is_resent: bool, steady: Duration) -> Option<Sender> {
        let state = self.get_mut(session)?;
        let rate = state.entitlements.max_messages_per_second;
        let is_throttled = !state.throttle.allows_message(rate, steady);
        let entitlements = state.spare_entitlements.take().unwrap_or_else(|| Arc::clone(&state.entitlements));
        Some(Sender { session, entitlements, is_resent, is_throttled })
    }

    #[inline(always)]
    pub fn finish_request(&mut self, from: Sender) {
        if let Some(state) = self.get_mut(from.session) {
            state.spare_entitlements = Some(from.entitlements);
        }
    }
}

impl Gateway {
    pub fn set_sessions(&mut self, configured: impl IntoIterator<Item = (SessionId, Entitlements)>) {
        let mut before = std::mem::take(&mut self.sessions);
        for (session, entitlements) in configured {
            let Sessions { states, by_firm, recipients } = &mut self.sessions;
            recipients.add(session, &entitlements);
            by_firm.entry(entitlements.firm).or_default().push(session);
            let entitlements = Arc::new(entitlements);
            let state = match before.states.get_mut(session.index()).and_then(Option::take) {
                Some(old) => SessionState { entitlements, spare_entitlements: None, ..old },
                None => SessionState {
                    entitlements,
                    spare_entitlements: None,
                    is_logged_on: false,
                    throttle: Throttle::default(),
                },
            };
            states.resize_with(states.len().max(session.index() + 1), || None);
            states[session.index()] = Some(state);
        }
        self.listings.retain(|session| self.sessions.get(session).is_some());
    }

    /// What clients sent meanwhile, at their proper rates, is about to be read all at once.
    pub fn note_pause(&mut self, pause: Duration) {
        for state in self.sessions.states.iter_mut().flatten() {
            state.throttle.earn(state.entitlements.max_messages_per_second, pause, self.now.steady);
        }
    }

    pub fn logged_on(&mut self, session: SessionId, out: &mut impl Outlet) {
        let Some(state) = self.sessions.get_mut(session) else { return };
        state.is_logged_on = true;
        let firm = state.entitlements.firm;
        if state.entitlements.status_reports {
            for &underlying in &self.state.conditions.halted {
                out.send(session, &[], &Report::SecurityStatus { underlying, is_halted: true });
            }
            if self.state.conditions.locked_out.contains_key(&firm) {
                self.send_lock_out_status(session, firm, out);
            }
            self.tell_of_controlled_firms(session, out);
        }
        self.note_drop_copies_of(firm);
    }

    pub fn connection_ended(&mut self, session: SessionId, cause: CancelCause, out: &mut impl Outlet) {
        let Some(state) = self.sessions.get_mut(session) else { return };
        state.is_logged_on = false;
        let firm = state.entitlements.firm;
        self.abandon_listing(session);
        self.end_subscriptions_of(session);
        self.away.lose_feed(session);
        self.note_drop_copies_of(firm);
        self.cancel_session_orders(firm, Some(session), cause, out);
        self.run_local_backend(out);
    }

    /// A session that is away is told at its next logon.
    pub(super) fn report_halt(&self, underlying: Symbol, is_halted: bool, out: &mut impl Outlet) {
        for (session, _) in self.sessions.those_logged_on(self.sessions.all()).filter(|(_, it)| it.status_reports) {
            out.send(session, &[], &Report::SecurityStatus { underlying, is_halted });
        }
    }

    pub(super) fn report_lock_out_status(&self, firm: Firm, out: &mut impl Outlet) {
        for (session, _) in self.sessions.logged_on(firm).filter(|(_, it)| it.status_reports) {
            self.send_lock_out_status(session, firm, out);
        }
        self.tell_controllers_of_lock_out(firm, out);
    }

    fn send_lock_out_status(&self, session: SessionId, firm: Firm, out: &mut impl Outlet) {
        let is_locked_out = self.state.conditions.locked_out.contains_key(&firm);
        out.send(session, &[], &Report::LockOutStatus { is_locked_out, text: &self.lock_out_text(firm) });
    }

    pub(super) fn lock_out_text(&self, firm: Firm) -> String {
        match self.state.conditions.locked_out.get(&firm) {
            Some(lock_out) => format!("{firm} is locked out, by {}", lock_out.by),
            None => format!("{firm} is no longer locked out"),
        }
    }
}
