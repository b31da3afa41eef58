use super::*;

#[test]
fn orders_match_and_each_version_and_the_drop_copy_are_told() {
    let mut rig = Rig::new(&["FIRM", "BROKER42", "COPY"]);
    rig.rest("FIRM", "S", "sell 10 1.05 6", &format!("{ACME}|1=ACCT"));
    rig.ask("BROKER42", &order("B", "buy 4 1.1 7", ACME), &["20=0|150=0", "20=0|150=2|39=2|31=1.05|32=4|6=1.05|880=1"]);
    rig.expect("FIRM", &["11=S|1=ACCT|150=F|39=1|14=4|151=6|880=1"]);
    rig.expect("COPY", &["11=S|150=0|797=Y", "11=S|150=F|797=Y"]);
    rig.ask(
        "BROKER42",
        &order("I", "buy 9 1.05 7", &format!("{ACME}|59=3")),
        &["150=0", "150=1|32=6", "150=4|20006=UNFILLED|14=6"],
    );
}

#[test]
fn each_broken_rule_has_its_code() {
    let mut rig = rig_with(
        &[("FIRM = { ", "FIRM = { max_order_contracts = 100, max_order_notional = 20000, ")],
        &["FIRM", "RISK"],
    );
    for (index, (terms, series, code)) in [
        ("buy 1 1 6", "55=NONE|541=20270115|201=1|202=50", "UNKNOWN_CLASS"),
        ("buy 1 1 6", "55=ACME|541=20270115|201=1|202=51", "UNKNOWN_SERIES"),
        ("buy 0 1 6", ACME, "BAD_QUANTITY"),
        ("buy 1.5 1 6", ACME, "BAD_QUANTITY"),
        ("buy 1 0 6", ACME, "BAD_PRICE"),
        ("buy 1 1.01 6", ACME, "OFF_TICK"),
        ("buy 1 3.05 6", ACME, "OFF_TICK"),
        ("buy 1 3.01 6", "55=BOLT|541=20270115|201=1|202=50", "OFF_TICK"),
        ("buy 101 1 6", ACME, "RISK_LIMIT"),
        ("buy 100 2.05 6", ACME, "RISK_LIMIT"),
        ("buy 1 1 6", FLEX, "FLEX_FLOOR_ONLY"),
    ]
    .into_iter()
    .enumerate()
    {
        rig.ask("FIRM", &order(&index.to_string(), terms, series), &[&format!("150=8|39=8|20005={code}")]);
    }
    rig.ask("FIRM", &order("0", "buy 1 1 6", ACME), &["20005=DUPLICATE_ID"]);
    rig.ask("RISK", &order("R", "buy 1 1 6", ACME), &["20005=NOT_AUTHORIZED"]);
    rig.ask("FIRM", "35=v|320=1", &["35=j|380=3|372=v"]);
    rig.ask("FIRM", "35=D|11=X", &["35=3|373=1"]);
    rig.rest("FIRM", "OK", "buy 100 2 6", ACME);
    rig.act(Action::Halt { underlying: parse("ACME"), halted: true }).unwrap();
    rig.ask("FIRM", &order("H", "buy 1 1 6", ACME), &["20005=HALTED"]);
    rig.ask("FIRM", "35=F|11=C|41=OK", &["150=4|11=C|41=OK|20006=REQUESTED"]);
}

#[test]
fn priority_survives_a_smaller_replace_and_a_restart() {
    let mut rig = Rig::new(&["FIRM", "BROKER"]);
    ["A", "B", "C"].iter().for_each(|id| rig.rest("FIRM", id, "sell 5 1 6", ACME));
    let replace = |id, target, size| {
        order(id, &format!("sell {size} 1 6"), &format!("{ACME}|41={target}")).replace("35=D", "35=G")
    };
    rig.ask("FIRM", &replace("A2", "A", 6), &["150=5|41=A|151=6"]);
    rig.ask("FIRM", &replace("B2", "B", 4), &["150=5|41=B|151=4"]);
    rig.ask("BROKER", "35=F|11=X|41=C", &["35=9|20005=UNKNOWN_ORDER"]);
    rig.restart_after(SECOND);
    ["FIRM", "BROKER"].iter().for_each(|name| rig.log_on(name));
    rig.send("BROKER", &order("T", "buy 10 1 7", ACME));
    rig.expect("FIRM", &["11=B2|32=4", "11=C|32=5", "11=A2|32=1"]);
    rig.ask("FIRM", &replace("A3", "A2", 1), &["35=9|434=2|20005=BAD_QUANTITY"]);
    rig.ask("FIRM", "35=AF|584=M|585=7", &["150=I|11=A2|14=1|912=Y"]);
    rig.ask("FIRM", "35=H|11=NONE", &["150=I|39=8|37=NONE|55=[N/A]|54=7|20005=UNKNOWN_ORDER"]);
}

