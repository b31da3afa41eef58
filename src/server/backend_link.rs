//! Keeps a link to a remote backend, and carries messages between it and the order thread.

use std::{
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use anyhow::anyhow;
use tokio::sync::mpsc::{UnboundedSender, unbounded_channel};

use crate::{
    backend::{
        grpc::client::{BackendStream, Target},
        protocol::{FromBackend, ToBackend},
    },
    engine::trading::Trading,
    net::event_loop::Inbox,
};

const RETRY_INTERVAL: Duration = Duration::from_millis(100);

type Outbox = UnboundedSender<Vec<ToBackend>>;

/// The current link's outbox. It is swapped only on the order thread, in queue order, so that what was meant for one
/// link never goes out on the next.
#[derive(Clone, Default)]
pub struct BackendChannel(Arc<Mutex<Option<Outbox>>>);

impl BackendChannel {
    fn outbox(&self) -> MutexGuard<'_, Option<Outbox>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    #[inline]
    pub fn send(&self, messages: Vec<ToBackend>) {
        if !messages.is_empty()
            && let Some(outbox) = &*self.outbox()
        {
            _ = outbox.send(messages);
        }
    }

    pub async fn keep(self, target: Target, journal: u64, epoch: u64, inbox: Inbox<Trading>) {
        let mut last_failure = String::new();
        loop {
            match BackendStream::open(&target, journal, epoch).await {
                Ok((link, first)) => {
                    tracing::info!("linked to the Trading Host");
                    let why = self.carry(link, first, &inbox).await;
                    tracing::error!("the link to the Trading Host is lost: {why:#}");
                    inbox.submit(|engine| engine.link_lost());
                    last_failure.clear();
                }
                Err(error) if format!("{error:#}") == last_failure => {}
                Err(error) => {
                    last_failure = format!("{error:#}");
                    tracing::warn!("waiting for the Trading Host: {last_failure}");
                }
            }
            tokio::time::sleep(RETRY_INTERVAL).await;
        }
    }

    async fn carry(&self, mut link: BackendStream, first: Vec<FromBackend>, inbox: &Inbox<Trading>) -> anyhow::Error {
        let (outbox, mut outbound) = unbounded_channel();
        self.deliver(first, Some(outbox), inbox);
        loop {
            tokio::select! {
                messages = outbound.recv() => match messages {
                    Some(messages) => link.send(messages),
                    None => return anyhow!("the gateway dropped it"),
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
            if let Some(Err(why)) = outbox.is_some().then(|| engine.receive_from_backend(messages)) {
                tracing::error!("the Trading Host broke the protocol: {why}");
                *outbox = None;
                engine.link_lost();
            }
        });
    }
}
