//! Each firm's current quote in each series.

use std::collections::{BTreeMap, VecDeque};

use super::{Category, FirstAnswer, Listener, LostQuotes, RequestKey, RequestKind, State};
use crate::{
    collections::{Cursor, GrowingMap},
    gateway::fact::MassQuote,
    market::{
        CancelCause, ClientOrderInfo, Firm, Order, OrderId, OrderKind, OrderRecord, QuoteEntry, QuoteStatus, Refusal,
        Report, Series, SessionId, Status, Text,
    },
};

/// How many of a session's latest QuoteIDs are remembered, for telling whether a PossResend is new.
const QUOTE_IDS_KEPT: usize = 4096;

/// No side has this ID.
const NO_SIDE: OrderId = OrderId(0);

#[derive(Default)]
pub struct Quotes {
    /// The bid and the offer that the firm's next quote in that series replaces, if they are still live.
    current: GrowingMap<(Firm, Series), [OrderId; 2]>,
    /// The sides before those, which stay on the book if the backend refuses the quote that replaces them. A snapshot
    /// need not have it, since a restart cancels every side.
    previous: GrowingMap<(Firm, Series), [OrderId; 2]>,
    /// By session.
    pub(super) histories: Vec<QuoteHistory>,
    /// By session: its sides that the backend has accepted.
    open_sides: Vec<u64>,
    /// What sessions have yet to be told. They are told once no more of their quotes are being cancelled.
    pub(super) lost: BTreeMap<(SessionId, CancelCause), LostQuotes>,
    /// Sides that went by themselves. It is empty between facts.
    pub(super) lost_sides: Vec<(OrderRecord, CancelCause)>,
    /// The side that was last found to outlast a mass cancel in its class. It only saves a search.
    pub(super) last_staying: Option<OrderId>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct QuoteHistory {
    pub last_accepted: Text,
    /// Of today's MassQuotes that were accepted, oldest first.
    pub quote_ids: VecDeque<Text>,
    /// Older ones have been forgotten.
    pub is_incomplete: bool,
}

impl QuoteHistory {
    fn note_accepted(&mut self, quote_id: &Text) {
        self.last_accepted = quote_id.clone();
        if self.quote_ids.len() >= QUOTE_IDS_KEPT {
            self.quote_ids.pop_front();
            self.is_incomplete = true;
        }
        self.quote_ids.push_back(quote_id.clone());
    }
}

fn by_session<T: Default>(items: &mut Vec<T>, session: SessionId) -> &mut T {
    if items.len() <= session.index() {
        items.resize_with(session.index() + 1, T::default);
    }
    &mut items[session.index()]
}

impl Quotes {
    pub fn history(&self, session: SessionId) -> Option<&QuoteHistory> {
        self.histories.get(session.index())
    }

    pub(super) fn history_mut(&mut self, session: SessionId) -> &mut QuoteHistory {
        by_session(&mut self.histories, session)
    }

    /// They may have closed since.
    pub fn current_sides(&self, firm: Firm, series: Series) -> impl Iterator<Item = OrderId> + use<> {
        self.current.get(&(firm, series)).copied().into_iter().flatten().filter(|&side| side != NO_SIDE)
    }

    /// The newest side of the firm's latest quote in that series. The entries of one MassQuote should share a cursor.
    pub fn latest_side(&self, cursor: &mut Cursor, firm: Firm, series: Series) -> Option<OrderId> {
        self.current
            .get_after(cursor, &(firm, series))
            .map(|&[bid, offer]| bid.max(offer))
            .filter(|&side| side != NO_SIDE)
    }

    fn sides_like(&mut self, record: &OrderRecord) -> &mut [OrderId; 2] {
        self.current.get_or_insert_after(&mut Cursor::default(), (record.order.firm, record.order.series), [NO_SIDE; 2])
    }

    pub(super) fn has_open_sides(&self, session: SessionId) -> bool {
        self.open_sides.get(session.index()).is_some_and(|&sides| sides > 0)
    }

    pub(super) fn note_side_closed(&mut self, session: SessionId) {
        self.open_sides[session.index()] -= 1;
    }

