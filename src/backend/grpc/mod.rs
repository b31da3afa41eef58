//! The backend protocol over gRPC.

pub mod client;
mod convert;
pub mod server;

use std::time::Duration;

#[allow(clippy::all, missing_docs)]
mod wire {
    tonic::include_proto!("outcry.backend.v1");
}

/// Each end pings the other this often, and gives the link up if an answer takes [`PING_TIMEOUT`].
const PING_INTERVAL: Duration = Duration::from_secs(1);
const PING_TIMEOUT: Duration = Duration::from_secs(3);

/// One outcome holds all the cancels of a kill switch.
const MAX_BATCH_BYTES: usize = 512 << 20;
const BATCH_MESSAGES: usize = 1000;
const WINDOW_BYTES: u32 = 4 << 20;
