//! The messages that the tools send, as text with `|` between fields.

use std::sync::{
    LazyLock,
    atomic::{AtomicU64, Ordering::Relaxed},
};

use anyhow::{Context, Result, ensure};

pub use super::terms::{Protocol, Terms};
use crate::{fix::Stamp, market::Firm, net::clock};

/// What tells this run of the program from earlier ones.
pub fn run_id() -> &'static str {
    static RUN: LazyLock<String> = LazyLock::new(|| format!("{:x}", clock::wall().0 / 1000 % (1 << 40)));
    &RUN
}

/// An ID that no earlier run has used.
pub fn fresh_id() -> String {
    static COUNT: AtomicU64 = AtomicU64::new(1);
    format!("{}-{}", run_id(), COUNT.fetch_add(1, Relaxed))
}

/// The MsgType, and the other fields each with its SOH. Fields that the session sets are dropped, and TransactTime is
/// added where it is needed.
pub fn split(message: &str) -> Result<(String, String)> {
    let message = message.trim().replace("^A", "\x01");
    let (mut msg_type, mut body) = (None, String::new());
    for field in message.split(if message.contains('\x01') { '\x01' } else { '|' }).filter(|field| !field.is_empty()) {
        let (tag, value) = field.split_once('=').unwrap_or_default();
        ensure!(tag.parse::<u32>().is_ok(), "{field:?} is not tag=value");
        match tag {
            "35" => msg_type = Some(value),
            "8" | "9" | "10" | "34" | "49" | "52" | "56" => {}
            _ => body.extend([field, "\x01"]),
        }
    }
    let msg_type = msg_type.context("the message has no MsgType(35)")?;
    if matches!(msg_type, "D" | "F" | "G" | "s" | "q" | "BE")
        && !body.split('\x01').any(|field| field.starts_with("60="))
    {
        body.extend(["60=", &String::from_utf8_lossy(Stamp::new(clock::wall()).text()), "\x01"]);
    }
    Ok((msg_type.to_owned(), body))
}

/// In the outcry dialect. `more` has MassCancelRequestType(530) and any filters.
pub fn kill(id: &str, firm: Firm, more: &str) -> String {
    format!("35=q|11={id}|453=1|448={firm}|447=D|452=1|{more}")
}
