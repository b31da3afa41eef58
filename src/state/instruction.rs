//! Commands for the backend as the journal holds them.

use std::{fmt, sync::Arc};

use super::quote_groups::Quoter;
use crate::market::{
    AccountType, AwayMarket, CancelCause, CancelRequest, ClientOrderInfo, Cross, CrossRecord, Firm, Order, OrderId,
    OrderKind, OrderOptions, OrderRecord, Price, QuoteEntry, Refusal, RejectCode, SelfTradePrevention, Series,
    SessionId, Text, TimeInForce,
};

/// A command for the backend, with all that its answer needs.
#[derive(Clone, Debug, PartialEq)]
pub enum Instruction {
    Enter {
        order: Order,
        info: ClientOrderInfo,
    },
    Replace {
        order: Order,
        info: ClientOrderInfo,
        orig_cl_ord_id: Text,
    },
    /// At its owner's request.
    Cancel {
        order: OrderId,
        session: SessionId,
        request: CancelRequest,
    },
    SetQuotes {
        quote: MassQuote,
    },
    /// The quotes of a mass cancel.
    Pull {
        mass_cancel: u32,
    },
    /// For a backend that has no quote slots: sides that a pull or a quote takes. Those commands account for them.
    CancelSides {
        sides: Vec<OrderId>,
        cause: CancelCause,
    },
    /// As version 0.2 sent a quote, with each side an order.
    SidesAsOrders {
        quote: MassQuote,
    },
    Cross {
        entry: Box<CrossEntry>,
    },
    AwayMarket {
        market: AwayMarket,
    },
    /// One step of a mass cancel.
    CancelOrders {
        orders: Vec<OrderId>,
        cause: CancelCause,
    },
}

impl Instruction {
    /// For an order or a quote side that it enters or replaces.
    #[inline]
    pub fn away_limit(&self, id: OrderId) -> Option<Price> {
        match self {
            Self::Enter { order, info } | Self::Replace { order, info, .. } => {
                info.away_limit().filter(|_| order.id == id)
            }
            Self::SetQuotes { quote } | Self::SidesAsOrders { quote } => quote.away_limit(id),
            Self::Cancel { .. }
            | Self::Cross { .. }
            | Self::AwayMarket { .. }
            | Self::CancelOrders { .. }
            | Self::Pull { .. }
            | Self::CancelSides { .. } => None,
        }
    }

    /// One that may not trade through the away market goes as Immediate or Cancel, which every backend knows.
    #[inline]
    pub fn as_sent(&self, order: Order) -> Order {
        match self.away_limit(order.id) {
            Some(price) => Order { price, time_in_force: TimeInForce::ImmediateOrCancel, ..order },
            None => order,
        }
    }

    /// The series in which it can make trades.
    pub fn trades_in(&self) -> Vec<Series> {
        match self {
            Self::Enter { order, .. } | Self::Replace { order, .. } => vec![order.series],
            Self::SetQuotes { quote } | Self::SidesAsOrders { quote } => {
                quote.entries.iter().map(|entry| entry.series).collect()
            }
            Self::Cross { entry } => entry.cross.instrument.series().collect(),
            Self::Cancel { .. }
            | Self::CancelOrders { .. }
            | Self::AwayMarket { .. }
            | Self::Pull { .. }
            | Self::CancelSides { .. } => Vec::new(),
        }
    }

    /// The orders that it asks the backend to cancel.
    pub fn cancels(&self) -> &[OrderId] {
        match self {
            Self::Cancel { order, .. } => std::slice::from_ref(order),
            Self::CancelOrders { orders, .. } => orders,
            Self::Enter { .. }
            | Self::Replace { .. }
            | Self::SetQuotes { .. }
            | Self::SidesAsOrders { .. }
            | Self::Pull { .. }
            | Self::CancelSides { .. }
            | Self::Cross { .. }
            | Self::AwayMarket { .. } => &[],
        }
    }
}

