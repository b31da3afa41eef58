//! The trades of this trade date and the one before. Positions change only as their shares do.

use std::{collections::BTreeMap, ops::Range, sync::Arc};

use super::{Listener, ShareChange, State, floor::initiating_side, orders::Slot};
use crate::{
    collections::PagedVec,
    market::{
        Clearing, Correction, Date, ExecType, Fill, Firm, Instrument, Price, Share, Side, Text, Time, Trade,
        TradeCross, TradeKind,
    },
};

#[derive(Default)]
pub struct Trades {
    pub(super) last_id: u64,
    /// One for each trade date, oldest first. A restore begins another.
    pub(super) days: Vec<PagedVec<Trade>>,
    /// Each firm's own clearing number.
    pub(super) give_ups: BTreeMap<Firm, Arc<Clearing>>,
    /// The last date on which anything traded.
    pub last_date: Option<Date>,
}

impl Trades {
    pub fn last_id(&self) -> u64 {
        self.last_id
    }

    /// The IDs in each of `days` have no gaps.
    fn locate(&self, id: u64) -> Option<(usize, usize)> {
        self.days.iter().enumerate().rev().find_map(|(day, trades)| {
            let index = usize::try_from(id.checked_sub(trades.get(0)?.id)?).ok()?;
            (index < trades.len()).then_some((day, index))
        })
    }

    pub fn get(&self, id: u64) -> Option<&Trade> {
        self.locate(id).map(|(day, index)| &self.days[day][index])
    }

    pub(super) fn get_mut(&mut self, id: u64) -> Option<&mut Trade> {
        self.locate(id).map(|(day, index)| &mut self.days[day][index])
    }

    /// After a restore, most of them may have been skipped.
    pub fn ids_on(&self, date: Date) -> Range<u64> {
        let first = self.runs_on(date).find_map(|trades| trades.get(0));
        let last = self.runs_on(date).rev().find_map(PagedVec::last);
        first.zip(last).map_or(0..0, |(first, last)| first.id..last.id + 1)
    }

    pub fn count_on(&self, date: Date) -> usize {
        self.runs_on(date).map(PagedVec::len).sum()
    }

    fn runs_on(&self, date: Date) -> impl DoubleEndedIterator<Item = &PagedVec<Trade>> {
        self.days.iter().filter(move |trades| trades.get(0).is_some_and(|first| first.date == date))
    }

    /// Oldest first.
    pub fn within(&self, ids: Range<u64>) -> impl DoubleEndedIterator<Item = &Trade> {
        self.days.iter().flat_map(move |trades| {
            let first = trades.get(0).map_or(0, |first| first.id);
            let index = |id: u64| id.saturating_sub(first).min(trades.len() as u64) as usize;
            (index(ids.start)..index(ids.end)).map(move |index| &trades[index])
        })
    }

    /// Those that can still be corrected skip so many numbers of their reports.
    pub(super) fn skip(&mut self, ids: u64, reports: u32) {
        self.last_id += ids;
        for trades in &mut self.days {
            for index in 0..trades.len() {
                let trade = &mut trades[index];
                trade.last_report = trade.last_report.wrapping_add(reports);
                trade.skipped_corrections = trade.skipped_corrections.saturating_add(reports);
            }
        }
    }

    pub fn give_up_of(&self, firm: Firm) -> Option<&Text> {
        self.give_ups.get(&firm).map(|clearing| &clearing.give_up)
    }

    pub fn firms_with_give_ups(&self) -> impl Iterator<Item = Firm> {
        self.give_ups.keys().copied()
    }

    pub(super) fn set_give_ups(&mut self, firms: Vec<(Firm, Text)>) {
        for (firm, give_up) in firms {
            if give_up.is_empty() {
                self.give_ups.remove(&firm);
            } else {
                self.give_ups.insert(firm, Arc::new(Clearing { give_up, ..Clearing::default() }));
            }
        }
    }

