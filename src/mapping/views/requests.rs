//! Requests for market data, for a status and for positions.

use super::market::{BID, OFFER, TRADE};
use crate::{
    fix::{Section, Tag, msg_type, tag},
    mapping::{fields::text, instruments::Naming, queries},
    market::{
        Checked, Extent, Instruments, MarketDataRefusal, MarketDataTerms, MdReqRejReason, Request, SeriesSelection,
        StatusSubject, Updates, ViewRequest, excerpt, refusal, require,
    },
};

/// SubscriptionRequestType(263).
const UNSUBSCRIBE: &[u8] = b"2";

/// `None` for any other type of message.
pub fn request<N: Naming>(msg_type: &[u8], top: Section) -> Option<Request> {
    let is_end = top.get(tag::SUBSCRIPTION_REQUEST_TYPE) == Some(UNSUBSCRIBE);
    let status = |subject| ViewRequest::Status { subject, updates: updates(top) };
    Some(match msg_type {
        msg_type::MARKET_DATA_REQUEST => {
            let request =
                if is_end { ViewRequest::EndMarketData } else { ViewRequest::MarketData(market_data::<N>(top)) };
            with_id(top, tag::MD_REQ_ID, request)
        }
        msg_type::SECURITY_STATUS_REQUEST => {
            let subject = instruments::<N>(top).map(StatusSubject::Security);
            with_id(
                top,
                tag::SECURITY_STATUS_REQ_ID,
                if is_end { ViewRequest::EndSecurityStatus } else { status(subject) },
            )
        }
        msg_type::TRADING_SESSION_STATUS_REQUEST => {
            let request =
                if is_end { ViewRequest::EndSessionStatus } else { status(Ok(StatusSubject::TradingSession)) };
            with_id(top, tag::TRAD_SES_REQ_ID, request)
        }
        msg_type::REQUEST_FOR_POSITIONS => {
            with_id(top, tag::POS_REQ_ID, ViewRequest::Positions(queries::position_filter::<N>(top)))
        }
        _ => return None,
    })
}

pub fn with_id(top: Section, id: Tag, request: ViewRequest) -> Request {
    Request::View { request_id: text(top, id), request: Box::new(request) }
}

/// Of a QuoteRequest. The flag may be in its entry, or outside it.
pub fn is_pre_check(top: Section) -> bool {
    top.flag(tag::PRE_CHECK) || top.entries(tag::NO_RELATED_SYM).any(|entry| entry.flag(tag::PRE_CHECK))
}

fn updates(top: Section) -> Checked<Updates> {
    match top.required(tag::SUBSCRIPTION_REQUEST_TYPE) {
        b"0" => Ok(Updates::Once),
        b"1" => Ok(Updates::AtEachChange),
        other => Err(refusal!(
            Unsupported,
            "SubscriptionRequestType(263) {} is not supported: only 0, 1, 2 are",
            excerpt(other)
        )),
    }
}

fn instruments<N: Naming>(section: Section) -> Checked<Instruments> {
    let has_legs = section.entries(tag::NO_LEGS).next().is_some();
    require!(!has_legs, BadLegs, "a strategy has no market of its own: ask for the series of its legs");
    match N::series(section).selection().ok_or_else(|| refusal!(UnknownClass, "Symbol(55) must name a class"))?? {
        SeriesSelection::Series(series) => Ok(Instruments::one(series)),
        SeriesSelection::Class(class) | SeriesSelection::Underlying(class) => Ok(Instruments::all_of(class)),
    }
}

fn market_data<N: Naming>(top: Section) -> Result<MarketDataTerms, MarketDataRefusal> {
    let updates = updates(top).map_err(|refusal| MdReqRejReason::SubscriptionRequestType.with(refusal))?;
    let prices = prices(top).map_err(|refusal| MdReqRejReason::MarketDepth.with(refusal))?;
    if top.get(tag::AGGREGATED_BOOK) == Some(b"N") {
        let refusal = refusal!(Unsupported, "the book is shown by price, so AggregatedBook(266) must be Y");
        return Err(MdReqRejReason::AggregatedBook.with(refusal));
    }
    let extent = Extent { bids: 0, offers: 0 };
    let mut terms = MarketDataTerms { updates, extent, has_trades: false, instruments: Vec::new() };
    let bad_type = |text: String| Err(MdReqRejReason::EntryType.with(refusal!(Unsupported, "{text}")));
    for entry in top.entries(tag::NO_MD_ENTRY_TYPES) {
        match entry.required(tag::MD_ENTRY_TYPE) {
            [BID] => terms.extent.bids = prices,
            [OFFER] => terms.extent.offers = prices,
            [TRADE] => terms.has_trades = true,
            other => {
                return bad_type(format!("MDEntryType(269) {} is not supported: only 0, 1, 2 are", excerpt(other)));
            }
        }
    }
    if terms.extent.is_empty() && !terms.has_trades {
        return bad_type("NoMDEntryTypes(267) must ask for bids, offers or trades".to_owned());
    } else if terms.extent.is_empty() && updates == Updates::Once {
        let refusal =
            refusal!(Unsupported, "trades are sent as they happen, so they need SubscriptionRequestType(263)=1");
        return Err(MdReqRejReason::SubscriptionRequestType.with(refusal));
    }
    terms.instruments = top.entries(tag::NO_RELATED_SYM).map(instruments::<N>).collect::<Checked<_>>()?;
    if terms.instruments.is_empty() {
        return Err(refusal!(UnknownClass, "NoRelatedSym(146) must name a series or a class").into());
    }
    Ok(terms)
}

fn prices(top: Section) -> Checked<usize> {
    let Some(given) = top.get(tag::MARKET_DEPTH) else { return Ok(Extent::DEEPEST) };
    match top.count(tag::MARKET_DEPTH) {
        Some(0) => Ok(Extent::DEEPEST),
        Some(prices) => Ok(prices.min(Extent::DEEPEST as u64) as usize),
        None => Err(refusal!(Unsupported, "MarketDepth(264) {} is not a number of prices", excerpt(given))),
    }
}
