//! ExecIDs and other report IDs.

use super::Context;
use crate::{
    fix::{Message, msg_type, tag, value},
    market::{Correction, ExecType, OrderRecord, Report, Side},
};

/// Gives the epoch, a dash and a count, so that a restart never repeats one.
pub struct Serial {
    text: Vec<u8>,
    dash: usize,
    fill_id: Vec<u8>,
}

impl Serial {
    /// `gateway` is its number in a cluster, which comes first. It is 0 for a gateway that runs or ran alone.
    pub fn new(gateway: u32, epoch: u64) -> Self {
        let text = if gateway == 0 { format!("{epoch}-0") } else { format!("{gateway}-{epoch}-0") }.into_bytes();
        Self { dash: text.len() - 2, text, fill_id: Vec::new() }
    }

    #[inline]
    pub fn next_for(&mut self, report: &Report) -> &[u8] {
        if let Report::Execution { record, exec_type, .. } = *report
            && let Some((fill, corrections)) = match exec_type {
                ExecType::Fill(fill) => Some((fill, 0)),
                ExecType::Adjusted(Correction { fill, earlier, skipped }) => {
                    Some((fill, earlier.saturating_add(skipped).saturating_add(1)))
                }
                _ => None,
            }
        {
            self.fill_id.clear();
            write_fill_id(fill.match_id, record.order.side, corrections, &mut self.fill_id);
            return &self.fill_id;
        }
        self.next_id()
    }

    #[inline]
    pub fn next_id(&mut self) -> &[u8] {
        match self.text.last_mut() {
            Some(digit @ ..b'9') => *digit += 1,
            Some(_) | None => self.carry(),
        }
        &self.text
    }

    fn carry(&mut self) {
        let digits = &mut self.text[self.dash + 1..];
        match digits.iter().rposition(|&digit| digit != b'9') {
            Some(last) => {
                digits[last] += 1;
                digits[last + 1..].fill(b'0');
            }
            None => {
                digits.fill(b'0');
                self.text.insert(self.dash + 1, b'1');
            }
        }
    }
}

/// The ExecID of a fill, or of a correction of it, follows from its trade, so that the next can name it after a restart.
fn write_fill_id(match_id: u64, side: Side, corrections: u32, out: &mut Vec<u8>) {
    out.extend_from_slice(itoa::Buffer::new().format(match_id).as_bytes());
    out.push(if side == Side::Buy { b'B' } else { b'S' });
    if corrections > 0 {
        out.extend_from_slice(itoa::Buffer::new().format(corrections).as_bytes());
    }
}

/// The ExecID of the report that a bust or a correction amends.
pub fn corrected_id(correction: Correction, record: &OrderRecord, context: &Context) -> Vec<u8> {
    let side = context.leg.map_or(record.order.side, |leg| leg.strategy_side);
    let mut id = Vec::new();
    write_fill_id(correction.fill.match_id, side, correction.earlier, &mut id);
    if let Some(leg) = context.leg {
        leg.extend_id(&mut id);
    }
    id
}

/// The trade that a message is about, in any dialect. Where it has no TrdMatchID(880), a fill's ExecID tells.
pub fn trade_id_in(message: &Message) -> Option<u64> {
    let in_exec_id = |tag| {
        let id = message.get(tag).filter(|_| message.msg_type() == msg_type::EXECUTION_REPORT)?;
        value::count(&id[..id.iter().position(|byte| matches!(byte, b'B' | b'S'))?])
    };
    message.top().count(tag::TRD_MATCH_ID).or_else(|| in_exec_id(tag::EXEC_REF_ID)).or_else(|| in_exec_id(tag::EXEC_ID))
}
