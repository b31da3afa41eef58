//! `/metrics`, in Prometheus's text format. `contrib/outcry.rules.yml` has alerting rules for it.

use std::{
    fmt::{Display, Write},
    sync::atomic::Ordering::Relaxed,
    time::Duration,
};

use super::{
    alerts::{self, AlertKind},
    control::{Control, Space},
    health::readiness,
};
use crate::{
    engine::{
        Engine,
        metrics::{BUCKET_MICROS, Histogram},
        trading::Trading,
    },
    market::RejectCode,
};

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

    fn labelled<'a>(
        &mut self,
        name: &str,
        help: &str,
        label: &str,
        samples: impl IntoIterator<Item = (&'a str, impl Display)>,
    ) {
        self.family(name, kind_of(name), help);
        for (text, value) in samples {
            self.sample(format!("{name}{{{label}=\"{}\"}}", text.replace('\\', "\\\\").replace('"', "\\\"")), value);
        }
    }

    fn histogram(&mut self, name: &str, help: &str, histogram: &Histogram) {
        self.family(name, "histogram", help);
        let bounds = BUCKET_MICROS.iter().map(|&micros| seconds(Duration::from_micros(micros)));
        let mut count = 0;
        for (bound, more) in bounds.chain(["+Inf".to_owned()]).zip(histogram.buckets) {
            count += more;
            self.sample(format!("{name}_bucket{{le=\"{bound}\"}}"), count);
        }
        self.sample(format!("{name}_sum"), seconds(histogram.total));
        self.sample(format!("{name}_count"), count);
    }
}

fn kind_of(name: &str) -> &'static str {
    if name.ends_with("_total") { "counter" } else { "gauge" }
}

fn seconds(duration: Duration) -> String {
    format!("{}.{:06}", duration.as_secs(), duration.subsec_micros())
}

struct SessionFigures {
    name: String,
    is_logged_on: bool,
    received: u64,
    sent: u64,
    unsent_bytes: usize,
}

pub fn metrics(control: &Control) -> String {
    let mut out = Exposition::default();
    of_process(control, &mut out);
    let Ok((trading, sessions)) = control.ask(|engine| (of_trading(engine), session_figures(engine))) else {
        return out.0;
    };
    let mut family = |name, help, figure: fn(&SessionFigures) -> u64| {
        out.labelled(name, help, "session", sessions.iter().map(|it| (it.name.as_str(), figure(it))));
    };
    family("session_logged_on", "Whether a session is logged on.", |it| it.is_logged_on.into());
    family("messages_received_total", "FIX messages received.", |it| it.received);
    family("messages_sent_total", "FIX messages sent or stored.", |it| it.sent);
    family("session_unsent_bytes", "Bytes waiting for a client to read.", |it| it.unsent_bytes as u64);
    out.0 + &trading.0
}

/// A standby has these too.
fn of_process(control: &Control, out: &mut Exposition) {
    let acceptor = &control.acceptor;
    out.single("ready", "Whether it can take orders.", u8::from(readiness(control).is_ok()));
    out.single("connections", "Open FIX connections.", acceptor.limiter.total.load(Relaxed));
    out.single("connections_refused_total", "FIX connections refused before logon.", acceptor.refused.load(Relaxed));
    if let Some(bytes) = control.free_bytes() {
        out.single("disk_free_bytes", "Room left on the journal's disk.", bytes);
        out.single("disk_low", "Whether that is below warn_free_mb.", u8::from(control.space() != Space::Enough));
    }
    if control.config().gateway().is_some() {
        let is_current = u8::from(control.cluster.is_current());
        out.single("cluster_log_current", "Whether it has lately read the cluster's log to its end.", is_current);
    }
    if let Ok(alerts) = alerts::current(control) {
        let count = |kind: &str| alerts.iter().filter(|alert| alert.kind.word() == kind).count();
        out.labelled("alerts", "Alerts now shown.", "kind", AlertKind::WORDS.iter().map(|&kind| (kind, count(kind))));
    }
    let certificates = control.certificates();
    let expiries = certificates.iter().map(|it| (it.setting, it.expires.timestamp().as_second()));
    out.labelled("certificate_expiry_timestamp_seconds", "When a certificate in use expires.", "setting", expiries);
}

fn session_figures(engine: &Engine<Trading>) -> Vec<SessionFigures> {
    let slots = engine.registry().slots.iter().filter(|slot| slot.config.is_some());
    let figures = slots.map(|slot| SessionFigures {
        name: slot.record.identity.client_comp_id.clone(),
        is_logged_on: slot.is_attached,
        received: slot.received,
        sent: slot.sent,
        unsent_bytes: slot.output.unsent(),
    });
    figures.collect()
}

fn of_trading(engine: &Engine<Trading>) -> Exposition {
    let mut out = Exposition::default();
    let gateway = &engine.app().gateway;
    let counts = &engine.registry().counts;
    let state = gateway.state();
    let conditions = &state.conditions;
    let (orders, quotes) = state.live_counts();
    out.single("market_open", "Whether it is within trading hours.", u8::from(gateway.market().is_open));
    out.single("open_orders", "Open orders.", orders);
    out.single("quote_sides", "Open sides of quotes.", quotes);
    out.single("crosses_today", "Crosses sent to the backend today.", state.floor.crosses.len());
    out.single("trades_total", "Trades on this trade date.", state.trades.count_on(state.trade_date()));

    let codes = RejectCode::WORDS.iter().filter_map(|word| word.parse::<RejectCode>().ok());
    let rejects = codes.map(|code| (code.word(), counts.rejects.get(&code).copied().unwrap_or(0)));
    out.labelled("rejects_total", "Requests refused by the gateway or the backend.", "code", rejects);
    out.single("session_rejects_total", "Requests that failed validation.", counts.session_rejects);

    out.single("locked_out_firms", "Firms that are locked out.", conditions.locked_out.len());
    out.single("halted_underlyings", "Underlyings that are halted.", conditions.halted.len());
    out.single("halts_total", "Halts of an underlying.", counts.halts);
    let trips = [("class", counts.class_trips), ("firm", counts.firm_trips)];
    out.labelled("trips_total", "Activity limits that have tripped.", "scope", trips);
    if let Some(age) = gateway.away_market_age() {
        out.single("away_market_age_seconds", "Since a feed last sent an away price.", seconds(age));
    }

    out.single("backend_linked", "Whether the backend is reachable.", u8::from(gateway.is_linked()));
    out.single("backend_waiting_commands", "Commands that the backend has not answered.", state.backend.pending.len());
    let wait = counts.backend_wait(engine.registry().now.steady);
    out.single("backend_waiting_seconds", "How long the oldest of those has waited.", seconds(wait));
    out.histogram("backend_seconds", "From commands for a remote backend to its answers.", &counts.backend_latency);
    out.single("journal_bytes_total", "Bytes written to the journal in its life.", engine.registry().writer.position);
    let batches = &engine.metrics.batch_latency;
    out.histogram("batch_seconds", "From reading a batch of messages to writing its replies.", batches);
    out
}
