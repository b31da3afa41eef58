//! Everything that the journal adds up to. A restart and a standby build it in the same way.

use std::ops::ControlFlow;

use super::{
    session_record::{Identity, SessionRecord},
    snapshot,
    stored::{self, Message, format_1},
    trade_dates::TradeDates,
};
use crate::{
    journal::{self, Archive, Entry, Error, Kind, Position, Record, Result, Scanned},
    market::{Date, Time},
    state::{Listener, Row, Silence, State, fact::Fact},
};

#[derive(Default)]
pub struct RecoveredState {
    pub position: Position,
    pub sessions: Vec<SessionRecord>,
    pub trade_dates: TradeDates,
    /// Of the last record that was read, which a snapshot does not give.
    pub last_time: Time,
    pub(super) state: State,
    /// It stands in for `state` until the journal's first entry in format 2.
    pub(super) format_1: Option<format_1::State>,
}

impl RecoveredState {
    /// Starts from the newest sound snapshot, and reads on to `until` or the end.
    pub fn recover(archive: &dyn Archive, until: Position) -> Result<Self> {
        let mut recovered = Self::default();
        for position in archive.snapshots()?.into_iter().rev().filter(|&position| position <= until) {
            match snapshot::load(archive, position) {
                Ok(sound) => {
                    recovered = sound;
                    break;
                }
                Err(error @ Error::Damaged { .. }) => {
                    tracing::warn!(%error, "reading the journal in place of a snapshot")
                }
                Err(error) => return Err(error),
            }
        }
        recovered.follow(archive, until).map(|()| recovered)
    }

    pub fn follow(&mut self, archive: &dyn Archive, until: Position) -> Result<()> {
        match journal::scan(archive, self.position..until, |record| self.apply(record).map(ControlFlow::Continue))? {
            Scanned::To(_) => Ok(()),
            Scanned::Deleted { kept_from } => Err(Error::unreadable(
                self.position,
                format!("the records up to {kept_from} are gone, and no snapshot covers them"),
            )),
        }
    }

    pub fn is_in_format_1(&self) -> bool {
        self.format_1.is_some()
    }

    /// `None` for a new journal, and for one in format 1.
    pub fn trade_date(&self) -> Option<Date> {
        Some(self.state.trade_date()).filter(|&date| date != Date::EARLIEST)
    }

    /// After this, no more records in format 1 can be followed.
    pub fn state(&mut self) -> Result<&State> {
        if let Some(old) = self.format_1.take() {
            self.state = upgrade(old, &self.sessions, self.position)?;
        }
        Ok(&self.state)
    }

    pub(super) fn apply(&mut self, record: Record) -> Result<()> {
        let mut time = Time::default();
        for entry in record.entries() {
            self.apply_entry(&entry?, record.position, &mut time, &mut Silence)?;
        }
        self.last_time = self.last_time.max(time);
        self.finish_record(record.end());
        Ok(())
    }

    pub(super) fn finish_record(&mut self, end: Position) {
        self.state.finish_housekeeping();
        self.state.take_garbage();
        self.position = end;
    }

    pub(super) fn apply_entry(
        &mut self,
        entry: &Entry,
        position: Position,
        time: &mut Time,
        out: &mut impl Listener,
    ) -> Result<()> {
        match entry.kind {
            Kind::Time => *time = Time(entry.number as i64),
            Kind::MinimumVersion => {
                stored::check_version(entry.bytes, "the journal")?;
                self.state()?;
            }
            Kind::Fact => self.apply_fact(stored::decode(entry.bytes, position)?, position, *time, out)?,
            Kind::Format1Fact if self.state.epoch != 0 => return Err(out_of_place(position)),
            Kind::Format1Fact => {
                self.trade_dates = TradeDates::unknown_before(position + 1);
                self.format_1.get_or_insert_default().replay(entry.bytes, self.sessions.len(), position)?
            }
            Kind::Session => self.define(entry, stored::decode(entry.bytes, position)?, position)?,
            Kind::Format1Session => self.define(entry, format_1::identity(entry.bytes, position)?, position)?,
            Kind::Received
            | Kind::Sent
            | Kind::SentOnce
            | Kind::Format1Refusal
            | Kind::NextIn
            | Kind::NextOut
            | Kind::Reset
            | Kind::ResetDue
            | Kind::Connected
            | Kind::Disconnected
            | Kind::Resent => self.session(entry, position)?.apply(entry, position, *time),
        }
        Ok(())
    }

