//! The requests that the tools send, in each dialect.

use anyhow::{Result, ensure};

use super::messages;
use crate::{
    fix::{Dialect, Version},
    mapping::{account_type_letter, side_code, time_in_force_code},
    market::{AccountType, Kill, KillScope, Price, Quantity, Right, Series, Side, Style, TimeInForce},
};

/// What a session speaks.
#[derive(Clone, Copy, PartialEq)]
pub struct Protocol {
    pub dialect: Dialect,
    pub version: Version,
}

impl Protocol {
    /// Its tags are the same in every version.
    pub const OUTCRY: Self = Self { dialect: Dialect::Outcry, version: Version::Fix44 };

    /// The fields that give an order this duration.
    pub fn time_in_force(self, time_in_force: TimeInForce) -> String {
        match (time_in_force, self.dialect, self.version) {
            (TimeInForce::Session, Dialect::Standard, Version::Fix50Sp2) => "59=0|18=o".to_owned(),
            (TimeInForce::Session, Dialect::Standard, _) => "59=0|18=Q".to_owned(),
            _ => format!("59={}", char::from(time_in_force_code(time_in_force))),
        }
    }

    /// In the box dialect it is for the session's own firm, whichever `kill` names.
    pub fn kill(self, id: &str, kill: &Kill) -> Result<String> {
        if self.dialect == Dialect::Box {
            ensure!(kill.underlying.is_none(), "a kill switch in the box dialect cannot name an underlying");
            ensure!(kill.scope != KillScope::Quotes, "a kill switch in the box dialect cannot be for quotes alone");
            let class = kill.class.map(|class| format!("|55={class}")).unwrap_or_default();
            return Ok(format!("35=BE|923={id}|924={}{class}", if kill.lock_out { 'L' } else { 'O' }));
        }
        let request_type =
            kill.underlying.map(|it| format!("2|311={it}")).or(kill.class.map(|it| format!("1|55={it}")));
        let mut more = format!("530={}", request_type.as_deref().unwrap_or("7"));
        match kill.scope {
            KillScope::Orders => more += "|20003=O",
            KillScope::Quotes => more += "|20003=Q",
            KillScope::All => {}
        }
        if kill.lock_out {
            more += "|20004=Y";
        } else if self.dialect == Dialect::Outcry {
            more += "|20004=N";
        }
        Ok(if self == (Self { dialect: Dialect::Standard, version: Version::Fix50Sp2 }) {
            format!("35=q|11={id}|1461=1|1462={}|1463=D|1464=1|{more}", kill.firm)
        } else {
            messages::kill(id, kill.firm, &more)
        })
    }

    /// The standard's older tags know only customers and firms, so TradingCapacity(1815) says the rest.
    fn account_type(self, account_type: AccountType) -> String {
        match self.dialect {
            Dialect::Outcry => format!("47={}", char::from(account_type.code())),
            Dialect::Box => format!("47={}", char::from(account_type_letter(account_type))),
            Dialect::Standard => match (account_type, self.version) {
                (AccountType::PublicCustomer, Version::Fix42) => "204=0",
                (AccountType::BrokerDealer, Version::Fix42) => "204=1",
                (AccountType::MarketMaker, Version::Fix42) => "1815=6",
                (AccountType::PublicCustomer, _) => "528=A",
                (AccountType::BrokerDealer, _) => "528=P",
                (AccountType::MarketMaker, _) => "528=P|529=5",
                (AccountType::Professional, _) => "1815=2",
                (AccountType::BrokerDealerAsCustomer, _) => "1815=4",
                (AccountType::AwayMarketMaker, _) => "1815=7",
            }
            .to_owned(),
        }
    }
}

/// One side's terms.
#[derive(Clone, Copy)]
pub struct Terms {
    pub protocol: Protocol,
    pub series: Series,
    pub flex: bool,
    pub side: Side,
    pub quantity: Quantity,
    pub price: Price,
    pub account_type: AccountType,
}

impl Terms {
    /// A Public Customer buys, in the outcry dialect.
    pub fn buy(quantity: Quantity, series: Series, price: Price) -> Self {
        let account_type = AccountType::PublicCustomer;
        Self { protocol: Protocol::OUTCRY, series, flex: false, side: Side::Buy, quantity, price, account_type }
    }

