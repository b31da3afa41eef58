//! What is valid, what is ignored and what is unsupported.

use crate::{
    fix::{Bounds, Dictionaries, Index, Message, Reason, SessionReject, Version, tag},
    testing::{ACME, START, from_client},
};

const STRICT: Bounds = Bounds { group_entries: 10, identifier_bytes: 8, ignore_unknown_tags: false };
const LENIENT: Bounds = Bounds { ignore_unknown_tags: true, ..STRICT };

const ORDER: &str = "35=D|11=A|54=1|38=1|47=6|77=O|$";
const CROSS: &str = "35=s|548=X|549=1|550=1|552=2|54=1|11=A|38=1|47=6|77=O|54=2|11=B|38=1|47=6|77=O|$|44=1";

/// Reads a message, in which `$` is a series, in every version. They must agree.
fn read<T: PartialEq + std::fmt::Debug>(
    text: &str,
    bounds: Bounds,
    with: impl Fn(&Message) -> T,
) -> Result<T, Box<SessionReject>> {
    let [first, second, third] = Version::ALL.map(|version| {
        let bytes = from_client(version, "A", 1, START, &text.replace('$', ACME));
        let mut index = Index::default();
        let mut message = Message::parse(&bytes, &mut index).unwrap();
        Dictionaries::venue(version).validate(&mut message, bounds).map(|()| with(&message))
    });
    assert!(first == second && second == third, "{first:?} {second:?} {third:?}");
    first
}

fn unsupported(text: &str, bounds: Bounds) -> Option<String> {
    read(text, bounds, |message| message.unsupported_field()).unwrap_or_else(|invalid| panic!("{text}: {invalid:?}"))
}

fn fault(text: &str, bounds: Bounds) -> (Reason, Option<i32>) {
    let invalid = read(text, bounds, |_| ()).unwrap_err();
    (invalid.reason, invalid.tag)
}

#[test]
fn what_cannot_change_the_meaning_is_accepted() {
    for text in [
        format!("{ORDER}|40=2|44=1|386=1|336=MAIN|454=1|455=X|456=8|711=1|311=ACME|318=EUR"),
        format!("{ORDER}|40=1|18=1 o|110=0|99=0.00|78=0|120=USD|423=2|967=1.0|7928=B|20016=Y|1092=D"),
        format!("{ORDER}|40=2|44=1|59=6|432=20261223|76=LONGER-THAN-THE-LIMIT"),
        format!("{ORDER}|40=1").replace("47=6", "47=C").replace("35=D", "35=D|370=20261221-15:00:00"),
        format!("{CROSS}|40=2|18=5|1092=D"),
        "35=i|117=Q|293=5|294=5|7928=N|296=1|302=1|311=ACME|310=CS|295=2|299=A|$|132=1|299=B|$|133=2|135=1".to_owned(),
        "35=Z|117=Q|298=4|295=1|55=[N/A]".to_owned(),
        "35=Z|117=Q|298=1|295=2|$|55=X|311=X".to_owned(),
        "35=F|11=B|41=A|152=100|1193=C|18=G|40=4".to_owned(),
        "35=q|11=K|530=7|1=A|48=X|54=1|$|1300=X".to_owned(),
        "35=J|70=L|71=2|72=K|548=X".to_owned(),
        "35=AE|571=M|487=2|572=S|552=1|54=1|76=0300".to_owned(),
        "35=AD|568=R|569=0|263=0".to_owned(),
        "35=x|320=R|559=0|55=ACME".to_owned(),
    ] {
        assert_eq!(unsupported(&text, STRICT), None, "{text}");
    }
}

#[test]
fn what_could_change_the_meaning_is_valid_and_named_as_unsupported() {
    let extras = ["110=5", "111=5", "99=1", "126=20261221-16:00:00", "168=20261221-16:00:00", "211=1", "388=0"];
    for extra in extras.into_iter().chain(["18=1 G", "59=4", "947=EUR", "1193=C", "1092=1"]) {
        for start in [ORDER, CROSS] {
            let sentence = unsupported(&format!("{start}|40=2|{extra}"), STRICT);
            let tag = extra.split('=').next().unwrap();
            assert!(sentence.is_some_and(|it| it.contains(&format!("({tag})"))), "{start} {extra}");
        }
    }
    let named = |text: &str| unsupported(text, STRICT).unwrap();
    assert_eq!(named(&format!("{ORDER}|40=2|110=5")), "MinQty(110) \"5\" is not supported: only 0 is");
    assert!(named(&format!("{ORDER}|40=2|78=1|79=A|80=1")).starts_with("NoAllocs(78)"));
    assert!(named(&format!("{ORDER}|40=4")).starts_with("OrdType(40) \"4\""));
    assert!(named(&format!("{CROSS}|40=1")).starts_with("OrdType(40) \"1\""));
    assert!(named(&format!("{CROSS}|40=2|59=6")).starts_with("TimeInForce(59) \"6\""));
    assert!(named("35=i|117=Q|296=1|302=1|295=1|299=A|$|62=20261221-16:00:00").starts_with("ValidUntilTime(62)"));
}

