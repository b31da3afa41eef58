//! The shape of each route's answer, for the OpenAPI document.

use self::Shape::{Choice, Date, Flag, Integer, List, Nullable, Object, Optional, Price, Text, Time};
use super::{alerts::AlertKind, cluster, search, trades};
use crate::{
    config::file::OperatorRole,
    fix::Dialect,
    market::{
        AccountType, ActivityScope, PositionEffect, Right, Role, RoutingState, Side, Status, TimeInForce, TradeKind,
        ViolationKind,
    },
    rules::positions::MarketSide,
};

pub enum Shape {
    Text,
    Integer,
    Flag,
    /// In dollars, as a string.
    Price,
    Date,
    Time,
    Choice(&'static [&'static str]),
    Nullable(&'static Shape),
    /// A key that may be left out.
    Optional(&'static Shape),
    Either(&'static Shape, &'static Shape),
    List(&'static Shape),
    Object(&'static [(&'static str, Shape)]),
    /// An object with any keys.
    Details,
}

const SIDE: Shape = Choice(Side::WORDS);
const ACCOUNT_TYPE: Shape = Choice(AccountType::WORDS);
const STATUS: Shape = Choice(Status::WORDS);
const SANCTION: Shape = Choice(&["fine", "formal_action"]);
const ANY_TEXT: Shape = Nullable(&Text);
const ANY_INTEGER: Shape = Nullable(&Integer);
const STATE: Shape = Choice(&["ready", "stopping", "standby", "backend_down", "cluster_down", "disk_full"]);

pub const PROBLEM: Shape = Object(&[("code", Text), ("message", Text), ("version", Optional(&Text))]);
pub const LIVENESS: Shape = Object(&[("state", Choice(&["alive"]))]);
pub const READINESS: Shape = Object(&[("state", STATE)]);
pub const DONE: Shape = Object(&[("audit_number", Integer), ("message", Text)]);

/// The gateways of a cluster that have not answered.
const STRAGGLERS: (&str, Shape) = ("stragglers", Optional(&List(&Text)));

/// In a cluster, `gateway` is the underlying's owner if that is another, and the audit number is then of its log.
pub const DONE_IN_VENUE: Shape = Object(&[
    ("audit_number", ANY_INTEGER),
    ("message", Text),
    ("gateway", Optional(&Text)),
    ("pending", Optional(&Flag)),
    STRAGGLERS,
]);

pub const RELOADED: Shape = Object(&[("warnings", List(&Text)), ("message", Text)]);

/// What is optional is left out by a standby, by a real venue, by a gateway that runs alone, or for a member.
/// Only a member has `participant`, and its counts are of that firm.
pub const HEALTH: Shape = Object(&[
    ("venue", Text),
    ("version", Text),
    ("time", Time),
    ("state", STATE),
    ("operator", Text),
    ("role", Choice(OperatorRole::WORDS)),
    ("participant", Optional(&Text)),
    ("journal", Optional(&Text)),
    ("journal_position", Optional(&Integer)),
    ("disk", Optional(&Choice(&["enough", "low", "short"]))),
    ("disk_free_bytes", Optional(&ANY_INTEGER)),
    ("time_zone", Text),
    ("epoch", Optional(&Integer)),
    ("backend", Optional(&Choice(&["remote", "built_in"]))),
    ("backend_linked", Optional(&Flag)),
    ("backend_waiting", Optional(&Integer)),
    ("trade_date", Optional(&Date)),
    ("market_open", Optional(&Flag)),
    ("open_orders", Optional(&Integer)),
    ("sessions_logged_on", Optional(&Integer)),
    ("test_venue", Optional(&Flag)),
    ("clock_running", Optional(&Flag)),
    ("simulating", Optional(&Flag)),
    ("samples", Optional(&List(&SAMPLE))),
    ("gateway", Optional(&Text)),
    (
        "gateways",
        Optional(&List(&Object(&[
            ("name", Text),
            ("state", Choice(cluster::STATES)),
            ("lag", ANY_INTEGER),
            ("trade_date", Nullable(&Date)),
        ]))),
    ),
    ("cluster_alerts", Optional(&List(&Object(&[("subject", Text), ("message", Text)])))),
]);

