//! Outcry is a FIX order gateway for an options exchange with a trading floor.
//!
//! Most people run it as the `outcry` program. This library is for embedding it with [`Server`], and for writing a
//! matching engine to go behind it with [`backend`].
//!
//! ```
//! use outcry::{Config, Server};
//!
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let data = tempfile::tempdir()?;
//! let any_port = "127.0.0.1:0".parse()?;
//! let config = Config::demo()?.with_data_dir(data.path()).with_fix_listen(any_port).with_admin_listen(any_port);
//!
//! let server = Server::start(config)?;
//! let client = std::net::TcpStream::connect(server.fix_address())?;
//! assert!(server.is_running());
//! server.stop()?;
//! # Ok(())
//! # }
//! ```

mod admin;
pub mod backend;
mod cli;
mod client;
mod cluster;
mod collections;
mod config;
mod engine;
mod error;
mod fix;
mod gateway;
mod journal;
mod mapping;
mod market;
mod net;
mod rules;
mod server;
mod session;
mod state;
#[cfg(any(test, fuzzing))]
#[cfg_attr(not(test), allow(dead_code))]
mod testing;

#[cfg(any(test, fuzzing))]
#[doc(hidden)]
pub use self::testing::fuzzing;
pub use self::{
    cli::run_command_line,
    config::Config,
    error::{Error, ErrorKind},
    server::Server,
};
