//! Series and legs, as reports name them.

use crate::{
    fix::{Encoder, Tag, tag},
    mapping::codes::{right_code, side_code, style_code},
    market::{Instrument, InstrumentEcho, Leg, Product, Series, Symbol},
};

/// The tags of a leg that [`write_strategy`] may write.
pub const LEG_TAGS: [Tag; 8] = [
    tag::LEG_SYMBOL,
    tag::LEG_MATURITY_DATE,
    tag::LEG_PUT_OR_CALL,
    tag::LEG_STRIKE_PRICE,
    tag::LEG_EXERCISE_STYLE,
    tag::LEG_RATIO_QTY,
    tag::LEG_SIDE,
    tag::LEG_PRICE,
];

#[inline]
pub fn write_series(out: &mut Encoder, series: &Series, echo: InstrumentEcho) {
    out.symbol(tag::SYMBOL, series.class).date(tag::MATURITY_DATE, series.expiry);
    out.char(tag::PUT_OR_CALL, right_code(series.right)).price(tag::STRIKE_PRICE, series.strike);
    if echo.month_and_day {
        let date = series.expiry.yyyymmdd();
        out.number(tag::MATURITY_MONTH_YEAR, date / 100).number(tag::MATURITY_DAY, date % 100);
    }
    if echo.security_type {
        out.bytes(tag::SECURITY_TYPE, b"OPT");
    }
    if echo.style {
        out.char(tag::EXERCISE_STYLE, style_code(series.style));
    }
}

pub fn write_strategy(
    out: &mut Encoder,
    underlying: Symbol,
    legs: &[Leg],
    echo: InstrumentEcho,
    end_leg: impl Fn(&mut Encoder, &Leg),
) {
    out.bytes(tag::SYMBOL, underlying.as_bytes()).char(tag::MULTI_LEG_REPORTING_TYPE, b'3');
    if echo.security_type {
        out.bytes(tag::SECURITY_TYPE, b"MLEG");
    }
    out.number(tag::NO_LEGS, legs.len() as u64);
    for leg in legs {
        write_leg(out, leg, echo);
        end_leg(out.price(tag::LEG_PRICE, leg.price), leg);
    }
}

/// Without its price.
pub fn write_leg(out: &mut Encoder, leg: &Leg, echo: InstrumentEcho) {
    out.bytes(tag::LEG_SYMBOL, leg.series.class.as_bytes()).date(tag::LEG_MATURITY_DATE, leg.series.expiry);
    out.char(tag::LEG_PUT_OR_CALL, right_code(leg.series.right)).price(tag::LEG_STRIKE_PRICE, leg.series.strike);
    if echo.style {
        out.char(tag::LEG_EXERCISE_STYLE, style_code(leg.series.style));
    }
    out.number(tag::LEG_RATIO_QTY, leg.ratio).char(tag::LEG_SIDE, side_code(leg.side));
}

pub fn write_product(out: &mut Encoder, product: &Product) {
    match &product.instrument {
        Instrument::Simple(series) => write_series(out, series, product.echo),
        Instrument::Strategy(legs) => write_strategy(out, product.symbol, legs, product.echo, |_, _| {}),
    }
    if product.flex {
        out.char(tag::FLEXIBLE_INDICATOR, b'Y');
    }
}
