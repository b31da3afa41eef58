//! The answer to a pre-check, and an announcement as the crowd is sent it.

use super::Form;
use crate::{
    fix::{Encoder, Version, msg_type, tag},
    mapping::{
        Context, Outbox,
        codes::side_code,
        fields::{NO_SYMBOL, UNDISCLOSED},
        outcry, standard,
    },
    market::{AnnouncementTerms, Instrument, InstrumentEcho, Product, Quantity, Refusal, Symbol, Text},
};

const IN_FIX_42: Form = Form::Standard(Version::Fix42);

pub fn write_pre_check(
    request_id: &Text,
    symbol: Option<Symbol>,
    outcome: Result<Quantity, &Refusal>,
    context: &Context,
    outbox: &mut impl Outbox,
) {
    const ACCEPTED: u8 = b'0';
    const QUERY: u8 = b'8';
    const OTHER: u8 = 99;
    let form = Form::of(context.codec);
    let symbol = symbol.as_ref().map_or(NO_SYMBOL, |symbol| symbol.as_bytes());
    let msg_type = match outcome {
        _ if form == IN_FIX_42 => msg_type::MASS_QUOTE_ACKNOWLEDGEMENT,
        Ok(_) => msg_type::QUOTE_STATUS_REPORT,
        Err(_) => msg_type::QUOTE_REQUEST_REJECT,
    };
    outbox.send(msg_type, |out| {
        out.bytes(tag::QUOTE_REQ_ID, request_id);
        match (outcome, form) {
            (Ok(sweep), IN_FIX_42) => _ = out.char(tag::QUOTE_STATUS, ACCEPTED).number(tag::TEXT, sweep),
            (Ok(sweep), _) => {
                out.bytes(tag::QUOTE_ID, b"NONE").bytes(tag::SYMBOL, symbol).char(tag::QUOTE_STATUS, QUERY);
                out.bytes(tag::TRANSACT_TIME, context.now.text());
                out.number(if form == Form::Outcry { tag::BOOK_SWEEP_SIZE } else { tag::TEXT }, sweep);
            }
            (Err(refusal), IN_FIX_42) => standard::rejects::write_quote_rejection(out, refusal, Version::Fix42),
            (Err(refusal), Form::Standard(_)) => {
                let reason = standard::reasons::quote_request_reject_reason(refusal.code);
                out.number(tag::QUOTE_REQUEST_REJECT_REASON, reason);
                form.write_reason(out.char(tag::NO_RELATED_SYM, b'1').bytes(tag::SYMBOL, symbol), refusal);
            }
            (Err(refusal), Form::Outcry) => {
                form.write_reason(out.number(tag::QUOTE_REQUEST_REJECT_REASON, OTHER), refusal)
            }
        }
    });
}

/// Its ID is the announcement's number, since two brokers may choose the same one.
pub fn write_announcement(number: u64, terms: &AnnouncementTerms, context: &Context, outbox: &mut impl Outbox) {
    let form = Form::of(context.codec);
    outbox.send(msg_type::QUOTE_REQUEST, |out| {
        write_product(out.number(tag::QUOTE_REQ_ID, number).char(tag::NO_RELATED_SYM, b'1'), &terms.product, form);
        if form == IN_FIX_42 {
            out.text(tag::SECURITY_DESC, &describe(terms));
        }
        if form == Form::Outcry {
            write_legs(out, &terms.product, form);
        }
        match terms.side {
            Some(side) => out.char(tag::SIDE, side_code(side)),
            None => out.bytes(tag::SIDE, UNDISCLOSED),
        };
        // Our own dictionary requires a size.
        if let Some(quantity) = terms.quantity.or((form == Form::Outcry).then_some(0)) {
            out.number(tag::ORDER_QTY, quantity);
        }
        if form == Form::Outcry {
            write_outcry_terms(out, terms, context);
            return;
        }
        write_legs(out, &terms.product, form);
        out.bytes(tag::TRANSACT_TIME, context.now.text());
        if form != IN_FIX_42 {
            if let Some(price) = terms.price {
                out.price(tag::PRICE, price);
            }
            out.text(tag::TEXT, &disclosures(terms).join(", "));
        }
    });
}

fn write_outcry_terms(out: &mut Encoder, terms: &AnnouncementTerms, context: &Context) {
    if let Some(price) = terms.price {
        out.price(tag::PRICE, price);
    }
    out.bytes(tag::TRANSACT_TIME, context.now.text());
    if let Some(account_type) = terms.account_type {
        out.char(tag::RULE80_A, account_type.code());
    }
    if terms.tied_hedge {
        out.char(tag::TIED_HEDGE, b'Y');
    }
}

/// Without its legs.
fn write_product(out: &mut Encoder, product: &Product, form: Form) {
    match &product.instrument {
        Instrument::Simple(series) if product.flex => form.write_flex_series(out, series),
        Instrument::Simple(series) => form.write_series(out, series),
        Instrument::Strategy(_) => {
            out.bytes(tag::SYMBOL, product.symbol.as_bytes());
            if form != IN_FIX_42 {
                out.bytes(tag::SECURITY_TYPE, b"MLEG");
            }
            if product.flex && matches!(form, Form::Outcry | Form::Standard(Version::Fix50Sp2)) {
                out.char(tag::FLEXIBLE_INDICATOR, b'Y');
            }
        }
    }
}

/// A leg of an announcement need have no price.
fn write_legs(out: &mut Encoder, product: &Product, form: Form) {
    let legs = product.instrument.legs();
    if legs.is_empty() || form == IN_FIX_42 {
        return;
    }
    out.number(tag::NO_LEGS, legs.len() as u64);
    for leg in legs {
        match form {
            Form::Outcry => {
                outcry::instruments::write_leg(out, leg, InstrumentEcho { style: product.flex, ..Default::default() });
            }
            Form::Standard(version) => standard::instruments::write_leg(out, leg, product, version),
        }
    }
}

/// What the standard has no tag for in a QuoteRequest.
fn disclosures(terms: &AnnouncementTerms) -> Vec<&'static str> {
    terms.account_type.map(|it| it.word()).into_iter().chain(terms.tied_hedge.then_some("tied hedge")).collect()
}

/// FIX 4.2 has no place for legs or a price either.
fn describe(terms: &AnnouncementTerms) -> String {
    let kind = if terms.product.flex { "FLEX " } else { "" };
    let price = terms.price.map(|price| format!(" at {price}")).unwrap_or_default();
    let notes: String = disclosures(terms).into_iter().flat_map(|note| ["; ", note]).collect();
    format!("{kind}{}{price}{notes}", terms.product.instrument)
}
