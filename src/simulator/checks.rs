//! The promises. Each failure starts with the name of the one that was broken.

use std::{
    collections::{BTreeMap, BTreeSet},
    ops::ControlFlow,
};

use super::{SESSIONS, client::Client};
use crate::{
    client::Reply,
    engine::{
        Engine,
        audit::{AuditReader, What},
        trading::Trading,
    },
    fix::tag,
    journal::{Archive, Position},
    market::{Action, TimeInForce},
};

/// Call this when the backend has answered everything.
pub fn session_orders_are_gone(engine: &Engine<Trading>) {
    for record in engine.app().gateway.state().orders.all_live() {
        let is_orphan =
            record.order.time_in_force == TimeInForce::Session && engine.fix_session(record.info.session).is_none();
        assert!(!is_orphan && record.cancel_cause.is_none(), "session orders: this one is still open: {record:?}");
    }
}

/// What the clients were told, once the book has been swept.
pub fn streams(clients: &[Client]) {
    let (mut trades, mut exec_ids) = (BTreeMap::<_, Vec<_>>::new(), BTreeSet::new());
    for client in clients.iter().filter(|client| client.name != "COPY") {
        let mut latest = BTreeMap::<_, &Reply>::new();
        for report in client.reports().filter(|report| report.has("35=8")) {
            assert!(exec_ids.insert(report.get(tag::EXEC_ID)), "trades: an ExecID came twice: {report:?}");
            let Some(order) = report.number(tag::ORDER_ID) else { continue };
            let (before, traded) = (latest.insert(order, report), report.number(tag::LAST_QTY).unwrap_or(0));
            let filled = before.and_then(|before| before.number(tag::CUM_QTY)).unwrap_or(0) + traded;
            let adds_up = report.number(tag::CUM_QTY) == Some(filled) && Some(filled) <= report.number(tag::ORDER_QTY);
            assert!(
                adds_up && before.is_none_or(|before| !before.has("151=0")),
                "trades: {report:?} follows {before:?}"
            );
            if traded > 0 {
                trades.entry(report.get(tag::TRD_MATCH_ID)).or_default().push((
                    report.get(tag::SIDE),
                    traded,
                    report.get(tag::LAST_PX),
                ));
            }
        }
        // A quote's sides go without a report.
        let mut open = latest.values().filter(|report| !report.has("151=0") && !report.has("47=8"));
        assert!(
            open.next().inspect(|report| println!("{report:?}")).is_none(),
            "nothing lost: an acknowledged order was not on the book"
        );
        every_request_is_answered_once(client);
    }
    for (id, sides) in trades {
        let is_even = matches!(&sides[..], [one, other] if one.0 != other.0 && (one.1, &one.2) == (other.1, &other.2));
        assert!(is_even, "trades: bought does not equal sold in match {id}: {sides:?}");
    }
    let ids = |name| {
        let reports = clients.iter().filter(move |client| client.name == name).flat_map(Client::reports);
        reports.filter(|report| report.has("35=8")).map(|report| report.get(tag::EXEC_ID)).collect::<Vec<_>>()
    };
    assert_eq!(ids("COPY"), ids("FIRM"), "stream: the drop copy differs");
}

fn request_id(text: &str) -> Option<&str> {
    text.split('|').find_map(|field| field.strip_prefix("11=").or(field.strip_prefix("117=")))
}

fn every_request_is_answered_once(client: &Client) {
    let (mut answers, mut mentioned) = (BTreeMap::<_, u32>::new(), BTreeSet::new());
    for report in client.reports() {
        let id = report.get(tag::CL_ORD_ID) + &report.get(tag::QUOTE_ID);
        let is_answer = ["150=0", "150=5", "150=8", "35=b", "35=r", "35=9"].iter().any(|fields| report.has(fields));
        *answers.entry(id.clone()).or_default() += u32::from(is_answer);
        mentioned.insert(id);
    }
    for id in client.sent.iter().filter_map(|text| request_id(text)) {
        assert!(mentioned.contains(id), "nothing lost: {id} was never answered");
        assert!(answers[id] <= 1, "trades: {id} was carried out twice");
    }
}

#[derive(Default)]
struct Firm {
    /// By OrderID.
    open: BTreeSet<u64>,
    /// Lock-outs that have been asked for since the last unlock.
    lock_requests: BTreeSet<String>,
    is_locked: bool,
    /// Requests that first came while it was locked out.
    barred: BTreeSet<String>,
}

/// The order of things across all sessions, from the messages in the journal.
pub fn trail(archive: &dyn Archive) {
    let mut firms = BTreeMap::<String, Firm>::new();
    // Each request's session, number and whether it has been answered. Only orders are waited for.
    let mut requests = BTreeMap::<String, (String, u64, bool)>::new();
    let read = AuditReader::open(archive).unwrap().0.read(0..Position::MAX, |item| {
        let session = item.session.map_or("", |(_, identity)| &identity.client_comp_id);
        let owner =
            SESSIONS.iter().find(|known| known.0 == session && session != "COPY").map(|known| known.1.to_owned());
        match (item.what, owner) {
            (What::Acted(deed), _) => {
                let firm = firms.entry(deed.action.firm().unwrap().to_string()).or_default();
                match deed.action {
                    Action::Kill(kill) => firm.is_locked |= kill.lock_out,
                    _ => *firm = Firm { open: std::mem::take(&mut firm.open), ..Firm::default() },
                }
            }
            (What::Received(bytes), Some(owner)) => {
                let (request, firm) = (Reply(bytes.to_vec()), firms.entry(owner).or_default());
                let id = request.get(tag::CL_ORD_ID) + &request.get(tag::QUOTE_ID);
                requests.entry(id).or_insert_with_key(|id| {
                    firm.lock_requests.extend(request.has("20004=Y").then(|| id.clone()));
                    firm.barred.extend(firm.is_locked.then(|| id.clone()));
                    (session.to_owned(), request.number(tag::MSG_SEQ_NUM).unwrap(), !request.has("35=D"))
                });
            }
            (What::Sent(bytes), Some(owner)) => {
                sent(&Reply(bytes.to_vec()), firms.entry(owner).or_default(), &mut requests)
            }
            _ => {}
        }
        ControlFlow::Continue(())
    });
    read.unwrap();
}

fn sent(report: &Reply, firm: &mut Firm, requests: &mut BTreeMap<String, (String, u64, bool)>) {
    let id = report.get(tag::CL_ORD_ID) + &report.get(tag::QUOTE_ID);
    requests.entry(id.clone()).and_modify(|request| request.2 = true);
    let is_acceptance = ["150=0", "150=5", "35=b|297=0"].iter().any(|fields| report.has(fields));
    assert!(!(is_acceptance && firm.barred.contains(&id)), "lock-out: this was accepted: {report:?}");
    if let Some(order) = report.number(tag::ORDER_ID).filter(|_| report.has("35=8") && !report.has("47=8")) {
        _ = if report.has("151=0") { firm.open.remove(&order) } else { firm.open.insert(order) };
    }
    if report.has("35=r|531=7") {
        assert!(firm.open.is_empty(), "kill switch: its report came while {:?} were open: {report:?}", firm.open);
        let (session, number, _) = &requests[&id];
        let overtaken = requests.iter().find(|(_, earlier)| earlier.0 == *session && earlier.1 < *number && !earlier.2);
        assert!(overtaken.is_none(), "kill switch: {id} overtook {overtaken:?}");
        firm.is_locked |= firm.lock_requests.contains(&id);
    }
}
