//! What the operations listener and the order thread share.

use std::{
    any::Any,
    sync::{
        Arc, Mutex, MutexGuard, PoisonError, RwLock,
        atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
    },
    time::Duration,
};

use anyhow::{Context, Result};

use super::link_failure::LinkFailure;
use super::{
    alerts::{Alert, AlertKind},
    incidents::Incidents,
};
use crate::{
    Config,
    cluster::ClusterView,
    config::{
        certificates::Certificate,
        secrets::{Operator, Secrets, process_environment},
    },
    engine::{
        Engine,
        trading::{Setup, Trading},
    },
    journal::Archive,
    net::{
        acceptor::{Acceptor, AuthenticatedConnection},
        event_loop::Inbox,
        identity::Digest,
    },
};

const ANSWER_TIMEOUT: Duration = Duration::from_secs(30);

type Question = Box<dyn FnOnce(&mut Engine<Trading>) -> Box<dyn Any + Send> + Send>;

pub struct Control {
    current: RwLock<Arc<(Arc<Config>, Secrets)>>,
    /// `None` while this gateway is not the active one.
    inbox: RwLock<Option<Inbox<Trading>>>,
    reloading: Mutex<()>,
    /// It lasts until a reload succeeds.
    reload_alert: Mutex<Option<Alert>>,
    pub acceptor: Arc<Acceptor>,
    pub stop: AtomicBool,
    pub is_linked: AtomicBool,
    /// Whether every FIX listener is open.
    pub is_listening: AtomicBool,
    pub incidents: Arc<Incidents>,
    pub link_failure: LinkFailure,
    pub cluster: ClusterView,
    /// How far a standby has read.
    pub followed: AtomicU64,
    /// On the journal's disk, or [`UNKNOWN`].
    free_bytes: AtomicU64,
}

const UNKNOWN: u64 = u64::MAX;

/// The room on the journal's disk.
#[derive(Clone, Copy, PartialEq, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Space {
    Enough,
    /// Below `warn_free_mb`.
    Low,
    /// Below `min_free_mb`: new orders are refused.
    Short,
}

impl Control {
    pub fn new(config: Config) -> Result<Self> {
        config.fix_listeners().and(config.admin_listener())?;
        config.warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
        let secrets = config.secrets(&process_environment)?;
        Ok(Self {
            acceptor: Acceptor::new(Arc::clone(&secrets.access)),
            current: RwLock::new(Arc::new((Arc::new(config), secrets))),
            inbox: RwLock::default(),
            reloading: Mutex::default(),
            reload_alert: Mutex::default(),
            stop: AtomicBool::new(false),
            is_linked: AtomicBool::new(false),
            is_listening: AtomicBool::new(false),
            incidents: Arc::default(),
            link_failure: LinkFailure::default(),
            cluster: ClusterView::default(),
            followed: AtomicU64::new(0),
            free_bytes: AtomicU64::new(UNKNOWN),
        })
    }

    /// Makes an alert of each fault that the journal works round.
    pub fn watch_journal(&self, archive: &dyn Archive) {
        let incidents = Arc::clone(&self.incidents);
        archive
            .findings()
            .listen(move |subject, message| incidents.note(AlertKind::Journal, subject, message.to_owned()));
    }

    pub fn free_bytes(&self) -> Option<u64> {
        Some(self.free_bytes.load(Relaxed)).filter(|&bytes| bytes != UNKNOWN)
    }

    pub fn set_free_bytes(&self, bytes: Option<u64>) {
        self.free_bytes.store(bytes.unwrap_or(UNKNOWN), Relaxed);
    }

    pub fn space(&self) -> Space {
        let settings = &self.config().file.journal;
        match self.free_bytes().map(|bytes| bytes >> 20) {
            Some(free_mb) if free_mb < settings.min_free_mb.0 => Space::Short,
            Some(free_mb) if free_mb < settings.warn_free_mb.0 => Space::Low,
            Some(_) | None => Space::Enough,
        }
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

    /// A standby drops it.
    pub fn admit(&self, connection: AuthenticatedConnection) {
        if let Some(inbox) = self.inbox() {
            inbox.admit(connection);
        }
    }

    /// For a test venue's reset.
    pub fn forget_alerts(&self) {
        self.incidents.clear();
        self.set_reload_alert(None);
        self.acceptor.forget_refusals();
        self.link_failure.clear();
    }

    pub fn is_active(&self) -> bool {
        self.inbox().is_some()
    }

    /// Runs `work` in its turn on the order thread, which it must not hold for long. Returns once that is journalled.
    pub fn ask<T: Send + 'static>(&self, work: impl FnOnce(&mut Engine<Trading>) -> T + Send + 'static) -> Result<T> {
        let answer = self.ask_boxed(Box::new(|engine| Box::new(work(engine))))?;
        Ok(*answer.downcast().expect("the answer is what `work` returned"))
    }

    /// A channel for each type of answer would make the build much slower.
    fn ask_boxed(&self, work: Question) -> Result<Box<dyn Any + Send>> {
        let answer = self.inbox().context("this gateway is a standby")?.submit(work);
        answer.recv_timeout(ANSWER_TIMEOUT).ok().context("the order thread did not answer, so the outcome is unknown")
    }

    /// While this is held, the configuration stays as it is.
    pub fn hold_reloads(&self) -> MutexGuard<'_, ()> {
        self.reloading.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// For a reload, once the order thread has it.
    pub(super) fn set_config(&self, config: Config, secrets: Secrets) {
        self.acceptor.set_access(Arc::clone(&secrets.access));
        *self.current.write().unwrap_or_else(PoisonError::into_inner) = Arc::new((Arc::new(config), secrets));
    }

    pub(super) fn certificates(&self) -> Vec<Certificate> {
        self.current().1.certificates.clone()
    }

    pub(super) fn reload_alert(&self) -> Option<Alert> {
        self.reload_alert.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub(super) fn set_reload_alert(&self, alert: Option<Alert>) {
        *self.reload_alert.lock().unwrap_or_else(PoisonError::into_inner) = alert;
    }
}
