//! MassQuote and QuoteCancel as requests.

use super::{
    Routing,
    fields::{self, price, text, whole},
    instruments::{NamedSeries, Naming, SeriesFields},
};
use crate::{
    fix::{
        Field, Fields, Message, Section, Tag,
        one_pass::{Decoder, EntryFields, Envelope},
        tag,
    },
    market::{
        Checked, MassQuoteTerms, Price, QuoteEntry, QuoteSide, Refusal, Request, Series, SeriesSelection, Text, refusal,
    },
};

/// `refusal` is why the message is refused whatever its entries say.
pub fn mass_quote<N: Naming>(top: Section, routing: Routing, refusal: Option<Refusal>) -> MassQuoteTerms {
    let mut terms = without_entries(top, routing, refusal);
    let default_sizes = [tag::DEF_BID_SIZE, tag::DEF_OFFER_SIZE].map(|tag| top.get(tag));
    for set in top.entries(tag::NO_QUOTE_SETS) {
        terms.entries.reserve(set.count(tag::NO_QUOTE_ENTRIES).unwrap_or(0) as usize);
        for section in set.entries(tag::NO_QUOTE_ENTRIES) {
            if let Err(bad) = read_entry::<N>(section, default_sizes, &mut terms.entries) {
                terms.refusal.get_or_insert_with(|| bad.in_quote_entry(&text(section, tag::QUOTE_ENTRY_ID)));
            }
        }
    }
    terms
}

fn without_entries<'a>(top: impl Fields<'a>, routing: Routing, refusal: Option<Refusal>) -> MassQuoteTerms {
    let options = fields::options(top, top, routing);
    MassQuoteTerms {
        quote_id: text(top, tag::QUOTE_ID),
        entries: Vec::new(),
        refusal: refusal.or(options.as_ref().err().cloned()),
        self_trade: fields::self_trade(top),
        reset_activity: top.flag(tag::RESET_ACTIVITY),
        options: options.ok().and_then(|options| options.unless_default()),
    }
}

pub struct DecodedMassQuote<'a> {
    pub envelope: Envelope<'a>,
    pub terms: MassQuoteTerms,
}

/// In one pass. One with an entry that is refused is left to [`mass_quote`].
pub fn decode<'a, N: Naming>(decoder: &Decoder, bytes: &'a [u8], routing: Routing) -> Option<DecodedMassQuote<'a>> {
    let mut entries = Vec::new();
    let quote = decoder.quote(bytes, &mut entries, |entry, top| {
        let NamedSeries { series, echo } = N::book_series(entry).ok()?;
        Some(QuoteEntry {
            bid: decoded_side(entry, tag::BID_PX, tag::BID_SIZE, top.get(tag::DEF_BID_SIZE))?,
            offer: decoded_side(entry, tag::OFFER_PX, tag::OFFER_SIZE, top.get(tag::DEF_OFFER_SIZE))?,
            entry_id: text(entry, tag::QUOTE_ENTRY_ID),
            series,
            echo,
        })
    })?;
    let terms = MassQuoteTerms { entries, ..without_entries(&quote, routing, None) };
    Some(DecodedMassQuote { envelope: quote.envelope(), terms })
}

/// `None` if it is refused.
#[inline(always)]
fn decoded_side(entry: &EntryFields, price: Tag, size: Tag, default_size: Option<&[u8]>) -> Option<Option<QuoteSide>> {
    match (entry.known_decimal(price), entry.known_decimal(size).and_then(Price::as_whole)) {
        (Some(price), Some(size @ 1..)) if price != Price::ZERO => Some(Some(QuoteSide { price, size })),
        _ => quote_side(&SideFields { price: entry.get(price), size: entry.get(size) }, default_size).ok(),
    }
}

#[derive(Default)]
struct SideFields<'a> {
    price: Option<&'a [u8]>,
    size: Option<&'a [u8]>,
}

/// An entry that is refused is still added, once for each series that it may mean.
fn read_entry<N: Naming>(
    section: Section,
    default_sizes: [Option<&[u8]>; 2],
    entries: &mut Vec<QuoteEntry>,
) -> Checked {
    let mut entry_id = &[][..];
    let mut series = SeriesFields::default();
    let mut bid = SideFields::default();
    let mut offer = SideFields::default();
    section.fields().for_each(|(tag, value)| match tag {
        tag::QUOTE_ENTRY_ID => entry_id = value,
        tag::BID_PX => bid.price = Some(value),
        tag::BID_SIZE => bid.size = Some(value),
        tag::OFFER_PX => offer.price = Some(value),
        tag::OFFER_SIZE => offer.size = Some(value),
        _ => series.take(tag, value),
    });
    N::complete(&mut series);
    let withdrawal =
        |of| QuoteEntry { entry_id: Text::new(entry_id), series: of, echo: series.echo(), bid: None, offer: None };
    let named = series.book_series().inspect_err(|_| entries.extend(series.readings().map(withdrawal)))?;
    let entry = entries.push_mut(withdrawal(named));
    entry.bid = quote_side(&bid, default_sizes[0])?;
    entry.offer = quote_side(&offer, default_sizes[1])?;
    Ok(())
}

