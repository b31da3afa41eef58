//! Who holds a trade, who is told of it, and how a cross is allocated.

use super::{hosts::*, *};
use crate::{
    backend::OrderId,
    client::Reply,
    fix::tag,
    market::{Account, Holding, Right, Series, Text},
};

/// FIRM and BROKER50 are sent their firms' shares, and CLEARS900 is a clearing firm.
pub const REPORTING: [(&str, &str); 3] = [
    ("\"FIRM\", role = \"participant\"", "\"FIRM\", role = \"participant\", trade_reports = true"),
    ("fix = \"5.0SP2\"", "fix = \"5.0SP2\", trade_reports = true"),
    (
        "[sessions]",
        "[sessions]\nCLEARS900 = { participant = 'CLEARER', role = 'clearing', clears = ['0900'], fix = '4.2' }",
    ),
];

#[test]
fn a_book_trade_reaches_its_holder_its_clearing_firm_and_the_clearing_house() {
    on_each_host(&REPORTING, &["FIRM", "BROKER", "BROKER50", "CLEARING", "CLEARS900"], |exchange| {
        exchange.rest("FIRM", "S", "sell 5 1 6", &format!("{ACME}|1=ACCT|439=0900|440=SUB"));
        let id = exchange.trade("BROKER", "B", "buy 3 1 7", ACME);
        let trade = format!("35=AE|487=0|570=N|880={id}|75=20261221|{ACME}|31=1|32=3|20015=BOOK|552=1|!548|!572");
        let sold = format!("{trade}|54=2|11=S|448=FIRM|1=ACCT|47=6|77=O|76=0200|439=0900|440=SUB");
        let bought = format!("{trade}|54=1|11=B|448=BROKER|47=7|76=0100|!439");
        let own = exchange.expect("FIRM", &["35=8|150=F|!76|!439", &sold]);
        assert!(!format!("{own:?}").contains("BROKER"), "a book trade names the other side");
        exchange.expect("BROKER50", &[&bought]);
        exchange.expect("CLEARS900", &[&sold]);
        let both = exchange.expect("CLEARING", &[&bought, &sold]);
        assert_ne!(both[0].get(tag::TRADE_REPORT_ID), both[1].get(tag::TRADE_REPORT_ID));
    });
}

#[test]
fn a_quotes_fill_and_an_order_for_another_firm_have_their_holders() {
    on_each_host(&REPORTING, &["MAKER2", "BROKER", "FIRM"], |exchange| {
        exchange.ask("MAKER2", &quote("Q", &[(ACME, TWO_SIDED)]), &["297=0"]);
        exchange.trade("BROKER", "B", "buy 3 1.2 6", &format!("{ACME}|453=1|448=FIRM|447=D|452=1"));
        exchange.expect("MAKER2", &["150=F", "35=AE|54=2|448=MAKER2|47=8|76=0502"]);
        exchange.expect("FIRM", &["35=AE|54=1|448=FIRM|76=0200"]);
        assert_eq!(exchange.positions(), ["FIRM//6 50 +3", "MAKER2//8 50 -3"]);
    });
}

#[test]
fn a_firm_gives_up_only_to_the_numbers_that_it_may() {
    on_each_host(&REPORTING, &["CAREFUL", "BROKER", "CLEARS900"], |exchange| {
        exchange.refuse("CAREFUL", &order("A", "buy 1 1 6", &format!("{ACME}|76=0100")), "NOT_AUTHORIZED");
        exchange.rest("CAREFUL", "B", "buy 1 1 6", ACME);
        exchange.refuse("CAREFUL", &replace("C", "B", "buy 1 1 6", &format!("{ACME}|76=0100")), "NOT_AUTHORIZED");
        exchange.ask("CAREFUL", &replace("D", "B", "buy 1 1 6", &format!("{ACME}|76=0900")), &["150=5"]);
        exchange.trade("BROKER", "S", "sell 1 1 6", ACME);
        exchange.expect("CLEARS900", &["35=AE|11=D|76=0900"]);
    });
}

