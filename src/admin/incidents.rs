//! Alerts about things that have happened, and so have no cause that could be seen to end.

use std::{
    sync::{Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use super::alerts::{Alert, AlertKind};
use crate::net::clock;

const SHOWN_FOR: Duration = Duration::from_secs(24 * 3600);

/// Beyond this, a kind's oldest gives way. The log has them all.
const MAX_OF_ONE_KIND: usize = 50;

/// Oldest first.
#[derive(Default)]
pub struct Incidents(Mutex<Vec<Incident>>);

struct Incident {
    alert: Alert,
    /// By the steady clock.
    shown_until: Duration,
}

impl Incidents {
    /// It replaces an earlier one of the same kind and subject.
    pub fn note(&self, kind: AlertKind, subject: &str, message: String) {
        let alert = Alert::about(kind, subject, message).since(clock::wall());
        self.note_at(alert, clock::steady());
    }

    pub(super) fn clear(&self) {
        self.all().clear();
    }

    pub(super) fn alerts(&self, now: Duration) -> Vec<Alert> {
        self.all().iter().filter(|it| now < it.shown_until).map(|it| it.alert.clone()).collect()
    }

    fn note_at(&self, alert: Alert, now: Duration) {
        let mut all = self.all();
        all.retain(|it| it.alert.kind != alert.kind || it.alert.subject != alert.subject);
        let mut of_its_kind = (0..all.len()).filter(|&index| all[index].alert.kind == alert.kind);
        if let Some(oldest) = of_its_kind.nth_back(MAX_OF_ONE_KIND - 1) {
            all.remove(oldest);
        }
        all.push(Incident { alert, shown_until: now + SHOWN_FOR });
    }

    fn all(&self) -> MutexGuard<'_, Vec<Incident>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[cfg(test)]
#[test]
fn an_incident_is_shown_once_for_a_day_and_one_kind_cannot_crowd_out_another() {
    let incidents = Incidents::default();
    let hour = Duration::from_secs(3600);
    incidents.note_at(Alert::about(AlertKind::Backend, 0, String::new()), Duration::ZERO);
    for subject in (0..1000).chain([999, 999]) {
        incidents.note_at(Alert::about(AlertKind::Journal, subject, String::new()), hour);
    }
    assert_eq!([23, 24, 25].map(|hours| incidents.alerts(hour * hours).len()), [51, 50, 0]);
    assert_eq!(incidents.alerts(hour)[1].subject.as_deref(), Some("950"));
}
