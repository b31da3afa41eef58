//! Who is told of what a fact has done.

use std::time::Duration;

use foldhash::HashMap;

use super::{
    Outlet,
    activity::{ActivityCounts, Trip},
    sessions::{Sessions, TRADING_ROLES},
};
use crate::{
    market::{
        Entitlements, Fill, Firm, OrderId, OrderRecord, QuoteStatus, Refusal, Report, Role, SessionId, Share, Symbol,
        Text, Trade, TradeReportTransType, refusal,
    },
    state::{
        Listener, MassCancel, ShareChange,
        fact::{Pulled, Requester},
        log_entry::EntryId,
    },
};

/// The sessions that are due reports of others' orders and trades, whether they are logged on or not.
#[derive(Default)]
pub struct Recipients {
    drop_copies: HashMap<Firm, Vec<SessionId>>,
    trade_reports: HashMap<Firm, Vec<SessionId>>,
    by_clearing_number: HashMap<Text, Vec<SessionId>>,
    clearing_house: Vec<SessionId>,
}

impl Recipients {
    pub fn add(&mut self, session: SessionId, entitlements: &Entitlements) {
        if entitlements.role == Role::DropCopy {
            self.drop_copies.entry(entitlements.firm).or_default().push(session);
        }
        if entitlements.trade_reports {
            self.trade_reports.entry(entitlements.firm).or_default().push(session);
        }
        for number in &entitlements.clears {
            if **number == *b"*" {
                self.clearing_house.push(session);
            } else {
                self.by_clearing_number.entry(number.clone()).or_default().push(session);
            }
        }
    }

    #[inline]
    pub fn drop_copies(&self, firm: Firm) -> &[SessionId] {
        self.drop_copies.get(&firm).map_or(&[], Vec::as_slice)
    }

    pub fn of_share(&self, share: &Share) -> Vec<SessionId> {
        let numbers = share.clearing.iter().flat_map(|clearing| [&clearing.give_up, &clearing.cmta]);
        let clearers = numbers.filter_map(|number| self.by_clearing_number.get(number));
        let lists = self.trade_reports.get(&share.holder).into_iter().chain(clearers).chain([&self.clearing_house]);
        let mut sessions: Vec<_> = lists.flatten().copied().collect();
        sessions.sort_unstable();
        sessions.dedup();
        sessions
    }
}

/// What the gateway must decide once a fact has been applied.
#[derive(Default)]
pub struct FollowUps {
    pub trips: Vec<Trip>,
    pub held_order_returned: bool,
    /// The sides that a refused quote was to replace.
    pub withdrawn_sides: Vec<OrderId>,
    /// Kill switches in the cluster's log whose part here is done.
    pub finished_kills: Vec<EntryId>,
}

pub struct Reporter<'a, O> {
    pub recipients: &'a Recipients,
    pub sessions: &'a Sessions,
    pub activity: Option<&'a mut ActivityCounts>,
    pub now: Duration,
    pub follow_ups: &'a mut FollowUps,
    pub out: &'a mut O,
}

