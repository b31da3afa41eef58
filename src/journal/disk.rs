//! The few things that the journal asks of a directory, so that a simulated one can fail in every way.

use std::{
    fs, io,
    os::unix::fs::{DirBuilderExt, FileExt},
    path::{Path, PathBuf},
    time::SystemTime,
};

use rustix::fs::{AtFlags, Mode, OFlags};

use super::{Error, Result};

/// An empty file that marks the demo venue's journal.
pub const DEMO_MARKER: &str = "demo";
/// An empty file that marks a backup, which nothing may write to.
pub const BACKUP_MARKER: &str = "backup";
/// While this file exists, nothing but another copy will use the directory.
const COPY_MARKER: &str = "unfinished-copy";
/// Versions up to 0.2 lock only this file, and not the directory.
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
    /// Sets blocks aside for what is to be appended, if it can. The size stays as it is.
    fn reserve(&self, _offset: u64, _length: u64) {}
    fn truncate(&self, size: u64) -> io::Result<()>;
    fn sync(&self) -> io::Result<()>;
}

pub struct Directory {
    path: PathBuf,
    /// Files are reached through this, so that they stay in the directory that was locked if another takes its path.
    handle: fs::File,
    _lock_file: Option<fs::File>,
}

fn place(path: &Path) -> String {
    format!("data directory {}", path.display())
}

impl Directory {
    pub fn to_read(path: &Path) -> Result<Self> {
        Self::unlocked(path)?.unless_unfinished()
    }

    /// Makes the directory if need be, and keeps other gateways out of it.
    pub fn to_write(path: &Path) -> Result<Self> {
        if Self::is_backup(path) {
            return Err(Error::Backup(place(path)));
        }
        Self::lock(path)?.unless_unfinished()
    }

    pub fn is_backup(path: &Path) -> bool {
        path.join(BACKUP_MARKER).is_file()
    }

    /// As `to_write`, for a directory that must be empty. What an unfinished copy left is deleted.
    pub fn begin_copy(path: &Path) -> Result<Self> {
        let failed = |error| Error::storage(place(path), error);
        let directory = Self::lock(path)?;
        let mut names = directory.list().map_err(failed)?;
        names.retain(|name| ![LOCK, COPY_MARKER, "lost+found"].contains(&name.as_str()));
        let is_ours = |name: &String| {
            let endings = [".journal", ".snapshot", ".newest", ".sealed", ".tmp"];
            name == DEMO_MARKER || name == BACKUP_MARKER || endings.iter().any(|it| name.ends_with(it))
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
        let directory = Self::unlocked(path)?;
        let finished = directory.sync().and_then(|()| directory.remove(COPY_MARKER)).and_then(|()| directory.sync());
        finished.map_err(|error| Error::storage(place(path), error))
    }

    fn unless_unfinished(self) -> Result<Self> {
        if self.path.join(COPY_MARKER).exists() { Err(Error::UnfinishedCopy(place(&self.path))) } else { Ok(self) }
    }

    fn unlocked(path: &Path) -> Result<Self> {
        let handle = fs::File::open(path).map_err(|error| Error::storage(place(path), error))?;
        Ok(Self { path: path.to_owned(), handle, _lock_file: None })
    }

    fn lock(path: &Path) -> Result<Self> {
        let failed = |error| Error::storage(place(path), error);
        fs::DirBuilder::new().recursive(true).mode(0o700).create(path).map_err(failed)?;
        // The directory's own name must outlast a power cut too. A parent that cannot be read is let be.
        _ = fs::File::open(path.join("..")).and_then(|parent| parent.sync_all());
        let directory = Self::unlocked(path)?;
        match directory.handle.try_lock() {
            Ok(()) => {}
            Err(fs::TryLockError::WouldBlock) => return Err(Error::InUse(place(path))),
            // Some network file systems lock only what is open for writing.
            Err(fs::TryLockError::Error(error)) => {
                tracing::warn!(%error, "cannot lock {} itself: never delete its file `{LOCK}`", place(path));
            }
        }
        let lock_file = directory.open_file(LOCK, OFlags::WRONLY | OFlags::CREATE).map_err(failed)?;
        match lock_file.try_lock() {
            Ok(()) => Ok(Self { _lock_file: Some(lock_file), ..directory }),
            Err(fs::TryLockError::WouldBlock) => Err(Error::InUse(place(path))),
            Err(fs::TryLockError::Error(error)) => Err(failed(error)),
        }
    }

    fn open_file(&self, name: &str, flags: OFlags) -> io::Result<fs::File> {
        Ok(rustix::fs::openat(&self.handle, name, flags | OFlags::CLOEXEC, Mode::RUSR | Mode::WUSR)?.into())
    }
}

impl Disk for Directory {
    fn describe(&self, name: &str) -> String {
        self.path.join(name).display().to_string()
    }

    fn list(&self) -> io::Result<Vec<String>> {
        let mut names = Vec::new();
        for entry in rustix::fs::Dir::read_from(&self.handle)? {
            names.push(entry?.file_name().to_string_lossy().into_owned());
        }
        names.retain(|name| name != "." && name != "..");
        Ok(names)
    }

    fn open(&self, name: &str, access: Access) -> io::Result<Box<dyn File>> {
        let flags = match access {
            Access::Read => OFlags::RDONLY,
            Access::Write => OFlags::RDWR,
            Access::Create => OFlags::RDWR | OFlags::CREATE | OFlags::TRUNC,
        };
        Ok(Box::new(self.open_file(name, flags)?))
    }

    fn rename(&self, from: &str, to: &str) -> io::Result<()> {
        Ok(rustix::fs::renameat(&self.handle, from, &self.handle, to)?)
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        Ok(rustix::fs::unlinkat(&self.handle, name, AtFlags::empty())?)
    }

    fn modified(&self, name: &str) -> io::Result<SystemTime> {
        self.open_file(name, OFlags::RDONLY)?.metadata()?.modified()
    }

    fn sync(&self) -> io::Result<()> {
        self.handle.sync_all()
    }

    fn in_background(&self, job: Box<dyn FnOnce() + Send>) {
        if let Err(error) = std::thread::Builder::new().name("segment".to_owned()).spawn(job) {
            tracing::warn!(%error, "cannot prepare the next journal segment");
        }
    }

    fn free_bytes(&self) -> Option<u64> {
        let status = rustix::fs::fstatvfs(&self.handle).ok()?;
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

    fn reserve(&self, offset: u64, length: u64) {
        _ = rustix::fs::fallocate(self, rustix::fs::FallocateFlags::KEEP_SIZE, offset, length);
    }

    fn truncate(&self, size: u64) -> io::Result<()> {
        self.set_len(size)
    }

    fn sync(&self) -> io::Result<()> {
        self.sync_data()
    }
}
