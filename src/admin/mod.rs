//! The operations API and the console.
//!
//! `http` takes a request to the handler that `routes` names. A handler sees only a `call`, and through it the
//! `control` that the listener shares with the order thread.

mod actions;
mod activity;
mod adjustments;
mod alerts;
mod arguments;
mod audit_log;
mod away;
mod call;
mod cancels;
mod cluster;
mod control;
mod corrections;
mod depth;
pub mod field;
mod firms;
mod floor;
mod health;
mod history;
mod http;
mod incidents;
pub mod link_failure;
mod market;
mod member;
mod messages;
mod openapi;
mod order_history;
mod orders;
mod page;
mod problem;
mod prometheus;
mod reload;
mod replies;
pub mod routes;
mod row;
mod search;
mod search_journal;
mod sessions;
mod side_ending;
mod test_controls;
mod trades;
mod versions;
mod violations;
mod wording;

pub use self::{
    control::{Control, Space},
    http::listen,
    reload::Removal,
};
