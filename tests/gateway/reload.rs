//! Changing the configuration of a running gateway.

use crate::support::*;

#[test]
fn sessions_firms_and_limits_change_without_a_restart() {
    let venue = Venue::new();
    let gateway = venue.serve();
    let (mut firm, mut maker) = (Client::at(gateway.fix(), "FIRM"), Client::at(gateway.fix(), "MAKER"));
    firm.ask(&order("A", "buy 50 1", ""), "150=0");

    venue.edit("FIRM = {}", "FIRM = { max_order_contracts = 10 }\nNEW = {}");
    venue.edit("role = \"market_maker\"", "role = 'market_maker', disabled = true");
    venue.edit("[sessions]", "[sessions]\nNEW = { participant = 'NEW', role = 'participant' }");
    gateway.signal("HUP");
    gateway.said("reloaded", 1);

    maker.expect("35=5");
    assert!(maker.try_log_on(gateway.fix(), "").is_none());
    firm.ask(&order("B", "buy 50 1", ""), "20005=RISK_LIMIT");
    Client::at(gateway.fix(), "NEW").ask(&order("C", "sell 5 1", ""), "150=0");
    firm.expect("11=A|32=5");
}

#[test]
fn a_bad_reload_changes_nothing_and_says_why() {
    let venue = Venue::new();
    let gateway = venue.serve();
    let mut firm = Client::at(gateway.fix(), "FIRM");
    venue.edit("FIRM = {}", "FIRM = { max_order_contracts = 10 }");
    for (old, new, cause) in [
        ("role = \"market_maker\"", "role = 'market_maker', colour = 'red'", ["venue.toml, line 21", "colour"]),
        (", colour = 'red'", ", password_env = 'TEST_UNSET'", ["venue.toml, line 21", "TEST_UNSET"]),
        ("[operators]", "[journal]\ndurability = 'os'\n[operators]", ["[journal]", "restart"]),
    ] {
        venue.edit(old, new);
        let (status, text) = gateway.http("moc", "POST /api/v1/reload", "");
        assert_eq!(status, 422);
        assert_holds(&text, &cause);
    }
    firm.ask(&order("A", "buy 50 1", ""), "150=0");
}