impl<O: Outlet> Listener for Reporter<'_, O> {
    #[inline(always)]
    fn report(&mut self, to: SessionId, report: &Report) {
        let Report::Execution { record, .. } = report else { return self.out.send(to, &[], report) };
        let copies = self.recipients.drop_copies(record.order.firm);
        match record.other_party().map(|party| self.recipients.drop_copies(party)) {
            None | Some([]) => self.out.send(to, copies, report),
            Some(of_party) => self.out.send(to, &[copies, of_party].concat(), report),
        }
    }

    fn share_changed(&mut self, trade: &Trade, share: &Share, change: ShareChange) {
        let mut send = |session, share, trans_type| {
            self.out.send(session, &[], &Report::Share { trade, share, trans_type, request_id: None });
        };
        let sessions = self.recipients.of_share(share);
        match change {
            ShareChange::New => sessions.into_iter().for_each(|to| send(to, share, TradeReportTransType::New)),
            ShareChange::Cancelled { previous_report: previous } => {
                sessions.into_iter().for_each(|to| send(to, share, TradeReportTransType::Cancel { previous }));
            }
            ShareChange::Replaced { before } => {
                let previous = before.report;
                let had_it = self.recipients.of_share(before);
                // A clearing firm that loses the share is not shown who has it now.
                let as_it_was = &Share { report: share.report, ..before.clone() };
                for &to in had_it.iter().filter(|to| !sessions.contains(to)) {
                    send(to, as_it_was, TradeReportTransType::Cancel { previous });
                }
                for to in sessions {
                    let replace = had_it.contains(&to).then_some(TradeReportTransType::Replace { previous });
                    send(to, share, replace.unwrap_or(TradeReportTransType::New));
                }
            }
        }
    }

    fn mass_cancel_done(&mut self, done: &MassCancel, firm_is_locked_out: bool) {
        let failure = missed_cancels(done.missed);
        let affected = done.affected();
        let killed = |cl_ord_id, asked, pulled: &Pulled, text: &str, to, out: &mut O| {
            let Pulled { request_type, .. } = *pulled;
            let failure = failure.as_ref();
            out.send(to, &[], &Report::Killed { cl_ord_id, request_type, asked, affected, failure, text });
        };
        match &done.requester {
            Requester::KillSwitch { session, cl_ord_id, pulled, ignored_tags, asked } => {
                killed(Some(cl_ord_id), asked.as_deref(), pulled, &ignored_text(ignored_tags), *session, self.out);
            }
            Requester::QuoteCancel { session, quote_id, is_for_all, underlyings } => {
                let cancelled = quote_cancel_status(*is_for_all, underlyings);
                let status = failure.as_ref().map_or(cancelled, QuoteStatus::Rejected);
                self.out.send(*session, &[], &Report::QuoteAcknowledged { quote_id, status, text: "" });
            }
            Requester::Cluster { entry, .. } => self.follow_ups.finished_kills.push(*entry),
            Requester::Gateway
            | Requester::Delisting { .. }
            | Requester::Audited { .. }
            | Requester::RefusedQuote { .. } => {}
        }
        if let Some(pulled @ Pulled { by: Some(by), .. }) = done.requester.pulled() {
            let standing = if firm_is_locked_out { "is locked out" } else { "is not locked out" };
            let text = format!("{by} pulled the kill switch; {} {standing}", done.firm);
            for (session, _) in self.sessions.of_firm(done.firm).filter(|(_, it)| TRADING_ROLES.contains(&it.role)) {
                killed(None, None, pulled, &text, session, self.out);
            }
        }
    }

    fn filled(&mut self, record: &OrderRecord, fill: Fill) {
        if let Some(activity) = &mut self.activity {
            activity.count_fill(record, fill, self.now, &mut self.follow_ups.trips);
        }
    }

    fn held_order_returned(&mut self) {
        self.follow_ups.held_order_returned = true;
    }

    fn sides_withdrawn(&mut self, sides: &[OrderId]) {
        self.follow_ups.withdrawn_sides.extend(sides);
    }

    fn backend_erred(&mut self, what: std::fmt::Arguments) {
        tracing::error!("the Trading Host has erred: {}", what.to_string().escape_debug());
    }
}

pub fn quote_cancel_status(is_for_all: bool, underlyings: &[Symbol]) -> QuoteStatus<'static> {
    match *underlyings {
        _ if is_for_all => QuoteStatus::CancelledAll,
        [] => QuoteStatus::CancelledForSeries,
        [underlying] => QuoteStatus::CancelledForUnderlying { underlying, only_class: None },
        _ => QuoteStatus::CancelledForUnderlyings,
    }
}

pub fn missed_cancels(missed: u64) -> Option<Refusal> {
    (missed > 0).then(|| {
        refusal!(
            BackendUnavailable,
            "the Trading Host did not cancel {missed} orders or quote sides, and will be asked again"
        )
    })
}

pub fn ignored_text(tags: &[u32]) -> String {
    if tags.is_empty() {
        return String::new();
    }
    let tags: Vec<_> = tags.iter().map(u32::to_string).collect();
    format!("these tags are not filters here, and narrowed nothing: {}", tags.join(", "))
}
