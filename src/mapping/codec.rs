//! A session's dialect, and the one place that chooses among the dialects' folders.

use super::{
    Context, Lookup, Outbox, Routing, Valid,
    r#box::{self, Sola},
    hint,
    instruments::{self, Naming},
    leg_fills,
    outcry::{self, Outcry},
    quotes::{self, DecodedMassQuote},
    requests,
    standard::{self, Standard},
    stated::{self, StatedOrder},
};
use crate::{
    fix::{
        Dialect, Dictionaries, Fields, Message, Section, Version, msg_type,
        one_pass::{Decoder, OrderMsgType},
        tag,
    },
    market::{AccountType, Checked, Firm, Name, Product, Report, Request, Series},
};

/// How one session's messages are read, and its reports written.
#[derive(Clone, Copy)]
pub struct Codec {
    pub dialect: Dialect,
    pub version: Version,
    pub firm: Option<Firm>,
    pub routing: Routing,
    /// Whether a strategy's fill is followed by one for each leg.
    pub leg_fills: bool,
    /// In the standard dialect, for an order that gives none.
    pub account_type: Option<AccountType>,
    /// In the box dialect, whether a floor trade's Side(54) is the broker's, and not that of the side to be filled.
    pub side_is_brokers: bool,
    /// Whether a snapshot has LastUpdateTime(779), which some FIX 5.0 dictionaries require and others forbid.
    pub last_update_time: bool,
    /// The firm's clearing number, which the box dialect reports as a cross's ContraBroker(375).
    pub give_up: Option<Name<8>>,
}

impl Codec {
    /// With every setting at its default.
    pub fn new(dialect: Dialect, version: Version, firm: Option<Firm>) -> Self {
        Self {
            dialect,
            version,
            firm,
            routing: if dialect == Dialect::Standard { Routing::Returned } else { Routing::Ignored },
            leg_fills: dialect == Dialect::Box,
            account_type: None,
            side_is_brokers: false,
            last_update_time: false,
            give_up: None,
        }
    }

    /// What its messages must pass before [`request`](Self::request) reads them.
    pub fn dictionaries(&self) -> Dictionaries {
        Dictionaries::of_requests(self.dialect, self.version)
    }

    /// `Ok(None)` is a type that the dialect does not take.
    pub fn request(&self, message: &Message, known: &dyn Lookup) -> Valid<Option<Request>> {
        if let Some(msg_type) = OrderMsgType::of(message.msg_type()) {
            return self.order_request(msg_type, message.top(), requests::check_supported(message), known).map(Some);
        }
        match self.dialect {
            Dialect::Outcry => requests::request(&Outcry(self), message),
            Dialect::Standard => standard::request(self, message, known),
            Dialect::Box => r#box::request(self, message, known),
        }
    }

