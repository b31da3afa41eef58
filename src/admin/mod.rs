//! The operations API and the console.

mod actions;
mod call;
mod control;
mod firms;
mod floor;
mod health;
mod http;
mod market;
mod openapi;
pub mod routes;
mod sessions;

pub use self::{
    control::{Control, Space},
    http::listen,
};
