//! Checks a message against a dictionary, and marks how deep in groups each field is.

mod values;

pub(super) use self::values::is_plain;
use super::{
    Dialect, Dictionaries, Dictionary, Field, Index, Message, Tag,
    dictionary::{Layout, Slot},
    message::PASSED_OVER,
    msg_type, tag,
    unsupported::{self, Unsupported},
    value,
};
use crate::market::excerpt;

/// SessionRejectReason(373).
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reason {
    InvalidTag = 0,
    Missing = 1,
    NotInThisMessage = 2,
    Empty = 4,
    BadValue = 5,
    BadFormat = 6,
    CompId = 9,
    SendingTime = 10,
    InvalidMsgType = 11,
    Repeated = 13,
    OutOfOrder = 14,
    GroupOrder = 15,
    GroupCount = 16,
}

#[derive(Clone, Debug, PartialEq)]
pub struct SessionReject {
    pub reason: Reason,
    pub tag: Option<Tag>,
    pub text: String,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bounds {
    pub group_entries: u64,
    pub identifier_bytes: usize,
    /// Pass over a tag that the dictionary lacks, or lacks at that place.
    pub ignore_unknown_tags: bool,
}

impl Bounds {
    pub const NONE: Self = Self { group_entries: u64::MAX, identifier_bytes: usize::MAX, ignore_unknown_tags: false };
}

type Outcome = Result<(), Box<SessionReject>>;

impl Dictionaries {
    /// Whether the dictionary has the message's type, and finds no fault in it.
    pub fn passes(&self, bytes: &[u8]) -> bool {
        Message::parse(bytes, &mut Index::default()).is_some_and(|mut message| {
            self.has_type(message.msg_type()) && self.validate(&mut message, Bounds::NONE).is_ok()
        })
    }

    /// For a message that a decoder has taken, where each of its fields is needed.
    #[cold]
    pub fn with_valid<T>(&self, bytes: &[u8], read: impl FnOnce(&Message) -> T) -> T {
        let mut index = Index::default();
        let mut message = Message::parse(bytes, &mut index).expect("a decoder takes nothing that is garbled");
        let outcome = self.validate(&mut message, Bounds::NONE);
        debug_assert_eq!(outcome, Ok(()));
        read(&message)
    }

    /// A valid type that the dictionary leaves out passes unchecked, for the application to refuse.
    pub fn validate(&self, message: &mut Message, bounds: Bounds) -> Outcome {
        let msg_type = message.msg_type();
        let bytes = message.bytes();
        let overrun = message.overrun;
        let dictionary = self.for_type(msg_type);
        let dialect = self.dialect;
        let body = dictionary.body(msg_type).filter(|_| dialect != Some(Dialect::Box) || !defines_strategy(message));
        let fields = message.fields_mut();
        let mut walk = Walk { dictionary, dialect, msg_type, bytes, fields, at: 0, bounds, unsupported: None };
        if let Some(length) = overrun {
            return Err(walk.invalid(Reason::BadValue, length, "does not match the length of its data"));
        }
        match body {
            Some(body) => {
                walk.message(body)?;
                message.unsupported = walk.unsupported.map(|field| Unsupported { field, dictionary, dialect });
                Ok(())
            }
            None if msg_type.len() <= bounds.identifier_bytes && self.is_valid_elsewhere(msg_type) => Ok(()),
            None => {
                let text = format!("MsgType(35) \"{}\" is not defined", excerpt(msg_type));
                Err(Box::new(SessionReject { reason: Reason::InvalidMsgType, tag: None, text }))
            }
        }
    }
}

/// The venue does not take such a request, so it is refused whatever else it holds.
fn defines_strategy(message: &Message) -> bool {
    message.msg_type() == msg_type::SECURITY_DEFINITION_REQUEST
        && message.top().count(tag::SECURITY_REQUEST_TYPE) == Some(1)
}

struct Walk<'a> {
    dictionary: &'a Dictionary,
    /// If there is one, the dictionary lists only some of the standard's values.
    dialect: Option<Dialect>,
    msg_type: &'a [u8],
    bytes: &'a [u8],
    fields: &'a mut [Field],
    /// The index of the field at hand.
    at: usize,
    bounds: Bounds,
    unsupported: Option<Field>,
}

/// Where the walk is: in a message's body, or in one entry of a group.
struct Place<'a> {
    layout: &'a Layout,
    depth: u8,
    /// The place around this one, if its fields may come next. They may not until a group's last entry.
    next: Option<&'a Place<'a>>,
}

