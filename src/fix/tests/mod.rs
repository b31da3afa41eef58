mod dictionaries;
mod requests;

use proptest::prelude::*;

use super::{frame::Framed, *};
use crate::market::Buffer;
use crate::testing::{self, ACME, START, from_client};

fn wire(text: &str) -> Vec<u8> {
    text.replace('|', "\x01").into_bytes()
}

fn validated(version: Version, text: &str) -> Result<(), (Reason, Option<Tag>)> {
    let bytes = from_client(version, "A", 1, START, text);
    let mut index = Index::default();
    let bounds = Bounds { group_entries: 3, identifier_bytes: 8, ..Bounds::NONE };
    Dictionaries::venue(version)
        .validate(&mut Message::parse(&bytes, &mut index).unwrap(), bounds)
        .map_err(|it| (it.reason, it.tag))
}

#[test]
fn a_message_is_encoded_with_its_length_and_checksum() {
    let expected = "8=FIX.4.4|9=52|35=1|34=7|52=20261221-15:00:00.000|49=A|56=OUTCRY|112=X|";
    let bytes = from_client(Version::Fix44, "A", 7, START, "35=1|112=X");
    let body = wire(&expected.replace("9=52", &format!("9={}", expected.len() - "8=FIX.4.4|9=52|".len())));
    let sum = body.iter().map(|&byte| u32::from(byte)).sum::<u32>() % 256;
    assert_eq!(readable(&bytes), format!("{}10={sum:03}|", readable(&body)));
}

#[test]
fn a_frame_that_is_too_large_is_refused_from_its_length_alone() {
    assert_eq!(frame::next(&wire("8=FIX.4.4|9=2000|"), 1024), Framed::TooLarge(2000));
    assert_eq!(frame::next(&wire("8=FIX.4.4|9=1024|"), 1024), Framed::Incomplete);
}

#[test]
fn each_fault_is_named_with_its_tag_in_every_version() {
    let order = testing::order("A", "buy 1 1 6", ACME);
    for version in Version::ALL {
        assert_eq!(validated(version, &order), Ok(()));
        for (old, new, reason, tag) in [
            ("|38=1", "", Reason::Missing, 38),
            ("38=1", "38=1|38=2", Reason::Repeated, 38),
            ("38=1", "38=one", Reason::BadFormat, 38),
            ("38=1", "38=", Reason::Empty, 38),
            ("47=6", "47=a", Reason::BadValue, 47),
            ("11=A", "11=TOO-LONG-ID", Reason::BadValue, 11),
            ("541=20270115", "541=20270230", Reason::BadFormat, 541),
            ("38=1", "38=1|4999=1", Reason::InvalidTag, 4999),
            ("38=1", "38=1|112=X", Reason::NotInThisMessage, 112),
            ("38=1", "38=1|43=N", Reason::OutOfOrder, 43),
            ("38=1", "38=1|453=2|448=A|447=D|452=1", Reason::GroupCount, 453),
            ("38=1", "38=1|453=1|447=D|448=A|452=1", Reason::GroupOrder, 453),
            ("38=1", "38=1|453=4|448=A", Reason::BadValue, 453),
        ] {
            assert_eq!(validated(version, &order.replace(old, new)), Err((reason, Some(tag))), "{version} {new}");
        }
    }
}

#[test]
fn nested_groups_keep_their_fields_apart() {
    let text = "35=i|117=Q|296=2|302=A|295=2|299=1|55=X|132=1|133=2|134=1|135=1|299=2|55=Y|132=1|133=2|134=1|135=1\
                |302=B|295=1|299=3|55=Z|132=1|133=2|134=1|135=1";
    let text = text.replace("|132=", "|541=20270115|201=1|202=50|132=");
    let bytes = from_client(Version::Fix44, "A", 1, START, &text);
    let mut index = Index::default();
    let mut message = Message::parse(&bytes, &mut index).unwrap();
    Dictionaries::venue(Version::Fix44).validate(&mut message, Bounds::NONE).unwrap();
    let symbols = |set: Section| {
        set.entries(tag::NO_QUOTE_ENTRIES).flat_map(|entry| entry.required(tag::SYMBOL).to_vec()).collect::<Vec<_>>()
    };
    assert_eq!(message.top().entries(tag::NO_QUOTE_SETS).map(symbols).collect::<Vec<_>>(), [b"XY".as_slice(), b"Z"]);
    assert_eq!(message.get(tag::SYMBOL), None);
}

proptest! {
    #![proptest_config(testing::seeded())]

    #[test]
    fn any_fields_read_back_as_written_however_they_are_split(
        values in prop::collection::vec((5000..9000, prop::collection::vec(2..=255_u8, 1..200)), 0..12),
        data in prop::collection::vec(any::<u8>(), 1..50),
        cut in any::<prop::sample::Index>(),
    ) {
        let mut bytes = Buffer::default();
        let mut encoder = Encoder::begin(&mut bytes, b"FIX.4.4");
        encoder.bytes(35, b"D").number(354, data.len() as u64).bytes(355, &data);
        for (tag, value) in &values {
            encoder.bytes(*tag, value);
        }
        encoder.finish();
        prop_assert_eq!(frame::next(&bytes[..cut.index(bytes.len())], 1 << 20), Framed::Incomplete);
        prop_assert_eq!(frame::next(&bytes, 1 << 20), Framed::Whole(bytes.len()));
        let mut index = Index::default();
        let message = Message::parse(&bytes, &mut index).unwrap();
        prop_assert_eq!(message.get(355), Some(data.as_slice()));
        let read: Vec<_> = message.fields()[5..].iter().map(|&field| (field.tag, message.value(field).to_vec())).collect();
        prop_assert_eq!(&read[..values.len()], values);
    }

    #[test]
    fn any_tag_and_number_are_written_in_decimal(tag: Tag, tag_shift in 0..32, number: u64, shift in 0..64) {
        let tag = tag >> tag_shift;
        let number = number >> shift;
        let mut bytes = Buffer::default();
        Encoder::begin(&mut bytes, b"X").number(tag, number).char(tag, b'c').bytes(tag, b"text");
        prop_assert_eq!(readable(&bytes), format!("8=X|9=000|{tag}={number}|{tag}=c|{tag}=text|"));
    }

    #[test]
    fn no_change_to_one_byte_passes_for_the_message(at in any::<prop::sample::Index>(), change in 1..=255_u8) {
        let mut bytes = from_client(Version::Fix44, "A", 1, START, &testing::order("A", "buy 1 1 6", ACME));
        let at = at.index(bytes.len());
        bytes[at] = bytes[at].wrapping_add(change);
        prop_assert!(!matches!(frame::next(&bytes, 1 << 20), Framed::Whole(_) | Framed::Garbled(0)));
    }
}
