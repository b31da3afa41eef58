//! The requests that a client's input is [decoded into in one pass](crate::fix::one_pass).

use std::ops::Range;

use crate::{
    fix::{
        frame::{self, Framed},
        one_pass::{DecodedOrder, Decoder, Envelope},
    },
    mapping::DecodedMassQuote,
};

/// So many orders are decoded together, for the application to read ahead. More would not stay in the cache.
const ORDERS_AHEAD: usize = 32;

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
    /// The places of those that are yet to be taken.
    waiting: Range<usize>,
}

impl<'a> OrdersAhead<'a> {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.waiting.is_empty()
    }

    pub fn clear(&mut self) {
        self.waiting = 0..0;
    }

    pub fn refill(&mut self, decoder: &Decoder, mut input: &'a [u8], max_message_bytes: usize) -> &[DecodedOrder<'a>] {
        let mut count = 0;
        while count < ORDERS_AHEAD
            && let Framed::Whole(length) = frame::next(input, max_message_bytes.min(LONGEST_ORDER))
        {
            if count == self.orders.len() {
                self.orders.push(DecodedOrder::default());
            }
            if decoder.order(&input[..length], &mut self.orders[count]).is_none() {
                break;
            }
            input = &input[length..];
            count += 1;
        }
        self.waiting = 0..count;
        &self.orders[..count]
    }

    #[inline]
    pub fn take(&mut self) -> Option<&DecodedOrder<'a>> {
        self.orders.get(self.waiting.next()?)
    }
}
