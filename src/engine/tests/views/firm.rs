//! A firm's orders, positions and trades, as its other sessions and its risk manager see them.

use super::*;
use crate::{
    fix::tag,
    market::{Action, Kill},
    testing::*,
};

const WATCHERS: (&str, &str) = (
    "[sessions]",
    "[sessions]
    RISK42 = { participant = 'CLEARER', role = 'risk', controls = ['FIRM'], dialect = 'standard', fix = '4.2' }
    RISK44 = { participant = 'CLEARER', role = 'risk', controls = ['FIRM'], dialect = 'standard' }
    RISK50 = { participant = 'CLEARER', role = 'risk', controls = ['FIRM'], dialect = 'standard', fix = '5.0SP2' }
    TOLD = { participant = 'CLEARER', role = 'risk', controls = ['CAREFUL'], status_reports = true }
    NEWS = { participant = 'CLEARER', role = 'risk', controls = ['CAREFUL'], status_reports = true, dialect = 'standard' }
    FIRM2 = { participant = 'FIRM', role = 'participant' }",
);
const RISKS: [&str; 4] = ["RISK", "RISK42", "RISK44", "RISK50"];
const OF_FIRM: &str = "453=1|448=FIRM|447=D|452=1";
const OF_BROKER: &str = "453=1|448=BROKER|447=D|452=1";

impl Exchange {
    /// As the server does, but on this thread.
    #[track_caller]
    fn ask_journal(&mut self, name: &str, text: &str, expected: &[&str]) -> Vec<Reply> {
        self.ask(name, text, &[]);
        let read = self.rig.engine.commit().unwrap().begin_past_shares().unwrap();
        self.rig.engine.finish_past_shares(read.run());
        self.expect(name, expected)
    }
}

#[test]
fn a_drop_copy_or_a_risk_session_lists_the_whole_firms_orders() {
    on_each_host(&[WATCHERS], &[&["FIRM", "FIRM2", "BROKER", "COPY", "CLEARING"], &RISKS[..]].concat(), |exchange| {
        exchange.rest("FIRM2", "A", "buy 10 1 6", ACME);
        exchange.rest("FIRM", "A", "buy 5 0.9 6", &call(55));
        exchange.rest("BROKER", "OWN", "buy 1 0.5 7", ACME);
        exchange.rest("BROKER", "FOR", "buy 2 0.5 7", &format!("{ACME}|{OF_FIRM}"));
        exchange.replies("COPY");
        let all = ["150=I|37=1|11=A|151=10|797=Y|911=3", "37=2|11=A|151=5", "37=4|11=FOR|912=Y"];
        exchange.ask("COPY", "35=AF|584=M|585=7", &all);
        exchange.ask("COPY", &format!("35=AF|584=M|585=1|{}", call(55)), &["37=2|911=1"]);
        for name in RISKS {
            exchange.ask(name, &format!("35=AF|584=M|585=8|{OF_FIRM}"), &all);
            let refused = exchange.ask(name, &format!("35=AF|584=M|585=8|{OF_BROKER}"), &["35=8|39=8|584=M"]);
            assert_says(&refused[0], "does not control BROKER");
        }
        exchange.ask("RISK44", &format!("35=AF|584=M|585=8|{OF_FIRM}"), &["115=FIRM2", "115=FIRM", "115=BROKER"]);
        exchange.refuse("RISK", "35=AF|584=M|585=7", "UNKNOWN_ORDER");
        exchange.refuse("RISK", "35=AF|584=M|585=8|453=1|448=TYPO|452=1", "NOT_AUTHORIZED");
        exchange.refuse("COPY", &format!("35=AF|584=M|585=8|{OF_BROKER}"), "NOT_AUTHORIZED");
        exchange.refuse("CLEARING", "35=AF|584=M|585=7", "NOT_AUTHORIZED");
        exchange.ask("FIRM", "35=AF|584=M|585=7", &["37=2|911=1|!797"]);
    });
}

