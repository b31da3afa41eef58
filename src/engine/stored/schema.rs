//! The number of every stored field and kind.
//!
//! A name here may change with the code. A number may not, nor be used again, and its type may not change. A field
//! that is added must have a type that can be left out: a number, a flag, text, a list or an `Option`.

use super::{
    short_facts::read_fact,
    wire::{DecodeError, Decoded, Message, Stored, Value, fields, put_bytes, put_number},
};
use crate::{
    engine::{
        resend_index::ResendIndexEntry,
        session_record::{Identity, SessionRecord},
    },
    fix::Version,
    market::*,
    rules::{
        Conditions, LockOut,
        adjustment::{AdjustmentMade, ScheduledAdjustment},
        announcement::Announcement,
        violations::Violation,
    },
    state::{fact::*, *},
};

variants! {
    Fact or read_fact {
        1 CommandSent { 1 instruction },
        2 CommandResult { 1 refusal, 2 events, 3 deferred },
        3 UnsolicitedEvents { 1 events, 2 deferred },
        4 EventsApplied { 1 count },
        5 IdUsed { 1 key, 2 used },
        6 MassCancelBegan { 1 firm, 2 cause, 3 requester, 4 orders, 5 quotes, 6 canceller },
        7 SessionOrdersEnded { 1 orders, 2 is_last },
        8 AwayMarketNoted { 1 market },
        9 Started { 1 journal, 2 epoch },
        10 DayBegan { 1 date },
        11 CommandsVoided { 1 numbers },
        12 BackendReset { 1 run },
        13 LockedOut { 1 firm, 2 lock_out },
        14 Announced { 1 session, 2 announcement },
        15 Allocated { 1 session, 2 change },
        16 ShareMended { 1 session, 2 request_id, 3 trade, 4 share },
        17 Acted { 1 action },
        18 Listed { 1 series, 2 is_before_open },
        19 AddedByReload { 1 series },
        20 Violated { 1 violation },
        21 OpeningPositions { 1 digest, 2 positions },
        22 ActivityReset { 1 firm, 2 class },
        23 UnderlyingsSet { 1 classes },
        24 GiveUpsSet { 1 firms },
        25 RequestRefused { 1 key, 2 code },
        26 CorrectionCounted { 1 trade },
        27 ClockStepped { 1 nanoseconds },
        28 DayRestored { 1 rows },
        29 BackendDistrusted {},
        30 Cluster { 1 fact },
        40 AdjustmentScheduled { 1 terms, 2 series },
        41 ClassAdjusted { 1 class, 2 series },
        42 SupersededSeriesDropped { 1 series },
        31 SidesMissed { 1 sides },
        32 QuotesEnded { 1 spared },
    }
    Row {
        1 Order { 1 record },
        2 Id { 1 key, 2 used },
        3 Trade { 1 trade },
        4 Position { 1 holding, 2 position },
        5 AwayMarket { 1 entry },
        6 Cross { 1 initiating, 2 record },
        7 Announcement { 1 announcement },
        8 Counters { 1 counters },
        9 Conditions { 1 conditions },
        10 Underlying { 1 class, 2 underlying },
        11 GiveUp { 1 firm, 2 give_up },
        12 IdCount { 1 session, 2 count },
        13 Violation { 1 violation },
        14 AuditEntry { 1 entry },
        15 PendingCommand { 1 pending },
        16 DeferredEvent { 1 event },
        17 MassCancel { 1 mass_cancel },
        18 HeldRequest { 1 order, 2 request },
        19 QuoteHistory { 1 session, 2 history },
        20 LostQuotes { 1 session, 2 cause, 3 lost },
        21 FirstAnswer { 1 key, 2 answer },
        22 Quote { 1 quote },
        30 Cluster { 1 membership },
    }
    FirstAnswer {
        1 Pending {},
        2 Refused { 1 code },
        3 Announced { 1 number, 2 symbol },
        4 Allocated { 1 cross_id, 2 shares },
        5 ShareMended {},
        6 QuotesCancelled { 1 is_for_all, 2 underlyings, 3 missed },
        7 Killed { 1 request_type, 2 affected, 3 missed },
    }
    Instruction {
        1 Enter { 1 order, 2 info },
        2 Replace { 1 order, 2 info, 3 orig_cl_ord_id },
        3 Cancel { 1 order, 2 session, 3 request },
        4 SidesAsOrders { 1 quote },
        5 Cross { 1 entry },
        6 AwayMarket { 1 market },
        7 CancelOrders { 1 orders, 2 cause },
        8 SetQuotes { 1 quote },
        9 Pull { 1 mass_cancel },
        10 CancelSides { 1 sides, 2 cause },
    }
    Event {
        1 Traded { 1 buy, 2 sell, 3 price, 4 quantity },
        2 Cancelled(1 order, 2 cause),
        3 Exposed(1 order),
        4 Directed(1 order),
        5 RoutedAway(1 order),
        6 Returned(1 order),
    }
    IdUse {
        1 Order { 1 order },
        2 Refused { 1 code },
        3 RefusedChange { 1 order, 2 code },
        4 KillSwitch {},
    }
    Requester {
        1 Gateway {},
        2 KillSwitch { 1 session, 2 cl_ord_id, 3 pulled, 4 ignored_tags, 5 asked },
        3 Audited { 1 audit_number, 2 pulled },
        4 QuoteCancel { 1 session, 2 quote_id, 3 is_for_all, 4 underlyings },
        5 RefusedQuote { 1 session },
        6 Cluster { 1 entry, 2 pulled, 3 audit_number },
        7 Delisting { 1 reason },
    }
    Action {
        1 Kill(1 kill),
        2 Unlock { 1 firm, 2 requested_by },
        3 Crowd { 1 firm, 2 present },
        4 Letter { 1 firm, 2 on_file },
        5 Halt { 1 underlying, 2 halted },
        6 List { 1 class, 2 expiry, 3 strike, 4 short_term },
        7 Certify { 1 announcement },
        8 RecordAllocation { 1 cross },
        9 Violation { 1 firm, 2 kind, 3 date, 4 note },
        10 Disconnect { 1 session },
        11 SetNumbers { 1 session, 2 next_in, 3 next_out },
        12 Reload { 1 changes },
        13 ReopenAllocation { 1 cross },
        14 Bust { 1 trade, 2 reason },
        15 Adjust { 1 trade, 2 price, 3 leg_prices, 4 reason },
        16 CancelOrder { 1 order },
        17 TradeDate { 1 date },
        18 ActivityLimit { 1 firm, 2 scope, 3 limit },
        19 ResetActivity { 1 firm, 2 class },
        20 ActivityTrip { 1 firm, 2 class, 3 reason },
        21 BackendFault { 1 what },
        30 AdjustClass(1 terms),
        31 WithdrawAdjustment { 1 class },
        32 ClassAdjusted(1 terms),
        33 Restore { 1 position, 2 backed_up_at, 3 skipped_ids, 4 skipped_epochs },
        34 VoidViolation { 1 firm, 2 kind, 3 date, 4 earlier, 5 reason },
    }
    Instrument {
        1 Simple(1 series),
        2 Strategy(1 legs),
    }
    Sanction {
        1 FineDollars(1 dollars),
        2 FormalAction {},
    }
}

