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
        clock,
        event_loop::EventLoop,
        identity::Credentials,
        lobby::{self, Lobby},
    },
};

#[derive(Clone)]
pub struct EchoSession {
    pub version: Version,
    pub venue_id: String,
    pub client_id: String,
}

pub fn run(address: SocketAddr, sessions: &[EchoSession], stop: &AtomicBool) -> Result<()> {
    ensure!(address.ip().is_loopback(), "echo sessions have no passwords, so {address} must be on loopback");
    let limits = Limits::default();
    let credentials = sessions.iter().map(|session| (session.client_id.clone(), Credentials::default()));
    let access = limits.access(credentials.collect(), None);
    ensure!(access.sessions.len() == sessions.len(), "two sessions have the same client CompID");
    let profiles = sessions.iter().map(|EchoSession { version, venue_id, client_id }| {
        let mut profile = limits.profile(*version, venue_id, client_id);
        (profile.settings.dictionaries, profile.credentials) =
            (Dictionaries::standard(*version), access.fingerprint(client_id));
        profile
    });
    let mut engine = Engine::echo(profiles.collect(), clock::now());
    let runtime = side_runtime()?;
    let (event_loop, inbox) = EventLoop::new(runtime.handle(), false)?;
    let listener = runtime.block_on(async { lobby::bind(address) })?;
    tracing::info!(address = %listener.local_addr()?, "listening for FIX");
    runtime.spawn(Lobby::new(Arc::new(access)).listen(listener, false, move |arrival| inbox.admit(arrival)));
    event_loop.run(&mut engine, false, stop, &mut |_| Ok(()))
}
