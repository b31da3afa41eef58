//! One value of each stored kind, with its fields set, since a field at its default is not stored.
//!
//! A new kind needs a line here before the tests compile. A new field is left at its default in these samples, so that
//! their bytes stay as older journals hold them.

use std::{fmt::Debug, str::FromStr};

use super::values::*;
use crate::{
    engine::stored::{Stored, fields},
    fix::Version,
    market::*,
    rules::{
        Conditions,
        adjustment::{AdjustmentMade, ScheduledAdjustment},
        announcement::Announcement,
    },
    state::{fact::*, log_entry::*, *},
    testing::parse,
};

/// A name, and the stored bytes.
type Sample = (String, Vec<u8>);

/// The value must also read back as it was.
fn sample<T: Stored + PartialEq + Debug>(name: &str, value: T) -> Sample {
    let bytes = Buffer::collect(|out| value.write(1, out));
    let (_, field) = fields(&bytes).next().unwrap().unwrap();
    assert_eq!(T::read(field), Ok(value));
    (name.to_owned(), bytes)
}

/// Does not compile unless it has every variant.
macro_rules! every_kind {
    ($name:ident: $($variant:ident $({ $($fields:tt)* })? $(($($values:tt)*))?,)*) => {{
        let _ = |value: $name| match value { $($name::$variant { .. })|* => () };
        vec![$(sample(
            concat!(stringify!($name), "::", stringify!($variant)),
            $name::$variant $({ $($fields)* })? $(($($values)*))?,
        )),*]
    }};
}

fn every_word<T: Stored + PartialEq + Debug + FromStr<Err: Debug>>(name: &str, words: &[&str]) -> Vec<Sample> {
    words.iter().map(|word| sample(&format!("{name}::{word}"), parse::<T>(word))).collect()
}

macro_rules! every_word {
    ($($name:ident),*) => { [$(every_word::<$name>(stringify!($name), $name::WORDS)),*].concat() };
}

pub fn all() -> Vec<Sample> {
    [
        facts(),
        rows(),
        parts_of_facts(),
        actions(),
        cluster(),
        codes(),
        fields_of_0_3(),
        fields_for_box(),
        vec![sample("SessionRecord", session_record())],
    ]
    .concat()
}

fn request_key() -> RequestKey {
    RequestKey { session: SESSION, kind: RequestKind::Allocation, id: text("L") }
}

fn mass_cancel() -> MassCancel {
    MassCancel {
        number: 1,
        firm: firm(),
        cause: CancelCause::Halted,
        requester: Requester::Gateway,
        after_command: 5,
        outstanding: 6,
        cancelled_orders: 7,
        cancelled_series: [series()].into(),
        missed: 9,
        quotes: None,
        pulled_series: 0,
    }
}

fn resting_side() -> RestingSide {
    RestingSide { id: ID, price: parse("1.05"), size: 5, leaves: 4, priority: 3, is_ended: true, has_record: true }
}

fn quote_filter() -> QuoteFilter {
    QuoteFilter {
        is_for_all_classes: true,
        classes: vec![class()],
        session: Some(SESSION),
        includes_party: true,
        series: vec![series()],
        sides: ids(),
    }
}

/// What version 0.3 keeps for the box dialect.
fn fields_for_box() -> Vec<Sample> {
    use AwayInstruction::*;
    let noted = |away| OrderOptions { away_instruction: Some(away), memo: text("M"), ..OrderOptions::default() };
    let asked = Some(Box::new(Kill { series: Some(series()), ..Kill::of(firm()) }));
    let began = Fact::MassCancelBegan {
        firm: firm(),
        cause: CancelCause::KillSwitch,
        requester: Requester::KillSwitch {
            session: SESSION,
            cl_ord_id: text("K"),
            pulled: Pulled { request_type: MassCancelRequestType::Class, lock_out: false, by: None },
            ignored_tags: Vec::new(),
            asked,
        },
        orders: Vec::new(),
        quotes: None,
        canceller: Some(Canceller::Operator),
    };
    vec![
        sample("box:MassCancelBegan", began),
        sample("box:OrderRecord", OrderRecord { canceller: Some(Canceller::CountOfTrips), ..order_record() }),
        sample("box:AnnouncementTerms", AnnouncementTerms { side: None, quantity: None, ..announcement().terms }),
        sample("box:NoTradeThrough", noted(NoTradeThrough)),
        sample("box:MayTradeThrough", noted(MayTradeThrough)),
        sample("box:IntermarketSweep", noted(IntermarketSweep)),
        sample("box:CrossRecord", CrossRecord { leg_ref_ids: vec![text("L1"), text("L2")], ..cross_record() }),
        sample("box:Trade", Trade { resting_side: Some(Side::Sell), ..trade() }),
    ]
}

