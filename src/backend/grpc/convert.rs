//! The protocol's messages to and from their protobuf form. What comes in is not trusted.

use super::wire::{self, event, gateway_message, host_message, numbered};
use crate::{
    backend::{
        Abilities, OpenOrder,
        protocol::{FromBackend, Outcome, ToBackend, Welcome},
    },
    market::{
        AwayMarket, Command, Cross, Date, Event, Instrument, Leg, MAX_QUANTITY, Order, OrderId, Price, Quantity,
        Refusal, Series,
    },
};

type Parsed<T> = Result<T, String>;

fn needed<T>(field: Option<T>, name: &str) -> Parsed<T> {
    field.ok_or_else(|| format!("a message lacks its {name}"))
}

fn quantity(contracts: u32) -> Parsed<Quantity> {
    if (1..=MAX_QUANTITY).contains(&contracts) { Ok(contracts) } else { Err(format!("{contracts} is not a quantity")) }
}

fn numbers(orders: Vec<OrderId>) -> Vec<u64> {
    orders.into_iter().map(|order| order.0).collect()
}

fn ids(numbers: Vec<u64>) -> Vec<OrderId> {
    numbers.into_iter().map(OrderId).collect()
}

fn put_series(Series { class, expiry, right, strike, style }: Series) -> Option<wire::Series> {
    let (class, right, style) = (class.as_str().into(), right.word().into(), style.word().into());
    Some(wire::Series { class, expiry: expiry.yyyymmdd(), right, strike: strike.units(), style })
}

fn get_series(series: Option<wire::Series>) -> Parsed<Series> {
    let wire::Series { class, expiry, right, strike, style } = needed(series, "series")?;
    let (expiry, strike) = (needed(Date::from_yyyymmdd(expiry), "expiry")?, Price::from_units(strike));
    Ok(Series { class: class.parse()?, expiry, right: right.parse()?, strike, style: style.parse()? })
}

fn put_order(order: Order) -> wire::Order {
    wire::Order {
        id: order.id.0,
        firm: order.firm.as_str().into(),
        series: put_series(order.series),
        side: order.side.word().into(),
        price: order.price.units(),
        quantity: order.quantity,
        filled: 0,
        account_type: order.account_type.word().into(),
        time_in_force: order.time_in_force.word().into(),
        self_trade: order.self_trade.map(|prevention| prevention.word().into()),
    }
}

fn get_order(order: wire::Order) -> Parsed<Order> {
    Ok(Order {
        id: OrderId(order.id),
        firm: order.firm.parse()?,
        series: get_series(order.series)?,
        side: order.side.parse()?,
        price: Price::from_units(order.price),
        quantity: quantity(order.quantity)?,
        account_type: order.account_type.parse()?,
        time_in_force: order.time_in_force.parse()?,
        self_trade: order.self_trade.map(|word| word.parse()).transpose()?,
    })
}

fn put_away(AwayMarket { series, bid, offer }: AwayMarket) -> wire::AwayMarket {
    wire::AwayMarket { series: put_series(series), bid: bid.map(Price::units), offer: offer.map(Price::units) }
}

fn get_away(wire::AwayMarket { series, bid, offer }: wire::AwayMarket) -> Parsed<AwayMarket> {
    Ok(AwayMarket { series: get_series(series)?, bid: bid.map(Price::from_units), offer: offer.map(Price::from_units) })
}

fn put_cross(cross: Cross) -> wire::Cross {
    let leg = |leg: &Leg| wire::Leg {
        series: put_series(leg.series),
        side: leg.side.word().into(),
        ratio: leg.ratio,
        price: leg.price.units(),
    };
    wire::Cross {
        initiating: cross.initiating.0,
        contra: cross.contra.0,
        side: cross.side.word().into(),
        price: cross.price.units(),
        quantity: cross.quantity,
        series: if let Instrument::Simple(series) = cross.instrument { put_series(series) } else { None },
        legs: cross.instrument.legs().iter().map(leg).collect(),
        flex: cross.flex,
        cabinet: cross.cabinet,
        sweep: cross.sweep,
        ticks: cross.ticks.word().into(),
        split_priority_size: cross.split_priority_size,
    }
}

fn get_cross(cross: wire::Cross) -> Parsed<Cross> {
    let leg = |leg: wire::Leg| {
        Ok(Leg {
            series: get_series(leg.series)?,
            side: leg.side.parse()?,
            ratio: quantity(leg.ratio)?,
            price: Price::from_units(leg.price),
        })
    };
    let legs = cross.legs.into_iter().map(leg).collect::<Parsed<Vec<_>>>()?;
    Ok(Cross {
        initiating: OrderId(cross.initiating),
        contra: OrderId(cross.contra),
        side: cross.side.parse()?,
        price: Price::from_units(cross.price),
        quantity: quantity(cross.quantity)?,
        instrument: if legs.is_empty() {
            Instrument::Simple(get_series(cross.series)?)
        } else {
            Instrument::Strategy(legs)
        },
        flex: cross.flex,
        cabinet: cross.cabinet,
        sweep: cross.sweep,
        ticks: cross.ticks.parse()?,
        split_priority_size: cross.split_priority_size,
    })
}

fn put_command(command: Command) -> numbered::Command {
    use numbered::Command as Wire;
    match command {
        Command::Enter(order) => Wire::Enter(put_order(order)),
        Command::Replace(order) => Wire::Replace(put_order(order)),
        Command::Cancel { orders, cause } => {
            Wire::Cancel(wire::Cancel { orders: numbers(orders), cause: cause.word().into() })
        }
        Command::Quote { withdraw, enter } => {
            Wire::Quote(wire::Quote { withdraw: numbers(withdraw), enter: enter.into_iter().map(put_order).collect() })
        }
        Command::Cross(cross) => Wire::Cross(put_cross(cross)),
        Command::AwayMarket(away) => Wire::AwayMarket(put_away(away)),
    }
}

