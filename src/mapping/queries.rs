//! What a request for a list asks for. A filter is honoured or refused, since an answer that ignored one would mislead.

use std::ops::RangeInclusive;

use super::{
    fields::{self, filter_value},
    instruments::{Naming, SERIES_TAGS},
    parties,
};
use crate::{
    fix::{Dictionaries, Section, Tag, Version, msg_type, tag, value},
    market::{
        Checked, Date, OrderFilter, OrderId, PositionFilter, SeriesFilter, SeriesSelection, Symbol, Text, TradeFilter,
        excerpt, refusal, require,
    },
};

/// They narrow nothing at a venue of one exchange, one currency and one trading session.
const NOT_FILTERS: [Tag; 19] = [
    tag::TEXT,
    tag::ENCODED_TEXT_LEN,
    tag::ENCODED_TEXT,
    tag::TRANSACT_TIME,
    tag::HANDL_INST,
    tag::EX_DESTINATION,
    tag::SECURITY_EXCHANGE,
    tag::TRADING_SESSION_ID,
    tag::TRADING_SESSION_SUB_ID,
    tag::CURRENCY,
    tag::CONTRACT_MULTIPLIER,
    tag::SECURITY_ID_SOURCE,
    tag::SECURITY_DESC,
    tag::ACCT_ID_SOURCE,
    tag::SUBSCRIPTION_REQUEST_TYPE, // which validation holds to a snapshot
    725,                            // ResponseTransportType
    726,                            // ResponseDestination
    1300,                           // MarketSegmentID
    1301,                           // MarketID
];

fn refuse_other_filters(top: Section, honoured: &[Tag]) -> Checked {
    let dictionary = Dictionaries::venue(Version::Fix50Sp2).for_type(msg_type::SECURITY_LIST_REQUEST);
    for (tag, value) in top.fields() {
        let is_known = honoured.contains(&tag) || NOT_FILTERS.contains(&tag) || dictionary.is_header_or_trailer(tag);
        let is_everything = value == b"[N/A]" || (tag == tag::SECURITY_TYPE && value == b"OPT");
        require!(is_known || is_everything, Unsupported, "{} cannot narrow this request", dictionary.label(tag));
    }
    Ok(())
}

/// Many engines must fill in Symbol(55), even in a request for everything.
fn has_filler_symbol(top: Section) -> bool {
    top.get(tag::SYMBOL).is_some_and(is_filler)
}

fn is_filler(value: &[u8]) -> bool {
    matches!(value, b"NA" | b"N/A" | b"*" | b"NONE")
}

pub fn order_filter<N: Naming>(top: Section) -> Checked<OrderFilter> {
    let own = [tag::MASS_STATUS_REQ_ID, tag::MASS_STATUS_REQ_TYPE, tag::ACCOUNT, tag::SIDE, tag::NO_PARTY_I_DS];
    let instrument = [tag::SYMBOL, tag::UNDERLYING_SYMBOL, tag::SECURITY_ID];
    let cfi_code = top.get(tag::STRIKE_PRICE).and(Some(tag::CFI_CODE));
    refuse_other_filters(top, &[&own[..], &instrument, &SERIES_TAGS, cfi_code.as_slice()].concat())?;
    let is_for_all = top.count(tag::MASS_STATUS_REQ_TYPE) == Some(7) && has_filler_symbol(top);
    let series = N::series(top).selection().filter(|_| !is_for_all).transpose()?;
    let underlying = filter_value(top, tag::UNDERLYING_SYMBOL).map(fields::symbol).transpose()?;
    let party = parties::party(top)?;
    require!(!parties::has_clearing_party(top), Unsupported, "a clearing party cannot narrow this request");
    match top.count(tag::MASS_STATUS_REQ_TYPE) {
        Some(1) => require!(series.is_some(), UnknownClass, "MassStatusReqType(585)=1 needs Symbol(55)"),
        Some(2) => require!(underlying.is_some(), UnknownClass, "MassStatusReqType(585)=2 needs UnderlyingSymbol(311)"),
        Some(8) => require!(party.is_some(), UnknownParticipant, "MassStatusReqType(585)=8 needs a party in role 1"),
        _ => {}
    }
    Ok(OrderFilter {
        series: series.into_iter().chain(underlying.map(SeriesSelection::Underlying)).collect(),
        side: top.get(tag::SIDE).filter(|&side| side != fields::UNDISCLOSED).map(fields::side).transpose()?,
        account: top.get(tag::ACCOUNT).map(Text::new),
        party,
        is_for_firm: false,
    })
}

