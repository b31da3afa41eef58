//! The test venue, and what it does unasked: it trades with the client, busts that trade, and sends TestRequests.

use anyhow::{Result, anyhow};

use super::{
    Certify,
    books::is_for_books,
    seen::{Seen, Way},
};
use crate::{
    Server,
    client::{
        Client, Login,
        messages::{self, Terms},
    },
    config::demo,
    engine::{Engine, test_venue::ControlError, trading::Trading},
    fix::tag,
    market::{
        Action, OrderId, OrderKind, OrderRecord, Price, Quantity, Right, Role, Series, Status, TimeInForce, refusal,
    },
};

pub const CROWD: [&str; 3] = ["CROWD1", "CROWD2", "CROWD3"];
/// A session of the client's own firm. It trades for a client that only listens.
const COLLEAGUE: &str = "OUTCRY-COLLEAGUE";

/// Its clock runs, since the client has no way to move it.
pub fn venue(flags: &Certify) -> String {
    let Certify { participant, role, dialect, .. } = flags;
    let sender = toml::Value::from(flags.sender.as_str());
    let mut session =
        format!("participant = '{participant}', role = '{role}', fix = '{}', dialect = '{dialect}'", flags.version());
    if *role == Role::Clearing {
        session += ", clears = ['*']";
    }
    if let Some(account_type) = flags.account_type {
        session += &format!(", account_type = '{account_type}'");
    }
    if flags.side_is_brokers {
        session += ", side_is_brokers = true";
    }
    let maker = "{ floor_market_maker = true, flex_letter = true, in_crowd = true, give_up = '0500' }";
    let crowd = CROWD.map(|firm| format!("{firm} = {maker}")).join("\n");
    format!(
        "venue = {{ comp_id = 'OUTCRY', classes = 'classes.csv', series = 'series.csv' }}
        test = {{ running = true }}
        [participants]
        '{participant}' = {{ floor_broker = true, flex_letter = true, give_up = '0100' }}
        {crowd}
        [sessions]
        {sender} = {{ {session} }}
        {COLLEAGUE} = {{ participant = '{participant}', role = 'participant' }}"
    )
}

/// One that outlasts a lost connection.
pub fn is_resting_order(record: &OrderRecord) -> bool {
    let lasts = [TimeInForce::Day, TimeInForce::GoodTillCancel].contains(&record.order.time_in_force);
    record.kind == OrderKind::Order && record.status == Status::Open && lasts
}

pub fn trade_and_bust(engine: &mut Engine<Trading>, order: OrderId, size: Quantity) -> Result<(), ControlError> {
    let filled = engine.fill(order, size.into(), None)?.outcome(engine.app().gateway.state());
    let trade = filled.ok_or_else(|| refusal!(UnknownOrder, "order {order} did not trade"))?.trade;
    engine.act("certification", Action::Bust { trade, reason: "a step of the checklist".to_owned() })?;
    Ok(())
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

    pub fn add_records(&self, seen: &mut Seen) -> Result<()> {
        let Some(id) = seen.message.number(tag::ORDER_ID).filter(|_| !seen.is_from_client()) else { return Ok(()) };
        if seen.message.has("35=8") || seen.message.has("35=9") {
            (seen.order, seen.cross) = self.server.control.ask(move |engine| {
                let state = engine.app().gateway.state();
                let record = state.orders.get(OrderId(id));
                (record.cloned(), record.and_then(|record| state.floor.cross_of(record)).cloned())
            })?;
        }
        Ok(())
    }

    pub fn react_to(&mut self, seen: &Seen) -> Result<()> {
        let is_logon = seen.is(Way::Out, "35=A");
        if !self.has_traded {
            if let Some(record) = seen.order.as_ref().filter(|it| is_resting_order(it) && !is_for_books(&it.order)) {
                self.trade_with(record.order.id)?;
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

    /// Takes one contract from the order, and busts the trade. If the order has gone, the next one will do.
    fn trade_with(&mut self, order: OrderId) -> Result<()> {
        self.has_traded = self.server.control.ask(move |engine| trade_and_bust(engine, order, 1).is_ok())?;
        Ok(())
    }

    fn trade_with_colleague(&mut self) -> Result<()> {
        let class = "ACME".parse().map_err(|why: String| anyhow!(why))?;
        let series = Series::listed(class, demo::expiry(demo::today(), 1), Right::Call, Price::cents(5000));
        let mut colleague = Client::resume(&Login::plain(self.server.fix_address(), COLLEAGUE))?;
        colleague.send(&Terms::buy(2, series, Price::cents(100)).order(&messages::fresh_id()))?;
        if let Some(order) = colleague.expect("35=8|150=0")?.number(tag::ORDER_ID) {
            self.trade_with(OrderId(order))?;
        }
        colleague.log_out().map(drop)
    }
}