fn get_command(command: numbered::Command) -> Parsed<Command> {
    use numbered::Command as Wire;
    Ok(match command {
        Wire::Enter(order) => Command::Enter(get_order(order)?),
        Wire::Replace(order) => Command::Replace(get_order(order)?),
        Wire::Cancel(cancel) => Command::Cancel { orders: ids(cancel.orders), cause: cancel.cause.parse()? },
        Wire::Quote(quote) => Command::Quote {
            withdraw: ids(quote.withdraw),
            enter: quote.enter.into_iter().map(get_order).collect::<Parsed<_>>()?,
        },
        Wire::Cross(cross) => Command::Cross(get_cross(cross)?),
        Wire::AwayMarket(away) => Command::AwayMarket(get_away(away)?),
    })
}

pub fn put_to_backend(message: ToBackend) -> wire::GatewayMessage {
    use gateway_message::Kind;
    let kind = match message {
        ToBackend::Hello { journal, epoch } => Kind::Hello(wire::Hello { journal, epoch }),
        ToBackend::Reset { last_command } => Kind::Reset(wire::Reset { last_command }),
        ToBackend::Restore(OpenOrder { order, filled, routed_away }) => {
            Kind::Restore(wire::Resting { order: Some(wire::Order { filled, ..put_order(order) }), routed_away })
        }
        ToBackend::RestoreAwayMarket(away) => Kind::RestoreAwayMarket(put_away(away)),
        ToBackend::Resume { run, last_outcome } => Kind::Resume(wire::Resume { run, last_outcome }),
        ToBackend::Command { number, command } => {
            Kind::Command(wire::Numbered { number, command: Some(put_command(command)) })
        }
        ToBackend::Acknowledge(number) => Kind::Acknowledge(number),
    };
    wire::GatewayMessage { kind: Some(kind) }
}

pub fn get_to_backend(message: wire::GatewayMessage) -> Parsed<ToBackend> {
    use gateway_message::Kind;
    Ok(match needed(message.kind, "kind")? {
        Kind::Hello(wire::Hello { journal, epoch }) => ToBackend::Hello { journal, epoch },
        Kind::Reset(wire::Reset { last_command }) => ToBackend::Reset { last_command },
        Kind::Restore(wire::Resting { order, routed_away }) => {
            let order = needed(order, "order")?;
            ToBackend::Restore(OpenOrder { filled: order.filled, order: get_order(order)?, routed_away })
        }
        Kind::RestoreAwayMarket(away) => ToBackend::RestoreAwayMarket(get_away(away)?),
        Kind::Resume(wire::Resume { run, last_outcome }) => ToBackend::Resume { run, last_outcome },
        Kind::Command(wire::Numbered { number, command }) => {
            ToBackend::Command { number, command: get_command(needed(command, "command")?)? }
        }
        Kind::Acknowledge(number) => ToBackend::Acknowledge(number),
    })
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

fn get_event(event: wire::Event) -> Parsed<Event> {
    use event::Kind;
    Ok(match needed(event.kind, "kind of event")? {
        Kind::Traded(wire::Traded { buy, sell, price, quantity: contracts }) => Event::Traded {
            buy: buy.map(OrderId),
            sell: sell.map(OrderId),
            price: Price::from_units(price),
            quantity: quantity(contracts)?,
        },
        Kind::Cancelled(wire::Cancelled { order, cause }) => Event::Cancelled(OrderId(order), cause.parse()?),
        Kind::Exposed(order) => Event::Exposed(OrderId(order)),
        Kind::Directed(order) => Event::Directed(OrderId(order)),
        Kind::RoutedAway(order) => Event::RoutedAway(OrderId(order)),
        Kind::Returned(order) => Event::Returned(OrderId(order)),
    })
}

pub fn put_from_backend(message: FromBackend) -> wire::HostMessage {
    use host_message::Kind;
    let kind = match message {
        FromBackend::Welcome(Welcome { run, last_command, acknowledged, abilities }) => {
            let abilities = Some(wire::Abilities { self_trade_prevention: abilities.self_trade_prevention });
            Kind::Welcome(wire::Welcome { run, last_command, acknowledged, abilities })
        }
        FromBackend::Outcome(Outcome { number, command, refusal, events }) => {
            let refusal = refusal.map(|Refusal { code, text }| wire::Refusal { code: code.word().into(), text });
            Kind::Outcome(wire::Outcome {
                number,
                command,
                refusal,
                events: events.into_iter().map(put_event).collect(),
            })
        }
    };
    wire::HostMessage { kind: Some(kind) }
}

pub fn get_from_backend(message: wire::HostMessage) -> Parsed<FromBackend> {
    use host_message::Kind;
    Ok(match needed(message.kind, "kind")? {
        Kind::Welcome(wire::Welcome { run, last_command, acknowledged, abilities }) => {
            let abilities = Abilities { self_trade_prevention: abilities.unwrap_or_default().self_trade_prevention };
            FromBackend::Welcome(Welcome { run, last_command, acknowledged, abilities })
        }
        Kind::Outcome(wire::Outcome { number, command, refusal, events }) => {
            let refusal =
                refusal.map(|refusal| refusal.code.parse().map(|code| Refusal::new(code, refusal.text))).transpose()?;
            FromBackend::Outcome(Outcome {
                number,
                command,
                refusal,
                events: events.into_iter().map(get_event).collect::<Parsed<_>>()?,
            })
        }
    })
}
