//! Halts and hours, once or at each change. They change seldom, so each change is sent at once.

use std::collections::BTreeMap;

use crate::{
    gateway::{Gateway, Outlet},
    market::{
        Checked, Class, Closure, Instruments, SessionId, StatusSubject, Text, TradingStatus, Updates, View, refusal,
        require,
    },
    rules::{adjustment, trading_day},
};

/// For one session.
const MOST_SUBSCRIPTIONS: usize = 1000;

#[derive(Default)]
pub struct Statuses {
    by_session: BTreeMap<SessionId, Vec<StatusSubscription>>,
    /// As they were when last looked at.
    hours: Option<Hours>,
}

#[derive(Clone, Copy, PartialEq)]
struct Hours {
    is_open: bool,
    late_is_open: bool,
}

struct StatusSubscription {
    id: Text,
    subject: StatusSubject,
    last: TradingStatus,
}

impl Statuses {
    pub fn is_empty(&self) -> bool {
        self.by_session.is_empty()
    }

    pub fn forget(&mut self, session: SessionId) {
        self.by_session.remove(&session);
    }

    pub fn end(&mut self, session: SessionId, id: &Text, is_of_kind: impl Fn(&StatusSubject) -> bool) -> Checked {
        let unknown = || refusal!(UnknownOrder, "this session has no subscription {id}");
        let own = self.by_session.get_mut(&session).ok_or_else(unknown)?;
        let place = own.iter().position(|it| it.id == *id && is_of_kind(&it.subject)).ok_or_else(unknown)?;
        own.remove(place);
        if own.is_empty() {
            self.forget(session);
        }
        Ok(())
    }

    fn add(&mut self, session: SessionId, new: StatusSubscription) -> Checked {
        let own = self.by_session.entry(session).or_default();
        let kind = std::mem::discriminant(&new.subject);
        let is_new = own.iter().all(|it| it.id != new.id || std::mem::discriminant(&it.subject) != kind);
        require!(is_new, DuplicateId, "this session already has a subscription {}", new.id);
        require!(
            own.len() < MOST_SUBSCRIPTIONS,
            RiskLimit,
            "this session is at its limit of {MOST_SUBSCRIPTIONS} subscriptions to a status"
        );
        own.push(new);
        Ok(())
    }
}

impl Gateway {
    pub(super) fn report_status(
        &self,
        statuses: &mut Statuses,
        session: SessionId,
        id: Text,
        subject: StatusSubject,
        updates: Updates,
        out: &mut impl Outlet,
    ) -> Checked {
        if let StatusSubject::Security(Instruments { series: Some(series), .. }) = subject {
            self.check_known_series(&series)?;
        }
        let status = self.status_of(subject)?;
        if updates == Updates::AtEachChange {
            statuses.add(session, StatusSubscription { id: id.clone(), subject, last: status })?;
        }
        self.send_trading_status(session, &id, subject, status, out);
        Ok(())
    }

    pub(super) fn report_changed_hours(&self, statuses: &mut Statuses, out: &mut impl Outlet) {
        let market = self.market();
        let hours = Hours { is_open: market.is_open, late_is_open: market.late_is_open };
        if statuses.hours.replace(hours) != Some(hours) {
            self.report_changed_statuses(statuses, out);
        }
    }

    pub(super) fn report_changed_statuses(&self, statuses: &mut Statuses, out: &mut impl Outlet) {
        for (&session, subscriptions) in &mut statuses.by_session {
            for StatusSubscription { id, subject, last } in subscriptions {
                let status = self.status_of(*subject).unwrap_or(TradingStatus::Unavailable);
                let sent = match (std::mem::replace(last, status), status) {
                    (before, _) if before == status => continue,
                    (TradingStatus::Halted, TradingStatus::Ready) => TradingStatus::Resumed,
                    _ => status,
                };
                self.send_trading_status(session, id, *subject, sent, out);
            }
        }
    }

    /// An underlying can trade if any class on it can.
    fn status_of(&self, subject: StatusSubject) -> Checked<TradingStatus> {
        let market = self.market();
        let ready_if = |can_trade| if can_trade { TradingStatus::Ready } else { TradingStatus::Unavailable };
        let StatusSubject::Security(Instruments { class: symbol, .. }) = subject else {
            return Ok(ready_if(market.is_open));
        };
        let classes = match market.class(symbol) {
            Ok(class) => std::slice::from_ref(&class.symbol),
            Err(unknown) => market.classes_on(symbol).map_err(|_| unknown)?,
        };
        let mut classes = classes.iter().filter_map(|&class| market.class(class).ok());
        if classes.clone().any(|class| market.conditions.halted.contains(&class.underlying)) {
            return Ok(TradingStatus::Halted);
        }
        let can_trade = |class: &Class| {
            let is_open = if class.late_close { market.late_is_open } else { market.is_open };
            is_open && adjustment::check_not_suspended(market, class.symbol).is_ok()
        };
        Ok(ready_if(classes.any(can_trade)))
    }

    fn send_trading_status(
        &self,
        to: SessionId,
        request_id: &Text,
        subject: StatusSubject,
        status: TradingStatus,
        out: &mut impl Outlet,
    ) {
        match subject {
            StatusSubject::Security(subject) => out.show(to, &View::SecurityStatus { request_id, subject, status }),
            StatusSubject::TradingSession => {
                let closure = (status == TradingStatus::Unavailable).then(|| self.closure());
                out.show(to, &View::SessionStatus { request_id, closure: closure.as_ref() });
            }
        }
    }

    fn closure(&self) -> Closure {
        let schedule = &self.venue.schedule;
        let why = trading_day::explain_closure(schedule, self.now.wall);
        Closure { text: format!("the market is closed {why}"), opens: trading_day::next_open(schedule, self.now.wall) }
    }
}
