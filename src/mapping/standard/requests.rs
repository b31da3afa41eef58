//! Where a request in the standard dialect differs from one in the outcry dialect.

use super::{Standard, account_types};
use crate::{
    fix::{Fields, Message, Section, Tag, Version, msg_type, one_pass::OrderMsgType, tag},
    mapping::{
        Codec, Lookup, Routing, Valid, fields,
        instruments::{Naming, SeriesFields},
        parties,
        requests::{self, Reader, missing},
    },
    market::{AccountType, Checked, Firm, OrderId, Request, Series, Text, refusal},
};

/// The length of an OSI symbol without its root.
const OSI_TERMS: usize = 15;

pub fn order_request<'a>(
    codec: &Codec,
    msg_type: OrderMsgType,
    top: impl Fields<'a>,
    supported: Checked,
    known: &dyn Lookup,
) -> Valid<Request> {
    let mut request = requests::order_request(&Standard(codec), msg_type, top, supported)?;
    if let Request::Cancel { request, .. } | Request::Replace { request, .. } = &mut request
        && request.orig_cl_ord_id.is_empty()
    {
        request.orig_cl_ord_id = name_by_order_id(top, tag::ORIG_CL_ORD_ID, known)?;
    }
    Ok(request)
}

pub fn request(codec: &Codec, message: &Message, known: &dyn Lookup) -> Valid<Option<Request>> {
    let top = message.top();
    let mut request = requests::request(&Standard(codec), message)?;
    match &mut request {
        Some(Request::Status { cl_ord_id, .. }) if cl_ord_id.is_empty() => {
            *cl_ord_id = name_by_order_id(top, tag::CL_ORD_ID, known)?;
        }
        Some(Request::Kill { ignored_tags, .. }) if matches!(target_firm(top), Ok(Some(_))) => {
            ignored_tags.retain(|&tag| tag != tag::NO_TARGET_PARTY_I_DS.unsigned_abs());
        }
        Some(_) | None => {}
    }
    Ok(request)
}

/// Empty, which is no order's ClOrdID, if the session has no such order.
fn name_by_order_id<'a>(top: impl Fields<'a>, left_out: Tag, known: &dyn Lookup) -> Valid<Text> {
    if top.get(tag::ORDER_ID).is_none() {
        let name = if left_out == tag::CL_ORD_ID { "ClOrdID" } else { "OrigClOrdID" };
        return missing(left_out, &format!("{name}({left_out}) or OrderID(37) is required"));
    }
    Ok(top.count(tag::ORDER_ID).and_then(|id| known.cl_ord_id_of(OrderId(id))).cloned().unwrap_or_default())
}

fn target_firm(top: Section) -> Checked<Option<Firm>> {
    parties::executing_firm(top.entries(tag::NO_TARGET_PARTY_I_DS), tag::TARGET_PARTY_ID, tag::TARGET_PARTY_ROLE)
}

/// Whether a validated message says something in a way that only this dialect reads.
pub fn has_own_form(message: &Message) -> bool {
    let has = |tag| message.fields().iter().any(|field| field.tag == tag);
    let is_osi = |tag| message.get(tag).and_then(Series::from_osi).is_some();
    let has_capacity = [tag::ORDER_CAPACITY, tag::CUSTOMER_OR_FIRM].into_iter().any(has) && !has(tag::RULE80_A);
    let is_by_order_id = matches!(message.msg_type(), msg_type::ORDER_CANCEL_REQUEST | msg_type::ORDER_STATUS_REQUEST);
    has_capacity
        || has(tag::TRADING_CAPACITY)
        || matches!(message.get(tag::RULE80_A), Some(b"A" | b"I" | b"P"))
        || (has(tag::CFI_CODE) && !has(tag::PUT_OR_CALL))
        || (has(tag::LEG_CFI_CODE) && !has(tag::LEG_PUT_OR_CALL))
        || ((is_osi(tag::SYMBOL) || is_osi(tag::SECURITY_ID)) && !has(tag::STRIKE_PRICE))
        || (is_by_order_id && has(tag::ORDER_ID))
}