/// The fields that version 0.3 added to kinds that were there already.
fn fields_of_0_3() -> Vec<Sample> {
    let terms =
        AnnouncementTerms { account_type: Some(AccountType::Professional), tied_hedge: true, ..announcement().terms };
    let options = OrderOptions { away_limit: Some(parse("1.05")), ..OrderOptions::default() };
    let underlyings = vec![class()];
    let pull = QuotePull { filter: quote_filter(), first_unanswered: ID, is_sent: true, missed: 2 };
    let listed_before_open = std::sync::Arc::new([series()].into());
    let change = SettingChange { setting: "a".to_owned(), before: Some(String::new()), after: Some("c".to_owned()) };
    let made = Some(AdjustmentMade { date: date(), last_trade: 5 });
    let adjustments = vec![ScheduledAdjustment { terms: class_adjustment(), series: vec![series()].into(), made }];
    let superseded = std::sync::Arc::new([series()].into());
    vec![
        sample("0.3:Reload", Action::Reload { changes: vec![change] }),
        sample("0.3:Adjustments", Conditions { adjustments, superseded, ..conditions() }),
        sample("0.3:Listed", Fact::Listed { series: vec![series()], is_before_open: true }),
        sample("0.3:RefusedChange", IdUse::RefusedChange { order: ID, code: Some(RejectCode::OffTick) }),
        sample(
            "0.3:QuoteCancel",
            Requester::QuoteCancel { session: SESSION, quote_id: text("Z"), is_for_all: false, underlyings },
        ),
        sample(
            "0.3:MassCancelBegan",
            Fact::MassCancelBegan {
                firm: firm(),
                cause: CancelCause::Halted,
                requester: Requester::Gateway,
                orders: Vec::new(),
                quotes: Some(quote_filter()),
                canceller: None,
            },
        ),
        sample("0.3:MassCancel", MassCancel { quotes: Some(pull), pulled_series: 3, ..mass_cancel() }),
        sample("0.3:LostQuotes", LostQuotes { classes: [class()].into(), missed: 2 }),
        sample("0.3:SideInSlot", OrderRecord { is_in_slot: true, ..order_record() }),
        sample("0.3:OrderOptions", options),
        sample("0.3:OrderRecord", OrderRecord { changed_at: Time(9), ..order_record() }),
        sample("0.3:MassQuote", MassQuote { away_limits: vec![(ID, parse("1.05"))], ..mass_quote() }),
        sample("0.3:Announcement", Announcement { terms, clock_stepped: -7, ..announcement() }),
        sample("0.3:Cross", Cross { split_contra_size: Some(100), ..cross_entry().cross }),
        sample("0.3:Allocation", Allocation { absent: vec![firm()], ..allocation() }),
        sample(
            "0.3:OperatorAction",
            OperatorAction { subject: "X".to_owned(), former_price: Some(parse("1.5")), ..operator_action() },
        ),
        sample(
            "0.3:Violation",
            crate::rules::violations::Violation {
                voided_by: Some("desk".to_owned()),
                void_reason: "why".to_owned(),
                ..violation(String::new())
            },
        ),
        sample("0.3:Trade", Trade { corrections: 2, ..trade() }),
        sample("0.3:RestoredTrade", Trade { skipped_corrections: 2, ..trade() }),
        sample("0.3:Conditions", Conditions { listed_before_open, ..conditions() }),
    ]
}

