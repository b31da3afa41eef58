//! A validated message as a request.

use super::{
    floor_trades,
    instruments::{self, series_fields},
    orders,
};
use crate::{
    fix::{Fields, Message, Section, msg_type, one_pass::OrderMsgType, tag},
    mapping::{
        Codec, Lookup, Valid,
        fields::{self, filter_value, quantity, text},
        instruments::simple_product,
        requests::{cancel_request, check_order_form, check_supported},
        stated::StatedOrder,
    },
    market::{
        AnnouncementTerms, Checked, Kill, KillScope, MassCancelRequestType, OrderFilter, OrderId, Request,
        SeriesFilter, SeriesSelection, Symbol, excerpt, refusal, require,
    },
};

pub fn order_request<'a>(
    codec: &Codec,
    msg_type: OrderMsgType,
    top: impl Fields<'a>,
    supported: Checked,
    known: &dyn Lookup,
) -> Valid<Request> {
    let order_id = top.count(tag::ORDER_ID).map(OrderId);
    Ok(match msg_type {
        OrderMsgType::New => {
            check_order_form(top)?;
            let terms = supported.and_then(|()| orders::terms(codec, top, None));
            Request::Order { cl_ord_id: text(top, tag::CL_ORD_ID), terms }
        }
        OrderMsgType::Replace => {
            let request = cancel_request(top);
            let terms = supported.and_then(|()| orders::terms(codec, top, known.latest_terms(&request.orig_cl_ord_id)));
            Request::Replace { request, order_id, last_seen: None, terms }
        }
        OrderMsgType::Cancel => Request::Cancel { request: cancel_request(top), order_id },
    })
}

/// For any but an [`order_request`]. `Ok(None)` is a type that the dialect does not take.
pub fn request(codec: &Codec, message: &Message, known: &dyn Lookup) -> Valid<Option<Request>> {
    let top = message.top();
    let id = |tag| text(top, tag);
    let supported = || check_supported(message);
    Ok(Some(match message.msg_type() {
        msg_type::ORDER_MASS_STATUS_REQUEST => Request::MassStatus {
            request_id: id(tag::MASS_STATUS_REQ_ID),
            filter: supported().and_then(|()| order_filter(top)),
        },
        msg_type::AUCTION_REQUEST => floor_trades::request(codec, message, known)?,
        msg_type::QUOTE_REQUEST => Request::Announce {
            quote_req_id: id(tag::QUOTE_REQ_ID),
            terms: supported().and_then(|()| announcement(top)),
        },
        msg_type::USER_REQUEST => {
            Request::Kill { cl_ord_id: id(tag::USER_REQUEST_ID), terms: kill(codec, top), ignored_tags: Vec::new() }
        }
        // One that defines a strategy has not been validated, so its ID may be of any length.
        msg_type::SECURITY_DEFINITION_REQUEST if top.count(tag::SECURITY_REQUEST_TYPE) == Some(1) => return Ok(None),
        msg_type::SECURITY_DEFINITION_REQUEST => {
            let filter = wanted_class(top).map(|class| SeriesFilter { class, expiries: None });
            Request::SecurityList { request_id: id(tag::SECURITY_REQ_ID), filter }
        }
        _ => return Ok(None),
    }))
}

/// Side number `part` of a floor trade, or else the order.
pub fn stated_order<'a>(codec: &Codec, top: Section<'a>, part: usize) -> StatedOrder<'a> {
    let side = top.entries(tag::NO_AUCTION_SIDES).nth(part);
    let own = side.unwrap_or(top);
    let mut order = StatedOrder {
        product: StatedOrder::names_product(part).then(|| instruments::product(top, &|class| class).ok()).flatten(),
        account_type: orders::account_type(own.required(tag::RULE80_A)).ok(),
        ..StatedOrder::of(top, own)
    };
    if top.get(tag::AUCTION_TYPE).is_some() {
        order.cross_id = floor_trades::cross_id(top);
        order.side = floor_trades::side_at(codec, top, part).ok();
    }
    order
}

fn order_filter(top: Section) -> Checked<OrderFilter> {
    let is_for_all = top.count(tag::MASS_STATUS_REQ_TYPE) == Some(7);
    require!(is_for_all, Unsupported, "MassStatusReqType(585) must be 7, for all orders");
    Ok(OrderFilter { is_for_firm: true, ..OrderFilter::default() })
}

fn announcement(top: Section) -> Checked<AnnouncementTerms> {
    Ok(AnnouncementTerms {
        product: simple_product(&series_fields(top)?)?,
        side: None,
        quantity: top.get(tag::ORDER_QTY).map(quantity).transpose()?,
        price: None,
        account_type: None,
        tied_hedge: false,
    })
}

/// A lock-out is for everything, and holds whatever its filters say. They are kept only to be echoed.
pub fn kill(codec: &Codec, top: Section) -> Checked<Kill> {
    let firm = codec.firm.ok_or_else(|| refusal!(NotAuthorized, "this session has no firm"))?;
    let narrowed = narrow(Kill::of(firm), top);
    match top.required(tag::USER_REQUEST_TYPE) {
        b"O" => Ok(Kill { scope: KillScope::Orders, ..narrowed? }),
        b"L" => Ok(Kill { lock_out: true, ..narrowed.unwrap_or(Kill::of(firm)) }),
        other => Err(refusal!(Unsupported, "UserRequestType(924) {} is not supported: only O, L are", excerpt(other))),
    }
}

fn narrow(kill: Kill, top: Section) -> Checked<Kill> {
    let fields = series_fields(top)?;
    require!(!fields.is_flex, FlexFloorOnly, "no order rests in a FLEX series");
    let selection = fields.selection().transpose()?;
    let class = match selection {
        Some(SeriesSelection::Series(series)) => Some(series.class),
        Some(SeriesSelection::Class(class) | SeriesSelection::Underlying(class)) => Some(class),
        None => None,
    };
    Ok(Kill {
        class,
        series: if let Some(SeriesSelection::Series(series)) = selection { Some(series) } else { None },
        account_type: top.get(tag::RULE80_A).map(orders::account_type).transpose()?,
        request_type: if class.is_some() { MassCancelRequestType::Class } else { MassCancelRequestType::Everything },
        ..kill
    })
}

/// `None` is every class.
fn wanted_class(top: Section) -> Checked<Option<Symbol>> {
    let is_for_list = top.count(tag::SECURITY_REQUEST_TYPE) == Some(2);
    require!(is_for_list, Unsupported, "SecurityRequestType(321) must be 2, for the list of series");
    series_fields(top)?;
    filter_value(top, tag::SYMBOL).map(fields::symbol).transpose()
}
