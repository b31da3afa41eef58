//! Keeps a link to a remote backend, and carries messages between it and the order thread.

use std::{
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

use tokio::sync::mpsc::{UnboundedSender, unbounded_channel};

use crate::{
    admin::link_failure::LinkFailure,
    backend::{
        grpc::client::{BackendLinkError, BackendStream, Target},
        protocol::{FromBackend, ToBackend},
    },
    engine::trading::Trading,
    net::event_loop::Inbox,
};

const RETRY_INTERVAL: Duration = Duration::from_millis(100);

/// After so many links in a row have ended at once on what the host sent, it will send the same on the next.
const BROKEN_LINKS_BEFORE_RESET: u32 = 3;

/// A link that lasts this long has got past whatever ended the one before.
const SOUND_LINK_AGE: Duration = Duration::from_secs(5);

/// What the next link must do differently, so that it does not end as the last ones did.
#[derive(Default)]
struct Remedies {
    must_send_singly: bool,
    broken_links: u32,
}

impl Remedies {
    fn note_loss(&mut self, why: &BackendLinkError, link_age: Duration) {
        let (may_be_batching, is_broken) = match why {
            BackendLinkError::TooLarge(_) => (true, false),
            // A host may answer each batch with one of its own. If a single outcome is too large, it stays so.
            BackendLinkError::OverSendLimit { .. } | BackendLinkError::OverReceiveLimit { .. } => (true, true),
            BackendLinkError::ProtocolBroken | BackendLinkError::Undecodable(_) => (false, true),
            BackendLinkError::Closed
            | BackendLinkError::Silent(_)
            | BackendLinkError::Unanswered { .. }
            | BackendLinkError::Failed { .. } => (false, false),
        };
        self.must_send_singly |= may_be_batching;
        self.broken_links = if is_broken && link_age < SOUND_LINK_AGE { self.broken_links + 1 } else { 0 };
    }

    fn apply(&mut self, link: &mut BackendStream, first: &mut [FromBackend]) {
        if self.must_send_singly {
            link.send_singly();
        }
        if self.broken_links >= BROKEN_LINKS_BEFORE_RESET
            && let [FromBackend::Welcome(welcome), ..] = first
        {
            tracing::error!(
                "resetting the Trading Host, whose outcomes keep ending the link: what it has not reported is void"
            );
            // The gateway resets a host that has no run.
            welcome.run = 0;
            self.broken_links = 0;
        }
    }
}

type Outbox = UnboundedSender<Vec<ToBackend>>;

#[derive(Clone)]
pub struct BackendChannel {
    /// The current link's. It is swapped only on the order thread, in queue order, so that what was meant for one link
    /// never goes out on the next.
    outbox: Arc<Mutex<Option<Outbox>>>,
    failure: LinkFailure,
}

impl BackendChannel {
    pub fn new(failure: LinkFailure) -> Self {
        Self { outbox: Arc::default(), failure }
    }

    fn outbox(&self) -> MutexGuard<'_, Option<Outbox>> {
        self.outbox.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn send(&self, messages: Vec<ToBackend>) {
        if !messages.is_empty()
            && let Some(outbox) = &*self.outbox()
        {
            _ = outbox.send(messages);
        }
    }

    /// Call this on the order thread.
    pub fn hang_up(&self, why: &str) {
        tracing::warn!("closing the link to the Trading Host: {why}");
        *self.outbox() = None;
    }

    pub async fn keep(self, target: Target, journal: u64, epoch: u64, inbox: Inbox<Trading>) {
        let mut remedies = Remedies::default();
        loop {
            match BackendStream::open(&target, journal, epoch).await {
                Ok((mut link, mut first)) => {
                    tracing::info!("linked to the Trading Host");
                    let alerts = inbox.clone();
                    link.on_alert = Box::new(move |alert| _ = alerts.submit(move |it| it.note_backend_alert(&alert)));
                    remedies.apply(&mut link, &mut first);
                    let linked_at = Instant::now();
                    let why = self.carry(link, first, &inbox).await;
                    remedies.note_loss(&why, linked_at.elapsed());
                    tracing::error!("the link to the Trading Host is lost: {why}");
                    // The order thread has noted why it ended a link.
                    if !matches!(why, BackendLinkError::ProtocolBroken) {
                        self.failure.note(why.to_string());
                    }
                    inbox.submit(|engine| engine.link_lost());
                }
                Err(error) => {
                    let why = format!("{error:#}");
                    if self.failure.latest().is_none_or(|(_, last)| last != why) {
                        tracing::warn!("waiting for the Trading Host: {why}");
                    }
                    self.failure.note(why);
                }
            }
            tokio::time::sleep(RETRY_INTERVAL).await;
        }
    }

    async fn carry(
        &self,
        mut link: BackendStream,
        first: Vec<FromBackend>,
        inbox: &Inbox<Trading>,
    ) -> BackendLinkError {
        let (outbox, mut outbound) = unbounded_channel();
        self.deliver(first, Some(outbox), inbox);
        loop {
            tokio::select! {
                messages = outbound.recv() => match messages {
                    Some(messages) => link.send(messages),
                    None => return BackendLinkError::ProtocolBroken,
                },
                messages = link.receive() => match messages {
                    Ok(messages) => self.deliver(messages, None, inbox),
                    Err(error) => return error,
                },
            }
        }
    }

    fn deliver(&self, messages: Vec<FromBackend>, new_outbox: Option<Outbox>, inbox: &Inbox<Trading>) {
        let this = self.clone();
        inbox.submit(move |engine| {
            let mut outbox = this.outbox();
            *outbox = new_outbox.or(outbox.take());
            if outbox.is_some()
                && let Err(why) = engine.receive_from_backend(messages)
            {
                tracing::error!("the Trading Host broke the protocol: {why}");
                this.failure.note(format!("the host broke the protocol: {why}"));
                *outbox = None;
                engine.link_lost();
            }
        });
    }
}
