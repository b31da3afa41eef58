//! `outcry demo`: a tour over real FIX connections. Each line tells what a reply said.

use std::str::FromStr;

use anyhow::{Context, Result, anyhow};

use crate::{
    Config, Server,
    client::{
        Client, Login, Reply,
        messages::{self, Terms},
    },
    config::demo,
    fix::tag,
    market::{Action, Price, Right, Series, Side, Style},
};

pub fn run() -> Result<()> {
    let venue = format!("{}\n[protection]\nlimit_price = true\n", demo::VENUE);
    let (_data, server) = super::private_venue(Config::built_in(&venue)?)?;
    let mut tour = Tour {
        listed: Series::listed(name("ACME")?, demo::expiry(demo::today(), 1), Right::Call, Price::cents(5000)),
        broker: log_on(&server, "BROKER")?,
        firm: log_on(&server, "FIRM")?,
        maker: log_on(&server, "MAKER2")?,
        clearing: log_on(&server, "CLEARING")?,
        server: &server,
    };
    say!("The demo venue is open on {}.", server.fix_address());
    say!("A floor broker, a member firm, a market maker and the clearing house have logged on.");
    let trade = tour.qoo()?;
    tour.allocation()?;
    tour.bust(trade)?;
    tour.flex()?;
    tour.activity_limit()?;
    tour.price_check()?;
    let mut tour = tour.session_order()?;
    tour.kill_switch()?;
    for client in [tour.broker, tour.firm, tour.maker, tour.clearing] {
        client.log_out()?;
    }
    say!("\nEveryone has logged out. `outcry serve` runs the demo venue for you to trade on.");
    Ok(server.stop()?)
}

struct Tour<'a> {
    server: &'a Server,
    listed: Series,
    broker: Client,
    firm: Client,
    maker: Client,
    clearing: Client,
}

