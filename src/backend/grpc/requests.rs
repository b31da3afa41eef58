//! The gateway's messages to and from their protobuf form. What comes in is not trusted.

use std::str::FromStr;

use super::{
    slots::SlotDefinitions,
    wire::{self, gateway_message, numbered},
};
use crate::{
    backend::{
        OpenOrder, Pull,
        protocol::{LinkCommand, ToBackend},
    },
    market::{
        AwayMarket, Command, Cross, Date, Instrument, Leg, MAX_QUANTITY, Order, OrderId, Price, Quantity, Series,
        excerpt,
    },
};

#[derive(Debug, thiserror::Error)]
pub enum BackendRequestError {
    #[error("a message lacks its {0}")]
    Missing(&'static str),
    #[error("\"{value}\" is not a valid {field}")]
    Invalid { field: &'static str, value: String },
}

pub type Parsed<T> = Result<T, BackendRequestError>;

#[cold]
pub fn invalid(field: &'static str, value: impl ToString) -> BackendRequestError {
    BackendRequestError::Invalid { field, value: excerpt(value.to_string().as_bytes()) }
}

fn needed<T>(value: Option<T>, field: &'static str) -> Parsed<T> {
    value.ok_or(BackendRequestError::Missing(field))
}

pub fn parse<T: FromStr>(text: &str, field: &'static str) -> Parsed<T> {
    text.parse().map_err(|_| invalid(field, text))
}

pub fn quantity(contracts: u32) -> Parsed<Quantity> {
    if (1..=MAX_QUANTITY).contains(&contracts) { Ok(contracts) } else { Err(invalid("quantity", contracts)) }
}

fn numbers(orders: Vec<OrderId>) -> Vec<u64> {
    orders.into_iter().map(|order| order.0).collect()
}

fn ids(numbers: Vec<u64>) -> Vec<OrderId> {
    numbers.into_iter().map(OrderId).collect()
}

pub fn put_series(Series { class, expiry, right, strike, style }: Series) -> Option<wire::Series> {
    Some(wire::Series {
        class: class.as_str().into(),
        expiry: expiry.yyyymmdd(),
        right: right.word().into(),
        strike: strike.units(),
        style: style.word().into(),
    })
}

pub fn get_series(series: Option<wire::Series>) -> Parsed<Series> {
    let series = needed(series, "series")?;
    Ok(Series {
        class: parse(&series.class, "class")?,
        expiry: Date::from_yyyymmdd(series.expiry).ok_or_else(|| invalid("expiry", series.expiry))?,
        right: parse(&series.right, "right")?,
        strike: Price::from_units(series.strike),
        style: parse(&series.style, "style")?,
    })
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
        firm: parse(&order.firm, "firm")?,
        series: get_series(order.series)?,
        side: parse(&order.side, "side")?,
        price: Price::from_units(order.price),
        quantity: quantity(order.quantity)?,
        account_type: parse(&order.account_type, "account_type")?,
        time_in_force: parse(&order.time_in_force, "time_in_force")?,
        self_trade: order.self_trade.map(|word| parse(&word, "self_trade")).transpose()?,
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
        split_contra_size: cross.split_contra_size,
    }
}

fn get_cross(cross: wire::Cross) -> Parsed<Cross> {
    let leg = |leg: wire::Leg| {
        Ok(Leg {
            series: get_series(leg.series)?,
            side: parse(&leg.side, "side")?,
            ratio: quantity(leg.ratio)?,
            price: Price::from_units(leg.price),
        })
    };
    let legs = cross.legs.into_iter().map(leg).collect::<Parsed<Vec<_>>>()?;
    Ok(Cross {
        initiating: OrderId(cross.initiating),
        contra: OrderId(cross.contra),
        side: parse(&cross.side, "side")?,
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
        ticks: parse(&cross.ticks, "ticks")?,
        split_priority_size: cross.split_priority_size,
        split_contra_size: cross.split_contra_size,
    })
}

fn put_command(command: LinkCommand, definitions: &mut SlotDefinitions) -> numbered::Command {
    use numbered::Command as Wire;
    let command = match command {
        LinkCommand::Orders(command) => command,
        LinkCommand::SetQuotes(quotes) => return Wire::SetQuotes(definitions.put(&quotes)),
        LinkCommand::Pull(Pull { groups, slots, sides }) => {
            return Wire::Pull(wire::Pull { groups, slots, sides: numbers(sides) });
        }
    };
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

fn get_command(command: numbered::Command, definitions: &mut SlotDefinitions) -> Parsed<LinkCommand> {
    use numbered::Command as Wire;
    Ok(LinkCommand::Orders(match command {
        Wire::SetQuotes(quotes) => return definitions.get(quotes).map(LinkCommand::SetQuotes),
        Wire::Pull(wire::Pull { groups, slots, sides }) => {
            return Ok(LinkCommand::Pull(Pull { groups, slots, sides: ids(sides) }));
        }
        Wire::Enter(order) => Command::Enter(get_order(order)?),
        Wire::Replace(order) => Command::Replace(get_order(order)?),
        Wire::Cancel(cancel) => Command::Cancel { orders: ids(cancel.orders), cause: parse(&cancel.cause, "cause")? },
        Wire::Quote(quote) => Command::Quote {
            withdraw: ids(quote.withdraw),
            enter: quote.enter.into_iter().map(get_order).collect::<Parsed<_>>()?,
        },
        Wire::Cross(cross) => Command::Cross(get_cross(cross)?),
        Wire::AwayMarket(away) => Command::AwayMarket(get_away(away)?),
    }))
}

pub fn put_to_backend(message: ToBackend, definitions: &mut SlotDefinitions) -> wire::GatewayMessage {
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
            Kind::Command(wire::Numbered { number, command: Some(put_command(command, definitions)) })
        }
        ToBackend::Acknowledge(number) => Kind::Acknowledge(number),
    };
    wire::GatewayMessage { kind: Some(kind) }
}

pub fn get_to_backend(message: wire::GatewayMessage, definitions: &mut SlotDefinitions) -> Parsed<ToBackend> {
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
            ToBackend::Command { number, command: get_command(needed(command, "command")?, definitions)? }
        }
        Kind::Acknowledge(number) => ToBackend::Acknowledge(number),
    })
}
