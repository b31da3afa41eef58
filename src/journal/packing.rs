//! A FIX message, stored without what it repeats.
//!
//! A packed message is a list of steps. Each is a u16 distance, a u8 count of bytes to repeat from that far back, a u8 count of
//! new bytes, and those bytes. For a message that was sent, the distance is counted in the record's sent messages, unpacked and
//! laid end to end. One that was received repeats only itself, as a MassQuote's entries do.
//!
//! A general compressor looks for a repeat at every byte. This looks only where a field starts, and only at the last
//! such place that had the same tag, which takes a few dozen instructions for each field that has changed.

use std::ops::Range;

use crate::market::{Buffer, write_at};

const WORD: usize = size_of::<u64>();
const STEP_HEADER: usize = 4;

/// A message is packed this much at a time. Even with a step for each byte, a piece's steps then take fewer than [`PLACES`].
const PIECE: usize = 8 << 10;

/// A shorter message has little to repeat of itself.
const SHORTEST_ALONE: usize = 1024;

/// The most bytes that one step repeats.
const LONGEST_REPEAT: usize = 16 * WORD;

const PLACES: usize = 1 << u16::BITS;
const WINDOW_BYTES: usize = PLACES + LONGEST_REPEAT + WORD;

/// What a step may read or write is there after any `u16`, so none needs a check of its bounds.
struct Window([u8; WINDOW_BYTES]);

impl Window {
    fn new() -> Box<Self> {
        Box::new(Self([0; _]))
    }

    #[inline(always)]
    fn word(&self, at: u16, offset: usize) -> u64 {
        self.0[usize::from(at) + offset..].first_chunk().map_or(0, |&word| u64::from_le_bytes(word))
    }
}

/// For the messages of one direction.
pub struct Packer {
    /// The latest messages, up to `end`.
    recent: Box<Window>,
    end: usize,
    /// By a hash of its tag, where a step last began with a field. It is only a guess, so it is never cleared.
    last_places: [u16; 256],
}

impl Default for Packer {
    fn default() -> Self {
        Self { recent: Window::new(), end: 0, last_places: [0; _] }
    }
}

impl Packer {
    pub fn forget(&mut self) {
        self.end = 0;
    }

    /// As [`append`](Self::append), but with no regard to earlier messages.
    #[inline]
    pub fn append_alone(&mut self, message: &[u8], out: &mut Buffer) -> bool {
        if message.len() < SHORTEST_ALONE {
            out.put_slice(message);
            return false;
        }
        self.forget();
        self.append(message, out)
    }

    /// Appends the message: packed if that is shorter, and otherwise whole. Returns whether it is packed.
    #[inline]
    pub fn append(&mut self, message: &[u8], out: &mut Buffer) -> bool {
        let start = out.len();
        if self.end == 0 && message.len() < SHORTEST_ALONE {
            self.remember(message);
        } else {
            let mut rest = message;
            while !rest.is_empty() {
                let piece;
                (piece, rest) = rest.split_at(rest.len().min(PIECE));
                let from = self.remember(piece);
                out.put_counted(|steps| {
                    find_steps(&self.recent, from as u16..self.end as u16, &mut self.last_places, steps)
                });
            }
            if out.len() - start < message.len() {
                return true;
            }
            out.truncate(start);
        }
        out.put_slice(message);
        false
    }

    /// Returns where it starts in `recent`.
    #[inline(always)]
    fn remember(&mut self, piece: &[u8]) -> usize {
        let start = if self.end + piece.len() < PLACES - LONGEST_REPEAT - WORD { self.end } else { 0 };
        self.end = start + piece.len();
        self.recent.0[start..self.end].copy_from_slice(piece);
        start
    }
}

/// Writes the steps that make a piece of `text`, which is not empty, and returns their length. No sum here can overflow.
#[inline(never)]
fn find_steps(text: &Window, piece: Range<u16>, last_places: &mut [u16; 256], steps: &mut [u8; WINDOW_BYTES]) -> usize {
    let mut at = piece.start;
    let mut length = 0_u16;
    loop {
        let tag_hash = (text.word(at, 0) as u32).wrapping_mul(0x9e37_7900) >> 24;
        let guess = std::mem::replace(&mut last_places[tag_hash as usize], at);
        let repeated = if guess < at { common_length(text, guess, at) } else { 0 };
        let step = &mut steps[length.into()..];
        write_at(step, 0, at.wrapping_sub(guess).to_le_bytes());
        let differing = text.word(at, repeated.into());
        let new = length_of_field(differing);
        step[2] = repeated;
        step[3] = new;
        write_at(step, STEP_HEADER, differing.to_le_bytes());
        let next = at.wrapping_add(repeated.into()).wrapping_add(new.into());
        if next >= piece.end {
            // The last step may have run on past the piece.
            let left = piece.end.wrapping_sub(at) as u8;
            step[2] = repeated.min(left);
            step[3] = left.saturating_sub(repeated);
            return usize::from(length) + STEP_HEADER + usize::from(step[3]);
        }
        at = next;
        length = length.wrapping_add(STEP_HEADER as u16).wrapping_add(new.into());
    }
}

