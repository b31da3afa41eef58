//! Positions by account: the start-of-day file, plus this venue's trades.

use serde::{Deserialize, Serialize};

use super::{State, Telling, contra_of};
use crate::{
    collections::ShardedMap,
    market::{
        Account, Allocation, CrossRecord, Date, Firm, Holding, OrderId, OrderRecord, Price, Quantity, Report,
        SessionId, Text,
    },
};

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Positions {
    pub holdings: ShardedMap<Holding, Position>,
    /// Of the file that was last taken in.
    pub digest: Option<u32>,
}

/// Net contracts: long is positive.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Position {
    pub opening: i64,
    pub today: i64,
}

impl Position {
    pub fn net(self) -> i64 {
        self.opening.saturating_add(self.today)
    }
}

impl Positions {
    pub(super) fn open_with(&mut self, digest: u32, positions: Vec<(Holding, i64)>) {
        self.digest = Some(digest);
        self.holdings.retain(|_, position| {
            position.opening = 0;
            position.today != 0
        });
        for (holding, net) in positions {
            let position = self.holdings.get_or_insert_with(holding, Position::default);
            position.opening = position.opening.saturating_add(net);
        }
    }

    pub(super) fn begin_day(&mut self, date: Date) {
        self.holdings.retain(|holding, position| {
            *position = Position { opening: position.net(), today: 0 };
            position.opening != 0 && holding.series.expiry >= date
        });
    }

    pub(super) fn add_fill(&mut self, record: &OrderRecord, quantity: Quantity) {
        let holding = Holding { account: account_of(record, None), series: record.order.series };
        self.add(holding, record.order.side.sign() * i64::from(quantity));
    }

    /// `quantity` is negative to take contracts away again.
    fn add_cross(&mut self, cross: &CrossRecord, side: &OrderRecord, account: Account, quantity: i64) {
        for leg in cross.product.instrument.parts(Price::ZERO) {
            let contracts = quantity.saturating_mul(i64::from(leg.ratio) * leg.side.sign() * side.order.side.sign());
            self.add(Holding { account: account.clone(), series: leg.series }, contracts);
        }
    }

    /// Contra firms hold what the contra keeps in proportion to their shares.
    fn add_contra(&mut self, cross: &CrossRecord, contra: &OrderRecord, kept: Quantity, sign: i64) {
        if cross.shares.is_empty() {
            self.add_cross(cross, contra, account_of(contra, cross.parties[1]), sign * i64::from(kept));
        }
        let (mut shared, mut given) = (0_u64, 0);
        for &(firm, share) in &cross.shares {
            shared += u64::from(share);
            let due = (u128::from(shared) * u128::from(kept) / u128::from(contra.order.quantity.max(1))) as i64;
            self.add_cross(cross, contra, account_of(contra, Some(firm)), sign * (due - given));
            given = due;
        }
    }

    fn add(&mut self, holding: Holding, contracts: i64) {
        let position = self.holdings.get_or_insert_with(holding, Position::default);
        position.today = position.today.saturating_add(contracts);
    }
}

fn account_of(record: &OrderRecord, party: Option<Firm>) -> Account {
    let market_maker = record.order.account_type.is_market_maker();
    Account {
        firm: party.unwrap_or(record.order.firm),
        name: record.info.account.clone(),
        market_maker,
        account_type: None,
    }
}

impl State {
    pub(super) fn add_cross_positions(&mut self, id: OrderId) {
        let (Some(initiating), Some(contra)) = (self.orders.get(id), self.orders.get(contra_of(id))) else { return };
        let Some(cross) = self.floor.cross_of(initiating) else { return };
        self.positions.add_cross(cross, initiating, account_of(initiating, cross.parties[0]), initiating.filled.into());
        self.positions.add_contra(cross, contra, contra.filled, 1);
    }

    /// The crowd's shares move from the contra to the crowd.
    pub(super) fn allocate(&mut self, session: SessionId, id: OrderId, allocation: Allocation, out: &mut impl Telling) {
        let (Some(cross), Some(contra)) = (self.floor.crosses.get_mut(&id), self.orders.get(contra_of(id))) else {
            return;
        };
        self.positions.add_contra(cross, contra, contra.filled, -1);
        self.positions.add_contra(cross, contra, allocation.broker, 1);
        for share in &allocation.crowd {
            let account = Account {
                firm: share.firm,
                name: Text::default(),
                market_maker: share.market_maker,
                account_type: None,
            };
            self.positions.add_cross(cross, contra, account, share.quantity.into());
        }
        out.tell(session, &Report::Allocated { cross: &cross.id, broker: contra.order.firm, allocation: &allocation });
        cross.allocation = Some(Box::new(allocation));
    }
}
