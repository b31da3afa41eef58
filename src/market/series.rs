//! What is traded.

use std::{
    fmt,
    hash::{Hash, Hasher},
};

use serde::{Deserialize, Serialize};

use super::{Date, Price, Quantity, Side, Symbol};

words! {
    /// Put or call.
    pub enum Right {
        Put = "put",
        Call = "call",
    }
}

words! {
    /// When an option may be exercised. Listed series are American.
    pub enum Style {
        American = "american",
        European = "european",
    }
}

/// One option contract, listed or FLEX.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Series {
    /// The option root, such as `ABC` or `ABC1`.
    pub class: Symbol,
    /// The last day of trading.
    pub expiry: Date,
    /// Put or call.
    pub right: Right,
    /// The exercise price.
    pub strike: Price,
    /// American or European.
    pub style: Style,
}

impl Series {
    /// A series in the American style, as listed ones are.
    pub fn listed(class: Symbol, expiry: Date, right: Right, strike: Price) -> Self {
        Self { class, expiry, right, strike, style: Style::American }
    }

    /// From a symbol such as `ABC   270115C00050000`, with or without its padding.
    pub(crate) fn from_osi(symbol: &[u8]) -> Option<Self> {
        let (root, terms) = symbol.split_last_chunk::<15>()?;
        let number = |digits: &[u8]| {
            digits.iter().try_fold(0, |sum, digit| digit.is_ascii_digit().then(|| sum * 10 + u32::from(digit - b'0')))
        };
        let right = match terms[6] {
            b'C' | b'c' => Right::Call,
            b'P' | b'p' => Right::Put,
            _ => return None,
        };
        let expiry = Date::from_yyyymmdd(20_000_000 + number(&terms[..6])?)?;
        let strike = Price::from_units(i64::from(number(&terms[7..])?) * Price::MILL.units());
        Some(Self::listed(Symbol::parse(root.trim_ascii())?, expiry, right, strike))
    }
}

/// A series without its class, in one word: from the top, the expiry, put or call, the style, and the strike in mills.
#[derive(Clone, Copy, PartialEq, Hash)]
pub struct SeriesTerms(u64);

impl SeriesTerms {
    /// Those of no series.
    pub const NONE: Self = Self(u64::MAX);

    const STRIKE_BITS: u32 = 40;
    const EXPIRIES: std::ops::Range<u32> = 19_000_000..19_000_000 + (1 << 21);

    /// `None` for a strike finer than a mill, or an expiry before 1900 or after 2109.
    #[inline(always)]
    pub fn of(series: &Series) -> Option<Self> {
        let (units, mill) = (series.strike.units() as u64, Price::MILL.units() as u64);
        let mills = units / mill % (1 << Self::STRIKE_BITS);
        let expiry = series.expiry.yyyymmdd();
        let kind = u64::from(expiry.wrapping_sub(Self::EXPIRIES.start)) << 2
            | (series.right as u64) << 1
            | series.style as u64;
        (mills * mill == units && Self::EXPIRIES.contains(&expiry)).then_some(Self(kind << Self::STRIKE_BITS | mills))
    }

    /// `None` for [`NONE`](Self::NONE).
    pub fn in_class(self, class: Symbol) -> Option<Series> {
        let kind = (self != Self::NONE).then_some((self.0 >> Self::STRIKE_BITS) as u32)?;
        Some(Series {
            class,
            expiry: Date::from_yyyymmdd(Self::EXPIRIES.start + (kind >> 2))?,
            right: if kind & 2 == 0 { Right::Put } else { Right::Call },
            strike: Price::from_units((self.0 % (1 << Self::STRIKE_BITS)) as i64 * Price::MILL.units()),
            style: if kind & 1 == 0 { Style::American } else { Style::European },
        })
    }
}

/// Two words cost a third of what five fields do.
impl Hash for Series {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        let Self { class, expiry, right, strike, style } = *self;
        class.hash(state);
        let terms = u64::from(expiry.yyyymmdd()) << 2 | (right as u64) << 1 | style as u64;
        state.write_u64(terms.rotate_right(20) ^ strike.units() as u64);
    }
}

impl fmt::Display for Series {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let style = if self.style == Style::European { " european" } else { "" };
        write!(f, "{} {} {}{style} {}", self.class, self.expiry, self.strike, self.right)
    }
}

/// One series of a strategy.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Leg {
    /// What this leg trades.
    pub series: Series,
    /// The side that the strategy's buyer has in it.
    pub side: Side,
    /// Contracts of this leg in one of the strategy.
    pub ratio: Quantity,
    /// The price of one of those contracts.
    pub price: Price,
}

/// What a cross trades.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Instrument {
    /// One series.
    Simple(Series),
    /// Two or more series on one underlying.
    Strategy(Vec<Leg>),
}

impl Instrument {
    pub(crate) fn legs(&self) -> &[Leg] {
        match self {
            Self::Simple(_) => &[],
            Self::Strategy(legs) => legs,
        }
    }

    /// Each series, as a leg. A simple instrument is one leg, bought at `price`.
    pub(crate) fn parts(&self, price: Price) -> impl Iterator<Item = Leg> + Clone {
        let simple = match *self {
            Self::Simple(series) => Some(Leg { series, side: Side::Buy, ratio: 1, price }),
            Self::Strategy(_) => None,
        };
        simple.into_iter().chain(self.legs().iter().copied())
    }

    pub(crate) fn series(&self) -> impl Iterator<Item = Series> + Clone {
        self.parts(Price::ZERO).map(|leg| leg.series)
    }
}

impl fmt::Display for Instrument {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        if let Self::Simple(series) = self {
            return series.fmt(f);
        }
        let legs: Vec<_> = self.legs().iter().map(|leg| format!("{} {} {}", leg.side, leg.ratio, leg.series)).collect();
        f.write_str(&legs.join(", "))
    }
}

#[cfg(test)]
#[test]
fn a_series_is_the_same_after_packing_or_is_not_packed() {
    let class = "ACME".parse().unwrap();
    for (expiry, is_near) in [(18_991_231, false), (19_000_101, true), (21_091_231, true), (21_100_101, false)] {
        let strikes = [(0, true), (1_212_500_000, true), (99_999_999_999_900_000, true), (1_212_510_000, false)];
        for (units, is_in_mills) in strikes.into_iter().chain([(-100_000, false), (100_000 << 40, false)]) {
            for (right, style) in [(Right::Put, Style::European), (Right::Call, Style::American)] {
                let expiry = Date::from_yyyymmdd(expiry).unwrap();
                let series = Series { class, expiry, right, strike: Price::from_units(units), style };
                let unpacked = SeriesTerms::of(&series).and_then(|terms| terms.in_class(class));
                assert_eq!(unpacked, (is_near && is_in_mills).then_some(series));
            }
        }
    }
}
