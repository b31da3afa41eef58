//! Watches the room that is left on the journal's disk.

use std::{sync::Arc, time::Duration};

use crate::{
    admin::{Control, Space},
    engine::trading::Trading,
    journal::Archive,
    net::event_loop::Inbox,
};

const INTERVAL: Duration = Duration::from_millis(250);

#[derive(Clone)]
pub struct SpaceWatch {
    control: Arc<Control>,
    archive: Arc<dyn Archive>,
}

impl SpaceWatch {
    pub fn new(control: &Arc<Control>, archive: &Arc<dyn Archive>) -> Self {
        Self { control: Arc::clone(control), archive: Arc::clone(archive) }
    }

    /// Logs a change from `before`.
    pub fn measure(&self, before: Space) -> Space {
        let free_bytes = self.archive.free_bytes();
        self.control.set_free_bytes(free_bytes);
        let space = self.control.space();
        let free_mb = free_bytes.unwrap_or_default() >> 20;
        match space {
            _ if space == before => {}
            Space::Enough => tracing::info!(free_mb, "the journal's disk has room again"),
            Space::Low => tracing::warn!(free_mb, "the journal's disk is filling up"),
            Space::Short => tracing::error!(free_mb, "the journal's disk is nearly full: new orders are refused"),
        }
        space
    }

    pub async fn keep(self, mut before: Space, inbox: Inbox<Trading>) {
        loop {
            tokio::time::sleep(INTERVAL).await;
            let watch = self.clone();
            let Ok(space) = tokio::task::spawn_blocking(move || watch.measure(before)).await else { return };
            let is_short = space == Space::Short;
            if is_short != (std::mem::replace(&mut before, space) == Space::Short) {
                inbox.submit(move |engine| engine.set_short_of_space(is_short));
            }
        }
    }
}
