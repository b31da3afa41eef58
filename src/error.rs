//! The one error of the public interface.

use crate::journal;

pub fn read_file(path: &std::path::Path) -> anyhow::Result<Vec<u8>> {
    anyhow::Context::with_context(std::fs::read(path), || format!("cannot read {}", path.display()))
}

/// Why something could not be done. It displays the whole chain of causes, in words meant for an operator.
pub struct Error {
    kind: ErrorKind,
    causes: anyhow::Error,
}

/// What a program can do about an [`Error`]. A later version may give a kind of its own to what is now `Other`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The configuration, a file that it names, or a secret is missing or wrong.
    Configuration,
    /// An address to listen on is taken, or is not this machine's.
    Address,
    /// Another gateway has the journal, or has taken it over. Nothing is wrong with the journal.
    JournalInUse,
    /// Records are damaged or missing. Trying again will not help.
    JournalDamaged,
    /// A later version of Outcry wrote the journal, and is needed to read it.
    JournalTooNew,
    /// The disk or the database failed. Trying again may help.
    Storage,
    /// Anything else.
    Other,
}

impl Error {
    /// Which of the failures that a program might handle apart this is.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    pub(crate) fn configuration(causes: anyhow::Error) -> Self {
        Self { kind: ErrorKind::Configuration, causes }
    }
}

fn kind_of(cause: &(dyn std::error::Error + 'static)) -> Option<ErrorKind> {
    use std::io::ErrorKind::{AddrInUse, AddrNotAvailable};

    use journal::Error::*;
    if let Some(error) = cause.downcast_ref::<std::io::Error>() {
        return matches!(error.kind(), AddrInUse | AddrNotAvailable).then_some(ErrorKind::Address);
    }
    Some(match cause.downcast_ref()? {
        InUse(_) | Fenced => ErrorKind::JournalInUse,
        Damaged { .. } | RecordsLost { .. } | UnfinishedCopy(_) | Backup(_) => ErrorKind::JournalDamaged,
        Newer { .. } | NeedsVersion { .. } | UnknownContent { .. } => ErrorKind::JournalTooNew,
        Storage { .. } | Unavailable { .. } => ErrorKind::Storage,
        NotEmpty(_) => ErrorKind::Other,
    })
}

impl std::fmt::Display for Error {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "{:#}", self.causes)
    }
}

impl std::fmt::Debug for Error {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        std::fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Error {}

#[doc(hidden)]
impl From<anyhow::Error> for Error {
    fn from(causes: anyhow::Error) -> Self {
        let known = causes.chain().find_map(|cause| cause.downcast_ref().map(Self::kind).or_else(|| kind_of(cause)));
        Self { kind: known.unwrap_or(ErrorKind::Other), causes }
    }
}
