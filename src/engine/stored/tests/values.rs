//! The structs that the samples are made of.

use std::sync::Arc;

use crate::{
    engine::{
        resend_index::ResendIndexEntry,
        session_record::{Identity, SessionRecord},
    },
    fix::Version,
    market::*,
    rules::{Conditions, LockOut, announcement::Announcement, violations::Violation},
    state::{Awaited, Membership, fact::*, log_entry::*},
    testing::{START, parse},
};

pub const SESSION: SessionId = SessionId(3);
pub const ID: OrderId = OrderId(300);
const ECHO: InstrumentEcho = InstrumentEcho { month_and_day: true, security_type: false, style: true };

pub fn text(text: &str) -> Text {
    Text::new(text.as_bytes())
}

pub fn date() -> Date {
    parse("2026-12-21")
}

pub fn firm() -> Firm {
    parse("F1")
}

pub fn class() -> Symbol {
    parse("AB")
}

pub fn ids() -> Vec<OrderId> {
    vec![ID, OrderId(301), OrderId(2)]
}

pub fn series() -> Series {
    Series::listed(class(), parse("2027-01-15"), Right::Call, parse("50"))
}

pub fn flex_series() -> Series {
    Series { right: Right::Put, strike: parse("12.125"), style: Style::European, ..series() }
}

pub fn leg() -> Leg {
    Leg { series: series(), side: Side::Sell, ratio: 3, price: parse("2.5") }
}

pub fn key() -> IdKey {
    IdKey::cross(SESSION, Text::new(b"\xffX"))
}

pub fn away() -> AwayMarket {
    AwayMarket { series: series(), bid: Some(Price::ZERO), offer: Some(parse("1.2")) }
}

pub fn refusal() -> Refusal {
    Refusal::new(RejectCode::Halted, "no")
}

pub fn lock_out() -> LockOut {
    LockOut { since: START, by: "moc".to_owned() }
}

pub fn cancel_request() -> CancelRequest {
    CancelRequest { cl_ord_id: text("NEW"), orig_cl_ord_id: text("OLD") }
}

pub fn operator_action() -> OperatorAction {
    OperatorAction::new(START, "moc", reload())
}

pub fn activity_limit() -> ActivityLimit {
    ActivityLimit {
        window_ms: 1,
        trades: Some(2),
        contracts: Some(3),
        notional: Some(4),
        net_contracts: Some(5),
        trips: Some(6),
    }
}

pub fn order() -> Order {
    Order {
        account_type: AccountType::Professional,
        time_in_force: TimeInForce::Session,
        self_trade: Some(SelfTradePrevention::CancelBoth),
        ..Order::new(ID, firm(), series(), Side::Buy, parse("1.05"), 10)
    }
}

fn clearing() -> Clearing {
    Clearing { give_up: text("G"), cmta: text("C"), sub_account: text("S") }
}

pub fn info() -> ClientOrderInfo {
    let options = OrderOptions {
        away_limit: None,
        away_instruction: None,
        memo: Text::default(),
        party: Some(parse("F2")),
        clearing: clearing(),
        is_market_order: true,
        expire_date: Some(date()),
        account_type_is_letter: true,
        route: Route { on_behalf_of_comp_id: text("O"), on_behalf_of_sub_id: text("P"), sender_sub_id: text("Q") },
    };
    ClientOrderInfo {
        session: SESSION,
        cl_ord_id: text("A"),
        account: text("ACCT"),
        effect: Some(PositionEffect::Close),
        echo: ECHO,
        options: Some(Arc::new(options)),
    }
}

pub fn order_record() -> OrderRecord {
    OrderRecord {
        changed_at: Time::default(),
        order: order(),
        info: info(),
        kind: OrderKind::Quote,
        status: Status::Cancelled,
        routing: RoutingState::Directed,
        filled: 6,
        busted: 2,
        value: 1 << 70,
        priority: 9,
        pending_replaces: 10,
        cancel_requested: true,
        is_unconfirmed: false,
        is_in_slot: false,
        canceller: None,
        pending_cancel: Some(PendingCancel { cause: CancelCause::Expired, stage: CancelStage::Sent, mass_cancel: 4 }),
        cancel_cause: Some(CancelCause::Disconnect),
        last_day: date(),
    }
}