impl Tour<'_> {
    /// Returns the trade between the cross's two sides.
    fn qoo(&mut self) -> Result<u64> {
        say!("\n1. A QOO order. A Public Customer offers 10 {} at 1.25.", self.listed);
        self.firm.send(&self.offer(10, 125).order("OFFER"))?;
        self.firm.expect("11=OFFER|150=0")?;
        say!("   The broker crosses 100 at that price, and allows 10 to be swept from the book.");
        self.broker.send(&format!("{}|20001=10", self.bid(100, 125).cross("QOO")))?;
        tell_fill("The customer, who has priority,", &mut self.firm, "OFFER")?;
        tell_fill("The contra", &mut self.broker, "QOO.c")?.number(tag::TRD_MATCH_ID).context("a fill names no trade")
    }

    fn allocation(&mut self) -> Result<()> {
        say!("\n2. From the crowd to clearing. The broker reports that MAKER2, in the crowd, asked for 50.");
        self.broker.send("35=J|70=SHARES|548=QOO|20010=1|20011=MAKER2|20012=50|20013=1")?;
        let kept = self.broker.expect("35=AS|87=0")?.get(tag::ALLOC_QTY);
        say!("   The broker's contra keeps {kept}.");
        say!("   The market maker is told: {}.", share(&self.maker.expect("35=AE|487=0")?));
        let cleared = self.clearing.expect("35=AE|487=0|448=MAKER2")?;
        say!("   So is the clearing house, with the clearing number {}.", cleared.get(tag::EXEC_BROKER));
        Ok(())
    }

    fn bust(&mut self, trade: u64) -> Result<()> {
        say!("\n3. A bust. An official finds that trade {trade} was an obvious error.");
        let bust = Action::Bust { trade, reason: "obvious error".to_owned() };
        self.server.control.ask(move |engine| engine.act("official", bust))??;
        let left = self.broker.expect("11=QOO.i|150=H")?.get(tag::CUM_QTY);
        say!("   The broker's order has now traded only the {left} that it took from the book.");
        say!("   The market maker is told that this is cancelled: {}.", share(&self.maker.expect("35=AE|487=1")?));
        self.clearing.expect("35=AE|487=1|448=MAKER2")?;
        say!("   So is the clearing house.");
        Ok(())
    }

    fn flex(&mut self) -> Result<()> {
        let expiry = demo::flex_expiry(demo::today());
        let series = Series { expiry, strike: Price::cents(5237), style: Style::European, ..self.listed };
        say!("\n4. A FOO order. The broker crosses 500 in a FLEX series of the parties' own choosing: {series}.");
        let listed_terms = Terms { flex: true, ..self.bid(500, 213) };
        self.broker.send(&Terms { series, ..listed_terms }.cross("FOO"))?;
        tell_fill("The initiating side", &mut self.broker, "FOO.i")?;
        say!("   The broker then tries FLEX terms that copy a listed series.");
        self.broker.send(&listed_terms.cross("COPY"))?;
        tell_reject(&mut self.broker, "COPY.i")
    }

    fn activity_limit(&mut self) -> Result<()> {
        say!("\n5. An activity limit. CAREFUL offers 80 at 1.50, with a limit on what it may trade in one class.");
        let mut careful = log_on(self.server, "CAREFUL")?;
        careful.send(&self.offer(80, 150).order("LARGE"))?;
        careful.expect("11=LARGE|150=0")?;
        self.firm.send(&self.bid(50, 150).order("TAKE"))?;
        tell_fill("It", &mut careful, "LARGE")?;
        let cause = careful.expect("11=LARGE|150=4")?.get(tag::CANCEL_CAUSE);
        say!("   That trips the limit, and the rest of its order is cancelled ({cause}). It tries a new one.");
        careful.send(&self.offer(5, 150).order("MORE"))?;
        tell_reject(&mut careful, "MORE")?;
        careful.log_out().map(drop)
    }

    fn price_check(&mut self) -> Result<()> {
        say!("\n6. A price check. Other exchanges offer the series at 1.30, and the firm mistypes 1.25 as 12.50.");
        let mistake = self.bid(10, 1250);
        let mut feed = log_on(self.server, "FEED")?;
        feed.send(&format!("35=W|{}|268=2|269=0|270=1.2|271=10|269=1|270=1.3|271=10", mistake.instrument()))?;
        feed.log_out()?;
        self.firm.send(&mistake.order("MISTAKE"))?;
        tell_reject(&mut self.firm, "MISTAKE")
    }

    fn session_order(mut self) -> Result<Self> {
        say!("\n7. A Session Order. The firm enters one, and a Day order, and then its connection drops.");
        self.firm.send(&format!("{}|59=W", self.bid(5, 100).order("SESSION")))?;
        self.firm.send(&self.bid(5, 100).order("DAY"))?;
        self.firm.expect("11=DAY|150=0")?;
        let missed = self.firm.next_in();
        drop(self.firm);
        self.firm = log_on(self.server, "FIRM")?;
        self.firm.send(&format!("35=2|7={missed}|16=0"))?;
        let cause = self.firm.expect("11=SESSION|150=4")?.get(tag::CANCEL_CAUSE);
        say!("   It logs on again and asks for what it missed: the Session Order was cancelled ({cause}).");
        Ok(self)
    }

    fn kill_switch(&mut self) -> Result<()> {
        say!("\n8. The kill switch, with lock-out. The firm's clearer pulls it from a risk session.");
        let mut risk = log_on(self.server, "RISK")?;
        risk.send(&messages::kill("KILL", name("FIRM")?, "530=7|20004=Y"))?;
        let cause = self.firm.expect("11=DAY|150=4")?.get(tag::CANCEL_CAUSE);
        let affected = risk.expect("35=r")?.get(tag::TOTAL_AFFECTED_ORDERS);
        say!("   The Day order is cancelled ({cause}); the report counts {affected}.");
        say!("   The firm tries a new order.");
        self.firm.send(&self.bid(5, 100).order("LATE"))?;
        tell_reject(&mut self.firm, "LATE")?;
        risk.log_out().map(drop)
    }

    fn bid(&self, quantity: u32, cents: i32) -> Terms {
        Terms::buy(quantity, self.listed, Price::cents(cents))
    }

    fn offer(&self, quantity: u32, cents: i32) -> Terms {
        Terms { side: Side::Sell, ..self.bid(quantity, cents) }
    }
}

fn log_on(server: &Server, session: &str) -> Result<Client> {
    Client::log_on(&Login::plain(server.fix_address(), session))
}

fn name<T: FromStr<Err = String>>(text: &str) -> Result<T> {
    text.parse().map_err(|why: String| anyhow!(why))
}

fn share(report: &Reply) -> String {
    let [firm, size, price, trade] =
        [tag::PARTY_ID, tag::LAST_QTY, tag::LAST_PX, tag::TRD_MATCH_ID].map(|it| report.get(it));
    format!("{firm} {} {size} at {price} in trade {trade}", if report.has("54=1") { "bought" } else { "sold" })
}

fn tell_fill(who: &str, client: &mut Client, id: &str) -> Result<Reply> {
    let fill = client.expect(&format!("11={id}|150=F"))?;
    say!("   {who} trades {} at {}.", fill.get(tag::LAST_QTY), fill.get(tag::LAST_PX));
    Ok(fill)
}

fn tell_reject(client: &mut Client, id: &str) -> Result<()> {
    let reject = client.expect(&format!("11={id}|150=8"))?;
    say!("   Rejected, {}: {}.", reject.get(tag::REJECT_CODE), reject.get(tag::TEXT));
    Ok(())
}