// Orders and quotes.
structs! {
    Order { 1 id, 2 firm, 3 series, 4 side, 5 price, 6 quantity, 7 account_type, 8 time_in_force, 9 self_trade }
    ClientOrderInfo { 1 session, 2 cl_ord_id, 3 account, 4 effect, 5 echo, 6 options }
    InstrumentEcho or default { 1 month_and_day, 2 security_type, 3 style }
    OrderOptions {
        1 party, 2 clearing, 3 is_market_order, 4 expire_date, 5 account_type_is_letter, 6 route, 7 away_limit,
        8 away_instruction, 9 memo,
    }
    Clearing or default { 1 give_up, 2 cmta, 3 sub_account }
    Route or default { 1 on_behalf_of_comp_id, 2 on_behalf_of_sub_id, 3 sender_sub_id }
    OrderRecord {
        1 order, 2 info, 3 kind, 4 status, 5 routing, 6 filled, 7 busted, 8 value, 9 priority, 10 pending_replaces,
        11 cancel_requested, 12 pending_cancel, 13 cancel_cause, 14 last_day, 15 is_unconfirmed, 16 changed_at,
        17 is_in_slot, 18 canceller,
    }
    PendingCancel { 1 cause, 2 stage, 3 mass_cancel }
    CancelRequest { 1 cl_ord_id, 2 orig_cl_ord_id }
    IdKey { 1 session, 2 is_cross, 3 id }
    RequestKey { 1 session, 2 kind, 3 id }
    Refusal { 1 code, 2 text }
    MassQuote {
        1 session, 2 firm, 3 quote_id, 4 first_side, 5 entries, 6 self_trade, 7 options, 8 earlier_sides, 9 has_more,
        10 is_answered_at_once, 11 away_limits,
    }
    QuoteSide { 1 price, 2 size }
    QuoteHistory { 1 last_accepted, 2 quote_ids, 3 is_incomplete }
    RestingQuote { 1 firm, 2 series, 3 session, 4 entry_id, 5 echo, 6 options, 7 bid, 8 offer }
    RestingSide { 1 id, 2 price, 3 size, 4 leaves, 5 priority, 6 is_ended, 7 has_record }
    QuoteFilter { 1 is_for_all_classes, 2 classes, 3 session, 4 includes_party, 5 series, 6 sides }
    QuotePull { 1 filter, 2 first_unanswered, 3 is_sent, 4 missed }
    LostQuotes { 1 classes, 2 missed }
    AwayMarket { 1 series, 2 bid, 3 offer }
    AwayEntry { 1 market, 2 date, 3 is_sent }
    PendingCommand { 1 instruction, 2 replaced_sides, 3 is_void }
    Pulled { 1 request_type, 2 lock_out, 3 by }
    MassCancel {
        1 number, 2 firm, 3 cause, 4 requester, 5 after_command, 6 outstanding, 7 cancelled_orders, 8 cancelled_series,
        9 missed, 10 quotes, 11 pulled_series,
    }
}

