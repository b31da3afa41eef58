//! What the API does in a venue of several gateways.

use std::time::Duration;

use serde_json::{Value, json};

use super::{
    call::Call,
    control::Control,
    problem::{Answer, Problem},
};
use crate::{
    gateway::cluster::ClusterOutcome,
    market::{Action, GatewayName},
};

/// A gateway that has told the log nothing for this long is shown as unreachable.
const SILENCE: Duration = Duration::from_secs(2);

pub const STATES: &[&str] = &["ready", "starting", "catching_up", "backend_down", "unreachable", "never_started"];

/// How much longer than usual an answer may take.
pub fn patience(control: &Control) -> Duration {
    control.config().venue.division.as_ref().map_or(Duration::ZERO, |division| division.straggler_after)
}

/// Passes an action through the cluster's log, and waits for the gateways concerned.
pub fn share(call: &Call, action: Action) -> Answer<ClusterOutcome> {
    let operator = call.operator.name.clone();
    tracing::info!(operator, ?action, "operator action, for the cluster");
    let entry = call.ask(move |engine| engine.propose(&operator, action))??;
    let outcome = call.wait_for(patience(call.control), move |gateway| gateway.outcome_of_entry(entry).cloned())?;
    let mut outcome =
        outcome.ok_or_else(|| Problem::not_ready("the action is journalled, but its outcome is unknown"))?;
    outcome.total.refusal.take().map_or(Ok(outcome), |refusal| Err(refusal.into()))
}

/// Names in `answer` the gateways that have yet to carry it out, which makes its status 202.
pub fn note_stragglers(answer: &mut Value, outcome: &ClusterOutcome) {
    if let Some(shortfall) = outcome.shortfall() {
        answer["message"] = format!("{} But {shortfall}.", answer["message"].as_str().unwrap_or_default()).into();
        answer["pending"] = true.into();
        answer["stragglers"] = outcome.stragglers.iter().map(GatewayName::as_str).collect();
    }
}

pub struct GatewayStatus {
    pub name: String,
    pub state: String,
    /// How many entries of the log it has yet to read.
    pub lag: Option<u64>,
}

/// Those in the configuration, and any other that the log knows.
pub fn gateways(control: &Control) -> Vec<GatewayStatus> {
    let known = control.cluster.presences().into_iter().map(|presence| GatewayStatus {
        name: presence.name,
        state: if presence.silent_for > SILENCE { "unreachable".to_owned() } else { presence.state },
        lag: Some(presence.lag),
    });
    let mut all: Vec<_> = known.collect();
    let absent = if all.is_empty() { "unreachable" } else { "never_started" };
    for name in control.config().gateway_names() {
        if all.iter().all(|known| known.name != name.as_str()) {
            all.push(GatewayStatus { name: name.to_string(), state: absent.to_owned(), lag: None });
        }
    }
    all.sort_by(|a, b| a.name.cmp(&b.name));
    all
}

pub fn add_to_status(control: &Control, status: &mut Value) {
    let Some(name) = control.config().gateway() else { return };
    status["gateway"] = name.as_str().into();
    if control.is_active() {
        let show = |it: GatewayStatus| json!({ "name": it.name, "state": it.state, "lag": it.lag });
        status["gateways"] = gateways(control).into_iter().map(show).collect();
    }
}
