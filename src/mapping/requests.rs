//! A validated message as a request.

use super::{
    Routing,
    fields::{self, filter_value, price, quantity, text},
    instruments::{self, SeriesFields},
    market_data, parties, queries, quotes, trades,
};
use crate::{
    fix::{Message, Reason, Section, SessionReject, Tag, msg_type, tag, value},
    market::{
        AllocTransType, AllocationTerms, AnnouncementTerms, CancelRequest, Checked, CrossTerms, CrowdResponse, Kill,
        KillScope, MassCancelRequestType, OrderId, OrderOptions, OrderTerms, Refusal, RejectCode, Request, Series,
        Side, SideTerms, Text, TimeInForce, excerpt, refusal, require,
    },
};

const MARKET_ORDER: &[u8] = b"1";
const LIMIT_ORDER: &[u8] = b"2";

/// Tags that a client may mean as filters of a kill switch, and that are not.
const NOT_FILTERS: [Tag; 21] = [
    tag::ACCOUNT,
    tag::SECURITY_ID,
    tag::SIDE,
    tag::MATURITY_MONTH_YEAR,
    tag::PUT_OR_CALL,
    tag::STRIKE_PRICE,
    tag::MATURITY_DAY,
    tag::TRADING_SESSION_ID,
    tag::CFI_CODE,
    tag::MATURITY_DATE,
    tag::EXERCISE_STYLE,
    tag::FLEXIBLE_INDICATOR,
    309,  // UnderlyingSecurityID
    313,  // UnderlyingMaturityMonthYear
    315,  // UnderlyingPutOrCall
    316,  // UnderlyingStrikePrice
    463,  // UnderlyingCFICode
    542,  // UnderlyingMaturityDate
    625,  // TradingSessionSubID
    1300, // MarketSegmentID
    1461, // NoTargetPartyIDs
];

type Valid<T> = Result<T, Box<SessionReject>>;

/// `Ok(None)` is a type that the venue does not take.
pub fn request(message: &Message, routing: Routing) -> Valid<Option<Request>> {
    let top = message.top();
    let id = |tag| text(top, tag);
    let supported =
        || message.unsupported_field().map_or(Ok(()), |why| Err(Refusal::new(RejectCode::Unsupported, why)));
    let request = || CancelRequest { cl_ord_id: id(tag::CL_ORD_ID), orig_cl_ord_id: id(tag::ORIG_CL_ORD_ID) };
    let order_id = || top.count(tag::ORDER_ID).map(OrderId);
    let order_terms = || check_order_form(top).map(|()| supported().and_then(|()| order(top, routing)));
    Ok(Some(match message.msg_type() {
        msg_type::NEW_ORDER_SINGLE => Request::Order { cl_ord_id: id(tag::CL_ORD_ID), terms: order_terms()? },
        msg_type::ORDER_CANCEL_REPLACE_REQUEST => {
            let last_seen = top.get(tag::ORIG_ORD_MOD_TIME).and_then(value::end_of_timestamp);
            Request::Replace { request: request(), order_id: order_id(), last_seen, terms: order_terms()? }
        }
        msg_type::ORDER_CANCEL_REQUEST => Request::Cancel { request: request(), order_id: order_id() },
        msg_type::ORDER_STATUS_REQUEST => Request::Status {
            cl_ord_id: id(tag::CL_ORD_ID),
            request_id: top.get(tag::ORD_STATUS_REQ_ID).map(Text::new),
        },
        msg_type::ORDER_MASS_STATUS_REQUEST => Request::MassStatus {
            request_id: id(tag::MASS_STATUS_REQ_ID),
            filter: supported().and_then(|()| queries::order_filter(top)),
        },
        msg_type::MASS_QUOTE => Request::MassQuote(quotes::mass_quote(top, routing, supported().err())),
        msg_type::QUOTE_CANCEL => quotes::quote_cancel(top),
        msg_type::NEW_ORDER_CROSS => {
            let cl_ord_ids = top.entries(tag::NO_SIDES).map(|side| text(side, tag::CL_ORD_ID)).collect();
            Request::Cross {
                cross_id: id(tag::CROSS_ID),
                cl_ord_ids,
                terms: supported().and_then(|()| cross(top, routing)),
            }
        }
        msg_type::QUOTE_REQUEST => Request::Announce {
            quote_req_id: id(tag::QUOTE_REQ_ID),
            terms: supported().and_then(|()| announcement(top)),
        },
        msg_type::ALLOCATION_INSTRUCTION => {
            check_allocation_form(top)?;
            let terms = supported().and_then(|()| allocation(top));
            Request::Allocate { alloc_id: id(tag::ALLOC_ID), cross_id: id(tag::CROSS_ID), terms }
        }
        msg_type::ORDER_MASS_CANCEL_REQUEST => {
            Request::Kill { cl_ord_id: id(tag::CL_ORD_ID), terms: kill(top), ignored_tags: ignored_filters(top) }
        }
        msg_type::MARKET_DATA_SNAPSHOT_FULL_REFRESH => {
            Request::AwayMarket(supported().and_then(|()| market_data::snapshot(top)))
        }
        msg_type::MARKET_DATA_INCREMENTAL_REFRESH => {
            Request::AwayMarket(supported().and_then(|()| market_data::increments(top)))
        }
        msg_type::TRADE_CAPTURE_REPORT_REQUEST => Request::Trades {
            request_id: id(tag::TRADE_REQUEST_ID),
            filter: supported().and_then(|()| queries::trade_filter(top)),
        },
        msg_type::TRADE_CAPTURE_REPORT => Request::MendShare {
            request_id: id(tag::TRADE_REPORT_ID),
            terms: supported().and_then(|()| trades::mend(top)),
        },
        msg_type::SECURITY_LIST_REQUEST => Request::SecurityList {
            request_id: id(tag::SECURITY_REQ_ID),
            class: supported().and_then(|()| queries::wanted_class(top)),
        },
        _ => return Ok(None),
    }))
}