#[inline(always)]
fn common_length(text: &Window, earlier: u16, at: u16) -> u8 {
    let mut offset = 0;
    while offset < LONGEST_REPEAT {
        let difference = text.word(at, offset) ^ text.word(earlier, offset);
        if difference != 0 {
            return offset as u8 | (difference.trailing_zeros() as usize / WORD) as u8;
        }
        offset += WORD;
    }
    LONGEST_REPEAT as u8
}

/// How many of the word's bytes there are up to its first SOH, with that. Zeros and some bytes that are not ASCII count as one
/// too, which only makes a step shorter.
#[inline(always)]
fn length_of_field(word: u64) -> u8 {
    let ends = u64::from_le_bytes([0x81; WORD]).wrapping_sub(word) & u64::from_le_bytes([0x80; WORD]) | 1 << 63;
    (ends.trailing_zeros() as usize / WORD + 1) as u8
}

/// Appends the message to `messages`, which holds the record's earlier ones. `None` if the steps make no sense.
pub fn unpack(mut steps: &[u8], messages: &mut Vec<u8>) -> Option<()> {
    while !steps.is_empty() {
        let (&[low, high, repeated, new], rest) = steps.split_first_chunk::<STEP_HEADER>()?;
        let distance = usize::from(u16::from_le_bytes([low, high]));
        let mut left = usize::from(repeated);
        // A repeat may run on into what it has itself made.
        while left > 0 {
            let from = messages.len().checked_sub(distance).filter(|_| distance > 0)?;
            let count = left.min(distance);
            messages.extend_from_within(from..from + count);
            left -= count;
        }
        let new_bytes;
        (new_bytes, steps) = rest.split_at_checked(new.into())?;
        messages.extend_from_slice(new_bytes);
    }
    Some(())
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;

    /// Returns the bytes that they take.
    fn round_trip(packer: &mut Packer, messages: &[Vec<u8>]) -> usize {
        packer.forget();
        let mut unpacked = Vec::new();
        let mut total = 0;
        for message in messages {
            let mut stored = Buffer::default();
            if packer.append(message, &mut stored) {
                unpack(&stored, &mut unpacked).unwrap();
            } else {
                unpacked.extend(&*stored);
            }
            assert!(stored.len() <= message.len());
            total += stored.len();
        }
        assert!(unpacked == messages.concat());
        total
    }

    fn random_message(rng: &mut Rng) -> Vec<u8> {
        let mut message = Vec::new();
        for _ in 0..rng.usize(..20_000) >> rng.u32(..15) {
            message.extend(format!("{}=", rng.u32(..400) >> rng.u32(..9)).bytes());
            match rng.u8(..200) {
                0 => message.extend((0..rng.usize(..700)).map(|_| rng.u8(..))),
                1 => message.extend(vec![rng.u8(..4); rng.usize(..20_000) >> rng.u32(..8)]),
                _ => message.extend(rng.u32(..3).to_string().repeat(7).bytes()),
            }
            message.push(1);
        }
        message.truncate(message.len().saturating_sub(rng.usize(..2)));
        message
    }

    #[test]
    fn any_bytes_read_back_exactly_and_take_no_more_room() {
        let mut rng = Rng::with_seed(1);
        let mut packer = Packer::default();
        for _ in 0..60 {
            let mut messages: Vec<_> = (0..rng.u8(1..12)).map(|_| random_message(&mut rng)).collect();
            messages.extend_from_within(..rng.usize(..messages.len()));
            round_trip(&mut packer, &messages);
        }
        let no_repeats = (0..100_000).map(|_| rng.u8(..2)).collect();
        round_trip(&mut packer, &[no_repeats, Vec::new(), vec![1; PLACES - 137], vec![1], vec![1]]);
    }

    #[test]
    fn orders_whose_fields_differ_in_length_and_number_take_a_third_of_their_size() {
        let order = |number: u32| {
            let account = if number.is_multiple_of(3) { "1=DESK|" } else { "" };
            let terms = format!("{account}55=ACME|541=20270115|201=1|202=50|54=1|38={}|40=2|44=1.25", number % 200);
            let header = format!("8=FIX.4.4|9=150|35=D|49=FIRM|56=OUTCRY|34={number}|52=20261221-15:00:00.000");
            format!("{header}|11=N{number}|{terms}|47=6|77=O|60=20261221-15:00:00.000|10=000|").replace('|', "\x01")
        };
        let messages: Vec<_> = (1..1000).map(|number| order(number).into_bytes()).collect();
        assert!(round_trip(&mut Packer::default(), &messages) * 3 < messages.concat().len());
    }

    #[test]
    fn steps_are_read_as_journals_hold_them_and_senseless_ones_are_refused() {
        let mut messages = b"44=1.25\x01".to_vec();
        assert_eq!(unpack(b"\x08\x00\x05\x023\x01\x07\x00\x0e\x00", &mut messages), Some(()));
        assert_eq!(messages, b"44=1.25\x0144=1.3\x0144=1.3\x0144=1.3\x01");
        for senseless in [&b"\x00\x00\x01\x00"[..], b"\x03\x00\x01\x00", b"\x01\x00\x01\x02A", b"\x01\x00\x01"] {
            assert_eq!(unpack(senseless, &mut b"AB".to_vec()), None);
        }
    }
}