#[test]
fn positions_come_by_series_and_account_to_those_who_may_see_them() {
    on_each_host(&[WATCHERS], &[&["FIRM", "BROKER", "COPY", "FEED"], &RISKS[..]].concat(), |exchange| {
        exchange.ask("FIRM", "35=AN|710=P|724=0", &["35=AO|710=P|727=0|728=2|729=0|448=FIRM"]);
        exchange.rest("BROKER", "S", "sell 100 1 7", ACME);
        exchange.rest("BROKER", "B", "buy 100 0.5 7", &call(55));
        exchange.trade("FIRM", "A", "buy 4 1 6", &format!("{ACME}|1=ONE"));
        exchange.trade("FIRM", "B", "buy 5 1 6", ACME);
        exchange.trade("FIRM", "C", "sell 6 0.5 7", &format!("{}|1=ONE", call(55)));
        exchange.replies("COPY");
        for name in [&["FIRM", "COPY"], &RISKS[..]].concat() {
            let request = format!("35=AN|710=P|724=0|{OF_FIRM}|1=[N/A]|581=1|715=20261221|60=20261221-15:00:00");
            exchange.ask(
                name,
                &request,
                &[
                    "35=AO|710=P|727=3|728=0|448=FIRM",
                    "35=AP|710=P|727=3|715=20261221|448=FIRM|202=50|704=5|705=0",
                    "1=ONE|581=1|202=50|704=4|705=0",
                    "1=ONE|581=2|202=55|704=0|705=6",
                ],
            );
            let refused = exchange.ask(name, &request.replace(OF_FIRM, OF_BROKER), &["35=AO|727=0|728=3|729=2"]);
            assert_says(&refused[0], "does not control BROKER");
        }
        exchange.ask("FIRM", &format!("35=AN|710=P|724=0|1=ONE|{ACME}"), &["727=1", "704=4"]);
        exchange.refuse("FIRM", "35=AN|710=P|724=1", "UNSUPPORTED");
        exchange.refuse("FIRM", "35=AN|710=P|724=0|263=1", "UNSUPPORTED");
        exchange.refuse("FIRM", "35=AN|710=P|724=0|715=20261218", "UNSUPPORTED");
        exchange.refuse("FEED", "35=AN|710=P|724=0", "NOT_AUTHORIZED");
    });
}

#[test]
fn trades_come_by_date_from_memory_or_the_journal_and_a_risk_session_may_name_a_firm() {
    on_each_host(&[WATCHERS], &["FIRM", "BROKER", "RISK", "RISK44"], |exchange| {
        for size in 1..=3 {
            exchange.tell("BROKER", &order("S", &format!("sell {size} 1 7"), ACME));
            exchange.trade("FIRM", "B", &format!("buy {size} 1 6"), ACME);
            if size < 3 {
                exchange.next_day();
            }
        }
        let on = |date: &str, more: &str| format!("35=AD|568=T|569=0|580=1|75={date}|{more}");
        for name in ["RISK", "RISK44"] {
            exchange.ask(name, "35=AD|568=T|569=0", &["748=0"]);
            exchange.ask(name, &format!("35=AD|568=T|569=0|{OF_FIRM}"), &["748=1", "35=AE|568=T|32=3|448=FIRM"]);
            exchange.ask(name, &on("20261222", OF_FIRM), &["748=1", "32=2|75=20261222"]);
            exchange.ask_journal(name, &on("20261221", OF_FIRM), &["748=1", "32=1|75=20261221|448=FIRM"]);
            exchange.ask_journal(name, &on("20261221", &format!("{OF_FIRM}|11=OTHER")), &["748=0"]);
            assert_says(&exchange.ask(name, &on("20261221", OF_BROKER), &["750=2"])[0], "does not control");
        }
        assert_says(&exchange.ask("FIRM", &on("20261224", ""), &["750=2"])[0], "after the trade date");
        exchange.refuse("FIRM", "35=AD|568=T|569=0|580=2|75=20261221|75=20261222", "UNSUPPORTED");

        // The answer to a connection that has ended does not go to the next.
        exchange.ask("FIRM", &on("20261221", ""), &[]);
        let read = exchange.rig.engine.commit().unwrap().begin_past_shares().unwrap();
        exchange.disconnect("FIRM");
        exchange.log_on("FIRM", &[]);
        exchange.ask("FIRM", &on("20261218", ""), &[]);
        assert!(exchange.rig.engine.commit().unwrap().begin_past_shares().is_none());
        exchange.rig.engine.finish_past_shares(read.run());
        exchange.expect("FIRM", &[]);
        let read = exchange.rig.engine.commit().unwrap().begin_past_shares().unwrap();
        exchange.rig.engine.finish_past_shares(read.run());
        exchange.expect("FIRM", &["748=0"]);
    });
}

