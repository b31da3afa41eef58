//! Sockets, TLS and the order thread's loop. It knows nothing of the rules.
//!
//! A connection waits in the [`acceptor`], on tokio's threads, until it has proved who it is. It then moves to the
//! [`event_loop`], where one thread takes each order from read to write.

pub mod acceptor;
pub mod clock;
pub mod descriptors;
pub mod event_loop;
pub mod identity;
pub mod refusals;
pub mod tls;
pub mod transport;