/// The series of an order or a replace that has not been validated.
pub fn likely_series(message: &Message) -> Option<Series> {
    let is_order = matches!(message.msg_type(), msg_type::NEW_ORDER_SINGLE | msg_type::ORDER_CANCEL_REPLACE_REQUEST);
    is_order.then(|| SeriesFields::of(message.top()).book_series().ok())?
}

/// The same for any message that can make a trade on the book. It may miss some.
pub fn series_to_trade(message: &Message) -> Vec<Series> {
    match message.msg_type() {
        msg_type::MASS_QUOTE => quotes::series_of_unchecked_quote(message).unwrap_or_default(),
        msg_type::NEW_ORDER_CROSS => SeriesFields::of(message.top()).book_series().into_iter().collect(),
        _ => likely_series(message).into_iter().collect(),
    }
}

fn invalid<T>(reason: Reason, tag: Tag, text: &str) -> Valid<T> {
    Err(Box::new(SessionReject { reason, tag: Some(tag), text: text.to_owned() }))
}

/// A dictionary cannot require a tag of limit orders alone.
fn check_order_form(top: Section) -> Valid<()> {
    if top.required(tag::ORD_TYPE) == LIMIT_ORDER && top.get(tag::PRICE).is_none() {
        return invalid(Reason::Missing, tag::PRICE, "Price(44) is required");
    }
    Ok(())
}

fn order(top: Section, routing: Routing) -> Checked<OrderTerms> {
    let series = SeriesFields::of(top);
    let is_market_order = top.required(tag::ORD_TYPE) == MARKET_ORDER;
    let has_price = top.get(tag::PRICE).is_some();
    require!(!(is_market_order && has_price), BadPrice, "a market order takes no Price(44)");
    let given = top.required(tag::TIME_IN_FORCE);
    let time_in_force = match given {
        _ if is_market_order || given == b"3" => TimeInForce::ImmediateOrCancel,
        _ if given == b"W" || fields::has_instruction(top, b'o') => TimeInForce::Session,
        b"1" | b"6" => TimeInForce::GoodTillCancel,
        _ => TimeInForce::Day,
    };
    let expire_date = value::date(top.required(tag::EXPIRE_DATE));
    let is_good_till_date = given == b"6";
    require!(!is_good_till_date || expire_date.is_some(), Unsupported, "TimeInForce(59)=6 needs an ExpireDate(432)");
    require!(is_good_till_date || expire_date.is_none(), Unsupported, "ExpireDate(432) needs TimeInForce(59)=6");
    let expire_date = expire_date.filter(|_| time_in_force == TimeInForce::GoodTillCancel);
    Ok(OrderTerms {
        series: series.book_series()?,
        echo: series.echo(),
        side: fields::side(top.required(tag::SIDE))?,
        quantity: quantity(top.required(tag::ORDER_QTY))?,
        price: top.get(tag::PRICE).map(price).transpose()?,
        account_type: parties::required_account_type(top)?,
        effect: fields::effect(top.required(tag::POSITION_EFFECT)),
        time_in_force,
        account: text(top, tag::ACCOUNT),
        self_trade: fields::self_trade(top),
        reset_activity: top.flag(tag::RESET_ACTIVITY),
        is_sweep: fields::has_instruction(top, b'f'),
        options: OrderOptions { is_market_order, expire_date, ..fields::options(top, top, routing)? }.unless_default(),
    })
}

