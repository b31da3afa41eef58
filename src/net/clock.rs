//! The real clocks.

use std::{
    sync::LazyLock,
    time::{Instant, SystemTime},
};

use crate::market::{Now, Time};

static START: LazyLock<Instant> = LazyLock::new(Instant::now);

pub fn wall() -> Time {
    Time(0).plus(SystemTime::now().duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default())
}

pub fn steady() -> std::time::Duration {
    START.elapsed()
}

pub fn now() -> Now {
    Now { wall: wall(), steady: steady() }
}
