//! What simulated clients ask for. Few series and prices, so that much of it trades.

use fastrand::Rng;

use super::client::Client;
use crate::{
    fix::tag,
    testing::{ACME, FLEX, cross, kill, order},
};

const SERIES: [&str; 2] = [ACME, "55=ACME|541=20270115|201=0|202=45"];
const PRICES: [&str; 5] = ["0.95", "1", "1.05", "1.1", "1.15"];

pub fn pick(client: &Client, rng: &mut Rng) -> Option<String> {
    let (id, roll) = (format!("{}-{}", client.name, client.sent.len() + 1), rng.u8(..100));
    let (side, size, level) = (rng.choice(["buy", "sell"])?, rng.u8(1..20), rng.usize(..PRICES.len() - 1));
    let (series, price, account) = (rng.choice(SERIES)?, PRICES[level], rng.choice(["6", "7"])?);
    let lock_out = if rng.u8(..4) == 0 { 'Y' } else { 'N' };
    let known: Vec<_> =
        client.reports().filter(|report| report.has("35=8|39=0") && report.get(tag::CROSS_ID).is_empty()).collect();
    let target =
        known.get(known.len().saturating_sub(rng.usize(1..4))).map(|report| (report.get(tag::CL_ORD_ID), report));
    Some(match (client.name, roll, target) {
        ("COPY", ..) | ("RISK", 15.., _) => return None,
        ("RISK", ..) | (_, 0..4, _) => kill(&id, client.firm, &format!("530=7|20004={lock_out}")),
        (_, 4..12, Some((target, _))) => format!("35=F|11={id}|41={target}"),
        (_, 12..26, Some((target, report))) => {
            let same = [tag::SIDE, tag::SYMBOL, tag::MATURITY_DATE, tag::PUT_OR_CALL, tag::STRIKE_PRICE]
                .map(|tag| format!("{tag}={}", report.get(tag)));
            format!(
                "35=G|11={id}|41={target}|{}|38={size}|40=2|44={price}|47={account}|77=O{}",
                same.join("|"),
                rng.choice(["", "|59=W", "|59=0"])?
            )
        }
        ("MAKER", 26..70, _) => {
            format!(
                "35=i|117={id}|296=1|302=1|295=1|299={id}|{series}|132={price}|133={}|134={size}|135={size}",
                PRICES[level + 1]
            )
        }
        ("MAKER", 70..74, _) => format!("35=Z|117={id}|298=4"),
        ("BROKER42" | "BROKER50", 26..50, _) => cross(
            &id,
            &format!("{side} {size} {}", rng.choice([price, "1.025"])?),
            &format!("{series}|20001={}", rng.u8(..30)),
        ),
        ("BROKER42" | "BROKER50", 50..56, _) => cross(&id, &format!("{side} {size} {price}"), FLEX),
        _ => order(
            &id,
            &format!("{side} {size} {price} {account}"),
            &format!("{series}|59={}", rng.choice(["0", "0", "1", "3", "W", "W"])?),
        ),
    })
}

/// Orders that take everything off the book.
pub fn sweeps() -> impl Iterator<Item = String> {
    let all = SERIES.into_iter().flat_map(|series| ["buy 99999 2 7", "sell 99999 0.05 7"].map(|terms| (series, terms)));
    all.enumerate().map(|(index, (series, terms))| order(&format!("SWEEP-{index}"), terms, &format!("{series}|59=3")))
}
