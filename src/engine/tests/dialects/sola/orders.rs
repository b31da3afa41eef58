//! Orders in the box dialect.

use super::*;
use crate::state::Row;

#[test]
fn an_orders_life_is_told_with_its_memo_and_survives_a_crash() {
    on_each_host(&[], &["BOX", "FIRM"], |exchange| {
        let order = box_bid("A", "59=1|1=ACCT|76=0777|439=0888");
        exchange.ask("BOX", &order, &["20=0|150=0|39=0|167=OPT|200=202701|205=15|47=C|58=a memo|76=0777|439=0888"]);
        let trade = sell(exchange, "S", 4);
        exchange.expect("BOX", &["150=1|39=1|17=1B|32=4|44=1|828=F|9459=0|9730=A|6005=F|58=a memo|!382|!9383"]);
        exchange.ask("BOX", &with_header("97=Y", &order), &["20=3|150=1|14=4|58=a memo"]);
        exchange.refuse_in_text("BOX", &order, "150=8|39=1|37=1|103=6", "DUPLICATE_ID");

        exchange.crash();
        exchange.act(adjust(trade, "0.95", &[])).unwrap();
        exchange.log_on("BOX", &["43=Y|20=2|19=1B|17=1B1|31=0.95|44=0.95|9730=A|6005=F|58=a memo"]);
        exchange.act(bust(trade)).unwrap();
        exchange.expect("BOX", &["20=1|19=1B1|14=0|!41|!442|!828|!9459|!9730"]);
        exchange.ask("BOX", &format!("35=F|11=B|41=A|{IN_PARTS}"), &["150=4|39=4|11=B|41=A|58=a memo"]);
        exchange.refuse_in_text("BOX", &format!("35=F|11=C|41=Z|{IN_PARTS}"), "35=9|37=NONE|434=1", "UNKNOWN_ORDER");
    });
}

#[test]
fn what_a_replace_leaves_out_stays_even_while_an_earlier_one_is_pending() {
    on_each_host(&[], &["BOX"], |exchange| {
        exchange.ask("BOX", &box_bid("A", "59=6|432=20261223|1=ACCT|76=0777|18=f"), &["150=0|18=f"]);
        let replace = |id, original, more| format!("35=G|11={id}|41={original}|{IN_PARTS}|54=1|77=O|{more}");
        let replies = exchange.send_all("BOX", [replace("B", "A", "38=9|44=0.9|58=new"), replace("C", "B", "38=8")]);
        let kept = "150=5|39=5|44=0.9|59=6|432=20261223|1=ACCT|76=0777|47=C|18=f|58=new";
        matching("BOX", replies, &[&format!("{kept}|38=9"), &format!("{kept}|38=8|41=B")]);
        exchange.ask("BOX", &replace("D", "C", "38=8|59=0|47=T|7906=3"), &["150=5|59=0|47=T|!432|!18"]);
    });
}

#[test]
fn a_long_memo_is_cut_between_characters() {
    let exchange = &mut Exchange::new(Hosting::InProcess, venue(&[]), &["BOX"]);
    let order = box_bid("A", "59=0").replace("a memo", &format!("x{}", "é".repeat(60)));
    assert_eq!(exchange.ask("BOX", &order, &["150=0"])[0].get(tag::TEXT), format!("x{}", "é".repeat(39)));
}

#[test]
fn an_order_trades_through_the_away_market_only_if_it_says_so_whatever_the_venue_does() {
    let protected = (BEFORE_PARTICIPANTS, "\n[protection]\ntrade_through = true\n[participants]");
    for edits in [&[][..], &[protected]] {
        on_each_host(edits, &["BOX", "FIRM", "FEED"], |exchange| {
            exchange.rest("FIRM", "S", "sell 20 0.95 6", ACME);
            exchange.ask("FEED", &away(ACME, "0.5", "0.9"), &[]);
            for (id, instruction) in [("A", "59=0"), ("B", "7906=3"), ("C", "7906=1")] {
                exchange.ask("BOX", &box_bid(id, instruction), &["150=0", "150=4|39=F|14=0"]);
            }
            let taken = "150=2|44=0.95|9730=R|6005=C";
            exchange.ask("BOX", &box_bid("D", "7906=2"), &["150=0", &format!("{taken}|9459=0")]);
            exchange.ask("BOX", &box_bid("E", "18=f|59=3"), &["150=0", &format!("{taken}|9459=W")]);
        });
    }
}

