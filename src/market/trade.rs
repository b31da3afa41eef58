//! A trade, and who holds it.

use std::{fmt, sync::Arc};

use super::{
    Account, AccountType, Date, Firm, FirmShare, Holding, Leg, OrderId, OrderRecord, PositionEffect, Price, Quantity,
    Series, Side, Symbol, Text, Time,
};

/// One execution at one price.
#[derive(Clone, Debug, PartialEq)]
pub struct Trade {
    /// Its TrdMatchID(880).
    pub id: u64,
    pub date: Date,
    pub time: Time,
    pub kind: TradeKind,
    /// With legs, the first one's.
    pub series: Series,
    pub price: Price,
    pub quantity: Quantity,
    pub cross: Option<Box<TradeCross>>,
    pub is_busted: bool,
    /// The buy side's first. Those of each side add up to the quantity, unless that side is not this venue's.
    pub shares: Vec<Share>,
    /// The highest number that a report about it has had.
    pub last_report: u32,
    /// How many of its adjustments have an ExecID that follows from this count.
    pub corrections: u32,
    /// The side whose order was on the book first. Neither side of a cross ever is.
    pub resting_side: Option<Side>,
    /// The next adjustment skips so many, since records that a restore lost may have had them.
    pub skipped_corrections: u32,
}

words! {
    pub enum TradeKind {
        Book = "BOOK",
        Qoo = "QOO",
        Foo = "FOO",
    }
}

/// The cross that a trade is part of.
#[derive(Clone, Debug, PartialEq)]
pub struct TradeCross {
    pub initiating: OrderId,
    pub cross_id: Text,
    /// The class; with legs, the underlying.
    pub symbol: Symbol,
    pub legs: Vec<Leg>,
    pub is_closing_only: bool,
    pub leg_effects: Vec<LegEffect>,
}

/// What one side of a cross said of one leg, in place of the side's own position effect.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LegEffect {
    pub side: Side,
    pub series: Series,
    pub effect: PositionEffect,
}

impl Trade {
    pub fn legs(&self) -> &[Leg] {
        self.cross.as_ref().map_or(&[], |cross| &cross.legs)
    }

    /// Each series, as a leg. A trade in one series is one leg, bought at the trade's price.
    pub fn parts(&self) -> impl Iterator<Item = Leg> {
        let only = Leg { series: self.series, side: Side::Buy, ratio: 1, price: self.price };
        self.legs().is_empty().then_some(only).into_iter().chain(self.legs().iter().copied())
    }

    /// The cross, if this share is of one of its two sides and not of an order that it swept.
    pub fn cross_of(&self, share: &Share) -> Option<&TradeCross> {
        self.cross.as_deref().filter(|cross| [cross.initiating, cross.initiating.contra()].contains(&share.order))
    }

    /// If the leg has one of its own. It does not pass to a firm in the crowd or a contra firm.
    pub fn leg_effect(&self, share: &Share, leg: &Leg) -> Option<PositionEffect> {
        let cross = self.cross_of(share).filter(|_| !share.cl_ord_id.is_empty())?;
        cross.leg_effects.iter().find(|it| it.side == share.side && it.series == leg.series).map(|it| it.effect)
    }

    pub fn order_on(&self, side: Side) -> Option<OrderId> {
        self.shares.iter().find(|share| share.side == side).map(|share| share.order)
    }
}

/// The part of one side of a trade that one firm holds.
#[derive(Clone, Debug, PartialEq)]
pub struct Share {
    pub order: OrderId,
    /// Empty for a firm in the crowd or a contra firm.
    pub cl_ord_id: Text,
    pub side: Side,
    pub holder: Firm,
    pub quantity: Quantity,
    pub account: Text,
    pub account_type: AccountType,
    pub effect: Option<PositionEffect>,
    pub clearing: Option<Arc<Clearing>>,
    /// The number of its latest report.
    pub report: u32,
}

impl Share {
    pub fn of_order(record: &OrderRecord, quantity: Quantity) -> Self {
        let clearing = record.info.options.as_ref().map(|options| &options.clearing);
        Self {
            order: record.order.id,
            cl_ord_id: record.info.cl_ord_id.clone(),
            side: record.order.side,
            holder: record.holder(),
            quantity,
            account: record.info.account.clone(),
            account_type: record.order.account_type,
            effect: record.info.effect,
            clearing: clearing.filter(|&clearing| *clearing != Clearing::default()).cloned().map(Arc::new),
            report: 0,
        }
    }