#[test]
fn what_is_stored_or_echoed_is_held_to_the_identifier_limit() {
    for (text, tag) in [
        ("35=AE|571=123456789|487=2|552=1|54=1", 571),
        ("35=AE|571=M|487=2|572=123456789|552=1|54=1", 572),
        ("35=AE|571=M|487=2|552=1|54=1|440=123456789", 440),
        ("35=AD|568=123456789|569=0", 568),
        ("35=x|320=123456789|559=4", 320),
    ] {
        assert_eq!(fault(text, STRICT), (Reason::BadValue, Some(tag)));
    }
}

#[test]
fn unknown_tags_anywhere_leave_a_message_as_it_reads_without_them() {
    let plain = "35=i|117=Q|296=2|302=A|295=2|299=1|55=X|201=1|202=5|132=1|299=2|55=Y|201=1|202=5|133=2\
                 |302=B|295=1|299=3|55=Z|201=0|202=5|134=7|453=1|448=F|7928=N";
    let contents = |message: &Message| {
        let top = message.top();
        let sets = top.entries(tag::NO_QUOTE_SETS);
        let entries = sets.flat_map(|set| set.entries(tag::NO_QUOTE_ENTRIES)).chain(top.entries(tag::NO_PARTY_I_DS));
        let entries: Vec<Vec<_>> =
            entries.map(|it| it.fields().map(|(tag, value)| (tag, value.to_vec())).collect()).collect();
        let own: Vec<_> = top.fields().map(|(tag, _)| tag).collect();
        (entries, own, top.get(9999).is_some(), message.unsupported_field())
    };
    let expected = read(plain, STRICT, contents).unwrap();
    assert_eq!(expected.0.iter().map(Vec::len).collect::<Vec<_>>(), [5, 5, 5, 1]);
    for (at, _) in plain.match_indices('|').chain([(plain.len(), "")]) {
        let text = format!("{}|9999=x|112=y|9999=z{}", &plain[..at], &plain[at..]);
        assert_eq!(read(&text, LENIENT, contents).as_ref(), Ok(&expected), "{text}");
        assert!(read(&text, STRICT, contents).is_err(), "{text}");
    }
    // The message's own Text, in an entry that is not the last.
    assert_eq!(read(&plain.replace("55=Y", "55=Y|58=x"), LENIENT, contents), Ok(expected));
}

#[test]
fn a_tag_that_could_change_the_meaning_is_not_passed_over_in_silence() {
    for (text, name) in [
        (format!("{ORDER}|40=2|555=1|600=ACME"), "NoLegs(555)"),
        ("35=i|117=Q|59=3|296=1|302=1|295=1|299=A|$".to_owned(), "TimeInForce(59)"),
        ("35=i|117=Q|296=1|302=1|295=1|299=A|$|110=5|132=1".to_owned(), "MinQty(110)"),
        ("35=i|117=Q|296=1|302=1|295=2|299=A|$|7928=N|299=B|$".to_owned(), "SelfTradePrevention(7928)"),
        // The Text ends the group, which leaves the price outside it.
        ("35=i|117=Q|296=1|302=1|295=1|299=A|$|58=x|132=1".to_owned(), "BidPx(132)"),
    ] {
        assert!(unsupported(&text, LENIENT).is_some_and(|it| it.starts_with(name)), "{text}");
    }
    assert_eq!(unsupported("35=F|11=B|41=A|110=5|9999=x", LENIENT), None);
    assert_eq!(fault(&format!("{ORDER}|40=2|97=Y"), LENIENT), (Reason::OutOfOrder, Some(97)));
}

#[test]
fn a_fault_is_found_in_whichever_of_many_like_entries_it_is() {
    let quote = |place, odd: &str| {
        let entries = (0..6).map(|at| if at == place { odd } else { "299=E|55=X|201=1|202=5|132=1" });
        format!("35=i|117=Q|296=1|302=1|295=6|{}|1=A", entries.collect::<Vec<_>>().join("|"))
    };
    let sizes = |message: &Message| {
        let entries = message.top().entries(tag::NO_QUOTE_SETS).flat_map(|set| set.entries(tag::NO_QUOTE_ENTRIES));
        entries.map(|entry| entry.fields().count()).collect::<Vec<_>>()
    };
    for place in 0..6 {
        for (odd, reason, tag) in [
            ("299=E|55=X|201=1|202=5|132=x", Reason::BadFormat, 132),
            ("299=E|55=X|201=2|202=5|132=1", Reason::BadValue, 201),
            ("299=123456789|55=X|201=1|202=5|132=1", Reason::BadValue, 299),
            ("299=E|55=X|201=1|133=5|132=1", Reason::Missing, 202),
            ("299=E|55=X|201=1|202=5|299=F|55=X|201=1|202=5", Reason::GroupCount, 295),
        ] {
            assert_eq!(fault(&quote(place, odd), STRICT), (reason, Some(tag)), "{place} {odd}");
        }
        let mut expected = vec![5; 6];
        expected[place] = 6;
        assert_eq!(read(&quote(place, "299=E|55=X|201=1|202=5|132=1|133=2"), STRICT, sizes), Ok(expected));
        let all_typed = quote(place, "299=E|55=X|201=1|202=5|40=1").replace("132=1", "40=2");
        assert!(unsupported(&all_typed, STRICT).is_some(), "{all_typed}");
    }
}