// `quote_entries.rs` has how a list of them is packed.
fields_of!(QuoteEntry { 1 entry_id, 2 series, 3 echo, 4 bid, 5 offer });

// The floor, trades and positions.
structs! {
    Leg { 1 series, 2 side, 3 ratio, 4 price }
    Product { 1 symbol, 2 instrument, 3 flex, 4 echo }
    AnnouncementTerms { 1 product, 2 side, 3 quantity, 4 price, 5 account_type, 6 tied_hedge }
    Announcement { 1 id, 2 firm, 3 time, 4 terms, 5 used, 6 certified_by, 7 clock_stepped }
    Cross {
        1 initiating, 2 contra, 3 side, 4 price, 5 quantity, 6 instrument, 7 flex, 8 cabinet, 9 sweep, 10 ticks,
        11 split_priority_size, 12 split_contra_size,
    }
    CrossEntry { 1 cross, 2 firm, 3 record, 4 initiating, 5 contra }
    CrossSide { 1 info, 2 account_type }
    CrossRecord {
        1 cross_id, 2 time, 3 product, 4 contra_firms, 5 announcement, 6 tied_hedge, 7 cabinet, 8 held, 9 closing_only,
        10 trades, 11 format_1_shares, 12 allocation, 13 leg_effects, 14 leg_ref_ids,
    }
    FirmShare { 1 firm, 2 quantity, 3 account_type }
    Allocation { 1 alloc_id, 2 time, 3 broker, 4 crowd, 5 recorded_by, 6 absent }
    AllocationChange { 1 cross, 2 allocation, 3 is_cancel, 4 trades, 5 format_1_shares }
    Trade {
        1 id, 2 date, 3 time, 4 kind, 5 series, 6 price, 7 quantity, 8 cross, 9 is_busted, 10 shares, 11 last_report,
        12 corrections, 13 skipped_corrections, 14 resting_side,
    }
    TradeCross { 1 initiating, 2 cross_id, 3 symbol, 4 legs, 5 is_closing_only, 6 leg_effects }
    LegEffect { 1 side, 2 series, 3 effect }
    Share {
        1 order, 2 cl_ord_id, 3 side, 4 holder, 5 quantity, 6 account, 7 account_type, 8 effect, 9 clearing, 10 report,
    }
    Account { 1 firm, 2 name, 3 market_maker, 4 account_type }
    Holding { 1 account, 2 series }
    Position { 1 opening, 2 today, 3 date }
}

