//! How the entries of a MassQuote are packed.
//!
//! A value is one entry, or a run of those that are like the entry before them. A run starts with a zero, which no
//! field does. Each of its entries is then these little-endian numbers, and the bytes of its ID: a u32 expiry, doubled, plus 1
//! for a call; the strike, the bid and the offer in cents, as u32s; the two sizes as u16s, 0 for no side; and a u8 length of the ID.

use super::{
    values::date,
    wire::{DecodeError, Decoded, Message, Stored, Value, put_bytes},
};
use crate::market::{Buffer, Price, QuoteEntry, Right, Series, SmallSide, Text, write_at};

const RUN: u8 = 0;
const NUMBERS_BYTES: usize = 21;
const MALFORMED: DecodeError = DecodeError::Malformed("a run of quote entries");

impl Stored for QuoteEntry {
    fn write(&self, field: u64, out: &mut Buffer) {
        put_bytes(field, out, |out| self.encode(out));
    }

    fn read(value: Value) -> Decoded<Self> {
        Self::decode(value.bytes()?)
    }

    fn write_list(mut entries: &[Self], field: u64, out: &mut Buffer) {
        while let [first, rest @ ..] = entries {
            first.write(field, out);
            entries = rest;
            if rest.first().is_some_and(|next| numbers_of(next, first).is_some()) {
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
            entries.push(entries.last().and_then(|before| take_entry(&mut run, before)).ok_or(MALFORMED)?);
        }
        Ok(())
    }
}

/// `None` if the entry cannot be in a run.
#[inline(always)]
fn numbers_of(entry: &QuoteEntry, before: &QuoteEntry) -> Option<[u8; NUMBERS_BYTES]> {
    let Series { class, style, strike, expiry, right } = entry.series;
    (class == before.series.class && style == before.series.style && entry.echo == before.echo).then_some(())?;
    let bid = SmallSide::of(entry.bid)?;
    let offer = SmallSide::of(entry.offer)?;
    let mut numbers = [entry.entry_id.len().try_into().ok()?; NUMBERS_BYTES];
    write_at(&mut numbers, 0, (expiry.yyyymmdd() << 1 | u32::from(right == Right::Call)).to_le_bytes());
    write_at(&mut numbers, 4, strike.as_cents()?.to_le_bytes());
    write_at(&mut numbers, 8, bid.cents.to_le_bytes());
    write_at(&mut numbers, 12, offer.cents.to_le_bytes());
    write_at(&mut numbers, 16, bid.size.to_le_bytes());
    write_at(&mut numbers, 18, offer.size.to_le_bytes());
    Some(numbers)
}

/// Returns the entries that follow the run.
fn write_run<'a>(first: &QuoteEntry, mut entries: &'a [QuoteEntry], out: &mut Buffer) -> &'a [QuoteEntry] {
    out.put([RUN]);
    while let [entry, rest @ ..] = entries
        && let Some(numbers) = numbers_of(entry, first)
    {
        out.put(numbers);
        entry.entry_id.append_to(out);
        entries = rest;
    }
    entries
}

fn take_entry(run: &mut &[u8], before: &QuoteEntry) -> Option<QuoteEntry> {
    let expiry_and_right = u32::from_le_bytes(take(run)?);
    let expiry = date((expiry_and_right >> 1).into())?;
    let right = if expiry_and_right & 1 == 0 { Right::Put } else { Right::Call };
    let [strike, bid, offer] = [take(run)?, take(run)?, take(run)?].map(u32::from_le_bytes);
    let bid = SmallSide { cents: bid, size: u16::from_le_bytes(take(run)?) }.terms();
    let offer = SmallSide { cents: offer, size: u16::from_le_bytes(take(run)?) }.terms();
    let [length] = take(run)?;
    let series = Series { expiry, right, strike: Price::from_cents(strike), ..before.series };
    Some(QuoteEntry {
        entry_id: Text::new(run.split_off(..usize::from(length))?),
        series,
        echo: before.echo,
        bid,
        offer,
    })
}

fn take<const N: usize>(run: &mut &[u8]) -> Option<[u8; N]> {
    run.split_off(..N)?.try_into().ok()
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::{super::fields, *};
    use crate::market::{Date, InstrumentEcho, QuoteSide};

    fn stored(entries: &[QuoteEntry]) -> Vec<u8> {
        Buffer::collect(|out| QuoteEntry::write_list(entries, 1, out))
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
        let run = [10, 23, RUN, 73, 152, 106, 2, 50, 0, 0, 0, 0, 0, 0, 0, 130, 0, 0, 0, 0, 0, 7, 0, 1, b'B'];
        assert_eq!(stored(&[first, second]), [&start[..], &run].concat());
    }
}