#[test]
fn the_crowd_hears_of_its_allocation_though_it_was_away_through_a_crash() {
    on_each_host(&[], &["BROKER", "CLEARING"], |exchange| {
        let id = exchange.execute(&cross("X", "buy 500 1", ACME).replace("47=7|", "47=7|1=HOUSE|439=0900|440=SUB|"));
        let first = exchange.expect("CLEARING", &["54=1|32=500|548=X|20015=QOO", "54=2|32=500|548=X"]);
        let responses = allocation("L", "X", &[("MAKER1", 250, 1), ("MAKER2", 250, 2)]);
        exchange.ask("BROKER", &responses, &["35=AS|87=0|80=200|80=250|80=50"]);
        exchange.crash();
        exchange.log_on("MAKER2", &[&format!("35=AE|487=0|880={id}|54=2|32=50|47=8|77=O|76=0502|!11|!1|!439|!440")]);
        let cancelled = format!("487=1|32=500|572={}", first[1].get(tag::TRADE_REPORT_ID));
        let kept = "487=0|448=BROKER|32=200|1=HOUSE|439=0900";
        exchange.log_on("CLEARING", &[&cancelled, kept, "487=0|448=MAKER1|32=250", "487=0|448=MAKER2|32=50"]);
        let expected = ["BROKER//6 50 +500", "BROKER/HOUSE/7 50 -200", "MAKER1//8 50 -250", "MAKER2//8 50 -50"];
        assert_eq!(exchange.positions(), expected);
    });
}

#[test]
fn at_a_split_price_each_firm_has_its_part_of_both() {
    on_each_host(&[], &["BROKER", "MAKER2"], |exchange| {
        exchange.send("BROKER", &cross("X", "buy 100 1.02", ACME));
        exchange.send("BROKER", &allocation("L", "X", &[("MAKER2", 50, 1)]));
        exchange.expect("MAKER2", &["31=1|32=30", "31=1.05|32=20"]);
    });
}

#[test]
fn a_contra_is_divided_among_its_firms_and_so_is_what_the_broker_is_due() {
    on_each_host(&REPORTING, &["BROKER", "FIRM"], |exchange| {
        let shared = "47=7|77=O|78=2|79=FIRM|80=75|79=CAREFUL|80=25";
        exchange.execute(&cross("X", "buy 100 1", ACME).replace("47=7|77=O", shared));
        exchange.expect("FIRM", &["35=AE|32=75|47=7|76=0200|!11"]);
        exchange.ask("BROKER", &allocation("L", "X", &[("MAKER1", 100, 1)]), &["79=BROKER|80=40|80=60"]);
        exchange.expect("FIRM", &["487=1|32=75", "487=0|32=30"]);
        let expected = ["BROKER//6 50 +100", "CAREFUL//7 50 -10", "FIRM//7 50 -30", "MAKER1//8 50 -60"];
        assert_eq!(exchange.positions(), expected);
    });
}

#[test]
fn the_broker_has_no_guarantee_on_the_crowds_own_interest() {
    on_each_host(&[], &["BROKER"], |exchange| {
        let all_to_the_crowd = "87=0|78=1|79=MAKER1|80=100";
        exchange.ask("BROKER", &format!("35=R|131=N|146=1|{ACME}|54=1|38=200|44=1.1"), &["35=AI"]);
        exchange.execute(&cross("BETTER", "buy 100 1.05", &format!("{ACME}|131=N")));
        exchange.ask("BROKER", &allocation("L1", "BETTER", &[("MAKER1", 100, 1)]), &[all_to_the_crowd]);
        exchange.execute(&cross("SAME", "buy 100 1.1", &format!("{ACME}|131=N")));
        exchange.ask("BROKER", &allocation("L2", "SAME", &[("MAKER1", 100, 1)]), &["78=2|80=40|80=60"]);
        exchange.execute(&cross("OWN", "buy 100 1", ACME).replace("47=7|77=O", "47=8|77=O|78=1|79=MAKER2|80=100"));
        let responses = allocation("L3", "OWN", &[("MAKER1", 100, 1), ("MAKER2", 100, 2)]);
        exchange.ask("BROKER", &responses, &[all_to_the_crowd]);
    });
}

