//! A validated message as a request, in the dialects that use the standard's messages.

use super::{
    Routing, Valid,
    fields::{self, price, price_in, quantity, quantity_in, text},
    instruments::{self, NamedSeries, Naming},
    kill_switch, market_data, parties, queries, quotes,
    stated::StatedOrder,
    trades, views,
};
use crate::{
    fix::{Fields, Message, Reason, Section, SessionReject, Tag, msg_type, one_pass::OrderMsgType, tag, value},
    market::{
        AccountType, AllocTransType, AllocationTerms, AnnouncementTerms, CancelRequest, Checked, CrossTerms,
        CrowdResponse, Firm, OrderId, OrderOptions, OrderTerms, Refusal, RejectCode, Request, Side, SideTerms, Text,
        TimeInForce, ViewRequest, excerpt, refusal, require,
    },
};

const MARKET_ORDER: &[u8] = b"1";
const LIMIT_ORDER: &[u8] = b"2";

/// Where those dialects differ in what they read.
pub trait Reader: Naming {
    fn routing(&self) -> Routing;
    /// By its ExecInst(18).
    fn is_session_order<'a>(top: impl Fields<'a>) -> bool;
    /// Of an order or a side, if it gives one.
    fn account_type<'a>(&self, fields: impl Fields<'a>) -> Checked<Option<AccountType>>;
    fn required_account_type<'a>(&self, fields: impl Fields<'a>) -> Checked<AccountType>;
    /// The only one that a kill switch is for.
    fn killed_account_type(&self, top: Section) -> Checked<Option<AccountType>>;
    fn killed_firm(&self, top: Section) -> Checked<Firm>;
}

/// `supported` is whether each of its fields is.
#[inline(never)]
pub fn order_request<'a, R: Reader>(
    reader: &R,
    msg_type: OrderMsgType,
    top: impl Fields<'a>,
    supported: Checked,
) -> Valid<Request> {
    let order_id = || top.count(tag::ORDER_ID).map(OrderId);
    if msg_type == OrderMsgType::Cancel {
        return Ok(Request::Cancel { request: cancel_request(top), order_id: order_id() });
    }
    check_order_form(top)?;
    let terms = match supported {
        Ok(()) => order(reader, top),
        Err(refusal) => Err(refusal),
    };
    if msg_type == OrderMsgType::New {
        return Ok(Request::Order { cl_ord_id: text(top, tag::CL_ORD_ID), terms });
    }
    let last_seen = top.get(tag::ORIG_ORD_MOD_TIME).and_then(value::end_of_timestamp);
    Ok(Request::Replace { request: cancel_request(top), order_id: order_id(), last_seen, terms })
}

#[inline(always)]
pub fn cancel_request<'a>(top: impl Fields<'a>) -> CancelRequest {
    CancelRequest { cl_ord_id: text(top, tag::CL_ORD_ID), orig_cl_ord_id: text(top, tag::ORIG_CL_ORD_ID) }
}

