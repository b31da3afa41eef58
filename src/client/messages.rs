//! The messages that the tools send, as text with `|` between fields.

use std::sync::{
    LazyLock,
    atomic::{AtomicU64, Ordering::Relaxed},
};

use anyhow::{Context, Result, ensure};

use crate::{
    fix::Stamp,
    mapping::side_code,
    market::{AccountType, Firm, Price, Quantity, Right, Series, Side, Style},
    net::clock,
};

/// What tells this run of the program from earlier ones.
pub fn run_id() -> &'static str {
    static RUN: LazyLock<String> = LazyLock::new(|| format!("{:x}", clock::wall().0 / 1000 % (1 << 40)));
    &RUN
}

/// An ID that no earlier run has used.
pub fn fresh_id() -> String {
    static COUNT: AtomicU64 = AtomicU64::new(1);
    format!("{}-{}", run_id(), COUNT.fetch_add(1, Relaxed))
}

/// The MsgType, and the other fields each with its SOH. Fields that the session sets are dropped, and TransactTime is
/// added where it is needed.
pub fn split(message: &str) -> Result<(String, String)> {
    let message = message.trim().replace("^A", "\x01");
    let (mut msg_type, mut body) = (None, String::new());
    for field in message.split(if message.contains('\x01') { '\x01' } else { '|' }).filter(|field| !field.is_empty()) {
        let (tag, value) = field.split_once('=').unwrap_or_default();
        ensure!(tag.parse::<u32>().is_ok(), "{field:?} is not tag=value");
        match tag {
            "35" => msg_type = Some(value),
            "8" | "9" | "10" | "34" | "49" | "52" | "56" => {}
            _ => body.extend([field, "\x01"]),
        }
    }
    let msg_type = msg_type.context("the message has no MsgType(35)")?;
    if matches!(msg_type, "D" | "F" | "G" | "s" | "q") && !body.split('\x01').any(|field| field.starts_with("60=")) {
        body.extend(["60=", &String::from_utf8_lossy(Stamp::new(clock::wall()).text()), "\x01"]);
    }
    Ok((msg_type.to_owned(), body))
}

/// One side's terms.
#[derive(Clone, Copy)]
pub struct Terms {
    pub series: Series,
    pub flex: bool,
    pub side: Side,
    pub quantity: Quantity,
    pub price: Price,
    pub account_type: AccountType,
}

impl Terms {
    /// A Public Customer buys.
    pub fn buy(quantity: Quantity, series: Series, price: Price) -> Self {
        Self { series, flex: false, side: Side::Buy, quantity, price, account_type: AccountType::PublicCustomer }
    }

    pub fn instrument(&self) -> String {
        let Series { class, expiry, right, strike, style } = self.series;
        let flex =
            if self.flex { format!("|1194={}|1244=Y", u8::from(style == Style::American)) } else { String::new() };
        format!("55={class}|541={}|201={}|202={strike}{flex}", expiry.yyyymmdd(), u8::from(right == Right::Call))
    }

    fn one_side(&self, id: &str, side: Side, account_type: AccountType) -> String {
        format!(
            "54={}|11={id}|38={}|47={}|77=O",
            char::from(side_code(side)),
            self.quantity,
            char::from(account_type.code())
        )
    }

    pub fn order(&self, id: &str) -> String {
        format!("35=D|{}|{}|40=2|44={}", self.one_side(id, self.side, self.account_type), self.instrument(), self.price)
    }

    pub fn replace(&self, id: &str, original_id: &str) -> String {
        let side = self.one_side(id, self.side, self.account_type);
        format!("35=G|41={original_id}|{side}|{}|40=2|44={}", self.instrument(), self.price)
    }

    pub fn cancel(&self, id: &str, original_id: &str) -> String {
        let side = char::from(side_code(self.side));
        format!("35=F|41={original_id}|54={side}|11={id}|38={}|{}", self.quantity, self.instrument())
    }

    /// Announces a cross to the crowd.
    pub fn announcement(&self, id: &str) -> String {
        let side = char::from(side_code(self.side));
        format!("35=R|131={id}|146=1|{}|54={side}|38={}", self.instrument(), self.quantity)
    }

    /// Its sides are `ID.i`, which initiates, and `ID.c`, a broker-dealer.
    pub fn cross(&self, id: &str) -> String {
        let initiating = self.one_side(&format!("{id}.i"), self.side, self.account_type);
        let contra = self.one_side(&format!("{id}.c"), self.side.opposite(), AccountType::BrokerDealer);
        format!(
            "35=s|548={id}|549=1|550={}|552=2|{initiating}|{contra}|{}|40=2|44={}",
            char::from(side_code(self.side)),
            self.instrument(),
            self.price
        )
    }
}

/// `more` has MassCancelRequestType(530) and any filters.
pub fn kill(id: &str, firm: Firm, more: &str) -> String {
    format!("35=q|11={id}|453=1|448={firm}|447=D|452=1|{more}")
}
