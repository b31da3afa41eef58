use super::*;
use crate::market::OrderId;

fn announce(rig: &mut Rig, id: &str, series: &str, side: u8, size: u32) {
    rig.ask("BROKER", &format!("35=R|131={id}|146=1|{series}|54={side}|38={size}"), &["35=AI|297=0"]);
}

/// Each response is a firm, a size and a rank. Returns the shares.
fn allocate(rig: &mut Rig, cross: &str, responses: &[(&str, u32, u32)]) -> String {
    let entries: String =
        responses.iter().map(|(firm, size, rank)| format!("|20011={firm}|20012={size}|20013={rank}")).collect();
    let report = &rig.ask(
        "BROKER",
        &format!("35=J|70=J{cross}|548={cross}|20010={}{entries}", responses.len()),
        &["35=AS|87=0"],
    )[0];
    let text = format!("{report:?}");
    text.split('|')
        .filter_map(|field| field.strip_prefix("79=").or(field.strip_prefix("80=")))
        .collect::<Vec<_>>()
        .join(" ")
}

fn positions(rig: &Rig) -> Vec<String> {
    let held = (0..crate::collections::SHARDS).flat_map(|shard| rig.state().positions.in_shard(shard));
    let mut slots: Vec<_> =
        held.map(|(it, position)| format!("{} {} {}", it.account.firm, it.series.strike, position.net())).collect();
    slots.sort();
    slots
}

#[test]
fn the_three_allocation_examples_of_sr_box_2023_20() {
    let mut rig = Rig::new(&["BROKER"]);
    rig.execute_cross(&cross("1", "buy 500 1", FLEX).replacen("77=O", "77=O|453=1|448=FIRM|447=D|452=1", 1));
    assert_eq!(allocate(&mut rig, "1", &[("MAKER1", 250, 1), ("MAKER2", 250, 2)]), "BROKER 200 MAKER1 250 MAKER2 50");
    assert_eq!(positions(&rig), ["BROKER 52.37 -200", "FIRM 52.37 500", "MAKER1 52.37 -250", "MAKER2 52.37 -50"]);
    rig.ask("BROKER", "35=J|70=AGAIN|548=1|20010=1|20011=MAKER1|20012=1|20013=1", &["87=1|20005=DUPLICATE_ID"]);
    rig.act(Action::RecordAllocation { cross: OrderId(1) }).unwrap();

    rig.execute_cross(&cross("2", "buy 40 1", FLEX));
    assert_eq!(allocate(&mut rig, "2", &[("MAKER1", 20, 1), ("MAKER2", 20, 2)]), "MAKER1 20 MAKER2 20");

    announce(&mut rig, "N", FLEX, 2, 40);
    rig.wait(SECOND * 3);
    for (id, price, firm) in [("3a", "1.06", "MAKER1"), ("3b", "1.05", "MAKER2")] {
        rig.execute_cross(&cross(id, &format!("sell 20 {price}"), &format!("{FLEX}|131=N")));
        assert_eq!(allocate(&mut rig, id, &[(firm, 20, 1)]), format!("{firm} 20"));
    }
    rig.assert_recoverable();
}

#[test]
fn parity_shares_equally_and_the_announced_size_earns_the_guarantee() {
    let mut rig = Rig::new(&["BROKER"]);
    announce(&mut rig, "N", ACME, 1, 50);
    rig.execute_cross(&cross("X", "buy 29 1", &format!("{ACME}|131=N")));
    assert_eq!(
        allocate(&mut rig, "X", &[("MAKER3", 3, 1), ("MAKER1", 20, 1), ("MAKER2", 20, 1)]),
        "BROKER 11 MAKER3 3 MAKER1 8 MAKER2 7"
    );
}

