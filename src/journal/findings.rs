//! Faults that the journal has worked round, and that an operator should still hear of.

use std::sync::OnceLock;

type Listener = Box<dyn Fn(&str, &str) + Send + Sync>;

#[derive(Default)]
pub struct Findings(OnceLock<Listener>);

impl Findings {
    /// It is given the subject and the message of each later finding. Only the first listener counts.
    pub fn listen(&self, listener: impl Fn(&str, &str) + Send + Sync + 'static) {
        _ = self.0.set(Box::new(listener));
    }

    /// `subject` tells one fault from another, since the same one may be found many times.
    pub fn report(&self, subject: &str, message: &str) {
        tracing::error!("{message}");
        if let Some(listener) = self.0.get() {
            listener(subject, message);
        }
    }
}
