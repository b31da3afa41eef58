//! The production sessions and network code, with the echo application behind them.

use std::{
    net::SocketAddr,
    sync::{Arc, atomic::AtomicBool},
};

use anyhow::{Result, ensure};

use super::side_runtime;
use crate::{
    config::file::Limits,
    engine::Engine,
    fix::{Dictionaries, Version},
    net::{
        acceptor::{self, Acceptor},
        clock,
        event_loop::EventLoop,
        identity::Credentials,
    },
};

#[derive(Clone)]
pub struct EchoSession {
    pub version: Version,
    pub venue_comp_id: String,
    pub client_comp_id: String,
}

pub fn run(address: SocketAddr, sessions: &[EchoSession], stop: &AtomicBool) -> Result<()> {
    ensure!(address.ip().is_loopback(), "echo sessions have no passwords, so {address} must be on loopback");
    let limits = Limits::default();
    let credentials = sessions.iter().map(|session| (session.client_comp_id.clone(), Credentials::default()));
    let access = limits.access(credentials.collect(), None);
    ensure!(access.sessions.len() == sessions.len(), "two sessions have the same client CompID");
    let session_configs = sessions.iter().map(|EchoSession { version, venue_comp_id, client_comp_id }| {
        let mut session_config = limits.session_config(*version, venue_comp_id, client_comp_id);
        (session_config.settings.dictionaries, session_config.credentials) =
            (Dictionaries::standard(*version), access.fingerprint(client_comp_id));
        session_config
    });
    let mut engine = Engine::echo(session_configs.collect(), clock::now());
    let runtime = side_runtime()?;
    let (event_loop, inbox) = EventLoop::new(runtime.handle(), false)?;
    let listener = runtime.block_on(async { acceptor::bind(address) })?;
    tracing::info!(address = %listener.local_addr()?, "listening for FIX");
    runtime.spawn(Acceptor::new(Arc::new(access)).listen(listener, false, move |connection| inbox.admit(connection)));
    event_loop.run(&mut engine, false, stop, &mut |_| Ok(()))
}
