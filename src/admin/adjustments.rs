//! Adjusting a class for a corporate action.

use serde_json::{Value, json};

use super::{
    call::Call,
    market::holdings,
    page::Page,
    problem::{Answer, Problem},
    replies::Shape,
    versions,
    wording::{count, sentence},
};
use crate::{
    market::{Action, Checked, ClassAdjustment, Date, Holding, Series, Symbol, Venue, refusal},
    rules::adjustment::ScheduledAdjustment,
};

const STATES: &[&str] = &["scheduled", "cancelling_orders", "made"];

pub const CLASS_ADJUSTMENT: Shape = Shape::Object(&[
    ("class", Shape::Text),
    ("date", Shape::Date),
    ("new_symbol", Shape::Text),
    ("strike_divisor", Shape::Price),
    ("contract_factor", Shape::Integer),
    ("state", Shape::Choice(STATES)),
    ("version", Shape::Text),
]);

/// A listed series, or with a participant a position.
const ADJUSTED_ITEM: Shape = Shape::Object(&[
    ("series", Shape::Text),
    ("becomes", Shape::Text),
    ("participant", Shape::Nullable(&Shape::Text)),
    ("account", Shape::Nullable(&Shape::Text)),
    ("net", Shape::Nullable(&Shape::Integer)),
    ("new_net", Shape::Nullable(&Shape::Integer)),
]);

/// A preview has no audit number.
pub const ADJUSTED: Shape = Shape::Object(&[
    ("audit_number", Shape::Nullable(&Shape::Integer)),
    ("date", Shape::Date),
    ("orders", Shape::Integer),
    ("quote_sides", Shape::Integer),
    ("items", Shape::List(&ADJUSTED_ITEM)),
    ("message", Shape::Text),
    ("version", Shape::Text),
]);

fn terms_of(call: &Call) -> Answer<ClassAdjustment> {
    let class = call.need("class")?;
    let factor = u32::try_from(call.number("contract_factor").unwrap_or(1));
    Ok(ClassAdjustment {
        class,
        date: match call.get("date")? {
            Some(date) => date,
            None => call.read(|state| state.trade_date().plus_days(1))?,
        },
        new_symbol: call.get("new_symbol")?.unwrap_or(class),
        strike_divisor: call.get("strike_divisor")?.unwrap_or(ClassAdjustment::NO_DIVISOR),
        contract_factor: factor.map_err(|_| Problem::bad_field("contract_factor", "is too large"))?,
    })
}

/// The answer lists what would change if it took effect now.
pub fn schedule(call: &Call) -> Answer {
    let terms = terms_of(call)?;
    let ClassAdjustment { class, new_symbol, .. } = terms;
    // A reload in between could change the series that were shown.
    let _alone = call.control.hold_reloads();
    let (series, open) = call.ask(move |engine| -> Checked<_> {
        let gateway = &engine.app().gateway;
        Ok((gateway.check_adjustment(&terms)?, gateway.open_in_class(class)))
    })??;
    let mut held = holdings(call.control, |holding| terms.involves(holding.series.class))?;
    if let Some((Holding { account, series }, _)) = held.iter().find(|(holding, _)| holding.series.class != class) {
        let firm = account.firm;
        return Err(refusal!(DuplicateId, "class {new_symbol} is in use: {firm} has a position in {series}").into());
    }
    held.retain(|(holding, _)| holding.series.expiry >= terms.date);
    held.sort_unstable_by(|a, b| a.0.cmp(&b.0));

    let effect = format!(
        "As things stand, it cancels {} and {}, and moves {} series and {}.",
        count(open.orders as u64, "order"),
        count(open.quote_sides as u64, "quote side"),
        series.len(),
        count(held.len() as u64, "position")
    );
    let mut items: Vec<_> = series.iter().map(|&series| row(&terms, series)).collect();
    for (Holding { account, series }, position) in &held {
        let mut item = row(&terms, *series);
        item["participant"] = json!(account.firm);
        item["account"] = json!(account.name);
        item["net"] = position.net().into();
        item["new_net"] = terms.contracts_for(position.net()).into();
        items.push(item);
    }
    let action = Action::AdjustClass(terms);
    let (audit_number, done) = if call.flag("preview") {
        (None, format!("Nothing is changed. From {}, in class {class} {terms}.", terms.date))
    } else {
        (Some(call.act(action.clone())?), sentence(&action))
    };
    let doubt = doubt_of_value(&call.control.config().venue, &terms).unwrap_or_default();
    Ok(json!({
        "audit_number": audit_number, "date": terms.date, "orders": open.orders, "quote_sides": open.quote_sides,
        "items": items, "message": format!("{done} {effect}{doubt}"), "version": versions::of_new_adjustment(&terms, &series),
    }))
}

fn row(terms: &ClassAdjustment, series: Series) -> Value {
    json!({
        "series": series.to_string(), "becomes": terms.applied_to(series).to_string(),
        "participant": null, "account": null, "net": null, "new_net": null,
    })
}

/// An adjustment nearly always leaves what a holder would pay to exercise as it was.
fn doubt_of_value(venue: &Venue, terms: &ClassAdjustment) -> Option<String> {
    let before = terms.strike_divisor.times(venue.multiplier_of(terms.class));
    let shares = i128::from(terms.contract_factor) * i128::from(venue.multiplier_of(terms.new_symbol));
    let after = ClassAdjustment::NO_DIVISOR.times(shares);
    ((before - after).abs() > before / 100).then(|| {
        " It changes the cost of exercising a position, so check the divisor, the factor and the multipliers."
            .to_owned()
    })
}

pub fn withdraw(call: &Call) -> Answer {
    let class: Symbol = call.need("class")?;
    let action = Action::WithdrawAdjustment { class };
    Ok(json!({ "audit_number": call.act(action.clone())?, "message": sentence(&action) }))
}

pub fn list(call: &Call) -> Answer {
    let page = Page::of(call)?;
    let (all, today) = call.read(|state| (state.conditions.adjustments.clone(), state.trade_date()))?;
    page.of_all(all, |scheduled| {
        let mut item = json!(scheduled.terms);
        item["state"] = state_of(&scheduled, today).into();
        item["version"] = versions::of_adjustment(&scheduled).into();
        item
    })
}

fn state_of(scheduled: &ScheduledAdjustment, today: Date) -> &'static str {
    match scheduled.made {
        Some(_) => "made",
        None if scheduled.is_due(today) => "cancelling_orders",
        None => "scheduled",
    }
}
