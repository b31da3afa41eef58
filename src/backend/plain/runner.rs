//! What the host needs of an engine wherever it runs, and how a Rust one gives it.

use std::panic::{AssertUnwindSafe, catch_unwind};

use super::{Fill, PlainEngine};
use crate::market::{Order, excerpt, words};

words! {
    pub enum Call {
        Enter = "enter",
        Reduce = "reduce",
        Cancel = "cancel",
    }
}

/// What is wrong with an engine. Each reads on from "it".
#[derive(Debug, thiserror::Error)]
pub enum EngineError {
    #[error("could not be started: {0}")]
    Start(std::io::Error),
    #[error("ended ({0})")]
    Ended(std::process::ExitStatus),
    #[error("cannot be reached: {0}")]
    Unreachable(std::io::Error),
    #[error("did not answer in {0:?}")]
    Silent(std::time::Duration),
    #[error("took too long")]
    TooSlow,
    #[error("wrote `{line}`: {why}")]
    Nonsense { line: String, why: String },
    #[error("panicked: {0}")]
    Panicked(String),
    #[error("gave an impossible result: {0}")]
    Impossible(String),
}

/// After any error it is stopped before it is used again.
pub trait Runner: Send + 'static {
    /// Starts an empty engine first, if none is running.
    fn call(&mut self, call: Call, order: &Order) -> Result<Vec<Fill>, EngineError>;

    /// Looks for a failure between calls, without waiting. It may start an engine, to have it ready.
    fn check(&mut self) -> Result<(), EngineError>;

    fn stop(&mut self);
}

pub struct InProcess<E, F> {
    new_engine: F,
    engine: Option<E>,
}

impl<E, F> InProcess<E, F> {
    pub fn new(new_engine: F) -> Self {
        Self { new_engine, engine: None }
    }
}

impl<E: PlainEngine, F: FnMut() -> E + Send + 'static> Runner for InProcess<E, F> {
    fn call(&mut self, call: Call, order: &Order) -> Result<Vec<Fill>, EngineError> {
        let called = catch_unwind(AssertUnwindSafe(|| {
            let engine = self.engine.get_or_insert_with(&mut self.new_engine);
            match call {
                Call::Enter => return engine.enter(order),
                Call::Reduce => engine.reduce(order),
                Call::Cancel => engine.cancel(order),
            }
            Vec::new()
        }));
        called.map_err(|panic| {
            let text = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref().copied());
            EngineError::Panicked(excerpt(text.unwrap_or("it gave no message").as_bytes()))
        })
    }

    fn check(&mut self) -> Result<(), EngineError> {
        Ok(())
    }

    fn stop(&mut self) {
        // An engine that is broken may panic as it is dropped, too.
        _ = catch_unwind(AssertUnwindSafe(|| drop(self.engine.take())));
    }
}
