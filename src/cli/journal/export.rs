//! The audit trail as JSON Lines, CSV or raw FIX.

use std::{
    io::{self, BufWriter, Write},
    ops::{ControlFlow, Range},
    path::PathBuf,
};

use anyhow::{Result, bail, ensure};
use clap::{Args, ValueEnum};
use foldhash::HashSet;
use jiff::tz::TimeZone;

use super::{
    by_series::BySeries,
    row::{self, COLUMNS, Row},
    story::{Story, Wanted},
};
use crate::{
    Config,
    cli::{
        selection::{Moment, Selection},
        spreadsheet,
    },
    engine::{
        audit::{AuditReader, Event, Item, What},
        recovery::RecoveredState,
        share_replay::ShareReplay,
        snapshot, timeline,
    },
    fix::{Index, Message, msg_type, tag},
    journal::{self, Archive, Position},
    market::{Firm, OrderId, Text, Time},
    state::Row as StateRow,
};

#[derive(Args)]
pub struct Export {
    #[arg(long, value_enum, default_value = "jsonl")]
    format: Format,
    /// Only this firm's sessions, shares and allocations, and operators' actions on it or its trades
    #[arg(long, visible_alias = "firm")]
    participant: Option<Firm>,
    /// Only this CompID
    #[arg(long)]
    session: Option<String>,
    /// Only the story of the order or cross with this ClOrdID, CrossID or OrderID
    #[arg(long, group = "story")]
    order: Option<String>,
    /// The same, by OrderID alone
    #[arg(long, group = "story", value_name = "NUMBER")]
    order_id: Option<u64>,
    /// Only the story of the trade with this TrdMatchID, and of the orders in it
    #[arg(long, group = "story", value_name = "NUMBER")]
    trade: Option<u64>,
    #[command(flatten)]
    selection: Selection,
    /// From this time on, such as 2027-01-15T14:30:00Z, or from a time or the start of a date in the venue's time zone
    #[arg(long)]
    from: Option<Moment>,
    /// Before this time, or to the end of a date
    #[arg(long)]
    to: Option<Moment>,
    #[arg(from_global)]
    config: Option<PathBuf>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Format {
    #[value(alias = "json")]
    Jsonl,
    Csv,
    /// Messages alone, byte for byte, with a newline after each
    Fix,
}

/// All the flags but those that ask for a story.
struct Filters<'a> {
    session: Option<&'a str>,
    participant: Option<Firm>,
    period: Range<Time>,
    /// Those in which the participant has had a share so far.
    its_trades: HashSet<u64>,
    by_series: Option<BySeries>,
    index: Index,
}

impl Filters<'_> {
    fn of_participant(participant: Option<Firm>) -> Self {
        let period = Time(i64::MIN)..Time::NEVER;
        let its_trades = HashSet::default();
        Self { session: None, participant, period, its_trades, by_series: None, index: Index::default() }
    }

    /// For a reading that begins at a snapshot.
    fn learn_from(&mut self, snapshot: &mut RecoveredState) -> journal::Result<()> {
        if self.participant.is_none() && self.by_series.is_none() {
            return Ok(());
        }
        for row in snapshot.state()?.rows() {
            if let StateRow::Trade { trade } = &row
                && trade.shares.iter().any(|share| Some(share.holder) == self.participant)
            {
                self.its_trades.insert(trade.id);
            }
            if let Some(by_series) = &mut self.by_series {
                by_series.learn_from_row(&row);
            }
        }
        Ok(())
    }

    /// Each of the two learns from every event.
    fn pass(&mut self, event: &Event) -> bool {
        let is_in_series = self.by_series.as_mut().is_none_or(|by_series| by_series.pass(event));
        self.pass_others(event) && is_in_series
    }

    fn pass_others(&mut self, event: &Event) -> bool {
        match event {
            Event::Item(item) => {
                let (session, firm) = row::parties(item);
                self.period.contains(&item.time)
                    && self.session.is_none_or(|wanted| session == Some(wanted))
                    && self.participant.is_none_or(|wanted| firm == Some(wanted) || self.concerns(wanted, item))
            }
            Event::Share(event) => {
                let is_its = self.participant == Some(event.share.holder);
                self.its_trades.extend(is_its.then_some(event.trade.id));
                self.period.contains(&event.time) && self.session.is_none() && (is_its || self.participant.is_none())
            }
            Event::Fact(..) => false,
        }
    }

    /// For an item that is not the firm's own.
    fn concerns(&mut self, firm: Firm, item: &Item) -> bool {
        match item.what {
            What::Sent(bytes) => Message::parse(bytes, &mut self.index).is_some_and(|message| {
                message.msg_type() == msg_type::ALLOCATION_REPORT
                    && message.top().fields().any(|field| field == (tag::ALLOC_ACCOUNT, firm.as_bytes()))
            }),
            What::Acted(acted) => acted.action.corrected_trade().is_some_and(|id| self.its_trades.contains(&id)),
            What::Received(_) | What::Resent(_) | What::Connected(_) | What::Disconnected(_) => false,
        }
    }
}

