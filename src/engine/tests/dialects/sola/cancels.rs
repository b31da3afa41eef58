//! Why an order went, and the kill switch, in the box dialect.

use super::*;

fn box_kill(id: &str, more: &str) -> String {
    format!("35=BE|60=20261221-15:00:00|923={id}|{more}")
}

fn in_bolt(message: &str) -> String {
    message.replace("55=ACME", "55=BOLT")
}

#[test]
fn ord_status_says_why_an_order_went_and_still_does_after_a_restart() {
    on_each_host(&[], &["BOX", "BROKER"], |exchange| {
        exchange.ask("BOX", &box_bid("A", "59=0"), &["150=0"]);
        exchange.act(Action::CancelOrder { order: OrderId(1) }).unwrap();
        exchange.expect("BOX", &["150=4|39=M"]);
        exchange.ask("BOX", &box_bid("B", "59=0"), &["150=0"]);
        exchange.act(Action::Kill(Kill::of(parse("BROKER")))).unwrap();
        exchange.expect("BOX", &["150=4|39=M"]);
        exchange.ask("BOX", &box_bid("C", "59=0"), &["150=0"]);
        exchange.send("BROKER", &kill("K", "BROKER", "530=7"));
        exchange.expect("BOX", &["150=4|39=4"]);
        exchange.ask("BOX", &box_bid("D", "59=3"), &["150=0", "150=4|39=4"]);
        exchange.ask("BOX", &box_bid("E", "59=W"), &["150=0"]);
        exchange.disconnect("BOX");
        exchange.log_on("BOX", &["150=4|39=I|11=E"]);
        exchange.ask("BOX", &box_bid("F", "59=W"), &["150=0"]);

        exchange.rig.save_snapshot(None);
        exchange.crash();
        exchange.log_on("BOX", &["150=4|39=I|11=F"]);
        exchange.ask("BOX", &with_header("97=Y", &box_bid("B", "59=0")), &["20=3|150=4|39=M"]);
        exchange.ask("BOX", &format!("35=F|11=G|41=A|{IN_PARTS}"), &["35=9|39=M"]);
        exchange.ask("BOX", &box_bid("H", "59=0"), &["150=0"]);
        exchange.next_day();
        exchange.expect("BOX", &["150=C|39=C|11=H"]);
    });
}

#[test]
fn an_activity_limit_is_told_apart_from_its_count_of_trips() {
    let session = adding("SMALL = { participant = 'CAREFUL', role = 'participant', dialect = 'box' }");
    for (limit, for_the_firm) in [("trades = 20, trips = 1", "39=J"), ("trades = 1, trips = 3", "39=K")] {
        on_each_host(&[("[sessions]", &session), ("trades = 20, trips = 3", limit)], &["SMALL", "FIRM"], |exchange| {
            exchange.ask("SMALL", &box_bid("A", "59=0").replace("38=10", "38=60"), &["150=0"]);
            exchange.ask("SMALL", &in_bolt(&box_bid("B", "59=0")), &["150=0"]);
            sell(exchange, "S", 50);
            let told = exchange.replies("SMALL");
            for expected in ["11=A|150=4|39=K", &format!("11=B|150=4|{for_the_firm}"), "35=CB|926=L"] {
                assert!(told.iter().any(|reply| reply.has(expected)), "no {expected} in {told:#?}");
            }
        });
    }
}

#[test]
fn a_kill_switch_takes_just_what_it_names_and_its_reply_echoes_that() {
    on_each_host(&[], &["BOX"], |exchange| {
        let orders = [
            box_bid("A", "59=0"),
            box_bid("B", "59=0").replace("201=1", "201=0"),
            in_bolt(&box_bid("C", "59=0")),
            in_bolt(&box_bid("D", "59=0")).replace("47=C", "47=F"),
        ];
        exchange.send_all("BOX", orders);
        let unlisted = box_kill("K0", &format!("924=O|{}", IN_PARTS.replace("202=50", "202=51")));
        exchange.refuse_in_text("BOX", &unlisted, "35=j|372=BE|379=K0|380=0", "UNKNOWN_SERIES");
        exchange.refuse_in_text("BOX", &box_kill("K1", "924=O|55=2ACME"), "35=j|379=K1", "FLEX_FLOOR_ONLY");
        exchange.refuse_in_text("BOX", &box_kill("K2", "924=X"), "35=j|379=K2", "UNSUPPORTED");

        let for_series = box_kill("K3", &format!("924=O|{IN_PARTS}"));
        let echo = format!("35=BF|923=K3|924=O|{IN_PARTS}");
        exchange.ask("BOX", &for_series, &["11=A|39=4", &echo]);
        exchange.ask("BOX", &box_bid("E", "59=0"), &["150=0"]);
        exchange.crash();
        exchange.log_on("BOX", &[]);
        exchange.ask("BOX", &with_header("97=Y", &for_series), &[&echo]);
        exchange.ask("BOX", &box_kill("K4", "924=O|47=F"), &["11=D", "35=BF|47=F|!55"]);
        exchange.ask("BOX", &box_kill("K5", "924=O|55=BOLT"), &["11=C", "35=BF|55=BOLT|!202|!47"]);
        assert_eq!(exchange.live(), (2, 0));
    });
}

#[test]
fn a_lock_out_takes_quotes_too_whatever_its_filters_and_is_told_at_each_logon() {
    let session = adding("SOLA = { participant = 'MAKER1', role = 'market_maker', dialect = 'box' }");
    on_each_host(&[("[sessions]", &session)], &["SOLA", "MAKER"], |exchange| {
        exchange.ask("MAKER", &quote("Q", &[(BOLT, TWO_SIDED)]), &["297=0"]);
        exchange.ask("SOLA", &box_kill("K1", "924=O"), &["35=BF|924=O"]);
        assert_ne!(exchange.live(), (0, 0));
        exchange.ask("SOLA", &box_kill("K2", &format!("924=L|{IN_PARTS}")), &["35=CB|926=L", "35=BF|924=L|202=50"]);
        assert_eq!(exchange.live(), (0, 0));
        exchange.refuse_in_text("SOLA", &box_bid("A", "47=M").replace("|47=C", ""), "150=8", "LOCKED_OUT");
        exchange.crash();
        exchange.log_on("SOLA", &["35=CB|926=L"]);
        exchange.act(Action::Unlock { firm: parse("MAKER1"), requested_by: "a test".to_owned() }).unwrap();
        exchange.expect("SOLA", &["35=CB|926=A"]);
    });
}
