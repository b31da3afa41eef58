//! Series and legs, as clients name them and as reports do.

use super::fields::{price, quantity, side, symbol};
use crate::{
    fix::{Encoder, Section, Tag, tag, value},
    market::{
        Checked, Date, Instrument, InstrumentEcho, Leg, Price, Product, Refusal, RejectCode, Right, Series,
        SeriesSelection, Side, Style, Symbol, excerpt, refusal,
    },
};

/// The tags of a series that [`write_series`] may write, beside Symbol(55).
pub const SERIES_TAGS: [Tag; 8] = [
    tag::MATURITY_DATE,
    tag::MATURITY_MONTH_YEAR,
    tag::MATURITY_DAY,
    tag::PUT_OR_CALL,
    tag::STRIKE_PRICE,
    tag::SECURITY_TYPE,
    tag::EXERCISE_STYLE,
    tag::FLEXIBLE_INDICATOR,
];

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

const NO_SECURITY_ALT_ID: Tag = 454;
const SECURITY_ALT_ID: Tag = 455;
const LEG_SYMBOL_SFX: Tag = 601;
const LEG_OPT_ATTRIBUTE: Tag = 613;

const NOT_IN_CASH: &str = "FLEX settles physically, not in cash";

/// The values that name a series or a leg. What is left out is empty.
#[derive(Default)]
pub struct SeriesFields<'a> {
    class: &'a [u8],
    date: &'a [u8],
    month: &'a [u8],
    day: &'a [u8],
    right: &'a [u8],
    strike: &'a [u8],
    style: &'a [u8],
    cfi_code: &'a [u8],
    security_id: &'a [u8],
    suffix: &'a [u8],
    attribute: &'a [u8],
    has_security_type: bool,
    pub is_flex: bool,
    is_leg: bool,
}

/// An OSI symbol may also be among the alternative IDs.
fn security_id(section: Section<'_>) -> &[u8] {
    let given = section.required(tag::SECURITY_ID);
    if section.get(NO_SECURITY_ALT_ID).is_none() {
        return given;
    }
    let others = section.entries(NO_SECURITY_ALT_ID).map(|entry| entry.required(SECURITY_ALT_ID));
    std::iter::once(given).chain(others).find(|id| Series::from_osi(id).is_some()).unwrap_or(given)
}

impl<'a> SeriesFields<'a> {
    pub fn of(section: Section<'a>) -> Self {
        Self {
            class: section.required(tag::SYMBOL),
            date: section.required(tag::MATURITY_DATE),
            month: section.required(tag::MATURITY_MONTH_YEAR),
            day: section.required(tag::MATURITY_DAY),
            right: section.required(tag::PUT_OR_CALL),
            strike: section.required(tag::STRIKE_PRICE),
            style: section.required(tag::EXERCISE_STYLE),
            cfi_code: section.required(tag::CFI_CODE),
            security_id: security_id(section),
            suffix: section.required(tag::SYMBOL_SFX),
            attribute: section.required(tag::OPT_ATTRIBUTE),
            has_security_type: section.get(tag::SECURITY_TYPE).is_some(),
            is_flex: section.flag(tag::FLEXIBLE_INDICATOR),
            is_leg: false,
        }
    }

    fn of_leg(entry: Section<'a>, is_flex: bool) -> Self {
        let mut fields = Self::default();
        entry.fields().for_each(|(tag, value)| fields.take(tag, value));
        Self { is_flex, is_leg: true, ..fields }
    }

    /// For a pass over an entry of a group, where that is quicker than looking for each tag. Others are passed over.
    #[inline]
    pub fn take(&mut self, tag: Tag, value: &'a [u8]) {
        match tag {
            tag::SYMBOL | tag::LEG_SYMBOL => self.class = value,
            tag::MATURITY_DATE | tag::LEG_MATURITY_DATE => self.date = value,
            tag::MATURITY_MONTH_YEAR | tag::LEG_MATURITY_MONTH_YEAR => self.month = value,
            tag::MATURITY_DAY => self.day = value,
            tag::PUT_OR_CALL | tag::LEG_PUT_OR_CALL => self.right = value,
            tag::STRIKE_PRICE | tag::LEG_STRIKE_PRICE => self.strike = value,
            tag::EXERCISE_STYLE | tag::LEG_EXERCISE_STYLE => self.style = value,
            tag::CFI_CODE | tag::LEG_CFI_CODE => self.cfi_code = value,
            tag::SECURITY_ID | tag::LEG_SECURITY_ID => self.security_id = value,
            tag::SYMBOL_SFX | LEG_SYMBOL_SFX => self.suffix = value,
            tag::OPT_ATTRIBUTE | LEG_OPT_ATTRIBUTE => self.attribute = value,
            tag::SECURITY_TYPE => self.has_security_type = true,
            tag::FLEXIBLE_INDICATOR => self.is_flex = value == b"Y",
            _ => {}
        }
    }

