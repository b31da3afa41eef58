//! Finding in a transcript the messages that show a step.

use std::collections::HashSet;

use super::{
    house::CROWD,
    seen::{
        Seen,
        Way::{self, In, Lost, Out, Withheld},
    },
};
use crate::{
    fix::{Tag, tag},
    market::{CrossRecord, Price, Side},
};

pub type Evidence<'a> = Option<Vec<&'a Seen>>;

/// No fields stand for any message.
pub fn in_order<'a>(seen: &'a [Seen], wanted: &[(Way, &str)]) -> Evidence<'a> {
    let mut rest = seen.iter();
    wanted
        .iter()
        .map(|&(way, fields)| rest.find(|seen| if fields.is_empty() { seen.way == way } else { seen.is(way, fields) }))
        .collect()
}

/// A request, and the replies that share its `id` and pass `is_reply`.
pub fn exchange<'a>(
    seen: &'a [Seen],
    request: &str,
    way: Way,
    id: Tag,
    is_reply: impl Fn(&Seen) -> bool,
) -> Evidence<'a> {
    let replies: Vec<_> = seen.iter().filter(|seen| is_reply(seen)).collect();
    let ids: HashSet<_> = replies.iter().map(|reply| reply.message.get(id)).collect();
    let request = seen.iter().find(|seen| seen.is(way, request) && ids.contains(&seen.message.get(id)))?;
    let its_replies = replies.into_iter().filter(|reply| reply.message.get(id) == request.message.get(id));
    Some([request].into_iter().chain(its_replies).collect())
}

/// `way` is that of the reject.
pub fn is_rejected(message: &Seen, way: Way, seen: &[Seen]) -> bool {
    let number = message.message.get(tag::MSG_SEQ_NUM);
    let rejects = ["3", "j"].map(|msg_type| format!("35={msg_type}|45={number}"));
    seen.iter().any(|seen| rejects.iter().any(|reject| seen.is(way, reject)))
}

pub fn answered_test_request(seen: &[Seen]) -> Evidence<'_> {
    exchange(seen, "35=1", Out, tag::TEST_REQ_ID, |reply| reply.is(In, "35=0"))
}

pub fn resend(seen: &[Seen]) -> Evidence<'_> {
    let seen = &seen[seen.iter().position(|seen| seen.way == Lost)?..];
    let again = format!("34={}|43=Y", seen[0].message.get(tag::MSG_SEQ_NUM));
    let evidence = in_order(seen, &[(Lost, ""), (Out, "35=2"), (In, &again)])?;
    let [lost, _, resent] = evidence[..] else { return None };
    (lost.message.has("35=0") || lost.terms(&[]) == resent.terms(&[])).then_some(evidence)
}

pub fn gap_recovery(seen: &[Seen]) -> Evidence<'_> {
    let withheld = seen.iter().position(|seen| seen.way == Withheld)?;
    let again = format!("34={}|43=Y", seen[withheld].message.get(tag::MSG_SEQ_NUM));
    in_order(&seen[withheld..], &[(Withheld, ""), (In, "35=2"), (Out, &again)])
}

/// None of the busts may be rejected.
pub fn bust(seen: &[Seen]) -> Evidence<'_> {
    let first = seen.iter().position(Seen::is_bust)?;
    let is_taken = !seen.iter().any(|it| it.is_bust() && is_rejected(it, In, seen));
    Some([vec![&seen[first]], answered_test_request(&seen[first..]).filter(|_| is_taken)?].concat())
}

pub fn kill_switch(seen: &[Seen]) -> Evidence<'_> {
    exchange(seen, "35=q", In, tag::CL_ORD_ID, Seen::is_killed)
        .or_else(|| exchange(seen, "35=BE", In, tag::USER_REQUEST_ID, Seen::is_killed))
}

pub fn lock_out(seen: &[Seen]) -> Evidence<'_> {
    exchange(seen, "35=q|20004=Y", In, tag::CL_ORD_ID, Seen::is_killed)
        .or_else(|| exchange(seen, "35=BE|924=L", In, tag::USER_REQUEST_ID, Seen::is_killed))
}

pub fn logout(seen: &[Seen]) -> Evidence<'_> {
    in_order(seen, &[(In, "35=5"), (Out, "35=5")])
}

/// FIX 4.2's answer names the firms only in its Text.
pub fn allocation(seen: &[Seen]) -> Evidence<'_> {
    exchange(seen, "35=J", In, tag::ALLOC_ID, |reply| {
        let names = |firm| reply.message.has(&format!("79={firm}")) || reply.message.get(tag::TEXT).contains(firm);
        reply.is_any(Out, &["35=AS|87=0", "35=P|87=0"]) && CROWD.into_iter().any(names)
    })
}

/// The first cross that has a fill which fits, and all of those fills.
pub fn cross(seen: &[Seen], fits: fn(&Seen, &CrossRecord) -> bool) -> Evidence<'_> {
    let mut fills = seen.iter().filter(|it| it.is_fill() && it.cross.as_ref().is_some_and(|cross| fits(it, cross)));
    let first = fills.next()?;
    let side = format!("11={}", first.message.get(tag::CL_ORD_ID));
    let request = seen.iter().find(|it| it.is_any(In, &["35=s", "35=PI"]) && it.message.has(&side))?;
    let is_of_it = |fill: &&Seen| request.message.has(&format!("11={}", fill.message.get(tag::CL_ORD_ID)));
    Some([request, first].into_iter().chain(fills.filter(is_of_it)).collect())
}

pub fn announced_cross(seen: &[Seen]) -> Evidence<'_> {
    let is_announced = |reply: &Seen| reply.is_any(Out, &["35=AI|297=0", "35=b|297=0"]);
    let announcement = exchange(seen, "35=R", In, tag::QUOTE_REQ_ID, is_announced)?;
    Some([announcement, cross(seen, |_, cross| cross.announcement.is_some())?].concat())
}

pub fn has_legs(cross: &CrossRecord) -> bool {
    !cross.product.instrument.legs().is_empty()
}

pub fn is_at_its_own_price(fill: &Seen) -> bool {
    fill.order.as_ref().is_some_and(|record| traded_price(fill) == Some(record.order.price))
}

/// Only a split trades at a price worse for a side than its own.
pub fn is_split(fill: &Seen) -> bool {
    let is_worse = |side: Side, own, traded| !side.accepts(own, traded);
    fill.order
        .as_ref()
        .zip(traded_price(fill))
        .is_some_and(|(it, traded)| is_worse(it.order.side, it.order.price, traded))
}

fn traded_price(fill: &Seen) -> Option<Price> {
    fill.message.get(tag::LAST_PX).parse().ok()
}