    /// Gives a share that names no give-up its holder's own.
    pub(super) fn add_give_up(&self, share: &mut Share) {
        let Some(own) = self.give_ups.get(&share.holder) else { return };
        match &mut share.clearing {
            None => share.clearing = Some(Arc::clone(own)),
            Some(given) if given.give_up.is_empty() => Arc::make_mut(given).give_up = own.give_up.clone(),
            Some(_) => {}
        }
    }

    pub(super) fn push(&mut self, mut trade: Trade) {
        // Shares that clear alike point to one copy of the details.
        for share in &mut trade.shares {
            let own = self.give_ups.get(&share.holder).filter(|&own| share.clearing.as_ref() == Some(own));
            if let Some(own) = own {
                share.clearing = Some(Arc::clone(own));
            }
        }
        trade.shares.shrink_to_fit();
        let follows = |last: &Trade| last.date == trade.date && last.id + 1 == trade.id;
        if !self.days.last().and_then(PagedVec::last).is_some_and(follows) {
            self.days.push(PagedVec::default());
        }
        if let Some(day) = self.days.last_mut() {
            day.push(trade);
        }
    }

    pub(super) fn count_correction(&mut self, id: u64) {
        if let Some(trade) = self.get_mut(id) {
            let skipped = std::mem::take(&mut trade.skipped_corrections);
            trade.corrections = trade.corrections.saturating_add(skipped).saturating_add(1);
        }
    }

    /// Returns what it forgets.
    pub(super) fn forget_before(&mut self, date: Date) -> Vec<PagedVec<Trade>> {
        self.days.extract_if(.., |day| day.last().is_none_or(|trade| trade.date < date)).collect()
    }
}

impl State {
    /// `sides` are the buyer and the seller, where they are this venue's.
    pub(super) fn add_trade(&mut self, sides: [Option<Slot>; 2], fill: Fill, resting_side: Option<Side>, time: Time) {
        let records = || sides.into_iter().flatten().map(|slot| self.orders.at(slot));
        let Some(first) = records().next() else { return };
        let cross = records().find_map(|record| initiating_side(record).zip(self.floor.cross_of(record)));
        let mut shares = Vec::with_capacity(2);
        for record in records() {
            let mut share = Share::of_order(record, fill.quantity);
            self.trades.add_give_up(&mut share);
            shares.push(share);
        }
        let trade = Trade {
            id: fill.match_id,
            date: self.trade_date(),
            time,
            kind: match cross {
                None => TradeKind::Book,
                Some((_, cross)) if cross.product.flex => TradeKind::Foo,
                Some(_) => TradeKind::Qoo,
            },
            series: first.order.series,
            price: fill.price,
            quantity: fill.quantity,
            cross: cross.map(|(initiating, cross)| {
                Box::new(TradeCross {
                    initiating,
                    cross_id: cross.cross_id.clone(),
                    symbol: cross.product.symbol,
                    legs: cross.product.instrument.legs().to_vec(),
                    is_closing_only: !cross.closing_only.is_empty(),
                    leg_effects: cross.leg_effects.clone(),
                })
            }),
            is_busted: false,
            shares,
            last_report: 0,
            corrections: 0,
            resting_side,
            skipped_corrections: 0,
        };
        self.trades.last_id = trade.id;
        self.trades.last_date = Some(trade.date);
        self.trades.push(trade);
    }

    /// Reports the shares of each trade from this one on, and adds them to the positions.
    pub(super) fn publish_trades_from(&mut self, first: u64, out: &mut impl Listener) {
        for id in first..=self.trades.last_id {
            let Some(trade) = self.trades.get_mut(id) else { continue };
            for index in 0..trade.shares.len() {
                number_report(trade, index);
                self.positions.add_share(&trade.shares[index], trade.parts());
                out.share_changed(trade, &trade.shares[index], ShareChange::New);
            }
        }
    }