    fn has_terms(&self) -> bool {
        [self.date, self.month, self.day, self.right, self.strike].iter().any(|term| !term.is_empty())
    }

    /// A listed series, or a class if no other term is given. `None` if there is no class either.
    pub fn selection(&self) -> Option<Checked<SeriesSelection>> {
        if self.has_terms() {
            return Some(self.book_series().map(SeriesSelection::Series));
        }
        let by_osi = Series::from_osi(self.security_id).map(|series| Ok(SeriesSelection::Series(series)));
        by_osi
            .or_else(|| (!matches!(self.class, b"" | b"[N/A]")).then(|| symbol(self.class).map(SeriesSelection::Class)))
    }

    /// As [`selection`](Self::selection), for a message that names its subject by an ID and may leave terms out.
    pub fn restated(&self) -> Option<Checked<SeriesSelection>> {
        let whole = Self { is_flex: false, ..self.without_notes() }.series().ok();
        let class_alone = || Self { class: self.class, ..Self::default() }.selection();
        whole.map(|series| Ok(SeriesSelection::Series(series))).or_else(class_alone)
    }

    pub fn echo(&self) -> InstrumentEcho {
        InstrumentEcho {
            month_and_day: !self.month.is_empty(),
            security_type: self.has_security_type,
            style: !self.style.is_empty(),
        }
    }

    /// FLEX is refused on the book whatever its terms.
    pub fn book_series(&self) -> Checked<Series> {
        if self.is_flex {
            Err(refusal!(FlexFloorOnly, "FLEX trades only as a FOO order on the floor"))
        } else {
            self.series()
        }
    }

    /// The listed series that the tags may mean, where they disagree.
    #[cold]
    pub fn readings(&self) -> impl Iterator<Item = Series> {
        let cfi_right: &[u8] = match self.cfi_code {
            [b'O', b'P', ..] => b"0",
            [b'O', b'C', ..] => b"1",
            _ => self.right,
        };
        let none: &[u8] = &[];
        let expiries = [(self.date, none, none), (none, self.month, none), (none, self.month, self.day)];
        let spelled_out = expiries.into_iter().flat_map(move |(date, month, day)| {
            let reading = move |right| Self { date, month, day, right, style: none, ..self.without_notes() };
            [self.right, cfi_right].into_iter().filter_map(move |right| reading(right).book_series().ok())
        });
        spelled_out.chain(Series::from_osi(self.security_id))
    }

    fn without_notes(&self) -> Self {
        Self { cfi_code: &[], security_id: &[], suffix: &[], attribute: &[], ..*self }
    }

    fn refusal(&self, if_flex: RejectCode, text: String) -> Refusal {
        Refusal::new(if self.is_flex { if_flex } else { RejectCode::UnknownSeries }, text)
    }

    fn missing(&self, what: &str, tag: Tag, leg_tag: Tag) -> Refusal {
        let tag = if self.is_leg { leg_tag } else { tag };
        self.refusal(RejectCode::FlexBadTerms, format!("the series needs {what}, in tag {tag}"))
    }

    pub fn series(&self) -> Checked<Series> {
        let class = symbol(self.class)?;
        let expiry = self.expiry()?;
        let right = match value::count(self.right) {
            None => return Err(self.missing("put or call", tag::PUT_OR_CALL, tag::LEG_PUT_OR_CALL)),
            Some(0) => Right::Put,
            Some(_) => Right::Call,
        };
        if self.strike.is_empty() {
            return Err(self.missing("a strike", tag::STRIKE_PRICE, tag::LEG_STRIKE_PRICE));
        }
        let strike = Price::parse(self.strike).map_err(|error| {
            self.refusal(RejectCode::FlexBadTerms, format!("strike {} {error}", excerpt(self.strike)))
        })?;
        let style = match value::count(self.style) {
            Some(0) => Style::European,
            None if self.is_flex => {
                return Err(self.missing("its exercise style", tag::EXERCISE_STYLE, tag::LEG_EXERCISE_STYLE));
            }
            None | Some(1) => Style::American,
            Some(other) => return Err(refusal!(Unsupported, "exercise style {other} is not supported: only 0, 1 are")),
        };
        let series = Series { class, expiry, right, strike, style };
        if self.cfi_code.len() + self.security_id.len() + self.suffix.len() + self.attribute.len() > 0 {
            self.check_notes(&series).map_err(|why| self.refusal(RejectCode::FlexBadTerms, why))?;
        }
        Ok(series)
    }

