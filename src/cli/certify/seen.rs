//! One message of the transcript, and what it means in any dialect.

use crate::{
    client::Reply,
    fix::tag,
    market::{CancelCause, CrossRecord, OrderRecord, RejectCode, Time},
};

#[derive(Clone, Copy, PartialEq)]
pub enum Way {
    In,
    Out,
    /// From the venue, and kept from the client.
    Withheld,
    /// From the client, and kept from the venue.
    Lost,
    /// From the client, and not FIX. Its bytes are not kept, since they may hold a password.
    Garbled,
}

pub struct Seen {
    pub time: Time,
    pub way: Way,
    pub message: Reply,
    /// For a report, the venue's own records as it went by. They say alike what each dialect says in its own way.
    pub order: Option<OrderRecord>,
    pub cross: Option<CrossRecord>,
}

/// What a transcript shows of one check, with the messages that show it.
pub enum Finding<'a> {
    NotSeen,
    Passed(Vec<&'a Seen>),
    Failed(String, Vec<&'a Seen>),
}

impl Seen {
    pub fn is(&self, way: Way, fields: &str) -> bool {
        self.way == way && self.message.has(fields)
    }

    pub fn is_any(&self, way: Way, forms: &[&str]) -> bool {
        forms.iter().any(|fields| self.is(way, fields))
    }

    pub fn is_from_client(&self) -> bool {
        self.way == Way::In || self.way == Way::Lost
    }

    /// Of a strategy, and not of one of its legs.
    pub fn is_fill(&self) -> bool {
        let has = |tag| !self.message.get(tag).is_empty();
        self.is(Way::Out, "35=8") && has(tag::LAST_QTY) && !has(tag::EXEC_REF_ID) && !self.message.has("442=2")
    }

    /// As an ExecutionReport of any version has it, a TradeCaptureReport, or the News that stands for one in FIX 4.2.
    pub fn is_bust(&self) -> bool {
        self.is_any(Way::Out, &["35=8|150=H", "35=8|20=1", "35=AE|487=1"])
            || (self.is(Way::Out, "35=B") && self.message.get(tag::HEADLINE).starts_with("TRADE_CANCEL"))
    }

    pub fn is_cancel_for(&self, cause: CancelCause) -> bool {
        self.is(Way::Out, "35=8|150=4") && self.order.as_ref().is_some_and(|record| record.cancel_cause == Some(cause))
    }

    /// If it rejects an order.
    pub fn reject_code(&self) -> Option<RejectCode> {
        self.is(Way::Out, "35=8|150=8").then(|| self.message.refusal()?.code)?
    }

    pub fn is_lock_out(&self) -> bool {
        self.is_any(Way::In, &["35=q|20004=Y", "35=BE|924=L"])
    }

    /// Whether it says that a kill switch is done.
    pub fn is_killed(&self) -> bool {
        self.is_any(Way::Out, &["35=r", "35=BF"]) && !self.message.has("531=0")
    }

    /// Its fields in any order, without those that differ when it is sent again, and without `ids`.
    pub fn terms(&self, ids: &[&str]) -> Vec<&[u8]> {
        let varying = ["9=", "10=", "34=", "43=", "52=", "60=", "97=", "122=", "369="];
        let is_kept = |field: &&[u8]| !varying.iter().chain(ids).any(|start| field.starts_with(start.as_bytes()));
        let mut terms: Vec<_> = self.message.fields().filter(is_kept).collect();
        terms.sort_unstable();
        terms
    }
}
