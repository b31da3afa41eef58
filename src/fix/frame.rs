//! Finds where one message ends in a stream of bytes.

use nom::{
    IResult, Parser,
    bytes::streaming::{tag, take_while_m_n},
    sequence::delimited,
};

use super::{SOH, value};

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

#[inline]
pub fn next(input: &[u8], max_bytes: usize) -> Framed {
    let (body, length) = match head(input) {
        Ok((body, digits)) => (body, value::count(digits).unwrap_or(u64::MAX)),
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

/// BeginString and BodyLength, giving the latter's digits.
#[inline]
fn head(input: &[u8]) -> IResult<&[u8], &[u8], ()> {
    let begin_string = (tag(START), take_while_m_n(0, 16, |byte| byte != SOH), tag(&b"\x019="[..]));
    delimited(begin_string, take_while_m_n(1, 32, |byte: u8| byte.is_ascii_digit()), tag(&[SOH][..])).parse(input)
}

/// The next place where a message could start, even if only its first bytes have come.
#[cold]
fn resume_from(input: &[u8], from: usize) -> usize {
    let starts = memchr::memchr_iter(START[0], &input[from..]).map(|offset| from + offset);
    starts.into_iter().find(|&at| START.iter().zip(&input[at..]).all(|(a, b)| a == b)).unwrap_or(input.len())
}

#[inline]
pub fn checksum(bytes: &[u8]) -> [u8; 3] {
    let sum = bytes.iter().fold(0_u8, |sum, &byte| sum.wrapping_add(byte));
    [b'0' + sum / 100, b'0' + sum / 10 % 10, b'0' + sum % 10]
}
