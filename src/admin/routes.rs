//! Every route of the API. The router, the OpenAPI document and `outcry moc` are all made from this table.

use super::{
    actions, activity, adjustments, alerts,
    arguments::{
        ACTIVITY_LIMIT, ACTIVITY_SCOPE, ADJUSTMENT, BEFORE, CLASS_ADJUSTMENT, HISTORY, IF_VERSION, KILL, LISTING,
        NUMBERS, PAGING, REASON, SERIES, TRADES, VIOLATION,
    },
    audit_log, away,
    call::Call,
    cancels, depth,
    field::{Field, Kind, optional, required},
    firms, floor, health, history, market, orders,
    problem::Answer,
    reload,
    replies::{self, Shape},
    search, search_journal, sessions,
    test_controls::TEST_ROUTES,
    trades, violations,
};
use crate::{
    Config,
    config::file::OperatorRole::{self, Moc, Official, Viewer},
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
    pub(super) takes_version: bool,
    own_fields: &'static [Field],
    /// For a list, of one item.
    pub(super) reply: &'static Shape,
    pub(super) handler: fn(&Call) -> Answer,
}

impl Route {
    pub fn fields(&self) -> impl Iterator<Item = &'static Field> {
        let paging = if self.is_list { PAGING } else { &[] };
        self.own_fields.iter().chain(paging).chain(if self.takes_version { IF_VERSION } else { &[] })
    }

    /// The name of the one variable in its path.
    pub fn parameter(&self) -> Option<&'static str> {
        Some(self.path.split_once('{')?.1.split_once('}')?.0)
    }

    pub(super) const fn with(self, own_fields: &'static [Field]) -> Self {
        Self { own_fields, ..self }
    }

    const fn versioned(self) -> Self {
        Self { takes_version: true, ..self }
    }

    pub(super) const fn giving(self, reply: &'static Shape) -> Self {
        Self { reply, ..self }
    }
}

type Text = &'static str;

pub(super) const fn change(
    command: Text,
    (method, path): (Text, Text),
    role: OperatorRole,
    handler: fn(&Call) -> Answer,
    summary: Text,
) -> Route {
    Route {
        command,
        method,
        path,
        summary,
        role,
        success: 200,
        is_list: false,
        takes_version: false,
        own_fields: &[],
        reply: &replies::DONE,
        handler,
    }
}

const fn query(command: Text, path: Text, handler: fn(&Call) -> Answer, summary: Text) -> Route {
    change(command, ("GET", path), Viewer, handler, summary)
}

const fn list(command: Text, path: Text, handler: fn(&Call) -> Answer, summary: Text) -> Route {
    Route { is_list: true, ..query(command, path, handler, summary) }
}

/// With those that only a test venue has.
pub fn all() -> impl Iterator<Item = &'static Route> {
    ROUTES.iter().chain(TEST_ROUTES)
}

pub(super) fn of(config: &Config) -> impl Iterator<Item = &'static Route> + use<> {
    ROUTES.iter().chain(if config.test.is_some() { TEST_ROUTES } else { &[] })
}