impl Place<'_> {
    fn expects(&self, tag: Tag) -> bool {
        self.layout.has(tag) || self.next.is_some_and(|next| next.expects(tag))
    }
}

/// The members of one layout that have come so far.
#[derive(Default)]
struct Seen {
    /// The largest layout in FIX 5.0 SP2 has under 512 members.
    bits: [u64; 8],
    required: usize,
}

impl Seen {
    #[inline]
    fn has(&self, slot: &Slot) -> bool {
        self.bits[usize::from(slot.position / 64 % 8)] & 1 << (slot.position % 64) != 0
    }

    #[inline]
    fn add(&mut self, slot: &Slot) {
        self.bits[usize::from(slot.position / 64 % 8)] |= 1 << (slot.position % 64);
        self.required = self.required.wrapping_add(slot.required.into());
    }
}

impl Walk<'_> {
    fn message(&mut self, body: &Layout) -> Outcome {
        let place = Place { layout: body, depth: 0, next: None };
        let layouts = [self.dictionary.header(), body, self.dictionary.trailer()];
        let mut seen: [Seen; 3] = Default::default();
        for (layout, seen) in layouts.iter().zip(&mut seen) {
            self.take_plain(layout, seen);
            while let Some(slot) = self.next_in(layout, &place) {
                self.member(slot, seen, &place)?;
                self.take_plain(layout, seen);
            }
        }
        match self.fields.get(self.at).map(|field| field.tag) {
            None => layouts.iter().zip(&seen).try_for_each(|(layout, seen)| self.complete(layout, seen)),
            Some(tag) if layouts.iter().any(|layout| layout.has(tag)) => {
                Err(self.invalid(Reason::OutOfOrder, tag, "is out of order: header, body, trailer"))
            }
            Some(tag) if self.dictionary.field_name(tag).is_some() => {
                Err(self.invalid(Reason::NotInThisMessage, tag, "is not defined at this place in this message"))
            }
            Some(tag) => Err(self.invalid(Reason::InvalidTag, tag, "is not defined")),
        }
    }

    /// Outside any group, takes fields until one needs a closer look from [`member`](Self::member).
    #[inline(never)]
    fn take_plain(&mut self, layout: &Layout, seen: &mut Seen) {
        let Self { bytes, bounds, .. } = *self;
        let mut rest = &self.fields[self.at..];
        while let [field, others @ ..] = rest
            && let Some(slot) = layout.slot(field.tag)
            && slot.is_simple
            && !seen.has(slot)
            && is_plain(&slot.rule, field.value(bytes), bounds)
        {
            seen.add(slot);
            rest = others;
        }
        self.at = self.fields.len() - rest.len();
    }

    /// Takes the field at hand, and its entries if it counts a group.
    #[inline(always)]
    fn member(&mut self, slot: &Slot, seen: &mut Seen, place: &Place) -> Outcome {
        if seen.has(slot) {
            return Err(self.invalid(Reason::Repeated, slot.tag, "appears more than once"));
        }
        seen.add(slot);
        let field = &mut self.fields[self.at];
        field.depth = place.depth;
        let value = field.value(self.bytes);
        self.at = self.at.wrapping_add(1);
        self.value(slot.tag, &slot.rule, value)?;
        if slot.restricted {
            self.restricted(slot);
        }
        match slot.group {
            None => Ok(()),
            Some(entry) => self.group(slot.tag, value, &self.dictionary.layouts[entry], place),
        }
    }

    /// For the field that was just taken.
    #[inline(never)]
    fn restricted(&mut self, slot: &Slot) {
        let field = self.fields[self.at - 1];
        let value = field.value(self.bytes);
        let is_empty_group = slot.group.is_some() && value::count(value) == Some(0);
        if !is_empty_group && !unsupported::is_supported(self.dialect, self.msg_type, slot.tag, value) {
            self.unsupported.get_or_insert(field);
        }
    }

    fn group(&mut self, count_tag: Tag, count: &[u8], entry: &Layout, around: &Place) -> Outcome {
        let declared = value::count(count).unwrap_or(u64::MAX);
        if declared > self.bounds.group_entries {
            let why = format!("is {}, over the limit of {} entries", excerpt(count), self.bounds.group_entries);
            return Err(self.invalid(Reason::BadValue, count_tag, &why));
        }
        let mut place = Place { layout: entry, depth: around.depth + 1, next: Some(around) };
        let mut found = 0;
        // A wrong count says more about what went wrong than a value in an entry does.
        let mut bad_value = None;
        while declared > 0 && self.next_in(entry, &place).is_some_and(|slot| slot.position == 0) {
            found += 1;
            place.next = (found >= declared).then_some(around);
            let start = self.at;
            let mut seen = Seen::default();
            while let Some(slot) = self.next_in(entry, &place).filter(|slot| slot.position > 0 || self.at == start) {
                // A tag that this entry already has may be the enclosing level's, such as the message's own Text.
                if seen.has(slot) && found == declared {
                    break;
                }
                match self.member(slot, &mut seen, &place) {
                    Err(invalid) if invalid.reason == Reason::BadValue && slot.group.is_none() => {
                        bad_value.get_or_insert(invalid);
                    }
                    outcome => outcome?,
                }
            }
            self.complete(entry, &seen)?;
            self.fields[start].entry_end = self.at as u32;
            let length = self.at - start;
            while found + 1 < declared && self.take_like_entry(length, &place) {
                found += 1;
            }
        }
        if found == declared {
            bad_value.map_or(Ok(()), Err)
        } else if found == 0 && self.next_in(entry, &place).is_some() {
            let why = format!("must start each entry with tag {}", entry.slots[0].tag);
            Err(self.invalid(Reason::GroupOrder, count_tag, &why))
        } else {
            Err(self.invalid(Reason::GroupCount, count_tag, &format!("is {declared}, but {found} entries follow")))
        }
    }

    /// Takes an entry that has the same tags as the one before it and is followed by another, as most of a MassQuote's
    /// are. Only its values are then left to check. Anything unusual in it is left to [`group`](Self::group).
    #[inline(never)]
    fn take_like_entry(&mut self, length: usize, place: &Place) -> bool {
        let Self { bytes, bounds, .. } = *self;
        let (before, rest) = self.fields.split_at_mut(self.at);
        let previous = &before[before.len() - length..];
        let Some((entry, [next, ..])) = rest.split_at_mut_checked(length) else { return false };
        if next.tag != previous[0].tag {
            return false;
        }
        for (field, previous) in entry.iter_mut().zip(previous) {
            let Some(slot) = place.layout.slot(field.tag) else { return false };
            if field.tag != previous.tag || !slot.is_simple || !is_plain(&slot.rule, field.value(bytes), bounds) {
                return false;
            }
            field.depth = place.depth;
        }
        self.at += length;
        entry[0].entry_end = self.at as u32;
        true
    }

    /// The slot in `layout` of the field at hand, after any that are to be passed over.
    #[inline(always)]
    fn next_in<'l>(&mut self, layout: &'l Layout, place: &Place) -> Option<&'l Slot> {
        match layout.slot(self.fields.get(self.at)?.tag) {
            None if self.bounds.ignore_unknown_tags => {
                self.pass_over_unknown(place);
                layout.slot(self.fields.get(self.at)?.tag)
            }
            slot => slot,
        }
    }

    /// A tag of the header or trailer is never passed over: the session has read it already, wherever it stands.
    #[inline(never)]
    fn pass_over_unknown(&mut self, place: &Place) {
        while let Some(field) = self.fields.get_mut(self.at)
            && !place.expects(field.tag)
            && !self.dictionary.is_header_or_trailer(field.tag)
        {
            field.depth = PASSED_OVER;
            if !unsupported::can_pass_over(self.msg_type, field.tag, field.value(self.bytes)) {
                self.unsupported.get_or_insert(*field);
            }
            self.at += 1;
        }
    }

    #[inline]
    fn complete(&self, layout: &Layout, seen: &Seen) -> Outcome {
        if seen.required >= layout.required.len() {
            return Ok(());
        }
        let missing = layout
            .required
            .iter()
            .find(|&&tag| layout.slot(tag).is_some_and(|slot| !seen.has(slot)) && !self.lock_out_ignores(tag));
        missing.map_or(Ok(()), |&tag| Err(self.invalid(Reason::Missing, tag, "is required")))
    }

    #[cold]
    fn invalid(&self, reason: Reason, tag: Tag, why: &str) -> Box<SessionReject> {
        let text = format!("{} {why}", self.dictionary.label(tag));
        Box::new(SessionReject { reason, tag: Some(tag), text })
    }
}
