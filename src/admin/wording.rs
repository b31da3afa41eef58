//! Operators' actions, in words.

use crate::market::{Action, ActivityLimit, ActivityScope, Kill, KillScope, OperatorAction, Price, SettingChange};

const MOST_CHANGES_NAMED: usize = 5;

pub fn count(number: u64, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// What the action did.
pub fn sentence(action: &Action) -> String {
    match action {
        Action::Kill(Kill { firm, lock_out: true, .. }) => {
            format!("Pulled the kill switch of {firm}, and locked it out.")
        }
        Action::Kill(Kill { firm, .. }) => format!("Pulled the kill switch of {firm}."),
        Action::Unlock { firm, requested_by } => format!("Unlocked {firm}, at the request of {requested_by}."),
        Action::Crowd { firm, present: true } => format!("{firm} is in the crowd."),
        Action::Crowd { firm, present: false } => format!("{firm} is out of the crowd."),
        Action::Letter { firm, on_file: true } => format!("Filed the FLEX letter of {firm}."),
        Action::Letter { firm, on_file: false } => format!("Revoked the FLEX letter of {firm}."),
        Action::Halt { underlying, halted: true } => format!("Trading in {underlying} is halted."),
        Action::Halt { underlying, halted: false } => format!("Trading in {underlying} has resumed."),
        Action::List { class, expiry, strike, .. } => format!("Listed the {class} {expiry} {strike} put and call."),
        Action::Certify { announcement } => format!("Certified announcement {announcement}."),
        Action::RecordAllocation { cross } => format!("Recorded the allocation of cross {cross}."),
        Action::ReopenAllocation { cross } => format!("Reopened the allocation of cross {cross}."),
        Action::Violation { firm, kind, date, .. } => {
            format!("Recorded a violation by {firm} on {date}: {}.", kind.word().replace('_', " "))
        }
        Action::VoidViolation { firm, kind, date, reason, .. } => {
            format!("Voided a violation by {firm} on {date}, {}: {reason}.", kind.word().replace('_', " "))
        }
        Action::Disconnect { session } => format!("Session {session} is logged out."),
        Action::SetNumbers { session, next_in, next_out } => {
            let numbers = [("inbound", next_in), ("outbound", next_out)].into_iter();
            let set: Vec<_> =
                numbers.filter_map(|(way, number)| Some(format!("{way} number to {}", (*number)?))).collect();
            format!("Set the next {} on session {session}.", set.join(" and the next "))
        }
        Action::Reload { changes } if changes.is_empty() => "Reloaded the configuration.".to_owned(),
        Action::Reload { changes } => {
            let mut named: Vec<_> = changes.iter().take(MOST_CHANGES_NAMED).map(change_in_words).collect();
            named.extend((changes.len() > named.len()).then(|| format!("and {} more", changes.len() - named.len())));
            format!("Reloaded the configuration: {}.", named.join("; "))
        }
        Action::AdjustClass(terms) => format!("From {}, in class {} {terms}.", terms.date, terms.class),
        Action::WithdrawAdjustment { class } => format!("Withdrew the adjustment of class {class}."),
        Action::ClassAdjusted(terms) => format!("Adjusted class {}: {terms}.", terms.class),
        Action::Restore { backed_up_at, .. } => format!("Restored the journal as it stood at {backed_up_at}."),
        Action::Bust { trade, reason } => format!("Busted trade {trade}: {reason}."),
        Action::Adjust { trade, price, leg_prices, reason } => {
            let legs: Vec<_> = leg_prices.iter().map(Price::to_string).collect();
            let legs = if legs.is_empty() { String::new() } else { format!(", with legs at {}", legs.join(", ")) };
            format!("Adjusted trade {trade} to {price}{legs}: {reason}.")
        }
        Action::CancelOrder { order } => format!("Asked for order {order} to be cancelled."),
        Action::TradeDate { date } => format!("Moved the trade date to {date}."),
        Action::BackendFault { what } => format!("Reset the Trading Host, since {what}."),
        Action::ActivityLimit { firm, scope, limit } => {
            let scope = match scope {
                ActivityScope::Class => "in each class",
                ActivityScope::Firm => "as a whole",
            };
            match limit {
                Some(limit) => format!("Until the day ends, the limit on {firm} {scope} is {}.", terms(limit)),
                None => format!("Until the day ends, {firm} has no activity limit {scope}."),
            }
        }
        Action::ResetActivity { firm, class: Some(class) } => format!("Reset the activity of {firm} in {class}."),
        Action::ResetActivity { firm, class: None } => format!("Reset the activity of {firm} in every class."),
        Action::ActivityTrip { firm, class: Some(class), reason } => {
            format!("{firm} reached its activity limit in {class}: {reason}.")
        }
        Action::ActivityTrip { firm, class: None, reason } => {
            format!("{firm} reached its activity limit and was locked out: {reason}.")
        }
    }
}

/// As [`sentence`], but with all of its terms, and with the names that the console shows in place of numbers.
pub fn summary(done: &OperatorAction) -> String {
    let subject = &done.subject;
    match &done.action {
        Action::Certify { .. } if !subject.is_empty() => format!("Certified {subject}."),
        Action::RecordAllocation { .. } if !subject.is_empty() => format!("Recorded the allocation of {subject}."),
        Action::ReopenAllocation { .. } if !subject.is_empty() => format!("Reopened the allocation of {subject}."),
        Action::CancelOrder { .. } if !subject.is_empty() => format!("Asked for {subject} to be cancelled."),
        Action::Kill(kill) if !kill.lock_out => {
            format!("Pulled the kill switch of {}, for {}.", kill.firm, reach(kill))
        }
        Action::Adjust { trade, price, leg_prices, reason } => {
            let from = done.former_price.map(|former| format!(" from {}", dollars(former))).unwrap_or_default();
            let legs: Vec<_> = leg_prices.iter().copied().map(dollars).collect();
            let legs = if legs.is_empty() { String::new() } else { format!(", with legs at {}", legs.join(", ")) };
            format!("Adjusted trade {trade}{from} to {}{legs}: {reason}.", dollars(*price))
        }
        action => sentence(action),
    }
}

/// With at least two decimals.
fn dollars(price: Price) -> String {
    let text = price.to_string();
    let (whole, decimals) = text.split_once('.').unwrap_or((&text, ""));
    format!("{whole}.{decimals:0<2}")
}

fn reach(kill: &Kill) -> String {
    let scope = match kill.scope {
        KillScope::All => "orders and quotes",
        KillScope::Orders => "orders",
        KillScope::Quotes => "quotes",
    };
    let parts = [
        Some(scope.to_owned()),
        kill.underlying.map(|underlying| format!("on {underlying}")),
        kill.class.map(|class| format!("in class {class}")),
        kill.account_type.map(|it| format!("of the account type {}", it.word().replace('_', " "))),
    ];
    parts.into_iter().flatten().collect::<Vec<_>>().join(" ")
}

fn change_in_words(SettingChange { setting, before, after }: &SettingChange) -> String {
    let [before, after] = [before, after].map(|value| value.as_deref().unwrap_or("nothing"));
    format!("{setting} from {before} to {after}")
}

fn terms(limit: &ActivityLimit) -> String {
    let counts = [
        limit.trades.map(|most| count(most, "trade")),
        limit.contracts.map(|most| count(most, "contract")),
        limit.notional.map(|most| format!("${most} of premium")),
        limit.net_contracts.map(|most| count(most, "net contract")),
        limit.trips.map(|most| count(most, "class trip")),
    ];
    format!("{} in {} ms", counts.into_iter().flatten().collect::<Vec<_>>().join(" or "), limit.window_ms)
}
