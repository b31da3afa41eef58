//! The gateway's health, for people and for Prometheus.

use std::{
    fmt::{Display, Write},
    sync::atomic::Ordering::Relaxed,
    time::Duration,
};

use serde_json::json;

use super::{
    call::Call,
    cluster,
    control::{Control, Space},
    problem::Answer,
    test_controls,
};
use crate::{
    engine::{Engine, metrics::BUCKET_MICROS, trading::Trading},
    net::clock,
};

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

#[derive(Default)]
struct Exposition(String);

impl Exposition {
    fn family(&mut self, name: &str, kind: &str, help: &str) {
        _ = writeln!(self.0, "# HELP outcry_{name} {help}\n# TYPE outcry_{name} {kind}");
    }

    fn sample(&mut self, name: impl Display, value: impl Display) {
        _ = writeln!(self.0, "outcry_{name} {value}");
    }

    fn single(&mut self, name: &str, help: &str, value: impl Display) {
        self.family(name, kind_of(name), help);
        self.sample(name, value);
    }
}

fn kind_of(name: &str) -> &'static str {
    if name.ends_with("_total") { "counter" } else { "gauge" }
}

fn seconds(duration: Duration) -> String {
    format!("{}.{:06}", duration.as_secs(), duration.subsec_micros())
}

pub fn metrics(control: &Control) -> String {
    let mut out = Exposition::default();
    out.single("ready", "Whether it can take orders.", u8::from(readiness(control).is_ok()));
    out.single("connections", "Open FIX connections.", control.acceptor.limiter.total.load(Relaxed));
    out.single(
        "connections_refused_total",
        "FIX connections refused before logon.",
        control.acceptor.refused.load(Relaxed),
    );
    if let Some(bytes) = control.free_bytes() {
        out.single("disk_free_bytes", "Room left on the journal's disk.", bytes);
        out.single("disk_low", "Whether that is below warn_free_mb.", u8::from(control.space() != Space::Enough));
    }
    if control.config().gateway().is_some() {
        let is_current = u8::from(control.cluster.is_current());
        out.single("cluster_log_current", "Whether it has lately read the cluster's log to its end.", is_current);
    }
    let Ok((trading, sessions)) = control.ask(|engine| {
        let slots = engine.registry().slots.iter().filter(|slot| slot.config.is_some());
        let figures = slots.map(|it| {
            (
                it.record.identity.client_comp_id.clone(),
                [it.is_attached.into(), it.received, it.sent, it.output.unsent() as u64],
            )
        });
        (trading_metrics(engine), figures.collect::<Vec<_>>())
    }) else {
        return out.0;
    };
    let families = [
        ("session_logged_on", "Whether a session is logged on."),
        ("messages_received_total", "FIX messages received."),
        ("messages_sent_total", "FIX messages sent or stored."),
        ("session_unsent_bytes", "Bytes waiting for a client to read."),
    ];
    for (index, (name, help)) in families.into_iter().enumerate() {
        out.family(name, kind_of(name), help);
        for (session, figures) in &sessions {
            out.sample(
                format!("{name}{{session=\"{}\"}}", session.replace('\\', "\\\\").replace('"', "\\\"")),
                figures[index],
            );
        }
    }
    out.0 + &trading.0
}

fn trading_metrics(engine: &Engine<Trading>) -> Exposition {
    let mut out = Exposition::default();
    let gateway = &engine.app().gateway;
    let metrics = &engine.metrics;
    let state = gateway.state();
    let (orders, quotes) = state.live_counts();
    out.single("open_orders", "Open orders.", orders);
    out.single("quote_sides", "Open sides of quotes.", quotes);
    out.single("crosses_today", "Crosses sent to the backend today.", state.floor.crosses.len());
    out.single("locked_out_firms", "Firms that are locked out.", state.conditions.locked_out.len());
    out.single("backend_linked", "Whether the backend is reachable.", u8::from(gateway.is_linked()));
    out.single("backend_waiting_commands", "Commands that the backend has not answered.", state.backend.pending.len());
    out.single("journal_bytes_total", "Bytes written to the journal in its life.", engine.registry().writer.position);
    out.family("batch_seconds", "histogram", "From reading a batch of messages to writing its replies.");
    let bounds = BUCKET_MICROS.iter().map(|&micros| seconds(Duration::from_micros(micros))).chain(["+Inf".to_owned()]);
    let mut count = 0;
    for (bound, batches) in bounds.zip(metrics.buckets) {
        count += batches;
        out.sample(format!("batch_seconds_bucket{{le=\"{bound}\"}}"), count);
    }
    out.sample("batch_seconds_sum", seconds(metrics.total_latency));
    out.sample("batch_seconds_count", count);
    out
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
