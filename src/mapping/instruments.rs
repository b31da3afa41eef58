//! Series and legs, as clients name them.

use super::{
    codes::style_code,
    fields::{price, quantity, side, symbol},
};
use crate::{
    fix::{Fields, Section, Tag, tag, value},
    market::{
        Checked, Date, Instrument, InstrumentEcho, Leg, Price, Product, Refusal, RejectCode, Right, Series,
        SeriesSelection, Style, Symbol, excerpt, refusal, require,
    },
};

/// The tags that spell out a series, beside Symbol(55).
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

const NO_SECURITY_ALT_ID: Tag = 454;
const SECURITY_ALT_ID: Tag = 455;
const LEG_SYMBOL_SFX: Tag = 601;
const LEG_OPT_ATTRIBUTE: Tag = 613;

const NOT_IN_CASH: &str = "FLEX settles physically, not in cash";

/// A dialect's ways of naming a series, beyond the tags that spell out each of its terms.
pub trait Naming {
    /// Fills in the terms that the dialect lets other values imply.
    fn complete(fields: &mut SeriesFields);

    #[inline]
    fn series<'a>(section: impl Fields<'a>) -> SeriesFields<'a> {
        let mut fields = SeriesFields::of(section);
        Self::complete(&mut fields);
        fields
    }

    /// Not for a dialect in which a class alone can mean FLEX.
    #[inline(always)]
    fn book_series<'a>(section: impl Fields<'a>) -> Checked<NamedSeries> {
        let plain = plain_series(section);
        debug_assert!(plain.is_none_or(|plain| Ok(plain) == Self::any_book_series(section)));
        if let Some(plain) = plain { Ok(plain) } else { Self::any_book_series(section) }
    }

    #[inline(never)]
    fn any_book_series<'a>(section: impl Fields<'a>) -> Checked<NamedSeries> {
        let fields = Self::series(section);
        Ok(NamedSeries { series: fields.book_series()?, echo: fields.echo() })
    }
}

#[derive(Clone, Copy, PartialEq)]
pub struct NamedSeries {
    pub series: Series,
    pub echo: InstrumentEcho,
}

/// One that is named by its four terms alone, where the decoder has read them already.
#[inline(always)]
fn plain_series<'a>(section: impl Fields<'a>) -> Option<NamedSeries> {
    let has = |tag| section.get(tag).is_some();
    let has_notes = has(tag::CFI_CODE) || has(tag::SECURITY_ID) || has(tag::SYMBOL_SFX) || has(tag::OPT_ATTRIBUTE);
    let has_style = has(tag::EXERCISE_STYLE) || has(tag::FLEXIBLE_INDICATOR);
    if has_notes || has_style || has(tag::MATURITY_MONTH_YEAR) || has(tag::MATURITY_DAY) || has(NO_SECURITY_ALT_ID) {
        return None;
    }
    let right = match section.get(tag::PUT_OR_CALL)? {
        b"0" => Right::Put,
        b"1" => Right::Call,
        _ => return None,
    };
    let expiry = section.known_date(tag::MATURITY_DATE)?;
    let strike = section.known_decimal(tag::STRIKE_PRICE)?;
    let series = Series::listed(Symbol::parse(section.get(tag::SYMBOL)?)?, expiry, right, strike);
    Some(NamedSeries { series, echo: InstrumentEcho { security_type: has(tag::SECURITY_TYPE), ..Default::default() } })
}

/// The values that name a series or a leg. What is left out is empty.
#[derive(Clone, Copy, Default)]
pub struct SeriesFields<'a> {
    pub class: &'a [u8],
    pub date: &'a [u8],
    month: &'a [u8],
    day: &'a [u8],
    pub right: &'a [u8],
    pub strike: &'a [u8],
    pub style: &'a [u8],
    pub cfi_code: &'a [u8],
    pub security_id: &'a [u8],
    suffix: &'a [u8],
    attribute: &'a [u8],
    has_security_type: bool,
    pub is_flex: bool,
    is_leg: bool,
    /// The OSI symbol in `security_id` stands for the expiry and the strike, if they are left out.
    pub is_by_osi: bool,
}

