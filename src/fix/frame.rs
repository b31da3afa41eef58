//! Finds where one message ends in a stream of bytes.

use nom::{
    IResult, Parser,
    bytes::streaming::{tag, take_while_m_n},
    sequence::delimited,
};

use super::{SOH, value, word::Word};

/// `10=123` and its SOH.
pub const TRAILER: usize = 7;

const START: &[u8] = b"8=FIX";

#[derive(Debug, PartialEq)]
pub enum Framed {
    /// A message of this many bytes, with the right length and checksum.
    Whole(usize),
    /// Skip this many bytes, which is at least one.
    Garbled(usize),
    /// The declared BodyLength is over the limit.
    TooLarge(u64),
    Incomplete,
}

#[inline(always)]
pub fn next(input: &[u8], max_bytes: usize) -> Framed {
    let (body, length) = match usual_head(input).map_or_else(|| head(input), Ok) {
        Ok(found) => found,
        Err(nom::Err::Incomplete(_)) => return Framed::Incomplete,
        Err(_) => return Framed::Garbled(resume_from(input, 1)),
    };
    if length > max_bytes as u64 {
        return Framed::TooLarge(length);
    }
    let end = input.len() - body.len() + length as usize;
    match input.get(end - 1..end + TRAILER) {
        None => Framed::Incomplete,
        Some([SOH, b'1', b'0', b'=', sum @ .., SOH]) if *sum == checksum(&input[..end]) => Framed::Whole(end + TRAILER),
        // Nothing inside the declared length is trusted, so a data field cannot smuggle in a message.
        Some(_) => Framed::Garbled(resume_from(input, end)),
    }
}

/// What follows BeginString and BodyLength, and the latter's value.
#[inline(never)]
fn head(input: &[u8]) -> IResult<&[u8], u64, ()> {
    let begin_string = (tag(START), take_while_m_n(0, 16, |byte| byte != SOH), tag(&b"\x019="[..]));
    let digits = take_while_m_n(1, 32, |byte: u8| byte.is_ascii_digit());
    delimited(begin_string, digits, tag(&[SOH][..])).map(|digits| value::count(digits).unwrap_or(u64::MAX)).parse(input)
}

/// The same in a tenth of the instructions, for the three versions and a length of three digits.
#[inline(always)]
fn usual_head(input: &[u8]) -> Option<(&[u8], u64)> {
    let after_version = match after(input, b"8=FIX.4.") {
        Some([b'2' | b'4', rest @ ..]) => rest,
        Some(_) => return None,
        None => after(input, b"8=FIXT.1.1")?,
    };
    let [a @ b'0'..=b'9', b @ b'0'..=b'9', c @ b'0'..=b'9', SOH, body @ ..] = after(after_version, b"\x019=")? else {
        return None;
    };
    Some((body, u64::from(a & 0x0f) * 100 + u64::from(b & 0x0f) * 10 + u64::from(c & 0x0f)))
}

/// As `strip_prefix`, but always inlined.
#[inline(always)]
pub fn after<'a, const N: usize>(bytes: &'a [u8], prefix: &[u8; N]) -> Option<&'a [u8]> {
    let (first, rest) = bytes.split_first_chunk()?;
    (first == prefix).then_some(rest)
}

/// The next place where a message could start, even if only its first bytes have come.
#[cold]
fn resume_from(input: &[u8], from: usize) -> usize {
    let starts = memchr::memchr_iter(START[0], &input[from..]).map(|offset| from + offset);
    starts.into_iter().find(|&at| START.iter().zip(&input[at..]).all(|(a, b)| a == b)).unwrap_or(input.len())
}

#[inline(always)]
pub fn checksum(bytes: &[u8]) -> [u8; 3] {
    Word::of_three_digits(sum(bytes).into())
}

/// In sixteen lanes, which the compiler keeps in one register only if this is not inlined.
#[inline(never)]
fn sum(bytes: &[u8]) -> u8 {
    const LANES: usize = 16;
    /// Sixteen bytes from place n on keep the last n of a block.
    const TAIL_MASKS: &[u8] = [[0; LANES], [0xff; LANES]].as_flattened();

    let add_up = |bytes: &[u8]| bytes.iter().fold(0_u8, |sum, &byte| sum.wrapping_add(byte));
    let (blocks, tail) = bytes.as_chunks::<LANES>();
    let Some(last) = bytes.last_chunk::<LANES>() else { return add_up(bytes) };
    let mask = &TAIL_MASKS[tail.len()..][..LANES];
    let mut lanes = [0_u8; LANES];
    for lane in 0..LANES {
        lanes[lane] = last[lane] & mask[lane];
    }
    for block in blocks {
        for lane in 0..LANES {
            lanes[lane] = lanes[lane].wrapping_add(block[lane]);
        }
    }
    add_up(&lanes)
}

#[cfg(test)]
#[test]
fn a_checksum_is_the_sum_of_any_number_of_bytes() {
    let mut rng = fastrand::Rng::with_seed(1);
    for length in 0..100 {
        let bytes: Vec<_> = (0..length).map(|_| rng.u8(..)).collect();
        let sum = bytes.iter().map(|&byte| u32::from(byte)).sum::<u32>() % 256;
        assert_eq!(checksum(&bytes), format!("{sum:03}").as_bytes());
    }
}
