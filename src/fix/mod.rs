//! FIX framing, fields, validation and encoding. It knows nothing of sessions or trading.

mod dictionary;
mod encode;
pub mod explain;
pub mod frame;
mod message;
mod tables;
#[cfg(test)]
mod tests;
mod unsupported;
mod validate;
pub mod value;

/// The tags that `dictionaries/source.txt` defines.
#[allow(dead_code)]
pub mod tag {
    use super::Tag;
    include!("generated/tag.rs");
}

/// The values of MsgType(35) in the venue's dictionaries.
#[allow(dead_code)]
pub mod msg_type {
    include!("generated/msg_type.rs");
}

pub use self::{
    dictionary::{Dictionaries, Dictionary},
    encode::{Encoder, Header, Stamp},
    explain::readable,
    message::{Field, Index, Message, Section},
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
