//! Journalled commands as a backend is given them. This is the only file that knows of backends without quote slots.

use crate::{
    backend::{
        Pull, SetQuotes, SlotQuote, SlotSide,
        adapter::{Adapter, Due},
        protocol::{LinkCommand, MAX_QUOTE_SIDES},
    },
    gateway::{Gateway, Outlet, work::step_size},
    market::{CancelCause, Command, Event, OrderId, QuoteEntry, QuoteSide, Refusal, Series},
    state::{
        Quoter, State,
        fact::{Fact, Instruction, MassQuote},
    },
};

impl Gateway {
    /// For a pending command, once for each link.
    #[inline(always)]
    pub(super) fn translate(&mut self, number: u64) -> LinkCommand {
        let state = &self.state;
        let pending = &state.backend.pending[(number - state.backend.last_answered - 1) as usize];
        let sent = &pending.instruction;
        let adapter = self.link.adapter.as_mut();
        LinkCommand::Orders(match sent {
            // A void command keeps its number, so something that does nothing goes in its place.
            _ if pending.is_void => Command::Cancel { orders: Vec::new(), cause: CancelCause::BackendLink },
            Instruction::Enter { order, .. } => Command::Enter(sent.as_sent(*order)),
            Instruction::Replace { order, .. } => Command::Replace(sent.as_sent(*order)),
            Instruction::Cancel { order, .. } => {
                Command::Cancel { orders: vec![*order], cause: CancelCause::Requested }
            }
            Instruction::Cross { entry } => Command::Cross(entry.cross.clone()),
            Instruction::AwayMarket { market } => Command::AwayMarket(*market),
            Instruction::CancelOrders { orders, cause } => cancel(orders, *cause),
            Instruction::SetQuotes { quote } => match (set_quotes(state, number, quote), adapter) {
                (quotes, None) => return LinkCommand::SetQuotes(quotes),
                (quotes, Some(adapter)) => adapter.quote(number, &quotes),
            },
            Instruction::Pull { mass_cancel } => match (pull(state, *mass_cancel), adapter) {
                (pull, None) => return LinkCommand::Pull(pull),
                (pull, Some(adapter)) => adapter.end_of_pull(number, pull),
            },
            Instruction::CancelSides { sides, cause } => {
                if let Some(adapter) = adapter {
                    adapter.page(number, sides);
                }
                cancel(sides, *cause)
            }
            // One that enters any side is void by now.
            Instruction::SidesAsOrders { .. } => {
                Command::Quote { withdraw: pending.replaced_sides.clone(), enter: Vec::new() }
            }
        })
    }

    /// Call this with each outcome, just before it is journalled. `command` is 0 if none caused it.
    pub(super) fn adapt_outcome(
        &mut self,
        command: u64,
        refusal: &mut Option<Refusal>,
        events: &[Event],
        out: &mut impl Outlet,
    ) {
        let Some(adapter) = &mut self.link.adapter else { return };
        let mut sides = adapter.note_outcome(command, refusal.is_some(), events);
        if command != 0 && matches!(self.state.backend.pending[0].instruction, Instruction::Pull { .. }) {
            // It was sent as a command that does nothing.
            *refusal = None;
        }
        if (1..=self.link.last_earlier_command).contains(&command) && refusal.is_none() {
            sides = missed_on_earlier_link(&self.state);
        }
        if !sides.is_empty() {
            self.record(Fact::SidesMissed { sides }, out);
        }
    }

    /// Whether the backend has promised never to refuse such a command.
    pub(super) fn must_accept(&self, instruction: &Instruction) -> bool {
        self.link.adapter.is_none() && matches!(instruction, Instruction::SetQuotes { .. } | Instruction::Pull { .. })
    }

    /// A remote backend without slots gets a quote in parts that each fit in one message.
    pub(in crate::gateway) fn entries_per_command(&self) -> usize {
        if self.is_remote() && self.link.adapter.is_some() { step_size().min(MAX_QUOTE_SIDES / 2) } else { usize::MAX }
    }

    /// Call this before a quote.
    pub(in crate::gateway) fn prepare_slots(&mut self, quoter: Quoter, entries: &[QuoteEntry], out: &mut impl Outlet) {
        let Some(adapter) = &mut self.link.adapter else { return };
        let series: Vec<_> = entries.iter().map(|entry| entry.series).collect();
        let would_take_it = |number| {
            let found = self.state.mass_cancels.get(number).and_then(|it| Some((it.firm, it.quotes.as_ref()?)));
            found.is_some_and(|(firm, pull)| series.iter().any(|series| pull.filter.reaches(firm, quoter, series)))
        };
        let mut due = adapter.finish_pulls(would_take_it);
        due.extend(adapter.before_quotes(&self.state.quotes.slots_in(quoter.firm, &series)));
        self.send_due(due, out);
    }