#[test]
fn each_responder_is_checked_and_one_listed_twice_counts_once() {
    let limited = ("MAKER3 = {", "MAKER3 = { max_order_contracts = 10,");
    on_each_host(&[limited], &["BROKER", "MAKER2"], |exchange| {
        exchange.execute(&cross("X", "buy 40 1", FLEX));
        exchange.send("MAKER2", &kill("K", "MAKER2", "530=7|20004=Y"));
        exchange.act(Action::Letter { firm: parse("MAKER1"), on_file: false }).unwrap();
        for (firm, code) in [
            ("FIRM", "NOT_AUTHORIZED"),
            ("MAKER2", "LOCKED_OUT"),
            ("MAKER3", "RISK_LIMIT"),
            ("MAKER1", "FLEX_LETTER_MISSING"),
        ] {
            exchange.refuse("BROKER", &allocation(firm, "X", &[(firm, 20, 1)]), code);
        }
        exchange.act(Action::Letter { firm: parse("MAKER1"), on_file: true }).unwrap();
        let twice = allocation("L", "X", &[("MAKER1", 20, 1), ("MAKER3", 10, 1), ("MAKER1", 20, 1)]);
        exchange.ask("BROKER", &twice, &["78=2|79=MAKER1|80=30|79=MAKER3|80=10"]);
    });
}

#[test]
fn a_closing_only_foo_goes_only_to_a_firm_that_it_closes() {
    on_each_host(&[], &["BROKER", "MAKER2"], |exchange| {
        let flex = format!("{}|1194=1|1244=Y", call(52));
        exchange.execute(&cross("OPEN", "buy 40 1", &flex));
        exchange.ask("BROKER", &allocation("L1", "OPEN", &[("MAKER2", 20, 1)]), &["87=0"]);
        exchange.rig.reload(with_calls(venue(&[]), [52]));
        exchange.execute(&cross("CLOSE", "sell 20 1", &flex).replace("77=O", "77=C"));
        exchange.refuse("BROKER", &allocation("L2", "CLOSE", &[("MAKER1", 20, 1)]), "FLEX_DUPLICATES_LISTED");
        exchange.ask("BROKER", &allocation("L3", "CLOSE", &[("MAKER2", 20, 1)]), &["87=0"]);
        exchange.expect("MAKER2", &["20015=FOO|54=2|77=O", "20015=FOO|54=1|77=C"]);
        assert_eq!(exchange.positions(), ["BROKER//6 52 +20", "BROKER//7 52 -20"]);
    });
}

#[test]
fn an_allocation_is_replaced_or_cancelled_until_an_official_records_it() {
    on_each_host(&[], &["BROKER", "MAKER2"], |exchange| {
        let replaced = |id, size| allocation(id, "X", &[("MAKER2", size, 1)]) + "|71=1";
        exchange.execute(&cross("X", "buy 40 1", ACME));
        exchange.refuse("BROKER", &replaced("L0", 10), "UNKNOWN_ORDER");
        exchange.refuse("BROKER", "35=J|70=L1|548=X|71=2", "UNKNOWN_ORDER");
        exchange.ask("BROKER", &allocation("L2", "X", &[("MAKER2", 10, 1)]), &["87=0"]);
        exchange.refuse("BROKER", &allocation("L3", "X", &[("MAKER2", 10, 1)]), "DUPLICATE_ID");
        exchange.ask("BROKER", &replaced("L4", 10), &["87=0"]);
        exchange.expect("MAKER2", &["487=0|32=10"]);
        exchange.ask("BROKER", &replaced("L5", 15), &["87=0"]);
        exchange.expect("MAKER2", &["487=1|32=10", "487=0|32=15"]);
        exchange.act(Action::RecordAllocation { cross: OrderId(1) }).unwrap();
        exchange.crash();
        exchange.log_on("BROKER", &[]);
        exchange.refuse("BROKER", "35=J|70=L6|548=X|71=2", "NOT_AUTHORIZED");
        exchange.act(Action::ReopenAllocation { cross: OrderId(1) }).unwrap();
        exchange.ask("BROKER", "35=J|70=L7|548=X|71=2", &["87=0"]);
        exchange.log_on("MAKER2", &["487=1|32=15"]);
        assert_eq!(exchange.positions(), ["BROKER//6 50 +40", "BROKER//7 50 -40"]);
    });
}

#[test]
fn a_cross_with_legs_is_one_trade_and_a_position_in_each_leg() {
    on_each_host(&[], &["BROKER", "CLEARING"], |exchange| {
        exchange.execute(&cross("X", "buy 10 1.5", &vertical("2.5", "1")));
        exchange.expect("CLEARING", &["54=1|555=2|31=1.5|566=2.5|566=1", "54=2|555=2"]);
        let expected = ["BROKER//6 50 +10", "BROKER//6 55 -10", "BROKER//7 50 -10", "BROKER//7 55 +10"];
        assert_eq!(exchange.positions(), expected);
    });
}