    pub(super) fn apply_fact(
        &mut self,
        fact: Fact,
        position: Position,
        time: Time,
        out: &mut impl Listener,
    ) -> Result<()> {
        if self.format_1.is_some() || !self.state.admits(&fact, self.sessions.len()) {
            return Err(out_of_place(position));
        }
        if let Fact::DayBegan { date, .. } = fact {
            self.trade_dates.begin(date, position);
        }
        self.state.apply(fact, time, out);
        Ok(())
    }

    fn define(&mut self, entry: &Entry, identity: Identity, position: Position) -> Result<()> {
        if entry.session.index() == self.sessions.len() {
            self.sessions.push(SessionRecord::new(identity));
        } else {
            self.session(entry, position)?.identity = identity;
        }
        Ok(())
    }

    fn session(&mut self, entry: &Entry, position: Position) -> Result<&mut SessionRecord> {
        let found = self.sessions.get_mut(entry.session.index());
        found.ok_or_else(|| Error::unreadable(position, "an entry names a session that was never defined"))
    }

    #[cfg(any(test, fuzzing))]
    pub fn outline(&self) -> Result<Outline> {
        self.outline_with(Some)
    }

    /// Without what this version works out from any records, and a snapshot by 0.2 lacks.
    pub fn outline_for_any_version(&self) -> Result<Outline> {
        self.outline_with(|mut row| {
            if let Row::Order { record } = &mut row {
                record.changed_at = Time::default();
            } else if let Row::Trade { trade } = &mut row {
                trade.resting_side = None;
            } else if let Row::Counters { counters } = &mut row {
                counters.priority_when_unasked = 0;
            }
            Some(row).filter(|row| !matches!(row, Row::FirstAnswer { .. } | Row::LostQuotes { .. }))
        })
    }

    fn outline_with(&self, adapt: fn(Row) -> Option<Row>) -> Result<Outline> {
        let upgraded =
            self.format_1.as_ref().map(|old| upgrade(old.clone(), &self.sessions, self.position)).transpose()?;
        Ok(Outline::new(&self.sessions, upgraded.as_ref().unwrap_or(&self.state).rows().filter_map(adapt)))
    }
}

fn out_of_place(position: Position) -> Error {
    Error::unreadable(position, "a fact does not follow from those before it")
}

fn upgrade(old: format_1::State, sessions: &[SessionRecord], position: Position) -> Result<State> {
    let mut state = State::default();
    for row in old.into_rows(sessions) {
        if !state.admits_row(&row, sessions.len()) {
            return Err(Error::unreadable(position, "what it holds in format 1 does not fit together"));
        }
        state.restore(row);
    }
    Ok(state)
}

/// A state in a form that can be compared with another's.
#[derive(PartialEq)]
pub struct Outline {
    sessions: Vec<SessionRecord>,
    rows: Vec<Vec<u8>>,
}

impl Outline {
    pub fn new<'a>(sessions: impl IntoIterator<Item = &'a SessionRecord>, rows: impl Iterator<Item = Row>) -> Self {
        let mut in_order = Vec::new();
        let mut in_any_order = Vec::new();
        for row in rows {
            let bytes = row.to_bytes();
            let is_from_table = matches!(
                row,
                Row::Order { .. }
                    | Row::Quote { .. }
                    | Row::Id { .. }
                    | Row::FirstAnswer { .. }
                    | Row::Position { .. }
                    | Row::AwayMarket { .. }
            );
            if is_from_table { &mut in_any_order } else { &mut in_order }.push(bytes);
        }
        in_any_order.sort_unstable();
        in_order.append(&mut in_any_order);
        // Format 1 kept less in its resend index, so of each entry only what it covers is compared.
        let comparable = |session: &SessionRecord| {
            let mut session = session.clone();
            for entry in &mut session.resend_index {
                entry.last_position = 0;
                entry.may_join_previous = false;
            }
            session
        };
        Self { sessions: sessions.into_iter().map(comparable).collect(), rows: in_order }
    }

    /// In words, the first thing that one has and the other lacks.
    pub fn difference(&self, other: &Self) -> Option<String> {
        if let Some((one, other)) = self.sessions.iter().zip(&other.sessions).find(|(one, other)| one != other) {
            return Some(format!("{one:?} against {other:?}"));
        }
        let index = self.rows.iter().zip(&other.rows).take_while(|(one, other)| one == other).count();
        let row = |outline: &Self| outline.rows.get(index).and_then(|bytes| Row::decode(bytes).ok());
        (self != other).then(|| format!("{:?} against {:?}", row(self), row(other)))
    }
}
