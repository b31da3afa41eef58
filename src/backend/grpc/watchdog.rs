//! Decides when the gateway has waited too long for its host.

use std::time::{Duration, Instant};

use super::{SILENCE_TIMEOUT, client::BackendLinkError};
use crate::backend::protocol::{FromBackend, ToBackend};

/// How long a host with commands waiting may answer none of them.
const COMMAND_TIMEOUT: Duration = Duration::from_secs(5);

/// The extra time for each order or away market restored. Without it, a slow host might never get past a restore.
const RESTORE_ALLOWANCE: Duration = Duration::from_millis(1);

pub struct Watchdog {
    last_heard: Instant,
    last_sent: u64,
    last_answered: u64,
    /// When the host last answered a command or had none waiting, or when its allowance for a restore ends.
    waiting_since: Instant,
}

impl Watchdog {
    pub fn new(now: Instant) -> Self {
        Self { last_heard: now, last_sent: 0, last_answered: 0, waiting_since: now }
    }

    pub fn note_sent(&mut self, message: &ToBackend, now: Instant) {
        if self.last_sent <= self.last_answered {
            self.waiting_since = self.waiting_since.max(now);
        }
        match *message {
            ToBackend::Reset { last_command } => self.last_answered = last_command,
            ToBackend::Restore(_) | ToBackend::RestoreAwayMarket(_) => self.waiting_since += RESTORE_ALLOWANCE,
            ToBackend::Command { number, .. } => self.last_sent = self.last_sent.max(number),
            ToBackend::Hello { .. } | ToBackend::Resume { .. } | ToBackend::Acknowledge(_) => {}
        }
    }

    /// The answer to a probe counts as no messages.
    pub fn note_received(&mut self, messages: &[FromBackend], now: Instant) {
        self.last_heard = now;
        for message in messages {
            match message {
                FromBackend::Welcome(welcome) => self.last_answered = welcome.last_command,
                FromBackend::Outcome(outcome) if outcome.command != 0 => {
                    self.last_answered = self.last_answered.max(outcome.command);
                    self.waiting_since = now;
                }
                FromBackend::Outcome(_) => {}
            }
        }
    }

    pub fn check(&self, now: Instant) -> Result<(), BackendLinkError> {
        if now.saturating_duration_since(self.last_heard) >= SILENCE_TIMEOUT {
            return Err(BackendLinkError::Silent(SILENCE_TIMEOUT));
        }
        if self.last_sent > self.last_answered && now.saturating_duration_since(self.waiting_since) >= COMMAND_TIMEOUT {
            return Err(BackendLinkError::Unanswered { command: self.last_answered + 1, timeout: COMMAND_TIMEOUT });
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        backend::protocol::Outcome,
        market::{AwayMarket, CancelCause, Command, Right, Series},
        testing::parse,
    };

    fn command(number: u64) -> ToBackend {
        ToBackend::Command {
            number,
            command: Command::Cancel { orders: Vec::new(), cause: CancelCause::Requested }.into(),
        }
    }

    fn outcome(command: u64) -> FromBackend {
        FromBackend::Outcome(Outcome { number: 1, command, refusal: None, events: Vec::new() })
    }

    /// The first second of a minute at which a host that sends only these, each second, is given up.
    fn gives_up(mut watchdog: Watchdog, start: Instant, messages: impl Fn(u64) -> Vec<FromBackend>) -> Option<u64> {
        (1..60).find(|&second| {
            let now = start + Duration::from_secs(second);
            watchdog.note_received(&messages(second), now);
            watchdog.check(now).is_err()
        })
    }

    #[test]
    fn an_idle_host_is_given_up_only_if_it_is_silent() {
        let start = Instant::now();
        assert_eq!(gives_up(Watchdog::new(start), start, |_| Vec::new()), None);
        assert!(Watchdog::new(start).check(start + Duration::from_secs(3)).is_ok());
        assert!(Watchdog::new(start).check(start + Duration::from_secs(4)).is_err());
    }

    #[test]
    fn a_host_is_given_up_five_seconds_after_its_last_answer() {
        let start = Instant::now();
        let later = start + Duration::from_secs(100);
        let mut watchdog = Watchdog::new(start);
        for number in 1..=20 {
            watchdog.note_sent(&command(number), later);
        }
        let answers = |second| vec![outcome(if (2..=10).contains(&second) { second - 1 } else { 0 })];
        assert_eq!(gives_up(watchdog, later, answers), Some(15));
    }

    #[test]
    fn a_long_restore_is_allowed_for() {
        let start = Instant::now();
        let series = Series::listed(parse("ACME"), parse("2027-01-15"), Right::Call, parse("50"));
        let mut watchdog = Watchdog::new(start);
        for _ in 0..20_000 {
            watchdog.note_sent(&ToBackend::RestoreAwayMarket(AwayMarket { series, bid: None, offer: None }), start);
        }
        watchdog.note_sent(&command(1), start);
        assert_eq!(gives_up(watchdog, start, |_| Vec::new()), Some(25));
    }
}
