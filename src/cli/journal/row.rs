//! One row of the audit trail.

use serde_json::{Map, Value};

use crate::{
    engine::{
        audit::{Item, What},
        share_replay::{Change, ShareEvent},
    },
    fix::{Bounds, Dialect, Dictionaries, Index, Message, Version, explain::readable, msg_type, tag},
    mapping::{self, Codec},
    market::{
        Action, Escaped, Exact, Firm, Instrument, Price, Product, Quantity, Series, Side, Time, TradeKind,
        TradeReportId,
    },
};

/// Scripts read these by place, so new ones go at the end.
pub const COLUMNS: [&str; 15] = [
    "time",
    "event",
    "session",
    "participant",
    "operator",
    "type",
    "number",
    "client_id",
    "order_id",
    "text",
    "series",
    "side",
    "size",
    "price",
    "trade_id",
];

/// The messages that are about one series or strategy.
const WITH_TERMS: [&[u8]; 9] = [
    msg_type::NEW_ORDER_SINGLE,
    msg_type::ORDER_CANCEL_REQUEST,
    msg_type::ORDER_CANCEL_REPLACE_REQUEST,
    msg_type::NEW_ORDER_CROSS,
    msg_type::AUCTION_REQUEST,
    msg_type::QUOTE_REQUEST,
    msg_type::EXECUTION_REPORT,
    msg_type::TRADE_CAPTURE_REPORT,
    msg_type::MARKET_DATA_SNAPSHOT_FULL_REFRESH,
];

#[derive(Default)]
pub struct Row {
    time: Time,
    event: &'static str,
    session: String,
    participant: Option<Firm>,
    operator: String,
    kind: String,
    number: String,
    client_id: String,
    order_id: String,
    text: String,
    series: String,
    side: Option<Side>,
    size: Option<Quantity>,
    price: Option<Price>,
    trade_id: Option<u64>,
}

/// The session and the firm that an item belongs to.
pub fn parties<'a>(item: &Item<'a>) -> (Option<&'a str>, Option<Firm>) {
    let What::Acted(acted) = item.what else {
        let identity = item.session.map(|(_, identity)| identity);
        return (identity.map(|it| it.client_comp_id.as_str()), identity.and_then(|it| it.firm));
    };
    if let Action::Disconnect { session } | Action::SetNumbers { session, .. } = &acted.action {
        (Some(session), None)
    } else {
        (None, acted.action.firm())
    }
}

/// Every series that a message names: as its own, as a leg, or in an entry.
pub fn series_in(bytes: &[u8], index: &mut Index) -> Vec<Series> {
    let Some(mut message) = Message::parse(bytes, index) else { return Vec::new() };
    if WITH_TERMS.contains(&message.msg_type()) {
        return product_of(message).map(|product| product.instrument.series().collect()).unwrap_or_default();
    }
    let with_entries = [msg_type::MASS_QUOTE, msg_type::QUOTE_CANCEL, msg_type::MARKET_DATA_INCREMENTAL_REFRESH];
    let version = Version::from_begin_string(message.begin_string());
    let Some(version) = version.filter(|_| with_entries.contains(&message.msg_type())) else { return Vec::new() };
    let codec = Codec::new(mapping::dialect_of(bytes), version, None);
    if codec.dictionaries().validate(&mut message, Bounds::NONE).is_err() {
        return codec.series_to_trade(&message);
    }
    let top = message.top();
    let of_sets = top.entries(tag::NO_QUOTE_SETS).flat_map(|set| set.entries(tag::NO_QUOTE_ENTRIES));
    let entries = of_sets.chain(top.entries(tag::NO_QUOTE_ENTRIES)).chain(top.entries(tag::NO_MD_ENTRIES));
    entries.filter_map(|entry| codec.product(entry).ok()?.instrument.series().next()).collect()
}

fn product_of(mut message: Message) -> Option<Product> {
    let version = Version::from_begin_string(message.begin_string())?;
    let has_legs = message.get(tag::NO_LEGS).is_some();
    // Finding the dialect takes a validation or more, which a series that is spelled out does not need.
    let is_spelled_out = !has_legs && message.get(tag::MATURITY_DATE).is_some() && message.get(tag::CFI_CODE).is_none();
    let dialect = if is_spelled_out { Dialect::Outcry } else { mapping::dialect_of(message.bytes()) };
    if has_legs {
        let is_reply = crate::fix::is_reply(message.msg_type());
        let dictionaries = if is_reply { Dictionaries::of_replies } else { Dictionaries::of_requests };
        dictionaries(dialect, version).validate(&mut message, Bounds::NONE).ok()?;
    }
    let section = message.top().entries(tag::NO_RELATED_SYM).next().unwrap_or(message.top());
    Codec::new(dialect, version, None).product(section).ok()
}

