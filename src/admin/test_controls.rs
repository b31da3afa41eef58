//! The routes that only a test venue has.

use std::time::{Duration, Instant};

use serde_json::{Value, json};

use super::{
    call::Call,
    field::{Kind, optional, required},
    problem::{Answer, Problem},
    replies::Shape::{self, Date, Flag, Integer, Object, Optional, Price, Text, Time},
    routes::{Route, change},
    wording::count,
};
use crate::{
    config::file::OperatorRole::Moc,
    engine::{
        Engine,
        faults::{Fault, OutboundFault},
        test_venue::{ClockMove, ControlError, MarketSettings},
        trading::Trading,
    },
    market::{self, OrderId, RejectCode, words},
};

const MAX_COUNT: u64 = 1_000_000;
const MAX_DELAY_MS: u64 = 600_000;
const MAX_RATE: u64 = 10_000;

/// How long an answer waits for the work that it set off.
const PATIENCE: Duration = Duration::from_secs(25);
const POLL_INTERVAL: Duration = Duration::from_micros(500);

words! {
    enum FaultKind {
        LoseOutbound = "lose_outbound",
        Garble = "garble",
        LoseInbound = "lose_inbound",
        Duplicate = "duplicate",
        Delay = "delay",
        Reject = "reject",
        Cut = "cut",
        Silence = "silence",
    }
}

const MESSAGE: Shape = Object(&[("message", Text)]);

const CLOCK: Shape = Object(&[
    ("time", Time),
    ("running", Flag),
    ("trade_date", Date),
    ("market_open", Flag),
    ("pending", Flag),
    ("message", Text),
]);

const FILLED: Shape = Object(&[
    ("trade", Optional(&Integer)),
    ("price", Optional(&Price)),
    ("quantity", Optional(&Integer)),
    ("leaves", Optional(&Integer)),
    ("pending", Flag),
    ("message", Text),
]);

pub static TEST_ROUTES: &[Route] = &[
    change("test-clock", ("POST", "/test/clock"), Moc, clock, "On a test venue: move, start or stop the clock")
        .giving(&CLOCK)
        .with(&[
            optional("time", Kind::Text, "Move it to this time, such as 2026-12-21T16:00:00-05:00"),
            optional("advance_seconds", Kind::Seconds, "Or move it on by this much"),
            optional("running", Kind::Flag, "Whether it runs from then on; as before by default"),
        ]),
    change("test-reset", ("POST", "/test/reset"), Moc, reset, "On a test venue: return to the first start")
        .giving(&MESSAGE),
    change("test-fill", ("POST", "/test/orders/{id}/fill"), Moc, fill, "On a test venue: trade with an order")
        .giving(&FILLED)
        .with(&[
            required("quantity", Kind::Number, "How many contracts"),
            optional("price", Kind::Text, "In dollars, as a string; the order's own by default"),
        ]),
    change("test-fault", ("POST", "/test/sessions/{id}/faults"), Moc, fault, "On a test venue: make a session fail")
        .giving(&MESSAGE)
        .with(&[
            required("kind", Kind::Choice(FaultKind::WORDS), "What goes wrong"),
            optional("count", Kind::Number, "For how many application messages; 1 by default"),
            optional("ms", Kind::Number, "For a delay: how long"),
            optional("code", Kind::Choice(RejectCode::WORDS), "For a reject: its code"),
        ]),
    change("test-market", ("POST", "/test/market"), Moc, simulate, "On a test venue: start or stop a simulated market")
        .giving(&Object(&[("pending", Flag), ("message", Text)]))
        .with(&[
            optional("seed", Kind::Number, "The same seed and clock give the same market"),
            optional("rate", Kind::Number, "Price moves in each second of the venue's time"),
            optional("stop", Kind::Flag, "Stop it, in place of the other two"),
        ]),
];

impl From<ControlError> for Problem {
    fn from(error: ControlError) -> Self {
        match error {
            ControlError::Field { field, why } => Self::bad_field(field, why),
            ControlError::Refused(refusal) => refusal.into(),
        }
    }
}

/// On a test venue, `time` is the venue's.
pub fn add_to_status(engine: &Engine<Trading>, status: &mut Value) {
    if let Some(test) = engine.app().test_venue() {
        status["time"] = json!(test.time(engine.registry().now));
        status["clock_running"] = test.is_running().into();
        status["simulating"] = test.is_simulating().into();
    }
}

/// Returns whether it came to hold in time.
fn wait_until(mut holds: impl FnMut() -> Answer<bool>) -> Answer<bool> {
    let began = Instant::now();
    while !holds()? {
        if began.elapsed() > PATIENCE {
            return Ok(false);
        }
        std::thread::sleep(POLL_INTERVAL);
    }
    Ok(true)
}

/// Returns whether all that is due by the time that the clock is set to has been done.
fn catch_up(call: &Call) -> Answer<bool> {
    let time = call.ask(|engine| engine.test_time())??;
    wait_until(|| call.ask(move |engine| engine.has_caught_up(time)))
}

fn within(call: &Call, name: &str, most: u64) -> Answer<Option<u32>> {
    match call.number(name) {
        Some(number) if !(1..=most).contains(&number) => {
            Err(Problem::bad_field(name, format!("must be from 1 to {most}")))
        }
        number => Ok(number.map(|number| number as u32)),
    }
}

