//! What the standard dialect takes.

use super::*;
use crate::market::AccountType;

/// Enters a bid, and returns the account type that it got or the text of its reject.
fn account_type_of(exchange: &mut Exchange, name: &str, tags: &str) -> Result<AccountType, String> {
    let id = format!("A{}", exchange.rig.numbers[name]);
    let reply = exchange.ask(name, &bid(&id, &format!("{ACME}|{tags}")), &["35=8"]).remove(0);
    match reply.number(tag::ORDER_ID) {
        Some(id) => Ok(exchange.rig.state().orders.get(OrderId(id)).unwrap().order.account_type),
        None => Err(reply.get(tag::TEXT)),
    }
}

#[test]
fn each_way_of_giving_an_account_type_means_what_the_standard_says() {
    use AccountType::*;
    let exchange = &mut Exchange::new(Hosting::InProcess, venue(&[]), &STANDARD_SESSIONS);
    let everywhere = [
        ("1815=1", PublicCustomer),
        ("1815=2", Professional),
        ("1815=3", BrokerDealer),
        ("1815=4", BrokerDealerAsCustomer),
        ("1815=5", BrokerDealer),
        ("1815=6", MarketMaker),
        ("1815=7", AwayMarketMaker),
        ("528=A", PublicCustomer),
        ("528=I|204=0", PublicCustomer),
        ("528=R", BrokerDealer),
        ("528=P|529=1 5", MarketMaker),
        ("204=0", PublicCustomer),
        ("204=1", BrokerDealer),
        ("204=1|529=5", MarketMaker),
        ("528=A|1815=2", Professional),
        ("204=0|1815=4", BrokerDealerAsCustomer),
        ("528=P|529=5|1815=7", AwayMarketMaker),
        ("47=6", PublicCustomer),
        ("47=7|1815=3", BrokerDealer),
        ("47=8", MarketMaker),
    ];
    let conflicting = [
        "",
        "528=P|204=0",
        "528=A|204=1",
        "528=P|1815=1",
        "528=A|1815=6",
        "47=6|1815=2",
        "528=A|581=3",
        "1815=8",
        "204=2",
    ];
    for name in STANDARD_SESSIONS {
        for (tags, expected) in everywhere {
            assert_eq!(account_type_of(exchange, name, tags), Ok(expected), "{name} {tags}");
        }
        for tags in conflicting {
            assert!(account_type_of(exchange, name, tags).unwrap_err().starts_with("UNSUPPORTED: "), "{name} {tags}");
        }
    }
    for (letter, in_fix_4_2, in_later) in [
        ("A", Some(PublicCustomer), None),
        ("I", Some(PublicCustomer), None),
        ("P", Some(BrokerDealer), None),
        ("C", None, Some(PublicCustomer)),
        ("W", None, Some(BrokerDealerAsCustomer)),
    ] {
        assert_eq!(account_type_of(exchange, "STANDARD42", &format!("47={letter}")).ok(), in_fix_4_2, "{letter}");
        assert_eq!(account_type_of(exchange, "STANDARD", &format!("47={letter}")).ok(), in_later, "{letter}");
    }
}

#[test]
fn a_sessions_account_type_stands_only_where_an_order_gives_none() {
    let session =
        adding("RETAIL = { participant = 'FIRM', role = 'participant', dialect = 'standard', account_type = 6 }");
    let exchange = &mut Exchange::new(Hosting::InProcess, venue(&[("[sessions]", &session)]), &["RETAIL"]);
    assert_eq!(account_type_of(exchange, "RETAIL", ""), Ok(AccountType::PublicCustomer));
    assert_eq!(account_type_of(exchange, "RETAIL", "528=P"), Ok(AccountType::BrokerDealer));
    assert_eq!(account_type_of(exchange, "RETAIL", "529=5"), Ok(AccountType::MarketMaker));
    assert!(account_type_of(exchange, "RETAIL", "582=1").unwrap_err().contains("account_type"));
}

