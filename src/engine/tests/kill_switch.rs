use super::*;

#[test]
fn filters_narrow_a_kill_switch_and_its_report_follows_its_cancels() {
    let mut rig = Rig::new(&["FIRM", "RISK", "BROKER"]);
    rig.rest("FIRM", "A", "buy 1 1 6", &format!("{ACME}|59=1"));
    rig.rest("FIRM", "B", "buy 1 1 7", ACME);
    rig.rest("FIRM", "C", "buy 1 1 6", "55=BOLT|541=20270115|201=1|202=50");
    rig.ask("BROKER", &kill("K", "FIRM", "530=7"), &["35=r|531=0|20005=NOT_AUTHORIZED"]);
    rig.ask("FIRM", &kill("K1", "FIRM", "530=7|20003=Q"), &["35=r|531=7|533=0"]);
    rig.ask("FIRM", &kill("K2", "FIRM", "530=2|311=ACME|47=6"), &["11=A|150=4|20006=KILL_SWITCH", "35=r|531=2|533=1"]);
    rig.ask("RISK", &kill("K", "FIRM", "530=7"), &["35=r|533=2"]);
    rig.expect("FIRM", &["11=B|150=4", "11=C|150=4", "35=r|11=NONE|533=2"]);
}

#[test]
fn a_lock_out_outlasts_a_restart_and_a_new_day_until_it_is_lifted() {
    let mut rig = Rig::new(&["FIRM"]);
    rig.rest("FIRM", "A", "buy 1 1 6", ACME);
    rig.ask("FIRM", &kill("K", "FIRM", "530=1|55=BOLT|20003=Q|20004=Y"), &["11=A|150=4", "35=r|533=1"]);
    rig.restart_after(SECOND * 86_400);
    ["FIRM", "BROKER"].iter().for_each(|name| rig.log_on(name));
    rig.ask("FIRM", &order("B", "buy 1 1 6", ACME), &["20005=LOCKED_OUT"]);
    rig.refuse_cross(&cross("X", "buy 5 1", ACME).replace("47=7|77=O", "47=7|77=O|78=1|79=FIRM|80=5"), "LOCKED_OUT");
    rig.act(Action::Unlock { firm: parse("FIRM"), requested_by: "its risk desk".to_owned() }).unwrap();
    rig.rest("FIRM", "C", "buy 1 1 6", ACME);
}

#[test]
fn session_orders_go_however_their_connection_ends_and_no_others_do() {
    let endings: [(fn(&mut Rig), _, _); 5] = [
        (|rig| rig.drop_connection("BROKER"), 5, "DISCONNECT"),
        (|rig| _ = rig.ask("BROKER", "35=5", &["35=5"]), 6, "DISCONNECT"),
        (|rig| _ = rig.act(Action::Disconnect { session: "BROKER".to_owned() }), 6, "DISCONNECT"),
        (|rig| (0..2).for_each(|_| (rig.send("BROKER50", "35=0"), rig.wait(SECOND * 40)).1), 7, "DISCONNECT"),
        (|rig| rig.restart_after(SECOND), 5, "SYSTEM_FAILURE"),
    ];
    for (end, first_missed, cause) in endings {
        let mut rig = Rig::new(&["BROKER", "BROKER50"]);
        for (id, more) in [("W", "59=W"), ("O", "59=1|18=o"), ("DAY", "59=0")] {
            rig.rest("BROKER", id, "buy 1 1 6", &format!("{ACME}|{more}"));
        }
        rig.rest("BROKER50", "OTHER", "buy 1 1 6", &format!("{ACME}|59=W"));
        end(&mut rig);
        rig.recover(
            "BROKER",
            first_missed,
            &[&format!("11=W|150=4|20006={cause}|43=Y"), &format!("11=O|150=4|20006={cause}")],
        );
        assert_eq!(rig.open_orders(), if cause == "DISCONNECT" { 2 } else { 1 });
    }
}

#[test]
fn a_lock_out_bars_an_order_that_names_the_firm_and_its_share_of_an_earlier_cross() {
    let mut rig = Rig::new(&["BROKER", "MAKER"]);
    rig.execute_cross(&cross("X", "buy 100 1", ACME));
    rig.ask("MAKER", &kill("K", "MAKER1", "530=7|20004=Y"), &["35=r"]);
    rig.ask("BROKER", "35=J|70=L|548=X|20010=1|20011=MAKER1|20012=10|20013=1", &["87=1|20005=LOCKED_OUT"]);
    rig.ask("BROKER", &order("A", "buy 1 1 6", &format!("{ACME}|453=1|448=MAKER1|452=1")), &["20005=LOCKED_OUT"]);
    rig.ask("BROKER", &order("B", "buy 1 1 6", &format!("{ACME}|453=2|448=MAKER1|452=1|448=FIRM|452=1")), &["150=8"]);
}

#[test]
fn it_reaches_a_class_that_has_left_the_configuration() {
    let mut rig = Rig::new(&["FIRM"]);
    rig.rest("FIRM", "A", "buy 1 1 6", ACME);
    let mut config = venue(&[]);
    std::sync::Arc::get_mut(&mut config.venue).unwrap().classes.remove(&parse("ACME"));
    rig.reload(config);
    rig.ask("FIRM", &kill("K", "FIRM", "530=1|55=ACME|1=IGNORED"), &["11=A|150=4", "35=r|533=1"]);
}
