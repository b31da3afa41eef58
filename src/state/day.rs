//! A new trade date. It holds at once; freeing what the old one leaves is done in steps, and is never journalled,
//! since nobody can tell how far it has come.

use std::sync::Arc;

use super::State;
use crate::{collections::SHARDS, market::Date, state::fact::Instruction};

#[derive(Default)]
pub struct Housekeeping {
    /// Slots of the order table, and shards of the positions, that are still to be gone through.
    order_slots: std::ops::Range<usize>,
    shards: std::ops::Range<usize>,
    /// Tables that are too large to drop on the order thread.
    garbage: Vec<Box<dyn Send>>,
}

/// Looking at one slot or position is about this many times quicker than sending a report.
const ITEMS_PER_UNIT: usize = 4;

impl State {
    /// The date may be an earlier one, if nothing has traded on this one.
    pub(super) fn begin_day(&mut self, date: Date) {
        self.finish_housekeeping();
        let previous = self.trade_date().min(date);
        // Quotes expire before a later date begins, but not when the date goes back.
        let old_quotes = (date > self.trade_date()).then(|| std::mem::take(&mut self.latest_sides));
        let conditions = &mut self.conditions;
        conditions.in_crowd.clear();
        conditions.tripped_classes.clear();
        conditions.activity_limits.clear();
        conditions.added_by_reload = Arc::default();
        conditions.listed_before_open = Arc::default();
        Arc::make_mut(&mut conditions.listings).retain(|series, _| series.expiry >= previous);
        conditions.adjustments.retain(|it| it.made.is_none_or(|made| made.date.max(it.terms.date) >= previous));
        self.set_dates(date, previous);

        self.ids.yesterday = Some(std::mem::take(&mut self.ids.today));
        self.ids.counts.clear();
        self.quote_histories.begin_day();
        self.keep_unanswered_ids();
        let old_answers = std::mem::take(&mut self.answers);
        let awaited = self.cluster.iter().flat_map(|membership| membership.awaited.values()).map(|it| &it.requester);
        for requester in self.mass_cancels.iter().map(|it| &it.requester).chain(awaited) {
            self.answers.note_begun(requester);
        }
        let unanswered = self.backend.pending.iter().filter_map(|pending| match &pending.instruction {
            Instruction::Cross { entry } => Some(entry.cross.initiating),
            _ => None,
        });
        self.housekeeping = Housekeeping {
            order_slots: 0..self.orders.slot_count(),
            shards: 0..SHARDS,
            garbage: vec![
                Box::new(old_quotes),
                Box::new(old_answers),
                Box::new(self.floor.begin_day(unanswered)),
                Box::new(self.trades.forget_before(previous)),
            ],
        };
        self.forget_unused_quotes();
    }

    pub(super) fn set_dates(&mut self, today: Date, previous: Date) {
        self.conditions.trade_date = today;
        self.conditions.previous_trade_date = previous;
        self.orders.today = today;
        self.away.today = today;
        self.positions.today = today;
        self.positions.kept_from = previous;
    }

    pub fn needs_housekeeping(&self) -> bool {
        self.ids.yesterday.is_some()
    }

    /// Does about so many units of work.
    pub fn do_housekeeping(&mut self, units: usize) {
        let mut items_left = units.saturating_mul(ITEMS_PER_UNIT);
        let today = self.trade_date();
        for slot in self.housekeeping.order_slots.by_ref().take(items_left) {
            items_left -= 1;
            if let Some(record) = self.orders.purge_slot(slot) {
                self.ids.keep(record, today);
            }
        }
        while items_left > 0 {
            let Some(shard) = self.housekeeping.shards.next() else {
                self.housekeeping.garbage.push(Box::new(self.ids.yesterday.take()));
                return;
            };
            items_left = items_left.saturating_sub(self.positions.purge_shard(shard));
        }
    }

    pub fn finish_housekeeping(&mut self) {
        while self.needs_housekeeping() {
            self.do_housekeeping(usize::MAX);
        }
    }

    /// For a table that is too large to drop on the order thread.
    pub fn discard(&mut self, table: impl Send + 'static) {
        self.housekeeping.garbage.push(Box::new(table));
    }

    pub fn take_garbage(&mut self) -> Vec<Box<dyn Send>> {
        std::mem::take(&mut self.housekeeping.garbage)
    }
}
