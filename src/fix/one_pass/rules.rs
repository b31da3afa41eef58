//! What one dictionary allows of the tags that the decoders know.

use super::{
    OrderMsgType,
    layouts::{EntryFields, HeaderFields, OrderFields, QuoteFields, SetFields},
};
use crate::fix::{
    Bounds, Dialect, Dictionary, SOH, Tag,
    dictionary::{Layout, Slot},
    msg_type, tag, unsupported, validate,
};

/// A part is `None` if the dictionary lacks it, or requires a tag that its decoder does not know.
pub struct Rules {
    pub(super) header: Option<LayoutRules<{ HeaderFields::MEMBERS.len() }>>,
    /// By [`OrderMsgType`].
    pub(super) orders: [Option<LayoutRules<{ OrderFields::MEMBERS.len() }>>; 3],
    pub(super) quote: Option<QuoteRules>,
}

pub(super) struct QuoteRules {
    pub body: LayoutRules<{ QuoteFields::MEMBERS.len() }>,
    pub set: LayoutRules<{ SetFields::MEMBERS.len() }>,
    pub entry: LayoutRules<{ EntryFields::MEMBERS.len() }>,
    /// Members of the body that, after the last entry, would belong to it or to its set.
    pub also_in_groups: u64,
}

pub(super) struct Member {
    pub tag: Tag,
    /// Whether every value that its decoder reads is valid there.
    pub suits: fn(&Slot) -> bool,
}

/// The masks have a bit for each member.
pub(super) struct LayoutRules<const N: usize> {
    allowed: u64,
    required: u64,
    pub fields: Box<[FieldRules; N]>,
}

pub(super) struct FieldRules {
    /// The values of one character that are valid and supported.
    pub characters: [bool; 256],
    place: Place,
    slot: Option<&'static Slot>,
}

#[derive(Clone, Copy)]
struct Place {
    dialect: Dialect,
    msg_type: &'static [u8],
}

impl Rules {
    pub fn new(dictionary: &'static Dictionary, dialect: Dialect) -> Self {
        let envelope = [tag::BEGIN_STRING, tag::BODY_LENGTH, tag::MSG_TYPE];
        let order = |msg_type| {
            LayoutRules::new(dictionary.body(msg_type)?, OrderFields::MEMBERS, &[], Place { dialect, msg_type })
        };
        let in_header = Place { dialect, msg_type: b"" };
        Self {
            header: LayoutRules::new(dictionary.header(), HeaderFields::MEMBERS, &envelope, in_header),
            orders: OrderMsgType::ALL.map(order),
            quote: QuoteRules::new(dictionary, Place { dialect, msg_type: msg_type::MASS_QUOTE }),
        }
    }
}

impl QuoteRules {
    fn new(dictionary: &'static Dictionary, place: Place) -> Option<Self> {
        let group = |around: &Layout, count, first| {
            let entry = &dictionary.layouts[around.slot(count).filter(|slot| !slot.restricted)?.group?];
            Some(entry).filter(|entry| entry.slots[0].tag == first)
        };
        let body = dictionary.body(place.msg_type)?;
        let set = group(body, tag::NO_QUOTE_SETS, tag::QUOTE_SET_ID)?;
        let entry = group(set, tag::NO_QUOTE_ENTRIES, tag::QUOTE_ENTRY_ID)?;
        Some(Self {
            body: LayoutRules::new(body, QuoteFields::MEMBERS, &[tag::NO_QUOTE_SETS], place)?,
            set: LayoutRules::new(set, SetFields::MEMBERS, &[tag::NO_QUOTE_ENTRIES], place)?,
            entry: LayoutRules::new(entry, EntryFields::MEMBERS, &[], place)?,
            also_in_groups: mask(QuoteFields::MEMBERS, |member| set.has(member.tag) || entry.has(member.tag)),
        })
    }
}

fn mask(members: &[Member], is_set: impl Fn(&Member) -> bool) -> u64 {
    members.iter().enumerate().map(|(place, member)| u64::from(is_set(member)) << place).sum()
}

impl<const N: usize> LayoutRules<N> {
    /// `others` are the tags that the decoder reads by itself.
    fn new(layout: &'static Layout, members: &[Member], others: &[Tag], place: Place) -> Option<Self> {
        let is_known = |tag: &Tag| others.contains(tag) || members.iter().any(|member| member.tag == *tag);
        let slot_of = |member: &Member| layout.slot(member.tag).filter(|slot| slot.group.is_none());
        layout.required.iter().all(is_known).then(|| Self {
            allowed: mask(members, |member| slot_of(member).is_some_and(member.suits)),
            required: mask(members, |member| layout.required.contains(&member.tag)),
            fields: Box::new(std::array::from_fn(|index| FieldRules::new(slot_of(&members[index]), place))),
        })
    }

    #[inline(always)]
    pub fn is_complete(&self, seen: u64) -> bool {
        seen & !self.allowed == 0 && seen & self.required == self.required
    }
}

impl FieldRules {
    fn new(slot: Option<&'static Slot>, place: Place) -> Self {
        let mut rules = Self { characters: [false; _], place, slot };
        rules.characters = std::array::from_fn(|byte| byte as u8 != SOH && rules.takes(&[byte as u8], Bounds::NONE));
        rules
    }

    /// Whether the value is surely valid and supported.
    pub fn takes(&self, value: &[u8], bounds: Bounds) -> bool {
        let Place { dialect, msg_type } = self.place;
        self.slot.is_some_and(|slot| {
            let is_listed = || value.len() <= bounds.identifier_bytes && slot.rule.lists(value);
            (validate::is_plain(&slot.rule, value, bounds) || is_listed())
                && (!slot.restricted || unsupported::is_supported(Some(dialect), msg_type, slot.tag, value))
        })
    }
}
