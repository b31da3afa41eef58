//! Finding orders by an ID that only the journal remembers: a ClOrdID of an earlier day, or an order that closed then.

use std::collections::BTreeMap;

use serde_json::json;

use super::{
    call::Call,
    messages::{MESSAGES_PER_PAGE, MessageReader, Part, finder},
    problem::Answer,
    search,
};
use crate::{
    fix::{msg_type, tag, value},
    market::{OrderId, Role, SessionId, Text},
};

pub fn find(call: &Call) -> Answer {
    let id = call.text("id").unwrap_or_default().trim();
    let names = [tag::CL_ORD_ID, tag::ORIG_CL_ORD_ID, tag::ORDER_ID].map(|tag| finder(tag, id.as_bytes()));
    let report = finder(tag::MSG_TYPE, msg_type::EXECUTION_REPORT);
    // The others are sent reports of orders that they did not enter.
    let owners: BTreeMap<SessionId, _> = call.ask(|engine| {
        let registry = engine.registry();
        let role = |session| registry.slot(session).entitlements().map(|it| it.role);
        let owners = registry.sessions().filter(|&it| !matches!(role(it), Some(Role::DropCopy | Role::Risk)));
        owners.map(|session| (session, registry.slot(session).record.identity.clone())).collect()
    })?;
    let reader = MessageReader::of_callers_sessions(call)?;
    let (reports, ending) = reader.read_back(|stretch| {
        let found = reader.read(stretch.clone(), stretch.end, MESSAGES_PER_PAGE, |session, bytes| {
            names.iter().any(|name| name.find(bytes).is_some())
                && report.find(bytes).is_some()
                && owners.contains_key(&session)
        })?;
        Ok(Part { resume: Some(found.resume), messages: found.messages.into() })
    })?;
    let mut orders = BTreeMap::new();
    for report in reports.iter().filter(|message| !message.is_inbound) {
        if let Some(number) = report.value(tag::ORDER_ID).and_then(|number| value::count(&number)) {
            orders.entry(OrderId(number)).or_insert(report);
        }
    }
    let ids: Vec<_> = orders.keys().copied().collect();
    let mut items = search::show_orders(call, ids.clone())?;
    let forgotten: Vec<_> = call.read(|state| ids.into_iter().filter(|&id| state.order(id).is_none()).collect())?;
    for number in forgotten.into_iter().rev() {
        let report = orders[&number];
        let owner = &owners[&report.session];
        let cl_ord_id = report.value(tag::CL_ORD_ID).map(|id| Text::new(&id));
        items.push(json!({
            "kind": "order", "number": number, "id": cl_ord_id, "participant": owner.firm,
            "session": owner.client_comp_id, "status": "closed",
        }));
    }
    Ok(ending.answer(items))
}