fn facts() -> Vec<Sample> {
    every_kind! { Fact:
        Started { journal: u64::MAX, epoch: 2 },
        DayBegan { date: date() },
        IdUsed { key: key(), used: IdUse::KillSwitch },
        CommandSent { instruction: Instruction::AwayMarket { market: away() } },
        CommandResult { refusal: Some(refusal()), events: vec![Event::Exposed(ID); 2], deferred: 1 },
        UnsolicitedEvents { events: vec![Event::Returned(ID)], deferred: 1 },
        EventsApplied { count: 1000 },
        CommandsVoided { numbers: vec![7, 9] },
        BackendReset { run: 4 },
        MassCancelBegan { firm: firm(), cause: CancelCause::Expired, requester: Requester::Gateway, orders: ids(), quotes: None, canceller: None },
        SidesMissed { sides: ids() },
        QuotesEnded { spared: vec![class()] },
        SessionOrdersEnded { orders: ids(), is_last: true },
        LockedOut { firm: firm(), lock_out: lock_out() },
        Announced { session: SESSION, announcement: announcement() },
        Allocated { session: SESSION, change: Box::new(AllocationChange {
            cross: ID, allocation: allocation(), is_cancel: true, trades: vec![(5, vec![share()])],
            format_1_shares: vec![share()],
        }) },
        ShareMended { session: SESSION, request_id: text("M"), trade: 5, share: share() },
        Acted { action: operator_action() },
        Listed { series: vec![series(), flex_series()], is_before_open: false },
        AddedByReload { series: vec![series()] },
        Violated { violation: violation("late".to_owned()) },
        OpeningPositions { digest: 1 << 63, positions: vec![(holding(), -40)] },
        AwayMarketNoted { market: away() },
        ActivityReset { firm: firm(), class: class() },
        UnderlyingsSet { classes: vec![(class(), parse("UND"))] },
        GiveUpsSet { firms: vec![(firm(), text("0501"))] },
        Cluster { fact: ClusterFact::Reported { number: 3 } },
        RequestRefused { key: request_key(), code: RejectCode::OffTick },
        CorrectionCounted { trade: 5 },
        ClockStepped { nanoseconds: -7 },
        DayRestored { rows: vec![Row::IdCount { session: SESSION, count: 8 }] },
        BackendDistrusted,
        AdjustmentScheduled { terms: class_adjustment(), series: vec![series()] },
        ClassAdjusted { class: class(), series: vec![series()] },
        SupersededSeriesDropped { series: vec![series()] },
    }
}

fn rows() -> Vec<Sample> {
    every_kind! { Row:
        Counters { counters: Counters {
            journal: 1, epoch: 2, last_order: 3, quote_sides: 4, last_priority: 5, earlier_announcements: 6,
            last_trade: 7, last_traded_on: Some(date()), positions_digest: Some(9), backend_run: 10, last_answered: 11,
            last_outcome: 12, last_mass_cancel: 13, refusal_of_quote_part: Some(refusal()), priority_when_unasked: 0,
        } },
        Conditions { conditions: Box::new(conditions()) },
        Underlying { class: class(), underlying: parse("UND") },
        GiveUp { firm: firm(), give_up: text("0501") },
        Order { record: order_record() },
        Id { key: key(), used: IdUse::KillSwitch },
        IdCount { session: SESSION, count: 8 },
        Announcement { announcement: announcement() },
        Cross { initiating: ID, record: cross_record() },
        Trade { trade: trade() },
        Position { holding: holding(), position: Position { opening: -4, today: 9, date: date() } },
        AwayMarket { entry: AwayEntry { market: away(), date: date(), is_sent: true } },
        Violation { violation: violation("late".to_owned()) },
        AuditEntry { entry: AuditEntry { number: 2, action: operator_action(), affected: Some(0), missed: 4 } },
        PendingCommand { pending: Box::new(PendingCommand {
            instruction: Instruction::AwayMarket { market: away() }, replaced_sides: ids(), is_void: true,
        }) },
        DeferredEvent { event: Event::Returned(ID) },
        MassCancel { mass_cancel: mass_cancel() },
        Quote { quote: RestingQuote {
            firm: firm(), series: series(), session: SESSION, entry_id: text("E"), echo: info().echo,
            options: info().options, bid: Some(resting_side()), offer: Some(resting_side()),
        } },
        HeldRequest { order: ID, request: cancel_request() },
        QuoteHistory { session: SESSION, history: QuoteHistory {
            last_accepted: text("Q2"), quote_ids: [text("Q1"), text("Q2")].into(), is_incomplete: true,
        } },
        LostQuotes { session: SESSION, cause: CancelCause::Halted, lost: LostQuotes { classes: [class()].into(), missed: 0 } },
        FirstAnswer { key: request_key(), answer: FirstAnswer::ShareMended },
        Cluster { membership: Box::new(membership()) },
    }
}

