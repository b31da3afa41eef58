//! FIX messages to requests, and reports to FIX messages. It knows nothing of sockets, and changes no state.
//!
//! Each dialect is a folder, and a session's [`Codec`] chooses among them. The files beside the folders are what
//! dialects share.

mod r#box;
mod codec;
mod codes;
mod executions;
mod fields;
mod hint;
mod instruments;
mod kill_switch;
mod leg_fills;
mod market_data;
mod outcry;
mod parties;
mod queries;
mod quotes;
mod requests;
mod routing;
mod serial;
mod standard;
mod stated;
mod trades;
pub mod views;

use self::leg_fills::LegPlace;
pub use self::{
    r#box::LONGEST_CONTRA_BROKER,
    codec::{Codec, repeats_request, write},
    codes::{account_type_letter, side_code, time_in_force_code},
    hint::{dialect_of, explain_in_own_dialect},
    outcry::rejects::unsupported,
    quotes::DecodedMassQuote,
    routing::Routing,
    serial::{Serial, trade_id_in},
};
use crate::{
    fix::{Encoder, Message, SessionReject, Stamp},
    market::{ClientOrderInfo, Date, Order, OrderId, Product, Symbol, Text},
};

/// A longer value is not sent back or kept, so that a reply cannot be much larger than its cause.
const LONGEST_ECHO: usize = 128;

/// An `Err` is answered with a session Reject.
type Valid<T> = Result<T, Box<SessionReject>>;

/// What some dialects let a request leave out, because the venue knows it. All of it is as the sender may see it.
pub trait Lookup {
    /// The ClOrdID that now names this order of the session's.
    fn cl_ord_id_of(&self, order: OrderId) -> Option<&Text>;
    /// An order's terms, as its latest replace would leave them.
    fn latest_terms(&self, cl_ord_id: &Text) -> Option<Terms<'_>>;
    fn underlying_of(&self, class: Symbol) -> Symbol;
    /// The ID of the firm's latest announcement of this instrument.
    fn latest_announcement(&self, product: &Product) -> Option<&Text>;
}

#[derive(Clone, Copy)]
pub struct Terms<'a> {
    pub order: &'a Order,
    pub info: &'a ClientOrderInfo,
}

/// One session's outgoing messages.
pub trait Outbox {
    /// `body` writes all that follows the standard header.
    fn send(&mut self, msg_type: &[u8], body: impl FnOnce(&mut Encoder));
}

/// What one recipient's messages need beyond their report.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    /// The recipient's.
    pub codec: &'a Codec,
    /// The message in hand, if it is from the session that the report is for. Only reports that answer it at once look
    /// at it.
    pub request: Option<&'a Message<'a>>,
    /// That session's, which a drop copy's need not be.
    pub sender: &'a Codec,
    /// Which side of a refused cross it is for, from 0.
    pub part: usize,
    /// For ExecID(17) and its like.
    pub id: &'a [u8],
    pub now: &'a Stamp,
    pub trade_date: Date,
    /// For a drop copy: the CompID of the session that entered the order.
    pub copy_of: Option<&'a str>,
    /// If the report has been made for one leg of a strategy.
    pub leg: Option<&'a LegPlace<'a>>,
}

impl<'a> Context<'a> {
    /// For a message that is made from no request.
    pub fn unasked(codec: &'a Codec, id: &'a [u8], now: &'a Stamp, trade_date: Date) -> Self {
        Self { codec, request: None, sender: codec, part: 0, id, now, trade_date, copy_of: None, leg: None }
    }
}
