//! Market data, statuses, positions and notices, in the outcry and standard dialects. Both use the standard's messages.

mod firm;
mod floor;
mod market;
pub mod requests;

pub use self::market::{msg_type_of_update, write_update};
use super::{Codec, Context, Outbox, outcry, standard};
use crate::{
    fix::{Dialect, Encoder, Version},
    market::{Instrument, InstrumentEcho, Product, Refusal, Series, View},
};

/// Whose rules a message keeps to.
#[derive(Clone, Copy, PartialEq)]
enum Form {
    Outcry,
    Standard(Version),
}

impl Form {
    fn of(codec: &Codec) -> Self {
        if codec.dialect == Dialect::Standard { Self::Standard(codec.version) } else { Self::Outcry }
    }

    /// A client that sends a type which FIX 4.2 lacks knows that type, and is answered as in the outcry dialect.
    fn for_later_type(self) -> Self {
        if self == Self::Standard(Version::Fix42) { Self::Outcry } else { self }
    }

    fn write_reason(self, out: &mut Encoder, refusal: &Refusal) {
        match self {
            Self::Outcry => outcry::executions::write_reason(out, refusal),
            Self::Standard(_) => standard::reasons::write_text(out, refusal),
        }
    }

    fn write_series(self, out: &mut Encoder, series: &Series) {
        match self {
            Self::Outcry => outcry::instruments::write_series(out, series, InstrumentEcho::default()),
            Self::Standard(version) => standard::instruments::write_series(out, series, None, version),
        }
    }

    fn write_flex_series(self, out: &mut Encoder, series: &Series) {
        let echo = InstrumentEcho { style: true, ..InstrumentEcho::default() };
        let product = &Product { symbol: series.class, instrument: Instrument::Simple(*series), flex: true, echo };
        match self {
            Self::Outcry => outcry::instruments::write_product(out, product),
            Self::Standard(version) => standard::instruments::write_series(out, series, Some(product), version),
        }
    }
}

pub fn write_view(view: &View, context: &Context, outbox: &mut impl Outbox) {
    match *view {
        View::MarketDataRefused { request_id, refusal } => market::write_refusal(request_id, refusal, context, outbox),
        View::SecurityStatus { request_id, subject, status } => {
            market::write_security_status(request_id, subject, status, context, outbox);
        }
        View::SessionStatus { request_id, closure } => market::write_session_status(request_id, closure, outbox),
        View::PreChecked { request_id, symbol, outcome } => {
            floor::write_pre_check(request_id, symbol, outcome, context, outbox);
        }
        View::Announcement { number, terms } => floor::write_announcement(number, terms, context, outbox),
        View::PositionsFollow { request_id, firm, outcome } => {
            firm::write_positions_follow(request_id, firm, outcome, context, outbox);
        }
        View::Position { request_id, firm, total, position } => {
            firm::write_position(request_id, firm, total, position, context, outbox);
        }
        View::TradesRefused { request_id, refusal } => firm::write_trades_refused(request_id, refusal, context, outbox),
        View::ControlledFirm { firm, event, text } => firm::write_event(firm, event, text, context, outbox),
    }
}