fn cross(top: Section, routing: Routing) -> Checked<CrossTerms> {
    let effects = |leg: Section| {
        [tag::LEG_POSITION_EFFECT, tag::CONTRA_LEG_POSITION_EFFECT].map(|tag| leg.get(tag).map(fields::effect))
    };
    let sweep = top.get(tag::BOOK_SWEEP_SIZE).map_or(Ok(0), |size| fields::whole(size, 0));
    if let Some(index) = top.entries(tag::NO_LEGS).position(|leg| leg.get(tag::LEG_PRICE).is_none()) {
        return Err(refusal!(BadPrice, "leg {} has no LegPrice(566), which each leg of a cross needs", index + 1));
    }
    Ok(CrossTerms {
        product: instruments::product(top)?,
        initiating_side: match top.count(tag::CROSS_PRIORITIZATION) {
            Some(1) => Some(Side::Buy),
            Some(2) => Some(Side::Sell),
            _ => None,
        },
        sides: top.entries(tag::NO_SIDES).map(|side| cross_side(top, side, routing)).collect::<Checked<_>>()?,
        price: price(top.required(tag::PRICE))?,
        leg_effects: top.entries(tag::NO_LEGS).map(effects).collect(),
        announcement: top.get(tag::QUOTE_REQ_ID).map(Text::new),
        sweep: sweep.map_err(|bad| refusal!(BadQuantity, "sweep size {}", bad.text))?,
        tied_hedge: top.flag(tag::TIED_HEDGE),
        cabinet: top.flag(tag::CABINET),
        held: fields::has_instruction(top, b'5'),
        waives_price_check: top.required(tag::PRICE_PROTECTION_SCOPE) == b"D",
    })
}

fn cross_side(top: Section, side: Section, routing: Routing) -> Checked<SideTerms> {
    let share = |entry: Section| {
        parties::check_no_nested_clearing(entry)?;
        Ok((fields::firm(entry.required(tag::ALLOC_ACCOUNT))?, quantity(entry.required(tag::ALLOC_QTY))?))
    };
    Ok(SideTerms {
        cl_ord_id: text(side, tag::CL_ORD_ID),
        side: fields::side(side.required(tag::SIDE))?,
        quantity: quantity(side.required(tag::ORDER_QTY))?,
        account_type: parties::required_account_type(side)?,
        effect: fields::effect(side.required(tag::POSITION_EFFECT)),
        account: text(side, tag::ACCOUNT),
        options: fields::options(top, side, routing)?.unless_default(),
        shares: side.entries(tag::NO_ALLOCS).map(share).collect::<Checked<_>>()?,
    })
}

fn announcement(top: Section) -> Checked<AnnouncementTerms> {
    let entries: Vec<_> = top.entries(tag::NO_RELATED_SYM).collect();
    let [entry] = entries[..] else {
        return Err(refusal!(BadCross, "an announcement is for one instrument, not {}", entries.len()));
    };
    Ok(AnnouncementTerms {
        product: instruments::product(entry)?,
        side: fields::side(entry.required(tag::SIDE))?,
        quantity: quantity(entry.required(tag::ORDER_QTY))?,
        price: entry.get(tag::PRICE).map(price).transpose()?,
        account_type: parties::account_type(entry)?,
        tied_hedge: entry.flag(tag::TIED_HEDGE),
    })
}

/// Only a cancel may leave out the responses.
fn check_allocation_form(top: Section) -> Valid<()> {
    if matches!(top.required(tag::ALLOC_TRANS_TYPE), b"" | b"0" | b"1") && top.get(tag::NO_CROWD_RESPONSES).is_none() {
        return invalid(Reason::Missing, tag::NO_CROWD_RESPONSES, "NoCrowdResponses(20010) is required");
    }
    Ok(())
}

