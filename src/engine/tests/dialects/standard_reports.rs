//! What the standard dialect sends.

use super::*;

#[test]
fn each_version_has_its_own_form_of_an_orders_life() {
    let forms = [
        ("STANDARD42", "20=0|200=202701|205=15|47=A|59=0|!18|!541", "150=1|198=1", "20=3|150=1", "20=2", "20=1"),
        ("STANDARD", "541=20270115|528=A|59=0|18=Q|!47|!20", "150=F|527=1", "150=I", "150=G", "150=H"),
        ("STANDARD50", "541=20270115|528=A|59=0|18=o|!47", "150=F|880=1", "150=I", "150=G", "150=H"),
    ];
    for (name, new, fill, status, adjusted, busted) in forms {
        on_each_host(&[], &[name, "FIRM"], |exchange| {
            let order = format!("{IN_PARTS}|204=0|18=Q");
            exchange.ask(name, &bid("A", &order), &[&format!("150=0|{new}")]);
            let trade = sell(exchange, "S", 4);
            exchange.expect(name, &[&format!("{fill}|17=1B|32=4")]);
            exchange.ask(name, &bid("A", &order).replacen('|', "|97=Y|", 1), &[status]);
            exchange.refuse_in_text(name, &bid("A", &order), "150=8|39=1|151=6|103=6", "DUPLICATE_ID");
            exchange.act(adjust(trade, "0.95", &[])).unwrap();
            exchange.expect(name, &[&format!("{adjusted}|19=1B|17=1B1|31=0.95")]);
            exchange.replies("FIRM");

            exchange.crash();
            exchange.act(bust(trade)).unwrap();
            let stored = exchange.log_on(name, &["43=Y|150=4", &format!("43=Y|{busted}|19=1B1|14=0")]);
            assert_starts(&stored[0], tag::TEXT, "SYSTEM_FAILURE: ");
        });
    }
}

#[test]
fn a_strategys_fill_bust_and_correction_are_each_followed_by_one_for_each_leg() {
    let sessions = adding(
        "LEGS = { participant = 'BROKER', role = 'floor_broker', dialect = 'standard', leg_fills = true }
         COPY42 = { participant = 'BROKER', role = 'drop_copy', dialect = 'standard', fix = '4.2', leg_fills = true }
         OLD = { participant = 'BROKER', role = 'drop_copy', leg_fills = true }
         PLAIN = { participant = 'BROKER', role = 'drop_copy' }",
    );
    on_each_host(&[("[sessions]", &sessions)], &["LEGS", "COPY42", "OLD", "PLAIN"], |exchange| {
        let legs = "555=2|600=ACME|608=OCESPN|611=20270217|612=51.11|623=1|624=1|566=1.5|564=C\
                    |600=ACME|608=OCESPN|611=20270217|612=56.11|623=2|624=2|566=0.5";
        let sides = "552=2|54=2|11=I|38=10|528=A|54=1|11=C|38=10|528=P";
        exchange.send("LEGS", &format!("35=s|548=X|549=1|550=2|{sides}|55=ACME|{legs}|40=2|44=0.5"));
        let fills = [
            "11=C|150=0",
            "11=C|442=3|17=1B|31=0.5",
            "11=C|442=2|17=1BL1|54=1|202=51.11|32=10|31=1.5|77=O",
            "11=C|442=2|17=1BL2|54=2|202=56.11|32=20|38=20|14=20|6=0.5",
            "11=I|442=3|17=1S",
            "11=I|442=2|17=1SL1|54=2|77=C",
            "11=I|442=2|17=1SL2|54=1|77=O",
        ];
        for name in ["LEGS", "COPY42", "OLD"] {
            exchange.expect(name, &[&["11=I|150=0"][..], &fills].concat());
        }
        exchange.expect("PLAIN", &["150=0", "150=0", "442=3|1244=Y|47=7", "442=3|47=6"]);

        exchange.act(adjust(1, "0.6", &["1.6", "0.5"])).unwrap();
        let adjusted = ["17=1B1|19=1B|637=1.6", "17=1B1L1|19=1BL1|31=1.6", "19=1BL2", "19=1S", "19=1SL1", "19=1SL2"];
        exchange.expect("LEGS", &adjusted);
        exchange.crash();
        exchange.act(bust(1)).unwrap();
        let busted = ["150=H|19=1B1", "150=H|19=1B1L1|31=1.6|14=0", "19=1B1L2|32=20", "19=1S1", "19=1S1L1", "19=1S1L2"];
        exchange.log_on("LEGS", &busted);
    });
}

