//! MassQuote and QuoteCancel as requests.

use super::{
    Routing,
    fields::{self, price, text, whole},
    instruments::SeriesFields,
};
use crate::{
    fix::{Section, tag},
    market::{Checked, MassQuoteTerms, Price, QuoteEntry, QuoteSelection, QuoteSide, Refusal, Request, Text, refusal},
};

/// `refusal` is why the message is refused whatever its entries say.
pub fn mass_quote(top: Section, routing: Routing, mut refusal: Option<Refusal>) -> MassQuoteTerms {
    let options = fields::options(top, top, routing).inspect_err(|bad| refusal = refusal.take().or(Some(bad.clone())));
    let default_sizes = [tag::DEF_BID_SIZE, tag::DEF_OFFER_SIZE].map(|tag| top.get(tag));
    let mut entries = Vec::new();
    for set in top.entries(tag::NO_QUOTE_SETS) {
        entries.reserve(set.count(tag::NO_QUOTE_ENTRIES).unwrap_or(0) as usize);
        for section in set.entries(tag::NO_QUOTE_ENTRIES) {
            if let Err(bad) = read_entry(section, default_sizes, &mut entries) {
                refusal.get_or_insert_with(|| bad.in_quote_entry(&text(section, tag::QUOTE_ENTRY_ID)));
            }
        }
    }
    MassQuoteTerms {
        quote_id: text(top, tag::QUOTE_ID),
        entries,
        refusal,
        self_trade: fields::self_trade(top),
        reset_activity: top.flag(tag::RESET_ACTIVITY),
        options: options.ok().and_then(|options| options.unless_default()),
    }
}

#[derive(Default)]
struct SideFields<'a> {
    price: Option<&'a [u8]>,
    size: Option<&'a [u8]>,
}

/// An entry that is refused is still added, once for each series that it may mean.
fn read_entry(section: Section, default_sizes: [Option<&[u8]>; 2], entries: &mut Vec<QuoteEntry>) -> Checked {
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
    let withdrawal =
        |of| QuoteEntry { entry_id: Text::new(entry_id), series: of, echo: series.echo(), bid: None, offer: None };
    let named = series.book_series().inspect_err(|_| entries.extend(series.readings().map(withdrawal)))?;
    let entry = entries.push_mut(withdrawal(named));
    entry.bid = quote_side(&bid, default_sizes[0])?;
    entry.offer = quote_side(&offer, default_sizes[1])?;
    Ok(())
}

/// A side that is left out, or whose price or size is zero, is withdrawn.
#[inline]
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

const CANCEL_ALL_QUOTES: u64 = 4;

pub fn quote_cancel(top: Section) -> Request {
    let selection = (top.count(tag::QUOTE_CANCEL_TYPE) != Some(CANCEL_ALL_QUOTES)).then(|| {
        let entries = top.entries(tag::NO_QUOTE_ENTRIES).map(SeriesFields::of);
        let mut selection: Vec<_> = entries
            .map(|fields| match fields.whole_class() {
                Some(class) => class.map(QuoteSelection::Class),
                None => fields.book_series().map(QuoteSelection::Series),
            })
            .collect();
        if selection.is_empty() {
            selection.push(Err(refusal!(UnknownSeries, "QuoteCancelType(298)=1 needs series in group 295")));
        }
        selection
    });
    Request::QuoteCancel { quote_id: text(top, tag::QUOTE_ID), selection }
}
