//! FIX messages to requests, and reports to FIX messages. It knows nothing of sockets or state.

mod executions;
mod fields;
mod instruments;
mod market_data;
mod parties;
mod queries;
mod quotes;
mod rejects;
mod reports;
mod requests;
mod serial;
mod trades;

pub use self::{
    executions::time_in_force_code,
    instruments::{product, side_code},
    quotes::series_of_unchecked_quote,
    rejects::{business_reject_ref_id, unsupported},
    reports::{is_copied, message_count, msg_type_of, write},
    requests::{likely_series, request, series_to_trade},
    serial::Serial,
};
use crate::fix::{Message, Stamp, Version};

/// A longer value is not sent back or kept, so that a reply cannot be much larger than its cause.
const LONGEST_ECHO: usize = 128;

/// What a session's reports do with the routing tags of its orders.
#[derive(Clone, Copy, PartialEq)]
pub enum Routing {
    Ignored,
    Returned,
}

/// What one message needs beyond its report.
pub struct Context<'a> {
    /// The recipient's message in hand, if any. Only reports that answer it at once look at it.
    pub request: Option<&'a Message<'a>>,
    /// Which of the report's messages it is, from 0.
    pub part: usize,
    /// For ExecID(17) and its like.
    pub id: &'a [u8],
    pub now: &'a Stamp,
    pub version: Version,
    pub routing: Routing,
    /// For a drop copy: the CompID of the session that entered the order.
    pub copy_of: Option<&'a str>,
}
