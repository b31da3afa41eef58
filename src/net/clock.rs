//! The real clocks.

use std::{
    sync::LazyLock,
    time::{Duration, SystemTime},
};

use nix::time::{ClockId, clock_gettime};

use crate::market::{Now, Time};

static START: LazyLock<Duration> = LazyLock::new(since_boot);

/// Two readings of the boot clock that are further apart than this had an interruption between them.
const ONE_READING: Duration = Duration::from_millis(10);

/// It may be wrong, and may be stepped. What trading goes by is the venue's time, which the gateway keeps.
pub fn wall() -> Time {
    Time(0).plus(SystemTime::now().duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default())
}

/// Unlike `Instant`, this runs on while the machine is suspended, which therefore does not look like a step.
fn since_boot() -> Duration {
    clock_gettime(ClockId::CLOCK_BOOTTIME).expect("Linux has a boot clock").into()
}

pub fn steady() -> Duration {
    let start = *START;
    since_boot().saturating_sub(start)
}

pub fn now() -> Now {
    let now = Now { steady: steady(), wall: wall() };
    if steady() < now.steady + ONE_READING { now } else { Now { steady: steady(), wall: wall() } }
}
