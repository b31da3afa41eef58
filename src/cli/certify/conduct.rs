//! What a client must never be seen to do.

use std::collections::HashMap;

use super::{
    checklist::Verdict,
    seen::{Seen, Way},
};
use crate::fix::tag;

struct Rule {
    name: &'static str,
    failure: &'static str,
    breaches: fn(&[Seen]) -> Vec<&Seen>,
}

const RULES: [Rule; 4] = [
    Rule {
        name: "clean session",
        failure: "A message was garbled or rejected, or the venue had to end the session.",
        breaches: rejects,
    },
    Rule {
        name: "no skipped numbers",
        failure: "The client skipped sequence numbers while it was logged on. The venue cannot tell that from lost orders.",
        breaches: skipped_numbers,
    },
    Rule {
        name: "no reused IDs",
        failure: "The client used one ID for two requests. An ID is used up for the day, even by a reject.",
        breaches: reused_ids,
    },
    Rule {
        name: "no repeated order",
        failure: "The client sent an order again after its acknowledgement was resent. \
                  PossDupFlag(43)=Y on a report means that the order was received.",
        breaches: repeated_order,
    },
];

pub fn judge(transcript: &[Seen]) -> impl Iterator<Item = Verdict<'_>> {
    RULES.iter().map(|rule| {
        let evidence = (rule.breaches)(transcript);
        Verdict { name: rule.name, failure: (!evidence.is_empty()).then(|| rule.failure.to_owned()), evidence }
    })
}

fn rejects(transcript: &[Seen]) -> Vec<&Seen> {
    let is_fault = |seen: &&Seen| {
        let message = &seen.message;
        seen.way == Way::Garbled
            || message.has("35=3")
            || message.has("35=j")
            || (seen.is(Way::Out, "35=5") && !message.get(tag::TEXT).is_empty())
    };
    transcript.iter().filter(is_fault).collect()
}

/// A Logon may skip, since an engine numbers what it is given to send while it is away.
fn skipped_numbers(transcript: &[Seen]) -> Vec<&Seen> {
    let mut breaches = Vec::new();
    let mut last: Option<(u64, &Seen)> = None;
    for seen in transcript.iter().filter(|seen| seen.is_from_client()) {
        let Some(number) = seen.message.number(tag::MSG_SEQ_NUM) else { continue };
        // A SequenceReset stands for every number below its NewSeqNo.
        let highest = seen.message.number(tag::NEW_SEQ_NO).map_or(number, |next| next.saturating_sub(1));
        match last.filter(|_| !seen.message.has("35=A")) {
            Some((before, _)) if highest <= before => continue,
            Some((before, previous)) if highest - before > 1 => breaches.extend([previous, seen]),
            Some(_) | None => {}
        }
        last = Some((highest, seen));
    }
    breaches
}

fn reused_ids(transcript: &[Seen]) -> Vec<&Seen> {
    let new_ids = [
        ("D", "11="),
        ("F", "11="),
        ("G", "11="),
        ("q", "11="),
        ("s", "11="),
        ("s", "548="),
        ("R", "131="),
        ("PI", "11="),
        ("BE", "923="),
    ];
    let mut first_use = HashMap::new();
    let mut breaches = Vec::new();
    let is_new = |seen: &&Seen| seen.is_from_client() && !seen.message.has("43=Y") && !seen.message.has("97=Y");
    for seen in transcript.iter().filter(is_new) {
        let msg_type = seen.message.get(tag::MSG_TYPE);
        let is_id =
            |field: &&[u8]| new_ids.iter().any(|&(of, tag)| of == msg_type && field.starts_with(tag.as_bytes()));
        for id in seen.message.fields().filter(is_id) {
            if let Some(first) = first_use.insert(id, seen) {
                breaches.extend([first, seen]);
            }
        }
    }
    breaches
}

/// Under its old ID or a new one, for as long as the first has not been cancelled or replaced.
fn repeated_order(transcript: &[Seen]) -> Vec<&Seen> {
    let find = || {
        let withheld = &transcript.iter().find(|seen| seen.is(Way::Withheld, "35=8"))?.message;
        let cl_ord_id = format!("11={}", withheld.get(tag::CL_ORD_ID));
        let order = transcript.iter().find(|seen| seen.is(Way::In, &cl_ord_id))?;
        let resent = format!("34={}|43=Y", withheld.get(tag::MSG_SEQ_NUM));
        let since = &transcript[transcript.iter().position(|seen| seen.is(Way::Out, &resent))?..];
        let order_id = format!("37={}", withheld.get(tag::ORDER_ID));
        let ends_it =
            |seen: &Seen| seen.is(Way::Out, &order_id) && (seen.message.has("150=4") || seen.message.has("150=5"));
        let ids = ["11=", "548="];
        let mut while_open = since.iter().take_while(|seen| !ends_it(seen) && !seen.is_killed());
        let repeat = while_open
            .find(|seen| seen.is_from_client() && !seen.message.has("43=Y") && seen.terms(&ids) == order.terms(&ids))?;
        Some(vec![order, &since[0], repeat])
    };
    find().unwrap_or_default()
}
