//! The audit trail as JSON Lines, CSV or raw FIX.

use std::{
    io::{self, BufWriter, Write},
    ops::ControlFlow,
};

use anyhow::Result;
use clap::{Args, ValueEnum};
use foldhash::HashSet;
use serde_json::{Map, Value};

use crate::{
    engine::{
        audit::{AuditReader, Item, What},
        session_record::Identity,
    },
    fix::{self, Index, Message, tag},
    journal::{Archive, Position},
    market::{Action, Escaped, Firm, SessionId, Text, Time},
};

const COLUMNS: [&str; 10] =
    ["time", "event", "session", "participant", "operator", "type", "number", "client_id", "order_id", "text"];

#[derive(Args)]
pub struct Export {
    #[arg(long, value_enum, default_value = "jsonl")]
    format: Format,
    /// Only this firm's sessions, and operators' actions on it
    #[arg(long, visible_alias = "firm")]
    participant: Option<Firm>,
    /// Only this CompID
    #[arg(long)]
    session: Option<String>,
    /// Only this ClOrdID, CrossID or OrderID, through its replaces and its cancel
    #[arg(long)]
    order: Option<String>,
    /// From this time on, such as 2027-01-15T14:30:00Z
    #[arg(long)]
    from: Option<Time>,
    /// Before this time
    #[arg(long)]
    to: Option<Time>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Format {
    #[value(alias = "json")]
    Jsonl,
    Csv,
    /// Messages alone, byte for byte, with a newline after each
    Fix,
}

/// The IDs by which one order has been known. Clients choose theirs, so each counts only within its session.
#[derive(Default)]
struct Aliases {
    client_ids: HashSet<(SessionId, Text)>,
    order_ids: HashSet<Text>,
}

impl Aliases {
    /// Whether a message is about the order. If so, its IDs are noted.
    fn learn(&mut self, wanted: &str, session: SessionId, message: &Message) -> bool {
        let is_client_id = |tag| [tag::CL_ORD_ID, tag::ORIG_CL_ORD_ID, tag::CROSS_ID].contains(&tag);
        let client_ids = message
            .fields()
            .iter()
            .filter(|field| is_client_id(field.tag))
            .map(|&field| (session, Text::new(message.value(field))));
        let order_id = message.get(tag::ORDER_ID).filter(|&id| id != b"NONE").map(Text::new);
        let is_about = client_ids.clone().any(|id| *id.1 == *wanted.as_bytes() || self.client_ids.contains(&id))
            || order_id.as_ref().is_some_and(|id| **id == *wanted.as_bytes() || self.order_ids.contains(id));
        if is_about {
            self.client_ids.extend(client_ids);
            self.order_ids.extend(order_id);
        }
        is_about
    }
}

impl Export {
    pub fn run(self, archive: &dyn Archive) -> Result<()> {
        let ((mut trail, first), mut aliases, mut index) =
            (AuditReader::open(archive)?, Aliases::default(), Index::default());
        // A request comes before the report that ties it to an OrderID, so the IDs are gathered first.
        if self.order.is_some() {
            trail.read(first..Position::MAX, |item| {
                ControlFlow::Continue(_ = self.selects(&item, &mut aliases, &mut index))
            })?;
        }
        let mut out = BufWriter::new(io::stdout().lock());
        let mut written =
            if self.format == Format::Csv { write_csv(&mut out, COLUMNS.map(str::to_owned)) } else { Ok(()) };
        trail.read(first..Position::MAX, |item| {
            if written.is_ok() && self.selects(&item, &mut aliases, &mut index) {
                written = self.write(&mut out, &item, &mut index);
            }
            if written.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        })?;
        let has = |is_it: &dyn Fn(&Identity) -> bool| trail.identities.iter().any(is_it);
        if let Some(session) = self.session.as_ref().filter(|&name| !has(&|it| it.client_comp_id == *name)) {
            tracing::warn!("the journal has no session {session:?}");
        }
        if let Some(firm) = self.participant.filter(|&firm| !has(&|it| it.firm == Some(firm))) {
            tracing::warn!("the journal has no session of {firm}");
        }
        Ok(written.and_then(|()| out.flush())?)
    }

