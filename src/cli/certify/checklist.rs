//! What each role must be seen to do.

use std::collections::HashSet;

use super::{
    house::CROWD,
    relay::{
        Seen,
        Way::{self, In, Lost, Out, Withheld},
    },
};
use crate::{
    fix::tag,
    market::Role::{self, Clearing, DropCopy, FloorBroker, MarketData, MarketMaker, Participant, Risk},
};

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

const ALL: &[Role] = &[Participant, MarketMaker, FloorBroker, Risk, DropCopy, Clearing, MarketData];
const TRADERS: &[Role] = &[Participant, MarketMaker, FloorBroker];
const WITH_KILL_SWITCH: &[Role] = &[Participant, MarketMaker, FloorBroker, Risk];

/// The certification ends when this step is passed.
pub const LAST_STEP: &str = "logout";

static STEPS: [Step; 25] = [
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
        evidence: answered_test_request,
    },
    Step {
        name: "order",
        instruction: "Send a Day order for 2 or more, away from the prices that you will cross at. We trade 1 with it.",
        roles: TRADERS,
        evidence: |seen| exchange(seen, "35=D", In, tag::CL_ORD_ID, is_fill),
    },
    Step {
        name: "kill switch",
        instruction: "Send an OrderMassCancelRequest that names your Participant ID.",
        roles: &[Risk],
        evidence: kill_switch,
    },
    Step {
        name: "trade request",
        instruction: "Send a TradeCaptureReportRequest for all of the day's trades.",
        roles: &[Clearing],
        evidence: |seen| exchange(seen, "35=AD", In, tag::TRADE_REQUEST_ID, |reply| reply.is(Out, "35=AQ|749=0")),
    },
    Step {
        name: "away market",
        instruction: "Send a MarketDataSnapshotFullRefresh for a listed series.",
        roles: &[MarketData],
        evidence: |seen| {
            let is_taken = |it: &&Seen| it.is(In, "35=W") && !is_rejected(it, Out, seen);
            seen.iter().find(is_taken).map(|snapshot| vec![snapshot])
        },
    },
    Step {
        name: "resend",
        instruction: "We lose one of your messages and ask for it. Send it again with PossDupFlag(43)=Y. \
                      Only a session-level message may be gap-filled.",
        roles: ALL,
        evidence: resend,
    },
    Step {
        name: "gap recovery",
        instruction: "We withhold one of our messages. Ask for it with a ResendRequest.",
        roles: ALL,
        evidence: |seen| {
            let withheld = seen.iter().position(|seen| seen.way == Withheld)?;
            let again = format!("34={}|43=Y", seen[withheld].message.get(tag::MSG_SEQ_NUM));
            in_order(&seen[withheld..], &[(Withheld, ""), (In, "35=2"), (Out, &again)])
        },
    },
    Step {
        name: "bust",
        instruction: "We bust our trade. Take the report without rejecting it, and answer the TestRequest that follows.",
        roles: &[Participant, MarketMaker, FloorBroker, DropCopy, Clearing],
        evidence: |seen| {
            let bust = seen.iter().position(Seen::is_bust).filter(|&bust| !is_rejected(&seen[bust], In, seen))?;
            Some([vec![&seen[bust]], answered_test_request(&seen[bust..])?].concat())
        },
    },
    Step {
        name: "replace",
        instruction: "Change an open order's price or size with an OrderCancelReplaceRequest.",
        roles: TRADERS,
        evidence: |seen| exchange(seen, "35=G", In, tag::CL_ORD_ID, |reply| reply.is(Out, "35=8|150=5")),
    },
    Step {
        name: "cancel",
        instruction: "Cancel an open order with an OrderCancelRequest.",
        roles: TRADERS,
        evidence: |seen| exchange(seen, "35=F", In, tag::CL_ORD_ID, |reply| reply.is(Out, "150=4|20006=REQUESTED")),
    },
    Step {
        name: "quote",
        instruction: "Send a MassQuote.",
        roles: &[MarketMaker],
        evidence: |seen| exchange(seen, "35=i", In, tag::QUOTE_ID, |reply| reply.is(Out, "35=b|297=0")),
    },
    Step {
        name: "QOO",
        instruction: "Send a NewOrderCross in a listed series, priced on a tick.",
        roles: &[FloorBroker],
        evidence: |seen| {
            cross(seen, "35=s", |fill| {
                let is_at_its_price = fill.message.get(tag::LAST_PX) == fill.message.get(tag::PRICE);
                is_at_its_price && !fill.message.has("1244=Y") && !has_legs(fill)
            })
        },
    },
    Step {
        name: "allocation",
        instruction: "Send an AllocationInstruction that gives part of a cross to CROWD1, CROWD2 or CROWD3.",
        roles: &[FloorBroker],
        evidence: |seen| {
            exchange(seen, "35=J", In, tag::ALLOC_ID, |reply| {
                reply.is(Out, "35=AS|87=0") && CROWD.iter().any(|firm| reply.message.has(&format!("79={firm}")))
            })
        },
    },
    Step {
        name: "split price",
        instruction: "Send a NewOrderCross for 2 or more, priced between two ticks, such as 1.275.",
        roles: &[FloorBroker],
        evidence: |seen| cross(seen, "35=s", is_split),
    },
    Step {
        name: "legs",
        instruction: "Send a NewOrderCross with two or more legs.",
        roles: &[FloorBroker],
        evidence: |seen| cross(seen, "35=s", has_legs),
    },
    Step {
        name: "announcement",
        instruction: "Announce an order with a QuoteRequest, and then cross it with that QuoteReqID(131). \
                      For FLEX, wait 3 seconds between them.",
        roles: &[FloorBroker],
        evidence: |seen| {
            seen.iter().filter(|reply| reply.is(Out, "35=AI|297=0")).find_map(|reply| {
                let id = format!("131={}", reply.message.get(tag::QUOTE_REQ_ID));
                let announced = in_order(seen, &[(In, &format!("35=R|{id}")), (Out, &format!("35=AI|{id}"))])?;
                Some([announced, cross(seen, &format!("35=s|{id}"), |_| true)?].concat())
            })
        },
    },
    Step {
        name: "FOO",
        instruction: "Send a NewOrderCross in a FLEX series.",
        roles: &[FloorBroker],
        evidence: |seen| cross(seen, "35=s", |fill| fill.message.has("1244=Y")),
    },
    Step {
        name: "reject",
        instruction: "Send an order that breaks a rule, such as one priced at 1.01.",
        roles: TRADERS,
        evidence: |seen| {
            exchange(seen, "35=D", In, tag::CL_ORD_ID, |reply| {
                let is_deliberate = !["LOCKED_OUT", "DUPLICATE_ID"].contains(&&*reply.message.get(tag::REJECT_CODE));
                reply.is(Out, "150=8") && is_deliberate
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
        roles: TRADERS,
        evidence: kill_switch,
    },
    Step {
        name: "lock-out",
        instruction: "Send an OrderMassCancelRequest with LockOut(20004)=Y. Do this after every step above.",
        roles: WITH_KILL_SWITCH,
        evidence: |seen| exchange(seen, "35=q|20004=Y", In, tag::CL_ORD_ID, is_killed),
    },
    Step {
        name: "order while locked out",
        instruction: "Send an order, which we refuse.",
        roles: TRADERS,
        evidence: |seen| exchange(seen, "35=D", In, tag::CL_ORD_ID, |reply| reply.is(Out, "20005=LOCKED_OUT")),
    },
    Step {
        name: LAST_STEP,
        instruction: "Log out, which now ends the certification.",
        roles: WITH_KILL_SWITCH,
        evidence: |seen| logout(&seen[seen.iter().position(|seen| seen.is(In, "20004=Y"))?..]),
    },
    Step {
        name: LAST_STEP,
        instruction: "Log out, which ends the certification.",
        roles: &[DropCopy, Clearing, MarketData],
        evidence: logout,
    },
];

pub fn for_role(role: Role) -> Vec<&'static Step> {
    STEPS.iter().filter(|step| step.roles.contains(&role)).collect()
}

impl Step {
    pub fn judge<'a>(&self, transcript: &'a [Seen]) -> Verdict<'a> {
        match (self.evidence)(transcript) {
            Some(evidence) => Verdict { name: self.name, failure: None, evidence },
            None => Verdict {
                name: self.name,
                failure: Some(format!("Not seen: {}", self.instruction)),
                evidence: transcript[transcript.len().saturating_sub(4)..].iter().collect(),
            },
        }
    }
}

