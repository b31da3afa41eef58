//! Queries about the trades of this trade date and the one before.

use super::{
    call::Call,
    corrections::Corrections,
    member,
    page::{Numbered, Page, STEP, newest_first},
    problem::{Answer, Problem},
    row::Row,
    versions,
};
use crate::{
    market::{
        Date, Firm, Instrument, Leg, OrderId, Price, Right, Series, Share, Symbol, Text, Trade, TradeKind,
        TradeReportId, refusal,
    },
    state::State,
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
    expiry: Option<Date>,
    strike: Option<Price>,
    right: Option<Right>,
    order_id: Option<OrderId>,
    cl_ord_id: Option<Text>,
    cross_number: Option<OrderId>,
    cross_id: Option<Text>,
    order: Option<EitherId>,
    cross: Option<EitherId>,
    kind: Option<TradeKind>,
    status: Option<&'a str>,
}

impl Filter<'_> {
    fn admits_series(&self, series: Series) -> bool {
        self.class.is_none_or(|class| series.class == class)
            && self.expiry.is_none_or(|expiry| series.expiry == expiry)
            && self.strike.is_none_or(|strike| series.strike == strike)
            && self.right.is_none_or(|right| series.right == right)
    }

    fn admits(&self, trade: &Trade) -> bool {
        let shares = || trade.shares.iter();
        self.participant.is_none_or(|firm| shares().any(|share| share.holder == firm))
            && trade.parts().any(|leg| self.admits_series(leg.series))
            && self.order_id.is_none_or(|id| shares().any(|share| share.order == id))
            && self.cl_ord_id.as_ref().is_none_or(|id| shares().any(|share| share.cl_ord_id == *id && !id.is_empty()))
            && self.cross_number.is_none_or(|number| trade.cross.iter().any(|it| it.initiating == number))
            && self.cross_id.as_ref().is_none_or(|id| trade.cross.iter().any(|it| it.cross_id == *id))
            && self.order.as_ref().is_none_or(|id| shares().any(|share| id.names(share.order, &share.cl_ord_id)))
            && self.cross.as_ref().is_none_or(|id| trade.cross.iter().any(|it| id.names(it.initiating, &it.cross_id)))
            && self.kind.is_none_or(|kind| trade.kind == kind)
            && self.status.is_none_or(|status| status == status_of(trade))
    }
}

pub fn trades_below(state: &State, below: u64) -> Numbered<Trade> {
    state.trades.within(0..below).rev().take(STEP).map(|trade| (trade.id, trade.clone())).collect()
}

/// As much of it as the caller may see.
pub fn visible(state: &State, member: Option<Firm>, trade: &Trade) -> Option<Trade> {
    match member {
        Some(firm) => member::own_part(state, firm, trade),
        None => Some(trade.clone()),
    }
}

pub fn list(call: &Call) -> Answer {
    let page = Page::of(call)?;
    let filter = Filter {
        participant: call.get("participant")?,
        class: call.get("class")?,
        expiry: call.get("expiry")?,
        strike: call.get("strike")?,
        right: call.get("type")?,
        order_id: call.number("order_id").map(OrderId),
        cl_ord_id: call.text("client_id").map(|id| Text::new(id.as_bytes())),
        cross_number: call.number("cross_number").map(OrderId),
        cross_id: call.text("cross_id").map(|id| Text::new(id.as_bytes())),
        order: call.text("order").map(EitherId::new),
        cross: call.text("cross").map(EitherId::new),
        kind: call.get("kind")?,
        status: call.text("status"),
    };
    let ids = match call.get("date")? {
        Some(date) => ids_on(call, date)?,
        None => 0..u64::MAX,
    };
    let member = call.member();
    let first = ids.start;
    let trades = newest_first(call, page.below().min(ids.end), move |state, below| {
        let step = state.trades.within(first.min(below)..below).rev().take(STEP);
        step.map(|trade| (trade.id, visible(state, member, trade))).collect()
    });
    // The filters and the search see only what may be shown, so they cannot be used to guess the rest.
    let admitted = trades.map(|item| item.map(|(id, trade)| trade.filter(|it| filter.admits(it)).map(|it| (id, it))));
    let corrections = Corrections::read(call)?;
    page.fill_rows(admitted.filter_map(Result::transpose), |trade, row| describe(trade, &corrections, row))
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
    let member = call.member();
    let trade = call.read(move |state| visible(state, member, state.trades.get(id)?))?;
    trade.ok_or_else(|| match member {
        Some(firm) => member::not_its_own(firm, "trade"),
        None => refusal!(UnknownOrder, "there is no trade {id} on this trade date or the one before").into(),
    })
}

pub fn one(call: &Call) -> Answer {
    let trade = find(call, call.need("id")?)?;
    let corrections = Corrections::read(call)?;
    Ok(Row::show(|row| describe(&trade, &corrections, row)))
}

pub fn instrument_of(trade: &Trade) -> Instrument {
    match trade.legs() {
        [] => Instrument::Simple(trade.series),
        legs => Instrument::Strategy(legs.to_vec()),
    }
}

fn describe(trade: &Trade, corrections: &Corrections, row: &mut Row) {
    let cross = trade.cross.as_deref();
    row.add("id", trade.id);
    row.add("date", trade.date);
    row.add("time", trade.time);
    row.add("kind", trade.kind.word());
    row.add("instrument", instrument_of(trade));
    row.add("price", trade.price);
    row.add("quantity", trade.quantity);
    row.add("status", status_of(trade));
    row.add("cross", cross.map(|it| it.initiating));
    row.add("cross_id", cross.map(|it| &it.cross_id));
    row.add_list("legs", trade.legs(), describe_leg);
    row.add_list("shares", &trade.shares, |share, row| describe_share(trade, share, row));
    corrections.add_to_row(trade.id, row);
    row.add_version(|| versions::of_trade(trade));
}

pub fn describe_leg(leg: &Leg, row: &mut Row) {
    row.add("series", leg.series);
    row.add("side", leg.side.word());
    row.add("ratio", leg.ratio);
    row.add("price", leg.price);
}

fn describe_share(trade: &Trade, share: &Share, row: &mut Row) {
    fn given(text: &Text) -> Option<&Text> {
        (!text.is_empty()).then_some(text)
    }
    let clearing = share.clearing.as_deref();
    row.add("side", share.side.word());
    row.add("participant", share.holder);
    row.add("quantity", share.quantity);
    row.add("order_id", share.order);
    row.add("client_id", given(&share.cl_ord_id));
    row.add("account", given(&share.account));
    row.add("account_type", share.account_type.word());
    row.add("position_effect", share.effect.map(|it| it.word()));
    row.add("give_up", clearing.and_then(|it| given(&it.give_up)));
    row.add("cmta", clearing.and_then(|it| given(&it.cmta)));
    row.add("sub_account", clearing.and_then(|it| given(&it.sub_account)));
    row.add("report_id", TradeReportId { trade: trade.id, report: share.report });
}