    /// Indexes a live side that comes from a snapshot.
    pub(super) fn restore(&mut self, record: &OrderRecord) {
        *by_session(&mut self.open_sides, record.info.session) += u64::from(record.status == Status::Open);
        let side = &mut self.sides_like(record)[record.order.side as usize];
        *side = record.order.id.max(*side);
    }

    /// For a side from a snapshot that a later quote has already replaced.
    pub(super) fn supersede(&mut self, record: &OrderRecord) {
        self.sides_like(record).iter_mut().filter(|side| **side == record.order.id).for_each(|side| *side = NO_SIDE);
    }

    pub(super) fn forget_quote_ids(&mut self) {
        for history in &mut self.histories {
            history.quote_ids.clear();
            history.is_incomplete = false;
        }
    }

    /// For when every side is being cancelled, and so none can be replaced. Returns the old tables.
    pub(super) fn forget_current(&mut self) -> impl Send + use<> {
        (std::mem::take(&mut self.current), std::mem::take(&mut self.previous))
    }
}

fn side_info(quote: &MassQuote, entry: &QuoteEntry) -> ClientOrderInfo {
    ClientOrderInfo {
        session: quote.session,
        cl_ord_id: entry.entry_id.clone(),
        account: Text::default(),
        effect: None,
        echo: entry.echo,
        options: quote.options.clone(),
    }
}

/// Whether an old side leaves no record behind, and is counted and indexed just as the new one will be.
fn can_give_place(old: &OrderRecord, new: &Order, info: &ClientOrderInfo) -> bool {
    let is_untouched = old.status == Status::Open && old.filled == 0 && old.pending_cancel.is_none();
    let is_alike = Category::of(old) == Category::new(info.session, OrderKind::Quote, new)
        && (old.order.firm, old.order.series.class) == (new.firm, new.series.class);
    is_untouched && is_alike && old.info.party() == info.party()
}

impl State {
    /// The firm's sides in these series that the backend may have besides the current ones: those that an unanswered
    /// quote is to replace, and those whose cancel it has missed. Some may have closed.
    pub fn superseded_sides(&self, firm: Firm, all_series: impl Iterator<Item = Series>) -> Vec<OrderId> {
        let mut sides = Vec::new();
        let may_be_refused = !self.backend.pending.is_empty();
        if may_be_refused || self.orders.held().next().is_some() {
            let mut cursor = Cursor::default();
            for series in all_series {
                let previous = self.quotes.previous.get_after(&mut cursor, &(firm, series));
                sides.extend(previous.into_iter().flatten().filter(|&&side| self.is_replaceable(side)));
                sides.extend(self.orders.held_sides(firm, series));
            }
        }
        sides
    }

    /// Returns the sides that it replaces. The [superseded](Self::superseded_sides) ones must be pending cancel.
    pub(super) fn register_quote(&mut self, quote: &MassQuote) -> Vec<OrderId> {
        let mut replaced = Vec::with_capacity(quote.entries.len() * 2);
        let [mut cursor, mut previous_cursor] = [Cursor::default(), Cursor::default()];
        let mut next_id = quote.first_side.0;
        for entry in &quote.entries {
            let new = [entry.bid, entry.offer].map(|side| {
                next_id += u64::from(side.is_some());
                if side.is_some() { OrderId(next_id - 1) } else { NO_SIDE }
            });
            let key = (quote.firm, entry.series);
            let old = std::mem::replace(self.quotes.current.get_or_insert_after(&mut cursor, key, [NO_SIDE; 2]), new);
            if !quote.is_answered_at_once {
                *self.quotes.previous.get_or_insert_after(&mut previous_cursor, key, old) = old;
            }
            replaced.extend(old);
        }
        // In a loop of their own, the cache misses of these look-ups overlap.
        replaced.retain(|&side| side != NO_SIDE && self.is_replaceable(side));
        self.orders.quote_sides += next_id - quote.first_side.0;
        if !quote.is_answered_at_once {
            self.add_pending_sides(quote);
        }
        replaced
    }

    fn add_pending_sides(&mut self, quote: &MassQuote) {
        quote.orders().for_each(|(order, entry)| {
            self.orders.insert(OrderRecord::new(order, side_info(quote, entry), OrderKind::Quote));
        });
    }

