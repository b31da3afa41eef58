//! Every route of the API. The router, the OpenAPI document and `outcry moc` are all made from this table.

use super::{
    actions, activity, audit_log,
    call::Call,
    cancels,
    field::{Field, Kind, optional, required},
    firms, floor, health, market, orders,
    problem::Answer,
    sessions, trades,
};
use crate::{
    config::file::OperatorRole::{self, Moc, Official, Viewer},
    market::{ActivityScope, KillScope, Right, TradeKind, ViolationKind},
};

pub const PREFIX: &str = "/api/v1";

pub struct Route {
    /// Its name under `outcry moc`.
    pub command: &'static str,
    pub method: &'static str,
    pub path: &'static str,
    pub summary: &'static str,
    /// The least role that may use it.
    pub role: OperatorRole,
    pub success: u16,
    pub is_list: bool,
    own_fields: &'static [Field],
    pub(super) handler: fn(&Call) -> Answer,
}

impl Route {
    pub fn fields(&self) -> impl Iterator<Item = &'static Field> {
        self.own_fields.iter().chain(if self.is_list { PAGING } else { &[] })
    }

    /// The name of the one variable in its path.
    pub fn parameter(&self) -> Option<&'static str> {
        Some(self.path.split_once('{')?.1.split_once('}')?.0)
    }

    const fn with(self, own_fields: &'static [Field]) -> Self {
        Self { own_fields, ..self }
    }
}

type Text = &'static str;

const fn change(
    command: Text,
    (method, path): (Text, Text),
    role: OperatorRole,
    handler: fn(&Call) -> Answer,
    summary: Text,
) -> Route {
    Route { command, method, path, summary, role, success: 200, is_list: false, own_fields: &[], handler }
}

const fn query(command: Text, path: Text, handler: fn(&Call) -> Answer, summary: Text) -> Route {
    change(command, ("GET", path), Viewer, handler, summary)
}

const fn list(command: Text, path: Text, handler: fn(&Call) -> Answer, summary: Text) -> Route {
    Route { is_list: true, ..query(command, path, handler, summary) }
}

const PAGING: &[Field] = &[
    optional("limit", Kind::Number, "Items in a page, up to 1000; 100 by default"),
    optional("after", Kind::Number, "The `next` of the page before"),
    optional("search", Kind::Text, "Only items that contain each of these words, in any case"),
];

const KILL: &[Field] = &[
    optional("scope", Kind::Choice(KillScope::WORDS), "What to cancel; all by default"),
    optional("underlying", Kind::Text, "Only in classes on this underlying"),
    optional("class", Kind::Text, "Only in this class"),
    optional("account_type", Kind::Text, "Only of this account type, as in Rule80A(47)"),
    optional("lock_out", Kind::Flag, "Cancel everything, and refuse new orders until an unlock"),
];

const NUMBERS: &[Field] = &[
    optional("next_in", Kind::Number, "The number that the client's next message must have"),
    optional("next_out", Kind::Number, "The number of the venue's next message"),
];

const LISTING: &[Field] = &[
    required("class", Kind::Text, "The option class"),
    required("expiry", Kind::Text, "As YYYY-MM-DD"),
    required("strike", Kind::Text, "In dollars, as a string"),
    optional("short_term", Kind::Flag, "Hold it to the weekly strike intervals"),
];

const VIOLATION: &[Field] = &[
    required("participant", Kind::Text, "The Participant ID"),
    required("kind", Kind::Choice(ViolationKind::WORDS), "Which rule was broken"),
    optional("date", Kind::Text, "As YYYY-MM-DD; the trade date by default"),
    optional("note", Kind::Text, "What happened"),
];

const TRADES: &[Field] = &[
    optional("date", Kind::Text, "Only of this trade date, as YYYY-MM-DD"),
    optional("participant", Kind::Text, "Only those of which this firm holds a share"),
    optional("class", Kind::Text, "Only in this class"),
    optional("order", Kind::Text, "Only of the order with this OrderID or ClOrdID"),
    optional("cross", Kind::Text, "Only of the cross with this number or CrossID"),
    optional("kind", Kind::Choice(TradeKind::WORDS), "Only of this kind"),
    optional("status", Kind::Choice(trades::STATUSES), "Only those that stand, or only those that are busted"),
];

const REASON: Field = required("reason", Kind::Text, "Why, for the audit log");

const ADJUSTMENT: &[Field] = &[
    required("price", Kind::Text, "The new price in dollars, as a string; with legs, the net price"),
    optional("leg_prices", Kind::Texts, "The new price of each leg, in the trade's order"),
    REASON,
];

const ACTIVITY_LIMIT: &[Field] = &[
    required("scope", Kind::Choice(ActivityScope::WORDS), "Whether it counts each class apart, or the whole firm"),
    optional("window_ms", Kind::Number, "The length of the rolling window"),
    optional("trades", Kind::Number, "The number of fills that trips it"),
    optional("contracts", Kind::Number, "The number of contracts that trips it"),
    optional("notional", Kind::Number, "The premium that trips it, in dollars"),
    optional("net_contracts", Kind::Number, "For a class: calls bought and puts sold, less the reverse"),
    optional("trips", Kind::Number, "For the firm: the number of class trips that trips it"),
    optional("unlimited", Kind::Flag, "Have no limit, in place of the figures"),
];

const SERIES: &[Field] = &[
    required("class", Kind::Text, "The option class"),
    required("expiry", Kind::Text, "As YYYY-MM-DD"),
    required("type", Kind::Choice(Right::WORDS), "Put or call"),
    required("strike", Kind::Text, "In dollars"),
];

