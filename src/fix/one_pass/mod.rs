//! Decodes and validates orders, replaces, cancels and MassQuotes in one pass, with their tags in any order.
//!
//! A decoder knows only the tags in `layouts.rs`, and takes what is allowed of them from the session's dictionary. It never
//! finds fault: it gives `None` for a message that has another tag, or of which it is not sure, and that message goes to
//! [`Message::parse`](super::Message::parse) and the validator. So it must take nothing that they would not.

mod cursor;
mod layouts;
mod rules;
mod values;

pub use self::layouts::{EntryFields, QuoteFields};
pub(super) use self::rules::Rules;
use self::{
    cursor::{Cursor, Prefix},
    layouts::{HeaderFields, OrderFields, SetFields},
    values::{Count, Value},
};
use super::{Bounds, Dictionaries, Fields, SOH, Section, Tag, Version, frame::after, message::find_soh, msg_type, tag};
use crate::market::{Date, Price, Time};

/// No entry of a MassQuote has fewer bytes.
const SHORTEST_ENTRY: usize = 8;

/// The messages about one order.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum OrderMsgType {
    #[default]
    New,
    Replace,
    Cancel,
}

impl OrderMsgType {
    const ALL: [&[u8]; 3] =
        [msg_type::NEW_ORDER_SINGLE, msg_type::ORDER_CANCEL_REPLACE_REQUEST, msg_type::ORDER_CANCEL_REQUEST];

    #[inline]
    pub fn of(msg_type: &[u8]) -> Option<Self> {
        match msg_type {
            msg_type::NEW_ORDER_SINGLE => Some(Self::New),
            msg_type::ORDER_CANCEL_REPLACE_REQUEST => Some(Self::Replace),
            msg_type::ORDER_CANCEL_REQUEST => Some(Self::Cancel),
            _ => None,
        }
    }
}

/// What a session must check of a decoded message. It is neither a PossDup nor a PossResend.
#[derive(Clone, Copy)]
pub struct Envelope<'a> {
    pub bytes: &'a [u8],
    pub sender: &'a [u8],
    pub target: &'a [u8],
    pub number: u64,
    pub sending_time: Time,
}

/// A valid message, whose every field is supported.
#[derive(Default)]
pub struct Decoded<'a, Body> {
    bytes: &'a [u8],
    header: HeaderFields<'a>,
    body: Body,
}

#[derive(Default)]
pub struct OrderBody<'a> {
    msg_type: OrderMsgType,
    fields: OrderFields<'a>,
}

pub type DecodedOrder<'a> = Decoded<'a, OrderBody<'a>>;
pub type DecodedQuote<'a> = Decoded<'a, QuoteFields<'a>>;

/// For one session.
#[derive(Clone, Copy)]
pub struct Decoder {
    rules: &'static Rules,
    version: Version,
    bounds: Bounds,
}

impl Decoder {
    /// `None` for the standard's own dictionaries.
    pub fn new(dictionaries: Dictionaries, version: Version, bounds: Bounds) -> Option<Self> {
        Some(Self { rules: dictionaries.one_pass_rules()?, version, bounds })
    }

