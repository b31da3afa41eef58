//! What the API does in a venue of several gateways.

use std::time::{Duration, Instant};

use serde_json::{Value, json};

use super::{
    call::Call,
    control::Control,
    problem::{Answer, Problem},
    versions,
};
use crate::{
    gateway::cluster::{Applies, ClusterOutcome},
    market::{Action, Date, GatewayName, refusal},
};

/// A gateway that has told the log nothing for this long is shown as unreachable.
const SILENCE: Duration = Duration::from_secs(2);

/// A halt at the owner is answered before the other gateways have read of it, and this covers the gap.
const HALT_DELAY: Duration = Duration::from_millis(100);

/// A new trade date shows at every gateway within this time.
const DATE_DELAY: Duration = Duration::from_millis(1200);

const POLL_INTERVAL: Duration = Duration::from_millis(5);

pub const STATES: &[&str] = &["ready", "starting", "catching_up", "backend_down", "unreachable", "never_started"];

/// How much longer than usual an answer may take.
pub fn patience(control: &Control) -> Duration {
    control.config().venue.division.as_ref().map_or(Duration::ZERO, |division| division.straggler_after)
}

/// Passes an action through the cluster's log, and waits for the gateways concerned.
pub fn share(call: &Call, action: Action) -> Answer<ClusterOutcome> {
    let operator = call.operator.name.clone();
    tracing::info!(operator, ?action, "operator action, for the cluster");
    if let Action::Halt { underlying, halted: false } = action {
        wait_until(HALT_DELAY, || call.ask(move |engine| engine.app().gateway.has_read_of_halt(underlying)))?;
    } else if let Action::Crowd { .. } = action {
        check_trade_dates(call.control)?;
    }
    let seen = call.seen_version();
    let entry = call.ask(move |engine| -> Answer<_> {
        let applies = if seen.is_some() { Applies::AsSeen } else { Applies::ToWhatIsThere };
        versions::check(engine, &action, seen)?;
        Ok(engine.propose(&operator, action, applies)?)
    })??;
    let outcome = call.wait_for(patience(call.control), move |gateway| gateway.outcome_of_entry(entry).cloned())?;
    let outcome = outcome.ok_or_else(|| Problem::not_ready("the action is journalled, but its outcome is unknown"))?;
    outcome.refusal().cloned().map_or(Ok(outcome), |refusal| Err(refusal.into()))
}

/// It also returns when the time is up.
fn wait_until(longest: Duration, is_so: impl Fn() -> Answer<bool>) -> Answer<()> {
    let began = Instant::now();
    while !is_so()? && began.elapsed() < longest {
        std::thread::sleep(POLL_INTERVAL);
    }
    Ok(())
}

/// The crowd is one day's, so a change could hold at only some of the gateways.
fn check_trade_dates(control: &Control) -> Answer<()> {
    wait_until(DATE_DELAY, || Ok(alerts(control).is_empty()))?;
    match alerts(control).first() {
        Some(alert) => Err(refusal!(MarketClosed, "nothing was changed. {}", alert.message).into()),
        None => Ok(()),
    }
}

/// Says in `answer` where it does not hold, or not yet, which makes its status 202.
pub fn note_stragglers(answer: &mut Value, outcome: &ClusterOutcome) {
    let exceptions = outcome.refusals.iter().map(|refusal| refusal.text.clone());
    let exceptions: Vec<_> = exceptions.chain(outcome.shortfall()).collect();
    if !exceptions.is_empty() {
        let message = answer["message"].as_str().unwrap_or_default();
        answer["message"] = format!("{message} But {}.", exceptions.join("; ")).into();
        answer["pending"] = true.into();
        answer["stragglers"] = outcome.stragglers.iter().map(GatewayName::as_str).collect();
    }
}

pub struct ClusterAlert {
    /// A gateway's name.
    pub subject: String,
    pub message: String,
}

/// One for each gateway that is running on another trade date than this one.
pub fn alerts(control: &Control) -> Vec<ClusterAlert> {
    let (Some(own_name), Some(own_date)) = (control.config().gateway(), control.cluster.trade_date()) else {
        return Vec::new();
    };
    let mut alerts = Vec::new();
    for GatewayStatus { name, trade_date, .. } in gateways(control) {
        if let Some(date) = trade_date.filter(|&date| date != own_date && name != own_name.as_str()) {
            let message = format!(
                "Gateway {name} is on trade date {date}, but gateway {own_name} is on {own_date}. The crowd cannot be \
                 changed until they agree."
            );
            alerts.push(ClusterAlert { subject: name, message });
        }
    }
    alerts
}

pub struct GatewayStatus {
    pub name: String,
    pub state: String,
    /// How many entries of the log it has yet to read.
    pub lag: Option<u64>,
    /// `None` if it is unreachable, or has not told it.
    pub trade_date: Option<Date>,
}

/// Those in the configuration, and any other that the log knows.
pub fn gateways(control: &Control) -> Vec<GatewayStatus> {
    let known = control.cluster.presences().into_iter().map(|presence| GatewayStatus {
        name: presence.name,
        state: if presence.silent_for > SILENCE { "unreachable".to_owned() } else { presence.state },
        lag: Some(presence.lag),
        trade_date: presence.trade_date.filter(|_| presence.silent_for <= SILENCE),
    });
    let mut all: Vec<_> = known.collect();
    let absent = if all.is_empty() { "unreachable" } else { "never_started" };
    for name in control.config().gateway_names() {
        if all.iter().all(|known| known.name != name.as_str()) {
            all.push(GatewayStatus { name: name.to_string(), state: absent.to_owned(), lag: None, trade_date: None });
        }
    }
    all.sort_by(|a, b| a.name.cmp(&b.name));
    all
}

pub fn add_to_status(control: &Control, status: &mut Value) {
    let Some(name) = control.config().gateway() else { return };
    status["gateway"] = name.as_str().into();
    if control.is_active() {
        let show = |it: GatewayStatus| json!({ "name": it.name, "state": it.state, "lag": it.lag, "trade_date": it.trade_date });
        status["gateways"] = gateways(control).into_iter().map(show).collect();
        let show = |it: ClusterAlert| json!({ "subject": it.subject, "message": it.message });
        status["cluster_alerts"] = alerts(control).into_iter().map(show).collect();
    }
}
