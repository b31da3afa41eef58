//! The requests that a client's input is [decoded into in one pass](crate::fix::one_pass).

use crate::{
    fix::{
        frame::{self, Framed},
        one_pass::{DecodedOrder, Decoder, Envelope},
    },
    mapping::DecodedMassQuote,
};

/// So many orders are decoded together, for the application to read ahead. More would not stay in the cache.
const ORDERS_AHEAD: usize = 16;

/// A longer message is not worth framing twice, to see if it is an order.
const LONGEST_ORDER: usize = 1024;

pub enum DecodedRequest<'a> {
    Order(&'a DecodedOrder<'a>),
    MassQuote(Box<DecodedMassQuote<'a>>),
}

impl<'a> DecodedRequest<'a> {
    #[inline]
    pub fn envelope(&self) -> Envelope<'a> {
        match self {
            Self::Order(order) => order.envelope(),
            Self::MassQuote(quote) => quote.envelope,
        }
    }

    #[inline]
    pub fn bytes(&self) -> &'a [u8] {
        self.envelope().bytes
    }
}

/// The orders, replaces and cancels that the unread input starts with.
#[derive(Default)]
pub struct OrdersAhead<'a> {
    orders: Vec<DecodedOrder<'a>>,
    taken: usize,
}

impl<'a> OrdersAhead<'a> {
    pub fn is_empty(&self) -> bool {
        self.taken == self.orders.len()
    }

    pub fn clear(&mut self) {
        self.orders.clear();
        self.taken = 0;
    }

    pub fn refill(&mut self, decoder: &Decoder, mut input: &'a [u8], max_message_bytes: usize) -> &[DecodedOrder<'a>] {
        self.clear();
        while self.orders.len() < ORDERS_AHEAD
            && let Framed::Whole(length) = frame::next(input, max_message_bytes.min(LONGEST_ORDER))
            && let Some(()) = decoder.order(&input[..length], &mut self.orders)
        {
            input = &input[length..];
        }
        &self.orders
    }

    #[inline]
    pub fn take(&mut self) -> Option<&DecodedOrder<'a>> {
        self.orders.get(self.taken).inspect(|_| self.taken += 1)
    }
}
