//! How the entries of a MassQuote are packed.
//!
//! A value is one entry, or a run of those that are like the entry before them. A run starts with a zero, which no
//! field does. Each of its entries is then these numbers, and the bytes of its ID: the change in expiry; the strike in
//! cents, doubled, plus 1 for a call; the size of the bid, and unless that is 0 its price in cents; the same for the
//! offer; and the length of the ID.

use super::{
    values::{date, from_cents, unzigzag, zigzag},
    wire::{DecodeError, Decoded, Message, Stored, Value, Varints, put_bytes, take_varint},
};
use crate::market::{Price, QuoteEntry, QuoteSide, Right, Series, Text};

const RUN: u8 = 0;
const MALFORMED: DecodeError = DecodeError::Malformed("a run of quote entries");

impl Stored for QuoteEntry {
    fn write(&self, field: u64, out: &mut Vec<u8>) {
        put_bytes(field, out, |out| self.encode(out));
    }

    fn read(value: Value) -> Decoded<Self> {
        Self::decode(value.bytes()?)
    }

    fn write_list(mut entries: &[Self], field: u64, out: &mut Vec<u8>) {
        while let [first, rest @ ..] = entries {
            first.write(field, out);
            entries = rest;
            if rest.first().is_some_and(|next| Packed::of(next, first).is_some()) {
                put_bytes(field, out, |out| entries = write_run(first, rest, out));
            }
        }
    }

    fn read_into_list(entries: &mut Vec<Self>, value: Value) -> Decoded<()> {
        let Some(mut run) = value.bytes()?.strip_prefix(&[RUN]) else {
            entries.push(Self::read(value)?);
            return Ok(());
        };
        while !run.is_empty() {
            entries.push(take_entry(&mut run, entries.last().ok_or(MALFORMED)?)?);
        }
        Ok(())
    }
}

/// Of an entry that can be in a run. Its prices are in cents, and all its numbers then fit in one [`Varints`].
struct Packed {
    strike: u32,
    bid: u32,
    offer: u32,
    id_length: u8,
}

impl Packed {
    #[inline(always)]
    fn of(entry: &QuoteEntry, before: &QuoteEntry) -> Option<Self> {
        let cent = Price::CENT.units().unsigned_abs();
        let cents = |price: Price| {
            let cents = (price.units() as u64 / cent) as u32;
            (u64::from(cents) * cent == price.units() as u64).then_some(cents)
        };
        let side = |side: Option<QuoteSide>| side.map_or(Some(0), |side| cents(side.price).filter(|_| side.size > 0));
        let Series { class, style, strike, .. } = entry.series;
        (class == before.series.class && style == before.series.style && entry.echo == before.echo).then_some(())?;
        Some(Self {
            strike: cents(strike)?,
            bid: side(entry.bid)?,
            offer: side(entry.offer)?,
            id_length: entry.entry_id.len().try_into().ok()?,
        })
    }
}

/// Returns the entries that follow the run.
fn write_run<'a>(mut before: &'a QuoteEntry, mut entries: &'a [QuoteEntry], out: &mut Vec<u8>) -> &'a [QuoteEntry] {
    out.push(RUN);
    while let [entry, rest @ ..] = entries
        && let Some(packed) = Packed::of(entry, before)
    {
        let mut run = Varints::default();
        run.put(zigzag(expiry_of(entry) - expiry_of(before)));
        run.put(u64::from(packed.strike) << 1 | u64::from(entry.series.right == Right::Call));
        put_side(entry.bid, packed.bid, &mut run);
        put_side(entry.offer, packed.offer, &mut run);
        run.put(packed.id_length.into());
        run.append_to(out);
        entry.entry_id.append_to(out);
        before = entry;
        entries = rest;
    }
    entries
}

fn expiry_of(entry: &QuoteEntry) -> i64 {
    entry.series.expiry.yyyymmdd().into()
}

#[inline(always)]
fn put_side(side: Option<QuoteSide>, cents: u32, run: &mut Varints) {
    run.put(side.map_or(0, |side| side.size.into()));
    if side.is_some() {
        run.put(cents.into());
    }
}