/// For any but an [`order_request`]. `Ok(None)` is a type that the venue does not take.
pub fn request<R: Reader>(reader: &R, message: &Message) -> Valid<Option<Request>> {
    let top = message.top();
    let id = |tag| text(top, tag);
    let supported = || check_supported(message);
    Ok(Some(match message.msg_type() {
        msg_type::ORDER_STATUS_REQUEST => Request::Status {
            cl_ord_id: id(tag::CL_ORD_ID),
            request_id: top.get(tag::ORD_STATUS_REQ_ID).map(Text::new),
        },
        msg_type::ORDER_MASS_STATUS_REQUEST => Request::MassStatus {
            request_id: id(tag::MASS_STATUS_REQ_ID),
            filter: supported().and_then(|()| queries::order_filter::<R>(top)),
        },
        msg_type::MASS_QUOTE => Request::MassQuote(quotes::mass_quote::<R>(top, reader.routing(), supported().err())),
        msg_type::QUOTE_CANCEL => quotes::quote_cancel::<R>(top),
        msg_type::NEW_ORDER_CROSS => {
            let cl_ord_ids = top.entries(tag::NO_SIDES).map(|side| text(side, tag::CL_ORD_ID)).collect();
            Request::Cross {
                cross_id: id(tag::CROSS_ID),
                cl_ord_ids,
                terms: supported().and_then(|()| cross(reader, top)),
            }
        }
        msg_type::QUOTE_REQUEST if views::requests::is_pre_check(top) => {
            let terms = supported().and_then(|()| announcement(reader, top));
            views::requests::with_id(top, tag::QUOTE_REQ_ID, ViewRequest::PreCheck(terms))
        }
        msg_type::QUOTE_REQUEST => Request::Announce {
            quote_req_id: id(tag::QUOTE_REQ_ID),
            terms: supported().and_then(|()| announcement(reader, top)),
        },
        msg_type::ALLOCATION_INSTRUCTION => {
            check_allocation_form(top)?;
            let terms = supported().and_then(|()| allocation::<R>(top));
            Request::Allocate { alloc_id: id(tag::ALLOC_ID), cross_id: id(tag::CROSS_ID), terms }
        }
        msg_type::ORDER_MASS_CANCEL_REQUEST => kill_switch::request(reader, top),
        msg_type::MARKET_DATA_SNAPSHOT_FULL_REFRESH => {
            Request::AwayMarket(supported().and_then(|()| market_data::snapshot::<R>(top)))
        }
        msg_type::MARKET_DATA_INCREMENTAL_REFRESH => {
            Request::AwayMarket(supported().and_then(|()| market_data::increments::<R>(top)))
        }
        msg_type::TRADE_CAPTURE_REPORT_REQUEST => Request::Trades {
            request_id: id(tag::TRADE_REQUEST_ID),
            filter: supported().and_then(|()| queries::trade_filter(top)),
        },
        msg_type::TRADE_CAPTURE_REPORT => Request::MendShare {
            request_id: id(tag::TRADE_REPORT_ID),
            terms: supported().and_then(|()| trades::mend(reader, top)),
        },
        msg_type::SECURITY_LIST_REQUEST => Request::SecurityList {
            request_id: id(tag::SECURITY_REQ_ID),
            filter: supported().and_then(|()| queries::series_filter(top)),
        },
        other => return Ok(views::requests::request::<R>(other, top)),
    }))
}

#[inline]
pub fn check_supported(message: &Message) -> Checked {
    message.unsupported_field().map_or(Ok(()), |why| Err(Refusal::new(RejectCode::Unsupported, why)))
}

/// Side number `part` of a cross, or else the order.
pub fn stated_order<'a, R: Reader>(reader: &R, top: Section<'a>, part: usize) -> StatedOrder<'a> {
    let own = top.entries(tag::NO_SIDES).nth(part).unwrap_or(top);
    StatedOrder {
        product: StatedOrder::names_product(part).then(|| instruments::product::<R>(top).ok()).flatten(),
        account_type: reader.required_account_type(own).ok(),
        ..StatedOrder::of(top, own)
    }
}

/// For a tag that a dictionary cannot require, since only some messages of the type need it.
pub fn missing<T>(tag: Tag, text: &str) -> Valid<T> {
    Err(Box::new(SessionReject { reason: Reason::Missing, tag: Some(tag), text: text.to_owned() }))
}

#[inline(always)]
pub fn check_order_form<'a>(top: impl Fields<'a>) -> Valid<()> {
    if top.required(tag::ORD_TYPE) == LIMIT_ORDER && top.get(tag::PRICE).is_none() {
        return missing(tag::PRICE, "Price(44) is required");
    }
    Ok(())
}

#[inline(always)]
fn order<'a, R: Reader>(reader: &R, top: impl Fields<'a>) -> Checked<OrderTerms> {
    let is_market_order = top.required(tag::ORD_TYPE) == MARKET_ORDER;
    let has_price = top.get(tag::PRICE).is_some();
    require!(!(is_market_order && has_price), BadPrice, "a market order takes no Price(44)");
    let given = top.required(tag::TIME_IN_FORCE);
    let time_in_force = match given {
        _ if is_market_order || given == b"3" => TimeInForce::ImmediateOrCancel,
        _ if given == b"W" || R::is_session_order(top) => TimeInForce::Session,
        b"1" | b"6" => TimeInForce::GoodTillCancel,
        _ => TimeInForce::Day,
    };
    let expire_date = top.get(tag::EXPIRE_DATE).and_then(value::date);
    let is_good_till_date = given == b"6";
    require!(!is_good_till_date || expire_date.is_some(), Unsupported, "TimeInForce(59)=6 needs an ExpireDate(432)");
    require!(is_good_till_date || expire_date.is_none(), Unsupported, "ExpireDate(432) needs TimeInForce(59)=6");
    let expire_date = expire_date.filter(|_| time_in_force == TimeInForce::GoodTillCancel);
    let NamedSeries { series, echo } = R::book_series(top)?;
    Ok(OrderTerms {
        series,
        echo,
        side: fields::side(top.required(tag::SIDE))?,
        quantity: quantity_in(top, tag::ORDER_QTY)?,
        price: price_in(top, tag::PRICE)?,
        account_type: reader.required_account_type(top)?,
        effect: fields::effect(top.required(tag::POSITION_EFFECT)),
        time_in_force,
        account: text(top, tag::ACCOUNT),
        self_trade: fields::self_trade(top),
        reset_activity: top.flag(tag::RESET_ACTIVITY),
        is_sweep: fields::has_instruction(top, b'f'),
        options: if is_market_order || expire_date.is_some() || fields::has_options(top) {
            OrderOptions { is_market_order, expire_date, ..fields::options(top, top, reader.routing())? }
                .unless_default()
        } else {
            None
        },
    })
}