    /// Where it is given in several ways, they must agree.
    #[inline]
    fn expiry(&self) -> Checked<Date> {
        match value::date(self.date) {
            Some(expiry) if self.month.is_empty() && self.day.is_empty() => Ok(expiry),
            _ => self.expiry_with_month_and_day(),
        }
    }

    #[inline(never)]
    fn expiry_with_month_and_day(&self) -> Checked<Date> {
        let month = value::count(self.month.get(..6).unwrap_or_default());
        let day = value::count(self.day);
        let from_parts = || Date::from_yyyymmdd((month.filter(|_| self.month.len() == 6)? * 100 + day?) as u32);
        let Some(expiry) = value::date(self.date).or_else(|| value::date(self.month)).or_else(from_parts) else {
            let text = "the series needs a real date in MaturityDate(541), or in tags 200 and 205".to_owned();
            return Err(self.refusal(RejectCode::FlexBadExpiry, text));
        };
        let number = u64::from(expiry.yyyymmdd());
        let agrees = month.is_none_or(|month| month == number / 100)
            && day.is_none_or(|day| day == number % 100)
            && value::date(self.month).is_none_or(|date| date == expiry);
        if agrees {
            return Ok(expiry);
        }
        let given = [self.month, self.day].join(&b' ');
        let text = format!("the expiry is given both as {expiry} and as month and day {}", excerpt(given.trim_ascii()));
        Err(self.refusal(RejectCode::FlexBadTerms, text))
    }

    /// The other tags that can name a series must name this one.
    #[cold]
    fn check_notes(&self, series: &Series) -> Result<(), String> {
        if let Some(why) = self.cfi_code_differs(series) {
            return Err(format!("the CFI code is {}, but {why}", excerpt(self.cfi_code)));
        }
        if Series::from_osi(self.security_id).is_some_and(|named| !self.is_osi_symbol_of(named, series)) {
            return Err(format!("the OSI symbol is {}, but the other tags name {series}", excerpt(self.security_id)));
        }
        if !self.suffix.is_empty() {
            return Err(format!("class {} has no symbol suffix {}", series.class, excerpt(self.suffix)));
        }
        // A digit is the version of an adjusted series, and S is a European one.
        match (self.attribute, series.style) {
            ([b'1'..=b'9'], _) | (b"S" | b"E", Style::American) | (b"L" | b"A", Style::European) => {
                Err(format!("OptAttribute {} names another series than {series}", excerpt(self.attribute)))
            }
            _ => Ok(()),
        }
    }

    /// A FLEX root may have a prefix: 1 for American, and 2 for European.
    fn is_osi_symbol_of(&self, named: Series, series: &Series) -> bool {
        let prefix = if series.style == Style::American { b"1" } else { b"2" };
        let root = named.class.as_bytes();
        let has_root =
            named.class == series.class || (self.is_flex && root.strip_prefix(prefix) == Some(series.class.as_bytes()));
        has_root && Series { class: series.class, style: series.style, ..named } == *series
    }

    /// An option's code is O, then put or call, the style, the kind of underlying, the kind of delivery, and whether it
    /// is standard. X says nothing.
    fn cfi_code_differs(&self, series: &Series) -> Option<String> {
        let says = |index: usize, letters: &[u8]| self.cfi_code.get(index).is_some_and(|it| letters.contains(it));
        let is_adjusted = series.class.as_bytes().last().is_some_and(u8::is_ascii_digit);
        Some(if !says(0, b"OX") {
            return (!self.cfi_code.is_empty()).then(|| "only options trade here".to_owned());
        } else if says(1, if series.right == Right::Call { b"P" } else { b"C" }) {
            format!("the series is a {}", series.right)
        } else if says(2, if series.style == Style::American { b"EB" } else { b"AB" }) {
            format!("the series is {}", series.style)
        } else if says(3, b"CDFINOTW") {
            "the series is an option on shares".to_owned()
        } else if says(4, b"C") {
            if self.is_flex { NOT_IN_CASH } else { "the series settles physically, not in cash" }.to_owned()
        } else if says(5, b"N") && !self.is_flex && !is_adjusted {
            "the series is standard: FLEX needs FlexibleIndicator(1244)=Y".to_owned()
        } else {
            return None;
        })
    }