fn parts_of_facts() -> Vec<Sample> {
    let pulled = || Pulled { request_type: MassCancelRequestType::Class, lock_out: true, by: Some("risk".to_owned()) };
    let instructions = every_kind! { Instruction:
        Enter { order: order(), info: info() },
        Replace { order: order(), info: info(), orig_cl_ord_id: text("OLD") },
        Cancel { order: ID, session: SESSION, request: cancel_request() },
        SidesAsOrders { quote: mass_quote() },
        SetQuotes { quote: mass_quote() },
        Pull { mass_cancel: 3 },
        CancelSides { sides: ids(), cause: CancelCause::Halted },
        Cross { entry: Box::new(cross_entry()) },
        AwayMarket { market: away() },
        CancelOrders { orders: ids(), cause: CancelCause::KillSwitch },
    };
    let events = every_kind! { Event:
        Traded { buy: Some(ID), sell: Some(OrderId(2)), price: parse("1.025"), quantity: 4 },
        Cancelled(ID, CancelCause::Unfilled),
        Exposed(ID),
        Directed(ID),
        RoutedAway(ID),
        Returned(ID),
    };
    let id_uses = every_kind! { IdUse:
        Order { order: ID },
        Refused { code: RejectCode::OffTick },
        RefusedChange { order: ID, code: None },
        KillSwitch,
    };
    let requesters = every_kind! { Requester:
        Gateway,
        KillSwitch { session: SESSION, cl_ord_id: text("K"), pulled: pulled(), ignored_tags: vec![1, 48], asked: None },
        Audited { audit_number: 6, pulled: pulled() },
        QuoteCancel { session: SESSION, quote_id: text("Z"), is_for_all: true, underlyings: Vec::new() },
        RefusedQuote { session: SESSION },
            Delisting { reason: "split".to_owned() },
        Cluster { entry: entry_id(), pulled: pulled(), audit_number: Some(7) },
    };
    let instruments = every_kind! { Instrument: Simple(series()), Strategy(vec![leg(), leg()]), };
    let sanctions = every_kind! { Sanction: FineDollars(500), FormalAction, };
    let answers = every_kind! { FirstAnswer:
        Pending,
        Refused { code: RejectCode::OffTick },
        Announced { number: 2, symbol: class() },
        Allocated { cross_id: text("X"), shares: vec![(firm(), 40)] },
        ShareMended,
        QuotesCancelled { is_for_all: true, underlyings: vec![class()], missed: 1 },
        Killed { request_type: MassCancelRequestType::Class, affected: 3, missed: 1 },
    };
    [answers, instructions, events, id_uses, requesters, instruments, sanctions].concat()
}

