//! Series and legs, as reports name them. Within a group, the tags are in the order of the version's dictionary.

use crate::{
    fix::{Encoder, Version, tag},
    mapping::{
        codes::{effect_code, right_code, side_code, style_code},
        instruments::osi_symbol,
    },
    market::{Instrument, Leg, PositionEffect, Product, Right, Series, Style},
};

/// SecurityIDSource(22), for which FIX 4.2 has nothing closer to an OSI symbol.
const EXCHANGE_SYMBOL: u8 = b'8';

/// An option on shares that settles physically, and is standard unless it is FLEX.
fn cfi_code(series: &Series, product: Option<&Product>) -> [u8; 6] {
    let right = if series.right == Right::Call { b'C' } else { b'P' };
    let style = if series.style == Style::European { b'E' } else { b'A' };
    [b'O', right, style, b'S', b'P', if is_flex(product) { b'N' } else { b'S' }]
}

fn is_flex(product: Option<&Product>) -> bool {
    product.is_some_and(|product| product.flex)
}

/// `product` is the cross's, if the series is part of one.
pub fn write_series(out: &mut Encoder, series: &Series, product: Option<&Product>, version: Version) {
    out.symbol(tag::SYMBOL, series.class);
    if version == Version::Fix42 {
        if is_flex(product) {
            out.bytes(tag::SECURITY_ID, osi_symbol(series, product).as_bytes());
            out.char(tag::SECURITY_ID_SOURCE, EXCHANGE_SYMBOL);
        }
        let date = series.expiry.yyyymmdd();
        out.bytes(tag::SECURITY_TYPE, b"OPT");
        out.number(tag::MATURITY_MONTH_YEAR, date / 100).number(tag::MATURITY_DAY, date % 100);
    } else {
        out.bytes(tag::CFI_CODE, &cfi_code(series, product)).bytes(tag::SECURITY_TYPE, b"OPT");
        out.date(tag::MATURITY_DATE, series.expiry);
    }
    if version != Version::Fix50Sp2 {
        out.char(tag::PUT_OR_CALL, right_code(series.right)).price(tag::STRIKE_PRICE, series.strike);
        return;
    }
    out.price(tag::STRIKE_PRICE, series.strike);
    if is_flex(product) {
        out.char(tag::EXERCISE_STYLE, style_code(series.style));
    }
    out.char(tag::PUT_OR_CALL, right_code(series.right));
    if is_flex(product) {
        out.char(tag::FLEXIBLE_INDICATOR, b'Y');
    }
}

/// FIX 4.2 has no legs, so a strategy is named there by its underlying alone.
pub fn write_product(
    out: &mut Encoder,
    product: &Product,
    version: Version,
    effect_in: &dyn Fn(&Leg) -> Option<PositionEffect>,
) {
    let legs = match &product.instrument {
        Instrument::Simple(series) => return write_series(out, series, Some(product), version),
        Instrument::Strategy(legs) => legs,
    };
    out.bytes(tag::SYMBOL, product.symbol.as_bytes()).char(tag::MULTI_LEG_REPORTING_TYPE, b'3');
    if version == Version::Fix42 {
        return;
    }
    let is_fix_5 = version == Version::Fix50Sp2;
    out.bytes(tag::SECURITY_TYPE, b"MLEG");
    if is_fix_5 && product.flex {
        out.char(tag::FLEXIBLE_INDICATOR, b'Y');
    }
    if !legs.is_empty() {
        out.number(tag::NO_LEGS, legs.len() as u64);
    }
    for leg in legs {
        write_leg(out, leg, product, version);
        if let Some(effect) = effect_in(leg) {
            out.char(tag::LEG_POSITION_EFFECT, effect_code(effect));
        }
        out.price(tag::LEG_LAST_PX, leg.price);
    }
}

/// Without its price or its position effect.
pub fn write_leg(out: &mut Encoder, leg: &Leg, product: &Product, version: Version) {
    let is_fix_5 = version == Version::Fix50Sp2;
    let series = &leg.series;
    out.bytes(tag::LEG_SYMBOL, series.class.as_bytes()).bytes(tag::LEG_CFI_CODE, &cfi_code(series, Some(product)));
    out.date(tag::LEG_MATURITY_DATE, series.expiry).price(tag::LEG_STRIKE_PRICE, series.strike);
    if is_fix_5 && product.flex {
        out.char(tag::LEG_EXERCISE_STYLE, style_code(series.style));
    }
    out.number(tag::LEG_RATIO_QTY, leg.ratio).char(tag::LEG_SIDE, side_code(leg.side));
    if is_fix_5 {
        out.char(tag::LEG_PUT_OR_CALL, right_code(series.right));
    }
}
