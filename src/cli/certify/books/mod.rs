//! Checking the client's books. Three of its orders get fills that it cannot guess, over a bad line. It then shows what
//! it has booked, by flattening its position and cancelling what it believes is open.

pub mod findings;
mod sizes;

use anyhow::Result;

use self::sizes::{SMALLEST_ORDER, Sizes};
use super::{
    house::{is_resting_order, trade_and_bust},
    seen::{Seen, Way},
};
use crate::{
    admin::Control,
    engine::{
        Engine,
        faults::{Fault, OutboundFault},
        test_venue::ControlError,
        trading::Trading,
    },
    fix::tag,
    market::{Order, SessionId},
};

/// Nothing else in the checklist trades in it.
pub const CLASS: &str = "BOLT";

pub struct Books {
    session: String,
    random: fastrand::Rng,
    stage: Stage,
}

enum Stage {
    /// The client's orders so far.
    Collecting(Vec<Order>),
    Busted(Plan),
    /// Until the client answers a TestRequest with this ID or a later one.
    Withheld {
        plan: Plan,
        test_request: u64,
    },
    /// All the fills have been made. The client's answer is in the transcript from `since` on.
    Done {
        plan: Plan,
        since: usize,
    },
    /// The venue refused a step, for this reason.
    Abandoned(String),
}

#[derive(Clone, Copy)]
struct Plan {
    sizes: Sizes,
    /// It has the ordinary fill, and then the busted one.
    with_bust: Order,
    /// It has the duplicated fill, and the withheld one completes it.
    completed: Order,
    filled_while_away: Order,
}

pub fn is_for_books(order: &Order) -> bool {
    order.series.class.as_str() == CLASS
}

impl Books {
    pub fn new(session: &str) -> Self {
        Self { session: session.to_owned(), random: fastrand::Rng::new(), stage: Stage::Collecting(Vec::new()) }
    }

    /// Call this after each message, which is the last of the transcript.
    pub fn go_on(&mut self, control: &Control, transcript: &[Seen]) -> Result<()> {
        let Some(seen) = transcript.last() else { return Ok(()) };
        let name = self.session.clone();
        let stepped = match &mut self.stage {
            Stage::Collecting(orders) => {
                collect(orders, seen);
                self.random.shuffle(orders);
                let [with_bust, completed, filled_while_away] = orders[..] else { return Ok(()) };
                let sizes = Sizes::choose(&mut self.random, completed.quantity);
                let plan = Plan { sizes, with_bust, completed, filled_while_away };
                control.ask(move |engine| plan.fill_and_bust(engine).map(Some))?
            }
            &mut Stage::Busted(plan) => control.ask(move |engine| plan.duplicate_and_withhold(engine, &name))?,
            &mut Stage::Withheld { plan, test_request } => {
                if !seen.is(Way::In, "35=0") || seen.message.number(tag::TEST_REQ_ID) < Some(test_request) {
                    return Ok(());
                }
                let since = transcript.len();
                control.ask(move |engine| {
                    plan.fill_while_away(engine, &name).map(|()| Some(Stage::Done { plan, since }))
                })?
            }
            &mut Stage::Done { plan, since } => {
                // The client is then flat, if its books were right. An order that has gone needs no fill.
                let flattening = findings::flattening(&plan, &transcript[since..]).filter(|&it| std::ptr::eq(it, seen));
                if let Some(record) = flattening.and_then(|seen| seen.order.as_ref()) {
                    let (id, leaves) = (record.order.id, record.leaves_qty());
                    control.ask(move |engine| _ = engine.fill(id, leaves.into(), None))?;
                }
                return Ok(());
            }
            Stage::Abandoned(_) => return Ok(()),
        };
        match stepped {
            Ok(None) => {}
            Ok(Some(stage)) => self.stage = stage,
            Err(why) => self.stage = Stage::Abandoned(why.to_string()),
        }
        Ok(())
    }
}

/// They are in the series and on the side of the first, and each is still as it was entered or replaced.
fn collect(orders: &mut Vec<Order>, seen: &Seen) {
    let Some(record) = &seen.order else { return };
    let order = record.order;
    orders.retain(|known| known.id != order.id);
    let is_like_the_others = orders.iter().all(|known| known.series == order.series && known.side == order.side);
    let is_whole = record.filled == 0 && order.quantity >= SMALLEST_ORDER;
    if is_for_books(&order) && is_resting_order(record) && is_whole && is_like_the_others {
        orders.push(order);
    }
}

impl Plan {
    fn fill_and_bust(self, engine: &mut Engine<Trading>) -> Result<Stage, ControlError> {
        engine.fill(self.with_bust.id, self.sizes.ordinary.into(), None)?;
        trade_and_bust(engine, self.with_bust.id, self.sizes.busted)?;
        Ok(Stage::Busted(self))
    }

    /// `None` unless the next messages to the client would be these two fills, which the faults are meant for.
    fn duplicate_and_withhold(self, engine: &mut Engine<Trading>, name: &str) -> Result<Option<Stage>, ControlError> {
        let is_idle = |&session: &SessionId| {
            let is_active = engine.fix_session(session).is_some_and(|it| it.leaving().is_none());
            is_active && engine.registry().slot(session).output.unsent() == 0
        };
        let Some(session) = engine.find(name).filter(is_idle) else { return Ok(None) };
        let Sizes { duplicated, withheld, .. } = self.sizes;
        for (size, fault) in [(duplicated, OutboundFault::Duplicate), (withheld, OutboundFault::Lose)] {
            engine.fill(self.completed.id, size.into(), None)?;
            engine.add_fault(name, Fault::Outbound(fault), 1)?;
        }
        // It shows the gap at once. Its TestReqID is its own number.
        let test_request = engine.registry().slot(session).record.next_out;
        engine.send_test_request(session);
        Ok(Some(Stage::Withheld { plan: self, test_request }))
    }

    fn fill_while_away(self, engine: &mut Engine<Trading>, name: &str) -> Result<(), ControlError> {
        if engine.find(name).is_some_and(|session| engine.fix_session(session).is_some()) {
            engine.add_fault(name, Fault::Cut, 1)?;
        }
        engine.fill(self.filled_while_away.id, self.sizes.while_away.into(), None).map(drop)
    }
}
