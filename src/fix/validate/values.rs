//! Checks one field's value: its format, the listed values and its length.

use super::{Bounds, Outcome, Reason, Walk};
use crate::{
    fix::{Dialect, Tag, dictionary::FieldRule, msg_type, tables::Format, tag, unsupported, value},
    market::{decimal_parts, excerpt},
};

impl Walk<'_> {
    /// For the field that was just taken.
    #[inline(always)]
    pub(super) fn value(&mut self, tag: Tag, rule: &FieldRule, value: &[u8]) -> Outcome {
        if is_plain(rule, value, self.bounds) { Ok(()) } else { self.unusual_value(tag, rule, value) }
    }

    #[inline(never)]
    fn unusual_value(&mut self, tag: Tag, rule: &FieldRule, value: &[u8]) -> Outcome {
        let is_listed = || match rule.format {
            Format::List => value.split(|&byte| byte == b' ').all(|item| rule.lists(item)),
            Format::Int => value::count(value).is_some_and(|n| rule.lists(itoa::Buffer::new().format(n).as_bytes())),
            _ => rule.lists(value),
        };
        let (reason, why) = if value.is_empty() {
            (Reason::Empty, "has no value".to_owned())
        } else if !has_format(rule.format, value) {
            (Reason::BadFormat, format!("\"{}\" is not of the type {:?}", excerpt(value), rule.format))
        } else if !rule.is_free() && !is_listed() {
            if self.dialect.is_some() && unsupported::is_refused_by_request(self.msg_type, tag, value) {
                self.unsupported.get_or_insert(self.fields[self.at - 1]);
                return Ok(());
            }
            (Reason::BadValue, format!("\"{}\" is not one of {}", excerpt(value), rule.choices()))
        } else if value.len() > self.bounds.identifier_bytes && is_identifier(self.msg_type, tag) {
            (Reason::BadValue, format!("has {} bytes, over the limit of {}", value.len(), self.bounds.identifier_bytes))
        } else {
            return Ok(());
        };
        if self.lock_out_ignores(tag) { Ok(()) } else { Err(self.invalid(reason, tag, &why)) }
    }

    /// A lock-out must hold whatever its scope and its filters say, even if they are invalid.
    #[cold]
    pub(super) fn lock_out_ignores(&self, tag: Tag) -> bool {
        use tag::*;
        let has = |tag, value: &[u8]| self.fields.iter().any(|it| it.tag == tag && it.value(self.bytes) == value);
        let is_lock_out = match self.msg_type {
            msg_type::ORDER_MASS_CANCEL_REQUEST => has(LOCK_OUT, b"Y"),
            msg_type::USER_REQUEST => self.dialect == Some(Dialect::Box) && has(USER_REQUEST_TYPE, b"L"),
            _ => false,
        };
        let names_target = matches!(tag, NO_TARGET_PARTY_I_DS | TARGET_PARTY_ID | TARGET_PARTY_ROLE);
        let is_needed =
            matches!(tag, CL_ORD_ID | USER_REQUEST_ID | TRANSACT_TIME | NO_PARTY_I_DS | PARTY_ID | PARTY_ROLE)
                || (names_target && self.dialect == Some(Dialect::Standard))
                || self.dictionary.is_header_or_trailer(tag);
        is_lock_out && !is_needed
    }
}

/// The values that are kept or sent back, and so must be short.
fn is_identifier(msg_type: &[u8], tag: Tag) -> bool {
    use tag::*;
    // On orders these have always been taken at any length.
    if matches!(tag, EXEC_BROKER | CLEARING_FIRM | CLEARING_ACCOUNT) {
        return msg_type == msg_type::TRADE_CAPTURE_REPORT;
    }
    matches!(
        tag,
        ACCOUNT
            | CL_ORD_ID
            | ORIG_CL_ORD_ID
            | ALLOC_ID
            | TEST_REQ_ID
            | QUOTE_ID
            | QUOTE_REQ_ID
            | MD_REQ_ID
            | QUOTE_ENTRY_ID
            | CROSS_ID
            | MASS_STATUS_REQ_ID
            | ORD_STATUS_REQ_ID
            | TRADE_REPORT_ID
            | TRADE_REPORT_REF_ID
            | TRADE_REQUEST_ID
            | TRD_MATCH_ID
            | SECURITY_REQ_ID
            | SECURITY_STATUS_REQ_ID
            | TRAD_SES_REQ_ID
            | POS_REQ_ID
            | USER_REQUEST_ID
            | MSG_TYPE
    )
}

/// Whether a value is valid at a glance. Most coded fields hold one listed character, which needs no other check.
#[inline(always)]
pub(in crate::fix) fn is_plain(rule: &FieldRule, value: &[u8], bounds: Bounds) -> bool {
    if !rule.is_free() {
        return value.len() == 1 && rule.lists(value);
    }
    (1..=bounds.identifier_bytes).contains(&value.len())
        && match rule.format {
            Format::Text => true,
            Format::Decimal => decimal_parts(value).is_some(),
            format => has_format(format, value),
        }
}

#[inline(never)]
fn has_format(format: Format, value: &[u8]) -> bool {
    match format {
        Format::Text | Format::List => true,
        Format::Int => value::integer(value).is_some(),
        Format::Count => value::count(value).is_some(),
        Format::DayOfMonth => value::count(value).is_some_and(|day| (1..=31).contains(&day)),
        Format::Decimal => decimal_parts(value).is_some(),
        Format::Char => matches!(value, [b'!'..=b'~']),
        Format::Boolean => matches!(value, b"Y" | b"N"),
        Format::Timestamp => value::is_timestamp(value),
        Format::TimeOfDay => value::time_of_day(value).is_some(),
        Format::Date => value::date(value).is_some(),
        Format::MonthYear => value::is_month_year(value),
    }
}
