//! Deleting what every gateway has read.
//!
//! An entry goes only if it changes nothing lasting, or if a later one from the same gateway does the same again. So a
//! gateway that reads what is left, from any position, ends with the venue's state and misses no kind of kill switch.

use super::{Log, LogError};
use crate::{
    engine::stored::Message,
    gateway::step_size,
    market::{Action, GatewayName},
    state::log_entry::{Content, Entry},
};

/// One step, which the log takes whole or not at all.
pub struct Pruning {
    /// It covers the positions after this one, up to `to`.
    pub after: u64,
    pub to: u64,
    /// Those among them that stay.
    pub kept: Vec<Kept>,
}

pub struct Kept {
    pub position: u64,
    /// It stays until an entry with the same subject is kept. With none, it stays for good.
    pub subject: Option<Vec<u8>>,
}

/// Takes one step. Returns whether there is more to prune.
pub fn prune(log: &mut impl Log, reader: GatewayName) -> Result<bool, LogError> {
    let prunable = log.prunable()?;
    if prunable.is_empty() {
        return Ok(false);
    }
    let mut page = log.read(reader, prunable.start, step_size())?;
    page.entries.retain(|&(position, _)| position <= prunable.end);
    let Some(&(to, _)) = page.entries.last() else { return Ok(false) };
    let kept = page.entries.iter().filter_map(|(position, entry)| keep(*position, entry)).collect();
    Ok(log.prune(&Pruning { after: prunable.start, to, kept })? && to < prunable.end)
}

fn keep(position: u64, entry: &Entry) -> Option<Kept> {
    let repeatable = match &entry.content {
        Content::Answer { .. } | Content::Noted { .. } => return None,
        Content::Claim { .. } | Content::Inherited { .. } => None,
        Content::Kill { kill } => Some(Action::Kill(kill.kill)),
        Content::Action { action, .. } | Content::ForOwner { action, .. } => {
            if let Action::Unlock { firm, .. } = *action {
                Some(Action::Unlock { firm, requested_by: String::new() })
            } else {
                matches!(action, Action::Crowd { .. } | Action::Letter { .. } | Action::Halt { .. })
                    .then(|| action.clone())
            }
        }
    };
    let subject = repeatable.map(|action| [format!("{} ", entry.id.gateway).into_bytes(), action.to_bytes()].concat());
    Some(Kept { position, subject })
}
