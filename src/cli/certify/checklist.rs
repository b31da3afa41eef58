//! What each role must be seen to do.

use self::Check::{Books as InBooks, Messages};
use super::{
    books::{Books, findings},
    evidence::{self, Evidence, cross, exchange, has_legs, in_order},
    seen::{
        Finding, Seen,
        Way::{In, Out},
    },
};
use crate::{
    fix::{Dialect, tag},
    market::{
        CancelCause, RejectCode,
        Role::{self, Clearing, DropCopy, FloorBroker, MarketData, MarketMaker, Participant, Risk},
    },
};

#[derive(Clone, Copy)]
pub struct Step {
    pub name: &'static str,
    pub instruction: &'static str,
    roles: &'static [Role],
    check: Check,
    in_standard: Form,
    in_box: Form,
}

#[derive(Clone, Copy)]
enum Check {
    Messages(fn(&[Seen]) -> Evidence<'_>),
    Books(for<'a> fn(&Books, &'a [Seen]) -> Finding<'a>),
}

/// A step in a dialect other than outcry.
#[derive(Clone, Copy)]
enum Form {
    Same,
    Instruction(&'static str),
    /// The dialect has no message for it.
    Absent,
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

const fn step(name: &'static str, roles: &'static [Role], instruction: &'static str, check: Check) -> Step {
    Step { name, instruction, roles, check, in_standard: Form::Same, in_box: Form::Same }
}

const fn kill_switch(roles: &'static [Role]) -> Step {
    step(
        "kill switch",
        roles,
        "Send an OrderMassCancelRequest that names your Participant ID.",
        Messages(evidence::kill_switch),
    )
    .in_standard("Send an OrderMassCancelRequest for your own firm.")
    .in_box("Send a UserRequest (BE) with 924=O.")
}

static STEPS: &[Step] = &[
    step("logon", ALL, "Log on.", Messages(|seen| in_order(seen, &[(In, "35=A"), (Out, "35=A")]))),
    step("heartbeat", ALL, "Answer our TestRequest with a Heartbeat that has its TestReqID.", Messages(evidence::answered_test_request)),
    step(
        "order",
        TRADERS,
        "Send a Day order in ACME for 2 or more, away from the prices that you will cross at. We trade 1 with it.",
        Messages(|seen| exchange(seen, "35=D", In, tag::CL_ORD_ID, Seen::is_fill)),
    ),
    kill_switch(&[Risk]),
    step(
        "trade request",
        &[Clearing],
        "Send a TradeCaptureReportRequest for all of the day's trades.",
        Messages(|seen| exchange(seen, "35=AD", In, tag::TRADE_REQUEST_ID, |reply| reply.is(Out, "35=AQ|749=0"))),
    ),
    step(
        "away market",
        &[MarketData],
        "Send a MarketDataSnapshotFullRefresh for a listed series.",
        Messages(|seen| {
            let is_taken = |it: &&Seen| it.is(In, "35=W") && !evidence::is_rejected(it, Out, seen);
            seen.iter().find(is_taken).map(|snapshot| vec![snapshot])
        }),
    ),
    step(
        "resend",
        ALL,
        "We lose one of your messages and ask for it. Send it again with PossDupFlag(43)=Y. \
         Only a session-level message may be gap-filled.",
        Messages(evidence::resend),
    ),
    step("gap recovery", ALL, "We withhold one of our messages. Ask for it with a ResendRequest.", Messages(evidence::gap_recovery)),
    step(
        "bust",
        &[Participant, MarketMaker, FloorBroker, DropCopy, Clearing],
        "We bust our trade. Take the report without rejecting it, and answer the TestRequest that follows.",
        Messages(evidence::bust),
    ),
    step(
        "replace",
        TRADERS,
        "Change an open order's price or size with an OrderCancelReplaceRequest.",
        Messages(|seen| exchange(seen, "35=G", In, tag::CL_ORD_ID, |reply| reply.is(Out, "35=8|150=5"))),
    ),
    step(
        "cancel",
        TRADERS,
        "Cancel an open order with an OrderCancelRequest.",
        Messages(|seen| exchange(seen, "35=F", In, tag::CL_ORD_ID, |reply| reply.is_cancel_for(CancelCause::Requested))),
    ),
    step(
        "fills on a bad line",
        TRADERS,
        "Send three Day orders in one BOLT series and on one side, each for a different size of 100 or more. We fill \
         them, duplicate one report, withhold one, bust one fill, and then cut your connection. Log on again without \
         a reset, and recover the fill that was stored meanwhile.",
        InBooks(findings::recovery),
    ),
    step(
        "position",
        TRADERS,
        "Send the one order that flattens your position in that BOLT series, at a price that your own orders do not reach.",
        InBooks(findings::position),
    ),
    step(
        "open orders",
        TRADERS,
        "Send an OrderCancelRequest for each of those three orders that is still open, and for none that is not.",
        InBooks(findings::open_orders),
    ),
    step(
        "quote",
        &[MarketMaker],
        "Send a MassQuote.",
        Messages(|seen| exchange(seen, "35=i", In, tag::QUOTE_ID, |reply| reply.is(Out, "35=b|297=0"))),
    )
    .not_in_box(),
    step(
        "QOO",
        &[FloorBroker],
        "Send a NewOrderCross in a listed series, priced on a tick.",
        Messages(|seen| cross(seen, |fill, it| evidence::is_at_its_own_price(fill) && !it.product.flex && !has_legs(it))),
    )
    .in_box("Send a floor trade (PI with 9383=R) in a listed series, priced on a tick."),
    step(
        "allocation",
        &[FloorBroker],
        "Send an AllocationInstruction that gives part of a cross to CROWD1, CROWD2 or CROWD3.",
        Messages(evidence::allocation),
    )
    .not_in_box(),
    step(
        "split price",
        &[FloorBroker],
        "Send a NewOrderCross for 2 or more, priced between two ticks, such as 1.275.",
        Messages(|seen| cross(seen, |fill, _| evidence::is_split(fill))),
    )
    .in_box("Send a floor trade for 2 or more, priced between two ticks, such as 1.275."),
    step("legs", &[FloorBroker], "Send a NewOrderCross with two or more legs.", Messages(|seen| cross(seen, |_, it| has_legs(it))))
        .in_box("Send a floor trade with 167=MLEG."),
    step(
        "announcement",
        &[FloorBroker],
        "Announce an order with a QuoteRequest, and then cross it with that QuoteReqID(131). \
         For FLEX, wait 3 seconds between them.",
        Messages(evidence::announced_cross),
    )
    .in_box("Announce an order with a QuoteRequest, and then send its floor trade. For FLEX, wait 3 seconds between them."),
    step("FOO", &[FloorBroker], "Send a NewOrderCross in a FLEX series.", Messages(|seen| cross(seen, |_, it| it.product.flex)))
        .in_box("Send a floor trade in a FLEX root, 1ACME or 2ACME."),
    step(
        "reject",
        TRADERS,
        "Send an order in ACME that breaks a rule, such as one priced at 1.01.",
        Messages(|seen| {
            let is_deliberate = |code| ![RejectCode::LockedOut, RejectCode::DuplicateId].contains(&code);
            exchange(seen, "35=D", In, tag::CL_ORD_ID, |reply| reply.reject_code().is_some_and(is_deliberate))
        }),
    ),
    step(
        "Session Order",
        TRADERS,
        "Send an order with 59=W, disconnect, log on again without a reset, and recover its cancel.",
        Messages(|seen| exchange(seen, "35=D", In, tag::CL_ORD_ID, |reply| reply.is_cancel_for(CancelCause::Disconnect))),
    )
    .in_standard("Send an order with 18=Q, or 18=o in FIX 5.0. Disconnect, log on again without a reset, and recover its cancel."),
    kill_switch(TRADERS),
    step(
        "lock-out",
        WITH_KILL_SWITCH,
        "Send an OrderMassCancelRequest with LockOut(20004)=Y. Do this after every step above.",
        Messages(evidence::lock_out),
    )
    .in_box("Send a UserRequest (BE) with 924=L. Do this after every step above."),
    step(
        "order while locked out",
        TRADERS,
        "Send an order, which we refuse.",
        Messages(|seen| exchange(seen, "35=D", In, tag::CL_ORD_ID, |it| it.reject_code() == Some(RejectCode::LockedOut))),
    ),
    step(
        LAST_STEP,
        WITH_KILL_SWITCH,
        "Log out, which now ends the certification.",
        Messages(|seen| evidence::logout(&seen[seen.iter().position(Seen::is_lock_out)?..])),
    ),
    step(LAST_STEP, &[DropCopy, Clearing, MarketData], "Log out, which ends the certification.", Messages(evidence::logout)),
];

pub fn steps(role: Role, dialect: Dialect) -> Vec<Step> {
    let in_dialect = |step: &Step| {
        let form = match dialect {
            Dialect::Outcry => Form::Same,
            Dialect::Standard => step.in_standard,
            Dialect::Box => step.in_box,
        };
        match form {
            Form::Same => Some(*step),
            Form::Instruction(instruction) => Some(Step { instruction, ..*step }),
            Form::Absent => None,
        }
    };
    STEPS.iter().filter(|step| step.roles.contains(&role)).filter_map(in_dialect).collect()
}

impl Step {
    const fn in_standard(self, instruction: &'static str) -> Self {
        Self { in_standard: Form::Instruction(instruction), ..self }
    }

    const fn in_box(self, instruction: &'static str) -> Self {
        Self { in_box: Form::Instruction(instruction), ..self }
    }

    const fn not_in_box(self) -> Self {
        Self { in_box: Form::Absent, ..self }
    }

    pub fn find<'a>(&self, transcript: &'a [Seen], books: &Books) -> Finding<'a> {
        match self.check {
            Messages(evidence) => evidence(transcript).map_or(Finding::NotSeen, Finding::Passed),
            InBooks(finding) => finding(books, transcript),
        }
    }

    pub fn judge<'a>(&self, transcript: &'a [Seen], books: &Books) -> Verdict<'a> {
        let (failure, evidence) = match self.find(transcript, books) {
            Finding::Passed(evidence) => (None, evidence),
            Finding::Failed(why, evidence) => (Some(why), evidence),
            Finding::NotSeen => {
                let last = transcript[transcript.len().saturating_sub(4)..].iter().collect();
                (Some(format!("Not seen: {}", self.instruction)), last)
            }
        };
        Verdict { name: self.name, failure, evidence }
    }
}