    pub(in crate::gateway) fn begin_pull(&mut self, mass_cancel: u32, out: &mut impl Outlet) {
        let cause = self.state.mass_cancels.get(mass_cancel).map(|it| it.cause);
        let is_linked = self.is_linked();
        let due = match self.link.adapter.as_mut().filter(|_| is_linked).zip(cause) {
            Some((adapter, cause)) => {
                adapter.begin_pull(mass_cancel, cause, &pull(&self.state, mass_cancel), step_size())
            }
            None => vec![Due::Pull { mass_cancel }],
        };
        self.send_due(due, out);
    }

    pub(in crate::gateway) fn is_pulling_in_pages(&self) -> bool {
        self.link.adapter.as_ref().is_some_and(|adapter| adapter.is_pulling())
    }

    pub(in crate::gateway) fn has_pages_to_send(&self) -> bool {
        self.is_linked() && self.link.adapter.as_ref().is_some_and(|adapter| adapter.has_next_page())
    }

    pub(in crate::gateway) fn send_next_page(&mut self, out: &mut impl Outlet) {
        self.work_done += 1;
        self.ask_adapter(|adapter| adapter.next_page(step_size()), out);
    }

    /// Call this before a command that can trade in the series.
    pub(in crate::gateway) fn cancel_pulled_sides_in(&mut self, series: &Series, out: &mut impl Outlet) {
        if self.is_pulling_in_pages() {
            self.ask_adapter(|adapter| adapter.before_trading_in(series), out);
        }
    }

    pub(in crate::gateway) fn repeat_cancels_of_sides(&mut self, out: &mut impl Outlet) {
        self.ask_adapter(|adapter| adapter.repeat_cancels(), out);
    }

    pub(super) fn cancel_withdrawn_sides(&mut self, sides: Vec<OrderId>, out: &mut impl Outlet) {
        self.ask_adapter(|adapter| adapter.cancel(sides, CancelCause::Requested), out);
    }

    fn ask_adapter(&mut self, ask: impl FnOnce(&mut Adapter) -> Vec<Due>, out: &mut impl Outlet) {
        let due = self.link.adapter.as_mut().map(ask).unwrap_or_default();
        self.send_due(due, out);
    }

    fn send_due(&mut self, all: Vec<Due>, out: &mut impl Outlet) {
        for due in all {
            match due {
                Due::Cancel { sides, cause } => self.send(Instruction::CancelSides { sides, cause }, out),
                Due::Pull { mass_cancel } => self.send(Instruction::Pull { mass_cancel }, out),
            }
        }
    }
}

/// For the oldest pending command, of which this link's adapter knows nothing.
fn missed_on_earlier_link(state: &State) -> Vec<OrderId> {
    let instruction = &state.backend.pending[0].instruction;
    if let Instruction::Pull { mass_cancel } = *instruction {
        let Pull { groups, slots, .. } = pull(state, mass_cancel);
        state.missed_sides_in(groups.into_iter().flat_map(|group| state.quotes.slots_of_group(group)).chain(slots))
    } else if let Instruction::SetQuotes { .. } = instruction {
        state.missed_sides_in(state.quotes.places_of(state.backend.last_answered + 1).iter().map(|place| place.slot))
    } else {
        Vec::new()
    }
}

fn set_quotes(state: &State, number: u64, quote: &MassQuote) -> SetQuotes {
    let mut next_id = quote.first_side.0;
    let mut numbered = |QuoteSide { price, size }| {
        let id = OrderId(next_id);
        next_id += 1;
        let away_limit = quote.away_limit(id);
        SlotSide { id, price: away_limit.unwrap_or(price), quantity: size, is_immediate: away_limit.is_some() }
    };
    let slots = quote.entries.iter().zip(state.quotes.places_of(number)).map(|(entry, place)| SlotQuote {
        slot: place.slot,
        group: place.group,
        series: entry.series,
        bid: entry.bid.map(&mut numbered),
        offer: entry.offer.map(&mut numbered),
    });
    SetQuotes { firm: quote.firm, self_trade: quote.self_trade, slots: slots.collect() }
}

fn pull(state: &State, number: u32) -> Pull {
    let found = state.mass_cancels.get(number).and_then(|it| Some((it.firm, &it.quotes.as_ref()?.filter)));
    let Some((firm, filter)) = found else { return Pull::default() };
    Pull {
        groups: state.quotes.groups().matching(firm, filter),
        slots: state.quotes.slots_in(firm, &filter.series),
        sides: filter.sides.clone(),
    }
}

/// Backends written for the first release know only its causes. The client is told the true one all the same.
fn cancel(orders: &[OrderId], cause: CancelCause) -> Command {
    let cause = match cause {
        CancelCause::Halted
        | CancelCause::ActivityLimit
        | CancelCause::NoDropCopy
        | CancelCause::SelfTrade
        | CancelCause::TradeThrough => CancelCause::KillSwitch,
        CancelCause::Requested
        | CancelCause::Unfilled
        | CancelCause::Expired
        | CancelCause::KillSwitch
        | CancelCause::Disconnect
        | CancelCause::BackendLink
        | CancelCause::SystemFailure => cause,
    };
    Command::Cancel { orders: orders.to_vec(), cause }
}
