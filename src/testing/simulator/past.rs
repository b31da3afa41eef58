//! What is read back from a run's journal must be what the live gateway showed.

use std::{collections::BTreeMap, ops::ControlFlow};

use super::world::World;
use crate::{
    engine::{day_trades::DayTrades, past_state},
    journal::Archive,
    market::{Date, OrderRecord, Series, Time, Trade, Venue},
    state::State,
};

const SEEDS: std::ops::Range<u64> = 0..16;

/// Each is taken just before the clock moves on, with everything committed.
#[derive(Default)]
pub struct Observations {
    books: BTreeMap<Time, BTreeMap<Series, Vec<OrderRecord>>>,
    /// As each was last seen.
    trades: BTreeMap<u64, Trade>,
}

/// A bust or an adjustment changes what an order has traded, but not what it has on the book.
fn books(state: &State, all_series: impl Iterator<Item = Series>) -> BTreeMap<Series, Vec<OrderRecord>> {
    let on_the_book = |record| OrderRecord { busted: 0, value: 0, ..record };
    all_series.map(|series| (series, state.resting_in(series).into_iter().map(on_the_book).collect())).collect()
}

impl Observations {
    pub fn observe(&mut self, time: Time, state: &State, venue: &Venue) {
        self.books.insert(time, books(state, venue.series.iter().copied()));
        self.trades.extend(state.trades.within(0..u64::MAX).map(|trade| (trade.id, trade.clone())));
    }

    /// Returns how many resting orders and sides were compared.
    fn check_books(&self, archive: &dyn Archive) -> usize {
        let mut compared = 0;
        for (&time, seen) in &self.books {
            let mut past = past_state::at(archive, time).unwrap();
            assert_eq!(&books(past.recovered.state().unwrap(), seen.keys().copied()), seen, "at {time}");
            compared += seen.values().map(Vec::len).sum::<usize>();
        }
        compared
    }

    fn check_trades(&self, archive: &dyn Archive) {
        let read = |from: Date, to: Date| {
            let mut trades = Vec::new();
            let visited = DayTrades::open(archive, Some(from), Some(to)).unwrap().read(|trade| {
                trades.push(Trade { corrections: 0, ..trade.clone() });
                ControlFlow::Continue(())
            });
            visited.map(|()| trades).unwrap()
        };
        let seen: Vec<_> = self.trades.values().map(|trade| Trade { corrections: 0, ..trade.clone() }).collect();
        assert_eq!(read(Date::EARLIEST.plus_days(1), Date::LATEST), seen);
        for day in seen.chunk_by(|trade, next| trade.date == next.date) {
            assert_eq!(read(day[0].date, day[0].date), day);
        }
    }
}

#[test]
fn a_past_book_and_a_days_trades_are_what_the_gateway_showed() {
    let mut resting = 0;
    let mut corrected = 0;
    for seed in SEEDS {
        eprintln!("seed {seed}");
        let (observations, archive) = World::new(seed, None).run_observed();
        resting += observations.check_books(&*archive);
        observations.check_trades(&*archive);
        corrected += observations.trades.values().filter(|it| it.last_report as usize > it.shares.len()).count();
    }
    assert!(
        resting > 1000 && corrected > 10,
        "only {resting} resting orders and {corrected} corrected trades were seen"
    );
}
