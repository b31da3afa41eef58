//! The firms that trade for a test venue itself. What they ask for goes through the gateway as any request does.

use crate::{
    engine::{outlet::FixOutlet, session_record::SessionRecord},
    gateway::Outlet,
    market::{
        AccountType, Entitlements, Firm, InstrumentEcho, MarketUpdate, OrderTerms, PositionEffect, Price, Quantity,
        Refusal, Report, Request, Role, Series, SessionId, Side, Text, TimeInForce, View,
    },
    state::fact::Fact,
};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum HouseSession {
    Orders,
    FirstMaker,
    SecondMaker,
    Feed,
}

impl HouseSession {
    pub const ALL: [Self; 4] = [Self::Orders, Self::FirstMaker, Self::SecondMaker, Self::Feed];
    pub(super) const MAKERS: [Self; 2] = [Self::FirstMaker, Self::SecondMaker];

    /// No configuration can give a CompID with a space. So nobody can log on as one of these, and a journal that
    /// defines one is a test venue's.
    pub fn name(self) -> &'static str {
        match self {
            Self::Orders => "house orders",
            Self::FirstMaker => "house maker 1",
            Self::SecondMaker => "house maker 2",
            Self::Feed => "house feed",
        }
    }

    pub fn firm(self) -> Firm {
        let name: &[u8] = match self {
            Self::Orders | Self::Feed => b"HOUSE",
            Self::FirstMaker => b"HOUSE-MM1",
            Self::SecondMaker => b"HOUSE-MM2",
        };
        Firm::parse(name).expect("it is a Participant ID")
    }

    pub fn role(self) -> Role {
        match self {
            Self::Orders => Role::Participant,
            Self::FirstMaker | Self::SecondMaker => Role::MarketMaker,
            Self::Feed => Role::MarketData,
        }
    }

    /// It has no limits.
    pub fn entitlements(self) -> Entitlements {
        Entitlements {
            firm: self.firm(),
            role: self.role(),
            controls: Vec::new(),
            max_messages_per_second: 0,
            max_open_orders: 0,
            max_ids_per_day: 0,
            max_journal_bytes_per_second: 0,
            ignore_unknown_tags: false,
            trade_reports: false,
            status_reports: false,
            announcements: false,
            clears: Vec::new(),
        }
    }
}

/// Whether a journal that has these sessions was written by a test venue.
pub fn is_test_journal(sessions: &[SessionRecord]) -> bool {
    sessions.iter().any(|session| session.identity.client_comp_id == HouseSession::Orders.name())
}

/// Gives IDs that no earlier run of the journal has used.
pub struct HouseIds {
    epoch: u64,
    count: u64,
}

impl HouseIds {
    pub fn new(epoch: u64) -> Self {
        Self { epoch, count: 0 }
    }

    pub fn next(&mut self) -> Text {
        self.count += 1;
        Text::new(format!("{}-{}", self.epoch, self.count).as_bytes())
    }
}

/// It is Immediate or Cancel.
pub struct HouseOrder {
    pub series: Series,
    pub side: Side,
    pub price: Price,
    pub quantity: Quantity,
    pub account_type: AccountType,
    pub is_sweep: bool,
}

impl HouseOrder {
    pub fn request(self, cl_ord_id: Text) -> Request {
        let terms = OrderTerms {
            series: self.series,
            echo: InstrumentEcho::default(),
            side: self.side,
            price: Some(self.price),
            quantity: self.quantity,
            account_type: self.account_type,
            effect: PositionEffect::Open,
            time_in_force: TimeInForce::ImmediateOrCancel,
            account: Text::default(),
            self_trade: None,
            reset_activity: false,
            is_sweep: self.is_sweep,
            options: None,
        };
        Request::Order { cl_ord_id, terms: Ok(terms) }
    }
}

/// For a request of the house's, which has no FIX message that an answer could be made from.
pub struct HouseOutlet<'a, 'm> {
    pub others: FixOutlet<'a, 'm>,
    pub session: SessionId,
    pub refusal: Option<Refusal>,
}

impl Outlet for HouseOutlet<'_, '_> {
    fn record(&mut self, fact: &Fact) {
        self.others.record(fact);
    }

    fn send(&mut self, to: SessionId, copies: &[SessionId], report: &Report) {
        if to != self.session {
            self.others.send(to, copies, report);
        } else if let Report::Refused { refusal, .. } = report {
            self.refusal = Some(Refusal::clone(refusal));
        }
    }

    fn is_keeping_up(&self, session: SessionId) -> bool {
        self.others.is_keeping_up(session)
    }

    fn send_copy(&mut self, to: SessionId, owner: SessionId, report: &Report) {
        self.others.send_copy(to, owner, report);
    }

    fn show(&mut self, to: SessionId, view: &View) {
        self.others.show(to, view);
    }

    fn has_room(&self, session: SessionId) -> bool {
        self.others.has_room(session)
    }

    fn stream(&mut self, to: SessionId, updates: &[MarketUpdate]) {
        self.others.stream(to, updates);
    }
}