#[test]
fn a_legs_own_position_effect_reaches_clearing_and_does_not_pass_to_the_crowd() {
    on_each_host(&[], &["BROKER", "CLEARING"], |exchange| {
        let legs = vertical("2.5|564=C", "1|9564=C");
        exchange.execute(&cross("X", "buy 100 1.5", &legs));
        let first_leg_closes = |reply: &Reply| String::from_utf8_lossy(&reply.0).contains("566=2.5\x01564=C\x01600=");
        let shares = exchange.expect("CLEARING", &["54=1|77=O|564=C", "54=2|77=O|564=C"]);
        assert_eq!(shares.iter().map(first_leg_closes).collect::<Vec<_>>(), [true, false]);
        exchange.crash();
        exchange.catch_up("BROKER");
        exchange.catch_up("CLEARING");
        exchange.send("BROKER", &allocation("L", "X", &[("MAKER1", 60, 1)]));
        exchange.expect("CLEARING", &["487=1|564=C", "448=BROKER|32=40|564=C", "448=MAKER1|32=60|!564"]);
    });
}

#[test]
fn naming_a_party_that_has_no_list_of_give_ups_does_not_escape_the_firms_own() {
    let edits = [
        (
            "[participants]",
            "[participants]\nLISTED = { give_ups = ['0501'] }\nOTHER = { give_ups = ['0777'], accepts_orders_from = ['LISTED'] }",
        ),
        ("\nFIRM = { give_up", "\nFIRM = { accepts_orders_from = ['LISTED'], give_up"),
        ("[sessions]", "[sessions]\nLISTED = { participant = 'LISTED', role = 'participant' }"),
    ];
    on_each_host(&edits, &["LISTED"], |exchange| {
        let terms = |party: &str, give_up: &str| format!("{ACME}|453=1|448={party}|447=D|452=1|76={give_up}");
        exchange.refuse("LISTED", &order("A", "buy 1 1 6", &terms("FIRM", "0999")), "NOT_AUTHORIZED");
        exchange.refuse("LISTED", &order("B", "buy 1 1 6", &terms("OTHER", "0501")), "NOT_AUTHORIZED");
        exchange.rest("LISTED", "C", "buy 1 1 6", &terms("FIRM", "0501"));
        exchange.rest("LISTED", "D", "buy 1 1 6", &terms("OTHER", "0777"));
    });
}

#[test]
fn a_session_can_ask_for_the_standing_shares_of_the_day_that_it_may_see() {
    on_each_host(&[], &["BROKER", "FIRM", "COPY", "FEED"], |exchange| {
        exchange.rest("FIRM", "S", "sell 9 1 6", &format!("{ACME}|59=1"));
        exchange.trade("BROKER", "YESTERDAY", "buy 1 1 6", ACME);
        exchange.next_day();
        let [first, busted, _] =
            [2, 3, 1].map(|size| exchange.trade("BROKER", &format!("B{size}"), &format!("buy {size} 1 6"), ACME));
        exchange.act(Action::Bust { trade: busted, reason: "an error".to_owned() }).unwrap();
        exchange.replies("COPY");
        let share = |size| format!("35=AE|487=0|568=R|448=FIRM|32={size}");
        exchange.ask("COPY", "35=AD|568=R|569=0", &["35=AQ|568=R|569=0|749=0|750=0|748=2", &share(2), &share(1)]);
        exchange.ask("COPY", &format!("35=AD|568=R|569=0|880={first}"), &["748=1", &share(2)]);
        exchange.refuse("FEED", "35=AD|568=R|569=0", "NOT_AUTHORIZED");
    });
}

#[test]
fn an_opening_position_with_no_account_type_takes_that_of_its_next_trade() {
    let config = || {
        let mut config = venue(&[]);
        let account = Account { firm: parse("FIRM"), name: Text::default(), market_maker: false, account_type: None };
        let series = Series::listed(parse("ACME"), parse("2027-01-15"), Right::Call, parse("50"));
        let venue = std::sync::Arc::get_mut(&mut config.venue).unwrap();
        venue.opening_positions = Some(vec![(Holding { account, series }, 10)]);
        config
    };
    on_each_host_with(config, &["FIRM", "BROKER"], |exchange| {
        exchange.rest("FIRM", "S", "sell 4 1 T", ACME);
        exchange.trade("BROKER", "B", "buy 4 1 7", ACME);
        exchange.crash();
        assert_eq!(exchange.positions(), ["BROKER//7 50 +4", "FIRM//T 50 +6"]);
    });
}