impl Row {
    pub fn of_item(item: &Item, index: &mut Index) -> Self {
        let (session, participant) = parties(item);
        let mut row =
            Self { time: item.time, session: session.unwrap_or_default().to_owned(), participant, ..Self::default() };
        (row.event, row.text) = match item.what {
            What::Received(bytes) | What::Sent(bytes) => {
                if let Some(message) = Message::parse(bytes, index) {
                    row.take_fields(message);
                }
                (if matches!(item.what, What::Sent(_)) { "out" } else { "in" }, readable(bytes))
            }
            What::Resent((first, last)) => ("resend", format!("{first} to {last}")),
            What::Connected(address) => ("connect", Escaped(address).to_string()),
            What::Disconnected(reason) => ("disconnect", Escaped(reason).to_string()),
            What::Acted(acted) => {
                let (name, terms) = acted.action.describe();
                row.operator = Exact(acted.operator.as_bytes()).to_string();
                row.kind = name;
                row.trade_id = acted.action.corrected_trade();
                if let Action::Adjust { price, .. } = acted.action {
                    row.price = Some(price);
                }
                ("action", Value::Object(terms).to_string())
            }
        };
        row
    }

    /// Until a message is validated, a tag is found inside groups too.
    fn take_fields(&mut self, message: Message) {
        let top = message.top();
        let shown = |tag| Exact(top.required(tag)).to_string();
        self.kind = shown(tag::MSG_TYPE);
        self.number = shown(tag::MSG_SEQ_NUM);
        self.client_id = shown(tag::CL_ORD_ID);
        self.order_id = shown(tag::ORDER_ID);
        self.trade_id = mapping::trade_id_in(&message);
        if !WITH_TERMS.contains(&message.msg_type()) {
            return;
        }
        self.side = match top.get(tag::CROSS_PRIORITIZATION).or(top.get(tag::SIDE)) {
            Some(b"1") => Some(Side::Buy),
            Some(b"2") => Some(Side::Sell),
            _ => None,
        };
        let decimal = |tag| Price::parse(top.get(tag)?).ok();
        self.size = decimal(tag::LAST_QTY).or(decimal(tag::ORDER_QTY)).and_then(Price::as_whole);
        self.price = decimal(tag::LAST_PX).or(decimal(tag::PRICE));
        if let Some(product) = product_of(message) {
            self.series = format!("{}{}", if product.flex { "FLEX " } else { "" }, product.instrument);
        }
    }

    pub fn of_share(event: &ShareEvent) -> Self {
        let ShareEvent { time, change, trade, share } = event;
        let instrument = match trade.legs() {
            [] => Instrument::Simple(trade.series),
            legs => Instrument::Strategy(legs.to_vec()),
        };
        let clearing = share.clearing.as_deref().cloned().unwrap_or_default();
        let details = [
            ("report_id", TradeReportId { trade: trade.id, report: share.report }.to_string()),
            ("kind", trade.kind.to_string()),
            ("account", share.account.to_string()),
            ("account_type", share.account_type.to_string()),
            ("position_effect", share.effect.map(|effect| effect.to_string()).unwrap_or_default()),
            ("give_up", clearing.give_up.to_string()),
            ("cmta", clearing.cmta.to_string()),
            ("sub_account", clearing.sub_account.to_string()),
        ];
        let kind = match change {
            Change::New => "new",
            Change::Cancel => "cancel",
            Change::Replace => "replace",
        };
        Self {
            time: *time,
            event: "share",
            participant: Some(share.holder),
            kind: kind.to_owned(),
            client_id: share.cl_ord_id.to_string(),
            order_id: share.order.to_string(),
            text: json_object(details).to_string(),
            series: format!("{}{instrument}", if trade.kind == TradeKind::Foo { "FLEX " } else { "" }),
            side: Some(share.side),
            size: Some(share.quantity),
            price: Some(trade.price),
            trade_id: Some(trade.id),
            ..Self::default()
        }
    }

    /// `guard` is applied to each cell that holds text.
    pub fn cells(self, guard: fn(String) -> String) -> [String; COLUMNS.len()] {
        fn shown(value: Option<impl ToString>) -> String {
            value.map(|value| value.to_string()).unwrap_or_default()
        }
        [
            self.time.to_string(),
            self.event.to_owned(),
            guard(self.session),
            guard(shown(self.participant)),
            guard(self.operator),
            guard(self.kind),
            guard(self.number),
            guard(self.client_id),
            guard(self.order_id),
            guard(self.text),
            guard(self.series),
            shown(self.side),
            shown(self.size),
            shown(self.price),
            shown(self.trade_id),
        ]
    }

    pub fn into_json(self) -> Value {
        json_object(COLUMNS.into_iter().zip(self.cells(std::convert::identity)))
    }
}

/// Empty values are left out.
fn json_object(members: impl IntoIterator<Item = (&'static str, String)>) -> Value {
    let given = members.into_iter().filter(|(_, value)| !value.is_empty());
    Value::Object(given.map(|(name, value)| (name.to_owned(), value.into())).collect::<Map<_, _>>())
}
