//! What an operator should know of at once. An alert lasts as long as its cause, unless it is one of `incidents`.

use std::time::Duration;

use serde::Serialize;
use serde_json::json;

use super::{
    call::Call,
    cluster,
    control::{Control, Space},
    page::{Page, STEP},
    problem::{Answer, Problem},
    wording::count,
};
use crate::{
    Config,
    config::certificates::Certificate,
    engine::{Engine, trading::Trading},
    market::{Firm, RoutingState, Time, words},
    net::{clock, refusals::RefusedLogon},
};

/// How long a refused logon, or the cause of a lost link, stays on the list.
const REFUSAL_SHOWN: Duration = Duration::from_secs(300);

/// How long before a certificate expires it is an alert.
const CERTIFICATE_NOTICE: Duration = Duration::from_secs(30 * 86_400);

words! {
    /// The gravest first.
    pub enum AlertKind {
        Backend = "backend",
        Clock = "clock",
        Cluster = "cluster",
        MissedCancels = "missed_cancels",
        Journal = "journal",
        Adjustment = "adjustment",
        Disk = "disk",
        Reload = "reload",
        Certificate = "certificate",
        AwayMarket = "away_market",
        LockOut = "lock_out",
        DropCopy = "drop_copy",
        Trip = "trip",
        Halt = "halt",
        Logon = "logon",
    }
}

#[derive(Clone, Serialize)]
pub struct Alert {
    pub kind: AlertKind,
    /// The firm, underlying or session, or the place in the journal.
    pub subject: Option<String>,
    since: Option<Time>,
    message: String,
}

impl Alert {
    pub fn new(kind: AlertKind, message: String) -> Self {
        Self { kind, subject: None, since: None, message }
    }

    pub fn about(kind: AlertKind, subject: impl ToString, message: String) -> Self {
        Self { subject: Some(subject.to_string()), ..Self::new(kind, message) }
    }

    pub fn since(self, time: Time) -> Self {
        Self { since: Some(time), ..self }
    }
}

fn is_recent(time: Time) -> bool {
    clock::wall().since(time) < REFUSAL_SHOWN
}

pub fn list(call: &Call) -> Answer {
    let page = Page::of(call)?;
    let mut alerts = current(call.control).map_err(Problem::not_ready)?;
    if let Some(firm) = call.member() {
        let config = call.control.config();
        alerts.retain(|alert| is_for_member(alert, firm, &config));
    }
    page.of_all(alerts, |alert| json!(alert))
}

/// A kind that is not named here is for the venue's own operators.
fn is_for_member(alert: &Alert, firm: Firm, config: &Config) -> bool {
    let Some(subject) = alert.subject.as_deref() else { return false };
    match alert.kind {
        AlertKind::Halt => true,
        AlertKind::LockOut | AlertKind::DropCopy | AlertKind::Trip => subject == firm.as_str(),
        AlertKind::Logon => config.file.sessions.get(subject).is_some_and(|it| *it.participant.get_ref() == firm),
        _ => false,
    }
}

/// The gravest first.
pub fn current(control: &Control) -> anyhow::Result<Vec<Alert>> {
    let mut alerts = control.incidents.alerts(clock::steady());
    alerts.extend(disk(control));
    alerts.extend(control.reload_alert());
    alerts.extend(certificates(control));
    alerts.extend(refused_logons(control));
    if control.is_active() {
        let link_failure = control.link_failure.latest().filter(|&(time, _)| is_recent(time));
        alerts.extend(control.ask(|engine| of_engine(engine, link_failure))?);
        alerts.extend(of_cluster(control));
        for alert in cluster::alerts(control) {
            alerts.push(Alert::about(AlertKind::Cluster, alert.subject, alert.message));
        }
        let conditions = control.ask(|engine| engine.app().gateway.state().conditions.clone())?;
        for (firm, lock_out) in conditions.locked_out {
            let message = format!("{firm} is locked out, by {}.", lock_out.by);
            alerts.push(Alert::about(AlertKind::LockOut, firm, message).since(lock_out.since));
        }
        for (firm, class) in conditions.tripped_classes {
            alerts.push(Alert::about(AlertKind::Trip, firm, format!("{firm} has tripped its limit in {class}.")));
        }
        for underlying in conditions.halted {
            alerts.push(Alert::about(AlertKind::Halt, underlying, format!("{underlying} is halted.")));
        }
    }
    alerts.sort_by(|a, b| (a.kind, &a.subject).cmp(&(b.kind, &b.subject)));
    Ok(alerts)
}