// Operators, the venue's state and sessions.
structs! {
    OperatorAction { 1 time, 2 operator, 3 action, 4 subject, 5 former_price }
    AuditEntry { 1 number, 2 action, 3 affected, 4 missed }
    Kill { 1 firm, 2 scope, 3 underlying, 4 class, 5 account_type, 6 lock_out, 7 request_type, 8 series }
    LockOut { 1 since, 2 by }
    Violation { 1 firm, 2 kind, 3 date, 4 occurrence, 5 sanction, 6 note, 7 recorded_by, 8 voided_by, 9 void_reason }
    ActivityLimit { 1 window_ms, 2 trades, 3 contracts, 4 notional, 5 net_contracts, 6 trips }
    Conditions {
        1 trade_date, 2 previous_trade_date, 3 halted, 4 locked_out, 5 in_crowd, 6 letters, 7 listings,
        8 added_by_reload, 9 tripped_classes, 10 activity_limits, 11 listed_before_open, 12 adjustments, 13 superseded,
    }
    ClassAdjustment { 1 class, 2 date, 3 new_symbol, 4 strike_divisor, 5 contract_factor }
    ScheduledAdjustment { 1 terms, 2 series, 3 made }
    AdjustmentMade { 1 date, 2 last_trade }
    SettingChange { 1 setting, 2 before, 3 after }
    Counters {
        1 journal, 2 epoch, 3 last_order, 4 quote_sides, 5 last_priority, 6 earlier_announcements, 7 last_trade,
        8 last_traded_on, 9 positions_digest, 10 backend_run, 11 last_answered, 12 last_outcome, 13 last_mass_cancel,
        14 refusal_of_quote_part, 15 priority_when_unasked,
    }
    Identity { 1 client_comp_id, 2 venue_comp_id, 3 firm, 4 version }
    SessionRecord {
        1 identity, 2 next_in, 3 next_out, 4 resend_index, 5 is_renumbered, 6 reset_due, 7 connection, 8 last_disconnect,
    }
    ResendIndexEntry { 1 number, 2 until, 3 position, 4 offset, 5 last_position, 6 may_join_previous }
}

codes! {
    Side { 1 Buy, 2 Sell }
    AccountType {
        1 PublicCustomer, 2 Professional, 3 BrokerDealer, 4 BrokerDealerAsCustomer, 5 MarketMaker, 6 AwayMarketMaker,
    }
    TimeInForce { 1 Day, 2 GoodTillCancel, 3 ImmediateOrCancel, 4 Session }
    SelfTradePrevention { 1 CancelNewest, 2 CancelOldest, 3 CancelBoth }
    PositionEffect { 1 Open, 2 Close }
    OrderKind { 1 Order, 2 Quote, 3 Initiating, 4 Contra }
    Status { 1 Pending, 2 Open, 3 Filled, 4 Cancelled, 5 Rejected }
    RoutingState { 1 Book, 2 Exposed, 3 Directed, 4 RoutedAway }
    AwayInstruction { 1 NoTradeThrough, 2 MayTradeThrough, 3 IntermarketSweep }
    Canceller { 1 Operator, 2 CountOfTrips }
    CancelStage { 1 Queued, 2 Sent, 3 Held }
    CancelCause {
        1 Requested, 2 Unfilled, 3 Expired, 4 KillSwitch, 5 Disconnect, 6 BackendLink, 7 SystemFailure, 8 Halted,
        9 ActivityLimit, 10 NoDropCopy, 11 SelfTrade, 12 TradeThrough,
    }
    RequestKind { 1 Announcement, 2 Allocation, 3 ShareMend, 4 MassQuote, 5 QuoteCancel, 6 KillSwitch, 7 InvalidQuote }
    TickTable { 1 Nickel, 2 Penny, 3 AllPenny }
    TradeKind { 1 Book, 2 Qoo, 3 Foo }
    KillScope { 1 Orders, 2 Quotes, 3 All }
    MassCancelRequestType { 1 Class, 2 Underlying, 3 Everything }
    ViolationKind { 1 ImproperExecution, 2 FailureToQuote }
    ActivityScope { 1 Class, 2 Firm }
    Version { 1 Fix42, 2 Fix44, 3 Fix50Sp2 }
    RejectCode {
        1 UnknownClass, 2 UnknownSeries, 3 BadQuantity, 4 BadPrice, 5 OffTick, 6 Halted, 7 MarketClosed, 8 RiskLimit,
        9 NotAuthorized, 10 BadCross, 11 NoMarketMakerPresent, 12 AnnouncementMismatch, 13 NotAnnounced,
        14 ResponsePeriodNotElapsed, 15 NotCertified, 16 BadLegs, 17 TiedHedgeIneligible, 18 TradeThrough,
        19 CustomerPriority, 20 BookSweepTooSmall, 21 SplitPriceUnavailable, 22 CabinetIneligible, 23 FlexFloorOnly,
        24 FlexClassNotAuthorized, 25 FlexLetterMissing, 26 FlexNotOpen, 27 FlexBadTerms, 28 FlexBadExpiry,
        29 FlexDuplicatesListed, 30 LockedOut, 31 StrikeInterval, 32 DuplicateId, 33 UnknownOrder,
        34 UnknownParticipant, 35 Throttled, 36 BackendUnavailable, 37 Unsupported, 38 NoDropCopy, 39 PriceCheck,
        40 NoMarket, 41 WrongGateway,
    }
}
