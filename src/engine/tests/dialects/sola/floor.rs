//! Floor trades in the box dialect.

use super::*;

fn with_legs(id: &str, class: &str) -> String {
    let leg = |terms| format!("600={class}|608=OC|611=20270115|{terms}");
    let bought = leg("612=50|623=1|624=1|564=O|9564=C|9379=1.25");
    let sold = leg("612=55|623=2|624=2|564=O|9564=O|9379=0.45");
    format!("35=PI|9383=R|167=MLEG|38=10|7904=2|11={id}.c|47=F|11={id}.i|47=C|555=2|654=NEAR|{bought}|654=FAR|{sold}")
}

#[test]
fn only_the_trade_between_the_two_sides_names_a_contra_broker() {
    on_each_host(&[], &["BOX", "FIRM", "BROKER"], |exchange| {
        exchange.rest("FIRM", "S", "sell 10 1.25 6", ACME);
        let terms = format!("{IN_PARTS}|54=1|38=110|44=1.25");
        let refused = exchange.ask("BOX", &floor_trade("X", &terms), &["11=X.i|150=8|54=1", "11=X.c|150=8|54=2"]);
        assert_starts(&refused[1], tag::TEXT, "BOOK_SWEEP_TOO_SMALL: ");
        let trade = floor_trade("Y", &format!("{terms}|854=B|9461=10"));
        let reports = [
            "11=Y.i|150=0|9383=R|58=theirs",
            "11=Y.c|150=0|58=ours",
            "11=Y.i|32=10|9730=R|6005=C|!382",
            "11=Y.i|32=100|9730=R|6005=F|382=1|375=0100",
            "11=Y.c|32=100|9730=R|6005=C|382=1|375=0100",
            "11=Y.c|150=4",
        ];
        exchange.ask("BOX", &trade, &reports);
        exchange.ask("BOX", &with_header("97=Y", &trade), &["20=3|11=Y.i|39=2", "20=3|11=Y.c|39=4"]);
        exchange.ask("BROKER", &allocation("L", "Y.i", &[("MAKER1", 100, 1)]), &["35=AS|87=0"]);
        exchange.act(adjust(2, "1.2", &[])).unwrap();
        exchange.expect("BOX", &["20=2|11=Y.i|6005=F|375=0100", "20=2|11=Y.c|6005=C|375=0100"]);
    });
}

#[test]
fn side_is_that_of_the_order_to_be_filled_unless_the_session_says_otherwise() {
    let session =
        adding("OTHER = { participant = 'BROKER', role = 'floor_broker', dialect = 'box', side_is_brokers = true }");
    let exchange = &mut Exchange::new(Hosting::InProcess, venue(&[("[sessions]", &session)]), &["BOX", "OTHER"]);
    let trade = floor_trade("X", &format!("{IN_PARTS}|54=2|38=1|44=1"));
    exchange.ask("BOX", &trade, &["11=X.i|54=2", "11=X.c|54=1", "150=2", "150=2"]);
    exchange.ask("OTHER", &trade, &["11=X.i|54=1", "11=X.c|54=2", "150=2", "150=2"]);
}

#[test]
fn legs_keep_their_names_through_a_crash() {
    on_each_host(&[], &["BOX"], |exchange| {
        let reports = [
            "11=X.i|150=0|442=3|167=MLEG|44=0.35|54=1|!55|!77",
            "11=X.c|150=0",
            "11=X.i|150=2|442=3|17=1B|31=0.35|382=1|!202",
            "11=X.i|442=2|654=NEAR|527=1B|54=1|77=C|31=1.25|32=10|10455=ACME  270115C00050000|!37",
            "11=X.i|442=2|654=FAR|527=1B|54=2|77=O|31=0.45|32=20|6005=F",
            "11=X.c|442=3",
            "11=X.c|654=NEAR|527=1S|54=2|77=O",
            "11=X.c|654=FAR|54=1",
        ];
        exchange.ask("BOX", &with_legs("X", "ACME"), &reports);
        exchange.refuse_in_text("BOX", &with_legs("Y", "NONE"), "35=j|372=PI|379=Y.i|380=2", "UNKNOWN_CLASS");
        exchange.rig.save_snapshot(None);
        exchange.crash();
        exchange.act(bust(1)).unwrap();
        let busted = ["20=1|19=1B|!442", "19=1BL1|654=NEAR|!442", "19=1BL2|654=FAR", "19=1S", "654=NEAR", "654=FAR"];
        exchange.log_on("BOX", &busted);
    });
}
