//! An order, a replace or a cancel that a backend in this process can carry out at once.
//!
//! It makes the same two facts as any command. But if the result needs no check, the command never joins those that are pending.

use super::{BackendConnection, outcome_check};
use crate::{
    gateway::{Gateway, Outlet},
    market::{CancelCause, Command, Event, OrderId},
    state::fact::{Fact, Instruction},
};

/// They are kept only for their capacity.
#[derive(Default)]
pub struct Spare {
    orders: Vec<OrderId>,
    events: Vec<Event>,
}

impl Gateway {
    /// As [`send`](Self::send), and then [`run_local_backend`](Self::run_local_backend) if nothing else is waiting.
    #[inline(always)]
    pub(in crate::gateway) fn send_for_order(&mut self, instruction: Instruction, out: &mut impl Outlet) {
        let sent = Fact::CommandSent { instruction };
        if self.carry_out_at_once(&sent, out).is_none() {
            self.send_fact(sent, out);
        }
    }

    /// It does nothing, and returns `None`, unless the backend is idle and nothing else needs to see the command.
    #[inline(never)]
    fn carry_out_at_once(&mut self, sent: &Fact, out: &mut impl Outlet) -> Option<()> {
        let is_idle = self.is_linked() && self.state.backend.pending.is_empty() && !self.is_sweeping();
        (is_idle && self.market_data.is_none() && self.link.adapter.is_none()).then_some(())?;
        let (BackendConnection::Local(backend), Fact::CommandSent { instruction }) = (&mut self.link.backend, sent)
        else {
            return None;
        };
        let spare = &mut self.link.spare;
        let command = match instruction {
            Instruction::Enter { order, .. } => Command::Enter(instruction.as_sent(*order)),
            Instruction::Replace { order, .. } => Command::Replace(instruction.as_sent(*order)),
            Instruction::Cancel { order, .. } => {
                spare.orders.clear();
                spare.orders.push(*order);
                Command::Cancel { orders: std::mem::take(&mut spare.orders), cause: CancelCause::Requested }
            }
            _ => return None,
        };
        debug_assert!(self.state.admits(sent, usize::MAX), "a restart would refuse this: {sent:?}");
        out.record(sent);
        let mut events = std::mem::take(&mut spare.events);
        let refusal = backend.execute(&command, &mut events).err();
        if let Command::Cancel { orders, .. } = command {
            spare.orders = orders;
        }
        if refusal.is_some() || !outcome_check::is_plain(&self.state, Some(instruction), &events) {
            self.apply_recorded(sent.clone(), out);
            self.take_result(refusal, events, out);
            return Some(());
        }
        self.work_done += 1 + events.len();
        let mut result = Fact::CommandResult { refusal: None, events, deferred: 0 };
        out.record(&result);
        if let Fact::CommandResult { events, .. } = &mut result {
            let now = self.now.wall;
            let (state, reporter) = &mut self.state_and_reporter(out);
            state.apply_with_result(instruction, events, now, reporter);
            events.clear();
            self.link.spare.events = std::mem::take(events);
        }
        self.follow_up(out);
        Some(())
    }
}