const SAMPLE: Shape = Object(&[
    ("time", Time),
    ("messages_per_second", Integer),
    ("mean_latency_micros", Integer),
    ("max_latency_micros", Integer),
]);

pub const ALERT: Shape =
    Object(&[("kind", Choice(AlertKind::WORDS)), ("subject", ANY_TEXT), ("since", Nullable(&Time)), ("message", Text)]);

pub const SESSION: Shape = Object(&[
    ("id", Text),
    ("participant", ANY_TEXT),
    ("role", Nullable(&Choice(Role::WORDS))),
    ("fix", Text),
    ("dialect", Choice(Dialect::WORDS)),
    ("state", Choice(&["logged_on", "recovering", "logging_out", "disconnected", "disabled"])),
    ("next_in", Integer),
    ("next_out", Integer),
    ("in_per_second", Integer),
    ("out_per_second", Integer),
    ("open_orders", Integer),
    ("unsent_bytes", Integer),
    ("peer", ANY_TEXT),
    ("connected_at", Nullable(&Time)),
    ("last_disconnect", ANY_TEXT),
    ("disconnected_at", Nullable(&Time)),
    ("logon_refusal", ANY_TEXT),
    ("logon_refused_at", Nullable(&Time)),
    ("version", Text),
]);

const FIX_FIELD: Shape =
    Object(&[("tag", Integer), ("name", Text), ("value", Text), ("meaning", ANY_TEXT), ("depth", Integer)]);

/// Only a history has `who`, and operators' actions among its messages.
const MESSAGE: Shape = Object(&[
    ("time", Time),
    ("who", Optional(&Text)),
    ("direction", Choice(&["in", "out", "action"])),
    ("type", Text),
    ("text", Text),
    ("fields", List(&FIX_FIELD)),
    ("summary", Optional(&Text)),
]);

pub const MESSAGES: Shape = Object(&[("items", List(&MESSAGE)), ("older", ANY_INTEGER), ("out_of_reach", Flag)]);

pub const FIRM: Shape = Object(&[
    ("id", Text),
    ("open_orders", Integer),
    ("quote_sides", Integer),
    ("locked_out", Flag),
    ("locked_by", ANY_TEXT),
    ("locked_since", Nullable(&Time)),
    ("floor_broker", Flag),
    ("floor_market_maker", Flag),
    ("in_crowd", Flag),
    ("flex_letter", Flag),
    ("disabled", Flag),
    ("tripped_classes", List(&Text)),
    ("version", Text),
]);

/// A firm's own list leaves out `participant`.
pub const ORDER: Shape = Object(&[
    ("order_id", Integer),
    ("client_id", Text),
    ("session", Text),
    ("kind", Choice(&["order", "quote"])),
    ("series", Text),
    ("side", SIDE),
    ("price", Price),
    ("quantity", Integer),
    ("filled", Integer),
    ("time_in_force", Choice(TimeInForce::WORDS)),
    ("account", Text),
    ("account_type", ACCOUNT_TYPE),
    ("status", STATUS),
    ("place", Choice(RoutingState::WORDS)),
    ("pending_cancel", Flag),
    ("participant", Optional(&Text)),
    ("version", Text),
]);

pub const KILL_PREVIEW: Shape = Object(&[
    ("participant", Text),
    ("orders", Integer),
    ("quoted_series", Integer),
    ("lock_out", Flag),
    ("message", Optional(&Text)),
    ("classes", List(&Text)),
    ("version", Text),
]);

pub const KILLED: Shape =
    Object(&[("audit_number", Integer), ("cancelled", ANY_INTEGER), ("pending", Flag), ("message", Text), STRAGGLERS]);