    fn selects(&self, item: &Item, aliases: &mut Aliases, index: &mut Index) -> bool {
        let (session, firm) = parties(item);
        let is_about = |order: &String| match (&item.what, item.session) {
            (What::Received(bytes) | What::Sent(bytes), Some((id, _))) => {
                Message::parse(bytes, index).is_some_and(|it| aliases.learn(order, id, &it))
            }
            _ => false,
        };
        self.session.as_deref().is_none_or(|wanted| session == Some(wanted))
            && self.participant.is_none_or(|wanted| firm == Some(wanted))
            && self.order.as_ref().is_none_or(is_about)
            && (self.from.unwrap_or(Time(i64::MIN))..self.to.unwrap_or(Time::NEVER)).contains(&item.time)
    }

    fn write(&self, out: &mut impl Write, item: &Item, index: &mut Index) -> io::Result<()> {
        match (self.format, &item.what) {
            (Format::Fix, What::Received(bytes) | What::Sent(bytes)) => {
                out.write_all(bytes).and_then(|()| out.write_all(b"\n"))
            }
            (Format::Fix, _) => Ok(()),
            (Format::Csv, _) => write_csv(out, cells(item, index)),
            (Format::Jsonl, _) => {
                let given = COLUMNS.into_iter().zip(cells(item, index)).filter(|(_, cell)| !cell.is_empty());
                writeln!(
                    out,
                    "{}",
                    Value::Object(given.map(|(name, cell)| (name.to_owned(), cell.into())).collect::<Map<_, _>>())
                )
            }
        }
    }
}

fn parties<'a>(item: &Item<'a>) -> (Option<&'a str>, Option<Firm>) {
    match item.what {
        What::Acted(deed) => match &deed.action {
            Action::Disconnect { session } | Action::SetNumbers { session, .. } => (Some(session), None),
            action => (None, action.firm()),
        },
        _ => (
            item.session.map(|(_, identity)| identity.client_comp_id.as_str()),
            item.session.and_then(|(_, identity)| identity.firm),
        ),
    }
}

fn cells(item: &Item, index: &mut Index) -> [String; COLUMNS.len()] {
    let (mut operator, mut fields) = (String::new(), <[String; 4]>::default());
    let (event, text) = match item.what {
        What::Received(bytes) | What::Sent(bytes) => {
            if let Some(message) = Message::parse(bytes, index) {
                let tags = [tag::MSG_TYPE, tag::MSG_SEQ_NUM, tag::CL_ORD_ID, tag::ORDER_ID];
                fields = tags.map(|tag| Escaped(message.top().required(tag)).to_string());
            }
            (if matches!(item.what, What::Sent(_)) { "out" } else { "in" }, fix::readable(bytes))
        }
        What::Resent(range) => ("resend", format!("{} to {}", range.0, range.1)),
        What::Connected(address) => ("connect", Escaped(address).to_string()),
        What::Disconnected(reason) => ("disconnect", Escaped(reason).to_string()),
        What::Acted(deed) => {
            let details;
            (operator, (fields[0], details)) = (Escaped(deed.operator.as_bytes()).to_string(), deed.action.describe());
            ("action", Value::Object(details).to_string())
        }
    };
    let ((session, firm), [msg_type, number, client_comp_id, order_id]) = (parties(item), fields);
    let (session, firm) =
        (session.unwrap_or_default().to_owned(), firm.map(|firm| firm.to_string()).unwrap_or_default());
    [item.time.to_string(), event.to_owned(), session, firm, operator, msg_type, number, client_comp_id, order_id, text]
}

/// Every cell is quoted, so that no delimiter can split one, and a cell that could start a formula gets an apostrophe.
fn write_csv(out: &mut impl Write, cells: [String; COLUMNS.len()]) -> io::Result<()> {
    let starts_formula = |cell: &str| cell.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
    let safe = cells.map(|cell| if starts_formula(&cell) { format!("'{cell}") } else { cell });
    let mut writer =
        csv::WriterBuilder::new().quote_style(csv::QuoteStyle::Always).buffer_capacity(1024).from_writer(Vec::new());
    writer.write_record(safe)?;
    out.write_all(&writer.into_inner().map_err(csv::IntoInnerError::into_error)?)
}
