//! `serve --addresses`: where a program that starts a gateway on port 0 finds it.

use std::{
    fs,
    io::{self, Write},
    path::{Path, PathBuf},
};

use anyhow::{Context, Result};
use serde_json::json;
use tempfile::NamedTempFile;

use crate::Server;

pub struct AddressFile {
    path: PathBuf,
    /// A pipe, a device or a link is written through, and never replaced.
    is_special: bool,
}

impl AddressFile {
    /// What an earlier run wrote is deleted, so that it cannot pass for this run's.
    pub fn prepare(path: PathBuf) -> Result<Self> {
        let is_special = fs::symlink_metadata(&path).is_ok_and(|found| !found.is_file() && !found.is_dir());
        let file = Self { path, is_special };
        if !is_special {
            let removed = fs::remove_file(&file.path);
            let removed =
                removed.or_else(|error| if error.kind() == io::ErrorKind::NotFound { Ok(()) } else { Err(error) });
            removed.and_then(|()| file.temporary().map(drop)).with_context(|| file.failure())?;
        }
        Ok(file)
    }

    /// It appears whole, and only its owner can read it, since it may hold a token.
    pub fn write(&self, server: &Server) -> Result<()> {
        let config = server.control.config();
        let scheme = if config.admin_listener()?.tls { "https" } else { "http" };
        let addresses = json!({
            "fix": server.fix_address(), "fix_listeners": server.fix_addresses(), "admin": server.admin_address(),
            "url": format!("{scheme}://{}", server.admin_address()), "token": config.demo_token,
        });
        let text = format!("{addresses}\n");
        let written = if self.is_special {
            fs::write(&self.path, text)
        } else {
            self.temporary().and_then(|mut file| {
                file.write_all(text.as_bytes())?;
                file.persist(&self.path).map(drop).map_err(|failure| failure.error)
            })
        };
        written.with_context(|| self.failure())
    }

    fn temporary(&self) -> io::Result<NamedTempFile> {
        NamedTempFile::new_in(Path::new(".").join(&self.path).parent().unwrap_or(Path::new(".")))
    }

    fn failure(&self) -> String {
        format!("cannot write the addresses to {}", self.path.display())
    }
}
