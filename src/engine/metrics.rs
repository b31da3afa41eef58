//! Rates and latencies, for operators. None of it is journalled.

use std::{collections::VecDeque, time::Duration};

use serde::Serialize;

use super::SessionSlot;
use crate::market::{Now, SessionId, Time};

pub const BUCKET_MICROS: [u64; 12] = [10, 25, 50, 100, 250, 500, 1000, 2500, 5000, 10_000, 100_000, 1_000_000];
const SAMPLES_KEPT: usize = 120;

#[derive(Default)]
pub struct Metrics {
    pub received: u64,
    /// How long batches took from read to write.
    pub batch_latency: Histogram,
    pub samples: VecDeque<Sample>,
    /// When the current second began, and the count of messages then.
    began: (Duration, u64),
    batches: u32,
    latency: Duration,
    slowest: Duration,
    /// By session: its counts when the current second began, and its rates in the last. Each is in, then out.
    sessions: Vec<([u64; 2], [u64; 2])>,
}

#[derive(Default)]
pub struct Histogram {
    /// The last is for those beyond [`BUCKET_MICROS`].
    pub buckets: [u64; BUCKET_MICROS.len() + 1],
    pub total: Duration,
}

impl Histogram {
    pub fn add(&mut self, time: Duration) {
        self.buckets[BUCKET_MICROS.partition_point(|&micros| Duration::from_micros(micros) < time)] += 1;
        self.total += time;
    }
}

#[derive(Clone, Copy, Serialize)]
pub struct Sample {
    time: Time,
    messages_per_second: u64,
    mean_latency_micros: u64,
    max_latency_micros: u64,
}

impl Metrics {
    #[inline]
    pub fn note_batch(&mut self, latency: Duration) {
        self.batch_latency.add(latency);
        self.latency += latency;
        self.batches += 1;
        self.slowest = self.slowest.max(latency);
    }

    pub fn rates(&self, session: SessionId) -> [u64; 2] {
        self.sessions.get(session.index()).map_or([0; 2], |session| session.1)
    }

    pub(super) fn tick(&mut self, now: Now, slots: &[SessionSlot]) {
        let millis = now.steady.saturating_sub(self.began.0).as_millis() as u64;
        if millis < 1000 {
            return;
        }
        let rate = |count: u64, before: u64| (count - before).saturating_mul(1000).div_ceil(millis);
        self.sessions.resize(slots.len(), Default::default());
        for (slot, session) in slots.iter().zip(&mut self.sessions) {
            *session = ([slot.received, slot.sent], [rate(slot.received, session.0[0]), rate(slot.sent, session.0[1])]);
        }
        if self.samples.len() == SAMPLES_KEPT {
            self.samples.pop_front();
        }
        self.samples.push_back(Sample {
            time: now.wall,
            messages_per_second: rate(self.received, self.began.1),
            mean_latency_micros: (self.latency / self.batches.max(1)).as_micros() as u64,
            max_latency_micros: self.slowest.as_micros() as u64,
        });
        self.began = (now.steady, self.received);
        (self.batches, self.latency, self.slowest) = Default::default();
    }
}