pub fn trade_filter(top: Section) -> Checked<TradeFilter> {
    let is_for_all = top.count(tag::TRADE_REQUEST_TYPE) == Some(0);
    require!(is_for_all, Unsupported, "TradeRequestType(569) must be 0, for all trades");
    let honoured = [tag::TRADE_REQUEST_ID, tag::TRADE_REQUEST_TYPE, tag::TRD_MATCH_ID, tag::ORDER_ID, tag::CL_ORD_ID];
    refuse_other_filters(top, &[&honoured[..], &[tag::NO_PARTY_I_DS, tag::NO_DATES]].concat())?;
    require!(!parties::has_clearing_party(top), Unsupported, "a clearing party cannot narrow this request");
    let mut dates = top.entries(tag::NO_DATES).map(|entry| value::date(entry.required(tag::TRADE_DATE)));
    let date = dates.next().flatten();
    require!(dates.next().is_none(), Unsupported, "NoDates(580) must be 1: ask for one trade date at a time");
    let id = |tag, of: &str| {
        let number = |id| top.count(tag).ok_or_else(|| refusal!(UnknownOrder, "\"{}\" is no {of}'s ID", excerpt(id)));
        top.get(tag).map(number).transpose()
    };
    Ok(TradeFilter {
        date,
        party: parties::party(top)?,
        trade: id(tag::TRD_MATCH_ID, "trade")?,
        order: id(tag::ORDER_ID, "order")?.map(OrderId),
        cl_ord_id: top.get(tag::CL_ORD_ID).map(Text::new),
    })
}

pub fn position_filter<N: Naming>(top: Section) -> Checked<PositionFilter> {
    require!(top.count(tag::POS_REQ_TYPE) == Some(0), Unsupported, "PosReqType(724) must be 0, for positions");
    let is_snapshot = top.get(tag::SUBSCRIPTION_REQUEST_TYPE).is_none_or(|given| given == b"0");
    require!(is_snapshot, Unsupported, "SubscriptionRequestType(263) must be 0: positions are sent once");
    // FIX 4.4 requires AccountType(581), so it cannot be taken to narrow anything.
    let own = [tag::POS_REQ_ID, tag::POS_REQ_TYPE, tag::NO_PARTY_I_DS, tag::ACCOUNT, tag::ACCOUNT_TYPE];
    let others = [tag::CLEARING_BUSINESS_DATE, tag::SYMBOL, tag::SECURITY_ID];
    let cfi_code = top.get(tag::STRIKE_PRICE).and(Some(tag::CFI_CODE));
    refuse_other_filters(top, &[&own[..], &others, &SERIES_TAGS, cfi_code.as_slice()].concat())?;
    require!(!parties::has_clearing_party(top), Unsupported, "a clearing party cannot narrow this request");
    let named = N::series(top);
    let series = if named.is_flex { Some(named.series().map(SeriesSelection::Series)) } else { named.selection() };
    Ok(PositionFilter {
        party: parties::party(top)?,
        account: filter_value(top, tag::ACCOUNT).filter(|account| !is_filler(account)).map(Text::new),
        series: series.filter(|_| !has_filler_symbol(top)).transpose()?,
        date: value::date(top.required(tag::CLEARING_BUSINESS_DATE)),
    })
}

pub fn series_filter(top: Section) -> Checked<SeriesFilter> {
    let own = [tag::SECURITY_REQ_ID, tag::SECURITY_LIST_REQUEST_TYPE, tag::SYMBOL];
    refuse_other_filters(top, &[own, [tag::MATURITY_DATE, tag::MATURITY_MONTH_YEAR, tag::MATURITY_DAY]].concat())?;
    Ok(SeriesFilter { class: wanted_class(top)?, expiries: wanted_expiries(top)? })
}

/// One date, or one month. Where the expiry is given in two ways, they must agree.
fn wanted_expiries(top: Section) -> Checked<Option<RangeInclusive<Date>>> {
    let date = value::date(top.required(tag::MATURITY_DATE));
    let month = top.required(tag::MATURITY_MONTH_YEAR);
    let day_of_month = |day| {
        let month = value::count(month).filter(|_| month.len() == 6)?;
        Date::from_yyyymmdd(u32::try_from(month * 100 + day).ok()?)
    };
    let in_parts = match top.count(tag::MATURITY_DAY) {
        None if month.is_empty() => return Ok(date.map(|date| date..=date)),
        None if month.len() == 6 => {
            day_of_month(1).zip((28..=31).rev().find_map(day_of_month)).map(|(first, last)| first..=last)
        }
        None => value::date(month).map(|date| date..=date),
        Some(day) => day_of_month(day).map(|date| date..=date),
    };
    let in_parts = in_parts.ok_or_else(|| {
        refusal!(
            Unsupported,
            "MaturityMonthYear(200), with MaturityDay(205) if that is given, must be a month or a date"
        )
    })?;
    let Some(date) = date else { return Ok(Some(in_parts)) };
    require!(
        in_parts.contains(&date),
        Unsupported,
        "MaturityDate(541) is {date}, which MaturityMonthYear(200) contradicts"
    );
    Ok(Some(date..=date))
}

/// `None` is every class.
fn wanted_class(top: Section) -> Checked<Option<Symbol>> {
    match top.count(tag::SECURITY_LIST_REQUEST_TYPE) {
        Some(4) if has_filler_symbol(top) => Ok(None),
        Some(4) => filter_value(top, tag::SYMBOL).map(fields::symbol).transpose(),
        Some(0) => fields::symbol(top.required(tag::SYMBOL)).map(Some),
        _ => Err(refusal!(
            Unsupported,
            "SecurityListRequestType(559) must be 4 for all series, or 0 with a class in Symbol(55)"
        )),
    }
}