/// An OSI symbol may also be among the alternative IDs.
#[inline(always)]
fn security_id<'a>(section: impl Fields<'a>) -> &'a [u8] {
    let given = section.required(tag::SECURITY_ID);
    if section.get(NO_SECURITY_ALT_ID).is_none() {
        return given;
    }
    let others = section.entries(NO_SECURITY_ALT_ID).map(|entry| entry.required(SECURITY_ALT_ID));
    std::iter::once(given).chain(others).find(|id| Series::from_osi(id).is_some()).unwrap_or(given)
}

impl<'a> SeriesFields<'a> {
    fn of(section: impl Fields<'a>) -> Self {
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
            is_by_osi: false,
        }
    }

    /// `is_flex` is what the strategy says of all its legs.
    fn of_leg<N: Naming>(entry: Section<'a>, is_flex: bool) -> Self {
        let mut fields = Self { is_flex, is_leg: true, ..Self::default() };
        for (tag, value) in entry.fields() {
            fields.take(tag, value);
        }
        N::complete(&mut fields);
        fields
    }

    /// If its class is a FLEX root, which is 1 for American or 2 for European and then the class, takes that apart.
    pub fn take_flex_root(&mut self) {
        if let [prefix @ (b'1' | b'2'), class @ ..] = self.class
            && !class.is_empty()
        {
            self.class = class;
            self.is_flex = true;
            if self.style.is_empty() {
                self.style = if *prefix == b'1' { b"1" } else { b"0" };
            }
        }
    }

    /// Takes put or call from the CFI code, unless it is spelled out.
    pub fn take_cfi_right(&mut self) {
        if self.right.is_empty() {
            self.right = self.cfi_right();
        }
    }

    fn cfi_right(&self) -> &'a [u8] {
        match self.cfi_code {
            [b'O', b'P', ..] => b"0",
            [b'O', b'C', ..] => b"1",
            _ => self.right,
        }
    }

    /// A digit at the end of a class marks a series that a corporate action has adjusted.
    pub fn is_adjusted(&self) -> bool {
        self.class.last().is_some_and(u8::is_ascii_digit)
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
        let whole =
            if self.is_by_osi { self.series() } else { Self { is_flex: false, ..self.without_notes() }.series() };
        let whole = whole.ok();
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
        let cfi_right = self.cfi_right();
        let none: &[u8] = &[];
        let expiries = [(self.date, none, none), (none, self.month, none), (none, self.month, self.day)];
        let spelled_out = expiries.into_iter().flat_map(move |(date, month, day)| {
            let reading = move |right| Self { date, month, day, right, style: none, ..self.without_notes() };
            [self.right, cfi_right].into_iter().filter_map(move |right| reading(right).book_series().ok())
        });
        spelled_out.chain(Series::from_osi(self.security_id))
    }

    fn without_notes(&self) -> Self {
        Self { cfi_code: &[], security_id: &[], suffix: &[], attribute: &[], is_by_osi: false, ..*self }
    }

    fn refusal(&self, if_flex: RejectCode, text: String) -> Refusal {
        Refusal::new(if self.is_flex { if_flex } else { RejectCode::UnknownSeries }, text)
    }

    fn missing(&self, what: &str, tag: Tag, leg_tag: Tag) -> Refusal {
        let tag = if self.is_leg { leg_tag } else { tag };
        self.refusal(RejectCode::FlexBadTerms, format!("the series needs {what}, in tag {tag}"))
    }

    pub fn series(&self) -> Checked<Series> {
        if self.is_by_osi {
            return self.series_by_osi();
        }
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

    /// What is also spelled out must agree with the symbol.
    #[inline(never)]
    fn series_by_osi(&self) -> Checked<Series> {
        if let Some(other) = Series::from_osi(self.class) {
            let text = format!("Symbol(55) names {other}, but SecurityID(48) is {}", excerpt(self.security_id));
            return Err(self.refusal(RejectCode::FlexBadTerms, text));
        }
        let mut date = *b"20000000";
        let mut strike = *b"00000.000";
        if let Some(terms) = self.security_id.last_chunk::<15>() {
            date[2..].copy_from_slice(&terms[..6]);
            strike[..5].copy_from_slice(&terms[7..12]);
            strike[6..].copy_from_slice(&terms[12..]);
        }
        let date = if self.date.is_empty() { &date } else { self.date };
        let strike = if self.strike.is_empty() { &strike } else { self.strike };
        SeriesFields { date, strike, is_by_osi: false, ..*self }.series()
    }

    /// Where it is given in several ways, they must agree.
    #[inline]
    fn expiry(&self) -> Checked<Date> {
        match value::date(self.date) {
            Some(expiry) if self.month.is_empty() && self.day.is_empty() => Ok(expiry),
            None if let Some(expiry) = self.month_and_day() => Ok(expiry),
            _ => self.expiry_with_month_and_day(),
        }
    }

    /// As FIX 4.2 has it, in six digits and two.
    #[inline]
    fn month_and_day(&self) -> Option<Date> {
        let (&[a, b, c, d, e, f], &[tens, units]) = (self.month, self.day) else { return None };
        value::date(&[a, b, c, d, e, f, tens, units])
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
        } else if says(5, b"N") && !self.is_flex && !self.is_adjusted() {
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

pub fn product<N: Naming>(section: Section) -> Checked<Product> {
    let fields = N::series(section);
    let Legs { legs, flex } = legs::<N>(section, Some(&fields), tag::LEG_PRICE)?;
    if legs.is_empty() && (section.get(tag::NO_LEGS).is_none() || !fields.strike.is_empty()) {
        return simple_product(&fields);
    }
    if let Some(named) = Series::from_osi(fields.security_id) {
        return Err(refusal!(BadLegs, "SecurityID(48) names the one series {named}, but the instrument has legs"));
    }
    legs.iter().try_for_each(|leg| SeriesFields { is_flex: flex, ..fields }.check_leg(leg))?;
    let style = section.entries(tag::NO_LEGS).any(|entry| !SeriesFields::of_leg::<N>(entry, flex).style.is_empty());
    let echo = InstrumentEcho { month_and_day: false, security_type: fields.has_security_type, style };
    Ok(Product { symbol: symbol(fields.class)?, instrument: Instrument::Strategy(legs), flex, echo })
}

pub fn simple_product(fields: &SeriesFields) -> Checked<Product> {
    let series = fields.series()?;
    Ok(Product {
        symbol: series.class,
        instrument: Instrument::Simple(series),
        flex: fields.is_flex,
        echo: fields.echo(),
    })
}

pub struct Legs {
    pub legs: Vec<Leg>,
    pub flex: bool,
}

/// A leg of an announcement needs no price, and then has a price of zero.
pub fn legs<N: Naming>(section: Section, strategy: Option<&SeriesFields>, price_tag: Tag) -> Checked<Legs> {
    let is_flex = strategy.is_some_and(|strategy| strategy.is_flex);
    let mut all = Legs { legs: Vec::new(), flex: is_flex };
    for entry in section.entries(tag::NO_LEGS) {
        let fields = SeriesFields::of_leg::<N>(entry, is_flex);
        let series = fields.series()?;
        require!(all.legs.is_empty() || all.flex == fields.is_flex, BadLegs, "FLEX and listed legs cannot be mixed");
        all.flex = fields.is_flex;
        let ratio =
            quantity(entry.required(tag::LEG_RATIO_QTY)).map_err(|bad| refusal!(BadLegs, "leg ratio {}", bad.text))?;
        let price = entry.get(price_tag).map_or(Ok(Price::ZERO), price);
        let price = price.map_err(|bad| refusal!(BadPrice, "leg {}", bad.text))?;
        all.legs.push(Leg { series, side: side(entry.required(tag::LEG_SIDE))?, ratio, price });
    }
    Ok(all)
}

/// The class, or for FLEX the root that also gives its style.
pub fn root(series: &Series, product: Option<&Product>) -> String {
    let prefix = match series.style {
        _ if !product.is_some_and(|product| product.flex) => "",
        Style::American => "1",
        Style::European => "2",
    };
    format!("{prefix}{}", series.class)
}

/// `product` is the cross's, if the series is part of one.
pub fn osi_symbol(series: &Series, product: Option<&Product>) -> String {
    let right = if series.right == Right::Call { 'C' } else { 'P' };
    let mills = series.strike.units() / Price::MILL.units();
    format!("{:<6}{:06}{right}{mills:08}", root(series, product), series.expiry.yyyymmdd() % 1_000_000)
}