pub const NOT_ALL_CANCELLED: Shape = Object(&[
    ("code", Choice(&["NOT_ALL_CANCELLED"])),
    ("message", Text),
    ("audit_number", Integer),
    ("cancelled", Integer),
    ("missed", Integer),
]);

pub const CANCELLED: Shape =
    Object(&[("audit_number", Integer), ("status", STATUS), ("pending", Flag), ("message", Text)]);

const ACTIVITY_LIMIT: Shape = Object(&[
    ("window_ms", Integer),
    ("trades", ANY_INTEGER),
    ("contracts", ANY_INTEGER),
    ("notional", ANY_INTEGER),
    ("net_contracts", ANY_INTEGER),
    ("trips", ANY_INTEGER),
]);

pub const LIMIT_IN_FORCE: Shape = Object(&[("limit", Nullable(&ACTIVITY_LIMIT)), ("version", Text)]);

const ACTIVITY_USE: Shape = Object(&[
    ("trades", Integer),
    ("contracts", Integer),
    ("notional", Integer),
    ("net_contracts", Integer),
    ("trips", Integer),
]);

pub const ACTIVITY: Shape = Object(&[
    ("participant", Text),
    ("scope", Choice(ActivityScope::WORDS)),
    ("class", ANY_TEXT),
    ("tripped", Flag),
    ("locked_out", Flag),
    ("changed_today", Flag),
    ("limit", Nullable(&ACTIVITY_LIMIT)),
    ("used", ACTIVITY_USE),
    ("version", Text),
    ("trip_version", ANY_TEXT),
]);

pub const UNDERLYING: Shape =
    Object(&[("symbol", Text), ("halted", Flag), ("classes", List(&Text)), ("version", Text)]);
pub const SERIES: Shape = Object(&[
    ("class", Text),
    ("expiry", Date),
    ("type", Choice(Right::WORDS)),
    ("strike", Price),
    ("closing_only", Flag),
]);
pub const LISTING: Shape = Object(&[("series", Text), ("listed_on", Date)]);

pub const ANNOUNCEMENT: Shape = Object(&[
    ("number", Integer),
    ("time", Time),
    ("participant", Text),
    ("id", Text),
    ("instrument", Text),
    ("flex", Flag),
    ("side", Nullable(&SIDE)),
    ("quantity", ANY_INTEGER),
    ("crossed", Integer),
    ("response_millis_left", ANY_INTEGER),
    ("certified_by", ANY_TEXT),
    ("account_type", Nullable(&ACCOUNT_TYPE)),
    ("tied_hedge", Flag),
    ("price", Nullable(&Price)),
    ("legs", List(&LEG)),
    ("style", Text),
    ("version", Text),
]);

pub const CROSS: Shape = Object(&[
    ("number", Integer),
    ("time", Time),
    ("participant", Text),
    ("id", Text),
    ("kind", Choice(&["QOO", "FOO"])),
    ("instrument", Text),
    ("side", SIDE),
    ("quantity", Integer),
    ("price", Price),
    ("average_price", Price),
    ("status", STATUS),
    ("tied_hedge", Flag),
    ("cabinet", Flag),
    ("held", Flag),
    ("announcement", ANY_INTEGER),
    ("allocation", Nullable(&List(&Object(&[("participant", Text), ("quantity", Integer), ("absent", Flag)])))),
    ("recorded_by", ANY_TEXT),
    ("allocation_id", ANY_TEXT),
    ("legs", List(&LEG)),
    ("filled", Integer),
    ("busted", Integer),
    ("adjusted", Flag),
    ("version", Text),
]);

const LEG: Shape = Object(&[("series", Text), ("side", SIDE), ("ratio", Integer), ("price", Price)]);

const SHARE: Shape = Object(&[
    ("side", SIDE),
    ("participant", Text),
    ("quantity", Integer),
    ("order_id", Integer),
    ("client_id", ANY_TEXT),
    ("account", ANY_TEXT),
    ("account_type", ACCOUNT_TYPE),
    ("position_effect", Nullable(&Choice(PositionEffect::WORDS))),
    ("give_up", ANY_TEXT),
    ("cmta", ANY_TEXT),
    ("sub_account", ANY_TEXT),
    ("report_id", Text),
]);

