//! The facts that change a trade after it was made, read ahead of the replay.

use std::{collections::VecDeque, ops::ControlFlow};

use crate::{
    engine::{stored, timeline::Place},
    journal::{self, Archive, Kind, Position, Result},
    market::Time,
    state::{Silence, State, fact::Fact},
};

#[derive(Default)]
pub struct Corrections {
    ahead: VecDeque<Correction>,
    read_to: Position,
}

struct Correction {
    place: Place,
    time: Time,
    changes: Changes,
    fact: Fact,
}

enum Changes {
    /// An allocation may change more, but they are all of one batch.
    Trade(u64),
    /// The give-up that a later allocation's shares get.
    AnyAllocation,
}

fn changes_of(fact: &Fact) -> Option<Changes> {
    if let Fact::Acted { action } = fact {
        action.action.corrected_trade().map(Changes::Trade)
    } else if let Fact::ShareMended { trade, .. } = *fact {
        Some(Changes::Trade(trade))
    } else if let Fact::Allocated { change, .. } = fact {
        change.trades.first().map(|&(trade, _)| Changes::Trade(trade))
    } else {
        matches!(fact, Fact::GiveUpsSet { .. }).then_some(Changes::AnyAllocation)
    }
}

impl Corrections {
    /// Makes it hold those from `next` on, as far as `until` at least.
    pub fn read(&mut self, archive: &dyn Archive, next: Place, until: Position) -> Result<()> {
        journal::scan(archive, self.read_to.max(next.position)..until, |record| {
            let mut time = Time::default();
            for entry in record.entries() {
                let entry = entry?;
                if entry.kind == Kind::Time {
                    time = Time(entry.number as i64);
                } else if entry.kind == Kind::Fact {
                    let fact = stored::decode(entry.bytes, record.position)?;
                    if let Some(changes) = changes_of(&fact) {
                        let place = Place { position: record.position, offset: entry.offset };
                        self.ahead.push_back(Correction { place, time, changes, fact });
                    }
                }
            }
            self.read_to = record.end();
            Ok(ControlFlow::Continue(()))
        })?;
        while self.ahead.pop_front_if(|correction| correction.place < next).is_some() {}
        Ok(())
    }

    /// For a state that no replay will go on from.
    pub fn apply_to(&self, state: &mut State) {
        for Correction { time, changes, fact, .. } in &self.ahead {
            let applies = match *changes {
                Changes::Trade(id) => state.trades.get(id).is_some(),
                Changes::AnyAllocation => true,
            };
            if applies {
                state.apply(fact.clone(), *time, &mut Silence);
            }
        }
    }
}