impl Naming for Standard<'_> {
    #[inline]
    fn complete(fields: &mut SeriesFields) {
        if fields.class.len() > OSI_TERMS || fields.security_id.len() > OSI_TERMS {
            take_osi_symbol(fields);
        }
        if !fields.cfi_code.is_empty() {
            take_cfi_code(fields);
        }
    }
}

/// Terms that are also spelled out stay, to be checked against the symbol.
fn take_osi_symbol(fields: &mut SeriesFields) {
    let symbol = match (Series::from_osi(fields.class), Series::from_osi(fields.security_id)) {
        (None, None) => return,
        (None, Some(_)) => fields.security_id,
        // Symbol(55) then stays as it is, and fails the check against SecurityID(48).
        (Some(in_symbol), Some(in_id)) if in_symbol != in_id => fields.security_id,
        (Some(_), _) => std::mem::take(&mut fields.class),
    };
    let (root, terms) = symbol.split_at(symbol.len() - OSI_TERMS);
    let class = fields.class;
    fields.class = root.trim_ascii();
    fields.take_flex_root();
    if !class.is_empty() && class != fields::NO_SYMBOL {
        fields.class = class;
    }
    if fields.right.is_empty() {
        fields.right = if terms[6].eq_ignore_ascii_case(&b'C') { b"1" } else { b"0" };
    }
    fields.security_id = symbol;
    fields.is_by_osi = true;
}

/// The last letter is N for any series that is not standard, so in an adjusted class it alone does not mean FLEX.
fn take_cfi_code(fields: &mut SeriesFields) {
    if !fields.strike.is_empty() {
        fields.take_cfi_right();
    }
    if let [b'O', _, style, _, _, b'N'] = fields.cfi_code {
        fields.is_flex |= !fields.is_adjusted() || *style == b'E';
    }
    if fields.is_flex && fields.style.is_empty() {
        fields.style = match fields.cfi_code {
            [b'O', _, b'E', ..] => b"0",
            [b'O', _, b'A', ..] => b"1",
            _ => b"",
        };
    }
}

impl Reader for Standard<'_> {
    fn routing(&self) -> Routing {
        self.0.routing
    }

    #[inline(always)]
    fn is_session_order<'a>(top: impl Fields<'a>) -> bool {
        top.required(tag::EXEC_INST).iter().any(|instruction| matches!(instruction, b'o' | b'Q'))
    }

    #[inline(always)]
    fn account_type<'a>(&self, fields: impl Fields<'a>) -> Checked<Option<AccountType>> {
        account_types::read(fields, self.0.version)
    }

    #[inline(always)]
    fn required_account_type<'a>(&self, fields: impl Fields<'a>) -> Checked<AccountType> {
        match (self.account_type(fields)?, self.0.account_type) {
            (Some(given), _) => Ok(given),
            (None, Some(usual)) => account_types::check_usual(fields, usual).map(|()| usual),
            (None, None) => {
                let tags = match self.0.version {
                    Version::Fix42 => "CustomerOrFirm(204) or Rule80A(47)",
                    Version::Fix44 | Version::Fix50Sp2 => "OrderCapacity(528) or TradingCapacity(1815)",
                };
                Err(refusal!(Unsupported, "the order must say whose it is, in {tags}: the session has no account_type"))
            }
        }
    }

    fn killed_account_type(&self, top: Section) -> Checked<Option<AccountType>> {
        self.account_type(top)
    }

    fn killed_firm(&self, top: Section) -> Checked<Firm> {
        let named = match target_firm(top)? {
            Some(target) => Some(target),
            None => parties::party(top)?,
        };
        named.or(self.0.firm).ok_or_else(|| refusal!(NotAuthorized, "this session has no firm"))
    }
}