    /// `supported` is whether each of its fields is.
    #[inline(always)]
    pub fn order_request<'a>(
        &self,
        msg_type: OrderMsgType,
        top: impl Fields<'a>,
        supported: Checked,
        known: &dyn Lookup,
    ) -> Valid<Request> {
        match self.dialect {
            Dialect::Outcry => requests::order_request(&Outcry(self), msg_type, top, supported),
            Dialect::Standard => standard::order_request(self, msg_type, top, supported, known),
            Dialect::Box => r#box::order_request(self, msg_type, top, supported, known),
        }
    }

    /// `None` for a frame that must be parsed and validated in the general way.
    pub fn decode_quote<'a>(&self, decoder: &Decoder, bytes: &'a [u8]) -> Option<DecodedMassQuote<'a>> {
        match self.dialect {
            Dialect::Outcry => quotes::decode::<Outcry>(decoder, bytes, self.routing),
            Dialect::Standard => quotes::decode::<Standard>(decoder, bytes, self.routing),
            Dialect::Box => None,
        }
    }

    /// Answers a message of a type that the dialect does not take.
    pub fn refuse_type(&self, message: &Message, outbox: &mut impl Outbox) {
        let hint = self.hint(message);
        let text = format!("{}{hint}", stated::not_taken(message));
        let reason = if self.dialect == Dialect::Box { b'0' } else { b'3' };
        outbox.send(msg_type::BUSINESS_MESSAGE_REJECT, |out| {
            stated::write_business_reject(out, message, reason).text(tag::TEXT, &text);
            out.optional(tag::BUSINESS_REJECT_REF_ID, stated::request_id(message));
        });
    }

    /// For the end of a reject's text. It is empty unless another dialect would take the message.
    pub fn hint(&self, message: &Message) -> String {
        hint::other_dialect(message, self)
            .map(|other| format!("; it looks like the {other} dialect, not {}", self.dialect))
            .unwrap_or_default()
    }

    /// The series in which a message that has not been validated can make a trade on the book. It may miss some.
    pub fn series_to_trade(&self, message: &Message) -> Vec<Series> {
        let is_order = matches!(OrderMsgType::of(message.msg_type()), Some(OrderMsgType::New | OrderMsgType::Replace));
        match message.msg_type() {
            msg_type::MASS_QUOTE => self.series_of_unchecked_quote(message).unwrap_or_default(),
            _ if is_order || self.is_cross(message) => self.book_series(message.top()).into_iter().collect(),
            _ => Vec::new(),
        }
    }

    #[inline]
    pub fn book_series<'a>(&self, top: impl Fields<'a>) -> Option<Series> {
        match self.dialect {
            Dialect::Outcry => Outcry::book_series(top).ok().map(|named| named.series),
            Dialect::Standard => Standard::book_series(top).ok().map(|named| named.series),
            Dialect::Box => Sola::series(top).book_series().ok(),
        }
    }

    /// For a MassQuote that has not passed validation. `None` if it may have an entry whose series cannot be read.
    pub fn series_of_unchecked_quote(&self, message: &Message) -> Option<Vec<Series>> {
        match self.dialect {
            Dialect::Outcry => quotes::series_of_unchecked_quote::<Outcry>(message),
            Dialect::Standard => quotes::series_of_unchecked_quote::<Standard>(message),
            Dialect::Box => Some(Vec::new()),
        }
    }

    /// The series or the legs that a section of a message names.
    pub fn product(&self, section: Section) -> Checked<Product> {
        match self.dialect {
            Dialect::Outcry => instruments::product::<Outcry>(section),
            Dialect::Standard => instruments::product::<Standard>(section),
            Dialect::Box => r#box::product(section, &|class| class),
        }
    }

    fn is_cross(&self, request: &Message) -> bool {
        request.msg_type()
            == if self.dialect == Dialect::Box { msg_type::AUCTION_REQUEST } else { msg_type::NEW_ORDER_CROSS }
    }

    /// `None` unless the request is a cross.
    pub fn cross_id<'a>(&self, request: &'a Message) -> Option<&'a [u8]> {
        self.is_cross(request).then(|| self.stated_order(request, 0).cross_id)
    }

    pub(super) fn enters_orders(&self, request: &Message) -> bool {
        request.msg_type() == msg_type::NEW_ORDER_SINGLE || self.is_cross(request)
    }

    /// Of a request that [enters orders](Self::enters_orders).
    pub(super) fn stated_order<'a>(&self, request: &'a Message, part: usize) -> StatedOrder<'a> {
        match self.dialect {
            Dialect::Outcry => requests::stated_order(&Outcry(self), request.top(), part),
            Dialect::Standard => requests::stated_order(&Standard(self), request.top(), part),
            Dialect::Box => r#box::stated_order(self, request.top(), part),
        }
    }

    /// How many times a report for this session is written. Each side of a refused cross has a reject of its own.
    #[inline]
    pub fn parts_of(&self, report: &Report, request: Option<&Message>) -> usize {
        let sides = if self.dialect == Dialect::Box { tag::NO_AUCTION_SIDES } else { tag::NO_SIDES };
        match request {
            _ if !refuses_request(report) => 1,
            Some(request) if self.is_cross(request) => request.top().entries(sides).count().max(1),
            Some(_) => 1,
            None => unreachable!("a request is refused only in its own turn"),
        }
    }

    /// Of refusals, drop copies get only those of orders and crosses.
    #[inline]
    pub fn is_copied(&self, report: &Report, request: Option<&Message>) -> bool {
        !refuses_request(report) || request.is_some_and(|request| self.enters_orders(request))
    }
}

/// Of the answers to an order, a replace, a cancel or a MassQuote, those that look at [`Context::request`].
#[inline]
pub fn repeats_request(report: &Report) -> bool {
    refuses_request(report) || matches!(report, Report::CancelRejected { .. })
}

#[inline]
fn refuses_request(report: &Report) -> bool {
    matches!(report, Report::Refused { .. } | Report::RefusedBefore { .. })
}

/// Sends what a report is in the recipient's dialect. That is usually one message, but may be several or none.
#[inline(always)]
pub fn write(report: &Report, context: &Context, outbox: &mut impl Outbox) {
    write_in_dialect(report, context, outbox);
    if context.codec.leg_fills {
        leg_fills::follow(report, context, &mut |report, context| write_in_dialect(report, context, outbox));
    }
}

#[inline(always)]
fn write_in_dialect(report: &Report, context: &Context, outbox: &mut impl Outbox) {
    match context.codec.dialect {
        Dialect::Outcry => outcry::write(report, context, outbox),
        Dialect::Standard => standard::write(report, context, outbox),
        Dialect::Box => r#box::write(report, context, outbox),
    }
}
