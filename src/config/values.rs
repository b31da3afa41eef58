//! The kinds of value that settings have.

use std::{
    fmt::Display,
    net::{IpAddr, Ipv4Addr, SocketAddr},
    str::FromStr,
};

use ipnet::IpNet;
use jiff::civil;
use serde::{Deserialize, Deserializer, de::Error};

use crate::market::{AccountType, Text};

#[derive(Clone, Copy, PartialEq)]
pub struct Within<const LEAST: u64, const MOST: u64>(pub u64);

impl<const LEAST: u64, const MOST: u64> Within<LEAST, MOST> {
    pub fn size(self) -> usize {
        self.0.try_into().unwrap_or(usize::MAX)
    }

    pub fn seconds(self) -> std::time::Duration {
        std::time::Duration::from_secs(self.0)
    }
}

impl<'de, const LEAST: u64, const MOST: u64> Deserialize<'de> for Within<LEAST, MOST> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let number = i64::deserialize(deserializer)?;
        let within = u64::try_from(number).ok().filter(|number| (LEAST..=MOST).contains(number));
        let upper = if MOST == u64::MAX { "up".to_owned() } else { format!("to {MOST}") };
        within.map(Self).ok_or_else(|| Error::custom(format!("{number} is not from {LEAST} {upper}")))
    }
}

/// A value that may be written with quotes or without, as dates and versions often are.
#[derive(Clone, Copy, PartialEq)]
pub struct Parsed<T>(pub T);

impl<'de, T: FromStr<Err: Display>> Deserialize<'de> for Parsed<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = match toml::Value::deserialize(deserializer)? {
            toml::Value::String(text) => text,
            toml::Value::Datetime(time) => time.to_string(),
            other => other.to_string(),
        };
        text.parse().map(Self).map_err(Error::custom)
    }
}

#[derive(Clone, Copy)]
pub struct Network(pub IpNet);

impl FromStr for Network {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let network = text.parse().ok().or_else(|| text.parse::<IpAddr>().ok().map(IpNet::from));
        network.map(Self).ok_or_else(|| format!("{text:?} is not an address or a network such as 192.0.2.0/24"))
    }
}

/// By its word, or by its code in Rule80A(47).
#[derive(Clone, Copy)]
pub struct NamedAccountType(pub AccountType);

impl FromStr for NamedAccountType {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        AccountType::from_code_or_word(text).map(Self)
    }
}

/// `09:30`, `9:30`, `16:00:00` or `4:00 PM`.
#[derive(Clone, Copy, PartialEq)]
pub struct TimeOfDay(pub civil::Time);

impl FromStr for TimeOfDay {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let compact = text.replace(' ', "").to_uppercase().replace(".M.", "M");
        let spelled = |format| civil::Time::strptime(format, &compact).ok();
        let time = text
            .parse()
            .ok()
            .or_else(|| ["%H:%M", "%H:%M:%S", "%I:%M%p", "%I:%M:%S%p", "%I%p"].into_iter().find_map(spelled));
        time.map(Self).ok_or_else(|| format!("{text:?} is not a time of day such as \"09:30\" or \"16:00\""))
    }
}

/// What ExecBroker(76) and ClearingFirm(439) hold.
#[derive(Clone, PartialEq)]
pub struct ClearingNumber(pub Text);

impl ClearingNumber {
    pub fn is_wildcard(&self) -> bool {
        *self.0 == *b"*"
    }
}

impl FromStr for ClearingNumber {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let is_one_word = text.bytes().all(|byte| byte.is_ascii_graphic() && !b",[{".contains(&byte));
        if !is_one_word || !(1..=64).contains(&text.len()) {
            return Err(format!("{text:?} is not one clearing number, such as \"0501\""));
        }
        if text.contains('*') && text != "*" {
            return Err(format!("{text:?} is not a clearing number: \"*\" can only stand alone"));
        }
        Ok(Self(Text::new(text.as_bytes())))
    }
}

/// An address to listen on. No name but `localhost` is taken, since a look-up could move a listener off loopback.
pub fn listen_address(text: &str) -> Result<SocketAddr, String> {
    let on_localhost = || {
        let (host, port) = text.trim().rsplit_once(':')?;
        host.eq_ignore_ascii_case("localhost").then_some(SocketAddr::from((Ipv4Addr::LOCALHOST, port.parse().ok()?)))
    };
    text.trim().parse().ok().or_else(on_localhost).ok_or_else(|| {
        format!(
            "{text:?} is not an IP address and a port, such as \"127.0.0.1:9878\", \"localhost:9878\" or, for every \
             interface, \"0.0.0.0:9878\""
        )
    })
}

pub fn deserialize_listen_address<'de, D: Deserializer<'de>>(deserializer: D) -> Result<SocketAddr, D::Error> {
    let Parsed::<String>(text) = Parsed::deserialize(deserializer)?;
    listen_address(&text).map_err(Error::custom)
}
