//! The test venue, and what it does unasked: it trades with the client, busts that trade, and sends TestRequests.

use anyhow::{Result, anyhow};

use super::{
    Certify,
    relay::{Seen, Way},
};
use crate::{
    Server,
    client::{
        Client, Login, Reply,
        messages::{self, Terms},
    },
    config::demo,
    fix::tag,
    market::{Action, Price, Right, Role, Series},
};

pub const CROWD: [&str; 3] = ["CROWD1", "CROWD2", "CROWD3"];
const COUNTERPARTY: &str = "OUTCRY-COUNTERPARTY";
/// A session of the client's own firm. It trades for a client that only listens.
const COLLEAGUE: &str = "OUTCRY-COLLEAGUE";

pub fn venue(flags: &Certify) -> String {
    let Certify { participant, role, fix, .. } = flags;
    let sender = toml::Value::from(flags.sender.as_str());
    let clears = if *role == Role::Clearing { ", clears = ['*']" } else { "" };
    let maker = "{ floor_market_maker = true, flex_letter = true, in_crowd = true, give_up = '0500' }";
    let crowd = CROWD.map(|firm| format!("{firm} = {maker}")).join("\n");
    format!(
        "venue = {{ comp_id = 'OUTCRY', classes = 'classes.csv', series = 'series.csv' }}
        [participants]
        '{participant}' = {{ floor_broker = true, flex_letter = true, give_up = '0100' }}
        {crowd}
        [sessions]
        {sender} = {{ participant = '{participant}', role = '{role}', fix = '{fix}'{clears} }}
        {COLLEAGUE} = {{ participant = '{participant}', role = 'participant' }}
        {COUNTERPARTY} = {{ participant = 'CROWD1', role = 'participant' }}"
    )
}

pub struct House<'a> {
    server: &'a Server,
    flags: &'a Certify,
    has_traded: bool,
}

impl<'a> House<'a> {
    pub fn new(server: &'a Server, flags: &'a Certify) -> Self {
        Self { server, flags, has_traded: false }
    }

    pub fn react_to(&mut self, seen: &Seen) -> Result<()> {
        let is_logon = seen.is(Way::Out, "35=A");
        if !self.has_traded {
            let is_resting = !seen.is_from_client()
                && seen.message.has("35=8|150=0")
                && ["0", "1"].contains(&seen.message.get(tag::TIME_IN_FORCE).as_str());
            if is_resting {
                self.trade_with(&seen.message)?;
            } else if is_logon && [Role::DropCopy, Role::Clearing].contains(&self.flags.role) {
                self.trade_with_colleague()?;
            }
        }
        // The answer shows each side its gap at once, and shows that the client has outlived a bust. A gap fill may
        // have passed over an earlier TestRequest.
        let follows_gap = [Way::Withheld, Way::Lost].contains(&seen.way) || seen.message.has("35=4");
        if is_logon || follows_gap || seen.is_bust() {
            let name = self.flags.sender.clone();
            self.server.control.ask(move |engine| engine.find(&name).map(|it| engine.send_test_request(it)))?;
        }
        Ok(())
    }

    fn log_on(&self, name: &str) -> Result<Client> {
        Client::resume(&Login::plain(self.server.fix_address(), name))
    }

    /// Takes one contract from the order, and busts the trade. If the order has gone, the next one will do.
    fn trade_with(&mut self, acknowledgement: &Reply) -> Result<()> {
        let terms = [tag::SYMBOL, tag::MATURITY_DATE, tag::PUT_OR_CALL, tag::STRIKE_PRICE, tag::PRICE]
            .map(|tag| format!("{tag}={}", acknowledgement.get(tag)))
            .join("|");
        let side = if acknowledgement.has("54=1") { 2 } else { 1 };
        let mut counterparty = self.log_on(COUNTERPARTY)?;
        counterparty.send(&format!("35=D|11={}|54={side}|38=1|40=2|47=7|77=O|59=3|{terms}", messages::fresh_id()))?;
        if let Some(trade) = counterparty.log_out()?.iter().find_map(|reply| reply.number(tag::TRD_MATCH_ID)) {
            self.has_traded = true;
            let bust = Action::Bust { trade, reason: "a step of the checklist".to_owned() };
            self.server.control.ask(move |engine| engine.act("certification", bust))??;
        }
        Ok(())
    }

    fn trade_with_colleague(&mut self) -> Result<()> {
        let class = "ACME".parse().map_err(|why: String| anyhow!(why))?;
        let series = Series::listed(class, demo::expiry(demo::today(), 1), Right::Call, Price::cents(5000));
        let mut colleague = self.log_on(COLLEAGUE)?;
        colleague.send(&Terms::buy(2, series, Price::cents(100)).order(&messages::fresh_id()))?;
        self.trade_with(&colleague.expect("35=8|150=0")?)?;
        colleague.log_out().map(drop)
    }
}
