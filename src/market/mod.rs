//! The vocabulary: prices, series, orders, commands and events. It knows nothing of FIX or I/O.
//!
//! The serde form of a public type is a promise to embedders, and journal format 1 is read through it. So a new
//! variant of one goes last, and a new field is skipped.

/// An enum whose variants are also words in settings, JSON and the backend protocol.
macro_rules! words {
    ($(#[$meta:meta])* $visibility:vis enum $name:ident { $($(#[$doc:meta])* $variant:ident = $word:literal,)* }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize)]
        $visibility enum $name {
            $($(#[$doc])* #[doc = concat!("Spelled `", $word, "`.")] #[serde(rename = $word)] $variant,)*
        }

        impl $name {
            pub(crate) const WORDS: &[&str] = &[$($word),*];

            pub(crate) fn word(self) -> &'static str {
                Self::WORDS[self as usize]
            }
        }

        impl std::str::FromStr for $name {
            type Err = String;

            fn from_str(text: &str) -> std::result::Result<Self, String> {
                match text {
                    $($word => Ok(Self::$variant),)*
                    _ => Err(format!("{text:?} is not one of {}", Self::WORDS.join(", "))),
                }
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
                f.pad(self.word())
            }
        }
    };
}

/// Serde for a newtype: its text in JSON and TOML, its number in binary forms.
macro_rules! text_or_number {
    ($name:ident) => {
        impl serde::Serialize for $name {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                if serializer.is_human_readable() { serializer.collect_str(self) } else { self.0.serialize(serializer) }
            }
        }

        impl<'de> serde::Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                if deserializer.is_human_readable() {
                    String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
                } else {
                    serde::Deserialize::deserialize(deserializer).map(Self)
                }
            }
        }

        impl std::fmt::Debug for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
                std::fmt::Display::fmt(self, f)
            }
        }
    };
}

/// A [`Refusal`] with a formatted text.
macro_rules! refusal {
    ($code:ident, $($text:tt)+) => {
        $crate::market::Refusal::formatted($crate::market::RejectCode::$code, format_args!($($text)+))
    };
}

/// Returns a [`Refusal`] unless the condition holds.
macro_rules! require {
    ($condition:expr, $code:ident, $($text:tt)+) => {
        if !$condition {
            return Err($crate::market::refusal!($code, $($text)+));
        }
    };
}

mod action;
mod adjustment;
mod buffer;
mod command;
mod division;
mod order;
mod price;
mod record;
mod reject;
mod report;
mod request;
mod series;
mod text;
mod time;
mod trade;
mod venue;
mod view;

pub(crate) use {refusal, require, words};

pub use self::{
    action::*, adjustment::*, buffer::*, command::*, division::*, order::*, price::*, record::*, reject::*, report::*,
    request::*, series::*, text::*, time::*, trade::*, venue::*, view::*,
};
