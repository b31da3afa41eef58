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