fn actions() -> Vec<Sample> {
    let reason = || "why".to_owned();
    every_kind! { Action:
        Kill(Kill {
            firm: firm(), scope: KillScope::Quotes, underlying: Some(parse("UND")), class: Some(class()), series: None,
            account_type: Some(AccountType::Professional), lock_out: true, request_type: MassCancelRequestType::Class,
        }),
        Unlock { firm: firm(), requested_by: "desk".to_owned() },
        Crowd { firm: firm(), present: true },
        Letter { firm: firm(), on_file: true },
        Halt { underlying: class(), halted: true },
        List { class: class(), expiry: date(), strike: parse("52.5"), short_term: true },
        Certify { announcement: 2 },
        RecordAllocation { cross: ID },
        Violation { firm: firm(), kind: ViolationKind::FailureToQuote, date: date(), note: reason() },
        VoidViolation { firm: firm(), kind: ViolationKind::FailureToQuote, date: date(), earlier: 2, reason: reason() },
        Disconnect { session: "S".to_owned() },
        SetNumbers { session: "S".to_owned(), next_in: Some(2), next_out: Some(3) },
        Reload { changes: Vec::new() },
        AdjustClass(class_adjustment()),
        WithdrawAdjustment { class: class() },
        ClassAdjusted(class_adjustment()),
        Restore { position: 1, backed_up_at: Time(2), skipped_ids: 3, skipped_epochs: 4 },
        ReopenAllocation { cross: ID },
        Bust { trade: 5, reason: reason() },
        Adjust { trade: 5, price: parse("-1"), leg_prices: vec![parse("1"), parse("2")], reason: reason() },
        CancelOrder { order: ID },
        TradeDate { date: date() },
        ActivityLimit { firm: firm(), scope: ActivityScope::Firm, limit: Some(activity_limit()) },
        ResetActivity { firm: firm(), class: Some(class()) },
        ActivityTrip { firm: firm(), class: Some(class()), reason: reason() },
        BackendFault { what: reason() },
    }
}

fn cluster() -> Vec<Sample> {
    let operator = || "desk".to_owned();
    let facts = every_kind! { ClusterFact:
        Started { gateway: parse("east"), run: 5, ran_alone: true },
        Joined { log: 6, number: 2 },
        Queued { content: Box::new(entry().content), awaited: Some(awaited()) },
        Read { position: 9, entry: Box::new(entry()) },
        Answered { to: entry_id(), answer: answer() },
        Reported { number: 3 },
        Shared { awaited: awaited() },
        Pruned { numbers: [3].into() },
        Restricted { restriction: Restriction::Halt { underlying: class() }, by: parse("east"), position: 9 },
        Lifted { restriction: Restriction::Halt { underlying: class() } },
        AuditRead { number: 2 },
        TripsKept { firm: firm(), classes: vec![class()] },
        ViolationsChanged { firm: firm(), position: 9 },
    };
    let contents = every_kind! { Content:
        Kill { kill: SharedKill {
            kill: Kill::of(firm()), cause: CancelCause::ActivityLimit, operator: operator(), by: Some(operator()),
            audited: Some(reload()),
        } },
        Action { operator: operator(), action: reload(), trade_date: date(), seen: 8, is_as_seen: false },
        ForOwner { underlying: class(), operator: operator(), action: reload(), seen: None },
        Noted { action: reload(), seen: 8 },
        Answer { to: entry_id(), answer: answer() },
        Claim { underlyings: [class()].into() },
        Inherited { inherited: Inherited {
            trade_date: date(), locked_out: [(firm(), lock_out())].into(),
            in_crowd: [(firm(), true)].into(), letters: [(firm(), true)].into(), violations: vec![violation(operator())],
        } },
    };
    [facts, contents].concat()
}

fn codes() -> Vec<Sample> {
    let words = every_word! {
        Side, AccountType, TimeInForce, SelfTradePrevention, PositionEffect, Status, RoutingState, CancelCause,
        TickTable, TradeKind, KillScope, ViolationKind, ActivityScope, RejectCode
    };
    let kinds = every_kind! { OrderKind: Order, Quote, Initiating, Contra, };
    let stages = every_kind! { CancelStage: Queued, Sent, Held, };
    let request_types = every_kind! { MassCancelRequestType: Class, Underlying, Everything, };
    let versions = every_kind! { Version: Fix42, Fix44, Fix50Sp2, };
    let requests = every_kind! { RequestKind: Announcement, Allocation, ShareMend, MassQuote, QuoteCancel, KillSwitch, InvalidQuote, };
    [requests, words, kinds, stages, request_types, versions].concat()
}