/// Only an adjustment has a former price.
const CORRECTION: Shape = Object(&[
    ("time", Time),
    ("operator", Text),
    ("action", Choice(&["bust", "adjust"])),
    ("former_price", Nullable(&Price)),
    ("reason", Text),
]);

pub const TRADE: Shape = Object(&[
    ("id", Integer),
    ("date", Date),
    ("time", Time),
    ("kind", Choice(TradeKind::WORDS)),
    ("instrument", Text),
    ("price", Price),
    ("quantity", Integer),
    ("status", Choice(trades::STATUSES)),
    ("cross", ANY_INTEGER),
    ("cross_id", ANY_TEXT),
    ("legs", List(&LEG)),
    ("shares", List(&SHARE)),
    ("corrections", List(&CORRECTION)),
    ("version", Text),
]);

pub const MATCH: Shape = Object(&[
    ("kind", Choice(search::KINDS)),
    ("number", Integer),
    ("id", ANY_TEXT),
    ("participant", ANY_TEXT),
    ("session", ANY_TEXT),
    ("side", Nullable(&SIDE)),
    ("quantity", Integer),
    ("filled", ANY_INTEGER),
    ("price", Price),
    ("status", Text),
    ("instrument", Text),
    ("is_quote", Flag),
    ("busted", ANY_INTEGER),
    ("version", Text),
]);

/// Of an order that closed on an earlier day, only the names are known.
const CLOSED_MATCH: Shape = Object(&[
    ("kind", Choice(&["order"])),
    ("number", Integer),
    ("id", ANY_TEXT),
    ("participant", ANY_TEXT),
    ("session", Text),
    ("status", Choice(&["closed"])),
]);

pub const EARLIER_MATCHES: Shape =
    Object(&[("items", List(&Shape::Either(&MATCH, &CLOSED_MATCH))), ("older", ANY_INTEGER), ("out_of_reach", Flag)]);

pub const VIOLATION_PREVIEW: Shape = Object(&[
    ("occurrence", Integer),
    ("sanction", SANCTION),
    ("fine_dollars", ANY_INTEGER),
    ("version", Text),
    ("on_that_date", Integer),
]);

/// Only one that has just been recorded has a `message`.
pub const VIOLATION: Shape = Object(&[
    ("date", Date),
    ("participant", Text),
    ("kind", Choice(ViolationKind::WORDS)),
    ("occurrence", Integer),
    ("sanction", SANCTION),
    ("fine_dollars", ANY_INTEGER),
    ("note", Text),
    ("recorded_by", Text),
    ("pending", Optional(&Flag)),
    STRAGGLERS,
    ("message", Optional(&Text)),
    ("number", Integer),
    ("voided_by", ANY_TEXT),
    ("void_reason", ANY_TEXT),
]);

pub const POSITION: Shape = Object(&[
    ("participant", Text),
    ("account", Text),
    ("market_maker", Flag),
    ("series", Text),
    ("flex", Flag),
    ("opening", Integer),
    ("today", Integer),
    ("net", Integer),
    ("account_type", Nullable(&ACCOUNT_TYPE)),
]);

pub const EXPOSURE: Shape = Object(&[
    ("participant", Text),
    ("account", Text),
    ("market_maker", Flag),
    ("underlying", Text),
    ("side", Choice(MarketSide::WORDS)),
    ("limit", Integer),
    ("toward_limit", Integer),
    ("total", Integer),
    ("over_limit", Flag),
    ("must_report", Flag),
    ("accounts", List(&Text)),
    ("account_type", Nullable(&ACCOUNT_TYPE)),
]);

pub const AUDIT_ENTRY: Shape = Object(&[
    ("number", Integer),
    ("time", Time),
    ("operator", Text),
    ("action", Text),
    ("details", Shape::Details),
    ("message", Text),
    ("summary", Text),
    ("unconfirmed", Flag),
]);
