use super::*;

#[test]
fn a_qoo_yields_to_the_away_market_and_to_the_book() {
    let mut rig = Rig::new(&["BROKER", "FIRM", "FEED"]);
    rig.ask("FEED", &format!("35=W|{ACME}|268=2|269=0|270=0.9|271=5|269=1|270=1.3|271=5"), &[]);
    for (id, terms) in [
        ("BID", "buy 5 1 6"),
        ("BETTER", "sell 3 1.15 7"),
        ("AHEAD", "sell 4 1.2 7"),
        ("CUSTOMER", "sell 5 1.2 6"),
        ("BEHIND", "sell 6 1.2 7"),
    ] {
        rig.rest("FIRM", id, terms, ACME);
    }
    rig.refuse_cross(&cross("A", "buy 50 1.35", &format!("{ACME}|20001=50")), "TRADE_THROUGH");
    rig.refuse_cross(&cross("B", "buy 50 0.95", ACME), "TRADE_THROUGH");
    rig.refuse_cross(&cross("C", "buy 50 1", &format!("{ACME}|20001=50")), "CUSTOMER_PRIORITY");
    rig.refuse_cross(&cross("D", "buy 50 1.2", &format!("{ACME}|20001=11")), "BOOK_SWEEP_TOO_SMALL");
    let reports = [
        "150=0",
        "150=0",
        "32=3|31=1.15",
        "32=4",
        "32=5",
        "11=E.i|32=38|39=2",
        "11=E.c|32=38",
        "11=E.c|150=4|20006=UNFILLED",
    ];
    rig.ask("BROKER", &cross("E", "buy 50 1.2", &format!("{ACME}|20001=12")), &reports);
    rig.expect("FIRM", &["11=BETTER", "11=AHEAD", "11=CUSTOMER"]);
    rig.ask("BROKER", "35=F|11=F|41=E.c", &["35=9"]);
}

#[test]
fn a_cross_must_be_a_brokers_two_equal_sides_before_a_market_maker() {
    let mut rig = Rig::new(&["BROKER", "FIRM"]);
    rig.ask("FIRM", &cross("A", "buy 5 1", ACME), &["20005=NOT_AUTHORIZED"; 2]);
    for (id, old, new) in [
        ("B", "54=2", "54=1"),
        ("C", "38=5|47=7", "38=6|47=7"),
        ("D", "550=1", "550=0"),
        ("E", "47=7|77=O", "47=7|77=O|78=1|79=FIRM|80=4"),
    ] {
        rig.refuse_cross(&cross(id, "buy 5 1", ACME).replace(old, new), "BAD_CROSS");
    }
    ["MAKER1", "MAKER2"]
        .iter()
        .for_each(|firm| _ = rig.act(Action::Crowd { firm: parse(firm), present: false }).unwrap());
    rig.refuse_cross(&cross("F", "buy 5 1", ACME), "NO_MARKET_MAKER_PRESENT");
}

#[test]
fn the_split_price_examples_of_sr_box_2017_36() {
    let mut rig = Rig::new(&["BROKER", "FIRM"]);
    let split = |rig: &mut Rig, id, terms, [first, second]: [&str; 2]| {
        rig.ask("BROKER", &cross(id, terms, ACME), &["150=0", "150=0", first, first, second, second]);
    };
    split(&mut rig, "A", "buy 50 0.325", ["32=25|31=0.3", "32=25|31=0.35|6=0.325"]);
    split(&mut rig, "B", "sell 301 1.025", ["32=151|31=1.05", "32=150|31=1"]);
    split(&mut rig, "C", "buy 301 1.025", ["32=151|31=1", "32=150|31=1.05"]);
    rig.refuse_cross(&cross("D", "buy 50 0.3255", ACME), "OFF_TICK");

    rig.rest("FIRM", "OFFER", "sell 10 0.35 6", ACME);
    rig.refuse_cross(&cross("E", "buy 50 0.325", ACME), "BOOK_SWEEP_TOO_SMALL");
    split(&mut rig, "LARGE", "buy 100 0.325", ["32=50|31=0.3", "32=50|31=0.35"]);
    let reports = [
        "150=0",
        "150=0",
        "32=25|31=0.3",
        "32=25",
        "32=10|31=0.35",
        "32=15|6=0.325",
        "11=F.c|32=15|6=0.31875",
        "150=4",
    ];
    rig.ask("BROKER", &cross("F", "buy 50 0.325", &format!("{ACME}|20001=10")), &reports);
    rig.expect("FIRM", &["11=OFFER|39=2"]);

    rig.rest("FIRM", "BID", "buy 10 0.3 6", ACME);
    rig.refuse_cross(&cross("G", "buy 50 0.325", &format!("{ACME}|20001=50")), "CUSTOMER_PRIORITY");
    rig.rest("FIRM", "OFFER2", "sell 10 0.35 6", ACME);
    rig.refuse_cross(&cross("H", "buy 50 0.325", &format!("{ACME}|20001=50")), "SPLIT_PRICE_UNAVAILABLE");
}