#[test]
fn a_market_maker_quotes_and_is_told_what_a_halt_took() {
    for fix in ["4.2", "4.4", "5.0SP2"] {
        let maker = adding(&format!(
            "M = {{ participant = 'MAKER1', role = 'market_maker', dialect = 'standard', fix = '{fix}' }}"
        ));
        on_each_host(&[("[sessions]", &maker)], &["M", "FIRM"], |exchange| {
            let entries = [(BY_CFI_CODE, TWO_SIDED), ("55=BOLT  270115C00050000", TWO_SIDED)];
            exchange.ask("M", &quote("Q", &entries), &["35=b|297=0"]);
            sell(exchange, "S", 1);
            exchange.expect("M", &[if fix == "4.2" { "32=1|47=P" } else { "32=1|528=P|529=5" }]);
            exchange.halt("ACME", true);
            assert_starts(&exchange.expect("M", &["297=3|296=1|302=1|311=ACME"])[0], tag::TEXT, "HALTED");
            exchange.refuse_in_text("M", &quote("R", &entries[..1]), "297=5|300=2", "HALTED");
            exchange.ask("M", "35=Z|117=Z|298=1|295=1|55=BOLT  270115C00050000", &["297=1"]);
            assert_eq!(exchange.live(), (0, 0));
        });
    }
}

#[test]
fn the_floor_trades_and_lists_have_replies_that_each_version_takes() {
    let edits = [
        ("status_reports = true }\nSTANDARD42", "trade_reports = true }\nSTANDARD42"),
        ("fix = \"5.0SP2\" }\nBOX", "fix = \"5.0SP2\", trade_reports = true }\nBOX"),
    ];
    for name in ["STANDARD", "STANDARD50"] {
        on_each_host(&edits, &[name], |exchange| {
            exchange.ask(name, &format!("35=R|131=N|146=1|{BY_CFI_CODE}|54=1|38=100"), &["35=AI|131=N|297=0"]);
            exchange.refuse_in_text(
                name,
                "35=R|131=O|146=1|55=NONE|54=1|38=1|541=20270115|201=1|202=5",
                "35=AG|658=1",
                "UNKNOWN_CLASS",
            );
            let clearing = "453=2|448=0777|447=D|452=14|448=0888|447=D|452=4|802=1|523=SUB";
            let sides = format!("552=2|54=1|11=I|38=100|528=A|{clearing}|54=2|11=C|38=100|528=P");
            let cross = format!("35=s|548=X|549=1|550=1|{sides}|{BY_CFI_CODE}|40=2|44=1");
            let share = "35=AE|578=QOO|820=X|448=BROKER|757=0777|757=0888|760=SUB";
            let told = exchange.ask(name, &cross, &["150=0|548=X", "150=0", "150=F", "150=F", share, "35=AE|757=0100"]);
            let mend = format!("35=AE|571=M|487=2|572={}|552=1|54=1|1=NEW", told[4].get(tag::TRADE_REPORT_ID));
            exchange.send(name, &mend);
            assert!(exchange.replies(name).iter().any(|reply| reply.has("35=AR|939=0")));
            exchange.refuse_in_text(name, &mend.replace("571=M", "571=N"), "35=AR|939=1", "UNKNOWN_ORDER");
            exchange.send(name, "35=J|70=L|548=X|20010=1|20011=MAKER1|20012=100|20013=1");
            assert!(exchange.replies(name).iter().any(|reply| reply.has("35=AS|87=0|196=X|53=100|75=20261221|80=60")));
            exchange.refuse_in_text(name, "35=J|70=M|548=Y|20010=0", "35=AS|87=1", "UNKNOWN_ORDER");
            exchange.ask(name, "35=AD|568=T|569=0|11=I", &["35=AQ|748=1", "35=AE|568=T|1=NEW"]);
            exchange.refuse_in_text(name, "35=AD|568=U|569=1", "35=AQ|750=2", "UNSUPPORTED");
            exchange.ask(name, "35=x|320=S|559=0|55=ACME", &["35=y|393=10|461=OPASPS"]);
            exchange.refuse_in_text(name, "35=x|320=T|559=0|55=NO", "35=y|560=2", "UNKNOWN_CLASS");
            exchange.refuse_in_text(name, "35=AF|584=M|585=7", "150=I|584=M", "UNKNOWN_ORDER");
            exchange.refuse_in_text(name, "35=q|11=K|530=A", "35=r|531=0", "UNSUPPORTED");
            exchange.refuse_in_text(name, &format!("35=W|{ACME}|268=0"), "35=j|380=6", "NOT_AUTHORIZED");
        });
    }
}