    pub(super) fn mend_share(&mut self, id: u64, mended: Share, out: &mut impl Listener) {
        let Some(trade) = self.trades.get_mut(id) else { return };
        let Some(index) = trade.shares.iter().position(|share| share.report == mended.report) else { return };
        let before = std::mem::replace(&mut trade.shares[index], mended);
        number_report(trade, index);
        self.positions.take_out(&before, trade, &self.conditions.adjustments);
        self.positions.put_in(&trade.shares[index], trade, &self.conditions.adjustments);
        out.share_changed(trade, &trade.shares[index], ShareChange::Replaced { before: &before });
    }

    /// Busted contracts do not return to the book.
    pub(super) fn bust(&mut self, id: u64, out: &mut impl Listener) {
        let Some(trade) = self.trades.get(id).filter(|trade| !trade.is_busted) else { return };
        let is_todays = trade.date == self.trade_date();
        for (slot, correction) in self.corrections(trade, trade.price) {
            let fill = correction.fill;
            let record = self.orders.at_mut(slot);
            record.busted = record.busted.saturating_add(fill.quantity);
            record.value = record.value.saturating_sub(fill.price.times(fill.quantity));
            if is_todays {
                self.report_trade(slot, ExecType::Busted(correction), out);
            }
        }
        let Some(trade) = self.trades.get_mut(id) else { return };
        trade.is_busted = true;
        for index in 0..trade.shares.len() {
            let previous_report = trade.shares[index].report;
            number_report(trade, index);
            self.positions.take_out(&trade.shares[index], trade, &self.conditions.adjustments);
            out.share_changed(trade, &trade.shares[index], ShareChange::Cancelled { previous_report });
        }
    }

    pub(super) fn adjust(&mut self, id: u64, price: Price, leg_prices: &[Price], out: &mut impl Listener) {
        let Some(trade) = self.trades.get(id).filter(|trade| !trade.is_busted) else { return };
        let change = price.times(trade.quantity).saturating_sub(trade.price.times(trade.quantity));
        let is_todays = trade.date == self.trade_date();
        let corrections = self.corrections(trade, price);
        let Some(trade) = self.trades.get_mut(id) else { return };
        trade.price = price;
        if let Some(cross) = &mut trade.cross {
            for (leg, &price) in cross.legs.iter_mut().zip(leg_prices) {
                leg.price = price;
            }
            // The ExecutionReports take their legs from the cross.
            if let Some(record) = self.floor.cross_mut(cross.initiating).filter(|_| !cross.legs.is_empty()) {
                record.product.instrument = Instrument::Strategy(cross.legs.clone());
            }
        }
        for (slot, correction) in corrections {
            let record = self.orders.at_mut(slot);
            record.value = record.value.saturating_add(change);
            if is_todays {
                self.report_trade(slot, ExecType::Adjusted(correction), out);
            }
        }
        let Some(trade) = self.trades.get_mut(id) else { return };
        for index in 0..trade.shares.len() {
            let before = trade.shares[index].clone();
            number_report(trade, index);
            out.share_changed(trade, &trade.shares[index], ShareChange::Replaced { before: &before });
        }
    }

    /// Of an earlier day's trade, only an order that carried over is still known.
    fn corrections(&self, trade: &Trade, price: Price) -> Vec<(Slot, Correction)> {
        let of_side = |side| {
            let fill =
                Fill { part: self.part_in_past_trade(trade, side), ..Fill::new(price, trade.quantity, trade.id) };
            Some((
                self.orders.find(trade.order_on(side)?)?,
                Correction { fill, earlier: trade.corrections, skipped: trade.skipped_corrections },
            ))
        };
        [Side::Buy, Side::Sell].into_iter().filter_map(of_side).collect()
    }
}

pub(super) fn number_report(trade: &mut Trade, share: usize) {
    trade.last_report = trade.last_report.wrapping_add(1);
    trade.shares[share].report = trade.last_report;
}
