use prost::Message;
use tonic::codec::CompressionEncoding;

use super::{wire::event::Kind, *};
use crate::{
    backend::{
        TradingHost,
        protocol::{FromBackend, MAX_CANCEL_ORDERS, MAX_QUOTE_SIDES, ToBackend},
    },
    market::{
        AccountType, CancelCause, Command, Event, MAX_QUANTITY, Order, OrderId, Price, RejectCode, Right,
        SelfTradePrevention, Series, Side, TimeInForce,
    },
    testing::parse,
};

#[test]
fn the_largest_quote_reads_back_and_fits_in_64_kib() {
    let price = Price::from_units(99_999_999_999_999_999);
    let series = Series::listed(parse("ABCDEFGH"), parse("9999-12-31"), Right::Call, price);
    let id = OrderId(1 << 55);
    let side = Order {
        account_type: AccountType::MarketMaker,
        time_in_force: TimeInForce::Session,
        self_trade: Some(SelfTradePrevention::CancelNewest),
        ..Order::new(id, parse("ABCDEFGHIJKLMNOP"), series, Side::Sell, price, MAX_QUANTITY)
    };
    let command = Command::Quote { withdraw: vec![id; MAX_CANCEL_ORDERS], enter: vec![side; MAX_QUOTE_SIDES] };
    let message = ToBackend::Command { number: u64::MAX, command: command.into() };
    let on_wire = requests::put_to_backend(message.clone(), &mut Default::default());
    assert_eq!(requests::get_to_backend(on_wire.clone(), &mut Default::default()).unwrap(), message);
    let bytes = wire::GatewayBatch { messages: vec![on_wire] }.encoded_len();
    assert!(bytes <= 64 << 10, "{bytes}");
}

#[test]
fn a_message_over_a_limit_is_put_down_to_whoever_set_the_limit() {
    let ours = MAX_RECEIVED_BYTES;
    let sending = "limit on a message that it sends";
    for (text, blamed) in [
        ("SERVER: Sent message larger than max (3285 vs. 1000)".to_owned(), sending),
        ("Error, encoded message length too large: found 9 bytes, the limit is: 8 bytes".to_owned(), sending),
        (
            format!("Error, decoded message length too large: found 9 bytes, the limit is: {ours} bytes"),
            "gateway's limit",
        ),
        (format!("Error decompressing: size limit, of {ours} bytes, exceeded"), "gateway's limit"),
        ("SERVER: Received message larger than max (3285 vs. 1000)".to_owned(), "at least 64 KiB"),
    ] {
        let why = client::BackendLinkError::from(tonic::Status::resource_exhausted(&text)).to_string();
        assert!(why.contains(blamed) && why.contains(&text), "{why}");
    }
}

#[tokio::test]
async fn our_host_takes_a_compressed_hello() {
    let address = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    std::thread::spawn(move || server::serve(TradingHost::default(), server::HostOptions::new(address)).unwrap());
    let endpoint = tonic::transport::Endpoint::from_shared(format!("http://{address}")).unwrap();
    let connect = async {
        loop {
            match endpoint.connect().await {
                Ok(channel) => return channel,
                Err(_) => tokio::time::sleep(Duration::from_millis(5)).await,
            }
        }
    };
    let channel = tokio::time::timeout(Duration::from_secs(60), connect).await.unwrap();
    for encoding in [CompressionEncoding::Gzip, CompressionEncoding::Deflate] {
        let mut client = wire::trading_host_client::TradingHostClient::new(channel.clone()).send_compressed(encoding);
        let hello = requests::put_to_backend(ToBackend::Hello { journal: 1, epoch: 1 }, &mut Default::default());
        let link = client.link(tokio_stream::once(wire::GatewayBatch { messages: vec![hello] })).await.unwrap();
        let first = link.into_inner().message().await.unwrap().unwrap().messages.remove(0);
        assert!(matches!(replies::get_from_backend(first), Some(FromBackend::Welcome(_))));
    }
}

#[test]
fn a_batch_keeps_within_its_bytes_unless_one_message_exceeds_them() {
    let messages = [40, 40, 40, 500, 10, 10].map(|length| "x".repeat(length));
    let batched: Vec<_> = batches(messages.iter().cloned(), 100).collect();
    assert_eq!(batched.iter().map(Vec::len).collect::<Vec<_>>(), [2, 1, 1, 2]);
    assert_eq!(batched.concat(), messages);
}

#[test]
fn what_is_unknown_in_an_outcome_is_replaced_or_left_out() {
    let traded = |price, quantity| Some(Kind::Traded(wire::Traded { buy: Some(1), sell: Some(2), price, quantity }));
    let cancelled = Some(Kind::Cancelled(wire::Cancelled { order: 1, cause: "WHIM".into() }));
    let kinds = [None, traded(5, 3), cancelled];
    let outcome = wire::Outcome {
        number: 1,
        command: 1,
        refusal: Some(wire::Refusal { code: "NO\x01".into(), text: format!("a\nb{}", "é".repeat(9999)) }),
        events: kinds.map(|kind| wire::Event { kind }).into(),
    };
    let message = wire::HostMessage { kind: Some(wire::host_message::Kind::Outcome(outcome)) };
    let Some(FromBackend::Outcome(outcome)) = replies::get_from_backend(message) else { panic!("it was dropped") };
    let trade = Event::trade(Side::Buy, OrderId(1), OrderId(2), Price::from_units(5), 3);
    assert_eq!(outcome.events, [trade, Event::Cancelled(OrderId(1), CancelCause::SystemFailure)]);
    let refusal = outcome.refusal.unwrap();
    assert_eq!(refusal.code, RejectCode::BackendUnavailable);
    assert!(refusal.text.contains(r"NO\x01: a\x0abé") && refusal.text.len() < 600, "{}", refusal.text);
    assert_eq!(replies::get_from_backend(wire::HostMessage { kind: None }), None);
}

#[test]
fn a_slots_series_is_sent_once_and_a_slot_that_was_never_defined_is_refused() {
    use super::slots::SlotDefinitions;
    use crate::backend::{SetQuotes, SlotQuote, SlotSide};

    let series = Series::listed(parse("ACME"), parse("2027-01-15"), Right::Call, parse("50"));
    let side = |id, is_immediate| Some(SlotSide { id: OrderId(id), price: parse("1.05"), quantity: 3, is_immediate });
    let first = SlotQuote { slot: 4, group: 1, series, bid: None, offer: side(7, true) };
    let second = SlotQuote {
        slot: 0,
        series: Series { right: Right::Put, ..series },
        bid: side(8, false),
        offer: None,
        ..first
    };
    let quotes = SetQuotes { firm: parse("MAKER"), self_trade: None, slots: vec![first, second] };
    let [mut sender, mut reader] = <[SlotDefinitions; 2]>::default();
    for definitions in [2, 0] {
        let message = sender.put(&quotes);
        assert_eq!(message.definitions.len(), definitions);
        assert_eq!(reader.get(message).unwrap(), quotes);
    }
    assert!(SlotDefinitions::default().get(sender.put(&quotes)).unwrap_err().to_string().contains("slot"));
    assert!(reader.get(wire::SetQuotes { sizes: vec![1], ..sender.put(&quotes) }).is_err());
}