fn cross<R: Reader>(reader: &R, top: Section) -> Checked<CrossTerms> {
    let effects = |leg: Section| {
        [tag::LEG_POSITION_EFFECT, tag::CONTRA_LEG_POSITION_EFFECT].map(|tag| leg.get(tag).map(fields::effect))
    };
    let sweep = top.get(tag::BOOK_SWEEP_SIZE).map_or(Ok(0), |size| fields::whole(size, 0));
    if let Some(index) = top.entries(tag::NO_LEGS).position(|leg| leg.get(tag::LEG_PRICE).is_none()) {
        return Err(refusal!(BadPrice, "leg {} has no LegPrice(566), which each leg of a cross needs", index + 1));
    }
    Ok(CrossTerms {
        product: instruments::product::<R>(top)?,
        initiating_side: match top.count(tag::CROSS_PRIORITIZATION) {
            Some(1) => Some(Side::Buy),
            Some(2) => Some(Side::Sell),
            _ => None,
        },
        sides: top.entries(tag::NO_SIDES).map(|side| cross_side(reader, top, side)).collect::<Checked<_>>()?,
        price: price(top.required(tag::PRICE))?,
        leg_effects: top.entries(tag::NO_LEGS).map(effects).collect(),
        leg_ref_ids: Vec::new(),
        announcement: top.get(tag::QUOTE_REQ_ID).map(Text::new),
        sweep: sweep.map_err(|bad| refusal!(BadQuantity, "sweep size {}", bad.text))?,
        tied_hedge: top.flag(tag::TIED_HEDGE),
        cabinet: top.flag(tag::CABINET),
        held: fields::has_instruction(top, b'5'),
        waives_price_check: top.required(tag::PRICE_PROTECTION_SCOPE) == b"D",
    })
}

fn cross_side(reader: &impl Reader, top: Section, side: Section) -> Checked<SideTerms> {
    let share = |entry: Section| {
        parties::check_no_nested_clearing(entry)?;
        Ok((fields::firm(entry.required(tag::ALLOC_ACCOUNT))?, quantity(entry.required(tag::ALLOC_QTY))?))
    };
    Ok(SideTerms {
        cl_ord_id: text(side, tag::CL_ORD_ID),
        side: fields::side(side.required(tag::SIDE))?,
        quantity: quantity(side.required(tag::ORDER_QTY))?,
        account_type: reader.required_account_type(side)?,
        effect: fields::effect(side.required(tag::POSITION_EFFECT)),
        account: text(side, tag::ACCOUNT),
        options: fields::options(top, side, reader.routing())?.unless_default(),
        shares: side.entries(tag::NO_ALLOCS).map(share).collect::<Checked<_>>()?,
    })
}

fn announcement<R: Reader>(reader: &R, top: Section) -> Checked<AnnouncementTerms> {
    let entries: Vec<_> = top.entries(tag::NO_RELATED_SYM).collect();
    let [entry] = entries[..] else {
        return Err(refusal!(BadCross, "an announcement is for one instrument, not {}", entries.len()));
    };
    Ok(AnnouncementTerms {
        product: instruments::product::<R>(entry)?,
        side: Some(fields::side(entry.required(tag::SIDE))?),
        quantity: Some(quantity(entry.required(tag::ORDER_QTY))?),
        price: entry.get(tag::PRICE).map(price).transpose()?,
        account_type: reader.account_type(entry)?,
        tied_hedge: entry.flag(tag::TIED_HEDGE),
    })
}

/// Only a cancel may leave out the responses.
fn check_allocation_form(top: Section) -> Valid<()> {
    if matches!(top.required(tag::ALLOC_TRANS_TYPE), b"" | b"0" | b"1") && top.get(tag::NO_CROWD_RESPONSES).is_none() {
        return missing(tag::NO_CROWD_RESPONSES, "NoCrowdResponses(20010) is required");
    }
    Ok(())
}

fn allocation<N: Naming>(top: Section) -> Checked<AllocationTerms> {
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
        series: N::series(top).restated().transpose()?,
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
