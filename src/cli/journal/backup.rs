//! `outcry journal backup` and `restore`.
//!
//! A backup is a data directory that no gateway will open, since it would give out again the IDs that came after it.
//! Only a restore makes a journal of it. Each target is marked as unfinished until its last step.

use std::{path::PathBuf, time::Duration};

use anyhow::{Context, Result, ensure};
use clap::Args;

use super::copy::{Source, Target, compare, located_at};
use crate::{
    Config,
    engine::{
        recovery::RecoveredState,
        restore::{Opening, Restore},
    },
    gateway::cluster::check_journal,
    journal::{self, Position, copying},
    net::clock,
};

#[derive(Args)]
pub struct BackUp {
    /// A directory that is empty or not there
    #[arg(long, value_name = "DIR")]
    to: PathBuf,
}

impl BackUp {
    pub fn run(self, config: Config) -> Result<()> {
        ensure!(!self.to.to_string_lossy().contains("://"), "a backup goes to a directory, and not to a URL");
        let source = Source::beside_gateway(&config).context("the source")?;
        let first = journal::first_position(&*source.archive)?;
        let place = config.with_remote(None, None).with_data_dir(&self.to);
        let mut target = Target::begin(&place, first).context("the target")?;
        let backup = target.archive();
        let end = copying::copy(&*source.archive, first, target.store(), &*backup)?;
        let difference = copying::first_difference(&*source.archive, &*backup, first..end)?;
        ensure!(difference.is_none(), "the backup is unfinished, since it does not read back as the source does");
        super::verify(&*backup, first).context("the backup is unfinished, since what it holds is not sound")?;
        target.finish_as_backup(&source)?;
        say!("The backup is complete.");
        Ok(())
    }
}

#[derive(Args)]
pub struct RestoreJournal {
    /// A backup, or the directory or database of a journal that has lost its end
    #[arg(long, value_name = "DIR|URL")]
    from: String,
    /// Halt every underlying, so that nothing trades until the open orders have been reconciled
    #[arg(long)]
    halt: bool,
    /// Move IDs past so many hours of trading [default: the time since the backup's last record]
    #[arg(long, value_name = "HOURS", value_parser = clap::value_parser!(u64).range(1..=100_000))]
    lost_hours: Option<u64>,
    /// Who is doing this, for the audit trail
    #[arg(long, value_name = "NAME", env = "USER", default_value = "restore")]
    operator: String,
}

impl RestoreJournal {
    pub fn run(self, config: Config) -> Result<()> {
        let source = Source::to_restore(&located_at(config.clone(), &self.from)?).context("the backup")?;
        let first = journal::first_position(&*source.archive)?;
        super::verify(&*source.archive, first).context("the backup is not sound, so nothing is restored")?;
        let mut recovered = RecoveredState::recover(&*source.archive, Position::MAX)?;
        check_journal(recovered.state()?, &config.venue)?;
        let restore = Restore {
            operator: self.operator,
            now: clock::wall(),
            lost: self.lost_hours.map(|hours| Duration::from_secs(hours * 3600)),
            opening: if self.halt { Opening::Halted } else { Opening::AsItWas },
        };
        let last = restore.record(&*source.archive, &mut recovered)?;

        let mut target = Target::begin(&config, first).context("the place to restore to")?;
        let restored = target.archive();
        let end = copying::copy(&*source.archive, first, target.store(), &*restored)?;
        ensure!(end == recovered.position, "the restore is unfinished, since the backup has changed meanwhile");
        compare(&*source.archive, &*restored, first, end).context("the restore is unfinished")?;
        target.store().append(end, &last.bytes)?;
        target.store().close()?;
        recovered.follow(&*restored, Position::MAX)?;
        ensure!(recovered.position > end, "the restore is unfinished, since its last record does not read back");
        source.check_unchanged()?;
        target.finish(&source)?;
        let state = recovered.state()?;
        say!("The journal is restored as it stood at {}. What came after that is lost.", last.backed_up_at);
        say!("The next OrderID is {}, and the next TrdMatchID {}.", state.orders.next_id(), state.trades.last_id() + 1);
        say!("Agree on sequence numbers with each firm, and reconcile its orders and fills, before it trades.");
        Ok(())
    }
}