fn answered_test_request(seen: &[Seen]) -> Evidence<'_> {
    exchange(seen, "35=1", Out, tag::TEST_REQ_ID, |reply| reply.is(In, "35=0"))
}

fn kill_switch(seen: &[Seen]) -> Evidence<'_> {
    exchange(seen, "35=q", In, tag::CL_ORD_ID, is_killed)
}

fn logout(seen: &[Seen]) -> Evidence<'_> {
    in_order(seen, &[(In, "35=5"), (Out, "35=5")])
}

fn resend(seen: &[Seen]) -> Evidence<'_> {
    let seen = &seen[seen.iter().position(|seen| seen.way == Lost)?..];
    let again = format!("34={}|43=Y", seen[0].message.get(tag::MSG_SEQ_NUM));
    let evidence = in_order(seen, &[(Lost, ""), (Out, "35=2"), (In, &again)])?;
    let [lost, _, resent] = evidence[..] else { return None };
    (lost.message.has("35=0") || lost.terms(&[]) == resent.terms(&[])).then_some(evidence)
}

/// `way` is that of the reject.
fn is_rejected(message: &Seen, way: Way, seen: &[Seen]) -> bool {
    let number = message.message.get(tag::MSG_SEQ_NUM);
    let rejects = ["3", "j"].map(|msg_type| format!("35={msg_type}|45={number}"));
    seen.iter().any(|seen| rejects.iter().any(|reject| seen.is(way, reject)))
}

/// No fields stand for any message.
fn in_order<'a>(seen: &'a [Seen], wanted: &[(Way, &str)]) -> Evidence<'a> {
    let mut rest = seen.iter();
    wanted
        .iter()
        .map(|&(way, fields)| rest.find(|seen| if fields.is_empty() { seen.way == way } else { seen.is(way, fields) }))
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

fn cross<'a>(seen: &'a [Seen], request: &str, fits: fn(&Seen) -> bool) -> Evidence<'a> {
    exchange(seen, request, In, tag::CROSS_ID, |reply| {
        is_fill(reply) && !reply.message.get(tag::CROSS_ID).is_empty() && fits(reply)
    })
}

fn is_fill(seen: &Seen) -> bool {
    seen.is(Out, "35=8") && !seen.message.get(tag::LAST_QTY).is_empty()
}

fn has_legs(fill: &Seen) -> bool {
    fill.message.has("442=3")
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
