//! The terms of each order, quote side and cross, read from what its client sent.

use std::{collections::BTreeMap, ops::Range};

use crate::{
    fix::{Tag, tag},
    market::{OrderId, Price, Quantity, Side},
    testing::parse,
    testing::simulator::fields::Fields,
};

/// An order, a side of a quote or a side of a cross.
#[derive(Clone, Debug)]
pub struct Terms {
    pub id: OrderId,
    pub session: &'static str,
    pub firm: &'static str,
    /// The ID of the message that first entered it.
    pub origin: String,
    pub class: String,
    pub series: String,
    pub side: Side,
    /// A market order has none: its collar lies beyond every price that the clients use.
    pub limit: Option<Price>,
    pub quantity: Quantity,
    pub is_customer: bool,
    pub is_quote: bool,
    pub is_immediate: bool,
    pub is_session_order: bool,
    /// The value of SelfTradePrevention, or nothing.
    pub self_trade: String,
}

/// One command's part of a MassQuote.
#[derive(Debug)]
pub struct QuoteTerms {
    pub firm: &'static str,
    pub series: Vec<String>,
    pub sides: Vec<Terms>,
}

#[derive(Debug)]
pub struct CrossTerms {
    pub initiating: Terms,
    pub contra: Terms,
    pub price: Price,
    pub is_flex: bool,
    /// How many firms share the contra, in about equal parts.
    pub contra_firms: Quantity,
}

/// What the clients sent, by ClOrdID, QuoteID or CrossID. A message that is sent again has the same terms.
#[derive(Default)]
pub struct Messages(BTreeMap<String, Sent>);

struct Sent {
    session: &'static str,
    firm: &'static str,
    message: Fields,
}

/// Of the ID of a replace, a quote entry or a cross's side.
pub fn origin_of(id: &str) -> &str {
    id.split(['+', '.']).next().unwrap_or(id)
}

fn price_in(fields: &Fields, tag: Tag) -> Option<Price> {
    fields.has(tag).then(|| parse(fields.get(tag)))
}

impl Messages {
    pub fn add(&mut self, session: &'static str, firm: &'static str, text: &str) {
        let message = Fields::new(text.as_bytes());
        let id = match message.msg_type() {
            "D" | "F" | "G" => tag::CL_ORD_ID,
            "i" => tag::QUOTE_ID,
            "s" => tag::CROSS_ID,
            _ => return,
        };
        self.0.insert(message.get(id).to_owned(), Sent { session, firm, message });
    }

    fn get(&self, id: &str) -> &Sent {
        self.0.get(id).unwrap_or_else(|| panic!("matching: no client sent {id}"))
    }

    /// The origin of the order that a cancel names.
    pub fn cancelled_by(&self, cl_ord_id: &str) -> String {
        origin_of(self.get(cl_ord_id).message.get(tag::ORIG_CL_ORD_ID)).to_owned()
    }

    /// For a new order or a replace. The gateway gives it only its number.
    pub fn order(&self, cl_ord_id: &str, id: OrderId) -> Terms {
        let Sent { session, firm, message } = self.get(cl_ord_id);
        let limit = price_in(message, tag::PRICE);
        Terms {
            id,
            session,
            firm,
            origin: origin_of(cl_ord_id).to_owned(),
            class: message.get(tag::SYMBOL).to_owned(),
            series: message.series(),
            side: if message.get(tag::SIDE) == "1" { Side::Buy } else { Side::Sell },
            limit,
            quantity: message.number(tag::ORDER_QTY) as Quantity,
            is_customer: message.get(tag::RULE80_A) == "6",
            is_quote: false,
            is_immediate: limit.is_none() || message.get(tag::TIME_IN_FORCE) == "3",
            is_session_order: message.get(tag::TIME_IN_FORCE) == "W",
            self_trade: message.get(tag::SELF_TRADE_PREVENTION).to_owned(),
        }
    }

    /// The sides of these entries are numbered from `first_side`.
    pub fn quote(&self, quote_id: &str, entries: Range<usize>, first_side: OrderId) -> QuoteTerms {
        let Sent { firm, message, .. } = self.get(quote_id);
        let common =
            Terms { is_quote: true, is_immediate: false, is_session_order: true, ..self.order(quote_id, first_side) };
        let mut quote = QuoteTerms { firm, series: Vec::new(), sides: Vec::new() };
        for entry in &message.entries(tag::QUOTE_ENTRY_ID)[entries] {
            quote.series.push(entry.series());
            let bid = (Side::Buy, price_in(entry, tag::BID_PX), entry.number(tag::BID_SIZE));
            let offer = (Side::Sell, price_in(entry, tag::OFFER_PX), message.number(tag::DEF_OFFER_SIZE));
            for (side, limit, size) in [bid, offer].into_iter().filter(|(_, limit, _)| limit.is_some()) {
                quote.sides.push(Terms {
                    id: OrderId(first_side.0 + quote.sides.len() as u64),
                    class: entry.get(tag::SYMBOL).to_owned(),
                    series: entry.series(),
                    side,
                    limit,
                    quantity: size as Quantity,
                    ..common.clone()
                });
            }
        }
        quote
    }

    /// The clients put the initiating side first.
    pub fn cross(&self, cross_id: &str, initiating: OrderId, contra: OrderId) -> CrossTerms {
        let message = &self.get(cross_id).message;
        let initiating = self.order(cross_id, initiating);
        CrossTerms {
            contra: Terms { id: contra, side: initiating.side.opposite(), ..initiating.clone() },
            initiating,
            price: parse(message.get(tag::PRICE)),
            is_flex: message.is_set(tag::FLEXIBLE_INDICATOR),
            contra_firms: message.number(tag::NO_ALLOCS).max(1) as Quantity,
        }
    }
}
