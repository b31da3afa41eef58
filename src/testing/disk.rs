//! A disk that forgets what was not synced, tears writes and fills up.

use std::{
    collections::BTreeMap,
    io,
    sync::{Arc, Mutex, MutexGuard},
    time::SystemTime,
};

use crate::journal::disk::{Access, Disk, File};

const SECTOR: usize = 512;

#[derive(Clone, Default)]
pub struct SimulatedDisk(Arc<Mutex<Platter>>);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    /// The process dies in the middle of an operation, and does no more.
    Crash,
    /// Writes stop part of the way, until a segment is deleted.
    Full,
    FailedSync,
}

#[derive(Default)]
struct Platter {
    files: Vec<Contents>,
    names: BTreeMap<String, usize>,
    durable_names: BTreeMap<String, usize>,
    /// It strikes once this many more changes have been made.
    fault: Option<(Fault, u32)>,
}

/// A file as the kernel has it, and as the disk has it.
#[derive(Default)]
struct Contents {
    cached: Vec<u8>,
    durable: Vec<u8>,
}

struct OpenFile {
    disk: SimulatedDisk,
    index: usize,
}

impl Platter {
    /// Called before each change, with the faults that can stop it.
    fn change(&mut self, stopped_by: &[Fault]) -> io::Result<()> {
        match &mut self.fault {
            Some((fault, 0)) if *fault == Fault::Crash || stopped_by.contains(fault) => {
                Err(io::Error::other(format!("{fault:?}")))
            }
            Some((_, countdown)) => {
                *countdown = countdown.saturating_sub(1);
                Ok(())
            }
            None => Ok(()),
        }
    }

    fn find(&self, name: &str) -> io::Result<usize> {
        self.names.get(name).copied().ok_or_else(|| io::ErrorKind::NotFound.into())
    }
}

impl SimulatedDisk {
    fn platter(&self) -> MutexGuard<'_, Platter> {
        self.0.lock().unwrap()
    }

    pub fn arm(&self, fault: Fault, after_changes: u32) {
        self.platter().fault = Some((fault, after_changes));
    }

    pub fn is_armed(&self) -> bool {
        self.platter().fault.is_some()
    }

    /// Clears any fault. With `power_cut`, each thing that was not synced survives only if that says so.
    pub fn reboot(&self, power_cut: Option<&mut dyn FnMut() -> bool>) {
        let platter = &mut *self.platter();
        platter.fault = None;
        let Some(survives) = power_cut else { return };
        if !survives() {
            platter.names = platter.durable_names.clone();
        }
        platter.durable_names = platter.names.clone();
        for Contents { cached, durable } in platter.files.iter_mut().filter(|file| file.cached != file.durable) {
            if survives() {
                durable.resize(cached.len(), 0);
            }
            for (old, new) in durable.chunks_mut(SECTOR).zip(cached.chunks(SECTOR)).filter(|_| survives()) {
                old.iter_mut().zip(new).for_each(|(old, new)| *old = *new);
            }
            cached.clone_from(durable);
        }
    }

    /// Changes a file behind the gateway's back, making it if need be.
    pub fn edit<T>(&self, name: &str, change: impl FnOnce(&mut Vec<u8>) -> T) -> T {
        let found = self.platter().find(name);
        let index = found.or_else(|_| self.open(name, Access::Create).and_then(|_| self.platter().find(name))).unwrap();
        change(&mut self.platter().files[index].cached)
    }
}

impl Disk for SimulatedDisk {
    fn describe(&self, name: &str) -> String {
        format!("data/{name}")
    }

    fn list(&self) -> io::Result<Vec<String>> {
        Ok(self.platter().names.keys().cloned().collect())
    }

    fn open(&self, name: &str, access: Access) -> io::Result<Box<dyn File>> {
        let mut platter = self.platter();
        if access == Access::Create {
            platter.change(&[Fault::Full])?;
            let index = platter.files.len();
            platter.files.push(Default::default());
            platter.names.insert(name.to_owned(), index);
        }
        Ok(Box::new(OpenFile { disk: self.clone(), index: platter.find(name)? }))
    }

    fn rename(&self, from: &str, to: &str) -> io::Result<()> {
        let mut platter = self.platter();
        let index = platter.change(&[]).and_then(|()| platter.find(from))?;
        platter.names.remove(from);
        platter.names.insert(to.to_owned(), index);
        Ok(())
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        let mut platter = self.platter();
        platter.change(&[])?;
        platter.find(name)?;
        platter.names.remove(name);
        platter.fault.take_if(|(fault, _)| *fault == Fault::Full && name.ends_with(".journal"));
        Ok(())
    }

    fn modified(&self, _: &str) -> io::Result<SystemTime> {
        Ok(SystemTime::UNIX_EPOCH)
    }

    fn sync(&self) -> io::Result<()> {
        let mut platter = self.platter();
        platter.change(&[Fault::FailedSync]).map(|()| platter.durable_names = platter.names.clone())
    }

    fn in_background(&self, job: Box<dyn FnOnce() + Send>) {
        job();
    }

    fn free_bytes(&self) -> Option<u64> {
        None
    }
}

impl File for OpenFile {
    fn size(&self) -> io::Result<u64> {
        Ok(self.disk.platter().files[self.index].cached.len() as u64)
    }

    fn read_at(&self, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
        let platter = self.disk.platter();
        let stored = platter.files[self.index].cached.get(offset as usize..).unwrap_or_default().get(..bytes.len());
        stored.map(|stored| bytes.copy_from_slice(stored)).ok_or_else(|| io::ErrorKind::UnexpectedEof.into())
    }

    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        let mut platter = self.disk.platter();
        let outcome = platter.change(&[Fault::Full]);
        let torn_at = crc32fast::hash(bytes) as usize % bytes.len().max(1);
        let bytes = if outcome.is_ok() { bytes } else { &bytes[..torn_at] };
        let cached = &mut platter.files[self.index].cached;
        cached.resize(cached.len().max(offset as usize + bytes.len()), 0);
        cached[offset as usize..][..bytes.len()].copy_from_slice(bytes);
        outcome
    }

    fn truncate(&self, size: u64) -> io::Result<()> {
        let mut platter = self.disk.platter();
        platter.change(&[]).map(|()| platter.files[self.index].cached.resize(size as usize, 0))
    }

    fn sync(&self) -> io::Result<()> {
        let mut platter = self.disk.platter();
        platter.change(&[Fault::FailedSync])?;
        let Contents { cached, durable } = &mut platter.files[self.index];
        durable.clone_from(cached);
        Ok(())
    }
}