fn take_entry(run: &mut &[u8], before: &QuoteEntry) -> Decoded<QuoteEntry> {
    let expiry = expiry_of(before).checked_add(unzigzag(take_varint(run)?));
    let expiry = expiry.and_then(|number| date(number.try_into().ok()?)).ok_or(MALFORMED)?;
    let strike_and_right = take_varint(run)?;
    let right = if strike_and_right & 1 == 0 { Right::Put } else { Right::Call };
    let series = Series { expiry, right, strike: price(strike_and_right >> 1)?, ..before.series };
    let bid = take_side(run)?;
    let offer = take_side(run)?;
    let length = usize::try_from(take_varint(run)?).map_err(|_| MALFORMED)?;
    let entry_id = Text::new(run.split_off(..length).ok_or(MALFORMED)?);
    Ok(QuoteEntry { entry_id, series, echo: before.echo, bid, offer })
}

fn take_side(run: &mut &[u8]) -> Decoded<Option<QuoteSide>> {
    match take_varint(run)?.try_into().map_err(|_| MALFORMED)? {
        0 => Ok(None),
        size => Ok(Some(QuoteSide { price: price(take_varint(run)?)?, size })),
    }
}

fn price(cents: u64) -> Decoded<Price> {
    cents.try_into().ok().and_then(from_cents).ok_or(MALFORMED)
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::{super::fields, *};
    use crate::market::{Date, InstrumentEcho};

    fn stored(entries: &[QuoteEntry]) -> Vec<u8> {
        let mut bytes = Vec::new();
        QuoteEntry::write_list(entries, 1, &mut bytes);
        bytes
    }

    fn read(bytes: &[u8]) -> Decoded<Vec<QuoteEntry>> {
        let mut entries = Vec::new();
        for field in fields(bytes) {
            QuoteEntry::read_into_list(&mut entries, field?.1)?;
        }
        Ok(entries)
    }

    fn random_entry(rng: &mut Rng) -> QuoteEntry {
        let price = |rng: &mut Rng| match rng.u8(..30) {
            0 => Price::from_units(rng.i64(..)),
            _ => Price::cents(rng.i32(0..1 << 30) >> rng.u32(..30)),
        };
        let side =
            |rng: &mut Rng| rng.bool().then(|| QuoteSide { price: price(rng), size: rng.u32(..) >> rng.u32(..32) });
        let class = if rng.u8(..20) == 0 { "B" } else { "ACME" }.parse().unwrap();
        let expiry = Date::from_yyyymmdd(20_270_115 + 100 * rng.u32(..3)).unwrap();
        QuoteEntry {
            entry_id: Text::new(&vec![rng.u8(..); rng.usize(..200) >> rng.u32(..8)]),
            series: Series::listed(class, expiry, if rng.bool() { Right::Call } else { Right::Put }, price(rng)),
            echo: InstrumentEcho { style: rng.u8(..20) == 0, ..Default::default() },
            bid: side(rng),
            offer: side(rng),
        }
    }

    #[test]
    fn any_entries_read_back_as_written_and_damaged_ones_cause_no_panic() {
        let mut rng = Rng::with_seed(1);
        for _ in 0..500 {
            let entries: Vec<_> = (0..rng.u8(1..30)).map(|_| random_entry(&mut rng)).collect();
            let mut bytes = stored(&entries);
            assert_eq!(read(&bytes).as_ref(), Ok(&entries));
            let at = rng.usize(..bytes.len());
            bytes[at] = rng.u8(..);
            _ = read(&bytes);
        }
    }

    #[test]
    fn a_run_is_stored_as_journals_hold_it() {
        let series = Series::from_osi(b"ACME270115P00050000").unwrap();
        let first = QuoteEntry { entry_id: Text::new(b"A"), series, echo: Default::default(), bid: None, offer: None };
        let second = QuoteEntry {
            entry_id: Text::new(b"B"),
            series: Series::from_osi(b"ACME270116C00000500").unwrap(),
            offer: Some(QuoteSide { price: Price::cents(130), size: 7 }),
            ..first.clone()
        };
        let start = stored(std::slice::from_ref(&first));
        assert_eq!(stored(&[first, second]), [&start[..], &[10, 9, RUN, 2, 101, 0, 7, 0x82, 1, 1, b'B']].concat());
    }
}