#[test]
fn the_side_that_was_there_first_added_liquidity_be_it_an_order_or_a_quote() {
    on_each_host(&[], &["BOX", "MAKER"], |exchange| {
        exchange.ask("MAKER", &quote("Q", &[(ACME, "133=1.2|135=1")]), &["297=0"]);
        exchange.ask("BOX", &box_bid("A", "59=0"), &["150=0"]);
        let raise = format!("35=G|11=B|41=A|{IN_PARTS}|54=1|77=O|38=10|44=1.2");
        exchange.ask("BOX", &raise, &["150=5", "150=1|9730=R|6005=M"]);
        exchange.send("MAKER", &quote("R", &[(ACME, "133=1.2|135=1")]));
        exchange.expect("BOX", &["150=1|9730=A|6005=M"]);
    });
}

#[test]
fn a_fill_against_the_hosts_own_flow_has_no_other_account_type() {
    let exchange = &mut Exchange::new(Hosting::InProcess, venue(&[]), &["BOX"]);
    let traded = Event::Traded { buy: Some(OrderId(1)), sell: None, price: parse("1"), quantity: 2 };
    exchange.host.state().false_events = Some(vec![traded]);
    exchange.ask("BOX", &box_bid("A", "59=0"), &["150=0", "150=1|9730=R|!6005"]);
    exchange.host.state().unasked = vec![traded];
    exchange.wait(SECOND);
    exchange.expect("BOX", &["150=1|9730=A|!6005"]);
    exchange.rig.assert_recoverable();
    let snapshot = exchange.rig.engine.commit().unwrap().snapshot();
    let is_kept = |row| matches!(row, Row::Counters { counters } if counters.priority_when_unasked == 1);
    assert!(snapshot.rows.into_iter().any(is_kept));
}

#[test]
fn mass_status_is_of_all_the_firms_sessions_and_no_other_firms() {
    on_each_host(&[], &["BOX", "BROKER", "FIRM"], |exchange| {
        exchange.rest("FIRM", "F", "buy 1 1 6", ACME);
        exchange.refuse_in_text("BOX", "35=AF|584=M|585=7", "20=3|39=8|584=M", "UNKNOWN_ORDER");
        exchange.rest("BROKER", "B", "buy 1 1 7", BOLT);
        exchange.ask("BOX", &box_bid("A", "59=W"), &["150=0"]);
        exchange.ask("BOX", "35=AF|584=N|585=7", &["20=3|150=0|584=N|11=B|55=BOLT|47=F", "20=3|584=N|11=A|59=W"]);
        exchange.ask("BROKER", "35=AF|584=O|585=7", &["11=B"]);
        exchange.refuse_in_text("BOX", "35=AF|584=P|585=1", "39=8|584=P", "UNSUPPORTED");
    });
}

#[test]
fn what_the_venue_does_not_run_is_refused_by_name() {
    let exchange = &mut Exchange::new(Hosting::InProcess, venue(&[]), &["BOX"]);
    for (index, (more, named)) in
        [("7388=1", "7388"), ("7901=FIRM", "7901"), ("9303=1", "9303"), ("59=8", "(59) 8")].into_iter().enumerate()
    {
        let order = box_bid(&format!("A{index}"), more);
        assert_says(&exchange.refuse_in_text("BOX", &order, "150=8|37=NONE|103=0", "UNSUPPORTED"), named);
    }
    for ord_type in ["O", "F"] {
        let order = box_bid(ord_type, "59=0").replace("40=2", &format!("40={ord_type}"));
        exchange.refuse_in_text("BOX", &order, "150=8", "UNSUPPORTED");
    }
    for msg_type in ["AB", "AC"] {
        exchange.ask("BOX", &format!("35={msg_type}|11=M|167=MLEG"), &[&format!("35=j|372={msg_type}|379=M|380=0")]);
    }
    exchange.ask("BOX", "35=c|320=S|321=1", &["35=j|372=c|379=S|380=0"]);
    exchange.ask("BOX", &box_bid("B", "59=0").replace("|58=a memo", ""), &["35=3|371=58"]);
    assert_eq!(exchange.live(), (0, 0));
}

#[test]
fn each_series_has_a_definition_of_its_own() {
    let exchange = &mut Exchange::new(Hosting::InProcess, venue(&[]), &["BOX"]);
    let listed = exchange.ask("BOX", "35=c|320=S|321=2", &["35=d|320=S|323=1|167=OPT|200=202701|205=15"; 30]);
    let ids: std::collections::BTreeSet<_> = listed.iter().map(|it| it.get(tag::SECURITY_RESPONSE_ID)).collect();
    assert_eq!(ids.len(), listed.len());
}
