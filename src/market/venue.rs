//! The venue as configured: reference data, members and settings.

use std::{
    collections::{BTreeMap, BTreeSet},
    ops::Range,
    time::Duration,
};

use foldhash::HashMap;
use jiff::{civil, tz::TimeZone};
use serde::{Deserialize, Serialize};

use super::{
    AccountType, CONTRACT_MULTIPLIER, Date, Division, Firm, Price, Product, Quantity, Series, Symbol, Text, TickTable,
};

/// Unlike the standard set, it can be searched by a stand-in for a series, which reading ahead needs.
pub type SeriesSet = hashbrown::HashSet<Series, foldhash::fast::RandomState>;

#[derive(Clone)]
pub struct Venue {
    pub classes: HashMap<Symbol, Class>,
    /// The classes on each underlying.
    pub underlyings: HashMap<Symbol, Vec<Symbol>>,
    pub series: SeriesSet,
    pub series_in_order: Vec<Series>,
    /// Those of `series` in which positions may only be closed.
    pub closing_only: SeriesSet,
    /// These are not in `series`, and an operator's listing of one does not count.
    pub delisted: SeriesSet,
    pub participants: HashMap<Firm, Participant>,
    pub floor_market_makers: Vec<Firm>,
    pub schedule: Schedule,
    pub floor: FloorSettings,
    pub protection: Protection,
    pub opening_positions: Option<Vec<(Holding, i64)>>,
    /// By which a journal knows that it has taken in the positions already: now, and as format 1 reckoned it.
    pub positions_digests: [u64; 2],
    /// In a venue of several gateways. The classes, series and positions above are then this gateway's alone.
    pub division: Option<Division>,
}

impl Venue {
    pub fn multiplier_of(&self, class: Symbol) -> u32 {
        self.classes.get(&class).map_or(CONTRACT_MULTIPLIER, |class| class.multiplier)
    }

    /// Where the class's series are in `series_in_order`.
    pub fn places_of(&self, class: Symbol) -> Range<usize> {
        let all = &self.series_in_order;
        all.partition_point(|series| series.class < class)..all.partition_point(|series| series.class <= class)
    }
}

