//! The host's messages to and from their protobuf form.
//!
//! A host sends an outcome again on each link until the gateway takes it. To refuse one for a value that is unknown
//! would therefore stop all trading, so such a value is logged, and then replaced or left out.

use super::wire::{self, event, host_message};
use crate::{
    backend::{
        Abilities,
        protocol::{FromBackend, Outcome, Welcome},
    },
    market::{CancelCause, Escaped, Event, OrderId, Price, Refusal, RejectCode, excerpt},
};

/// A refusal's text is journalled, and sent to a client.
const MAX_TEXT_BYTES: usize = 500;

const MAX_ALERTS_IN_BATCH: usize = 20;

pub fn put_from_backend(message: FromBackend) -> wire::HostMessage {
    use host_message::Kind;
    let kind = match message {
        FromBackend::Welcome(Welcome { run, last_command, acknowledged, abilities, has_quote_slots }) => {
            let Abilities { self_trade_prevention } = abilities;
            let abilities = Some(wire::Abilities { self_trade_prevention, quote_slots: has_quote_slots });
            Kind::Welcome(wire::Welcome { run, last_command, acknowledged, abilities })
        }
        FromBackend::Outcome(Outcome { number, command, refusal, events }) => Kind::Outcome(wire::Outcome {
            number,
            command,
            refusal: refusal.map(|Refusal { code, text }| wire::Refusal { code: code.word().into(), text }),
            events: events.into_iter().map(put_event).collect(),
        }),
    };
    wire::HostMessage { kind: Some(kind) }
}

pub fn get_from_backend(message: wire::HostMessage) -> Option<FromBackend> {
    use host_message::Kind;
    let Some(kind) = message.kind else {
        tracing::error!("ignoring a message of an unknown kind from the Trading Host");
        return None;
    };
    Some(match kind {
        Kind::Welcome(wire::Welcome { run, last_command, acknowledged, abilities }) => {
            let wire::Abilities { self_trade_prevention, quote_slots } = abilities.unwrap_or_default();
            let abilities = Abilities { self_trade_prevention };
            FromBackend::Welcome(Welcome { run, last_command, acknowledged, abilities, has_quote_slots: quote_slots })
        }
        Kind::Outcome(wire::Outcome { number, command, refusal, events }) => FromBackend::Outcome(Outcome {
            number,
            command,
            refusal: refusal.map(|refusal| get_refusal(&refusal, number)),
            events: events.into_iter().filter_map(|event| get_event(event, number)).collect(),
        }),
    })
}

pub fn get_alerts(alerts: &[String]) -> impl Iterator<Item = String> {
    alerts.iter().take(MAX_ALERTS_IN_BATCH).map(|alert| get_text(alert))
}

fn get_text(text: &str) -> String {
    Escaped(&text.as_bytes()[..text.floor_char_boundary(MAX_TEXT_BYTES)]).to_string()
}

fn get_refusal(wire::Refusal { code, text }: &wire::Refusal, outcome: u64) -> Refusal {
    let text = get_text(text);
    if let Ok(code) = code.parse() {
        return Refusal::new(code, text);
    }
    let code = excerpt(code.as_bytes());
    tracing::error!(outcome, code, "taking the Trading Host's unknown reject code as BACKEND_UNAVAILABLE");
    Refusal::new(RejectCode::BackendUnavailable, format!("the Trading Host refused it with {code}: {text}"))
}

fn put_event(event: Event) -> wire::Event {
    use event::Kind;
    let kind = match event {
        Event::Traded { buy, sell, price, quantity } => Kind::Traded(wire::Traded {
            buy: buy.map(|id| id.0),
            sell: sell.map(|id| id.0),
            price: price.units(),
            quantity,
        }),
        Event::Cancelled(order, cause) => {
            Kind::Cancelled(wire::Cancelled { order: order.0, cause: cause.word().into() })
        }
        Event::Exposed(order) => Kind::Exposed(order.0),
        Event::Directed(order) => Kind::Directed(order.0),
        Event::RoutedAway(order) => Kind::RoutedAway(order.0),
        Event::Returned(order) => Kind::Returned(order.0),
    };
    wire::Event { kind: Some(kind) }
}

fn get_event(event: wire::Event, outcome: u64) -> Option<Event> {
    use event::Kind;
    let Some(kind) = event.kind else {
        tracing::error!(outcome, "ignoring an event of an unknown kind from the Trading Host");
        return None;
    };
    Some(match kind {
        Kind::Traded(wire::Traded { buy, sell, price, quantity }) => {
            Event::Traded { buy: buy.map(OrderId), sell: sell.map(OrderId), price: Price::from_units(price), quantity }
        }
        Kind::Cancelled(wire::Cancelled { order, cause }) => {
            // Only the gateway has these two causes, and a client that has not asked for them may not know them.
            let known = cause.parse().ok().filter(|it| !matches!(it, CancelCause::Halted | CancelCause::TradeThrough));
            let cause = known.unwrap_or_else(|| {
                let cause = excerpt(cause.as_bytes());
                tracing::error!(outcome, order, cause, "taking the Trading Host's unknown cause as SYSTEM_FAILURE");
                CancelCause::SystemFailure
            });
            Event::Cancelled(OrderId(order), cause)
        }
        Kind::Exposed(order) => Event::Exposed(OrderId(order)),
        Kind::Directed(order) => Event::Directed(OrderId(order)),
        Kind::RoutedAway(order) => Event::RoutedAway(OrderId(order)),
        Kind::Returned(order) => Event::Returned(OrderId(order)),
    })
}
