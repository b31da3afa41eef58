//! Series and legs. A root that starts with 1 or 2 is FLEX, and gives its style.

use crate::{
    fix::{Encoder, Fields, Section, tag},
    mapping::{
        codes::right_code,
        instruments::{self, Legs, Naming, SeriesFields, root},
    },
    market::{Checked, Instrument, InstrumentEcho, Product, Series, Symbol, require},
};

const MOST_LEGS: usize = 12;

pub struct Sola;

impl Naming for Sola {
    #[inline]
    fn complete(fields: &mut SeriesFields) {
        fields.take_flex_root();
        fields.take_cfi_right();
    }
}

#[inline(always)]
pub fn is_strategy<'a>(top: impl Fields<'a>) -> bool {
    top.get(tag::SECURITY_TYPE) == Some(b"MLEG")
}

/// For a request that has no legs.
#[inline(always)]
pub fn series_fields<'a>(top: impl Fields<'a>) -> Checked<SeriesFields<'a>> {
    require!(!is_strategy(top), Unsupported, "SecurityType(167) MLEG is only for a floor trade");
    Ok(Sola::series(top))
}

/// A strategy does not name its underlying, which is that of its legs.
pub fn product(top: Section, underlying_of: &dyn Fn(Symbol) -> Symbol) -> Checked<Product> {
    let count = top.entries(tag::NO_LEGS).count();
    if !is_strategy(top) {
        require!(count == 0, BadLegs, "legs need SecurityType(167) MLEG");
        return instruments::simple_product(&Sola::series(top));
    }
    require!((2..=MOST_LEGS).contains(&count), BadLegs, "a strategy has 2 to {MOST_LEGS} legs, not {count}");
    let series_tags = [tag::SYMBOL, tag::MATURITY_MONTH_YEAR, tag::MATURITY_DAY, tag::PUT_OR_CALL, tag::STRIKE_PRICE];
    for tag in series_tags {
        require!(top.get(tag).is_none(), BadLegs, "a strategy has no series of its own, so no tag {tag}");
    }
    let Legs { legs, flex } = instruments::legs::<Sola>(top, None, tag::LEG_TRADE_PRICE)?;
    let echo = InstrumentEcho { month_and_day: false, security_type: true, style: flex };
    Ok(Product { symbol: underlying_of(legs[0].series.class), instrument: Instrument::Strategy(legs), flex, echo })
}

/// `product` is the cross's, if the series is part of one.
pub fn write_series(out: &mut Encoder, series: &Series, product: Option<&Product>) {
    out.bytes(tag::SECURITY_TYPE, b"OPT");
    match product {
        None => out.symbol(tag::SYMBOL, series.class),
        Some(_) => out.bytes(tag::SYMBOL, root(series, product).as_bytes()),
    };
    let date = series.expiry.yyyymmdd();
    let day = (date % 100) as u8;
    out.number(tag::MATURITY_MONTH_YEAR, date / 100).bytes(tag::MATURITY_DAY, &[b'0' + day / 10, b'0' + day % 10]);
    out.char(tag::PUT_OR_CALL, right_code(series.right)).price(tag::STRIKE_PRICE, series.strike);
}

pub fn write_product(out: &mut Encoder, product: &Product) {
    match &product.instrument {
        Instrument::Simple(series) => write_series(out, series, Some(product)),
        Instrument::Strategy(_) => {
            out.bytes(tag::SECURITY_TYPE, b"MLEG");
        }
    }
}
