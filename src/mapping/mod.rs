//! FIX messages to requests, and reports to FIX messages. It knows nothing of sockets or state.

mod executions;
mod fields;
mod refusals;
mod reports;
mod requests;

pub use self::{
    executions::{side_code, time_in_force_code},
    refusals::unsupported,
    reports::{Serial, write},
    requests::request,
};
use crate::fix::{Encoder, Version};

/// The session that a reply is for.
pub trait Recipient {
    fn send(&mut self, msg_type: &[u8], body: impl FnOnce(&mut Encoder));
    /// An ExecutionReport, which drop copies get too. `body` may be called once for each version.
    fn send_execution(&mut self, body: impl Fn(&mut Encoder, Version));
    /// An ExecutionReport for the asker alone.
    fn send_status(&mut self, body: impl Fn(&mut Encoder, Version));
}
