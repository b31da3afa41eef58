//! What the operations listener and the order thread share.

use std::{
    sync::{
        Arc, Mutex, MutexGuard, PoisonError, RwLock,
        atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
    },
    time::Duration,
};

use anyhow::{Context, Result};

use crate::{
    Config,
    config::secrets::{Operator, Secrets, process_environment},
    engine::{
        Engine,
        trading::{Setup, Trading},
    },
    market::Action,
    net::{acceptor::Acceptor, event_loop::Inbox, identity::Digest},
};

const ANSWER_TIMEOUT: Duration = Duration::from_secs(30);

pub struct Control {
    current: RwLock<Arc<(Arc<Config>, Secrets)>>,
    /// `None` while this gateway is not the active one.
    inbox: RwLock<Option<Inbox<Trading>>>,
    reloading: Mutex<()>,
    pub acceptor: Arc<Acceptor>,
    pub stop: AtomicBool,
    pub is_linked: AtomicBool,
    /// How far a standby has read.
    pub followed: AtomicU64,
}

impl Control {
    pub fn new(config: Config) -> Result<Self> {
        config.fix_listeners().and(config.admin_listener())?;
        config.warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
        let secrets = config.secrets(&process_environment)?;
        let (acceptor, (inbox, reloading, stop, is_linked, followed)) =
            (Acceptor::new(Arc::clone(&secrets.access)), Default::default());
        Ok(Self {
            current: RwLock::new(Arc::new((Arc::new(config), secrets))),
            inbox,
            reloading,
            acceptor,
            stop,
            is_linked,
            followed,
        })
    }

    fn current(&self) -> Arc<(Arc<Config>, Secrets)> {
        Arc::clone(&self.current.read().unwrap_or_else(PoisonError::into_inner))
    }

    pub fn config(&self) -> Arc<Config> {
        Arc::clone(&self.current().0)
    }

    pub fn setup(&self) -> Setup {
        let (config, secrets) = &*self.current();
        config.setup(|session| secrets.access.fingerprint(session))
    }

    pub(super) fn tls(&self) -> Option<Arc<rustls::ServerConfig>> {
        self.current().1.admin_tls.clone()
    }

    pub(super) fn operator(&self, token: &[u8]) -> Option<Operator> {
        let token = Digest::of(token);
        self.current().1.operators.iter().find(|operator| operator.token == token).cloned()
    }

    pub fn set_inbox(&self, inbox: Option<Inbox<Trading>>) {
        self.is_linked.store(false, Relaxed);
        *self.inbox.write().unwrap_or_else(PoisonError::into_inner) = inbox;
    }

    fn inbox(&self) -> Option<Inbox<Trading>> {
        self.inbox.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub fn is_active(&self) -> bool {
        self.inbox().is_some()
    }

    /// Runs `work` in its turn on the order thread, which it must not hold for long. Returns once that is journalled.
    pub fn ask<T: Send + 'static>(&self, work: impl FnOnce(&mut Engine<Trading>) -> T + Send + 'static) -> Result<T> {
        let answer = self.inbox().context("this gateway is a standby")?.submit(work);
        answer.recv_timeout(ANSWER_TIMEOUT).ok().context("the order thread did not answer, so the outcome is unknown")
    }

    /// While this is held, the configuration stays as it is.
    pub fn hold_reloads(&self) -> MutexGuard<'_, ()> {
        self.reloading.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Everything is read and checked before anything changes.
    pub fn reload(&self, operator: &str) -> Result<()> {
        let _alone = self.hold_reloads();
        let config = self.config().reread()?;
        let secrets = config.secrets(&process_environment)?;
        if self.is_active() {
            let (setup, operator) = (config.setup(|session| secrets.access.fingerprint(session)), operator.to_owned());
            let (_old_venue, recorded) =
                self.ask(move |engine| (engine.reconfigure(setup), engine.act(&operator, Action::Reload)))?;
            recorded?;
        }
        config.warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
        self.acceptor.set_access(Arc::clone(&secrets.access));
        *self.current.write().unwrap_or_else(PoisonError::into_inner) = Arc::new((Arc::new(config), secrets));
        tracing::info!(operator, "reloaded the configuration");
        Ok(())
    }
}
