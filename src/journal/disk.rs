//! The few things that the journal asks of a directory, so that a simulated one can fail in every way.

use std::{
    fs, io,
    os::unix::fs::{DirBuilderExt, FileExt, OpenOptionsExt},
    path::{Path, PathBuf},
    time::SystemTime,
};

use super::{Error, Result};

/// An empty file that marks the demo venue's journal.
pub const DEMO_MARKER: &str = "demo";
/// While this file exists, nothing but another copy will use the directory.
const COPY_MARKER: &str = "unfinished-copy";
const LOCK: &str = "lock";

pub trait Disk: Send + Sync + 'static {
    /// A file's name as an error shows it.
    fn describe(&self, name: &str) -> String;
    fn list(&self) -> io::Result<Vec<String>>;
    fn open(&self, name: &str, access: Access) -> io::Result<Box<dyn File>>;
    fn rename(&self, from: &str, to: &str) -> io::Result<()>;
    fn remove(&self, name: &str) -> io::Result<()>;
    fn modified(&self, name: &str) -> io::Result<SystemTime>;
    /// Makes the list of names durable.
    fn sync(&self) -> io::Result<()>;
    fn in_background(&self, job: Box<dyn FnOnce() + Send>);
    /// What a process without privileges may still write.
    fn free_bytes(&self) -> Option<u64>;
}

#[derive(Clone, Copy, PartialEq)]
pub enum Access {
    Read,
    Write,
    /// Makes the file, or empties it.
    Create,
}

pub trait File: Send {
    fn size(&self) -> io::Result<u64>;
    fn read_at(&self, offset: u64, bytes: &mut [u8]) -> io::Result<()>;
    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()>;
    fn truncate(&self, size: u64) -> io::Result<()>;
    fn sync(&self) -> io::Result<()>;
}

pub struct Directory {
    path: PathBuf,
    _lock: Option<fs::File>,
}

fn place(path: &Path) -> String {
    format!("data directory {}", path.display())
}

impl Directory {
    pub fn to_read(path: &Path) -> Result<Self> {
        Self { path: path.to_owned(), _lock: None }.unless_unfinished()
    }

    /// Makes the directory if need be, and keeps other gateways out of it.
    pub fn to_write(path: &Path) -> Result<Self> {
        Self::lock(path)?.unless_unfinished()
    }

    /// As `to_write`, for a directory that must be empty. What an unfinished copy left is deleted.
    pub fn begin_copy(path: &Path) -> Result<Self> {
        let failed = |error| Error::storage(place(path), error);
        let directory = Self::lock(path)?;
        let mut names = directory.list().map_err(failed)?;
        names.retain(|name| ![LOCK, COPY_MARKER, "lost+found"].contains(&name.as_str()));
        let is_ours = |name: &String| {
            name == DEMO_MARKER || [".journal", ".snapshot", ".newest", ".tmp"].iter().any(|it| name.ends_with(it))
        };
        let is_leftover = path.join(COPY_MARKER).exists() && names.iter().all(is_ours);
        if !names.is_empty() && !is_leftover {
            return Err(Error::NotEmpty(place(path)));
        }
        directory.open(COPY_MARKER, Access::Create).map_err(failed)?;
        for name in names {
            directory.remove(&name).map_err(failed)?;
        }
        directory.sync().map_err(failed)?;
        Ok(directory)
    }

    pub fn finish_copy(path: &Path) -> Result<()> {
        let directory = Self { path: path.to_owned(), _lock: None };
        let finished = directory.sync().and_then(|()| directory.remove(COPY_MARKER)).and_then(|()| directory.sync());
        finished.map_err(|error| Error::storage(place(path), error))
    }

    fn unless_unfinished(self) -> Result<Self> {
        if self.path.join(COPY_MARKER).exists() { Err(Error::UnfinishedCopy(place(&self.path))) } else { Ok(self) }
    }

    fn lock(path: &Path) -> Result<Self> {
        let place = place(path);
        let open = || {
            fs::DirBuilder::new().recursive(true).mode(0o700).create(path)?;
            // The directory's own name must outlast a power cut too. A parent that cannot be read is let be.
            _ = fs::File::open(path.join("..")).and_then(|parent| parent.sync_all());
            fs::File::options().create(true).append(true).open(path.join(LOCK))
        };
        let lock = open().map_err(|error| Error::storage(&place, error))?;
        match lock.try_lock() {
            Ok(()) => Ok(Self { path: path.to_owned(), _lock: Some(lock) }),
            Err(fs::TryLockError::WouldBlock) => Err(Error::InUse(place)),
            Err(fs::TryLockError::Error(error)) => Err(Error::storage(place, error)),
        }
    }
}

impl Disk for Directory {
    fn describe(&self, name: &str) -> String {
        self.path.join(name).display().to_string()
    }

    fn list(&self) -> io::Result<Vec<String>> {
        fs::read_dir(&self.path)?.map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned())).collect()
    }

    fn open(&self, name: &str, access: Access) -> io::Result<Box<dyn File>> {
        let write = access != Access::Read;
        let create = access == Access::Create;
        let mut options = fs::File::options();
        Ok(Box::new(
            options.read(true).write(write).create(create).truncate(create).mode(0o600).open(self.path.join(name))?,
        ))
    }

    fn rename(&self, from: &str, to: &str) -> io::Result<()> {
        fs::rename(self.path.join(from), self.path.join(to))
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        fs::remove_file(self.path.join(name))
    }

    fn modified(&self, name: &str) -> io::Result<SystemTime> {
        fs::metadata(self.path.join(name))?.modified()
    }

    fn sync(&self) -> io::Result<()> {
        fs::File::open(&self.path)?.sync_all()
    }

    fn in_background(&self, job: Box<dyn FnOnce() + Send>) {
        if let Err(error) = std::thread::Builder::new().name("segment".to_owned()).spawn(job) {
            tracing::warn!(%error, "cannot prepare the next journal segment");
        }
    }

    fn free_bytes(&self) -> Option<u64> {
        let status = rustix::fs::statvfs(&self.path).ok()?;
        Some(status.f_bavail.saturating_mul(status.f_frsize))
    }
}

impl File for fs::File {
    fn size(&self) -> io::Result<u64> {
        Ok(self.metadata()?.len())
    }

    fn read_at(&self, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
        self.read_exact_at(bytes, offset)
    }

    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        self.write_all_at(bytes, offset)
    }

    fn truncate(&self, size: u64) -> io::Result<()> {
        self.set_len(size)
    }

    fn sync(&self) -> io::Result<()> {
        self.sync_data()
    }
}