    /// This and [`quote`](Self::quote) take one whole frame. `order` is overwritten, since one is large to make or move.
    #[inline]
    pub fn order<'a>(&self, bytes: &'a [u8], order: &mut DecodedOrder<'a>) -> Option<()> {
        let (msg_type, mut cursor) = self.begin(bytes)?;
        let msg_type = OrderMsgType::of(&[msg_type])?;
        let rules = self.rules.orders[msg_type as usize].as_ref()?;
        order.bytes = bytes;
        order.body.msg_type = msg_type;
        self.header(&mut cursor, &mut order.header, const { Prefix::of(tag::CL_ORD_ID) })?;
        order.body.fields.read(&mut cursor, rules, self.bounds, Prefix::TRAILER)?;
        (rules.is_complete(order.body.fields.seen) && cursor.is_at_trailer()).then_some(())
    }

    /// `take` is given each entry, and the fields before the first set. If it gives `None`, so does this.
    #[inline]
    pub fn quote<'a, T>(
        &self,
        bytes: &'a [u8],
        entries: &mut Vec<T>,
        mut take: impl FnMut(&EntryFields<'a>, &QuoteFields<'a>) -> Option<T>,
    ) -> Option<DecodedQuote<'a>> {
        const SETS: Prefix = Prefix::of(tag::NO_QUOTE_SETS);
        const SET: Prefix = Prefix::of(tag::QUOTE_SET_ID);
        const ENTRIES: Prefix = Prefix::of(tag::NO_QUOTE_ENTRIES);
        const ENTRY: Prefix = Prefix::of(tag::QUOTE_ENTRY_ID);

        let (msg_type, mut cursor) = self.begin(bytes)?;
        let rules = self.rules.quote.as_ref().filter(|_| [msg_type] == msg_type::MASS_QUOTE)?;
        let mut quote = DecodedQuote { bytes, ..Default::default() };
        self.header(&mut cursor, &mut quote.header, const { Prefix::of(tag::QUOTE_ID) })?;
        quote.body.read(&mut cursor, &rules.body, self.bounds, SETS)?;
        let mut set = SetFields::default();
        let mut entry = EntryFields::default();
        for _ in 0..self.group_count(&mut cursor, SETS)? {
            cursor.expect(SET)?;
            set.read(&mut cursor, &rules.set, self.bounds, ENTRIES)?;
            let count = self.group_count(&mut cursor, ENTRIES).filter(|_| rules.set.is_complete(set.seen))?;
            entries.reserve((count as usize).min(cursor.rest().len() / SHORTEST_ENTRY));
            for _ in 0..count {
                cursor.expect(ENTRY)?;
                entry.read(&mut cursor, &rules.entry, self.bounds, ENTRY)?;
                rules.entry.is_complete(entry.seen).then_some(())?;
                entries.push(take(&entry, &quote.body)?);
            }
        }
        let before = quote.body.seen;
        quote.body.read(&mut cursor, &rules.body, self.bounds, Prefix::TRAILER)?;
        let is_in_place = quote.body.seen & (before | rules.also_in_groups) == 0;
        quote.body.seen |= before;
        (is_in_place && rules.body.is_complete(quote.body.seen) && cursor.is_at_trailer()).then_some(quote)
    }

    /// Returns a MsgType of one character, and what follows it.
    #[inline(always)]
    fn begin<'a>(&self, bytes: &'a [u8]) -> Option<(u8, Cursor<'a>)> {
        let mut rest = match self.version {
            Version::Fix42 => after(bytes, b"8=FIX.4.2\x019="),
            Version::Fix44 => after(bytes, b"8=FIX.4.4\x019="),
            Version::Fix50Sp2 => after(bytes, b"8=FIXT.1.1\x019="),
        }?;
        // The frame has shown that it starts with a number. Most have three digits.
        rest = match rest {
            [b'0'..=b'9', b'0'..=b'9', b'0'..=b'9', SOH, more @ ..] => more,
            _ => rest.get(find_soh(rest)? + 1..)?,
        };
        let [msg_type, SOH, rest @ ..] = after(rest, b"35=")? else { return None };
        Some((*msg_type, Cursor::new(rest)))
    }

    /// `body` is how the body usually starts.
    #[inline(always)]
    fn header<'a>(&self, cursor: &mut Cursor<'a>, header: &mut HeaderFields<'a>, body: Prefix) -> Option<()> {
        let rules = self.rules.header.as_ref()?;
        header.read(cursor, rules, self.bounds, body)?;
        rules.is_complete(header.seen).then_some(())
    }

    #[inline(always)]
    fn group_count(&self, cursor: &mut Cursor, prefix: Prefix) -> Option<u64> {
        cursor.expect(prefix)?;
        let mut count = Count::default();
        *cursor = Cursor::new(count.take(cursor.after(prefix)?)?);
        Some(count.number).filter(|count| (1..=self.bounds.group_entries).contains(count))
    }
}

impl<'a, Body> Decoded<'a, Body> {
    #[inline]
    pub fn envelope(&self) -> Envelope<'a> {
        Envelope {
            bytes: self.bytes,
            sender: self.header.sender.text(),
            target: self.header.target.text(),
            number: self.header.number.number,
            sending_time: self.header.sending_time.time(),
        }
    }
}

impl DecodedOrder<'_> {
    pub fn msg_type(&self) -> OrderMsgType {
        self.body.msg_type
    }
}

/// With a constant tag, each of these folds to one load, or to `None`.
impl<'a> Fields<'a> for &DecodedOrder<'a> {
    #[inline(always)]
    fn get(self, tag: Tag) -> Option<&'a [u8]> {
        self.header.get(tag).or(self.body.fields.get(tag))
    }

    #[inline(always)]
    fn entries(self, _: Tag) -> impl Iterator<Item = Section<'a>> {
        std::iter::empty()
    }

    #[inline(always)]
    fn known_decimal(self, tag: Tag) -> Option<Price> {
        self.body.fields.known_decimal(tag)
    }

    #[inline(always)]
    fn known_date(self, tag: Tag) -> Option<Date> {
        self.body.fields.known_date(tag)
    }
}

/// Without its sets.
impl<'a> Fields<'a> for &DecodedQuote<'a> {
    #[inline(always)]
    fn get(self, tag: Tag) -> Option<&'a [u8]> {
        self.header.get(tag).or(self.body.get(tag))
    }

    #[inline(always)]
    fn entries(self, _: Tag) -> impl Iterator<Item = Section<'a>> {
        std::iter::empty()
    }
}
