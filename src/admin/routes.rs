//! Every route of the API. The router, the OpenAPI document and `outcry moc` are all made from this table.

use super::{
    actions,
    call::{Answer, Call},
    firms, floor, health, market, sessions,
};
use crate::{
    config::file::OperatorRole::{self, Moc, Official, Viewer},
    market::{KillScope, ViolationKind},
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

pub struct Field {
    pub name: &'static str,
    pub kind: Kind,
    pub required: bool,
    pub help: &'static str,
}

#[derive(Clone, Copy)]
pub enum Kind {
    Text,
    Flag,
    Number,
    Choice(&'static [&'static str]),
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

const fn optional(name: Text, kind: Kind, help: Text) -> Field {
    Field { name, kind, required: false, help }
}

const fn required(name: Text, kind: Kind, help: Text) -> Field {
    Field { name, kind, required: true, help }
}

const PAGING: &[Field] = &[
    optional("limit", Kind::Number, "Items in a page, up to 1000; 100 by default"),
    optional("after", Kind::Number, "The `next` of the page before"),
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
    list("orders", "/participants/{id}/orders", firms::orders, "A firm's open orders and quote sides, oldest first"),
    query("preview-kill", "/participants/{id}/kill", firms::preview_kill, "What a kill switch would cancel now")
        .with(KILL),
    change("kill", ("POST", "/participants/{id}/kill"), Moc, actions::kill, "Pull a firm's kill switch").with(KILL),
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
        actions::record,
        "Record a cross's allocation",
    ),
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
    list("audit", "/audit", actions::audit, "Operators' actions, newest first"),
    change("reload", ("POST", "/reload"), Moc, actions::reload, "Read the configuration and certificates again"),
];
