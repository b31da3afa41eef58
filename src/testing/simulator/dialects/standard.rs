//! A client that uses the standard's own forms.

use super::{Changes, common_changes};
use crate::{
    fix::{Version, tag},
    testing::simulator::{fields::Fields, marks::Mark},
};

const IN_FIX_4_2: &[(&str, &str)] = &[("|47=6", "|204=0"), ("|47=7", "|47=P")];
const IN_LATER_VERSIONS: &[(&str, &str)] = &[
    ("|47=6", "|528=A"),
    ("|47=7", "|528=P"),
    ("|201=1", "|461=OCXXXX"),
    ("|201=0", "|461=OPXXXX"),
    ("|76=0900", "|453=1|448=0900|447=D|452=14"),
    ("|439=0501|440=SUB", "|453=1|448=0501|447=D|452=4|802=1|523=SUB"),
];

pub fn write(version: Version, text: &str) -> String {
    if !["35=D|", "35=G|", "35=s|"].iter().any(|start| text.starts_with(start)) {
        return text.to_owned();
    }
    let session_order = if version == Version::Fix50Sp2 { "|59=0|18=o" } else { "|59=0|18=Q" };
    let forms = if version == Version::Fix42 { IN_FIX_4_2 } else { IN_LATER_VERSIONS };
    forms
        .iter()
        .fold(text.replace("|77=O", "").replace("|59=W", session_order), |text, (old, new)| text.replace(old, new))
}

pub fn read(message: &Fields) -> Changes {
    let mut changes = common_changes(message);
    let mut set = |tag, value: &str| changes.push((tag, value.to_owned()));
    match message.get(if message.has(tag::ORDER_CAPACITY) { tag::ORDER_CAPACITY } else { tag::RULE80_A }) {
        "A" => set(tag::RULE80_A, "6"),
        "P" => set(tag::RULE80_A, if message.get(tag::ORDER_RESTRICTIONS) == "5" { "8" } else { "7" }),
        _ => {}
    }
    let is_fix_4_2 = message.get(tag::BEGIN_STRING) == "FIX.4.2";
    match (message.get(tag::TIME_IN_FORCE), message.get(tag::EXEC_INST)) {
        ("0", "Q" | "o") => set(tag::TIME_IN_FORCE, "W"),
        // It may be a Session Order, and only its request says.
        ("0", _) if is_fix_4_2 => set(tag::TIME_IN_FORCE, ""),
        _ => {}
    }
    for (standard, outcry) in [
        (tag::SECONDARY_ORDER_ID, tag::TRD_MATCH_ID),
        (tag::SECONDARY_EXEC_ID, tag::TRD_MATCH_ID),
        (tag::ALLOC_LINK_ID, tag::CROSS_ID),
    ] {
        if message.has(standard) {
            set(outcry, message.get(standard));
        }
    }
    for party in message.entries(tag::NESTED2_PARTY_ID) {
        let is_give_up = party.get(tag::NESTED2_PARTY_ROLE) == "14";
        set(if is_give_up { tag::EXEC_BROKER } else { tag::CLEARING_FIRM }, party.get(tag::NESTED2_PARTY_ID));
    }
    Mark::StandardFill.reach_if(message.exec_type() == "F");
    Mark::StandardShare.reach_if(message.msg_type() == "AE");
    changes
}