#[test]
fn a_broker_also_gets_the_shares_that_it_gave_away() {
    on_each_host(&[], &["BROKER", "MAKER"], |exchange| {
        exchange.execute(&cross("X", "buy 100 1", ACME));
        exchange.tell("BROKER", &allocation("L", "X", &[("MAKER1", 30, 1)]));
        let own = exchange.ask("MAKER", "35=AD|568=T|569=0", &["748=1", "448=MAKER1|32=30"]);
        let mend = format!("35=AE|571=M|487=2|572={}|552=1|54=2|1=PRIVATE", own[1].get(tag::TRADE_REPORT_ID));
        exchange.ask("MAKER", &mend, &["35=AR|939=0"]);

        let all = ["748=3", "11=X.i|32=100", "11=X.c|32=70", "448=MAKER1|32=30|!1"];
        exchange.ask("BROKER", "35=AD|568=T|569=0", &all);
        exchange.ask("BROKER", "35=AD|568=T|569=0|11=X.c", &["748=2", all[2], all[3]]);
        exchange.next_day();
        exchange.ask_journal("BROKER", "35=AD|568=T|569=0|580=1|75=20261221", &all);
    });
}

#[test]
fn a_risk_session_hears_of_a_controlled_firms_trips_and_lock_outs() {
    on_each_host(&[WATCHERS], &["CAREFUL", "BROKER", "TOLD", "NEWS", "RISK"], |exchange| {
        exchange.rest("BROKER", "S", "sell 50 1 7", ACME);
        exchange.tell("CAREFUL", &order("B", "buy 50 1 7", ACME));
        let tripped = "35=CB|7926=A|448=CAREFUL|55=ACME";
        assert_says(&exchange.expect("TOLD", &[tripped])[0], "activity limit in ACME");
        assert!(exchange.expect("NEWS", &["35=B"])[0].get(tag::HEADLINE).starts_with("ACTIVITY_LIMIT: CAREFUL"));
        exchange.disconnect("TOLD");
        exchange.log_on("TOLD", &[tripped]);

        for firm in ["FIRM", "CAREFUL"] {
            exchange.act(Action::Kill(Kill { lock_out: true, ..Kill::of(parse(firm)) })).unwrap();
        }
        exchange.expect("TOLD", &["35=CB|7926=L|448=CAREFUL"]);
        exchange.disconnect("TOLD");
        exchange.log_on("TOLD", &["35=CB|7926=L|448=CAREFUL"]);
        exchange.act(Action::Unlock { firm: parse("CAREFUL"), requested_by: "the firm".into() }).unwrap();
        exchange.expect("TOLD", &["35=CB|7926=A|448=CAREFUL|!55"]);
        exchange.expect("NEWS", &["148=LOCKED_OUT: CAREFUL is locked out, by operator", "58=PartyID CAREFUL"]);
        exchange.expect("RISK", &[]);
    });
}