#[test]
fn a_foo_waits_for_the_crowd_and_for_an_official_where_that_is_required() {
    let mut rig = rig_adding("[floor]\nrequire_announcement = true\nrequire_certification = true", &["BROKER"]);
    let named = |id, terms| cross(id, terms, &format!("{FLEX}|131=N"));
    rig.refuse_cross(&cross("A", "buy 60 1", FLEX), "NOT_ANNOUNCED");
    announce(&mut rig, "N", FLEX, 1, 100);
    rig.wait(Duration::from_millis(2999));
    rig.refuse_cross(&named("B", "buy 60 1"), "RESPONSE_PERIOD_NOT_ELAPSED");
    rig.wait(Duration::from_millis(1));
    rig.refuse_cross(&named("C", "buy 60 1"), "NOT_CERTIFIED");
    rig.act(Action::Certify { announcement: 1 }).unwrap();
    rig.restart_after(SECOND);
    rig.log_on("BROKER");
    rig.refuse_cross(&named("D", "sell 60 1"), "ANNOUNCEMENT_MISMATCH");
    rig.execute_cross(&named("E", "buy 60 1"));
    rig.refuse_cross(&named("F", "buy 41 1"), "ANNOUNCEMENT_MISMATCH");
    rig.jump_to(START.plus(SECOND * 86_400));
    rig.refuse_cross(&named("G", "buy 40 1"), "NOT_ANNOUNCED");
}

const AMERICAN: &str = "55=ACME|541=20270217|201=1|202=150|1194=1";

fn list(rig: &mut Rig, strike: &str) -> Result<u64, RejectCode> {
    let action =
        Action::List { class: parse("ACME"), expiry: parse("2027-02-17"), strike: parse(strike), short_term: true };
    rig.act(action).map_err(|refusal| refusal.code)
}

#[test]
fn one_flex_contract_and_one_listed_become_two_as_in_sr_box_2023_20() {
    let mut rig = Rig::new(&["BROKER", "FIRM"]);
    let foo = |id| cross(id, "buy 1 1", &format!("{AMERICAN}|1244=Y"));
    rig.execute_cross(&foo("A").replacen("77=O", "77=O|453=1|448=FIRM|447=D|452=1", 1));
    assert_eq!(list(&mut rig, "149.5"), Err(RejectCode::StrikeInterval));
    list(&mut rig, "150").unwrap();
    rig.rest("BROKER", "S", "sell 1 1 7", AMERICAN);
    rig.send("FIRM", &order("B", "buy 1 1 6", AMERICAN));
    rig.expect("BROKER", &["150=F"]);
    assert_eq!(positions(&rig), ["BROKER 150 -2", "FIRM 150 2"]);

    let sale = |id| cross(id, "sell 1 1", &format!("{AMERICAN}|1244=Y"));
    let closing = |id| sale(id).replacen("77=O", "77=C|453=1|448=FIRM|447=D|452=1", 1);
    rig.refuse_cross(&closing("C"), "FLEX_DUPLICATES_LISTED");
    rig.execute_cross(&closing("D").replace("77=O", "77=C"));
    rig.jump_to(START.plus(SECOND * 86_400));
    rig.refuse_cross(&closing("E").replace("77=O", "77=C"), "FLEX_DUPLICATES_LISTED");
    assert_eq!(positions(&rig), ["BROKER 150 -1", "FIRM 150 1"]);
}

#[test]
fn a_flex_strategy_closes_leg_by_leg_once_a_leg_is_listed_as_in_sr_box_2023_20() {
    let mut rig = Rig::new(&["BROKER"]);
    let leg = |strike| format!("600=ACME|611=20270217|1358=1|612={strike}|1420=1|623=1|624=1|566=1");
    let both = format!("55=ACME|1244=Y|555=2|{}|{}", leg("150"), leg("52.37"));
    rig.execute_cross(&cross("OPEN", "buy 5 2", &both));
    list(&mut rig, "150").unwrap();
    rig.execute_cross(&cross("TODAY", "sell 1 2", &both.replacen("566=1", "566=1|564=C|9564=C", 1)));
    rig.jump_to(START.plus(SECOND * 86_400));
    let closing = |id, terms, more: &str| cross(id, terms, more).replace("77=O", "77=C");
    rig.refuse_cross(&closing("BOTH", "sell 4 2", &both), "FLEX_DUPLICATES_LISTED");
    rig.execute_cross(&closing("B", "sell 4 1", &FLEX.replace("1194=0", "1194=1")));
    rig.execute_cross(&closing("A", "sell 4 1", AMERICAN));
}