fn clock(call: &Call) -> Answer {
    let running = call.arguments.get("running").and_then(Value::as_bool);
    let wanted = match (call.get::<market::Time>("time")?, call.seconds("advance_seconds")) {
        (Some(_), Some(_)) => return Err(Problem::bad_field("advance_seconds", "cannot be given with time")),
        (Some(time), None) => ClockMove::To(time),
        (None, Some(duration)) => ClockMove::By(duration),
        (None, None) if running.is_some() => ClockMove::By(Duration::ZERO),
        (None, None) => return Err(Problem::bad_field("time", "is required, or else advance_seconds or running")),
    };
    call.ask(move |engine| engine.move_clock(wanted, running))??;
    let is_done = catch_up(call)?;
    call.ask(move |engine| {
        // It logs out the sessions whose numbers start again each day.
        engine.tick().map_err(Problem::not_ready)?;
        let time = engine.test_time()?;
        let running = engine.app().test_venue().is_some_and(|test| test.is_running());
        let market = engine.app().gateway.market();
        let message = match (is_done, running) {
            (false, _) => format!("The clock is set to {time}, but what fell due is not all done yet."),
            (true, true) => format!("The clock runs from {time}."),
            (true, false) => format!("The clock stands at {time}."),
        };
        Ok(json!({
            "time": time, "running": running, "trade_date": market.conditions.trade_date,
            "market_open": market.is_open, "pending": !is_done, "message": message,
        }))
    })?
}

fn reset(call: &Call) -> Answer {
    call.ask(|engine| engine.ask_for_reset())??;
    // Between the two engines there is none to answer.
    let is_new = |engine: &mut Engine<Trading>| {
        engine.app().test_venue().is_some_and(|test| !test.is_reset_due()) && engine.app().gateway.is_linked()
    };
    if !wait_until(|| Ok(call.control.ask(is_new).unwrap_or(false)))? || !catch_up(call)? {
        return Err(Problem::not_ready("the venue is reset, but cannot trade yet: see its log"));
    }
    Ok(json!({ "message": "The venue is as it was at its first start." }))
}

fn fill(call: &Call) -> Answer {
    let order = OrderId(call.need("id")?);
    let quantity = call.number("quantity").unwrap_or_default();
    let price = call.get("price")?;
    let asked = call.ask(move |engine| engine.fill(order, quantity, price))??;
    let is_answered = wait_until(|| call.read(move |state| asked.is_answered(state)))? && catch_up(call)?;
    match call.read(move |state| asked.outcome(state))? {
        Some(filled) => {
            let contracts = count(filled.quantity.into(), "contract");
            Ok(json!({
                "trade": filled.trade, "price": filled.price, "quantity": filled.quantity, "leaves": filled.leaves,
                "pending": false, "message": format!("Order {order} traded {contracts} at {}.", filled.price),
            }))
        }
        None if is_answered => {
            Err(Problem::new(422, "UNKNOWN_ORDER", format!("the backend did not fill order {order}")))
        }
        None => {
            Ok(json!({ "pending": true, "message": "The house's order is sent, but the backend has not answered." }))
        }
    }
}

fn fault(call: &Call) -> Answer {
    let session: String = call.need("id")?;
    let kind: FaultKind = call.need("kind")?;
    for (field, owner) in [("ms", FaultKind::Delay), ("code", FaultKind::Reject)] {
        if kind != owner && call.arguments.contains_key(field) {
            return Err(Problem::bad_field(field, format!("is only for the kind {owner}")));
        }
    }
    let messages = within(call, "count", MAX_COUNT)?.unwrap_or(1);
    let fault = match kind {
        FaultKind::LoseOutbound => Fault::Outbound(OutboundFault::Lose),
        FaultKind::Garble => Fault::Outbound(OutboundFault::Garble),
        FaultKind::Duplicate => Fault::Outbound(OutboundFault::Duplicate),
        FaultKind::Delay => {
            let ms = within(call, "ms", MAX_DELAY_MS)?.ok_or_else(|| Problem::bad_field("ms", "is required"))?;
            Fault::Outbound(OutboundFault::Delay(Duration::from_millis(ms.into())))
        }
        FaultKind::LoseInbound => Fault::LoseInbound,
        FaultKind::Reject => Fault::Reject(call.need("code")?),
        FaultKind::Cut => Fault::Cut,
        FaultKind::Silence => Fault::Silence,
    };
    if fault.acts_at_once() && messages > 1 {
        return Err(Problem::bad_field("count", format!("must be 1, since {kind} acts at once")));
    }
    let when =
        if fault.acts_at_once() { "now".to_owned() } else { format!("for {}", count(messages.into(), "message")) };
    let message = format!("Session {session} has the fault {kind} {when}.");
    call.ask(move |engine| engine.add_fault(&session, fault, messages))??;
    Ok(json!({ "message": message }))
}

fn simulate(call: &Call) -> Answer {
    let given = ["seed", "rate"].into_iter().find(|&name| call.arguments.contains_key(name));
    let settings = match given {
        Some(name) if call.flag("stop") => return Err(Problem::bad_field(name, "cannot be given with stop")),
        None if call.flag("stop") => None,
        Some(_) | None => {
            let missing = |name| Problem::bad_field(name, "is required, unless stop is true");
            let seed = call.number("seed").ok_or_else(|| missing("seed"))?;
            Some(MarketSettings { seed, rate: within(call, "rate", MAX_RATE)?.ok_or_else(|| missing("rate"))? })
        }
    };
    call.ask(move |engine| engine.set_market(settings))??;
    let message = match settings {
        Some(_) => "The simulated market has begun. It moves as the venue's clock does.",
        None => "The simulated market has stopped, and its quotes are withdrawn.",
    };
    Ok(json!({ "pending": !catch_up(call)?, "message": message }))
}