    /// Of a listed series, the strike comes last.
    pub fn instrument(&self) -> String {
        let Series { class, expiry, right, strike, style } = self.series;
        let date = expiry.yyyymmdd();
        let is_american = style == Style::American;
        let right_code = u8::from(right == Right::Call);
        let in_parts = format!("200={}|205={:02}|201={right_code}|202={strike}", date / 100, date % 100);
        let flex = if self.flex { format!("|1194={}|1244=Y", u8::from(is_american)) } else { String::new() };
        match (self.protocol.dialect, self.protocol.version) {
            (Dialect::Outcry, _) => format!("55={class}|541={date}|201={right_code}|202={strike}{flex}"),
            (Dialect::Standard, Version::Fix42) => format!("55={class}|167=OPT|{in_parts}{flex}"),
            (Dialect::Standard, _) => {
                let right = if right == Right::Call { 'C' } else { 'P' };
                let style = if is_american { 'A' } else { 'E' };
                format!("55={class}|461=O{right}{style}SP{}|541={date}|202={strike}", if self.flex { 'N' } else { 'S' })
            }
            (Dialect::Box, _) if self.flex => {
                format!("167=OPT|55={}{class}|{in_parts}", if is_american { 1 } else { 2 })
            }
            (Dialect::Box, _) => format!("167=OPT|55={class}|{in_parts}"),
        }
    }

    fn one_side(&self, id: &str, side: Side, account_type: AccountType) -> String {
        let side = char::from(side_code(side));
        format!("54={side}|11={id}|38={}|{}|77=O", self.quantity, self.protocol.account_type(account_type))
    }

    /// What an order and a replace have in common.
    fn limit_order(&self, id: &str) -> String {
        let also_required = match (self.protocol.dialect, self.protocol.version) {
            (Dialect::Box, _) => "|58=outcry",
            (Dialect::Standard, Version::Fix42) => "|21=1",
            (Dialect::Standard | Dialect::Outcry, _) => "",
        };
        let side = self.one_side(id, self.side, self.account_type);
        format!("{side}|{}|40=2|44={}{also_required}", self.instrument(), self.price)
    }

    pub fn order(&self, id: &str) -> String {
        format!("35=D|{}", self.limit_order(id))
    }

    pub fn replace(&self, id: &str, original_id: &str) -> String {
        format!("35=G|41={original_id}|{}", self.limit_order(id))
    }

    pub fn cancel(&self, id: &str, original_id: &str) -> String {
        let side = char::from(side_code(self.side));
        format!("35=F|41={original_id}|54={side}|11={id}|38={}|{}", self.quantity, self.instrument())
    }

    /// Announces a cross to the crowd.
    pub fn announcement(&self, id: &str) -> String {
        if self.protocol.dialect == Dialect::Box {
            return format!("35=R|131={id}|{}|38={}", self.instrument(), self.quantity);
        }
        let side = char::from(side_code(self.side));
        format!("35=R|131={id}|146=1|{}|54={side}|38={}", self.instrument(), self.quantity)
    }

    /// Its sides are `ID.i`, which initiates, and `ID.c`, a broker-dealer.
    pub fn cross(&self, id: &str) -> String {
        let side = char::from(side_code(self.side));
        let instrument = self.instrument();
        let Self { quantity, price, .. } = self;
        if self.protocol.dialect == Dialect::Box {
            let sides = format!("11={id}.c|47=F|77=O|11={id}.i|{}|77=O", self.protocol.account_type(self.account_type));
            return format!("35=PI|9383=R|7904=2|{sides}|{instrument}|54={side}|38={quantity}|44={price}");
        }
        let initiating = self.one_side(&format!("{id}.i"), self.side, self.account_type);
        let contra = self.one_side(&format!("{id}.c"), self.side.opposite(), AccountType::BrokerDealer);
        format!("35=s|548={id}|549=1|550={side}|552=2|{initiating}|{contra}|{instrument}|40=2|44={price}")
    }

    /// What a cross adds for a book sweep size.
    pub fn sweep(&self, size: Quantity) -> String {
        if self.protocol.dialect == Dialect::Box { format!("|854=B|9461={size}") } else { format!("|20001={size}") }
    }

    /// What a cross adds to name its announcement. In the box dialect it takes the latest without naming it.
    pub fn announced_as(&self, id: &str) -> String {
        if self.protocol.dialect == Dialect::Box { String::new() } else { format!("|131={id}") }
    }
}
