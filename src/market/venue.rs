//! The venue as configured: reference data, members and settings.

use std::{collections::BTreeSet, time::Duration};

use foldhash::{HashMap, HashSet};
use jiff::{civil, tz::TimeZone};
use serde::{Deserialize, Serialize};

use super::{Date, Firm, Price, Quantity, Series, Symbol, Text, TickTable};

pub struct Venue {
    pub classes: HashMap<Symbol, Class>,
    /// The classes on each underlying.
    pub underlyings: HashMap<Symbol, Vec<Symbol>>,
    pub series: HashSet<Series>,
    pub participants: HashMap<Firm, Participant>,
    pub floor_market_makers: Vec<Firm>,
    pub schedule: Schedule,
    pub floor: FloorSettings,
    pub opening_positions: Option<Vec<(Holding, i64)>>,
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
    /// The size from which the broker is guaranteed 40%.
    pub guarantee_size: Quantity,
    pub position_limit: Option<u64>,
    /// At the last quarter's close.
    pub share_price: Option<Price>,
    pub average_daily_volume: Option<u64>,
    /// Whether monthly strikes are $1 apart.
    pub dollar_strikes: bool,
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
}

words! {
    pub enum Role {
        Participant = "participant",
        MarketMaker = "market_maker",
        FloorBroker = "floor_broker",
        Risk = "risk",
        MarketData = "market_data",
        DropCopy = "drop_copy",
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
}

#[derive(Clone, Debug)]
pub struct Schedule {
    pub zone: TimeZone,
    pub pinned_date: Option<Date>,
    pub hours: Option<(civil::Time, civil::Time)>,
    pub day_end: civil::Time,
    pub closures: BTreeSet<Date>,
}

#[derive(Clone, Debug)]
pub struct FloorSettings {
    pub response_period: Duration,
    pub require_announcement: bool,
    pub require_certification: bool,
    pub max_legs: usize,
    pub split_priority_size: Quantity,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Account {
    pub firm: Firm,
    pub name: Text,
    pub market_maker: bool,
}

/// One account's stake in one series. A FLEX series and a listed one with the same terms are one holding.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Holding {
    pub account: Account,
    pub series: Series,
}
