//! The standard dialect: all that it sends passes the stock dictionary of the session's version.
//!
//! It takes whatever the outcry dialect does, since an engine does not validate what it sends, and the standard's own
//! forms as well.

mod account_types;
mod executions;
pub mod instruments;
pub mod news;
pub mod reasons;
pub mod rejects;
mod reports;
mod requests;
mod trades;

pub use self::{
    reports::write,
    requests::{has_own_form, order_request, request},
};
use super::Codec;

pub struct Standard<'a>(pub &'a Codec);
