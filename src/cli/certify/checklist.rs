//! What each role must be seen to do.

use std::collections::HashSet;

use super::relay::{
    Seen,
    Way::{self, Garbled, In, Out, Withheld},
};
use crate::{fix::tag, market::Role};

type Evidence<'a> = Option<Vec<&'a Seen>>;

pub struct Step {
    pub name: &'static str,
    pub instruction: &'static str,
    roles: &'static [Role],
    pub evidence: fn(&[Seen]) -> Evidence<'_>,
}

pub struct Verdict<'a> {
    pub name: &'static str,
    pub failure: Option<String>,
    pub evidence: Vec<&'a Seen>,
}

const ALL: &[Role] = &[Role::Participant, Role::MarketMaker, Role::FloorBroker, Role::Risk];
const TRADERS: &[Role] = &[Role::Participant, Role::MarketMaker, Role::FloorBroker];
const BROKER: &[Role] = &[Role::FloorBroker];

static STEPS: [Step; 14] = [
    Step {
        name: "logon",
        instruction: "Log on.",
        roles: ALL,
        evidence: |seen| in_order(seen, &[(In, "35=A"), (Out, "35=A")]),
    },
    Step {
        name: "heartbeat",
        instruction: "Answer our TestRequest with a Heartbeat that has its TestReqID.",
        roles: ALL,
        evidence: |seen| exchange(seen, "35=1", Out, tag::TEST_REQ_ID, |reply| reply.is(In, "35=0")),
    },
    Step {
        name: "order",
        instruction: "Send a Day order for 2 or more, away from the prices that you will cross at. We trade 1 with it.",
        roles: TRADERS,
        evidence: |seen| exchange(seen, "35=D", In, tag::CL_ORD_ID, is_fill),
    },
    Step {
        name: "gap recovery",
        instruction: "We withhold our first answer to a request. Ask for it with a ResendRequest.",
        roles: ALL,
        evidence: |seen| {
            let lost = seen.iter().position(|seen| seen.way == Withheld)?;
            let again = format!("34={}|43=Y", seen[lost].message.get(tag::MSG_SEQ_NUM));
            in_order(&seen[lost..], &[(Withheld, ""), (In, "35=2"), (Out, &again)])
        },
    },
    Step {
        name: "quote",
        instruction: "Send a MassQuote.",
        roles: &[Role::MarketMaker],
        evidence: |seen| exchange(seen, "35=i", In, tag::QUOTE_ID, |reply| reply.is(Out, "35=b|297=0")),
    },
    Step {
        name: "QOO",
        instruction: "Send a NewOrderCross in a listed series, priced on a tick.",
        roles: BROKER,
        evidence: |seen| cross(seen, |fill| !fill.message.has("1244=Y") && !is_split(fill)),
    },
    Step {
        name: "split price",
        instruction: "Send a NewOrderCross for 2 or more, priced between two ticks, such as 1.275.",
        roles: BROKER,
        evidence: |seen| cross(seen, is_split),
    },
    Step {
        name: "FOO",
        instruction: "Send a NewOrderCross in a FLEX series.",
        roles: BROKER,
        evidence: |seen| cross(seen, |fill| fill.message.has("1244=Y")),
    },
    Step {
        name: "reject",
        instruction: "Send an order that breaks a rule, such as one priced at 1.01.",
        roles: TRADERS,
        evidence: |seen| {
            exchange(seen, "35=D", In, tag::CL_ORD_ID, |reply| {
                reply.is(Out, "150=8") && !reply.message.has("20005=LOCKED_OUT")
            })
        },
    },
    Step {
        name: "Session Order",
        instruction: "Send an order with 59=W, disconnect, log on again without a reset, and recover its cancel.",
        roles: TRADERS,
        evidence: |seen| exchange(seen, "35=D", In, tag::CL_ORD_ID, |reply| reply.is(Out, "150=4|20006=DISCONNECT")),
    },
    Step {
        name: "kill switch",
        instruction: "Send an OrderMassCancelRequest that names your Participant ID.",
        roles: ALL,
        evidence: |seen| exchange(seen, "35=q", In, tag::CL_ORD_ID, is_killed),
    },
    Step {
        name: "lock-out",
        instruction: "Send one with LockOut(20004)=Y. Do this after every step above.",
        roles: ALL,
        evidence: |seen| exchange(seen, "35=q|20004=Y", In, tag::CL_ORD_ID, is_killed),
    },
    Step {
        name: "order while locked out",
        instruction: "Send an order, which we refuse.",
        roles: TRADERS,
        evidence: |seen| exchange(seen, "35=D", In, tag::CL_ORD_ID, |reply| reply.is(Out, "20005=LOCKED_OUT")),
    },
    Step {
        name: "logout",
        instruction: "Log out.",
        roles: ALL,
        evidence: |seen| {
            in_order(&seen[seen.iter().position(|seen| seen.is(In, "20004=Y"))?..], &[(In, "35=5"), (Out, "35=5")])
        },
    },
];

