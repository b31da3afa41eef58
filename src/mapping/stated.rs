//! What a refused request said. Its reject is built from this, since its terms may be too wrong to hold.

use super::{
    LONGEST_ECHO,
    codes::{effect_code, side_code},
    fields,
};
use crate::{
    fix::{Encoder, Message, Section, Tag, tag},
    market::{AccountType, PositionEffect, Product, Side, excerpt},
};

/// The tags by which clients know their requests, the most particular first.
const REQUEST_IDS: [Tag; 14] = [
    tag::CL_ORD_ID,
    tag::CROSS_ID,
    tag::QUOTE_ID,
    tag::QUOTE_REQ_ID,
    tag::ALLOC_ID,
    tag::MD_REQ_ID,
    tag::TRADE_REPORT_ID,
    tag::TRADE_REQUEST_ID,
    tag::SECURITY_REQ_ID,
    tag::SECURITY_STATUS_REQ_ID,
    tag::TRAD_SES_REQ_ID,
    tag::POS_REQ_ID,
    tag::EXEC_ID,
    tag::USER_REQUEST_ID,
];

/// An order, or one side of a cross, in no dialect. What could not be read is empty or `None`.
pub struct StatedOrder<'a> {
    pub cl_ord_id: &'a [u8],
    pub cross_id: &'a [u8],
    pub account: &'a [u8],
    /// For where the product could not be read.
    pub symbol: &'a [u8],
    pub product: Option<Product>,
    pub side: Option<Side>,
    pub quantity: &'a [u8],
    pub ord_type: &'a [u8],
    pub price: &'a [u8],
    pub account_type: Option<AccountType>,
    pub effect: Option<PositionEffect>,
}

impl<'a> StatedOrder<'a> {
    /// What every dialect says with the same tags. `own` is the top level, or the side.
    pub fn of(top: Section<'a>, own: Section<'a>) -> Self {
        let given = |tag| echoable(own, tag).or_else(|| echoable(top, tag)).unwrap_or_default();
        Self {
            cl_ord_id: echoable(own, tag::CL_ORD_ID).or_else(|| echoable(top, tag::CROSS_ID)).unwrap_or(b"NONE"),
            cross_id: given(tag::CROSS_ID),
            account: given(tag::ACCOUNT),
            symbol: given(tag::SYMBOL),
            product: None,
            side: fields::side(given(tag::SIDE)).ok(),
            quantity: given(tag::ORDER_QTY),
            ord_type: Some(given(tag::ORD_TYPE)).filter(|&it| it == b"1" || it == b"2").unwrap_or_default(),
            price: given(tag::PRICE),
            account_type: None,
            effect: own.get(tag::POSITION_EFFECT).filter(|&it| it == b"O" || it == b"C").map(fields::effect),
        }
    }

    /// A cross may have hundreds of sides and of legs, so only two sides' rejects repeat its instrument.
    pub fn names_product(part: usize) -> bool {
        part < 2
    }

    /// The terms that every dialect writes alike, and its side if that is known.
    pub fn write_terms(&self, out: &mut Encoder) {
        out.optional(tag::ACCOUNT, self.account).optional(tag::ORDER_QTY, self.quantity);
        out.optional(tag::ORD_TYPE, self.ord_type).optional(tag::PRICE, self.price);
        if let Some(side) = self.side {
            out.char(tag::SIDE, side_code(side));
        }
        if let Some(effect) = self.effect {
            out.char(tag::POSITION_EFFECT, effect_code(effect));
        }
    }

    /// For the dialects whose ExecutionReport must have a side, and a symbol.
    pub fn write_placeholders(&self, out: &mut Encoder) {
        if self.side.is_none() {
            out.bytes(tag::SIDE, fields::UNDISCLOSED);
        }
        if self.product.is_none() {
            out.bytes(tag::SYMBOL, if self.symbol.is_empty() { fields::NO_SYMBOL } else { self.symbol });
        }
    }
}

pub fn echoable(from: Section<'_>, tag: Tag) -> Option<&[u8]> {
    from.get(tag).filter(|value| value.len() <= LONGEST_ECHO)
}

/// Empty if it has none. A message that the venue does not take has not been validated, so its ID may be anything.
pub fn request_id<'a>(request: &'a Message) -> &'a [u8] {
    REQUEST_IDS.into_iter().find_map(|tag| echoable(request.top(), tag)).unwrap_or_default()
}

pub fn not_taken(request: &Message) -> String {
    format!("MsgType(35) {} is not taken here", excerpt(request.msg_type()))
}

pub fn write_business_reject<'a, 'b>(out: &'a mut Encoder<'b>, request: &Message, reason: u8) -> &'a mut Encoder<'b> {
    out.number(tag::REF_SEQ_NUM, request.top().count(tag::MSG_SEQ_NUM).unwrap_or(0));
    out.bytes(tag::REF_MSG_TYPE, request.msg_type()).char(tag::BUSINESS_REJECT_REASON, reason)
}
