//! Why the link to a remote backend last failed.

use std::sync::{Arc, Mutex, PoisonError};

use crate::{market::Time, net::clock};

/// Its clones share one value. It outlasts a new link, which the same cause may end within a moment.
#[derive(Clone, Default)]
pub struct LinkFailure(Arc<Mutex<Option<(Time, String)>>>);

impl LinkFailure {
    pub fn note(&self, why: String) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = Some((clock::wall(), why));
    }

    /// When a link was last lost or could not be made, and why.
    pub(super) fn clear(&self) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = None;
    }

    pub fn latest(&self) -> Option<(Time, String)> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }
}
