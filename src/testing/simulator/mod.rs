//! The real sessions, gateway, backend and journal in virtual time, under every fault that a seed can pick.
//!
//! `OUTCRY_SEEDS=1000..2000 cargo test simulator` runs other seeds, and `OUTCRY_SEEDS=7` replays one. With
//! `OUTCRY_TRAIL=1`, it prints each message, action and fact up to the broken promise. `OUTCRY_BUG` plants one of
//! the bugs in `bugs.rs`.

mod audit;
mod backend;
mod bugs;
mod client;
mod dialects;
mod fields;
mod marks;
mod operator;
mod past;
mod requests;
mod venue;
mod watcher;
mod world;

use std::ops::Range;

pub use self::audit::{Messages, check_fills};
use self::{client::Client, marks::Mark, world::World};
use crate::testing::parse;

const DEFAULT_SEEDS: Range<u64> = 0..100;

fn chosen_seeds() -> Option<Range<u64>> {
    let text = std::env::var("OUTCRY_SEEDS").ok()?;
    Some(match text.split_once("..") {
        Some((first, end)) => parse(first)..parse(end),
        None => parse(&text)..parse::<u64>(&text) + 1,
    })
}

#[test]
fn every_promise_holds_under_every_fault() {
    let seeds = chosen_seeds().unwrap_or(DEFAULT_SEEDS);
    let bug = std::env::var("OUTCRY_BUG").ok().map(|word| parse(&word));
    let fails = |&seed: &u64| {
        let has_failed = std::panic::catch_unwind(|| drop(World::new(seed, bug).run())).is_err();
        if has_failed {
            eprintln!("replay this with OUTCRY_SEEDS={seed}");
        }
        has_failed
    };
    let failed: Vec<_> = seeds.clone().filter(fails).collect();
    for (path, count) in Mark::counts() {
        println!("{count:8} {path}");
    }
    assert!(failed.is_empty(), "these seeds broke a promise: {failed:?}");
    let missed: Vec<_> = Mark::counts().into_iter().filter(|&(_, count)| count == 0).collect();
    assert!(missed.is_empty() || seeds.count() < DEFAULT_SEEDS.count(), "no seed reached these paths: {missed:?}");
}

#[test]
fn a_seed_gives_the_same_run_every_time() {
    for seed in 0..5 {
        let heard = || {
            format!("{:?}", World::new(seed, None).run().clients.iter().flat_map(Client::reports).collect::<Vec<_>>())
        };
        assert!(heard() == heard(), "seed {seed}");
    }
}