    /// What a strategy says of its style and settlement outside its legs must hold for each of them.
    fn check_leg(&self, leg: &Leg) -> Checked {
        let Series { style, .. } = leg.series;
        let other_style = if style == Style::American { b'E' } else { b'A' };
        let cfi_code = excerpt(self.cfi_code);
        let why = match self.cfi_code {
            _ if !self.style.is_empty() && value::count(self.style) != value::count(&[style_code(style)]) => {
                format!("ExerciseStyle(1194) is {}, but a leg is {style}", excerpt(self.style))
            }
            [b'O', _, given, ..] if *given == other_style => {
                format!("the CFI code is {cfi_code}, but a leg is {style}")
            }
            [b'O', _, _, _, b'C', ..] => {
                format!("the CFI code is {cfi_code}, but the legs settle physically, not in cash")
            }
            _ => return Ok(()),
        };
        Err(self.refusal(RejectCode::FlexBadTerms, why))
    }
}

pub fn product(section: Section) -> Checked<Product> {
    let fields = SeriesFields::of(section);
    let flex = fields.is_flex;
    let legs = section.entries(tag::NO_LEGS).map(|entry| leg(entry, flex)).collect::<Checked<Vec<_>>>()?;
    if legs.is_empty() && (section.get(tag::NO_LEGS).is_none() || !fields.strike.is_empty()) {
        let series = fields.series()?;
        return Ok(Product { symbol: series.class, instrument: Instrument::Simple(series), flex, echo: fields.echo() });
    }
    if let Some(named) = Series::from_osi(fields.security_id) {
        return Err(refusal!(BadLegs, "SecurityID(48) names the one series {named}, but the instrument has legs"));
    }
    legs.iter().try_for_each(|leg| fields.check_leg(leg))?;
    let style = section.entries(tag::NO_LEGS).any(|entry| entry.get(tag::LEG_EXERCISE_STYLE).is_some());
    let echo = InstrumentEcho { month_and_day: false, security_type: fields.has_security_type, style };
    Ok(Product { symbol: symbol(fields.class)?, instrument: Instrument::Strategy(legs), flex, echo })
}

/// A leg of an announcement needs no price, and then has a price of zero.
fn leg(entry: Section, is_flex: bool) -> Checked<Leg> {
    let series = SeriesFields::of_leg(entry, is_flex).series()?;
    let ratio =
        quantity(entry.required(tag::LEG_RATIO_QTY)).map_err(|bad| refusal!(BadLegs, "leg ratio {}", bad.text))?;
    let price = entry.get(tag::LEG_PRICE).map_or(Ok(Price::ZERO), price);
    let price = price.map_err(|bad| refusal!(BadPrice, "leg {}", bad.text))?;
    Ok(Leg { series, side: side(entry.required(tag::LEG_SIDE))?, ratio, price })
}

pub fn write_series(out: &mut Encoder, series: &Series, echo: InstrumentEcho) {
    out.bytes(tag::SYMBOL, series.class.as_bytes()).date(tag::MATURITY_DATE, series.expiry);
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
        out.bytes(tag::LEG_SYMBOL, leg.series.class.as_bytes()).date(tag::LEG_MATURITY_DATE, leg.series.expiry);
        out.char(tag::LEG_PUT_OR_CALL, right_code(leg.series.right)).price(tag::LEG_STRIKE_PRICE, leg.series.strike);
        if echo.style {
            out.char(tag::LEG_EXERCISE_STYLE, style_code(leg.series.style));
        }
        out.number(tag::LEG_RATIO_QTY, leg.ratio)
            .char(tag::LEG_SIDE, side_code(leg.side))
            .price(tag::LEG_PRICE, leg.price);
        end_leg(out, leg);
    }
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

pub fn side_code(side: Side) -> u8 {
    if side == Side::Buy { b'1' } else { b'2' }
}

fn right_code(right: Right) -> u8 {
    if right == Right::Put { b'0' } else { b'1' }
}

fn style_code(style: Style) -> u8 {
    if style == Style::European { b'0' } else { b'1' }
}