/// A side that is left out, or whose price or size is zero, is withdrawn.
#[inline(never)]
fn quote_side(given: &SideFields, default_size: Option<&[u8]>) -> Checked<Option<QuoteSide>> {
    let Some(price) = given.price.map(price).transpose()? else {
        return match given.size.map(|size| whole(size, 0)).transpose()? {
            None | Some(0) => Ok(None),
            Some(size) => Err(refusal!(BadPrice, "size {size} has no price")),
        };
    };
    if price == Price::ZERO {
        return Ok(None);
    }
    let size = given
        .size
        .or(default_size)
        .ok_or_else(|| refusal!(BadQuantity, "price {price} has no size, and there is no default"))?;
    Ok(Some(QuoteSide { price, size: whole(size, 0)? }).filter(|side| side.size > 0))
}

/// For a MassQuote that has not passed validation. `None` if it may have an entry whose series cannot be read.
pub fn series_of_unchecked_quote<N: Naming>(message: &Message) -> Option<Vec<Series>> {
    let fields = message.fields();
    let starts = fields.iter().position(|field| field.tag == tag::QUOTE_ENTRY_ID)?;
    let is_whole = fields.last()?.tag == tag::CHECK_SUM && fields[..starts].iter().all(|it| it.tag != tag::SYMBOL);
    let read = |entry: &[Field]| {
        let mut series = SeriesFields::default();
        for &field in entry {
            series.take(field.tag, message.value(field));
        }
        N::complete(&mut series);
        // An entry that has lost its ID runs into the one before.
        let is_once = |tag| entry.iter().filter(|field| field.tag == tag).count() <= 1;
        let is_one_entry =
            is_once(tag::SYMBOL) && is_once(tag::STRIKE_PRICE) && (!series.is_by_osi || is_once(tag::SECURITY_ID));
        series.book_series().ok().filter(|_| is_whole && is_one_entry)
    };
    fields[starts..].chunk_by(|_, next| next.tag != tag::QUOTE_ENTRY_ID).map(read).collect()
}

const NO_UNDERLYINGS: Tag = 711;

/// QuoteCancelType(298).
const FOR_SYMBOL: u64 = 1;
const FOR_UNDERLYING: u64 = 3;
const FOR_ALL_QUOTES: u64 = 4;

pub fn quote_cancel<N: Naming>(top: Section) -> Request {
    let cancel_type = top.count(tag::QUOTE_CANCEL_TYPE).unwrap_or_default();
    let read = |entry: Section| {
        if cancel_type == FOR_UNDERLYING {
            let in_group = || entry.entries(NO_UNDERLYINGS).find_map(|it| it.get(tag::UNDERLYING_SYMBOL));
            let named = entry.get(tag::UNDERLYING_SYMBOL).or_else(in_group).unwrap_or(entry.required(tag::SYMBOL));
            return fields::symbol(named).map(SeriesSelection::Underlying);
        }
        N::series(entry).selection().unwrap_or_else(|| Err(refusal!(UnknownClass, "an entry names no class")))
    };
    let selection = (cancel_type != FOR_ALL_QUOTES).then(|| {
        let mut selection = Vec::new();
        for entry in top.entries(tag::NO_QUOTE_ENTRIES) {
            let named = read(entry);
            // A cancel always acts, so tags that disagree take every series that they may mean.
            let readings = named.is_err().then(|| N::series(entry));
            selection.push(named);
            selection.extend(readings.iter().flat_map(SeriesFields::readings).map(SeriesSelection::Series).map(Ok));
        }
        if !matches!(cancel_type, FOR_SYMBOL | FOR_UNDERLYING) {
            let refusal =
                refusal!(Unsupported, "QuoteCancelType(298) {cancel_type} is not supported: only 1, 3, 4 are");
            selection.insert(0, Err(refusal));
        } else if selection.is_empty() {
            selection
                .push(Err(refusal!(UnknownSeries, "QuoteCancelType(298)={cancel_type} needs entries in group 295")));
        }
        selection
    });
    Request::QuoteCancel { quote_id: text(top, tag::QUOTE_ID), selection }
}
