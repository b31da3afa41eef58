//! A member's own token: the routes that it may use, and what counts as its firm's own.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex, PoisonError},
};

use serde_json::{Map, Value};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::{
    problem::{Answer, Problem},
    routes::Route,
};
use crate::{
    engine::{Engine, trading::Trading},
    market::{Action, Firm, Role, SessionId, Share, Text, Trade},
    state::State,
};

const QUERIES_AT_ONCE: usize = 2;

/// What keeps a route to the member's firm.
#[derive(Clone, Copy, PartialEq)]
enum Scope {
    /// The `id` in its path must be the firm.
    Path,
    /// Its `participant` is the firm, even if it is not given.
    Participant,
    /// Its handler asks [`Call::member`](super::call::Call::member).
    Handler,
}

/// A route that is not named here is closed to members.
fn scope_of(route: &Route) -> Option<Scope> {
    match route.command {
        "orders" | "preview-kill" | "kill" | "preview-limit" | "activity-limit" => Some(Scope::Path),
        "activity" | "positions" => Some(Scope::Participant),
        "status" | "alerts" | "find" | "find-earlier" | "history" | "sessions" | "messages" | "participants"
        | "trades" | "trade" | "cancel-order" => Some(Scope::Handler),
        _ => None,
    }
}

pub fn may_use(route: &Route) -> bool {
    scope_of(route).is_some()
}

/// It is the same for what does not exist, so that it tells nothing of another firm.
pub fn not_its_own(firm: Firm, what: &str) -> Problem {
    Problem::forbidden(format!("this token is for {firm} alone, which has no such {what}"))
}

fn other_firm(firm: Firm) -> Problem {
    Problem::forbidden(format!("this token is for {firm} alone"))
}

/// `id` is the variable in the route's path.
pub fn check_path(firm: Firm, route: &Route, id: Option<&str>) -> Answer<()> {
    if scope_of(route) == Some(Scope::Path) && id != Some(firm.as_str()) { Err(other_firm(firm)) } else { Ok(()) }
}

pub fn confine_arguments(firm: Firm, route: &Route, arguments: &mut Map<String, Value>) -> Answer<()> {
    if arguments.get("participant").is_some_and(|named| named != firm.as_str()) {
        return Err(other_firm(firm));
    }
    if scope_of(route) == Some(Scope::Participant) {
        arguments.insert("participant".to_owned(), firm.as_str().into());
    }
    Ok(())
}

/// A query may read much of the journal, so one firm's must not take all the threads that operators' requests run on.
#[derive(Default)]
pub struct QueryTurns(Mutex<BTreeMap<Firm, Arc<Semaphore>>>);

impl QueryTurns {
    /// The turn lasts until it is dropped.
    pub async fn wait(&self, firm: Firm) -> Option<OwnedSemaphorePermit> {
        let turns = {
            let mut firms = self.0.lock().unwrap_or_else(PoisonError::into_inner);
            Arc::clone(firms.entry(firm).or_insert_with(|| Arc::new(Semaphore::new(QUERIES_AT_ONCE))))
        };
        turns.acquire_owned().await.ok()
    }
}

/// With those that have left the configuration.
pub fn sessions(engine: &Engine<Trading>, firm: Firm) -> impl Iterator<Item = SessionId> {
    let registry = engine.registry();
    registry.sessions().filter(move |&session| registry.slot(session).record.identity.firm == Some(firm))
}

/// A session that clears for other firms, or controls them, is sent their trades. Its messages outlast its settings, so
/// this holds for any that may once have.
pub fn hears_of_others(engine: &Engine<Trading>, session: SessionId) -> bool {
    let entitlements = engine.registry().slot(session).entitlements();
    entitlements.is_none_or(|it| {
        matches!(it.role, Role::Risk | Role::Clearing)
            || !it.clears.is_empty()
            || it.controls.iter().any(|&firm| firm != it.firm)
    })
}

/// An official's reason for a correction may name the other side.
pub fn hide_reason(member: Option<Firm>, action: &mut Action) {
    if let Action::Bust { reason, .. } | Action::Adjust { reason, .. } = action
        && member.is_some()
    {
        *reason = "the reason is in the venue's audit log".to_owned();
    }
}

/// The trade with only the shares that the firm holds, and those of its own orders that others hold. `None` if it has
/// neither.
pub fn own_part(state: &State, firm: Firm, trade: &Trade) -> Option<Trade> {
    let mut shares = Vec::new();
    for share in &trade.shares {
        if share.holder == firm {
            shares.push(share.clone());
        } else if state.order(share.order).is_some_and(|record| record.order.firm == firm) {
            // These are the holder's to correct.
            shares.push(Share { account: Text::default(), effect: None, clearing: None, ..share.clone() });
        }
    }
    if shares.is_empty() {
        return None;
    }
    // An order that a cross swept is no part of that cross.
    let cross = trade.cross.clone().filter(|_| shares.iter().any(|share| trade.cross_of(share).is_some()));
    Some(Trade { shares, cross, ..*trade })
}

#[cfg(test)]
#[tokio::test]
async fn a_firms_third_query_waits_for_one_of_its_own() {
    let turns = QueryTurns::default();
    let at_once = async |firm: &str| {
        tokio::time::timeout(std::time::Duration::ZERO, turns.wait(crate::testing::parse(firm))).await.ok().flatten()
    };
    let held = [at_once("ONE").await.unwrap(), at_once("ONE").await.unwrap()];
    assert!(at_once("ONE").await.is_none());
    assert!(at_once("OTHER").await.is_some());
    drop(held);
    assert!(at_once("ONE").await.is_some());
}
