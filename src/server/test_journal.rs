//! A test venue's data directory: keeping it apart from a real venue's, saving the clock, and starting it again.

use std::{
    fs, io,
    path::{Path, PathBuf},
    sync::Arc,
};

use anyhow::{Context, Result, bail, ensure};

use super::storage::{self, Acquired};
use crate::{
    Config,
    admin::Control,
    config::test_venue::TestSettings,
    engine::{
        Committed,
        recovery::RecoveredState,
        test_venue::{SavedClock, is_test_journal},
        trading::Trading,
    },
    journal::{
        self, Archive, Position, copying,
        disk::Directory,
        files::{self, Durability, Segments},
        postgres::{self, Database},
    },
    market::Time,
    net::clock,
};

const CLOCK: &str = "test-clock.json";
const NEW_CLOCK: &str = "test-clock.tmp";

/// While this file exists, the journal is to be made anew. So a crash cannot leave half of one, or an unmarked copy.
const RESET_MARKER: &str = "unfinished-reset";

/// A directory with the copy of a real journal that each reset returns to.
const FIRST_START: &str = "first-start";

/// It ends a run of the order thread.
#[derive(Debug, thiserror::Error)]
#[error("the test venue is being reset")]
pub struct Reset;

pub struct TestJournal {
    directory: PathBuf,
    /// It holds the directory's lock through every reset.
    segments: Arc<Segments>,
    settings: TestSettings,
    /// As it was at the start of this run.
    pub clock: SavedClock,
}

/// For a venue that is not a test venue. `place` names the journal.
pub fn check_is_real(recovered: &RecoveredState, place: &str) -> Result<()> {
    ensure!(
        !is_test_journal(&recovered.sessions),
        "{place} holds a test venue's journal, which a real venue never opens: add --test, or give another journal"
    );
    Ok(())
}

pub fn check_is_not_being_reset(directory: &Path) -> Result<()> {
    let place = directory.display();
    ensure!(
        !directory.join(RESET_MARKER).exists(),
        "{place} is a test venue's: add --test, or give another --data-dir"
    );
    Ok(())
}

impl TestJournal {
    pub fn open(control: &Control, settings: TestSettings) -> Result<(Self, Acquired)> {
        let directory = control.config().data_dir();
        let segments = storage::lock_directory(control)?;
        let saved = read_clock(&directory)?;
        let start = saved.map_or_else(clock::wall, |saved| saved.start);
        let clock = saved.unwrap_or(SavedClock { start, time: Time::default(), running_since: None });
        let mut this = Self { directory, segments, settings, clock };
        let place = this.directory.display().to_string();
        let is_unfinished = this.directory.join(RESET_MARKER).exists();
        let recovered = if is_unfinished {
            RecoveredState::default()
        } else {
            RecoveredState::recover(&*this.segments, Position::MAX)?
        };
        if recovered.position == 0 {
            if let Some(source) = this.settings.copy_of.as_deref().filter(|_| !this.has_copy()) {
                this.take_copy(&control.config(), source)
                    .with_context(|| format!("cannot copy the journal {}", show(source)))?;
            }
            let acquired = this.reset(control)?;
            return Ok((this, acquired));
        }
        ensure!(
            is_test_journal(&recovered.sessions),
            "{place} holds a real venue's journal, which a test venue never opens: give another --data-dir, \
             and add --copy-of {place} to start from a copy"
        );
        if this.settings.copy_of.is_some() {
            ensure!(this.has_copy(), "{place} holds a journal already: delete it to start from a copy");
            tracing::warn!("going on from the copy that was taken before: delete {place} to take another");
        }
        let now = clock::wall();
        let is_running = saved.map_or(this.settings.running, |saved| saved.running_since.is_some());
        this.clock.time = this.clock.time_at(now).max(recovered.last_time);
        this.clock.running_since = (is_running || this.settings.market.is_some()).then_some(now);
        let acquired = storage::resume(control, Arc::clone(&this.segments), recovered)?;
        Ok((this, acquired))
    }

