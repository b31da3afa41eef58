//! Going back to a trade date. What the next date forgot of it comes back from the journal, so no ID is used twice.

use super::{Row, State};
use crate::market::{CancelCause, OrderKind, OrderRecord, Status};

impl State {
    /// What the next trade date would forget.
    pub fn rows_of_day(&mut self) -> Vec<Row> {
        self.finish_housekeeping();
        let today = self.trade_date();
        let of_day = |row| match row {
            Row::Order { record } if record.kind == OrderKind::Quote || record.last_day < today => None,
            // If it is gone by the time that the date goes back, it has expired.
            Row::Order { record } if record.is_live() => {
                let cancel_cause = Some(record.pending_cancel.map_or(CancelCause::Expired, |pending| pending.cause));
                let closed = OrderRecord { status: Status::Cancelled, cancel_cause, last_day: today, ..record };
                let record =
                    OrderRecord { pending_cancel: None, cancel_requested: false, pending_replaces: 0, ..closed };
                Some(Row::Order { record })
            }
            row => is_of_day(&row).then_some(row),
        };
        self.rows().filter_map(of_day).collect()
    }

    /// Whatever has been done since, such as an order with the same ClOrdID, stands.
    pub(super) fn restore_day(&mut self, rows: Vec<Row>) {
        self.finish_housekeeping();
        let mut crosses = Vec::new();
        let mut announcements = Vec::new();
        let mut first_announcement = 0;
        for row in rows {
            match row {
                Row::Counters { counters } => first_announcement = counters.earlier_announcements + 1,
                Row::Order { record } if self.orders.get(record.order.id).is_none() => {
                    self.orders.insert(OrderRecord { is_unconfirmed: false, ..record });
                }
                Row::Cross { initiating, record } => crosses.push((initiating, record)),
                Row::Announcement { announcement } => announcements.push(announcement),
                Row::QuoteHistory { session, history } => {
                    let now = self.quote_histories.get_mut(session);
                    now.quote_ids = history.quote_ids;
                    now.is_incomplete = history.is_incomplete;
                }
                Row::Id { .. } | Row::IdCount { .. } | Row::FirstAnswer { .. } => self.restore(row),
                _ => {}
            }
        }
        self.floor.restore_day(crosses, first_announcement, announcements);
    }

    /// `sessions` is how many have been defined.
    pub(super) fn admits_row_of_day(&self, row: &Row, sessions: usize) -> bool {
        match row {
            Row::Counters { counters } => counters.earlier_announcements <= self.floor.last_announcement,
            Row::Order { record } => {
                !record.is_live()
                    && record.pending_cancel.is_none()
                    && record.last_day >= self.trade_date()
                    && record.order.id < self.orders.next_id()
                    && record.info.session.index() < sessions
            }
            row => is_of_day(row) && self.admits_row(row, sessions),
        }
    }
}

fn is_of_day(row: &Row) -> bool {
    matches!(
        row,
        Row::Counters { .. }
            | Row::Order { .. }
            | Row::Id { .. }
            | Row::IdCount { .. }
            | Row::Cross { .. }
            | Row::Announcement { .. }
            | Row::QuoteHistory { .. }
            | Row::FirstAnswer { .. }
    )
}
