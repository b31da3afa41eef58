//! Finds the FIX messages in the lines of a log.

use std::{
    collections::VecDeque,
    io::{self, BufRead},
};

use memchr::memmem;

use super::fields::{self, START, Spelling};
use crate::fix::SOH;

/// For a message with no BodyLength. Any other shows its own separator.
const USUAL_SEPARATORS: [&[u8]; 10] =
    [&[SOH], b"|", b"^A", b"\\x01", b"\\001", b"\\u0001", b"<SOH>", b"[SOH]", b";", "\u{2401}".as_bytes()];

const LONGEST_SEPARATOR: usize = 12;

/// How many line ends the values of one message may hold.
const MOST_LINE_ENDS: usize = 64;

#[derive(Debug, PartialEq)]
pub enum Found {
    /// With SOH between its fields, and the text that came before it.
    Message { prefix: Vec<u8>, message: Vec<u8> },
    /// FIX fields that are in no message.
    Unreadable(Vec<u8>),
    /// A line that is not blank, and has no sign of FIX.
    Other,
}

pub struct LogReader<R> {
    input: io::Split<R>,
    /// Lines that were read in search of a message's end.
    ahead: VecDeque<Vec<u8>>,
    lines_taken: usize,
    is_utf_16: bool,
}

impl<R: BufRead> LogReader<R> {
    pub fn new(input: R) -> Self {
        Self { input: input.split(b'\n'), ahead: VecDeque::new(), lines_taken: 0, is_utf_16: false }
    }

    /// The line's number, and what it holds. A message that goes on in later lines is taken whole.
    pub fn next_line(&mut self) -> io::Result<Option<(usize, Vec<Found>)>> {
        self.look_ahead(0)?;
        let Some(mut line) = self.ahead.pop_front() else { return Ok(None) };
        self.lines_taken += 1;
        let number = self.lines_taken;
        let mut found = Vec::new();
        let mut unreadable = None;
        let mut at = 0;
        while let Some((start, separator)) = find_message(&line[at..]).map(|(start, it)| (at + start, it.to_vec())) {
            let prefix = line[at..start].trim_ascii().to_vec();
            let (message, length) = self.take_message(&mut line, start, &separator)?;
            unreadable = unreadable.or_else(|| has_fix_fields(&prefix).then(|| prefix.clone()));
            found.push(Found::Message { prefix, message });
            at = start + length;
        }
        let rest = line[at..].trim_ascii();
        match unreadable.or_else(|| has_fix_fields(rest).then(|| rest.to_vec())) {
            Some(text) => found.push(Found::Unreadable(text)),
            None if found.is_empty() && !rest.is_empty() => found.push(Found::Other),
            None => {}
        }
        Ok(Some((number, found)))
    }

    /// Also returns its length in `line`, to which any further lines that it fills are added.
    fn take_message(&mut self, line: &mut Vec<u8>, start: usize, separator: &[u8]) -> io::Result<(Vec<u8>, usize)> {
        let text = &line[start..];
        if let Some(whole) = fields::read_whole(text, separator) {
            return Ok(whole);
        }
        let broken = Spelling::likeliest(separator).read(text.trim_ascii_end());
        if fields::ends_with_checksum(text, separator) || find_message(&text[broken.1..]).is_some() {
            return Ok(broken);
        }
        let mut joined = text.to_vec();
        for index in 0..MOST_LINE_ENDS {
            let Some(next) = self.look_ahead(index)? else { break };
            let has_message = find_message(next).is_some();
            joined.push(b'\n');
            joined.extend(next);
            if let Some(whole) = fields::read_whole(&joined, separator) {
                self.ahead.drain(..=index);
                self.lines_taken += index + 1;
                line.splice(start.., joined);
                return Ok(whole);
            }
            if has_message {
                break;
            }
        }
        Ok(broken)
    }

    fn look_ahead(&mut self, index: usize) -> io::Result<Option<&Vec<u8>>> {
        while self.ahead.len() <= index {
            let Some(mut line) = self.input.next().transpose()? else { break };
            // UTF-16, as PowerShell saves a log, is plain ASCII between zeros.
            self.is_utf_16 |= memmem::find(&line, b"8\0=\0F\0I\0X").is_some();
            if self.is_utf_16 {
                line.retain(|&byte| byte != 0);
            }
            self.ahead.push_back(line);
        }
        Ok(self.ahead.get(index))
    }
}

/// Where a message starts, and its separator. Logs also name a BeginString in passing.
fn find_message(text: &[u8]) -> Option<(usize, &[u8])> {
    memmem::find_iter(text, START).find_map(|start| {
        let rest = &text[start + START.len()..];
        let version = rest.iter().take(8).take_while(|byte| byte.is_ascii_digit() || b"T.SP".contains(byte)).count();
        let shown = (1..=version).rev().find_map(|length| separator_around_body_length(&rest[length..]));
        let usual = || USUAL_SEPARATORS.into_iter().find(|it| version > 0 && rest[version..].starts_with(it));
        Some((start, shown.or_else(usual)?))
    })
}

/// Whatever stands both before and after `9=123`.
fn separator_around_body_length(text: &[u8]) -> Option<&[u8]> {
    let length = memmem::find(&text[..text.len().min(LONGEST_SEPARATOR + 2)], b"9=")?;
    let (separator, value) = (&text[..length], &text[length + 2..]);
    let digits = fields::leading_digits(value);
    (length > 0 && digits > 0 && value[digits..].starts_with(separator)).then_some(separator)
}

/// Whether it looks like a message or a piece of one, and not like a sentence that names a field or two.
fn has_fix_fields(text: &[u8]) -> bool {
    let has_tag_after = |separator: &[u8]| {
        memmem::find_iter(text, separator).filter(|at| fields::tag_of(&text[at + separator.len()..]).is_some()).count()
            > 1
    };
    let has_header = memmem::find(text, START).is_some_and(|start| memmem::find(&text[start..], b"35=").is_some());
    has_header || USUAL_SEPARATORS.into_iter().any(has_tag_after)
}
