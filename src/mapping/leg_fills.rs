//! A report for each leg of a strategy's fill, bust or correction.
//!
//! Each leg is made into an order of its own, so that a dialect writes it as it writes any other.

use super::Context;
use crate::market::{Correction, CrossRecord, ExecType, Fill, Instrument, Leg, OrderRecord, Product, Report, Side};

/// What ties a leg's report to its strategy's.
pub struct LegPlace<'a> {
    /// From 1.
    pub number: usize,
    pub strategy_side: Side,
    pub strategy_exec_id: &'a [u8],
}

impl LegPlace<'_> {
    /// A leg's ExecID follows from the strategy's, so that a correction can name it after a restart.
    pub fn extend_id(&self, strategy_id: &mut Vec<u8>) {
        strategy_id.push(b'L');
        strategy_id.extend_from_slice(itoa::Buffer::new().format(self.number).as_bytes());
    }
}

/// Does nothing unless the report is of a strategy's trade.
pub fn follow(report: &Report, context: &Context, write: &mut dyn FnMut(&Report, &Context)) {
    let Report::Execution { record, cross: Some(cross), exec_type } = *report else { return };
    for (leg, number) in cross.product.instrument.legs().iter().zip(1..) {
        let Some(exec_type) = of_leg(exec_type, leg) else { return };
        let place = LegPlace { number, strategy_side: record.order.side, strategy_exec_id: context.id };
        let mut id = context.id.to_vec();
        place.extend_id(&mut id);
        let product = Product { symbol: leg.series.class, instrument: Instrument::Simple(leg.series), ..cross.product };
        let report = Report::Execution {
            record: &as_order(record, cross, leg),
            cross: Some(&CrossRecord { product, ..cross.clone() }),
            exec_type,
        };
        write(&report, &Context { id: &id, leg: Some(&place), ..*context });
    }
}

fn of_leg<'a>(exec_type: ExecType<'a>, leg: &Leg) -> Option<ExecType<'a>> {
    let scaled = |fill: Fill| Fill { price: leg.price, quantity: fill.quantity.saturating_mul(leg.ratio), ..fill };
    match exec_type {
        ExecType::Fill(fill) => Some(ExecType::Fill(scaled(fill))),
        ExecType::Busted(it) => Some(ExecType::Busted(Correction { fill: scaled(it.fill), ..it })),
        ExecType::Adjusted(it) => Some(ExecType::Adjusted(Correction { fill: scaled(it.fill), ..it })),
        ExecType::New
        | ExecType::Replaced { .. }
        | ExecType::Cancelled { .. }
        | ExecType::Rejected(_)
        | ExecType::Status { .. }
        | ExecType::MassStatus { .. } => None,
    }
}

/// The rules keep each leg's contracts within a quantity's range.
fn as_order(strategy: &OrderRecord, cross: &CrossRecord, leg: &Leg) -> OrderRecord {
    let side = strategy.order.side;
    let own_effect = cross.leg_effects.iter().find(|it| it.side == side && it.series == leg.series);
    let mut record = strategy.clone();
    record.order.series = leg.series;
    record.order.side = if side == Side::Buy { leg.side } else { leg.side.opposite() };
    record.order.price = leg.price;
    record.order.quantity = strategy.order.quantity.saturating_mul(leg.ratio);
    record.filled = strategy.filled.saturating_mul(leg.ratio);
    record.busted = strategy.busted.saturating_mul(leg.ratio);
    record.value = leg.price.times(record.cum_qty());
    record.info.effect = own_effect.map(|it| it.effect).or(strategy.info.effect);
    record
}