#[test]
fn a_series_may_be_named_by_its_cfi_code_or_its_osi_symbol_and_all_its_names_must_agree() {
    let exchange = &mut Exchange::new(Hosting::InProcess, venue(&[]), &["STANDARD"]);
    let put = "ACME  270115P00045000";
    let names = [
        "55=ACME|461=OPXXXX|541=20270115|202=45".to_owned(),
        format!("55={put}"),
        format!("48={put}|22=J"),
        format!("55=[N/A]|48={put}"),
        format!("55=ACME|48={put}|200=202701"),
        format!("55={put}|48=ACME270115P00045000|201=0|202=45.00"),
    ];
    for (index, name) in names.iter().enumerate() {
        let order = bid(&format!("A{index}"), &format!("{name}|528=A"));
        exchange.ask("STANDARD", &order, &["150=0|55=ACME|461=OPASPS|541=20270115|201=0|202=45|77=O"]);
    }
    let others = ["201=1", "202=50", "541=20270219", "200=202702", "461=OCASPS", "48=ACME  270115P00050000"];
    for (index, other) in others.iter().enumerate() {
        let order = bid(&format!("B{index}"), &format!("55={put}|{other}|528=A"));
        exchange.refuse_in_text("STANDARD", &order, "150=8|103=1", "UNKNOWN_SERIES");
    }
    exchange.refuse_in_text("STANDARD", &bid("C", &format!("55=BOLT|48={put}|528=A")), "150=8", "UNKNOWN_SERIES");
    for (id, flex) in [("D", "55=ACME|461=OCESPN|541=20270217|202=52"), ("E", "55=2ACME 270217C00052000")] {
        exchange.refuse_in_text("STANDARD", &bid(id, &format!("{flex}|528=A")), "150=8|461=OCESPN", "FLEX_FLOOR_ONLY");
    }
}

#[test]
fn an_order_id_alone_names_only_an_order_of_the_same_session() {
    on_each_host(&[], &["STANDARD", "STANDARD50"], |exchange| {
        let order = format!("{BY_CFI_CODE}|528=A");
        let own = exchange.ask("STANDARD", &bid("A", &order), &["150=0"])[0].get(tag::ORDER_ID);
        exchange.ask("STANDARD50", &bid("A", &order), &["150=0"]);
        exchange.refuse_in_text(
            "STANDARD50",
            &format!("35=F|11=B|37={own}"),
            "35=9|37=NONE|41=NONE|102=1",
            "UNKNOWN_ORDER",
        );
        exchange.refuse_in_text("STANDARD50", &format!("35=H|37={own}"), "150=I|39=8", "UNKNOWN_ORDER");
        exchange.ask("STANDARD50", "35=F|11=C", &["35=3|371=41|373=1"]);
        let replace = format!("35=G|11=B|37={own}|54=1|38=20|40=2|44=1|{order}");
        exchange.ask("STANDARD", &replace, &["150=5|11=B|41=A|38=20"]);
        exchange.ask("STANDARD", &format!("35=H|37={own}"), &["150=I|11=B|39=0"]);
        exchange.ask("STANDARD", &format!("35=F|11=C|37={own}"), &["150=4|11=C|41=B|!378"]);
        exchange.ask("STANDARD", &format!("35=F|97=Y|11=C|37={own}"), &["150=I|11=C|39=4"]);
        assert_eq!(exchange.live(), (1, 0));
    });
}

#[test]
fn a_kill_switch_is_for_the_senders_firm_unless_it_names_a_target() {
    let risk = adding(
        "DESK = { participant = 'CLEARER', role = 'risk', controls = ['FIRM'], dialect = 'standard', fix = '5.0SP2' }",
    );
    on_each_host(&[("[sessions]", &risk)], &["STANDARD", "DESK", "FIRM"], |exchange| {
        exchange.rest("FIRM", "A", "buy 1 1 6", ACME);
        exchange.ask("STANDARD", &bid("A", &format!("{BY_CFI_CODE}|528=A")), &["150=0"]);
        exchange.ask("STANDARD", "35=q|11=K|530=7", &["150=4|378=8", "35=r|531=7|533=1"]);
        exchange.refuse_in_text("STANDARD", "35=q|11=L|530=7|1461=1|1462=FIRM|1464=1", "35=r|531=0", "NOT_AUTHORIZED");
        exchange.ask("DESK", "35=q|11=K|530=7|20004=Y|1461=1|1462=|1464=1", &["35=3|371=1462"]);
        assert!(exchange.rig.state().conditions.locked_out.is_empty());
        let own_party = "453=1|448=CLEARER|447=D|452=1";
        exchange.ask("DESK", &format!("35=q|11=L|530=7|{own_party}|1461=1|1462=FIRM|1464=1"), &["35=r|533=1|!58"]);
        exchange.expect("FIRM", &["150=4|20006=KILL_SWITCH", "35=r|11=NONE"]);
    });
}

#[test]
fn with_no_heartbeats_a_silent_session_stays_logged_on() {
    let rig = &mut Rig::new(&[]);
    for name in ["STANDARD", "BOX", "FIRM"] {
        let logon = rig.encode(name, "35=A|98=0|108=0");
        assert_eq!(rig.engine.log_on(rig.id(name), &logon, "a test").is_ok(), name != "FIRM");
    }
    rig.wait(SECOND * 100);
    rig.wait(SECOND * 100);
    for name in ["STANDARD", "BOX"] {
        rig.ask(name, "35=1|112=T", &["35=A|108=0", "35=0|112=T"]);
    }
}
