//! The box dialect, for order systems that were written for BOX's SOLA FIX interface. `docs/box.md` says which points
//! are our own reading of its guide.

mod executions;
mod floor_trades;
mod ids;
mod instruments;
mod orders;
mod reports;
mod requests;

pub use self::{
    executions::LONGEST_CONTRA_BROKER,
    instruments::{Sola, product},
    reports::write,
    requests::{order_request, request, stated_order},
};
