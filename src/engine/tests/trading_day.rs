use super::*;

const DAILY: (&str, &str) = ("role = \"participant\"", "role = \"participant\", daily_reset = true");

fn with_orders(rig: &mut Rig) {
    rig.rest("FIRM", "DAY", "buy 1 1 6", ACME);
    rig.rest("FIRM", "GTC", "buy 1 1 6", &format!("{ACME}|59=1"));
}

#[test]
fn the_close_expires_day_orders_and_frees_their_ids() {
    let mut rig = rig_adding("open = \"09:30\"\nclose = 16:00:00", &["FIRM"]);
    with_orders(&mut rig);
    rig.jump_to(parse("2026-12-21T20:59:59.999Z"));
    rig.expect("FIRM", &[]);
    rig.jump_to(parse("2026-12-21T21:00:00Z"));
    rig.expect("FIRM", &["11=DAY|150=4|20006=EXPIRED"]);
    rig.ask("FIRM", &order("LATE", "buy 1 1 6", ACME), &["20005=MARKET_CLOSED"]);
    rig.jump_to(parse("2026-12-22T14:30:00Z"));
    rig.rest("FIRM", "DAY", "buy 1 1 6", ACME);
    rig.ask("FIRM", &order("GTC", "buy 1 1 6", ACME), &["20005=DUPLICATE_ID"]);
    rig.jump_to(parse("2026-12-25T15:00:00Z"));
    rig.ask("FIRM", &order("HOLIDAY", "buy 1 1 6", ACME), &["11=DAY|150=4", "20005=MARKET_CLOSED"]);
    rig.jump_to(parse("2027-01-15T21:00:00Z"));
    rig.expect("FIRM", &["11=GTC|150=4|20006=EXPIRED"]);
}

#[test]
fn a_gateway_that_was_down_over_the_boundary_resets_first_and_then_reports() {
    let mut rig = rig_with(&[DAILY], &["FIRM"]);
    with_orders(&mut rig);
    rig.rest("FIRM", "SESSION", "buy 1 1 6", &format!("{ACME}|59=W"));
    rig.restart_after(SECOND * 3 * 86_400);
    rig.numbers.clear();
    rig.recover("FIRM", 1, &["34=1|11=SESSION|20006=SYSTEM_FAILURE", "34=2|11=DAY|20006=EXPIRED"]);
    assert_eq!((rig.open_orders(), rig.state().conditions.trade_date), (1, parse("2026-12-24")));
}

#[test]
fn a_connected_session_gets_its_reports_before_its_daily_reset() {
    let mut rig = rig_with(&[DAILY], &["FIRM", "BROKER"]);
    with_orders(&mut rig);
    rig.jump_to(parse("2026-12-22T05:00:00Z"));
    rig.expect("FIRM", &["34=4|11=DAY|150=4", "34=5|35=5"]);
    rig.ask("FIRM", "35=5", &[]);
    rig.numbers.remove("FIRM");
    rig.try_log_on("FIRM", "").unwrap();
    rig.expect("FIRM", &["35=A|34=1"]);
    rig.ask("BROKER", "35=1|112=STILL", &["35=0|34=2"]);
}

#[test]
fn on_the_nights_that_the_clocks_change_there_is_one_reset_at_the_local_time() {
    for (day_end, from, expected) in [
        ("01:30", "2027-11-06T20:00:00Z", "2027-11-07T05:30:00Z"),
        ("02:30", "2027-03-13T20:00:00Z", "2027-03-14T07:30:00Z"),
        ("17:00", "2027-03-13T23:00:00Z", "2027-03-14T21:00:00Z"),
        ("17:00", "2027-11-06T23:00:00Z", "2027-11-07T22:00:00Z"),
    ] {
        let config = venue(&[DAILY, (BEFORE_PARTICIPANTS, &format!("\nday_end = \"{day_end}\"{BEFORE_PARTICIPANTS}"))]);
        let (mut rig, mut resets) = (Rig::on(config, built_in_backend(), parse(from), &[]), Vec::new());
        for _ in 0..26 * 4 {
            rig.act(Action::SetNumbers { session: "FIRM".to_owned(), next_in: Some(9), next_out: None }).unwrap();
            rig.jump_to(rig.now.wall.plus(SECOND * 900));
            resets.extend((rig.engine.registry().slot(rig.id("FIRM")).record.next_in == 1).then_some(rig.now.wall));
        }
        assert_eq!(resets, [parse(expected)], "{day_end}");
    }
}

#[test]
fn a_cross_can_be_allocated_and_asked_about_after_the_close() {
    let mut rig = rig_adding("open = \"09:30\"\nclose = \"16:00\"", &["BROKER"]);
    rig.execute_cross(&cross("X", "buy 100 1", ACME));
    rig.jump_to(parse("2026-12-21T21:00:05Z"));
    rig.ask("BROKER", &cross("X", "buy 100 1", ACME).replacen('|', "|97=Y|", 1), &["150=I|39=2"; 2]);
    rig.ask("BROKER", "35=J|70=L|548=X|20010=1|20011=MAKER1|20012=10|20013=1", &["87=0"]);
}