#[test]
fn flex_terms_and_letters_are_enforced() {
    let mut rig = Rig::new(&["BROKER"]);
    for (index, (old, new, code)) in [
        ("55=ACME", "55=IDX", "FLEX_CLASS_NOT_AUTHORIZED"),
        ("202=52.37", "202=52.375", "FLEX_BAD_TERMS"),
        ("|1194=0", "", "FLEX_BAD_TERMS"),
        ("20270217", "20270215", "FLEX_BAD_EXPIRY"),
        ("20270217", "20411223", "FLEX_BAD_EXPIRY"),
        ("20270217", "20261218", "FLEX_BAD_EXPIRY"),
        ("44=2.13", "44=2.135", "OFF_TICK"),
        ("1244=Y", "1244=Y|20001=5", "BAD_CROSS"),
        ("20270217|201=1|202=52.37|1194=0", "20270115|201=1|202=50|1194=1", "FLEX_DUPLICATES_LISTED"),
        ("1244=Y", "1244=Y|20007=Y", "TIED_HEDGE_INELIGIBLE"),
        ("1244=Y", "1244=Y|20008=Y", "CABINET_INELIGIBLE"),
    ]
    .into_iter()
    .enumerate()
    {
        rig.refuse_cross(&cross(&index.to_string(), "buy 499 2.13", FLEX).replace(old, new), code);
    }
    rig.execute_cross(&cross("A", "buy 500 2.13", &format!("{FLEX}|20007=Y")).replace("20270217", "20411220"));
    for (id, firm, code) in [("B", "MAKER3", "FLEX_NOT_OPEN"), ("C", "BROKER", "FLEX_LETTER_MISSING")] {
        rig.act(Action::Letter { firm: parse(firm), on_file: false }).unwrap();
        rig.refuse_cross(&cross(id, "buy 5 2.13", FLEX), code);
    }
}

#[test]
fn cabinet_prices_depend_on_the_class_and_on_closing() {
    let mut rig = Rig::new(&["BROKER"]);
    let cabinet = |id, price| cross(id, &format!("buy 5 {price}"), &format!("{ACME}|20008=Y"));
    rig.execute_cross(&cabinet("A", "0.01"));
    rig.refuse_cross(&cabinet("B", "0.01").replace("ACME", "BOLT"), "CABINET_INELIGIBLE");
    rig.refuse_cross(&cabinet("C", "0.005"), "CABINET_INELIGIBLE");
    rig.execute_cross(&cabinet("D", "0").replace("ACME", "BOLT").replacen("77=O", "77=C", 1));
}

#[test]
fn a_complex_order_may_match_a_customer_where_a_multi_leg_order_may_not() {
    let mut rig = Rig::new(&["BROKER", "FIRM"]);
    let spread = |id, ratio, net| {
        let leg = |strike, ratio, side, price| {
            format!("600=ACME|611=20270115|1358=1|612={strike}|623={ratio}|624={side}|566={price}")
        };
        cross(id, &format!("buy 5 {net}"), &format!("55=ACME|555=2|{}|{}", leg(50, 1, 1, "2"), leg(55, ratio, 2, "1")))
    };
    rig.rest("FIRM", "A", "buy 1 2 6", ACME);
    rig.ask("BROKER", &spread("B", 3, "-1"), &["150=0", "150=0", "150=F|442=3|31=-1|555=2", "150=F|442=3"]);
    rig.refuse_cross(&spread("C", 4, "-2"), "CUSTOMER_PRIORITY");
    rig.refuse_cross(&spread("D", 1, "1.05"), "BAD_PRICE");
    rig.refuse_cross(&spread("E", 1, "1").replace("612=55", "612=50"), "BAD_LEGS");
    rig.rest("FIRM", "F", "sell 1 1 7", &ACME.replace("=50", "=55"));
    rig.refuse_cross(&spread("G", 1, "1"), "CUSTOMER_PRIORITY");
}
