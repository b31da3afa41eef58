//! `outcry demo`: a tour over real FIX connections. Each line tells what a reply said.

use anyhow::{Result, anyhow};

use crate::{
    Config,
    client::{
        Client, Login,
        messages::{self, Terms},
    },
    config::demo,
    fix::tag,
    market::{Price, Right, Series, Side, Style},
};

pub fn run() -> Result<()> {
    let (_data, server) = super::private_venue(Config::demo()?)?;
    let log_on = |name| Client::log_on(&Login::plain(server.fix_address(), name));
    let class = "ACME".parse().map_err(|why: String| anyhow!(why))?;
    let listed = Series::listed(class, demo::expiry(demo::today(), 1), Right::Call, Price::cents(5000));
    let (mut broker, mut firm) = (log_on("BROKER")?, log_on("FIRM")?);
    say!("The demo venue is open on {}. A floor broker and a member firm have logged on.", server.fix_address());

    say!("\n1. A QOO order. A Public Customer offers 10 {listed} at 1.25.");
    firm.send(&Terms { side: Side::Sell, ..Terms::buy(10, listed, Price::cents(125)) }.order("OFFER"))?;
    firm.expect("11=OFFER|150=0")?;
    say!("   The broker crosses 100 at that price, and allows 10 to be swept from the book.");
    broker.send(&format!("{}|20001=10", Terms::buy(100, listed, Price::cents(125)).cross("QOO")))?;
    tell_fill("The customer, who has priority,", &mut firm, "OFFER")?;
    tell_fill("The contra", &mut broker, "QOO.c")?;

    let flex = Series {
        expiry: demo::flex_expiry(demo::today()),
        strike: Price::cents(5237),
        style: Style::European,
        ..listed
    };
    say!("\n2. A FOO order. The broker crosses 500 in a FLEX series of the parties' own choosing: {flex}.");
    broker.send(&Terms { flex: true, ..Terms::buy(500, flex, Price::cents(213)) }.cross("FOO"))?;
    tell_fill("The initiating side", &mut broker, "FOO.i")?;

    say!("\n3. A rule reject. The broker tries FLEX terms that copy a listed series.");
    broker.send(
        &Terms { flex: true, ..Terms::buy(500, Series { expiry: business_friday(), ..listed }, Price::cents(213)) }
            .cross("COPY"),
    )?;
    tell_reject(&mut broker, "COPY.i")?;

    say!("\n4. A Session Order. The firm enters one, and a Day order, and then its connection drops.");
    let bid = Terms::buy(5, listed, Price::cents(100));
    firm.send(&format!("{}|59=W", bid.order("SESSION")))?;
    firm.send(&bid.order("DAY"))?;
    firm.expect("11=DAY|150=0")?;
    let missed = firm.next_in();
    drop(firm);
    let mut firm = log_on("FIRM")?;
    firm.send(&format!("35=2|7={missed}|16=0"))?;
    let cause = firm.expect("11=SESSION|150=4")?.get(tag::CANCEL_CAUSE);
    say!("   It logs on again and asks for what it missed: the Session Order was cancelled ({cause}).");

    say!("\n5. The kill switch, with lock-out. The firm's clearer pulls it from a risk session.");
    let mut risk = log_on("RISK")?;
    risk.send(&messages::kill("KILL", "FIRM".parse().map_err(|why: String| anyhow!(why))?, "530=7|20004=Y"))?;
    let cause = firm.expect("11=DAY|150=4")?.get(tag::CANCEL_CAUSE);
    say!(
        "   The Day order is cancelled ({cause}); the report counts {}.",
        risk.expect("35=r")?.get(tag::TOTAL_AFFECTED_ORDERS)
    );
    say!("   The firm tries a new order.");
    firm.send(&bid.order("LATE"))?;
    tell_reject(&mut firm, "LATE")?;

    [broker, firm, risk].into_iter().try_for_each(|client| client.log_out().map(drop))?;
    say!("\nEveryone has logged out. `outcry serve` runs this venue for you to trade on.");
    Ok(server.stop()?)
}

/// A listed expiry that is no holiday: Good Friday and Juneteenth can fall on a third Friday, but not in October.
fn business_friday() -> crate::market::Date {
    demo::expiry(demo::today(), 22 - i16::from(demo::today().civil().month()))
}

fn tell_fill(who: &str, client: &mut Client, id: &str) -> Result<()> {
    let fill = client.expect(&format!("11={id}|150=F"))?;
    say!("   {who} trades {} at {}.", fill.get(tag::LAST_QTY), fill.get(tag::LAST_PX));
    Ok(())
}

fn tell_reject(client: &mut Client, id: &str) -> Result<()> {
    let reject = client.expect(&format!("11={id}|150=8"))?;
    say!("   Rejected, {}: {}.", reject.get(tag::REJECT_CODE), reject.get(tag::TEXT));
    Ok(())
}
