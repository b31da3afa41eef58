//! The values that the standard gives to things, where every dialect that has the tag uses them.

use crate::market::{
    AccountType, ExecType, Fill, OrderRecord, PositionEffect, RejectCode, Right, Side, Status, Style, TimeInForce,
};

/// ExecType(150), and OrdStatus(39) where it has the same value.
pub mod code {
    pub const NEW: u8 = b'0';
    pub const PARTIALLY_FILLED: u8 = b'1';
    pub const FILLED: u8 = b'2';
    pub const CANCELED: u8 = b'4';
    pub const REPLACED: u8 = b'5';
    pub const REJECTED: u8 = b'8';
    pub const PENDING_NEW: u8 = b'A';
    pub const TRADE: u8 = b'F';
    pub const TRADE_CORRECT: u8 = b'G';
    pub const TRADE_CANCEL: u8 = b'H';
    pub const ORDER_STATUS: u8 = b'I';
}

/// BOX's letters in Rule80A(47), which mean the same as three of the digits.
pub const ACCOUNT_TYPE_LETTERS: [(u8, AccountType); 3] =
    [(b'C', AccountType::PublicCustomer), (b'F', AccountType::BrokerDealer), (b'M', AccountType::MarketMaker)];

pub fn account_type_letter(account_type: AccountType) -> u8 {
    let letter = ACCOUNT_TYPE_LETTERS.iter().find(|&&(_, meaning)| meaning == account_type);
    letter.map_or(account_type.code(), |&(letter, _)| letter)
}

/// As FIX 4.4 and later have it.
#[inline]
pub fn exec_type_code(exec_type: ExecType) -> u8 {
    match exec_type {
        ExecType::New => code::NEW,
        ExecType::Fill(_) => code::TRADE,
        ExecType::Replaced { .. } => code::REPLACED,
        ExecType::Cancelled { .. } => code::CANCELED,
        ExecType::Rejected(_) => code::REJECTED,
        ExecType::Busted(_) => code::TRADE_CANCEL,
        ExecType::Adjusted(_) => code::TRADE_CORRECT,
        ExecType::Status { .. } | ExecType::MassStatus { .. } => code::ORDER_STATUS,
    }
}

/// ExecTransType(20), which FIX 4.2 has in place of the later values of ExecType(150).
pub fn exec_trans_type(exec_type: u8) -> u8 {
    match exec_type {
        code::TRADE_CANCEL => b'1',
        code::TRADE_CORRECT => b'2',
        code::ORDER_STATUS => b'3',
        _ => b'0',
    }
}

/// FIX 4.2 has no ExecType for a trade or its correction. It says how far the order has filled.
pub fn without_trade_types(exec_type: u8, record: Option<&OrderRecord>) -> u8 {
    let is_filled = record.is_some_and(|record| record.filled >= record.order.quantity);
    match exec_type {
        code::TRADE | code::TRADE_CANCEL | code::TRADE_CORRECT if is_filled => code::FILLED,
        code::TRADE | code::TRADE_CANCEL | code::TRADE_CORRECT => code::PARTIALLY_FILLED,
        other => other,
    }
}

/// With no record, the order was never accepted.
#[inline]
pub fn ord_status(record: Option<&OrderRecord>) -> u8 {
    let Some(record) = record else { return code::REJECTED };
    match record.status {
        Status::Pending => code::PENDING_NEW,
        Status::Open if record.cum_qty() == 0 => code::NEW,
        Status::Open => code::PARTIALLY_FILLED,
        Status::Filled if record.busted == 0 => code::FILLED,
        Status::Filled | Status::Cancelled => code::CANCELED,
        Status::Rejected => code::REJECTED,
    }
}

pub fn side_code(side: Side) -> u8 {
    if side == Side::Buy { b'1' } else { b'2' }
}

pub fn right_code(right: Right) -> u8 {
    if right == Right::Put { b'0' } else { b'1' }
}

pub fn style_code(style: Style) -> u8 {
    if style == Style::European { b'0' } else { b'1' }
}

pub fn effect_code(effect: PositionEffect) -> u8 {
    if effect == PositionEffect::Close { b'C' } else { b'O' }
}

pub fn time_in_force_code(time_in_force: TimeInForce) -> u8 {
    match time_in_force {
        TimeInForce::Day => b'0',
        TimeInForce::GoodTillCancel => b'1',
        TimeInForce::ImmediateOrCancel => b'3',
        TimeInForce::Session => b'W',
    }
}

/// QuoteRejectReason(300), if FIX 4.2 has one that fits.
pub fn quote_reject_reason(code: RejectCode) -> Option<u8> {
    match code {
        RejectCode::UnknownClass | RejectCode::UnknownSeries => Some(1),
        RejectCode::Halted | RejectCode::MarketClosed => Some(2),
        RejectCode::RiskLimit => Some(3),
        RejectCode::BadPrice | RejectCode::OffTick | RejectCode::PriceCheck => Some(8),
        RejectCode::NotAuthorized | RejectCode::LockedOut => Some(9),
        _ => None,
    }
}

/// OrdRejReason(103), in the values that every version has. It is 0 where none of them fits.
pub fn ord_rej_reason(code: RejectCode) -> u8 {
    match code {
        RejectCode::UnknownClass | RejectCode::UnknownSeries => 1,
        RejectCode::Halted | RejectCode::MarketClosed => 2,
        RejectCode::RiskLimit => 3,
        RejectCode::UnknownOrder => 5,
        RejectCode::DuplicateId => 6,
        _ => 0,
    }
}

/// The trade that a report is about.
pub fn fill_of(exec_type: ExecType) -> Option<Fill> {
    match exec_type {
        ExecType::Fill(fill) => Some(fill),
        ExecType::Busted(correction) | ExecType::Adjusted(correction) => Some(correction.fill),
        ExecType::New
        | ExecType::Replaced { .. }
        | ExecType::Cancelled { .. }
        | ExecType::Rejected(_)
        | ExecType::Status { .. }
        | ExecType::MassStatus { .. } => None,
    }
}
