use super::*;

fn fault(gateway: &Process, session: &str, body: &str) {
    control(gateway, &format!("sessions/{session}/faults"), &format!("{{{body}}}"));
}

fn has_right_checksum(message: &Message) -> bool {
    let summed = message.0[..message.0.len() - 7].replace('|', "\x01");
    u64::from(summed.bytes().fold(0, u8::wrapping_add)) == message.number(10)
}

#[test]
fn outbound_faults_strike_the_next_application_messages_in_turn_and_a_resend_is_whole() {
    let venue = Venue::with(START);
    let gateway = venue.serve();
    gateway.fix();
    fault(&gateway, "FIRM", r#""kind": "lose_outbound", "count": 2"#);
    fault(&gateway, "FIRM", r#""kind": "garble""#);
    fault(&gateway, "FIRM", r#""kind": "duplicate""#);
    let mut firm = Client::at(gateway.fix(), "FIRM");
    rest(&mut Client::at(gateway.fix(), "BROKER"), "another's", "buy 1 1.00", "");
    firm.ask("35=1|112=spared", "35=0");
    for id in ["a", "b", "c", "d", "e"] {
        firm.send(&order(id, "buy 1 1.00", ""));
    }
    let [garbled, first, again, sound] = [(); 4].map(|()| firm.read().unwrap());
    assert!(garbled.has("34=5|11=c") && !has_right_checksum(&garbled), "{garbled:?}");
    assert!(first.has("34=6|11=d") && first.get(43).is_empty(), "{first:?}");
    assert!(again.has(&format!("34=6|11=d|43=Y|122={}|17={}", first.get(52), first.get(17))), "{again:?}");
    assert!(sound.has("34=7|11=e") && [first, again, sound].iter().all(has_right_checksum));
    fault(&gateway, "FIRM", r#""kind": "lose_outbound""#);
    firm.send("35=2|7=3|16=5");
    for id in ["a", "b", "c"] {
        assert!(has_right_checksum(&firm.expect(&format!("11={id}|43=Y"))));
    }
}

#[test]
fn a_lost_request_is_asked_for() {
    let venue = Venue::with(START);
    let gateway = venue.serve();
    let mut firm = Client::at(gateway.fix(), "FIRM");
    fault(&gateway, "FIRM", r#""kind": "lose_inbound""#);
    firm.ask("35=1|112=spared", "35=0");
    firm.send(&order("lost", "buy 1 1.00", ""));
    firm.send(&order("next", "buy 1 1.00", ""));
    assert!(firm.read().unwrap().has("35=2|7=3"));
    firm.next_in += 1;
    assert_eq!(gateway.open_orders("FIRM"), [""; 0]);
    firm.resend(3);
    firm.expect("11=lost|150=0");
    firm.expect("11=next|150=0");
}

#[test]
fn a_delay_holds_all_behind_it_even_a_logout() {
    let venue = Venue::with(START);
    let gateway = venue.serve();
    let mut firm = Client::at(gateway.fix(), "FIRM");
    for (id, behind, answer) in [("a", "35=1|112=behind", "35=0"), ("b", "35=5", "35=5")] {
        fault(&gateway, "FIRM", r#""kind": "delay", "ms": 200"#);
        let began = std::time::Instant::now();
        firm.send(&order(id, "buy 1 1.00", ""));
        firm.send(behind);
        firm.expect(&format!("11={id}|150=0"));
        assert!(began.elapsed().as_millis() >= 190);
        firm.expect(answer);
    }
}

#[test]
fn each_kind_of_request_is_refused_in_its_own_way() {
    let venue = Venue::with(START);
    let gateway = venue.serve();
    let mut maker = Client::at(gateway.fix(), "MAKER");
    rest(&mut maker, "open", "buy 1 0.25", "");
    maker.ask(&quote("old", "0.50", "2.00"), "297=0");
    let requests = [
        (order("new", "buy 1 1.00", ""), "35=8|150=8"),
        (order("replace", "buy 2 0.25", "41=open").replace("35=D", "35=G"), "35=9|434=2|39=0"),
        ("35=F|11=cancel|41=open|60=20261221-15:00:00".to_owned(), "35=9|434=1|39=0"),
        ("35=H|11=open".to_owned(), "35=8"),
        (kill("kill", "MAKER1", ""), "35=r|531=0"),
        ("35=Z|117=none|298=4".to_owned(), "35=b|297=5"),
        ("35=x|320=list|559=4".to_owned(), "35=y"),
        (quote("new", "0.55", "2.00"), "35=b|297=5"),
    ];
    fault(&gateway, "MAKER", &format!(r#""kind": "reject", "code": "HALTED", "count": {}"#, requests.len()));
    for (request, answer) in requests {
        maker.ask(&request, &format!("{answer}|20005=HALTED"));
    }
    assert_eq!(gateway.open_orders("MAKER1"), ["open"]);
    maker.ask(&order("new", "buy 1 1.00", ""), "20005=DUPLICATE_ID");
    rest(&mut maker, "another", "buy 1 1.00", "");
}

#[test]
fn a_cut_is_a_reset_with_no_logout_and_silence_lasts_for_one_connection() {
    let venue = Venue::with(START);
    let gateway = venue.serve();
    let mut firm = Client::at(gateway.fix(), "FIRM");
    rest(&mut firm, "a", "buy 1 1.00", "59=W");
    fault(&gateway, "FIRM", r#""kind": "cut""#);
    assert_eq!(firm.read_error(), Some(std::io::ErrorKind::ConnectionReset));
    firm.log_on(gateway.fix());
    firm.expect("11=a|20006=DISCONNECT");
    firm.catch_up();

    fault(&gateway, "FIRM", r#""kind": "silence""#);
    firm.send(&order("b", "buy 1 1.00", ""));
    firm.send("35=1|112=anyone");
    firm.send("35=5");
    assert!(firm.read().is_none());
    firm.log_on(gateway.fix());
    firm.expect("11=b|150=0|43=Y");
}
