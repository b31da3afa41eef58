//! The latest away market in each series, and whether the backend has been sent it.

use crate::{
    collections::ShardedMap,
    market::{AwayMarket, Date, Series},
};

pub struct AwayMarkets {
    pub(super) entries: ShardedMap<Series, AwayEntry>,
    pub(super) today: Date,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct AwayEntry {
    pub market: AwayMarket,
    /// An away market ends with its trade date.
    pub date: Date,
    pub is_sent: bool,
}

impl Default for AwayMarkets {
    fn default() -> Self {
        Self { entries: ShardedMap::default(), today: Date::EARLIEST }
    }
}

impl AwayMarkets {
    pub fn get(&self, series: &Series) -> Option<AwayMarket> {
        self.entries.get(series).filter(|entry| entry.date == self.today).map(|entry| entry.market)
    }

    /// Today's, in no order.
    pub fn all(&self) -> impl Iterator<Item = AwayMarket> {
        self.entries.iter().filter(|(_, entry)| entry.date == self.today).map(|(_, entry)| entry.market)
    }

    /// Today's that have a price, in one shard of the table.
    pub fn in_shard(&self, shard: usize) -> impl Iterator<Item = AwayMarket> {
        let todays = self.entries.shard(shard).filter(|(_, entry)| entry.date == self.today);
        todays.map(|(_, entry)| entry.market).filter(|market| market.bid.or(market.offer).is_some())
    }

    /// What the backend must be sent to be up to date in this series.
    pub fn unsent(&self, series: &Series) -> Option<AwayMarket> {
        self.update_for(self.entries.get(series)?)
    }

    /// The same for each series in one shard of the table.
    pub fn unsent_in_shard(&self, shard: usize) -> impl Iterator<Item = Option<AwayMarket>> {
        self.entries.shard(shard).map(|(_, entry)| self.update_for(entry))
    }

    fn update_for(&self, entry: &AwayEntry) -> Option<AwayMarket> {
        if entry.date == self.today {
            (!entry.is_sent).then_some(entry.market)
        } else {
            Some(AwayMarket { bid: None, offer: None, ..entry.market })
        }
    }

    pub(super) fn note(&mut self, market: AwayMarket) {
        self.entries.insert(market.series, AwayEntry { market, date: self.today, is_sent: false });
    }

    pub(super) fn note_sent(&mut self, market: AwayMarket) {
        if market.bid.or(market.offer).is_some() {
            self.entries.insert(market.series, AwayEntry { market, date: self.today, is_sent: true });
        } else {
            self.entries.remove(&market.series);
        }
    }
}
