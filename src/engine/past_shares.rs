//! Reading an earlier date's trades from the journal for a session. It is prepared on the order thread and run on another.

use std::{ops::ControlFlow, sync::Arc};

use super::{
    Committed, Engine,
    day_trades::{DayTrades, Error},
    trading::Trading,
};
use crate::{
    gateway::PastShares,
    journal::Archive,
    market::{Checked, Refusal, refusal},
};

pub struct PastSharesRead {
    archive: Arc<dyn Archive>,
    shares: Box<PastShares>,
    outcome: Checked,
}

impl PastSharesRead {
    /// It may take as long as a restart.
    pub fn run(mut self) -> Self {
        let date = self.shares.date;
        let read = DayTrades::open(&*self.archive, Some(date), Some(date)).and_then(|day| {
            if day.partial_date.is_some() {
                return Err(Error::Format1(date));
            }
            day.read_with_orders(|trade, state| {
                self.outcome = self.shares.offer(trade, state);
                if self.outcome.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
            })
        });
        if let Err(error) = read {
            self.outcome = Err(for_client(&error));
        }
        self
    }
}

/// The errors' own words are for an operator, and may name files.
fn for_client(error: &Error) -> Refusal {
    match error {
        Error::Format1(date) | Error::Deleted(date) | Error::NotReached { wanted: date, .. } => {
            refusal!(Unsupported, "the journal does not hold the trades of {date}")
        }
        Error::Journal(_) | Error::Empty => {
            tracing::error!(%error, "cannot read an earlier date's trades for a session");
            refusal!(BackendUnavailable, "the journal cannot be read now")
        }
    }
}

impl Committed<'_, Trading> {
    /// Run it, and give it to [`Engine::finish_past_shares`].
    #[inline]
    pub fn begin_past_shares(&mut self) -> Option<PastSharesRead> {
        let shares = self.0.app.gateway.take_past_shares()?;
        Some(PastSharesRead { archive: Arc::clone(&self.0.registry.writer.journal.archive), shares, outcome: Ok(()) })
    }
}

impl Engine<Trading> {
    pub fn finish_past_shares(&mut self, read: PastSharesRead) {
        self.app.run(&mut self.registry, |gateway, out| gateway.finish_past_shares(read.shares, read.outcome, out));
    }
}