fn refused_logons(control: &Control) -> Vec<Alert> {
    let refusals = control.acceptor.refusals().clone();
    let mut alerts = Vec::new();
    for (session, RefusedLogon { time, peer, cause }) in refusals.by_session {
        let message = format!("A logon was refused from {peer}: session {session}: {cause}.");
        alerts.push(Alert::about(AlertKind::Logon, session, message).since(time));
    }
    for RefusedLogon { time, peer, cause } in refusals.others {
        alerts.push(Alert::new(AlertKind::Logon, format!("A logon was refused from {peer}: {cause}.")).since(time));
    }
    alerts.retain(|alert| alert.since.is_some_and(is_recent));
    alerts
}

fn certificates(control: &Control) -> impl Iterator<Item = Alert> {
    let now = clock::wall();
    let expiring = control.certificates().into_iter().filter(move |it| it.expires.since(now) < CERTIFICATE_NOTICE);
    expiring.map(move |Certificate { setting, path, expires }| {
        let verb = if expires < now { "expired" } else { "expires" };
        let message = format!("{} {verb} at {}. Replace it, and reload.", path.display(), expires.timestamp());
        Alert::about(AlertKind::Certificate, setting, message)
    })
}

fn disk(control: &Control) -> Option<Alert> {
    let effect = match control.space() {
        Space::Enough => return None,
        Space::Low => format!("Below {} MB, new orders will be refused", control.config().file.journal.min_free_mb.0),
        Space::Short => "New orders are refused; cancels and kill switches still work".to_owned(),
    };
    let free_mb = control.free_bytes()? >> 20;
    Some(Alert::new(AlertKind::Disk, format!("The journal's disk has {free_mb} MB left. {effect}.")))
}

fn of_cluster(control: &Control) -> Vec<Alert> {
    if control.config().gateway().is_some() && !control.cluster.is_current() {
        let message = "This gateway has not read the cluster's log to its end, so it takes no new orders.";
        return vec![Alert::new(AlertKind::Cluster, message.to_owned())];
    }
    let unwell = cluster::gateways(control).into_iter().filter(|gateway| gateway.state != "ready");
    let alert = |it: cluster::GatewayStatus| {
        Alert::about(AlertKind::Cluster, &it.name, format!("Gateway {}: {}.", it.name, it.state.replace('_', " ")))
    };
    unwell.map(alert).collect()
}

fn of_engine(engine: &Engine<Trading>, link_failure: Option<(Time, String)>) -> Vec<Alert> {
    let gateway = &engine.app().gateway;
    let mut alerts = Vec::new();
    if !gateway.is_linked() {
        let cause = link_failure.map(|(_, why)| format!(": {why}")).unwrap_or_default();
        alerts.push(Alert::new(AlertKind::Backend, format!("The backend is not linked, so nothing can trade{cause}.")));
    } else if let Some((time, why)) = link_failure {
        let message = format!("The backend is linked again, after this failure: {why}.");
        alerts.push(Alert::new(AlertKind::Backend, message).since(time));
    }
    for (time, message) in gateway.backend_incidents() {
        alerts.push(Alert::new(AlertKind::Backend, message.clone()).since(*time));
    }
    alerts.extend(gateway.clock_alert().map(|message| Alert::new(AlertKind::Clock, message)));
    alerts.extend(gateway.away_market_alert().map(|message| Alert::new(AlertKind::AwayMarket, message)));
    for class in gateway.due_adjustments().map(|due| due.terms.class) {
        let message =
            format!("Class {class} cannot trade until the backend has cancelled its orders, and it is adjusted.");
        alerts.push(Alert::about(AlertKind::Adjustment, class, message));
    }
    let held = gateway.state().orders.held().take(STEP);
    let missed = held.filter(|record| record.routing != RoutingState::RoutedAway).count();
    if missed > 0 {
        let message = format!("The backend has failed to cancel at least {}.", count(missed as u64, "order"));
        alerts.push(Alert::new(AlertKind::MissedCancels, message));
    }
    for &firm in gateway.market().venue.participants.keys().filter(|&&firm| gateway.has_lost_drop_copy(firm)) {
        alerts.push(Alert::about(
            AlertKind::DropCopy,
            firm,
            format!("{firm} has lost its drop copy, and cannot trade."),
        ));
    }
    // These clients proved who they were, and were then turned away by their session.
    for slot in &engine.registry().slots {
        let is_recent = |time: Time| engine.registry().session_clock().wall.since(time) < REFUSAL_SHOWN;
        if let Some((time, why)) = slot.refused_logon.as_ref().filter(|(time, _)| is_recent(*time)) {
            let name = &slot.record.identity.client_comp_id;
            let message = format!("Session {name} was turned away: {why}.");
            alerts.push(Alert::about(AlertKind::Logon, name, message).since(*time));
        }
    }
    alerts
}
