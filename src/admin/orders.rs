//! Queries about orders.

use super::{
    call::Call,
    page::{Page, STEP, flatten},
    problem::Answer,
    row::Row,
    versions,
};
use crate::{
    engine::{Engine, trading::Trading},
    market::{Checked, Firm, OrderId, OrderKind, OrderRecord, Series, refusal},
    state::{QuoteFilter, rank},
};

/// An order, with the CompID of the session that entered it.
pub struct Entered {
    pub record: OrderRecord,
    pub session: String,
}

impl Entered {
    pub fn copy(engine: &Engine<Trading>, record: &OrderRecord) -> Self {
        let session = engine.registry().slot(record.info.session).record.identity.client_comp_id.clone();
        Self { record: record.clone(), session }
    }
}

/// Those of `ids` that are still live and are wanted, a step at a time.
fn read<'a>(
    call: &'a Call,
    ids: &'a [OrderId],
    wanted: impl Fn(&OrderRecord) -> bool + Copy + Send + 'static,
) -> impl Iterator<Item = Answer<(u64, Entered)>> {
    flatten(ids.chunks(STEP).map(<[_]>::to_vec).map(move |ids| {
        call.ask(move |engine| {
            let records = ids.into_iter().filter_map(|id| engine.app().gateway.state().order(id));
            let records = records.filter(|record| record.is_live() && wanted(record));
            records.map(|record| (record.order.id.0, Entered::copy(engine, &record))).collect()
        })
    }))
}

pub fn of_firm(call: &Call) -> Answer {
    let page = Page::of(call)?;
    let firm: Firm = call.need("id")?;
    let mut ids = call.ask(move |engine| -> Checked<Vec<_>> {
        let gateway = &engine.app().gateway;
        gateway.check_known(firm)?;
        let live = &gateway.state().orders.live;
        Ok(live.ids(firm, |_| true).chain(live.naming_party(firm)).collect())
    })??;
    // A group at a time. The table may be renewed in between, so each is found again.
    for place in 0.. {
        let sides = call.read(move |state| {
            let groups = state.quotes.groups().matching(firm, &QuoteFilter::answered_for(None));
            groups.get(place).map(|&group| state.quotes.live_in_group(group).collect::<Vec<_>>())
        })?;
        let Some(sides) = sides else { break };
        ids.extend(sides);
    }
    ids.retain(|id| Some(id.0) > page.after);
    ids.sort_unstable();
    page.fill_rows(read(call, &ids, |_| true), describe)
}

/// Bids and then offers, each in the order in which they would trade. It is read a firm at a time, and those that a
/// mass cancel has taken are left out.
pub fn in_series(call: &Call) -> Answer {
    let page = Page::of(call)?;
    let series = Series::listed(call.need("class")?, call.need("expiry")?, call.need("type")?, call.need("strike")?);
    let firms = call.ask(move |engine| -> Checked<Vec<_>> {
        let gateway = &engine.app().gateway;
        gateway.market().class(series.class)?;
        let firms = gateway.market().is_listed(&series).then(|| gateway.state().orders.live.firms().collect());
        firms.ok_or_else(|| refusal!(UnknownSeries, "{series} is not listed"))
    })??;
    let sides: Vec<_> = call.read(move |state| state.quotes.live_in_series(series).collect())?;
    let mut resting = read(call, &sides, |_| true).map(|found| Ok(found?.1)).collect::<Answer<Vec<_>>>()?;
    for firm in firms {
        let ids = call.read(move |state| state.orders.live.candidates(firm, Some(&[series.class]), |_| true))?;
        for found in read(call, &ids, move |record| record.order.series == series && record.mass_cancel().is_none()) {
            resting.push(found?.1);
        }
    }
    resting.sort_by_key(|entered| rank(&entered.record));
    page.fill_rows(page.numbered(resting), |entered, row| {
        describe(entered, row);
        row.add("participant", entered.record.order.firm);
    })
}

fn describe(Entered { record, session }: &Entered, row: &mut Row) {
    let order = &record.order;
    row.add("order_id", order.id);
    row.add("client_id", &record.info.cl_ord_id);
    row.add("session", session.as_str());
    row.add("kind", if record.kind == OrderKind::Quote { "quote" } else { "order" });
    row.add("series", order.series);
    row.add("side", order.side.word());
    row.add("price", order.price);
    row.add("quantity", order.quantity);
    row.add("filled", record.filled);
    row.add("time_in_force", order.time_in_force.word());
    row.add("account", &record.info.account);
    row.add("account_type", order.account_type.word());
    row.add("status", record.status.word());
    row.add("place", record.routing.word());
    row.add("pending_cancel", record.pending_cancel.is_some());
    row.add_version(|| versions::of_order(record));
}