#[test]
fn a_possible_resend_gets_a_status_and_never_trades_twice() {
    let mut rig = Rig::new(&["FIRM"]);
    rig.rest("FIRM", "A", "buy 5 1 6", ACME);
    rig.ask("FIRM", &order("A", "buy 5 1 6", ACME).replace("35=D", "35=D|97=Y"), &["150=I|39=0|151=5"]);
    assert_eq!(rig.open_orders(), 1);
}

#[test]
fn a_quote_replaces_the_last_and_goes_with_its_connection() {
    let mut rig = Rig::new(&["MAKER", "FIRM"]);
    let quote =
        |id, bid, offer| format!("35=i|117={id}|296=1|302=1|295=1|299={id}|{ACME}|132={bid}|133={offer}|134=5|135=5");
    rig.ask("MAKER", &quote("Q1", "1", "1.1"), &["35=b|297=0"]);
    rig.ask("MAKER", &quote("Q2", "1", "1.2"), &["35=b|297=0"]);
    rig.ask("FIRM", &order("B", "buy 2 1.2 6", ACME), &["150=0", "31=1.2"]);
    rig.expect("MAKER", &["11=Q2|150=F|32=2"]);
    rig.ask("MAKER", &quote("Q3", "1.2", "1.2"), &["35=b|297=5|20005=BAD_PRICE"]);
    rig.ask("MAKER", &quote("Q4", "1", "1.2"), &["35=b|297=0"]);
    rig.drop_connection("MAKER");
    rig.rest("FIRM", "C", "buy 2 1.2 6", ACME);
}

#[test]
fn limits_on_rate_and_open_orders_never_stop_a_cancel_or_a_kill_switch() {
    let limits = "role = \"participant\", max_messages_per_second = 3, max_open_orders = 2";
    let mut rig = rig_with(&[("role = \"participant\"", limits)], &["FIRM"]);
    ["A", "B"].iter().for_each(|id| rig.rest("FIRM", id, "buy 1 1 6", ACME));
    rig.ask("FIRM", &order("C", "buy 1 1 6", ACME), &["20005=RISK_LIMIT"]);
    rig.ask("FIRM", &order("D", "buy 1 1 6", ACME), &["20005=THROTTLED"]);
    rig.ask("FIRM", "35=F|11=E|41=A", &["150=4"]);
    rig.ask("FIRM", &kill("K", "FIRM", "530=7"), &["150=4", "35=r|533=1"]);
    rig.wait(SECOND);
    rig.rest("FIRM", "F", "buy 1 1 6", ACME);
}

#[test]
fn a_session_that_passes_to_another_firm_leaves_the_first_firms_orders_behind() {
    let mut rig = Rig::new(&["FIRM", "BROKER", "RISK"]);
    rig.rest("FIRM", "A", "buy 1 1 6", ACME);
    let old = rig.id("FIRM");
    rig.reload(venue(&[(
        "participant = \"FIRM\", role = \"participant\"",
        "participant = \"CLEARER\", role = \"participant\"",
    )]));
    assert!(rig.engine.fix_session(old).is_none() && rig.is_connected("BROKER"));
    rig.numbers.remove("FIRM");
    rig.log_on("FIRM");
    rig.ask("FIRM", "35=H|11=A", &["20005=UNKNOWN_ORDER"]);
    rig.ask("RISK", &kill("K", "FIRM", "530=7"), &["533=1"]);
    rig.assert_recoverable();
}

#[test]
fn a_replace_restates_the_whole_order() {
    let mut rig = Rig::new(&["FIRM"]);
    rig.rest("FIRM", "A", "buy 1 1 6", &format!("{ACME}|59=1|1=FUND"));
    let replace = order("B", "buy 1 1 6", &format!("{ACME}|41=A")).replace("35=D", "35=G");
    assert_eq!(rig.ask("FIRM", &replace, &["150=5|59=0"])[0].get(1), "");
}