    /// What another firm is given of a broker's contra. It has none of the broker's own details.
    pub fn of_firm(contra: &OrderRecord, share: FirmShare, effect: PositionEffect) -> Self {
        Self {
            order: contra.order.id,
            cl_ord_id: Text::default(),
            side: contra.order.side,
            holder: share.firm,
            quantity: share.quantity,
            account: Text::default(),
            account_type: share.account_type,
            effect: Some(effect),
            clearing: None,
            report: 0,
        }
    }

    /// Whether both are the same firm's stake in the same order, whatever their sizes and details.
    pub fn has_same_holder(&self, other: &Self) -> bool {
        self.order == other.order && self.holder == other.holder && self.cl_ord_id == other.cl_ord_id
    }

    /// The position that it changes in one leg, and by how many contracts.
    pub fn position_in(&self, leg: &Leg) -> (Holding, i64) {
        let account = Account {
            firm: self.holder,
            name: self.account.clone(),
            market_maker: self.account_type.is_market_maker(),
            account_type: Some(self.account_type),
        };
        let contracts = i64::from(self.quantity).saturating_mul(leg.ratio.into());
        (Holding { account, series: leg.series }, contracts * leg.side.sign() * self.side.sign())
    }
}

/// Who clears a share. What is not given is empty.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Clearing {
    /// ExecBroker(76).
    pub give_up: Text,
    /// ClearingFirm(439).
    pub cmta: Text,
    /// ClearingAccount(440).
    pub sub_account: Text,
}

/// TradeReportID(571), written as the trade's ID, a dash and the report's number.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TradeReportId {
    pub trade: u64,
    pub report: u32,
}

impl TradeReportId {
    pub fn parse(text: &[u8]) -> Option<Self> {
        let (trade, report) = std::str::from_utf8(text).ok()?.split_once('-')?;
        Some(Self { trade: trade.parse().ok()?, report: report.parse().ok()? })
    }
}

impl fmt::Display for TradeReportId {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}-{}", self.trade, self.report)
    }
}

/// Divides `total` in proportion to `weights`. Each gets the whole part, and odd contracts go by largest remainder,
/// then in listed order.
pub fn apportion(total: Quantity, weights: &[Quantity]) -> Vec<Quantity> {
    let sum = weights.iter().map(|&weight| u64::from(weight)).sum::<u64>().max(1);
    let product = |index: usize| u64::from(total) * u64::from(weights[index]);
    let mut parts: Vec<_> = (0..weights.len()).map(|index| (product(index) / sum) as Quantity).collect();
    let odd = total - parts.iter().sum::<Quantity>();
    let mut by_remainder: Vec<_> = (0..weights.len()).collect();
    by_remainder.sort_by_key(|&index| std::cmp::Reverse(product(index) % sum));
    for &index in by_remainder.iter().take(odd as usize) {
        parts[index] += 1;
    }
    parts
}

/// Spreads shares over trades of these sizes, so that each trade's add up to it and each firm's to its total.
pub fn spread_over_trades(totals: &[Share], trade_sizes: &[Quantity]) -> Vec<Vec<Share>> {
    let mut left: Vec<_> = totals.iter().map(|share| share.quantity).collect();
    let mut spread = Vec::new();
    for &size in trade_sizes {
        let parts = apportion(size, &left);
        for (left, &part) in left.iter_mut().zip(&parts) {
            *left = left.saturating_sub(part);
        }
        let shares = totals.iter().zip(parts).filter(|&(_, quantity)| quantity > 0);
        spread.push(shares.map(|(total, quantity)| Share { quantity, ..total.clone() }).collect());
    }
    spread
}

#[cfg(test)]
#[test]
fn odd_contracts_go_by_largest_remainder_and_then_in_order() {
    assert_eq!(apportion(10, &[1, 1, 1]), [4, 3, 3]);
    assert_eq!(apportion(7, &[10, 25, 15]), [1, 4, 2]);
    assert_eq!(apportion(super::MAX_QUANTITY, &[super::MAX_QUANTITY; 2]), [500_000_000, 499_999_999]);
}