    /// One that a mass cancel has named goes by that, so that its session is told.
    fn is_replaceable(&self, side: OrderId) -> bool {
        self.orders.get(side).is_some_and(|record| record.is_live() && record.pending_cancel.is_none())
    }

    pub(super) fn answer_quote(
        &mut self,
        quote: &MassQuote,
        replaced: &[OrderId],
        refusal: Option<&Refusal>,
        out: &mut impl Listener,
    ) {
        let is_in_place = quote.is_answered_at_once && refusal.is_none() && self.quotes.lost.is_empty();
        if quote.is_answered_at_once && !is_in_place {
            self.add_pending_sides(quote);
        }
        self.report_lost_quotes_before(quote, out);
        match refusal {
            None if is_in_place => self.update_sides(quote, replaced),
            Some(refusal) => {
                quote.side_ids().for_each(|side| self.drop_side(side, quote.session));
                out.quote_refused(quote, replaced);
                self.backend.refusal_of_quote_part.get_or_insert_with(|| refusal.clone());
            }
            None => self.swap_sides(quote, replaced),
        }
        if quote.has_more {
            return;
        }
        let quote_id = &quote.quote_id;
        if let Some(refusal) = self.backend.refusal_of_quote_part.take() {
            let accepted: Vec<_> = quote.earlier_side_ids().chain(quote.side_ids()).collect();
            out.quote_refused(quote, &accepted);
            let key = RequestKey { session: quote.session, kind: RequestKind::MassQuote, id: quote_id.clone() };
            self.answers.note(key, FirstAnswer::Refused { code: refusal.code });
            let status = QuoteStatus::Rejected(&refusal.withdrawing_quotes());
            return out.report(quote.session, &Report::QuoteAcknowledged { quote_id, status, text: "" });
        }
        self.quotes.history_mut(quote.session).note_accepted(quote_id);
        out.report(quote.session, &Report::QuoteAcknowledged { quote_id, status: QuoteStatus::Accepted, text: "" });
    }

    fn swap_sides(&mut self, quote: &MassQuote, replaced: &[OrderId]) {
        replaced.iter().for_each(|&side| self.drop_side(side, quote.session));
        let mut opened = 0;
        for side in quote.side_ids() {
            if let Some(slot) = self.orders.find(side).filter(|&slot| self.orders.at(slot).status == Status::Pending) {
                self.orders.open(slot);
                self.mass_cancels.note_side_accepted(self.orders.at(slot));
                opened += 1;
            }
        }
        *by_session(&mut self.quotes.open_sides, quote.session) += opened;
    }

    /// Does what [`add_pending_sides`](Self::add_pending_sides) and then [`swap_sides`](Self::swap_sides) would, but
    /// writes each new side over an old one where nothing more is to be said of that.
    fn update_sides(&mut self, quote: &MassQuote, replaced: &[OrderId]) {
        let mut old_sides = replaced.iter().copied();
        let mut opened = 0;
        quote.orders().for_each(|(order, entry)| {
            let info = side_info(quote, entry);
            let old = old_sides.next();
            let slot = old.and_then(|old| self.orders.find_live(old));
            if let Some(slot) = slot.filter(|&slot| can_give_place(self.orders.at(slot), &order, &info)) {
                return self.orders.overwrite_side(slot, order, info);
            }
            if let Some(old) = old {
                self.drop_side(old, quote.session);
            }
            let slot = self.orders.insert(OrderRecord::new(order, info, OrderKind::Quote));
            self.orders.open(slot);
            opened += 1;
        });
        old_sides.for_each(|side| self.drop_side(side, quote.session));
        *by_session(&mut self.quotes.open_sides, quote.session) += opened;
    }

    /// For a side that goes by its own firm's quote. If that came from another session, the side's own is told.
    fn drop_side(&mut self, side: OrderId, by: SessionId) {
        if let Some(slot) = self.orders.find_live(side) {
            if self.orders.at(slot).info.session != by {
                self.note_lost_side(slot, CancelCause::Requested);
            }
            self.close(slot, Status::Cancelled, None);
            self.orders.release(slot);
        }
    }
}
