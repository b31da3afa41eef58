//! Prints the nanoseconds that the FIX layer takes for one message. The argument says for what:
//!
//! - a FIX 4.4 message: to frame, parse and validate it;
//! - `quotes`: the same for a MassQuote of 100 two-sided entries, and to read each entry with `Section::get`;
//! - `quotes-in-one-pass`: the same, reading with `Section::fields`;
//! - `report`: to encode an ExecutionReport.
//!
//! The FIX layer is not among the library's public items, so its source is compiled in here.
#![allow(dead_code, unused_imports, unused_macros)]

#[path = "../src/fix/mod.rs"]
mod fix;
#[path = "../src/market/mod.rs"]
mod market;

use std::{hint::black_box, time::Instant};

use fix::{Bounds, Dictionaries, Header, Index, Message, Section, Stamp, Version, frame, msg_type, tag};
use market::{Buffer, Date, Price, Time};

const NOW: Time = Time(1_797_865_200_000_000_000);

fn main() {
    let argument = std::env::args().nth(1).expect("give a message, quotes, quotes-in-one-pass or report");
    let nanos = match argument.as_str() {
        "quotes" => time_quotes(read_by_tag),
        "quotes-in-one-pass" => time_quotes(read_in_one_pass),
        "report" => time_report(),
        message => time_reading(1_000_000, message.as_bytes(), |_| {}),
    };
    println!("{nanos}");
}

fn time(rounds: u32, mut round: impl FnMut()) -> u128 {
    let began = Instant::now();
    for _ in 0..rounds {
        round();
    }
    (began.elapsed() / rounds).as_nanos()
}

fn time_reading(rounds: u32, bytes: &[u8], read: impl Fn(&Message)) -> u128 {
    let dictionaries = Dictionaries::venue(Version::Fix44);
    let mut index = Index::default();
    time(rounds, || {
        let bytes = black_box(bytes);
        assert_eq!(frame::next(bytes, 1 << 20), frame::Framed::Whole(bytes.len()));
        let mut message = Message::parse(bytes, &mut index).expect("the message is garbled");
        dictionaries.validate(&mut message, Bounds::NONE).expect("the message is invalid");
        read(&message);
    })
}

fn time_quotes(read_entry: impl Fn(Section)) -> u128 {
    let mut bytes = Buffer::default();
    let header = Header::new(Version::Fix44, "MAKER", "OUTCRY");
    let mut quote = header.write(&mut bytes, msg_type::MASS_QUOTE, 1, &Stamp::new(NOW));
    quote.raw(b"117=Q1\x01296=1\x01302=1\x01295=100\x01");
    for strike in 50..150 {
        let entry = format!("299=E{strike}|55=ACME|541=20270115|201=1|202={strike}|132=1.05|133=1.15|134=10|135=10|");
        quote.raw(entry.replace('|', "\x01").as_bytes());
    }
    quote.finish();
    time_reading(10_000, &bytes, |message| {
        use tag::*;
        black_box(message.redacted());
        let optional = [POSS_DUP_FLAG, POSS_RESEND, NO_PARTY_I_DS, DEF_BID_SIZE, DEF_OFFER_SIZE, SELF_TRADE_PREVENTION];
        black_box(optional.map(|tag| message.get(tag)));
        for set in message.top().entries(NO_QUOTE_SETS) {
            set.entries(NO_QUOTE_ENTRIES).for_each(&read_entry);
        }
    })
}

fn read_by_tag(entry: Section) {
    use tag::*;
    let present =
        [QUOTE_ENTRY_ID, SYMBOL, MATURITY_DATE, PUT_OR_CALL, STRIKE_PRICE, BID_PX, OFFER_PX, BID_SIZE, OFFER_SIZE];
    let absent = [MATURITY_MONTH_YEAR, MATURITY_DAY, SECURITY_TYPE, EXERCISE_STYLE, FLEXIBLE_INDICATOR, CFI_CODE];
    for tag in present.into_iter().chain(absent) {
        black_box(entry.get(tag));
    }
}

fn read_in_one_pass(entry: Section) {
    for field in entry.fields() {
        black_box(field);
    }
}

fn time_report() -> u128 {
    let header = Header::new(Version::Fix44, "OUTCRY", "FIRM");
    let now = Stamp::new(NOW);
    let expiry = Date::from_yyyymmdd(20_270_115).expect("it is a date");
    let mut bytes = Buffer::default();
    let mut number = 100_000_u64;
    time(1_000_000, || {
        number += 1;
        bytes.truncate(0);
        let text = |text: &'static str| black_box(text.as_bytes());
        let cents = |cents| black_box(Price::cents(cents));
        let size = black_box(25_u32);
        let code = black_box(b'1');
        let mut out = black_box(&header).write(&mut bytes, msg_type::EXECUTION_REPORT, number, &now);
        out.number(tag::ORDER_ID, number).bytes(tag::CL_ORD_ID, text("ORDER-123456"));
        out.char(tag::EXEC_TYPE, code).char(tag::ORD_STATUS, code).bytes(tag::SYMBOL, text("ACME"));
        out.date(tag::MATURITY_DATE, black_box(expiry))
            .char(tag::PUT_OR_CALL, code)
            .price(tag::STRIKE_PRICE, cents(5000));
        out.char(tag::SIDE, code).number(tag::ORDER_QTY, size).char(tag::ORD_TYPE, code).price(tag::PRICE, cents(105));
        out.char(tag::RULE80_A, code).char(tag::TIME_IN_FORCE, code).char(tag::POSITION_EFFECT, code);
        out.number(tag::LEAVES_QTY, size).number(tag::CUM_QTY, black_box(0_u32)).price(tag::AVG_PX, cents(0));
        out.bytes(tag::EXEC_ID, text("1-123456")).bytes(tag::TRANSACT_TIME, now.text());
        out.finish();
        black_box(&bytes);
    })
}