static ROUTES: &[Route] = &[
    query("status", "/status", health::status, "The health of the gateway, its backend and its journal")
        .giving(&replies::HEALTH),
    list("alerts", "/alerts", alerts::list, "What needs an operator's attention now").giving(&replies::ALERT),
    list("find", "/search", search::find, "Orders, crosses and trades that have an ID").giving(&replies::MATCH).with(
        &[required(
            "id",
            Kind::Text,
            "An OrderID, ClOrdID, CrossID, QuoteReqID, AllocID, TrdMatchID, TradeReportID or a fill's ExecID",
        )],
    ),
    query("find-earlier", "/search/journal", search_journal::find, "Orders that have had an ID, read from the journal")
        .giving(&replies::EARLIER_MATCHES)
        .with(&[required("id", Kind::Text, "An OrderID, or a ClOrdID of any day"), BEFORE]),
    query(
        "history",
        "/history",
        history::history,
        "The messages and actions behind an order, cross or trade, newest first",
    )
    .giving(&replies::MESSAGES)
    .with(HISTORY),
    list("sessions", "/sessions", sessions::list, "Sessions, with their state, numbers and rates")
        .giving(&replies::SESSION),
    query("messages", "/sessions/{id}/messages", sessions::messages, "A session's latest messages, with field names")
        .giving(&replies::MESSAGES)
        .with(&[BEFORE]),
    change("disconnect", ("POST", "/sessions/{id}/disconnect"), Moc, actions::disconnect, "Log a session out")
        .versioned(),
    change(
        "set-numbers",
        ("PUT", "/sessions/{id}/sequence-numbers"),
        Moc,
        actions::set_numbers,
        "Set a disconnected session's numbers",
    )
    .versioned()
    .with(NUMBERS),
    list("participants", "/participants", firms::list, "Firms, with their lock-outs, letters and open orders")
        .giving(&replies::FIRM),
    list("orders", "/participants/{id}/orders", orders::of_firm, "A firm's open orders and quote sides, oldest first")
        .giving(&replies::ORDER),
    query("preview-kill", "/participants/{id}/kill", cancels::preview_kill, "What a kill switch would cancel now")
        .giving(&replies::KILL_PREVIEW)
        .with(KILL),
    change("kill", ("POST", "/participants/{id}/kill"), Moc, cancels::kill, "Pull a firm's kill switch")
        .versioned()
        .giving(&replies::KILLED)
        .with(KILL),
    change("unlock", ("POST", "/participants/{id}/unlock"), Moc, actions::unlock, "Lift a lock-out")
        .versioned()
        .giving(&replies::DONE_IN_VENUE)
        .with(&[required("requested_by", Kind::Text, "Who at the firm asked")]),
    change(
        "crowd",
        ("PUT", "/participants/{id}/crowd"),
        Official,
        actions::crowd,
        "Say whether a floor market maker is in the crowd",
    )
    .versioned()
    .giving(&replies::DONE_IN_VENUE)
    .with(&[required("present", Kind::Flag, "Whether it is")]),
    change(
        "flex-letter",
        ("PUT", "/participants/{id}/flex-letter"),
        Moc,
        actions::letter,
        "File or revoke a firm's FLEX letter",
    )
    .versioned()
    .giving(&replies::DONE_IN_VENUE)
    .with(&[required("on_file", Kind::Flag, "Whether it is in force")]),
    change(
        "cancel-order",
        ("POST", "/orders/{id}/cancel"),
        Moc,
        cancels::cancel_order,
        "Cancel one order, by its OrderID",
    )
    .versioned()
    .giving(&replies::CANCELLED),
    list("book", "/book", orders::in_series, "A series' resting orders and quotes, in priority order")
        .giving(&replies::ORDER)
        .with(SERIES),
    query("depth", "/depth", depth::of_series, "A series' book by price, with its away market")
        .giving(&depth::DEPTH)
        .with(SERIES),
    list("activity", "/activity", activity::list, "Activity limits, with their use and trips")
        .giving(&replies::ACTIVITY)
        .with(&[optional("participant", Kind::Text, "Only this firm's")]),
    query(
        "preview-limit",
        "/participants/{id}/activity-limit",
        activity::in_force,
        "The activity limit that a new one would replace",
    )
    .giving(&replies::LIMIT_IN_FORCE)
    .with(&[ACTIVITY_SCOPE]),
    change(
        "activity-limit",
        ("PUT", "/participants/{id}/activity-limit"),
        Moc,
        actions::set_activity_limit,
        "Replace an activity limit until the day ends",
    )
    .versioned()
    .with(ACTIVITY_LIMIT),
    change(
        "reset-activity",
        ("POST", "/participants/{id}/reset-activity"),
        Moc,
        actions::reset_activity,
        "End a firm's class trips, and clear their counts",
    )
    .versioned()
    .with(&[optional("class", Kind::Text, "Only in this class")]),
    list("underlyings", "/underlyings", market::underlyings, "Underlyings, with their classes and halts")
        .giving(&replies::UNDERLYING),
    change("halt", ("PUT", "/underlyings/{symbol}/halt"), Official, actions::halt, "Halt or resume an underlying")
        .versioned()
        .giving(&replies::DONE_IN_VENUE)
        .with(&[required("halted", Kind::Flag, "Whether it is halted")]),
    list("series", "/series", market::series, "The series that are listed in a class")
        .giving(&replies::SERIES)
        .with(&[required("class", Kind::Text, "The option class")]),
    Route {
        success: 201,
        ..change("list-series", ("POST", "/series"), Moc, actions::list, "List a put and a call")
            .giving(&replies::DONE_IN_VENUE)
            .with(LISTING)
    },
    list("listings", "/listings", market::listings, "The series that operators have listed").giving(&replies::LISTING),
    change(
        "adjust-class",
        ("POST", "/classes/{class}/adjustment"),
        Moc,
        adjustments::schedule,
        "Adjust a class for a split or a change of symbol, between two trade dates",
    )
    .versioned()
    .giving(&adjustments::ADJUSTED)
    .with(CLASS_ADJUSTMENT),
    change(
        "withdraw-adjustment",
        ("POST", "/classes/{class}/withdraw-adjustment"),
        Moc,
        adjustments::withdraw,
        "Call off an adjustment before its date",
    )
    .versioned(),
    list("adjustments", "/adjustments", adjustments::list, "Adjustments that are waiting, or were made lately")
        .giving(&adjustments::CLASS_ADJUSTMENT),
    list("away-market", "/away-market", away::list, "The best prices on other exchanges")
        .giving(&away::AWAY_MARKET)
        .with(&[optional("class", Kind::Text, "Only in this class")]),
    list("announcements", "/announcements", floor::announcements, "Today's announcements, newest first")
        .giving(&replies::ANNOUNCEMENT),
    change(
        "certify",
        ("POST", "/announcements/{number}/certify"),
        Official,
        actions::certify,
        "Certify an announcement",
    )
    .versioned(),
    list("crosses", "/crosses", floor::crosses, "Today's crosses with their allocations, newest first")
        .giving(&replies::CROSS),
    change(
        "record-allocation",
        ("POST", "/crosses/{number}/record-allocation"),
        Official,
        actions::record_allocation,
        "Record a cross's allocation",
    )
    .versioned(),
    change(
        "reopen-allocation",
        ("POST", "/crosses/{number}/reopen-allocation"),
        Official,
        actions::reopen_allocation,
        "Let the broker change a recorded allocation",
    )
    .versioned(),
    list("trades", "/trades", trades::list, "Trades of this trade date and the one before, newest first")
        .giving(&replies::TRADE)
        .with(TRADES),
    query("trade", "/trades/{id}", trades::one, "One trade, with its shares").giving(&replies::TRADE),
    change("bust", ("POST", "/trades/{id}/bust"), Official, actions::bust, "Bust a trade").versioned().with(&[REASON]),
    change("adjust", ("POST", "/trades/{id}/adjust"), Official, actions::adjust, "Change a trade's price")
        .versioned()
        .with(ADJUSTMENT),
    list("violations", "/violations", violations::list, "Minor rule violations, newest first")
        .with(&[optional("include_voided", Kind::Flag, "List those that were voided too")])
        .giving(&replies::VIOLATION),
    Route {
        success: 201,
        ..change("violation", ("POST", "/violations"), Official, violations::record, "Record a violation")
            .versioned()
            .giving(&replies::VIOLATION)
            .with(VIOLATION)
    },
    query("preview-violation", "/violations/preview", violations::preview, "The sanction that a violation would have")
        .giving(&replies::VIOLATION_PREVIEW)
        .with(VIOLATION),
    change("void-violation", ("POST", "/violations/{number}/void"), Official, violations::void, "Void a violation")
        .giving(&replies::DONE_IN_VENUE)
        .with(&[REASON]),
    list("positions", "/positions", market::positions, "Net positions by account")
        .giving(&replies::POSITION)
        .with(&[optional("participant", Kind::Text, "Only this firm's")]),
    list("position-report", "/position-report", market::breaches, "Accounts that are over a limit or must be reported")
        .giving(&replies::EXPOSURE),
    list("audit", "/audit", audit_log::list, "Operators' actions, newest first")
        .giving(&replies::AUDIT_ENTRY)
        .with(&[optional("action", Kind::Text, "Only this kind, such as kill or activity_trip")]),
    change(
        "trade-date",
        ("PUT", "/trade-date"),
        Moc,
        actions::trade_date,
        "Go back from a trade date on which nothing traded, or to the one that a stepped clock gives",
    )
    .with(&[required("date", Kind::Text, "As YYYY-MM-DD")]),
    change("reload", ("POST", "/reload"), Moc, reload::reload, "Read the configuration and certificates again")
        .giving(&replies::RELOADED)
        .with(&[
            optional("confirm", Kind::Flag, "Cancel the orders and quotes in series that it takes away"),
            optional("if_version", Kind::Text, "Confirm only the series of the refusal that had this version"),
        ]),
];