words! {
    pub enum ClassKind {
        Equity = "equity",
        Etf = "etf",
        Etn = "etn",
    }
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Class {
    pub symbol: Symbol,
    pub underlying: Symbol,
    pub kind: ClassKind,
    pub ticks: TickTable,
    pub flex: bool,
    pub tied_hedge: bool,
    /// The fewest contracts in one series that a tied hedge may be for.
    pub tied_hedge_size: Quantity,
    /// The size from which the broker is guaranteed 40%.
    pub guarantee_size: Quantity,
    pub position_limit: Option<u64>,
    /// At the last quarter's close.
    pub share_price: Option<Price>,
    pub average_daily_volume: Option<u64>,
    /// Whether monthly strikes are $1 apart.
    pub dollar_strikes: bool,
    /// Whether it trades on after the close, for [`Schedule::late_close`].
    pub late_close: bool,
    /// Dollars of premium in one contract, for each dollar of its price.
    pub multiplier: u32,
}

#[derive(Clone, Debug, Default)]
pub struct Participant {
    pub disabled: bool,
    pub floor_broker: bool,
    pub floor_market_maker: bool,
    /// On the floor, or through a session that may quote.
    pub market_maker: bool,
    pub flex_letter: bool,
    pub in_crowd: bool,
    pub max_order_contracts: Option<u64>,
    pub max_order_notional_dollars: Option<u64>,
    /// Its clearing number, for an order that names none and for shares that others give it.
    pub give_up: Option<Text>,
    /// If set, the only clearing numbers that its orders may name.
    pub give_ups: Option<Vec<Text>>,
    pub class_activity: Option<ActivityLimit>,
    pub firm_activity: Option<ActivityLimit>,
    /// How long it may trade with no drop-copy session logged on.
    pub drop_copy_timeout: Option<Duration>,
    /// The firms, besides floor brokers, whose orders and quotes may name it as their party.
    pub accepts_orders_from: Vec<Firm>,
}

words! {
    /// Whether an activity limit counts each class apart, or all that the firm trades.
    pub enum ActivityScope {
        Class = "class",
        Firm = "firm",
    }
}

/// Limits on a firm's fills within a rolling window. One trips when its count reaches it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table such as { window_ms = 1000, contracts = 500 }")]
pub struct ActivityLimit {
    pub window_ms: u64,
    pub trades: Option<u64>,
    pub contracts: Option<u64>,
    /// Premium, in dollars.
    pub notional: Option<u64>,
    /// Calls bought and puts sold, less the reverse, as a size. For a class only.
    pub net_contracts: Option<u64>,
    /// Trips of the firm's class limit. For a firm only.
    pub trips: Option<u64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ActivityLimitError {
    #[error("window_ms is {0}, but must be from 1 to {max}, which is one day", max = ActivityLimit::MAX_WINDOW_MS)]
    Window(u64),
    #[error("{0} is 0, but a limit must be 1 or more: leave it out for no limit")]
    Zero(&'static str),
    #[error("{count} is not counted for a {scope}")]
    WrongScope { count: &'static str, scope: ActivityScope },
    #[error("it limits nothing: give trades, contracts, notional, net_contracts (for a class) or trips (for a firm)")]
    Empty,
}

impl ActivityLimit {
    const MAX_WINDOW_MS: u64 = 86_400_000;

    pub fn check(&self, scope: ActivityScope) -> Result<(), ActivityLimitError> {
        if !(1..=Self::MAX_WINDOW_MS).contains(&self.window_ms) {
            return Err(ActivityLimitError::Window(self.window_ms));
        }
        let misplaced = match scope {
            ActivityScope::Class => self.trips.and(Some("trips")),
            ActivityScope::Firm => self.net_contracts.and(Some("net_contracts")),
        };
        if let Some(count) = misplaced {
            return Err(ActivityLimitError::WrongScope { count, scope });
        }
        let counts = self.counts();
        if let Some((name, _)) = counts.iter().find(|(_, limit)| *limit == Some(0)) {
            return Err(ActivityLimitError::Zero(name));
        }
        if counts.iter().all(|(_, limit)| limit.is_none()) {
            return Err(ActivityLimitError::Empty);
        }
        Ok(())
    }

    /// Says why, if some run of fills would trip this limit and not the new one.
    pub fn loosened_by(&self, new: &Self) -> Option<String> {
        let window_ms = self.window_ms;
        if new.window_ms < window_ms {
            return Some(format!("window_ms must be {window_ms} or more"));
        }
        // In a longer window, more fills can offset one another.
        if self.net_contracts.is_some() && new.window_ms != window_ms {
            return Some(format!("window_ms must stay {window_ms}, since net_contracts is limited"));
        }
        self.counts().into_iter().zip(new.counts()).find_map(|((name, old), (_, new))| {
            let most = old.filter(|&old| new.is_none_or(|new| new > old))?;
            Some(format!("{name} must be given, as {most} or less"))
        })
    }

    /// Each with its name.
    fn counts(&self) -> [(&'static str, Option<u64>); 5] {
        [
            ("trades", self.trades),
            ("contracts", self.contracts),
            ("notional", self.notional),
            ("net_contracts", self.net_contracts),
            ("trips", self.trips),
        ]
    }
}

/// Checks on prices.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Protection {
    /// Whether an order priced too far through the away market's other side is refused.
    pub limit_price: bool,
    /// How far is too far, where the away price is at most `limit_price_threshold`.
    pub limit_price_percent: u32,
    /// The same, where the away price is higher.
    pub limit_price_percent_above: u32,
    pub limit_price_threshold: Price,
    /// Whether a vertical spread's net price is held to its sign and to the distance between its strikes.
    pub spreads: bool,
    /// How far through the away market a market order may trade.
    pub market_collar: Price,
    /// A market order is refused when the away market is wider than this.
    pub market_max_width: Price,
    /// Whether orders and quotes are kept from trading through the away market, and from locking it.
    pub trade_through: bool,
    /// How long an away price is trusted. If this is set, a restart or the loss of its feed also ends that.
    pub away_max_age: Option<Duration>,
}

words! {
    pub enum Role {
        Participant = "participant",
        MarketMaker = "market_maker",
        FloorBroker = "floor_broker",
        Risk = "risk",
        MarketData = "market_data",
        DropCopy = "drop_copy",
        Clearing = "clearing",
    }
}

/// What one session may do. A limit of 0 is no limit.
#[derive(Clone, Debug, PartialEq)]
pub struct Entitlements {
    pub firm: Firm,
    pub role: Role,
    pub controls: Vec<Firm>,
    pub max_messages_per_second: u32,
    pub max_open_orders: usize,
    pub max_ids_per_day: u64,
    pub max_journal_bytes_per_second: u64,
    /// Whether tags that the dictionary lacks are skipped, and not rejected.
    pub ignore_unknown_tags: bool,
    /// Whether it is sent its firm's shares of trades.
    pub trade_reports: bool,
    /// Whether it is told of halts and lock-outs.
    pub status_reports: bool,
    /// Whether it is sent each announcement.
    pub announcements: bool,
    /// The clearing numbers whose shares a clearing session is sent. `*` stands for all.
    pub clears: Vec<Text>,
}

#[derive(Clone, Debug)]
pub struct Schedule {
    pub zone: TimeZone,
    pub pinned_date: Option<Date>,
    /// A trade date that the operator means, though it is over a year ahead.
    pub confirmed_date: Option<Date>,
    pub hours: Option<(civil::Time, civil::Time)>,
    pub day_end: civil::Time,
    pub closures: BTreeSet<Date>,
    /// The close on these dates, in place of the usual one or the calendar's early one.
    pub early_closes: BTreeMap<Date, civil::Time>,
    /// How long after each day's close the classes marked `late_close` trade on.
    pub late_close: Duration,
}

#[derive(Clone, Debug)]
pub struct FloorSettings {
    pub response_period: Duration,
    pub require_announcement: bool,
    /// As `require_announcement`, but for FOO alone.
    pub require_flex_announcement: bool,
    pub require_certification: bool,
    /// As `require_certification`, but for FOO alone.
    pub require_flex_certification: bool,
    pub max_legs: usize,
    pub split_priority_size: Quantity,
}

impl FloorSettings {
    pub fn must_certify(&self, product: &Product) -> bool {
        self.require_certification || (product.flex && self.require_flex_certification)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Account {
    pub firm: Firm,
    pub name: Text,
    pub market_maker: bool,
    #[serde(skip)]
    pub account_type: Option<AccountType>,
}

/// One account's stake in one series. A FLEX series and a listed one with the same terms are one holding.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Holding {
    pub account: Account,
    pub series: Series,
}