pub fn mass_quote() -> MassQuote {
    let side = |price, size| Some(QuoteSide { price: parse(price), size });
    let echo = InstrumentEcho { month_and_day: false, security_type: true, style: true };
    let entry = QuoteEntry { entry_id: text("E"), series: series(), echo, bid: side("1", 2), offer: side("1.1", 3) };
    MassQuote {
        away_limits: Vec::new(),
        session: SESSION,
        firm: firm(),
        quote_id: text("Q"),
        first_side: OrderId(1 << 62),
        entries: vec![entry],
        self_trade: Some(SelfTradePrevention::CancelOldest),
        options: info().options,
        earlier_sides: 400,
        has_more: true,
        is_answered_at_once: true,
    }
}

fn product() -> Product {
    Product { symbol: class(), instrument: Instrument::Simple(flex_series()), flex: true, echo: ECHO }
}

pub fn announcement() -> Announcement {
    let terms = AnnouncementTerms {
        account_type: None,
        tied_hedge: false,
        product: product(),
        side: Some(Side::Sell),
        quantity: Some(500),
        price: Some(parse("2")),
    };
    Announcement {
        clock_stepped: 0,
        id: text("N"),
        firm: firm(),
        time: START,
        terms,
        used: 100,
        certified_by: Some("official".to_owned()),
    }
}

fn firm_share() -> FirmShare {
    FirmShare { firm: parse("F2"), quantity: 60, account_type: AccountType::MarketMaker }
}

pub fn allocation() -> Allocation {
    Allocation {
        alloc_id: text("L"),
        time: START,
        broker: 40,
        crowd: vec![firm_share()],
        recorded_by: Some("official".to_owned()),
        absent: Vec::new(),
    }
}

fn leg_effects() -> Vec<LegEffect> {
    vec![LegEffect { side: Side::Sell, series: series(), effect: PositionEffect::Close }]
}

pub fn cross_record() -> CrossRecord {
    CrossRecord {
        cross_id: text("X"),
        time: START,
        product: product(),
        contra_firms: vec![firm_share()],
        announcement: Some(2),
        tied_hedge: true,
        cabinet: true,
        held: true,
        closing_only: vec![series()],
        leg_effects: leg_effects(),
        leg_ref_ids: Vec::new(),
        trades: vec![5, 6],
        format_1_shares: vec![share()],
        allocation: Some(Box::new(allocation())),
    }
}

pub fn cross_entry() -> CrossEntry {
    let cross = Cross {
        split_contra_size: None,
        initiating: ID,
        contra: ID.contra(),
        side: Side::Sell,
        price: parse("2"),
        quantity: 100,
        instrument: Instrument::Simple(series()),
        flex: true,
        cabinet: true,
        sweep: 9,
        ticks: TickTable::Penny,
        split_priority_size: 110,
    };
    let side = |account_type| CrossSide { info: info(), account_type };
    CrossEntry {
        cross,
        firm: firm(),
        record: cross_record(),
        initiating: side(AccountType::PublicCustomer),
        contra: side(AccountType::BrokerDealer),
    }
}

pub fn share() -> Share {
    Share {
        order: ID,
        cl_ord_id: text("A"),
        side: Side::Sell,
        holder: firm(),
        quantity: 5,
        account: text("ACCT"),
        account_type: AccountType::Professional,
        effect: Some(PositionEffect::Open),
        clearing: Some(Arc::new(clearing())),
        report: 7,
    }
}

