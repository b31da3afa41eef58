//! Seeing the market, and one's own firm.

mod book;
mod firm;
mod floor;
mod limits;
mod pre_check;
mod statuses;
mod trades;

use super::hosts::*;
use crate::client::Reply;

/// Each dialect and version that has these views, and a floor broker's session in it.
const FORMS: [&str; 6] = ["BROKER", "BROKER42", "BROKER50", "STANDARD", "STANDARD42", "STANDARD50"];

fn subscribe_to_book(id: &str, depth: usize, instrument: &str) -> String {
    format!("35=V|262={id}|263=1|264={depth}|265=0|267=2|269=0|269=1|146=1|{instrument}")
}

fn ask_for_book(id: &str, instrument: &str) -> String {
    subscribe_to_book(id, 0, instrument).replace("263=1", "263=0")
}

fn subscribe_to_trades(id: &str, instrument: &str) -> String {
    format!("35=V|262={id}|263=1|264=0|265=1|267=1|269=2|146=1|{instrument}")
}

/// A snapshot's entries, such as `bid 1 10 CUSTOMER, offer 1.3 AWAY`.
fn entries(snapshot: &Reply) -> String {
    let mut text = String::new();
    for field in snapshot.fields().map(String::from_utf8_lossy) {
        match field.split_once('=') {
            Some(("269", "0")) => text += ", bid",
            Some(("269", _)) => text += ", offer",
            Some(("270" | "271" | "275" | "282", value)) => text += &format!(" {value}"),
            _ => {}
        }
    }
    text.trim_start_matches(", ").to_owned()
}

impl Exchange {
    /// The session has been sent at least one snapshot, and this is the last.
    #[track_caller]
    fn expect_book(&mut self, name: &str, expected: &str) {
        let replies = self.replies(name);
        assert!(replies.iter().all(|reply| reply.has("35=W")), "{replies:?}");
        assert_eq!(replies.last().map(entries).as_deref(), Some(expected));
    }

    /// Sends it, and passes over the answers.
    fn tell(&mut self, name: &str, text: &str) {
        self.send(name, text);
        self.replies(name);
    }
}
