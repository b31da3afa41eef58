//! How the state tells of what a fact has done.

use super::MassCancel;
use crate::market::{Fill, OrderId, OrderRecord, Report, SessionId, Share, Trade};

pub trait Listener {
    fn report(&mut self, _to: SessionId, _: &Report) {}

    fn share_changed(&mut self, _: &Trade, _: &Share, _: ShareChange) {}

    fn mass_cancel_done(&mut self, _: &MassCancel, _firm_is_locked_out: bool) {}

    /// Of an order on the book or a side of a quote.
    fn filled(&mut self, _: &OrderRecord, _: Fill) {}

    /// An order whose cancel was held is back from another exchange.
    fn held_order_returned(&mut self) {}

    /// The backend refused a quote, and must now be told to cancel these.
    fn sides_withdrawn(&mut self, _: &[OrderId]) {}

    fn backend_erred(&mut self, _: std::fmt::Arguments) {}
}

#[derive(Clone, Copy)]
pub enum ShareChange<'a> {
    New,
    Cancelled { previous_report: u32 },
    Replaced { before: &'a Share },
}

/// In recovery, the reports and whatever else followed are in the journal already.
pub struct Silence;

impl Listener for Silence {}