#[test]
fn fix_4_2_has_news_for_notices_and_the_outcry_dialect_for_later_messages() {
    let edit = ("status_reports = true, fix = \"4.2\"", "status_reports = true, fix = \"4.2\", trade_reports = true");
    on_each_host(&[edit], &["STANDARD42"], |exchange| {
        let name = "STANDARD42";
        exchange.ask(name, &format!("35=R|131=N|146=1|{ACME}|54=1|38=100"), &["35=b|131=N|297=0"]);
        exchange.refuse_in_text(name, &format!("35=R|131=N|146=1|{ACME}|54=1|38=1"), "35=b|297=5", "DUPLICATE_ID");
        let sides = "552=2|54=1|11=I|38=100|47=A|54=2|11=C|38=100|47=P";
        let cross = format!("35=s|548=X|549=1|550=1|{sides}|{IN_PARTS}|40=2|44=1");
        let told = exchange.ask(name, &cross, &["548=X|47=6", "548=X|47=7", "880=1", "880=1", "35=B", "35=B"]);
        assert_starts(&told[4], tag::HEADLINE, "TRADE: BROKER buy 100 ACME");
        exchange.ask(name, &cross, &["150=8|20005=DUPLICATE_ID|47=6", "150=8|47=7"]);
        exchange.send(name, "35=J|70=L|548=X|20010=1|20011=MAKER1|20012=100|20013=1");
        assert!(exchange.replies(name).iter().any(|reply| reply.has("35=P|70=L|87=0|58=BROKER 40, MAKER1 60")));
        exchange.ask(name, &bid("A", &format!("{IN_PARTS}|47=A")), &["150=0"]);
        exchange.ask(name, "35=AF|584=M|585=7", &["150=I|584=M"]);
        exchange.ask(name, "35=q|11=K|530=7", &["150=4|!20006", "35=r|533=1"]);
        exchange.ask(name, &bid("B", &format!("{IN_PARTS}|47=A|38=2")), &["35=3|371=38|!373"]);

        exchange.act(lock_out("BROKER")).unwrap();
        exchange.act(Action::Unlock { firm: parse("BROKER"), requested_by: "a test".to_owned() }).unwrap();
        for (news, cause) in exchange.expect(name, &["35=B"; 3]).iter().zip(["LOCKED_OUT", "KILL_SWITCH", "UNLOCKED"]) {
            assert_starts(news, tag::HEADLINE, cause);
        }
    });
}

#[test]
fn a_fix_5_snapshot_has_last_update_time_only_if_the_session_asks() {
    let session = adding(
        "LATE = { participant = 'FIRM', role = 'participant', dialect = 'standard', fix = '5.0SP2', last_update_time = true }",
    );
    let rig = &mut rig_with(&[("[sessions]", &session)], &["LATE", "STANDARD50"]);
    let request = format!("35=V|262=S|263=0|264=0|267=1|269=0|146=1|{ACME}");
    rig.send("STANDARD50", &request);
    matching("STANDARD50", rig.replies("STANDARD50"), &["35=W|!779"]);
    // The rig's own dictionary is one that forbids it.
    rig.send("LATE", &request);
    let (session, mut sent) = (rig.id("LATE"), Vec::new());
    take_output(&mut rig.engine, session, &mut sent).unwrap();
    assert!(Reply(sent).has("35=W|779=20261221-15:00:00.000"));
}
