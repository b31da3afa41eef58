//! The text of a configuration, and errors that name a line of it.

use std::{
    fmt::{self, Display},
    ops::Range,
    path::{Path, PathBuf},
};

use anyhow::{Result, anyhow};
use toml::de::DeTable;

use super::{demo, file::File, mistakes};
use crate::error::read_file;

#[derive(Clone)]
pub(crate) struct Source {
    /// `None` for a venue that is built in.
    pub(super) path: Option<PathBuf>,
    pub(super) text: String,
}

impl Source {
    pub(super) fn parse(&self) -> Result<File> {
        // The parser's own display would quote the line, which may hold a secret.
        toml::from_str(&self.text).map_err(|error| {
            let mistake = mistakes::explain(&self.text, &error);
            self.error(mistake.span, mistake.cause)
        })
    }

    pub(super) fn error(&self, span: Range<usize>, cause: impl Display) -> anyhow::Error {
        let line = self.text.bytes().take(span.start).filter(|&byte| byte == b'\n').count() + 1;
        anyhow!("{self}, line {line}: {cause}")
    }

    /// An error on the line of a setting, such as `["venue", "open"]`. If it is not written, on its table's line.
    pub fn error_at(&self, keys: &[&str], cause: impl Display) -> anyhow::Error {
        let document = DeTable::parse(&self.text).ok();
        let mut table = document.as_ref().map(|document| document.get_ref());
        let mut span = 0..0;
        for &wanted in keys {
            let Some((key, value)) = table.and_then(|table| table.get_key_value(wanted)) else { break };
            span = key.span();
            table = value.get_ref().as_table();
        }
        self.error(span, cause)
    }

    /// Paths in the file are relative to it.
    pub fn resolve(&self, path: &Path) -> PathBuf {
        self.path.as_deref().and_then(Path::parent).unwrap_or(Path::new("")).join(path)
    }

    pub(super) fn read(&self, path: &Path) -> Result<Vec<u8>> {
        if self.path.is_some() { read_file(&self.resolve(path)) } else { demo::reference_file(path) }
    }
}

impl Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.path.as_deref().unwrap_or(Path::new("the demo venue")).display().fmt(f)
    }
}
