//! What ended a side of a quote. No message says so, and the gateway forgets a side that never traded.

use std::ops::{ControlFlow, Range};

use super::{messages::MessageReader, problem::Answer};
use crate::{
    journal::Position,
    market::{Action, CancelCause, Event, OperatorAction, Order, OrderId, Text, Time},
    state::{
        Quoter,
        fact::{Fact, Instruction, Requester},
    },
};

/// How far it reads on after the command that ends a side, for the outcomes of commands that were still on their way.
const FACTS_AFTER_COMMAND: usize = 4096;

pub struct SideEnding {
    pub time: Time,
    pub cause: Cause,
}

pub enum Cause {
    /// The QuoteID of a later MassQuote in its series.
    Overwritten(Text),
    /// By the QuoteCancel with this QuoteID.
    Withdrawn(Text),
    /// A kill switch that an operator or an activity limit pulled.
    Action(Box<OperatorAction>),
    Cancelled(CancelCause),
}

impl Cause {
    /// `None` for one that the audit log words.
    pub fn sentence(&self) -> Option<String> {
        let why = match self {
            Self::Overwritten(quote_id) => {
                return Some(format!("MassQuote {quote_id} replaced or withdrew this side."));
            }
            Self::Withdrawn(quote_id) => return Some(format!("QuoteCancel {quote_id} withdrew this side.")),
            Self::Action(_) => return None,
            Self::Cancelled(CancelCause::Requested) => "it was asked for, or a later quote was refused",
            Self::Cancelled(CancelCause::Unfilled | CancelCause::TradeThrough) => {
                "it would have traded through the away market"
            }
            Self::Cancelled(CancelCause::Expired) => "the market closed, or its series was taken away",
            Self::Cancelled(CancelCause::KillSwitch) => "a kill switch was pulled",
            Self::Cancelled(CancelCause::Disconnect) => "its session disconnected",
            Self::Cancelled(CancelCause::BackendLink) => "the link to the Trading Host was lost",
            Self::Cancelled(CancelCause::SystemFailure) => "the gateway stopped or failed",
            Self::Cancelled(CancelCause::Halted) => "its underlying was halted",
            Self::Cancelled(CancelCause::ActivityLimit) => "an activity limit was reached",
            Self::Cancelled(CancelCause::NoDropCopy) => "its firm had lost its drop copy",
            Self::Cancelled(CancelCause::SelfTrade) => "it would have traded with its own firm",
        };
        Some(format!("This side was cancelled, because {why}."))
    }
}

/// The side, and whose it is.
struct Side {
    order: Order,
    quoter: Quoter,
}

/// For a side that is no longer live and was not filled whole. `records` start with the one that has its MassQuote, or before it.
/// `None` if it does not end in them.
pub fn find(reader: &MessageReader, records: Range<Position>, id: OrderId) -> Answer<Option<SideEnding>> {
    let mut side = None;
    let mut last_action = None;
    let mut ending = None;
    let mut facts_after = 0;
    reader.read_facts(records, |_, time, fact| {
        let cause = match (&mut side, fact) {
            (None, Fact::CommandSent { instruction: Instruction::SetQuotes { quote } }) => {
                let own = quote.orders().map(|(order, _)| order).find(|order| order.id == id);
                side = own.map(|order| Side { order, quoter: quote.quoter() });
                None
            }
            (Some(_), Fact::Acted { action }) => {
                last_action = Some(action);
                None
            }
            (Some(side), fact) => side.follow(fact, &mut last_action),
            (None, _) => None,
        };
        use CancelCause::{SelfTrade, TradeThrough, Unfilled};
        let is_by_backend = matches!(cause, Some(Cause::Cancelled(SelfTrade | TradeThrough | Unfilled)));
        if is_by_backend || ending.is_none() {
            ending = cause.map(|cause| SideEnding { time, cause });
        }
        facts_after += usize::from(ending.is_some());
        let is_filled = side.as_ref().is_some_and(|side| side.order.quantity == 0);
        if is_filled {
            ending = None;
        }
        let is_done = is_by_backend || is_filled || facts_after > FACTS_AFTER_COMMAND;
        if is_done { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    })?;
    Ok(ending)
}

impl Side {
    /// Takes its fills off its quantity.
    fn follow(&mut self, fact: Fact, last_action: &mut Option<OperatorAction>) -> Option<Cause> {
        let Order { id, firm: own_firm, series, .. } = self.order;
        match fact {
            Fact::CommandSent { instruction: Instruction::SetQuotes { quote } } => {
                let has_series = quote.firm == own_firm && quote.entries.iter().any(|entry| entry.series == series);
                has_series.then_some(Cause::Overwritten(quote.quote_id))
            }
            Fact::MassCancelBegan { firm, cause, requester, quotes, .. } => {
                let action = action_behind(cause, last_action.take());
                quotes.filter(|filter| filter.reaches(firm, self.quoter, &series) || filter.sides.contains(&id))?;
                Some(match (action, requester) {
                    (Some(action), _) => Cause::Action(Box::new(action)),
                    (None, Requester::QuoteCancel { quote_id, .. }) => Cause::Withdrawn(quote_id),
                    (None, _) => Cause::Cancelled(cause),
                })
            }
            Fact::CommandResult { events, .. } | Fact::UnsolicitedEvents { events, .. } => {
                events.into_iter().find_map(|event| self.follow_event(event))
            }
            Fact::BackendReset { .. } => Some(Cause::Cancelled(CancelCause::BackendLink)),
            _ => None,
        }
    }

    fn follow_event(&mut self, event: Event) -> Option<Cause> {
        match event {
            Event::Traded { buy, sell, quantity, .. } if [buy, sell].contains(&Some(self.order.id)) => {
                self.order.quantity = self.order.quantity.saturating_sub(quantity);
                None
            }
            Event::Cancelled(id, cause) if id == self.order.id => Some(Cause::Cancelled(cause)),
            _ => None,
        }
    }
}

/// An action's mass cancel is the next after it.
pub fn action_behind(cause: CancelCause, last_action: Option<OperatorAction>) -> Option<OperatorAction> {
    last_action.filter(|done| match done.action {
        Action::Kill(_) => cause == CancelCause::KillSwitch,
        Action::ActivityTrip { .. } => cause == CancelCause::ActivityLimit,
        _ => false,
    })
}
