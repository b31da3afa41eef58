//! Journal format 1, as Outcry 0.1 wrote it. This module is frozen: what it reads and works out must never change.
//!
//! That format stored Rust values by position, with postcard. Its facts are replayed here as that version replayed
//! them, so that the state is the same to the last position, and the result is then turned into today's rows.

mod convert;
mod replay;
mod types;

use serde::Deserialize;

pub use self::replay::State;
use self::types::{Fact, Snapshot};
use crate::{
    engine::session_record::{Identity, SessionRecord},
    journal::{Error, Position, Result},
    market::{Date, Holding, OperatorAction},
};

fn decode<'a, T: Deserialize<'a>>(bytes: &'a [u8], position: Position) -> Result<T> {
    postcard::from_bytes(bytes).map_err(|error| Error::unreadable(position, error))
}

pub fn identity(bytes: &[u8], position: Position) -> Result<Identity> {
    decode(bytes, position).map(convert::identity)
}

/// `None` for a fact of another kind.
pub fn operator_action(fact: &[u8], position: Position) -> Result<Option<OperatorAction>> {
    Ok(if let Fact::Acted(deed) = decode(fact, position)? { Some(convert::action(deed)) } else { None })
}

/// `None` for a fact of another kind.
pub fn day_begun(fact: &[u8], position: Position) -> Result<Option<Date>> {
    Ok(if let Fact::DayBegan(date) = decode(fact, position)? { Some(date) } else { None })
}

/// `body` is what lies between the format number and the checksum. Also returns the position that it says it is of.
pub fn snapshot(body: &[u8], position: Position) -> Result<(Position, Vec<SessionRecord>, State)> {
    let Snapshot { position, sessions, state } = decode(body, position)?;
    Ok((position, sessions.into_iter().map(convert::session).collect(), State::from(state)))
}

impl State {
    /// `sessions` is how many have been defined.
    pub fn replay(&mut self, fact: &[u8], sessions: usize, position: Position) -> Result<()> {
        let fact = decode(fact, position)?;
        if !self.admits(&fact, sessions) {
            return Err(Error::unreadable(position, "a fact does not follow from those before it"));
        }
        self.apply(fact);
        Ok(())
    }
}

/// By this, format 1 knew a file of opening positions that it had taken in already.
pub fn positions_digest(positions: &[(Holding, i64)]) -> u32 {
    let as_stored = positions
        .iter()
        .map(|(Holding { account, series }, net)| (account.firm, &account.name, account.market_maker, series, net));
    let mut rows: Vec<_> = as_stored.collect();
    rows.sort_unstable();
    crc32fast::hash(&postcard::to_stdvec(&rows).unwrap_or_default())
}
