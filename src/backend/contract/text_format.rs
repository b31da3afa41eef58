//! Messages in protobuf's text format, with the names and units of `proto/backend.proto`.

use std::fmt::Display;

use crate::{
    backend::{
        OpenOrder, SetQuotes,
        protocol::{LinkCommand, Outcome, Welcome},
    },
    market::{AwayMarket, Command, Cross, Event, Instrument, Leg, Order, Price, Series},
};

/// How much of a repeated field is shown.
const MOST_ITEMS: usize = 12;

/// A message that is being written.
struct Text(String);

impl Text {
    fn new(name: &str) -> Self {
        Self(format!("{name} {{"))
    }

    fn part(self, part: impl Display) -> Self {
        Self(format!("{} {part}", self.0))
    }

    fn number(self, name: &str, value: impl Display) -> Self {
        self.part(format_args!("{name}: {value}"))
    }

    fn word(self, name: &str, value: impl Display) -> Self {
        self.part(format_args!("{name}: {:?}", value.to_string()))
    }

    fn optional(self, name: &str, value: Option<impl Display>) -> Self {
        value.into_iter().fold(self, |text, value| text.number(name, value))
    }

    fn repeated<T>(self, items: &[T], show: impl Fn(&T) -> String) -> Self {
        abridged(items, show).into_iter().fold(self, Self::part)
    }

    fn end(self) -> String {
        self.part('}').0
    }
}

fn abridged<T>(items: &[T], show: impl Fn(&T) -> String) -> Vec<String> {
    let mut shown: Vec<_> = items.iter().take(MOST_ITEMS).map(show).collect();
    if items.len() > MOST_ITEMS {
        shown.push(format!("(and {} more)", items.len() - MOST_ITEMS));
    }
    shown
}

pub fn command(command: &Command) -> String {
    match command {
        Command::Enter(new) => order("enter", new).end(),
        Command::Replace(new) => order("replace", new).end(),
        Command::Cancel { orders, cause } => {
            Text::new("cancel").repeated(orders, |id| format!("orders: {id}")).word("cause", cause).end()
        }
        Command::Quote { withdraw, enter } => Text::new("quote")
            .repeated(withdraw, |id| format!("withdraw: {id}"))
            .repeated(enter, |side| order("enter", side).end())
            .end(),
        Command::Cross(terms) => cross(terms),
        Command::AwayMarket(away) => away_market(away),
    }
}

pub fn link_command(sent: &LinkCommand) -> String {
    match sent {
        LinkCommand::Orders(sent) => command(sent),
        LinkCommand::SetQuotes(quotes) => set_quotes(quotes),
        LinkCommand::Pull(pull) => Text::new("pull")
            .repeated(&pull.groups, |group| format!("groups: {group}"))
            .repeated(&pull.slots, |slot| format!("slots: {slot}"))
            .repeated(&pull.sides, |side| format!("sides: {side}"))
            .end(),
    }
}

/// Entry by entry, which is easier to read than the lists on the wire.
fn set_quotes(quotes: &SetQuotes) -> String {
    let entries = Text::new("set_quotes").repeated(&quotes.slots, |slot| {
        let sides: Vec<_> = quotes.orders_of(slot).into_iter().flatten().collect();
        let entry = Text::new("entry").number("slot", slot.slot).number("group", slot.group);
        entry.repeated(&sides, |side| order("side", side).end()).end()
    });
    entries.end()
}

pub fn restore(open: &OpenOrder) -> String {
    Text::new("restore").part(order("order", &open.order).number("filled", open.filled).end()).end()
}

pub fn away_market(away: &AwayMarket) -> String {
    Text::new("away_market")
        .part(series(&away.series))
        .optional("bid", away.bid.map(Price::units))
        .optional("offer", away.offer.map(Price::units))
        .end()
}

pub fn welcome(welcome: Welcome) -> String {
    let abilities = Text::new("abilities")
        .number("self_trade_prevention", welcome.abilities.self_trade_prevention)
        .optional("quote_slots", welcome.has_quote_slots.then_some(true));
    Text::new("welcome")
        .number("run", welcome.run)
        .number("last_command", welcome.last_command)
        .number("acknowledged", welcome.acknowledged)
        .part(abilities.end())
        .end()
}

/// A line for its refusal, and one for each event.
pub fn outcome(outcome: &Outcome) -> Vec<String> {
    let refusal =
        outcome.refusal.iter().map(|it| Text::new("refusal").word("code", it.code).word("text", &it.text).end());
    let remark = if outcome.command == 0 { "  # for no command" } else { "" };
    refusal.chain(abridged(&outcome.events, event)).map(|line| line + remark).collect()
}

pub fn event(event: &Event) -> String {
    match *event {
        Event::Traded { buy, sell, price, quantity } => Text::new("traded")
            .optional("buy", buy)
            .optional("sell", sell)
            .number("price", price.units())
            .number("quantity", quantity)
            .end(),
        Event::Cancelled(id, cause) => Text::new("cancelled").number("order", id).word("cause", cause).end(),
        Event::Exposed(id) => format!("exposed: {id}"),
        Event::Directed(id) => format!("directed: {id}"),
        Event::RoutedAway(id) => format!("routed_away: {id}"),
        Event::Returned(id) => format!("returned: {id}"),
    }
}

fn series(series: &Series) -> String {
    Text::new("series")
        .word("class", series.class)
        .number("expiry", series.expiry.yyyymmdd())
        .word("right", series.right)
        .number("strike", series.strike.units())
        .word("style", series.style)
        .end()
}

fn order(name: &str, order: &Order) -> Text {
    Text::new(name)
        .number("id", order.id)
        .word("side", order.side)
        .number("price", order.price.units())
        .number("quantity", order.quantity)
        .word("time_in_force", order.time_in_force)
        .word("account_type", order.account_type)
        .word("firm", order.firm)
        .optional("self_trade", order.self_trade.map(|prevention| format!("\"{prevention}\"")))
        .part(series(&order.series))
}

fn leg(leg: &Leg) -> String {
    Text::new("legs")
        .word("side", leg.side)
        .number("ratio", leg.ratio)
        .number("price", leg.price.units())
        .part(series(&leg.series))
        .end()
}

fn cross(cross: &Cross) -> String {
    let text = Text::new("cross")
        .number("initiating", cross.initiating)
        .number("contra", cross.contra)
        .word("side", cross.side)
        .number("price", cross.price.units())
        .number("quantity", cross.quantity)
        .number("sweep", cross.sweep)
        .optional("flex", cross.flex.then_some(true))
        .optional("cabinet", cross.cabinet.then_some(true))
        .word("ticks", cross.ticks)
        .number("split_priority_size", cross.split_priority_size)
        .optional("split_contra_size", cross.split_contra_size);
    match &cross.instrument {
        Instrument::Simple(simple) => text.part(series(simple)).end(),
        Instrument::Strategy(legs) => text.repeated(legs, leg).end(),
    }
}
