//! What the client's last orders and cancels say of its books.

use super::{Books, Plan, Stage, is_for_books};
use crate::{
    cli::certify::seen::{Finding, Seen, Way},
    market::{CancelCause, Order, OrderKind, OrderRecord, Side, Status},
};

impl Books {
    /// The plan, and what has passed since its last fill.
    fn answer<'a>(&self, transcript: &'a [Seen]) -> Option<(&Plan, &'a [Seen])> {
        match &self.stage {
            Stage::Done { plan, since } => Some((plan, &transcript[*since..])),
            Stage::Collecting(_) | Stage::Busted(_) | Stage::Withheld { .. } | Stage::Abandoned(_) => None,
        }
    }
}

impl Plan {
    fn orders(&self) -> [Order; 3] {
        [self.with_bust, self.completed, self.filled_while_away]
    }
}

fn reports_of<'a>(
    order: &Order,
    transcript: &'a [Seen],
) -> impl DoubleEndedIterator<Item = (&'a Seen, &'a OrderRecord)> {
    let id = order.id;
    transcript.iter().filter_map(move |seen| Some((seen, seen.order.as_ref().filter(|record| record.order.id == id)?)))
}

/// The fills and the bust, as the client was sent them.
fn fills<'a>(plan: &Plan, transcript: &'a [Seen]) -> Vec<&'a Seen> {
    let is_ours = |record: &OrderRecord| plan.orders().iter().any(|order| order.id == record.order.id);
    transcript
        .iter()
        .filter(|seen| (seen.is_fill() || seen.is_bust()) && seen.order.as_ref().is_some_and(is_ours))
        .collect()
}

/// The acknowledgement of the first new order in the class.
pub(super) fn flattening<'a>(plan: &Plan, answer: &'a [Seen]) -> Option<&'a Seen> {
    let is_new = |record: &OrderRecord| {
        let order = &record.order;
        record.kind == OrderKind::Order && is_for_books(order) && plan.orders().iter().all(|known| known.id < order.id)
    };
    answer.iter().find(|seen| seen.is(Way::Out, "35=8|150=0") && seen.order.as_ref().is_some_and(is_new))
}

pub fn recovery<'a>(books: &Books, transcript: &'a [Seen]) -> Finding<'a> {
    if let Stage::Abandoned(why) = &books.stage {
        return Finding::Failed(format!("The three orders must be left alone until the cut, but: {why}."), Vec::new());
    }
    let Some((plan, answer)) = books.answer(transcript) else { return Finding::NotSeen };
    let is_recovered = reports_of(&plan.filled_while_away, answer).any(|(seen, _)| seen.is_fill());
    if is_recovered { Finding::Passed(fills(plan, transcript)) } else { Finding::NotSeen }
}

pub fn position<'a>(books: &Books, transcript: &'a [Seen]) -> Finding<'a> {
    let Some((plan, answer)) = books.answer(transcript) else { return Finding::NotSeen };
    let Some(seen @ Seen { order: Some(record), .. }) = flattening(plan, answer) else { return Finding::NotSeen };
    let Order { series, side, .. } = plan.completed;
    let sent = &record.order;
    let believed = i64::from(sent.quantity) * if sent.side == side { -1 } else { 1 };
    let held = plan.sizes.position();
    let evidence = [fills(plan, transcript), vec![seen]].concat();
    let why = if sent.series != series {
        format!("Its order was in {}.", sent.series)
    } else if believed != held {
        format!("Its order was to {} {}. {}", sent.side, sent.quantity, plan.sizes.explain(believed))
    } else {
        return Finding::Passed(evidence);
    };
    let way = if side == Side::Buy { "long" } else { "short" };
    Finding::Failed(format!("The client was {way} {held} {series}. {why}"), evidence)
}

pub fn open_orders<'a>(books: &Books, transcript: &'a [Seen]) -> Finding<'a> {
    let Some((plan, answer)) = books.answer(transcript) else { return Finding::NotSeen };
    if let Some((seen, record)) = reports_of(&plan.completed, answer).find(|(seen, _)| seen.is(Way::Out, "35=9")) {
        let why = format!(
            "The client tried to cancel order {}, which had filled. Its last fill was withheld, and came in a resend \
             with PossDupFlag(43)=Y.",
            record.info.cl_ord_id
        );
        return Finding::Failed(why, [fills(plan, transcript), vec![seen]].concat());
    }
    let mut cancels = Vec::new();
    for order in [plan.with_bust, plan.filled_while_away] {
        let Some((seen, record)) = reports_of(&order, transcript).next_back() else { return Finding::NotSeen };
        // The order that flattens may have traded with it.
        if record.cancel_cause == Some(CancelCause::Requested) || record.status == Status::Filled {
            cancels.push(seen);
        } else if record.cancel_cause.is_some() {
            let bust = if order == plan.with_bust { " A bust does not cancel what is left of an order." } else { "" };
            let why = format!("The client did not cancel order {}, which was open.{bust}", record.info.cl_ord_id);
            return Finding::Failed(why, [fills(plan, transcript), vec![seen]].concat());
        }
    }
    if cancels.len() == 2 { Finding::Passed(cancels) } else { Finding::NotSeen }
}
