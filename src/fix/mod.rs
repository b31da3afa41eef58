//! FIX framing, fields, validation and encoding. It knows nothing of sessions or trading.

mod dictionary;
mod encode;
pub mod explain;
pub mod frame;
mod message;
pub mod one_pass;
mod tables;
#[cfg(test)]
mod tests;
mod unsupported;
mod validate;
pub mod value;
mod word;

/// The tags that the text files in `dictionaries` define.
#[allow(dead_code)]
pub mod tag {
    use super::Tag;
    include!("generated/tag.rs");
}

/// The values of MsgType(35) in the venue's dictionaries.
#[allow(dead_code)]
pub mod msg_type {
    include!("generated/msg_type.rs");

    /// Only the standard dialect sends these, and the stock dictionaries describe them.
    pub const NEWS: &[u8] = b"B";
    pub const ALLOCATION_ACK: &[u8] = b"P";
}

pub use self::{
    dictionary::{Dictionaries, Dictionary},
    encode::{Encoder, Header, LONGEST_BOX_TEXT, Stamp},
    explain::readable,
    message::{Field, Fields, Index, Message, Section},
    validate::{Bounds, Reason, SessionReject},
};

pub const SOH: u8 = 1;

/// Signed, so that a Reject can name a tag such as -1.
pub type Tag = i32;

crate::market::words! {
    pub enum Version {
        Fix42 = "4.2",
        Fix44 = "4.4",
        Fix50Sp2 = "5.0SP2",
    }
}

crate::market::words! {
    /// Which tags and messages a session uses for the same requests and reports.
    pub enum Dialect {
        Outcry = "outcry",
        Standard = "standard",
        Box = "box",
    }
}

impl Dialect {
    pub const ALL: [Self; 3] = [Self::Outcry, Self::Standard, Self::Box];

    pub fn usual_version(self) -> Version {
        if self == Self::Box { Version::Fix42 } else { Version::Fix44 }
    }

    pub fn has_version(self, version: Version) -> bool {
        self != Self::Box || version == Version::Fix42
    }
}

impl Version {
    pub const ALL: [Self; 3] = [Self::Fix42, Self::Fix44, Self::Fix50Sp2];

    pub fn begin_string(self) -> &'static str {
        ["FIX.4.2", "FIX.4.4", "FIXT.1.1"][self as usize]
    }

    pub fn from_begin_string(text: &[u8]) -> Option<Self> {
        Self::ALL.into_iter().find(|version| version.begin_string().as_bytes() == text)
    }
}

/// Whether a MsgType belongs to the session layer.
pub fn is_administrative(msg_type: &[u8]) -> bool {
    use self::msg_type::*;
    matches!(msg_type, HEARTBEAT | TEST_REQUEST | RESEND_REQUEST | REJECT | SEQUENCE_RESET | LOGOUT | LOGON)
}

/// Whether the venue sends application messages of this type.
pub fn is_reply(msg_type: &[u8]) -> bool {
    use self::msg_type::*;
    let of_orders = [EXECUTION_REPORT, ORDER_CANCEL_REJECT, ORDER_MASS_CANCEL_REPORT, MASS_QUOTE_ACKNOWLEDGEMENT];
    let of_floor = [QUOTE_STATUS_REPORT, QUOTE_REQUEST_REJECT, ALLOCATION_REPORT, ALLOCATION_ACK];
    let of_trades = [TRADE_CAPTURE_REPORT, TRADE_CAPTURE_REPORT_ACK, TRADE_CAPTURE_REPORT_REQUEST_ACK];
    let of_views = [MARKET_DATA_REQUEST_REJECT, TRADING_SESSION_STATUS, REQUEST_FOR_POSITIONS_ACK, POSITION_REPORT];
    let others = [SECURITY_LIST, SECURITY_STATUS, USER_NOTIFICATION, NEWS, BUSINESS_MESSAGE_REJECT];
    [&of_orders[..], &of_floor, &of_trades, &of_views, &others].iter().any(|types| types.contains(&msg_type))
}
