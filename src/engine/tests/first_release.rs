//! A client that validates against the first release's dictionary can read every answer to that release's requests.

use std::collections::BTreeSet;

use super::{hosts::*, *};
use crate::{
    client::Reply,
    fix::{Bounds, Dictionaries, Index, Message, Version, tag},
    market::Kill,
};

const SESSIONS: [&str; 6] = ["BROKER", "MAKER", "FIRM", "COPY", "RISK", "FEED"];

fn requests() -> Vec<(&'static str, String)> {
    let clearing = format!("{ACME}|1=ACCT|76=0900|439=0900|440=SUB|453=1|448=FIRM|447=D|452=1");
    vec![
        ("FEED", away(ACME, "0.5", "2")),
        ("FEED", away(&call(51), "0.5", "2")),
        ("FIRM", with_header("115=FUND|50=TRADER", &order("A", "sell 10 1.15 6", &clearing))),
        ("FIRM", order("A", "sell 10 1.15 6", ACME)),
        ("FIRM", with_header("97=Y", &order("A", "sell 10 1.15 6", ACME))),
        ("FIRM", replace("B", "A", "sell 9 1.15 6", &format!("{ACME}|59=1"))),
        ("FIRM", replace("C", "B", "sell 9 1.16 6", ACME)),
        ("FIRM", "35=H|11=A".to_owned()),
        ("FIRM", "35=AF|584=M|585=7".to_owned()),
        ("FIRM", order("D", "buy 1 0.5 6", &format!("{BOLT}|59=W"))),
        ("FIRM", order("E", "buy 1 0.5 6", BOLT)),
        ("FIRM", "35=F|11=F|41=E".to_owned()),
        ("FIRM", "35=F|11=G|41=E".to_owned()),
        ("FIRM", "35=v|320=M".to_owned()),
        ("FIRM", "35=D|11=H".to_owned()),
        ("FIRM", quote("Q", &[(ACME, TWO_SIDED)])),
        ("MAKER", quote("Q", &[(ACME, TWO_SIDED), (BOLT, TWO_SIDED)])),
        ("BROKER", order("A", "buy 30 1.2 7", &format!("{ACME}|59=3"))),
        ("BROKER", "35=AF|584=M|585=7".to_owned()),
        ("BROKER", format!("35=R|131=N|146=1|{ACME}|54=1|38=100")),
        ("BROKER", format!("35=R|131=O|146=1|{}|54=1|38=100", call(51))),
        ("BROKER", cross("X", "buy 100 1.125", &format!("{ACME}|131=N"))),
        ("BROKER", allocation("L", "X", &[("MAKER1", 100, 1)])),
        ("BROKER", allocation("M", "X", &[("MAKER1", 100, 1)])),
        ("BROKER", cross("Y", "buy 5 1", FLEX)),
        ("BROKER", cross("Z", "buy 5 0.1", &vertical("1.1", "1"))),
        ("BROKER", cross("Z", "buy 5 0.1", &vertical("1.1", "1"))),
        ("MAKER", "35=Z|117=Z|298=4".to_owned()),
        ("MAKER", quote("R", &[(ACME, TWO_SIDED), (BOLT, TWO_SIDED)])),
        ("FIRM", order("I", "buy 1 0.5 6", ACME)),
        ("RISK", kill("K", "FIRM", "530=2|311=ACME|1=ACCT")),
        ("RISK", kill("L", "BROKER", "530=7")),
    ]
}

fn everything_sent(fix: &str) -> Vec<Reply> {
    let firms = ["BROKER", "MAKER1", "FIRM", "FIRM", "CLEARER", "CLEARER"];
    let lines = SESSIONS.iter().zip(firms).map(|(name, firm)| format!("\n{name} = {{ participant = \"{firm}\""));
    let edits: Vec<_> = lines.map(|line| (format!("{line}, fix = '{fix}'"), line)).collect();
    let edits: Vec<_> = edits.iter().map(|(new, old)| (old.as_str(), new.as_str())).collect();
    let exchange = &mut Exchange::new(Hosting::InProcess, venue(&edits), &SESSIONS);
    for (name, text) in requests() {
        exchange.send(name, &text);
    }
    exchange.halt("BOLT", true);
    exchange.act(Action::Kill(Kill { lock_out: true, ..Kill::of(parse("MAKER1")) })).unwrap();
    exchange.send("MAKER", &quote("S", &[(ACME, TWO_SIDED)]));
    exchange.send("BROKER", &order("B", "buy 1 0.5 7", ACME));
    let mut replies: Vec<_> = SESSIONS.iter().flat_map(|name| exchange.replies(name)).collect();
    exchange.crash();
    exchange.next_day();
    replies.extend(SESSIONS.iter().flat_map(|name| exchange.catch_up(name)));
    replies
}

#[test]
fn every_reply_is_valid_under_the_first_releases_dictionary() {
    for fix in ["4.2", "4.4", "5.0SP2"] {
        let replies = everything_sent(fix);
        let dictionaries = Dictionaries::first_release(parse::<Version>(fix));
        // That release sent nothing when some of a session's quotes went, so this notice is a new kind of message.
        for reply in replies.iter().filter(|reply| !reply.has("35=b|297=3")) {
            let mut index = Index::default();
            let mut message = Message::parse(&reply.0, &mut index).unwrap();
            assert_eq!(dictionaries.validate(&mut message, Bounds::NONE), Ok(()), "{reply:?}");
        }
        let types: BTreeSet<_> = replies.iter().map(|reply| reply.get(tag::MSG_TYPE)).collect();
        assert_eq!(Vec::from_iter(types), ["3", "8", "9", "AG", "AI", "AS", "b", "j", "r"]);
    }
}