pub fn trade() -> Trade {
    let cross = TradeCross {
        initiating: ID,
        cross_id: text("X"),
        symbol: class(),
        legs: vec![leg()],
        is_closing_only: true,
        leg_effects: leg_effects(),
    };
    Trade {
        corrections: 0,
        resting_side: None,
        skipped_corrections: 0,
        id: 5,
        date: date(),
        time: START,
        kind: TradeKind::Qoo,
        series: series(),
        price: parse("-0.5"),
        quantity: 8,
        cross: Some(Box::new(cross)),
        is_busted: true,
        shares: vec![share()],
        last_report: 9,
    }
}

pub fn holding() -> Holding {
    let account = Account {
        firm: firm(),
        name: text("ACCT"),
        market_maker: true,
        account_type: Some(AccountType::AwayMarketMaker),
    };
    Holding { account, series: series() }
}

pub fn violation(note: String) -> Violation {
    Violation {
        firm: firm(),
        kind: ViolationKind::FailureToQuote,
        date: date(),
        occurrence: 4,
        sanction: Sanction::FormalAction,
        note,
        recorded_by: "official".to_owned(),
        voided_by: None,
        void_reason: String::new(),
    }
}

pub fn reload() -> Action {
    Action::Reload { changes: Vec::new() }
}

pub fn class_adjustment() -> ClassAdjustment {
    let new_symbol = parse("NEW");
    ClassAdjustment { class: class(), date: date(), new_symbol, strike_divisor: parse("1.5"), contract_factor: 2 }
}

pub fn conditions() -> Conditions {
    Conditions {
        listed_before_open: Default::default(),
        adjustments: Vec::new(),
        superseded: Default::default(),
        trade_date: date(),
        previous_trade_date: parse("2026-12-18"),
        halted: [class()].into(),
        locked_out: [(firm(), lock_out())].into(),
        in_crowd: [(firm(), true)].into(),
        letters: [(firm(), false)].into(),
        listings: Arc::new([(series(), date())].into()),
        added_by_reload: Arc::new([series()].into()),
        tripped_classes: [(firm(), class())].into(),
        activity_limits: [
            ((firm(), ActivityScope::Class), Some(activity_limit())),
            ((firm(), ActivityScope::Firm), None),
        ]
        .into(),
    }
}

pub fn session_record() -> SessionRecord {
    SessionRecord {
        identity: Identity {
            client_comp_id: "CLIENT".to_owned(),
            venue_comp_id: "VENUE".to_owned(),
            firm: Some(firm()),
            version: Version::Fix44,
        },
        next_in: 2,
        next_out: 3,
        resend_index: vec![ResendIndexEntry {
            number: 1,
            until: 2,
            position: 3,
            offset: 4,
            last_position: 5,
            may_join_previous: true,
        }],
        is_renumbered: true,
        reset_due: true,
        connection: Some((START, "here".to_owned())),
        last_disconnect: Some((START, "left".to_owned())),
    }
}

pub fn entry_id() -> EntryId {
    EntryId { gateway: parse("east"), run: 5, number: 3 }
}

pub fn entry() -> Entry {
    Entry { id: entry_id(), content: Content::Claim { underlyings: [class()].into() } }
}

pub fn answer() -> Answer {
    Answer { affected: 4, missed: 1, refusal: Some(refusal()), audit_number: Some(7) }
}

pub fn awaited() -> Awaited {
    let waiting_for = [parse("west")].into();
    Awaited {
        requester: Requester::RefusedQuote { session: SESSION },
        run: 5,
        is_in_log: true,
        waiting_for,
        total: answer(),
        shares: None,
    }
}

pub fn membership() -> Membership {
    Membership {
        gateway: parse("east"),
        run: 5,
        number: Some(2),
        log: Some(6),
        last_read: Some(Bookmark { position: 9, id: entry_id() }),
        last_queued: 3,
        outbox: [entry()].into(),
        awaited: [(3, awaited())].into(),
        owners: [(class(), parse("east"))].into(),
        lock_outs: [((firm(), parse("west")), 8)].into(),
        restrictions: [].into(),
        audit_read: 0,
        violations_changed: [].into(),
        sharers: [].into(),
    }
}
