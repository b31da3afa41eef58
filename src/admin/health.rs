//! The gateway's health, for people and for load balancers.

use std::sync::atomic::Ordering::Relaxed;

use serde_json::{Value, json};

use super::{
    call::Call,
    cluster,
    control::{Control, Space},
    member,
    problem::Answer,
    test_controls,
};
use crate::{market::Firm, net::clock};

/// The keys of the status that say nothing of any firm, or of how busy the venue is.
const SHOWN_TO_MEMBERS: [&str; 15] = [
    "venue",
    "version",
    "time",
    "time_zone",
    "state",
    "operator",
    "role",
    "gateway",
    "epoch",
    "backend_linked",
    "trade_date",
    "market_open",
    "test_venue",
    "clock_running",
    "simulating",
];

/// `Err` says why it cannot take orders.
pub fn readiness(control: &Control) -> Result<(), &'static str> {
    match () {
        () if control.stop.load(Relaxed) => Err("stopping"),
        () if !control.is_active() => Err("standby"),
        () if !control.is_linked.load(Relaxed) => Err("backend_down"),
        () if control.config().gateway().is_some() && !control.cluster.is_current() => Err("cluster_down"),
        () if !control.is_listening.load(Relaxed) => Err("standby"),
        () if control.space() == Space::Short => Err("disk_full"),
        () => Ok(()),
    }
}

pub fn status(call: &Call) -> Answer {
    let status = of_venue(call)?;
    match call.member() {
        Some(firm) => for_member(call, firm, status),
        None => Ok(status),
    }
}

fn for_member(call: &Call, firm: Firm, mut status: Value) -> Answer {
    if let Some(keys) = status.as_object_mut() {
        keys.retain(|key, _| SHOWN_TO_MEMBERS.contains(&key.as_str()));
    }
    status["participant"] = firm.as_str().into();
    if call.control.is_active() {
        [status["open_orders"], status["sessions_logged_on"]] = call.ask(move |engine| {
            let live = &engine.app().gateway.state().orders.live;
            let orders = member::sessions(engine, firm).map(|session| live.counts(session).orders).sum();
            let logged_on = member::sessions(engine, firm).filter(|&it| engine.registry().slot(it).is_attached).count();
            [orders, logged_on].map(Value::from)
        })?;
    }
    Ok(status)
}

fn of_venue(call: &Call) -> Answer {
    let control = call.control;
    let config = control.config();
    let store = if config.journal_url().is_some() {
        "postgresql".to_owned()
    } else {
        format!("files, {}", config.file.journal.durability)
    };
    let mut status = json!({
        "venue": config.comp_id(), "version": env!("CARGO_PKG_VERSION"), "time": clock::wall(),
        "state": readiness(control).err().unwrap_or("ready"), "operator": call.operator.name, "role": call.operator.role,
        "journal": store, "journal_position": control.followed.load(Relaxed),
        "disk": control.space(), "disk_free_bytes": control.free_bytes(),
        "time_zone": config.venue.schedule.zone.iana_name().unwrap_or("UTC"),
    });
    if config.test.is_some() {
        status["test_venue"] = true.into();
    }
    if control.is_active() {
        let (figures, samples) = call.ask(|engine| {
            let gateway = &engine.app().gateway;
            let state = gateway.state();
            let mut figures = json!({
                "journal_position": engine.registry().writer.position, "epoch": state.epoch,
                "backend": if gateway.is_remote() { "remote" } else { "built_in" }, "backend_linked": gateway.is_linked(),
                "backend_waiting": state.backend.pending.len(), "trade_date": state.conditions.trade_date,
                "market_open": gateway.market().is_open, "open_orders": state.orders.live_counts().0,
                "sessions_logged_on": engine.registry().slots.iter().filter(|slot| slot.is_attached).count(),
            });
            test_controls::add_to_status(engine, &mut figures);
            (figures, engine.metrics.samples.clone())
        })?;
        figures.as_object().into_iter().flatten().for_each(|(name, value)| status[name] = value.clone());
        status["samples"] = json!(samples);
    }
    cluster::add_to_status(control, &mut status);
    Ok(status)
}

#[cfg(test)]
#[tokio::test]
async fn an_active_gateway_is_not_ready_until_it_listens() {
    let control = Control::new(crate::Config::demo().unwrap()).unwrap();
    let (_event_loop, inbox) =
        crate::net::event_loop::EventLoop::new(&tokio::runtime::Handle::current(), false).unwrap();
    control.set_inbox(Some(inbox));
    control.is_linked.store(true, Relaxed);
    assert_eq!(readiness(&control), Err("standby"));
    control.is_listening.store(true, Relaxed);
    assert_eq!(readiness(&control), Ok(()));
}