impl Export {
    pub fn run(self, archive: &dyn Archive, zone: &TimeZone) -> Result<()> {
        let (mut trail, first) = AuditReader::open(archive)?;
        let from = self.from.map(|from| from.span(zone)).transpose()?.map_or(Time(i64::MIN), |span| span.start);
        let to = self.to.map(|to| to.span(zone)).transpose()?.map_or(Time::NEVER, |span| span.end);
        let mut filters = Filters {
            session: self.session.as_deref(),
            period: from..to,
            by_series: BySeries::new(self.selection),
            ..Filters::of_participant(self.participant)
        };
        let mut story = self.wanted().map(Story::new);
        let mut positions = first..Position::MAX;
        let mut start = None;
        if let Some(story) = &mut story {
            let mut has_learned = true;
            while has_learned {
                trail.read_events(first..Position::MAX, None, |event| {
                    story.follow(&event, filters.pass(&event));
                    ControlFlow::Continue(())
                })?;
                has_learned = story.finish_reading();
            }
        } else if self.from.is_some() || self.to.is_some() {
            positions = timeline::positions_of(archive, first, &filters.period)?;
            start = snapshot::load_newest_within(archive, first..=positions.start)?.filter(|it| !it.is_in_format_1());
            positions.start = start.as_ref().map_or(first, |it| it.position);
        }
        if let Some(snapshot) = &mut start {
            filters.learn_from(snapshot)?;
            trail.identities = snapshot.sessions.iter().map(|session| session.identity.clone()).collect();
        }

        let replay = match start {
            _ if self.format == Format::Fix || self.session.is_some() => None,
            Some(snapshot) => Some(ShareReplay::from_snapshot(snapshot)),
            None => Some(ShareReplay::open(archive)?),
        };
        let mut out = BufWriter::new(io::stdout().lock());
        let mut written =
            if self.format == Format::Csv { spreadsheet::write_row(&mut out, COLUMNS, "\n") } else { Ok(()) };
        let mut index = Index::default();
        let mut is_empty = true;
        let mut has_story = false;
        trail.read_events(positions, replay, |event| {
            let passes = filters.pass(&event);
            let is_in_story = story.as_mut().is_none_or(|story| story.follow(&event, passes));
            has_story |= is_in_story;
            if is_in_story && passes && written.is_ok() {
                is_empty = false;
                written = self.write(&mut out, &event, &mut index);
            }
            if written.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        })?;
        written.and_then(|()| out.flush())?;

        if is_empty {
            self.check_names(&mut trail, first)?;
            if let Some(wanted) = self.wanted().filter(|_| !has_story) {
                bail!("no order or trade with that ID was found: the journal has no {wanted}");
            }
        }
        let namesakes = story.map(|story| story.namesakes()).unwrap_or_default();
        if let Some(id) = self.order.filter(|_| namesakes.len() > 1) {
            let list = namesakes.join(", ");
            tracing::warn!("several orders have the ID {id:?}, and all are shown: {list}. Choose one with --order-id");
        }
        Ok(())
    }

    fn wanted(&self) -> Option<Wanted> {
        let by_any_id = self.order.as_ref().map(|id| Wanted::AnyId(Text::new(id.as_bytes())));
        by_any_id.or(self.order_id.map(|id| Wanted::Order(OrderId(id)))).or(self.trade.map(Wanted::Trade))
    }

    /// A mistyped name must not pass for a session, a firm or a class in which nothing was done.
    fn check_names(&self, trail: &mut AuditReader, first: Position) -> Result<()> {
        if let Some(class) = self.selection.class() {
            let mut latest = RecoveredState::recover(trail.archive, Position::MAX)?;
            ensure!(latest.state()?.underlyings.get(class).is_some(), "the journal has no class {class}");
            tracing::warn!("the journal has nothing{} that passes the filters", self.selection);
        }
        if self.to.is_some() && (self.session.is_some() || self.participant.is_some()) {
            // Sessions may have been defined after the period.
            trail.read_all_identities()?;
        }
        if let Some(name) = &self.session {
            ensure!(
                trail.identities.iter().any(|it| it.client_comp_id == *name),
                "the journal has no session {name:?}"
            );
        }
        if let Some(firm) = self.participant {
            let is_known = trail.identities.iter().any(|it| it.firm == Some(firm))
                || self
                    .config
                    .clone()
                    .map(Config::load)
                    .transpose()?
                    .is_some_and(|it| it.venue.participants.contains_key(&firm))
                || has_row_of(firm, trail, first)?;
            ensure!(
                is_known,
                "unknown participant {firm}: the journal has no session of {firm}, and no share or action"
            );
        }
        Ok(())
    }

    fn write(&self, out: &mut impl Write, event: &Event, index: &mut Index) -> io::Result<()> {
        let row = match event {
            Event::Item(item) if self.format == Format::Fix => {
                let (What::Received(bytes) | What::Sent(bytes)) = item.what else { return Ok(()) };
                return out.write_all(bytes).and_then(|()| out.write_all(b"\n"));
            }
            Event::Item(item) => Row::of_item(item, index),
            Event::Share(event) => Row::of_share(event),
            Event::Fact(..) => return Ok(()),
        };
        if self.format == Format::Csv {
            spreadsheet::write_row(out, row.cells(spreadsheet::not_a_formula), "\n")
        } else {
            writeln!(out, "{}", row.into_json())
        }
    }
}

/// A firm with no session may still hold shares, or be named by an operator.
fn has_row_of(firm: Firm, trail: &mut AuditReader, first: Position) -> Result<bool> {
    let mut filters = Filters::of_participant(Some(firm));
    let mut is_found = false;
    trail.read_events(first..Position::MAX, Some(ShareReplay::open(trail.archive)?), |event| {
        is_found |= filters.pass(&event);
        if is_found { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    })?;
    Ok(is_found)
}