/// As an alert names it.
impl fmt::Display for Instruction {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Enter { order, info } | Self::Replace { order, info, .. } => {
                let Order { id, firm, side, quantity, series, price, .. } = order;
                let what = if matches!(self, Self::Enter { .. }) { "order" } else { "the replace of order" };
                write!(f, "{what} {id} ({firm}'s {}, to {side} {quantity} {series} at {price})", info.cl_ord_id)
            }
            Self::Cancel { order, request, .. } => {
                write!(f, "the cancel of order {order} ({})", request.orig_cl_ord_id)
            }
            Self::SetQuotes { quote } | Self::SidesAsOrders { quote } => {
                write!(f, "{}'s quote {}", quote.firm, quote.quote_id)
            }
            Self::Pull { .. } => f.write_str("a pull of quotes"),
            Self::CancelSides { sides, cause } => write!(f, "the cancel of {} quote sides for {cause}", sides.len()),
            Self::Cross { entry } => write!(f, "{}'s cross {}", entry.firm, entry.record.cross_id),
            Self::AwayMarket { market } => write!(f, "the away market in {}", market.series),
            Self::CancelOrders { orders, cause } => write!(f, "the cancel of {} orders for {cause}", orders.len()),
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct MassQuote {
    pub session: SessionId,
    pub firm: Firm,
    pub quote_id: Text,
    /// The sides are numbered from this, entry by entry.
    pub first_side: OrderId,
    pub entries: Vec<QuoteEntry>,
    pub self_trade: Option<SelfTradePrevention>,
    pub options: Option<Arc<OrderOptions>>,
    /// A large quote goes to a remote backend that has no slots in parts, one command after another. The earlier parts have these sides.
    pub earlier_sides: u32,
    /// The session is answered with the last part.
    pub has_more: bool,
    /// Only version 0.2 set this, if the next fact was its result.
    pub is_answered_at_once: bool,
    /// The sides that would lock or cross the away market, lowest first, each with the limit that the backend is given.
    pub away_limits: Vec<(OrderId, Price)>,
}

impl MassQuote {
    pub fn quoter(&self) -> Quoter {
        Quoter { firm: self.firm, session: self.session, party: self.options.as_ref().and_then(|it| it.party) }
    }

    #[inline]
    pub fn away_limit(&self, side: OrderId) -> Option<Price> {
        let index = self.away_limits.binary_search_by_key(&side, |&(limited, _)| limited).ok()?;
        Some(self.away_limits[index].1)
    }

    pub fn side_count(&self) -> u64 {
        self.entries.iter().map(|entry| u64::from(entry.bid.is_some()) + u64::from(entry.offer.is_some())).sum()
    }

    /// Each side as the backend sees it, with its entry.
    pub fn orders(&self) -> impl Iterator<Item = (Order, &QuoteEntry)> {
        let sides = self.entries.iter().flat_map(|entry| entry.sides().map(move |side| (entry, side)));
        let mut next_id = self.first_side.0;
        sides.map(move |(entry, (side, terms))| {
            next_id += 1;
            let order = Order {
                id: OrderId(next_id - 1),
                firm: self.firm,
                series: entry.series,
                side,
                price: terms.price,
                quantity: terms.size,
                account_type: AccountType::MarketMaker,
                time_in_force: TimeInForce::Session,
                self_trade: self.self_trade,
            };
            (order, entry)
        })
    }

    pub fn side_ids(&self) -> impl Iterator<Item = OrderId> + use<> {
        (self.first_side.0..self.first_side.0 + self.side_count()).map(OrderId)
    }

    pub fn earlier_side_ids(&self) -> impl Iterator<Item = OrderId> + use<> {
        (self.first_side.0.saturating_sub(self.earlier_sides.into())..self.first_side.0).map(OrderId)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct CrossEntry {
    pub cross: Cross,
    pub firm: Firm,
    pub record: CrossRecord,
    pub initiating: CrossSide,
    pub contra: CrossSide,
}

impl CrossEntry {
    /// The initiating side, and the contra.
    pub fn sides(&self) -> [OrderRecord; 2] {
        let cross = &self.cross;
        let series = cross.instrument.series().next().expect("a cross is in at least one series");
        let record = |terms: &CrossSide, id, side, kind| {
            let order = Order::new(id, self.firm, series, side, cross.price, cross.quantity);
            OrderRecord::new(Order { account_type: terms.account_type, ..order }, terms.info.clone(), kind)
        };
        [
            record(&self.initiating, cross.initiating, cross.side, OrderKind::Initiating),
            record(&self.contra, cross.contra, cross.side.opposite(), OrderKind::Contra),
        ]
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct CrossSide {
    pub info: ClientOrderInfo,
    pub account_type: AccountType,
}

/// A command that the backend has not answered.
#[derive(Clone, Debug, PartialEq)]
pub struct PendingCommand {
    pub instruction: Instruction,
    /// The sides that [`Instruction::SidesAsOrders`] replaces.
    pub replaced_sides: Vec<OrderId>,
    pub is_void: bool,
}

impl PendingCommand {
    pub fn refusal_of_void() -> Refusal {
        Refusal::new(RejectCode::BackendUnavailable, "the link to the Trading Host was lost before it carried this out")
    }
}
