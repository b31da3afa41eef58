//! An OrderMassCancelRequest as a kill switch.

use super::{
    fields::{self, filter_value, text},
    requests::Reader,
};
use crate::{
    fix::{Section, Tag, tag},
    market::{Checked, Kill, KillScope, MassCancelRequestType, Refusal, Request, excerpt, refusal, require},
};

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
    tag::NO_TARGET_PARTY_I_DS,
];

pub fn request(reader: &impl Reader, top: Section) -> Request {
    Request::Kill { cl_ord_id: text(top, tag::CL_ORD_ID), terms: kill(reader, top), ignored_tags: ignored_filters(top) }
}

pub fn request_type_code(request_type: MassCancelRequestType) -> u8 {
    match request_type {
        MassCancelRequestType::Class => b'1',
        MassCancelRequestType::Underlying => b'2',
        MassCancelRequestType::Everything => b'7',
    }
}

/// What a kill switch that left some orders open says: its usual text, and then why.
pub fn failure_with(text: &str, failure: &Refusal) -> Refusal {
    let parts: Vec<_> = [text, &failure.text].into_iter().filter(|part| !part.is_empty()).collect();
    Refusal::new(failure.code, parts.join("; "))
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

fn kill<R: Reader>(reader: &R, top: Section) -> Checked<Kill> {
    let firm = reader.killed_firm(top).map_err(|bad| refusal!(NotAuthorized, "{}", bad.text))?;
    let request_type = kill_request_type(top);
    if top.flag(tag::LOCK_OUT) {
        return Ok(Kill { lock_out: true, request_type, ..Kill::of(firm) });
    }
    let given = top.required(tag::MASS_CANCEL_REQUEST_TYPE);
    let is_known = matches!(given, b"1" | b"2" | b"7");
    require!(is_known, Unsupported, "MassCancelRequestType(530) {} is not supported: only 1, 2, 7 are", excerpt(given));
    let class = Some(R::series(top).class).filter(|&class| !class.is_empty() && class != fields::NO_SYMBOL);
    let filter = |tag, given: Option<&[u8]>, needed_by| match given {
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
        underlying: filter(
            tag::UNDERLYING_SYMBOL,
            filter_value(top, tag::UNDERLYING_SYMBOL),
            MassCancelRequestType::Underlying,
        )?,
        class: filter(tag::SYMBOL, class, MassCancelRequestType::Class)?,
        series: None,
        account_type: reader.killed_account_type(top)?,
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
