//! Sessions of different dialects together.

use super::*;

#[test]
fn a_drop_copy_hears_in_its_own_dialect_of_orders_and_rejects_in_any() {
    let copies = adding(
        "OLD = { participant = 'BROKER', role = 'drop_copy' }
         NEW = { participant = 'BROKER', role = 'drop_copy', dialect = 'standard' }",
    );
    on_each_host(&[("[sessions]", &copies)], &["OLD", "NEW", "BROKER", "STANDARD50", "BOX"], |exchange| {
        let orders = [
            ("BROKER", format!("{ACME}|47=6|77=O|59=W")),
            ("STANDARD50", "48=ACME  270115C00050000|1815=1|18=o".to_owned()),
            ("BOX", format!("{IN_PARTS}|47=C|77=O|59=W|58=a memo")),
        ];
        for (name, terms) in orders {
            let off_tick = bid("B", &terms).replace("44=1|", "44=1.01|");
            let told = exchange.send_all(name, [bid("A", &terms)]).remove(0);
            exchange.ask(name, &off_tick, &["150=8"]);
            let same = format!("797=Y|17={}", told.get(tag::EXEC_ID));
            exchange
                .expect("OLD", &[&format!("{same}|{ACME}|47=6|59=W"), &format!("{ACME}|47=6|20005=OFF_TICK|44=1.01")]);
            let in_standard = format!("{BY_CFI_CODE}|528=A|115={name}");
            let copied = exchange.expect("NEW", &[&format!("{same}|{in_standard}|18=Q"), &in_standard]);
            assert_starts(&copied[1], tag::TEXT, "OFF_TICK: ");
        }
    });
}

#[test]
fn a_message_in_another_dialect_is_refused_with_its_tag_and_a_hint() {
    let exchange = &mut Exchange::new(Hosting::InProcess, venue(&[]), &["BROKER", "BROKER42", "STANDARD42", "BOX"]);
    let floor_trade = format!("35=PI|9383=R|{IN_PARTS}|54=1|38=1|44=1|7904=2|11=C|47=F|77=O|11=I|47=C|77=O");
    for (name, text, expected, hint) in [
        ("BROKER", bid("A", &format!("{BY_CFI_CODE}|528=A")), "35=3|371=47", "the standard dialect, not outcry"),
        ("BROKER42", floor_trade.clone(), "35=3|373=11", "the box dialect, not outcry"),
        ("STANDARD42", bid("A", &format!("{IN_PARTS}|47=C|77=O|58=m|7906=3")), "35=3|371=7906", "the box dialect"),
        ("STANDARD42", "35=BE|60=20261221-15:00:00|923=K|924=O".to_owned(), "35=j|380=3", "the box dialect"),
        ("STANDARD42", bid("B", &format!("{IN_PARTS}|47=C")), "150=8", "in the box and outcry dialects"),
        ("BOX", bid("A", &format!("{ACME}|47=6|77=O")), "35=3|371=541", "the outcry dialect, not box"),
        ("BOX", kill("K", "BROKER", "530=7"), "35=j|372=q|380=0", "the outcry dialect, not box"),
        ("BOX", bid("B", &format!("{IN_PARTS}|47=A|77=O|58=m")), "150=8", "the standard dialect's"),
    ] {
        assert_says(&exchange.ask(name, &text, &[expected])[0], hint);
    }
    let merely_incomplete = exchange.ask("BROKER", &bid("B", &format!("{ACME}|47=6")), &["35=3|371=77"]);
    assert_eq!(merely_incomplete[0].get(tag::TEXT), "PositionEffect(77) is required");
}

#[test]
fn a_reload_that_changes_a_dialect_logs_the_session_out() {
    let rig = &mut Rig::new(&["FIRM"]);
    rig.rest("FIRM", "A", "buy 1 1 6", ACME);
    rig.reload(venue(&[("role = \"participant\" }\nLOAD", "role = \"participant\", dialect = \"standard\" }\nLOAD")]));
    assert!(!rig.is_connected("FIRM"));
    rig.numbers.remove("FIRM");
    rig.try_log_on("FIRM", "141=Y").unwrap();
    rig.ask("FIRM", "35=AF|584=M|585=7", &["35=A", "150=I|11=A|528=A"]);
}
