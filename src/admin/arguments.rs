//! The arguments of the routes that take several.

use super::{
    field::{Field, Kind, optional, required},
    trades,
};
use crate::market::{ActivityScope, KillScope, Right, TradeKind, ViolationKind};

pub const PAGING: &[Field] = &[
    optional("limit", Kind::Number, "Items in a page, up to 1000; 100 by default"),
    optional("after", Kind::Number, "The `next` of the page before"),
    optional("search", Kind::Text, "Only items that contain each of these words, in any case"),
];

pub const IF_VERSION: &[Field] =
    &[optional("if_version", Kind::Text, "Refuse it unless this is still the version that its list or preview gives")];

pub const KILL: &[Field] = &[
    optional("scope", Kind::Choice(KillScope::WORDS), "What to cancel; all by default"),
    optional("underlying", Kind::Text, "Only in classes on this underlying"),
    optional("class", Kind::Text, "Only in this class"),
    optional("account_type", Kind::Text, "Only of this account type, as in Rule80A(47)"),
    optional("lock_out", Kind::Flag, "Cancel everything, and refuse new orders until an unlock"),
];

pub const NUMBERS: &[Field] = &[
    optional("next_in", Kind::Number, "The number that the client's next message must have"),
    optional("next_out", Kind::Number, "The number of the venue's next message"),
];

pub const LISTING: &[Field] = &[
    required("class", Kind::Text, "The option class"),
    required("expiry", Kind::Text, "As YYYY-MM-DD"),
    required("strike", Kind::Text, "In dollars, as a string"),
    optional(
        "short_term",
        Kind::Flag,
        "Whether it is a weekly, and held to their strike intervals. By default its expiry says",
    ),
];

pub const CLASS_ADJUSTMENT: &[Field] = &[
    optional("date", Kind::Text, "The ex-date, as YYYY-MM-DD; the next trade date by default"),
    optional("new_symbol", Kind::Text, "The class that it becomes, which the classes file must have"),
    optional("strike_divisor", Kind::Text, "What each strike is divided by, as a string, such as 2 or 1.5"),
    optional("contract_factor", Kind::Number, "How many contracts each one becomes"),
    optional("preview", Kind::Flag, "Show what it would do, and change nothing"),
];

pub const VIOLATION: &[Field] = &[
    required("participant", Kind::Text, "The Participant ID"),
    required("kind", Kind::Choice(ViolationKind::WORDS), "Which rule was broken"),
    optional("date", Kind::Text, "As YYYY-MM-DD; the trade date by default"),
    optional("note", Kind::Text, "What happened"),
];

pub const TRADES: &[Field] = &[
    optional("date", Kind::Text, "Only of this trade date, as YYYY-MM-DD"),
    optional("participant", Kind::Text, "Only those of which this firm holds a share"),
    optional("class", Kind::Text, "Only in this class"),
    optional("expiry", Kind::Text, "Only in series with this expiry, as YYYY-MM-DD"),
    optional("strike", Kind::Text, "Only in series with this strike"),
    optional("type", Kind::Choice(Right::WORDS), "Only in puts, or only in calls"),
    optional("order_id", Kind::Number, "Only of the order with this OrderID"),
    optional("client_id", Kind::Text, "Only of orders with this ClOrdID"),
    optional("cross_number", Kind::Number, "Only of the cross with this number"),
    optional("cross_id", Kind::Text, "Only of crosses with this CrossID"),
    optional("order", Kind::Text, "Only of orders that have this as either OrderID or ClOrdID"),
    optional("cross", Kind::Text, "Only of crosses that have this as either number or CrossID"),
    optional("kind", Kind::Choice(TradeKind::WORDS), "Only of this kind"),
    optional("status", Kind::Choice(trades::STATUSES), "Only those that stand, or only those that are busted"),
];

pub const REASON: Field = required("reason", Kind::Text, "Why, for the audit log");

pub const ADJUSTMENT: &[Field] = &[
    required("price", Kind::Text, "The new price in dollars, as a string; with legs, the net price"),
    optional("leg_prices", Kind::Texts, "The new price of each leg, in the trade's order"),
    REASON,
];

pub const ACTIVITY_SCOPE: Field =
    required("scope", Kind::Choice(ActivityScope::WORDS), "Whether it counts each class apart, or the whole firm");

pub const ACTIVITY_LIMIT: &[Field] = &[
    ACTIVITY_SCOPE,
    optional("window_ms", Kind::Number, "The length of the rolling window"),
    optional("trades", Kind::Number, "The number of fills that trips it"),
    optional("contracts", Kind::Number, "The number of contracts that trips it"),
    optional("notional", Kind::Number, "The premium that trips it, in dollars"),
    optional("net_contracts", Kind::Number, "For a class: calls bought and puts sold, less the reverse"),
    optional("trips", Kind::Number, "For the firm: the number of class trips that trips it"),
    optional("unlimited", Kind::Flag, "Have no limit, in place of the figures"),
];

pub const SERIES: &[Field] = &[
    required("class", Kind::Text, "The option class"),
    required("expiry", Kind::Text, "As YYYY-MM-DD"),
    required("type", Kind::Choice(Right::WORDS), "Put or call"),
    required("strike", Kind::Text, "In dollars"),
];

pub const BEFORE: Field = optional("before", Kind::Number, "The `older` of an earlier answer, to read further back");

pub const HISTORY: &[Field] = &[
    optional("order", Kind::Text, "The OrderID of an order or of a side of a quote"),
    optional("cross", Kind::Text, "The number of a cross of this trade date or the one before"),
    optional("trade", Kind::Text, "The ID of a trade of this trade date or the one before"),
    optional("id", Kind::Text, "Any ID: gives every message that bears it, in any session"),
    BEFORE,
];