pub fn for_role(role: Role) -> Option<Vec<&'static Step>> {
    ALL.contains(&role).then(|| STEPS.iter().filter(|step| step.roles.contains(&role)).collect())
}

/// Each step, and then the client's conduct throughout.
pub fn judge<'a>(steps: &[&Step], transcript: &'a [Seen]) -> Vec<Verdict<'a>> {
    let verdicts = steps.iter().map(|step| match (step.evidence)(transcript) {
        Some(evidence) => Verdict { name: step.name, failure: None, evidence },
        None => {
            let last_few = transcript[transcript.len().saturating_sub(4)..].iter().collect();
            Verdict { name: step.name, failure: Some(format!("Not seen: {}", step.instruction)), evidence: last_few }
        }
    });
    let is_fault = |seen: &&Seen| {
        let message = &seen.message;
        seen.way == Garbled
            || message.has("35=3")
            || message.has("35=j")
            || (seen.is(Out, "35=5") && !message.get(tag::TEXT).is_empty())
    };
    let faults: Vec<_> = transcript.iter().filter(is_fault).collect();
    let failure = (!faults.is_empty())
        .then(|| "A message was garbled or rejected, or the venue had to end the session.".to_owned());
    verdicts.chain([Verdict { name: "clean session", failure, evidence: faults }]).collect()
}

fn in_order<'a>(seen: &'a [Seen], wanted: &[(Way, &str)]) -> Evidence<'a> {
    let mut rest = seen.iter();
    wanted
        .iter()
        .map(|&(way, fields)| rest.find(|seen| if way == Withheld { seen.way == way } else { seen.is(way, fields) }))
        .collect()
}

/// A request, and the replies that share its `id` and pass `is_reply`.
fn exchange<'a>(
    seen: &'a [Seen],
    request: &str,
    way: Way,
    id: crate::fix::Tag,
    is_reply: impl Fn(&Seen) -> bool,
) -> Evidence<'a> {
    let replies: Vec<_> = seen.iter().filter(|seen| is_reply(seen)).collect();
    let ids: HashSet<_> = replies.iter().map(|reply| reply.message.get(id)).collect();
    let request = seen.iter().find(|seen| seen.is(way, request) && ids.contains(&seen.message.get(id)))?;
    let its_replies = replies.into_iter().filter(|reply| reply.message.get(id) == request.message.get(id));
    Some([request].into_iter().chain(its_replies).collect())
}

fn cross(seen: &[Seen], fits: fn(&Seen) -> bool) -> Evidence<'_> {
    exchange(seen, "35=s", In, tag::CROSS_ID, |reply| {
        is_fill(reply) && !reply.message.get(tag::CROSS_ID).is_empty() && fits(reply)
    })
}

fn is_fill(seen: &Seen) -> bool {
    seen.is(Out, "35=8") && !seen.message.get(tag::LAST_QTY).is_empty()
}

/// Only a split trades at a price worse for a side than its own.
fn is_split(fill: &Seen) -> bool {
    let [price, traded] =
        [tag::PRICE, tag::LAST_PX].map(|tag| fill.message.get(tag).parse::<crate::market::Price>().ok());
    if fill.message.has("54=1") { traded > price } else { traded < price }
}

fn is_killed(seen: &Seen) -> bool {
    seen.is(Out, "35=r") && !seen.message.has("531=0")
}
