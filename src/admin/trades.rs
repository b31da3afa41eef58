//! Queries about the trades of this trade date and the one before.

use serde_json::{Value, json};

use super::{
    call::Call,
    page::{Numbered, Page, STEP, newest_first},
    problem::{Answer, Problem},
};
use crate::{
    gateway::State,
    market::{Date, Firm, Instrument, OrderId, Share, Symbol, Text, Trade, TradeKind, TradeReportId, refusal},
};

pub const STATUSES: &[&str] = &["standing", "busted"];

pub fn status_of(trade: &Trade) -> &'static str {
    STATUSES[usize::from(trade.is_busted)]
}

/// Either the gateway's number for an order or a cross, or the firm's own ID for it.
struct EitherId {
    number: Option<OrderId>,
    text: Text,
}

impl EitherId {
    fn new(text: &str) -> Self {
        Self { number: text.parse().ok().map(OrderId), text: Text::new(text.as_bytes()) }
    }

    fn names(&self, number: OrderId, text: &Text) -> bool {
        self.number == Some(number) || (self.text == *text && !text.is_empty())
    }
}

struct Filter<'a> {
    participant: Option<Firm>,
    class: Option<Symbol>,
    order: Option<EitherId>,
    cross: Option<EitherId>,
    kind: Option<TradeKind>,
    status: Option<&'a str>,
}

impl Filter<'_> {
    fn admits(&self, trade: &Trade) -> bool {
        let shares = || trade.shares.iter();
        self.participant.is_none_or(|firm| shares().any(|share| share.holder == firm))
            && self.class.is_none_or(|class| trade.parts().any(|leg| leg.series.class == class))
            && self.order.as_ref().is_none_or(|id| shares().any(|share| id.names(share.order, &share.cl_ord_id)))
            && self.cross.as_ref().is_none_or(|id| trade.cross.iter().any(|it| id.names(it.initiating, &it.cross_id)))
            && self.kind.is_none_or(|kind| trade.kind == kind)
            && self.status.is_none_or(|status| status == status_of(trade))
    }
}

pub fn trades_below(state: &State, below: u64) -> Numbered<Trade> {
    let ids = (1..below.min(state.trades.last_id().saturating_add(1))).rev();
    ids.map_while(|id| Some((id, state.trades.get(id)?.clone()))).take(STEP).collect()
}

pub fn list(call: &Call) -> Answer {
    let page = Page::of(call)?;
    let filter = Filter {
        participant: call.get("participant")?,
        class: call.get("class")?,
        order: call.text("order").map(EitherId::new),
        cross: call.text("cross").map(EitherId::new),
        kind: call.get("kind")?,
        status: call.text("status"),
    };
    let ids = match call.get("date")? {
        Some(date) => ids_on(call, date)?,
        None => 0..u64::MAX,
    };
    let trades = newest_first(call, page.below().min(ids.end), trades_below);
    let trades = trades.take_while(|item| !matches!(item, Ok((id, _)) if *id < ids.start));
    page.fill(trades, |_, trade| filter.admits(&trade).then(|| show(&trade)))
}

/// A date that is no longer held must not pass for one without trades.
fn ids_on(call: &Call, date: Date) -> Answer<std::ops::Range<u64>> {
    let (ids, oldest) = call.read(move |state| (state.trades.ids_on(date), state.conditions.previous_trade_date))?;
    if ids.is_empty() && date < oldest {
        let why = format!("the gateway holds trades from {oldest} on: `outcry trades --date {date}` reads the journal");
        return Err(Problem::bad_field("date", why));
    }
    Ok(ids)
}

pub fn find(call: &Call, id: u64) -> Answer<Trade> {
    let trade = call.read(move |state| state.trades.get(id).cloned())?;
    Ok(trade.ok_or_else(|| refusal!(UnknownOrder, "there is no trade {id} on this trade date or the one before"))?)
}

pub fn one(call: &Call) -> Answer {
    Ok(show(&find(call, call.need("id")?)?))
}

pub fn instrument_of(trade: &Trade) -> Instrument {
    match trade.legs() {
        [] => Instrument::Simple(trade.series),
        legs => Instrument::Strategy(legs.to_vec()),
    }
}

fn show(trade: &Trade) -> Value {
    let legs = trade.legs().iter().map(
        |leg| json!({ "series": leg.series.to_string(), "side": leg.side, "ratio": leg.ratio, "price": leg.price }),
    );
    let cross = trade.cross.as_deref();
    json!({
        "id": trade.id, "date": trade.date, "time": trade.time, "kind": trade.kind,
        "instrument": instrument_of(trade).to_string(), "price": trade.price, "quantity": trade.quantity,
        "status": status_of(trade), "cross": cross.map(|it| it.initiating), "cross_id": cross.map(|it| &it.cross_id),
        "legs": legs.collect::<Vec<_>>(),
        "shares": trade.shares.iter().map(|share| show_share(trade, share)).collect::<Vec<_>>(),
    })
}

fn show_share(trade: &Trade, share: &Share) -> Value {
    let given = |text: &Text| (!text.is_empty()).then(|| json!(text));
    let clearing = share.clearing.as_deref();
    json!({
        "side": share.side, "participant": share.holder, "quantity": share.quantity, "order_id": share.order,
        "client_id": given(&share.cl_ord_id), "account": given(&share.account), "account_type": share.account_type,
        "position_effect": share.effect, "give_up": clearing.and_then(|it| given(&it.give_up)),
        "cmta": clearing.and_then(|it| given(&it.cmta)), "sub_account": clearing.and_then(|it| given(&it.sub_account)),
        "report_id": TradeReportId { trade: trade.id, report: share.report }.to_string(),
    })
}