fn allocation(top: Section) -> Checked<AllocationTerms> {
    let trans_type = match top.required(tag::ALLOC_TRANS_TYPE) {
        b"" | b"0" => AllocTransType::New,
        b"1" => AllocTransType::Replace,
        b"2" => AllocTransType::Cancel,
        other => {
            return Err(refusal!(
                Unsupported,
                "AllocTransType(71) {} is not supported: only 0, 1, 2 are",
                excerpt(other)
            ));
        }
    };
    let responses = top.entries(tag::NO_CROWD_RESPONSES).filter(|_| trans_type != AllocTransType::Cancel);
    Ok(AllocationTerms {
        trans_type,
        ref_alloc_id: top.get(tag::REF_ALLOC_ID).map(Text::new),
        responses: responses.map(crowd_response).collect::<Checked<_>>()?,
        series: SeriesFields::of(top).restated().transpose()?,
        quantity: top.get(tag::QUANTITY).map(quantity).transpose()?,
    })
}

fn crowd_response(entry: Section) -> Checked<CrowdResponse> {
    Ok(CrowdResponse {
        firm: fields::firm(entry.required(tag::CROWD_FIRM))?,
        quantity: quantity(entry.required(tag::CROWD_QTY))?,
        rank: quantity(entry.required(tag::CROWD_RANK)).map_err(|bad| refusal!(BadQuantity, "rank {}", bad.text))?,
    })
}

fn kill_request_type(top: Section) -> MassCancelRequestType {
    match top.required(tag::MASS_CANCEL_REQUEST_TYPE) {
        b"1" => MassCancelRequestType::Class,
        b"2" => MassCancelRequestType::Underlying,
        _ => MassCancelRequestType::Everything,
    }
}

/// Many engines must fill in Symbol(55), so a request for everything ignores it.
fn takes_symbols(top: Section) -> bool {
    !top.flag(tag::LOCK_OUT) && kill_request_type(top) != MassCancelRequestType::Everything
}

fn kill(top: Section) -> Checked<Kill> {
    let firm = parties::party(top).map_err(|bad| refusal!(NotAuthorized, "{}", bad.text))?;
    let firm =
        firm.ok_or_else(|| refusal!(NotAuthorized, "a kill switch must name a Participant ID in PartyID(448)"))?;
    let request_type = kill_request_type(top);
    if top.flag(tag::LOCK_OUT) {
        return Ok(Kill { lock_out: true, request_type, ..Kill::of(firm) });
    }
    let given = top.required(tag::MASS_CANCEL_REQUEST_TYPE);
    let is_known = matches!(given, b"1" | b"2" | b"7");
    require!(is_known, Unsupported, "MassCancelRequestType(530) {} is not supported: only 1, 2, 7 are", excerpt(given));
    let filter = |tag, needed_by| match filter_value(top, tag) {
        _ if !takes_symbols(top) => Ok(None),
        None if request_type == needed_by => {
            Err(refusal!(UnknownClass, "this MassCancelRequestType(530) needs a symbol in tag {tag}"))
        }
        given => given.map(fields::symbol).transpose(),
    };
    Ok(Kill {
        firm,
        scope: match top.required(tag::KILL_SCOPE) {
            b"O" => KillScope::Orders,
            b"Q" => KillScope::Quotes,
            _ => KillScope::All,
        },
        underlying: filter(tag::UNDERLYING_SYMBOL, MassCancelRequestType::Underlying)?,
        class: filter(tag::SYMBOL, MassCancelRequestType::Class)?,
        account_type: parties::rule_80a(top)?,
        lock_out: false,
        request_type,
    })
}

fn ignored_filters(top: Section) -> Vec<u32> {
    let symbols = [tag::SYMBOL, tag::UNDERLYING_SYMBOL].into_iter().filter(|_| !takes_symbols(top));
    let beside_lock_out = [tag::RULE80_A, tag::KILL_SCOPE].into_iter().filter(|_| top.flag(tag::LOCK_OUT));
    let ignored = NOT_FILTERS.into_iter().chain(symbols).chain(beside_lock_out);
    ignored.filter(|&tag| filter_value(top, tag).is_some()).map(Tag::unsigned_abs).collect()
}
