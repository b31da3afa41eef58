//! The standard and box dialects. The rig checks each reply against the dictionary that its client would hold.

mod across;
mod sola;
mod standard;
mod standard_reports;

use super::{hosts::*, *};
use crate::{
    client::Reply,
    fix::tag,
    market::{Kill, OrderId, Price},
};

const STANDARD_SESSIONS: [&str; 3] = ["STANDARD42", "STANDARD", "STANDARD50"];
/// The same call as [`ACME`].
const BY_CFI_CODE: &str = "55=ACME|461=OCASPS|541=20270115|202=50";
const IN_PARTS: &str = "167=OPT|55=ACME|200=202701|205=15|201=1|202=50";

/// An edit that adds sessions.
fn adding(sessions: &str) -> String {
    format!("[sessions]\n{sessions}")
}

/// A bid for 10 at 1, with nothing that is particular to a dialect.
fn bid(id: &str, more: &str) -> String {
    format!("35=D|11={id}|54=1|38=10|40=2|44=1|{more}")
}

/// FIRM sells, as a broker-dealer, and is filled.
#[track_caller]
fn sell(exchange: &mut Exchange, id: &str, quantity: u32) -> u64 {
    exchange.trade("FIRM", id, &format!("sell {quantity} 1 7"), ACME)
}

fn bust(trade: u64) -> Action {
    Action::Bust { trade, reason: "a test".to_owned() }
}

fn adjust(trade: u64, price: &str, leg_prices: &[&str]) -> Action {
    let leg_prices = leg_prices.iter().map(|price| parse::<Price>(price)).collect();
    Action::Adjust { trade, price: parse(price), leg_prices, reason: "a test".to_owned() }
}

fn lock_out(firm: &str) -> Action {
    Action::Kill(Kill { lock_out: true, ..Kill::of(parse(firm)) })
}

#[track_caller]
fn assert_starts(reply: &Reply, tag: crate::fix::Tag, start: &str) {
    assert!(reply.get(tag).starts_with(start), "tag {tag} of {reply:?} does not start with {start:?}");
}

impl Exchange {
    /// The request gets one reply, whose text starts with the code.
    #[track_caller]
    fn refuse_in_text(&mut self, name: &str, text: &str, expected: &str, code: &str) -> Reply {
        let reply = self.ask(name, text, &[expected]).remove(0);
        assert_starts(&reply, tag::TEXT, &format!("{code}: "));
        reply
    }
}
