//! Positions by holder, account and account type: the start-of-day file, plus the shares of this venue's trades.

use super::adjustments::positions_of;
use crate::{
    collections::{SHARDS, ShardedMap},
    market::{Account, AccountType, ClassAdjustment, Date, Firm, Holding, Leg, Series, Share, Trade},
    rules::adjustment::ScheduledAdjustment,
};

pub struct Positions {
    pub(super) holdings: ShardedMap<Holding, Position>,
    /// The sum over each firm's accounts.
    by_firm: ShardedMap<(Firm, Series), i64>,
    /// Whether a holding with no account type was ever among them. Most venues have none to look for.
    has_untyped: bool,
    /// Of the file that was last taken in.
    pub digest: Option<u64>,
    pub(super) today: Date,
    /// Series that expired before this are forgotten. It lags a day, so that a wrong trade date can be undone.
    pub(super) kept_from: Date,
}

/// Net contracts: long is positive.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Position {
    pub opening: i64,
    pub today: i64,
    /// The trade date that `today` is of. A new day does not have to touch every position.
    pub date: Date,
}

impl Position {
    pub fn net(self) -> i64 {
        self.opening.saturating_add(self.today)
    }

    fn as_of(self, date: Date) -> Self {
        if self.date == date { self } else { Self { opening: self.net(), today: 0, date } }
    }

    fn is_empty(self) -> bool {
        self.opening == 0 && self.today == 0
    }
}

impl Default for Positions {
    fn default() -> Self {
        Self {
            holdings: ShardedMap::default(),
            by_firm: ShardedMap::default(),
            has_untyped: false,
            digest: None,
            today: Date::EARLIEST,
            kept_from: Date::EARLIEST,
        }
    }
}

impl Positions {
    /// The open positions in one of the table's [`SHARDS`] parts.
    pub fn in_shard(&self, shard: usize) -> impl Iterator<Item = (&Holding, Position)> {
        let held = self.holdings.shard(shard).map(|(holding, position)| (holding, position.as_of(self.today)));
        held.filter(|(holding, position)| position.net() != 0 && holding.series.expiry >= self.today)
    }

    /// With what is held under no account type, which its next trade would take over.
    pub fn net_of(&self, holding: &Holding) -> i128 {
        let net = |holding: &Holding| self.holdings.get(holding).map_or(0, |position| i128::from(position.net()));
        net(holding) + net(&with_type(holding, None))
    }

    pub fn net_of_firm(&self, firm: Firm, series: Series) -> i64 {
        self.by_firm.get(&(firm, series)).copied().unwrap_or(0)
    }

    /// The file stands for everything before today's trades.
    pub(super) fn open_with(&mut self, digest: u64, positions: Vec<(Holding, i64)>) {
        self.digest = Some(digest);
        self.by_firm = ShardedMap::default();
        let today = self.today;
        for (holding, position) in std::mem::take(&mut self.holdings).into_entries() {
            self.restore(holding, Position { opening: 0, ..position.as_of(today) });
        }
        for (mut holding, opening) in positions {
            if holding.account.account_type.is_none() {
                let mut typed = AccountType::all().map(|kind| with_type(&holding, Some(kind)));
                holding = typed.find(|typed| self.holdings.get(typed).is_some()).unwrap_or(holding.clone());
            }
            self.restore(holding, Position { opening, today: 0, date: today });
        }
    }

    /// Adds to what is there.
    pub(super) fn restore(&mut self, holding: Holding, more: Position) {
        if more.is_empty() {
            return;
        }
        self.has_untyped |= holding.account.account_type.is_none();
        let total = self.by_firm.get_or_insert_with((holding.account.firm, holding.series), || 0);
        *total = total.saturating_add(more.net());
        let position = self.holdings.get_or_insert_with(holding, || Position { opening: 0, today: 0, date: more.date });
        let before = position.as_of(more.date);
        position.opening = before.opening.saturating_add(more.opening);
        position.today = before.today.saturating_add(more.today);
        position.date = more.date;
    }

    pub(super) fn add_share(&mut self, share: &Share, legs: impl Iterator<Item = Leg>) {
        legs.for_each(|leg| self.add(share.position_in(&leg)));
    }

    pub(super) fn remove_share(&mut self, share: &Share, legs: impl Iterator<Item = Leg>) {
        legs.map(|leg| share.position_in(&leg)).for_each(|(holding, contracts)| self.add((holding, -contracts)));
    }

    /// For a share of an earlier trade, whose class may have been adjusted since.
    pub(super) fn put_in(&mut self, share: &Share, trade: &Trade, adjustments: &[ScheduledAdjustment]) {
        for position in positions_of(share, trade, adjustments) {
            self.add(position);
        }
    }

    pub(super) fn take_out(&mut self, share: &Share, trade: &Trade, adjustments: &[ScheduledAdjustment]) {
        for (holding, contracts) in positions_of(share, trade, adjustments) {
            self.add((holding, -contracts));
        }
    }

    /// Moves those in the class that have not expired. All are taken out first, since a new series may have an old one's terms.
    pub(super) fn adjust(&mut self, terms: &ClassAdjustment) {
        let today = self.today;
        let moves = |series: &Series| series.class == terms.class && series.expiry >= today;
        let mut moved = Vec::new();
        for shard in 0..SHARDS {
            self.by_firm.retain_in_shard(shard, |(_, series), _| !moves(series));
            self.holdings.retain_in_shard(shard, |holding, position| {
                moved.extend(moves(&holding.series).then(|| (holding.clone(), position.as_of(today))));
                !moves(&holding.series)
            });
        }
        for (Holding { account, series }, Position { opening, today, date }) in moved {
            let position = Position { opening: terms.contracts_for(opening), today: terms.contracts_for(today), date };
            self.restore(Holding { account, series: terms.applied_to(series) }, position);
        }
    }

    /// A position with no account type, from a file or from journal format 1, takes that of its next trade.
    fn add(&mut self, (holding, contracts): (Holding, i64)) {
        if self.has_untyped
            && let Some(position) = self.holdings.remove(&with_type(&holding, None))
        {
            let total = self.by_firm.get_or_insert_with((holding.account.firm, holding.series), || 0);
            *total = total.saturating_sub(position.net());
            self.restore(holding.clone(), position.as_of(self.today));
        }
        self.restore(holding, Position { opening: 0, today: contracts, date: self.today });
    }

    /// Frees what is empty or long expired in one of the [`SHARDS`] parts. Returns how many entries it looked at.
    pub(super) fn purge_shard(&mut self, shard: usize) -> usize {
        assert!(shard < SHARDS);
        let (today, kept_from) = (self.today, self.kept_from);
        let is_kept = |holding: &Holding, position: &mut Position| {
            !position.as_of(today).is_empty() && holding.series.expiry >= kept_from
        };
        self.holdings.retain_in_shard(shard, is_kept)
            + self.by_firm.retain_in_shard(shard, |(_, series), net| *net != 0 && series.expiry >= kept_from)
    }

    pub(super) fn copy_holdings(&self) -> impl Iterator<Item = (Holding, Position)> + Send + use<> {
        let (today, kept_from) = (self.today, self.kept_from);
        let held =
            self.holdings.clone().into_entries().map(move |(holding, position)| (holding, position.as_of(today)));
        held.filter(move |(holding, position)| !position.is_empty() && holding.series.expiry >= kept_from)
    }
}

fn with_type(holding: &Holding, account_type: Option<AccountType>) -> Holding {
    Holding { account: Account { account_type, ..holding.account.clone() }, series: holding.series }
}