pub static ROUTES: &[Route] = &[
    query("status", "/status", health::status, "The health of the gateway, its backend and its journal"),
    list("sessions", "/sessions", sessions::list, "Sessions, with their state, numbers and rates"),
    query("messages", "/sessions/{id}/messages", sessions::messages, "A session's latest messages, with field names"),
    change("disconnect", ("POST", "/sessions/{id}/disconnect"), Moc, actions::disconnect, "Log a session out"),
    change(
        "set-numbers",
        ("PUT", "/sessions/{id}/sequence-numbers"),
        Moc,
        actions::set_numbers,
        "Set a disconnected session's numbers",
    )
    .with(NUMBERS),
    list("participants", "/participants", firms::list, "Firms, with their lock-outs, letters and open orders"),
    list("orders", "/participants/{id}/orders", orders::of_firm, "A firm's open orders and quote sides, oldest first"),
    query("preview-kill", "/participants/{id}/kill", cancels::preview_kill, "What a kill switch would cancel now")
        .with(KILL),
    change("kill", ("POST", "/participants/{id}/kill"), Moc, cancels::kill, "Pull a firm's kill switch").with(KILL),
    change("unlock", ("POST", "/participants/{id}/unlock"), Moc, actions::unlock, "Lift a lock-out").with(&[required(
        "requested_by",
        Kind::Text,
        "Who at the firm asked",
    )]),
    change(
        "crowd",
        ("PUT", "/participants/{id}/crowd"),
        Official,
        actions::crowd,
        "Say whether a floor market maker is in the crowd",
    )
    .with(&[required("present", Kind::Flag, "Whether it is")]),
    change(
        "flex-letter",
        ("PUT", "/participants/{id}/flex-letter"),
        Moc,
        actions::letter,
        "File or revoke a firm's FLEX letter",
    )
    .with(&[required("on_file", Kind::Flag, "Whether it is in force")]),
    change(
        "cancel-order",
        ("POST", "/orders/{id}/cancel"),
        Moc,
        cancels::cancel_order,
        "Cancel one order, by its OrderID",
    ),
    list("book", "/book", orders::in_series, "A series' resting orders and quotes, in priority order").with(SERIES),
    list("activity", "/activity", activity::list, "Activity limits, with their use and trips").with(&[optional(
        "participant",
        Kind::Text,
        "Only this firm's",
    )]),
    change(
        "activity-limit",
        ("PUT", "/participants/{id}/activity-limit"),
        Moc,
        actions::set_activity_limit,
        "Replace an activity limit until the day ends",
    )
    .with(ACTIVITY_LIMIT),
    change(
        "reset-activity",
        ("POST", "/participants/{id}/reset-activity"),
        Moc,
        actions::reset_activity,
        "End a firm's class trips, and clear their counts",
    )
    .with(&[optional("class", Kind::Text, "Only in this class")]),
    list("underlyings", "/underlyings", market::underlyings, "Underlyings, with their classes and halts"),
    change("halt", ("PUT", "/underlyings/{symbol}/halt"), Official, actions::halt, "Halt or resume an underlying")
        .with(&[required("halted", Kind::Flag, "Whether it is halted")]),
    list("series", "/series", market::series, "The series that are listed in a class").with(&[required(
        "class",
        Kind::Text,
        "The option class",
    )]),
    Route {
        success: 201,
        ..change("list-series", ("POST", "/series"), Moc, actions::list, "List a put and a call").with(LISTING)
    },
    list("listings", "/listings", market::listings, "The series that operators have listed"),
    list("announcements", "/announcements", floor::announcements, "Today's announcements, newest first"),
    change(
        "certify",
        ("POST", "/announcements/{number}/certify"),
        Official,
        actions::certify,
        "Certify an announcement",
    ),
    list("crosses", "/crosses", floor::crosses, "Today's crosses with their allocations, newest first"),
    change(
        "record-allocation",
        ("POST", "/crosses/{number}/record-allocation"),
        Official,
        actions::record_allocation,
        "Record a cross's allocation",
    ),
    change(
        "reopen-allocation",
        ("POST", "/crosses/{number}/reopen-allocation"),
        Official,
        actions::reopen_allocation,
        "Let the broker change a recorded allocation",
    ),
    list("trades", "/trades", trades::list, "Trades of this trade date and the one before, newest first").with(TRADES),
    query("trade", "/trades/{id}", trades::one, "One trade, with its shares"),
    change("bust", ("POST", "/trades/{id}/bust"), Official, actions::bust, "Bust a trade").with(&[REASON]),
    change("adjust", ("POST", "/trades/{id}/adjust"), Official, actions::adjust, "Change a trade's price")
        .with(ADJUSTMENT),
    list("violations", "/violations", floor::violations, "Minor rule violations, newest first"),
    Route {
        success: 201,
        ..change("violation", ("POST", "/violations"), Official, actions::violation, "Record a violation")
            .with(VIOLATION)
    },
    list("positions", "/positions", market::positions, "Net positions by account").with(&[optional(
        "participant",
        Kind::Text,
        "Only this firm's",
    )]),
    list("position-report", "/position-report", market::breaches, "Accounts that are over a limit or must be reported"),
    list("audit", "/audit", audit_log::list, "Operators' actions, newest first"),
    change(
        "trade-date",
        ("PUT", "/trade-date"),
        Moc,
        actions::trade_date,
        "Go back from a trade date on which nothing traded",
    )
    .with(&[required("date", Kind::Text, "As YYYY-MM-DD")]),
    change("reload", ("POST", "/reload"), Moc, actions::reload, "Read the configuration and certificates again"),
];
