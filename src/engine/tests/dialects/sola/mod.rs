//! The box dialect.

mod announcements;
mod cancels;
mod floor;
mod orders;

use super::*;
use crate::market::Event;

/// A Public Customer's, in the call.
fn box_bid(id: &str, more: &str) -> String {
    bid(id, &format!("{IN_PARTS}|47=C|77=O|58=a memo|{more}"))
}

/// The broker's side is `ID.c`.
fn floor_trade(id: &str, more: &str) -> String {
    format!("35=PI|9383=R|7904=2|11={id}.c|47=F|77=O|58=ours|11={id}.i|47=C|77=O|58=theirs|{more}")
}
