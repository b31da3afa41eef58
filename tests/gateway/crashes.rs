//! Stopping the real program: politely, and with SIGKILL under load.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

use crate::support::*;

#[test]
fn sigterm_logs_everyone_out_and_keeps_day_orders() {
    let venue = Venue::new();
    let mut gateway = venue.serve();
    let mut firm = Client::at(gateway.fix(), "FIRM");
    firm.ask(&order("day", "buy 1 1", ""), "150=0");
    firm.ask(&order("session", "buy 1 1", "59=W"), "150=0");
    gateway.signal("TERM");
    firm.expect("35=5");
    firm.send("35=5");
    assert!(gateway.wait().success());

    let gateway = venue.serve();
    firm.log_on(gateway.fix());
    firm.expect("11=session|20006=SYSTEM_FAILURE");
    assert_eq!(gateway.open_orders("FIRM"), ["day"]);
}

/// What one client has sent, and been told.
struct Trader {
    client: Client,
    firm: &'static str,
    sent: usize,
    /// What is left of each order that was acknowledged.
    leaves: BTreeMap<String, u64>,
    fills: BTreeSet<String>,
}

impl Trader {
    fn new(session: &str, firm: &'static str) -> Self {
        Self { client: Client::new(session), firm, sent: 0, leaves: BTreeMap::new(), fills: BTreeSet::new() }
    }

    fn note(&mut self, reports: Vec<Message>) {
        for report in reports.iter().filter(|report| !report.has("150=I")) {
            assert!(report.has("35=8") && !report.has("150=8"), "{report:?}");
            let before = self.leaves.insert(report.get(11).to_owned(), report.number(151));
            assert_eq!(before.is_none(), report.has("150=0"), "lost or doubled: {report:?}");
            if report.has("150=F") {
                assert_eq!(before, Some(report.number(151) + report.number(32)), "{report:?}");
                assert!(self.fills.insert([880, 31, 32].map(|tag| report.get(tag)).join(" ")), "{report:?}");
            }
        }
    }

    fn open(&self) -> BTreeSet<String> {
        self.leaves.iter().filter(|&(_, &leaves)| leaves > 0).map(|(id, _)| id.clone()).collect()
    }
}

/// OUTCRY_CRASHES sets how many. A client resends what the gateway asks for, so every order must arrive once.
#[test]
fn sigkill_under_load_loses_nothing() {
    let crashes: u64 = std::env::var("OUTCRY_CRASHES").map_or(6, |count| count.parse().unwrap());
    let venue = Venue::with("[journal]\nsegment_mb = 1\nsnapshot_every_mb = 1\ndurability = 'sync'");
    let (mut random, mut traders) =
        (fastrand::Rng::with_seed(7), [Trader::new("FIRM", "FIRM"), Trader::new("LOAD", "BROKER")]);
    for crash in 0..=crashes {
        if crash == crashes / 2 {
            venue.edit("'sync'", "'os'");
        }
        let session_orders =
            traders.each_ref().map(|it| it.open().into_iter().filter(|id| id.ends_with('W')).collect());
        let gateway = venue.serve();
        traders.iter_mut().for_each(|trader| trader.client.log_on(gateway.fix()));
        // The second pass gathers the fills that the other's resent orders caused.
        for index in [0, 1, 0] {
            let reports = traders[index].client.catch_up();
            traders[index].note(reports);
        }
        for (trader, session_orders) in traders.iter().zip(&session_orders) {
            assert_eq!(trader.leaves.len(), trader.sent, "after crash {crash}");
            assert_eq!(trader.open(), gateway.open_orders(trader.firm).into_iter().collect());
            assert!(trader.open().is_disjoint(session_orders), "a Session Order outlived crash {crash}");
        }
        assert_eq!(traders[0].fills, traders[1].fills);
        if crash == crashes {
            break;
        }
        for _ in 0..random.u32(50..400) {
            let (side, time_in_force) = (random.usize(..2), random.choice(["0", "0", "1", "3", "W"]).unwrap());
            let terms = format!("{} {} 1.{}0", ["buy", "sell"][side], random.u32(1..20), random.u32(..4));
            let trader = &mut traders[side];
            trader.sent += 1;
            trader.client.send(&order(
                &format!("{}{time_in_force}", trader.sent),
                &terms,
                &format!("59={time_in_force}"),
            ));
        }
        std::thread::sleep(Duration::from_micros(random.u64(..2000)));
        drop(gateway);
        for trader in &mut traders {
            let reports = trader.client.until_closed();
            trader.note(reports);
        }
    }
    assert!(traders[0].fills.len() > 10);
    venue.run("outcry journal verify");
}