    /// Nothing may be writing to the journal.
    pub fn reset(&mut self, control: &Control) -> Result<Acquired> {
        let config = control.config();
        let marker = self.directory.join(RESET_MARKER);
        fs::write(&marker, "").with_context(|| format!("cannot write {}", marker.display()))?;
        self.segments.erase()?;
        if self.has_copy() {
            let first_start = Segments::new(Directory::to_read(&self.directory.join(FIRST_START))?);
            copy(&config, &*first_start, Arc::clone(&self.segments))?;
        }
        let recovered = RecoveredState::recover(&*self.segments, Position::MAX)?;
        let copy_ends = Some(recovered.last_time).filter(|&time| time != Time::default());
        let start = self.settings.clock.or(copy_ends).unwrap_or(self.clock.start);
        // Within one trade date, a configuration's own `trade_date` must not get the copy refused.
        let start = match copy_ends.filter(|&end| start < end) {
            Some(end) if config.file.test.as_ref().is_some_and(|test| test.clock.is_some()) => {
                bail!("the clock would start at {start}, before the copy's last record, at {end}")
            }
            Some(end) => end,
            None => start,
        };
        self.clock = SavedClock { start, time: start, running_since: self.settings.running.then(clock::wall) };
        storage::resume(control, Arc::clone(&self.segments), recovered)
    }

    /// The first commit of a run marks the journal as a test venue's, and is followed by a save of the clock.
    pub fn after_commit(&self, committed: &mut Committed<Trading>) -> Result<()> {
        if let Some(clock) = committed.take_unsaved_clock() {
            self.save(clock).with_context(|| format!("cannot save the clock in {}", self.directory.display()))?;
        }
        let is_due = committed.engine().app().test_venue().is_some_and(|test| test.is_reset_due());
        if is_due { Err(Reset.into()) } else { Ok(()) }
    }

    fn save(&self, clock: SavedClock) -> io::Result<()> {
        let new = self.directory.join(NEW_CLOCK);
        fs::write(&new, serde_json::to_vec(&clock)?)?;
        fs::rename(new, self.directory.join(CLOCK))?;
        match fs::remove_file(self.directory.join(RESET_MARKER)) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
            removed => removed,
        }
    }

    /// One that was left unfinished does not count.
    fn has_copy(&self) -> bool {
        Directory::to_read(&self.directory.join(FIRST_START)).is_ok()
    }

    /// The source is only read, so its gateway may be running.
    fn take_copy(&self, config: &Config, source: &str) -> Result<()> {
        let source: Arc<dyn Archive> = if postgres::is_url(source) {
            let address = config.clone().with_remote(None, Some(source.to_owned())).database()?;
            Database::to_read(address.context("it has no address")?)?
        } else {
            Segments::new(Directory::to_read(Path::new(source))?)
        };
        ensure!(!matches!(source.read(0, 1)?, journal::Chunk::End), "there is no journal there");
        let path = self.directory.join(FIRST_START);
        copy(config, &*source, Segments::new(Directory::begin_copy(&path)?))?;
        Ok(Directory::finish_copy(&path)?)
    }
}

/// A URL may hold a password.
fn show(source: &str) -> String {
    if postgres::is_url(source) { "in PostgreSQL".to_owned() } else { format!("in {source}") }
}

fn copy(config: &Config, source: &dyn Archive, target: Arc<Segments>) -> Result<()> {
    let first = journal::first_position(source)?;
    let mut journal = files::resume(target, first, Durability::Os, config.file.journal.segment_mb.0 << 20)?;
    copying::copy(source, first, &mut *journal.store, &*journal.archive)?;
    Ok(())
}

fn read_clock(directory: &Path) -> Result<Option<SavedClock>> {
    let path = directory.join(CLOCK);
    let saved = match fs::read(&path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
        read => read.map_err(anyhow::Error::from).and_then(|bytes| Ok(serde_json::from_slice(&bytes)?)),
    };
    saved.map(Some).with_context(|| format!("cannot read {}: delete it to go on from the last record", path.display()))
}
