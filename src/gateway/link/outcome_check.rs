//! The check of what a backend says against the state of its orders. It comes before anything is journalled.

use std::borrow::Cow;

use foldhash::HashMap;

use crate::{
    market::{Cross, Event, Instrument, MAX_QUANTITY, Order, OrderId, Price, Quantity, Series, Side, Status},
    rules::split_price,
    state::{
        State,
        fact::{Instruction, PendingCommand},
    },
};

/// Something that a backend says has happened, and that cannot have.
pub struct Impossible {
    pub why: String,
    /// If it names a known order, or answers a command that does.
    pub series: Option<Series>,
}

/// Takes the impossible events out. `answered` is the command that the backend has accepted, if any caused them.
#[inline]
pub fn remove_impossible(state: &State, answered: Option<&PendingCommand>, events: &mut Vec<Event>) -> Vec<Impossible> {
    let instruction = answered.map(|pending| &pending.instruction);
    if is_plain(state, instruction, events) { Vec::new() } else { check_each(state, answered, events) }
}

/// Nearly every outcome has no event, or only the cancel that was asked for. There is then nothing to work out.
#[inline]
pub fn is_plain(state: &State, answered: Option<&Instruction>, events: &[Event]) -> bool {
    match (answered, events) {
        (Some(Instruction::Cross { .. }), _) => false,
        (Some(Instruction::Cancel { order, .. }), [Event::Cancelled(id, _)]) => {
            id == order && state.orders.get(*id).is_some_and(|record| record.status == Status::Open)
        }
        (_, events) => events.is_empty(),
    }
}

fn check_each(state: &State, answered: Option<&PendingCommand>, events: &mut Vec<Event>) -> Vec<Impossible> {
    let instruction = answered.map(|pending| &pending.instruction);
    let cross = if let Some(Instruction::Cross { entry }) = instruction { Some(&entry.cross) } else { None };
    let mut impossible = Vec::new();
    let mut view = View {
        state,
        cross,
        changed: HashMap::default(),
        taken_whole: Vec::new(),
        cross_value: 0,
        swept: 0,
        contra_at_first: 0,
    };
    if let Some(pending) = answered {
        view.accept(pending);
    }
    events.retain(|event| {
        let Err(why) = view.take(event) else { return true };
        let series = named_by(event).find_map(|id| view.known(id)).map(|known| known.order.series);
        let series = series.or_else(|| instruction?.trades_in().first().copied());
        impossible.push(Impossible { why: format!("{}, but {why}", describe(event)), series });
        false
    });
    if let Some(cross) = cross.filter(|_| impossible.is_empty()) {
        let series = cross.instrument.series().next();
        impossible.extend(view.check_whole(cross).err().map(|why| Impossible { why, series }));
    }
    impossible
}

pub fn named_by(event: &Event) -> impl Iterator<Item = OrderId> + use<> {
    let ids = match *event {
        Event::Traded { buy, sell, .. } => [buy, sell],
        Event::Cancelled(id, _)
        | Event::Exposed(id)
        | Event::Directed(id)
        | Event::RoutedAway(id)
        | Event::Returned(id) => [Some(id), None],
    };
    ids.into_iter().flatten()
}

fn describe(event: &Event) -> String {
    let name = |order: Option<OrderId>| order.map_or("another venue's order".to_owned(), |id| format!("order {id}"));
    match *event {
        Event::Traded { buy, sell, price, quantity } => {
            format!("it said that {} bought {quantity} at {price} from {}", name(buy), name(sell))
        }
        Event::Cancelled(id, _) => format!("it said that order {id} was cancelled"),
        Event::Exposed(id) => format!("it said that order {id} was exposed"),
        Event::Directed(id) => format!("it said that order {id} was directed"),
        Event::RoutedAway(id) => format!("it said that order {id} was routed away"),
        Event::Returned(id) => format!("it said that order {id} had returned"),
    }
}

macro_rules! must {
    ($condition:expr, $($why:tt)+) => {
        if !$condition {
            return Err(format!($($why)+));
        }
    };
}

/// The orders as the backend should have them, part of the way through one outcome.
struct View<'a> {
    state: &'a State,
    cross: Option<&'a Cross>,
    changed: HashMap<OrderId, Change>,
    /// In order, some of those that one fill has finished. A deep sweep thus needs few entries in `changed`.
    taken_whole: Vec<OrderId>,
    /// Of the initiating side's fills.
    cross_value: i128,
    /// What it has taken from the book.
    swept: u64,
    /// Of a split price.
    contra_at_first: Quantity,
}

#[derive(Clone, Default)]
struct Change {
    /// Those that the command gives it.
    terms: Option<Box<Order>>,
    filled: Quantity,
    is_gone: bool,
}

struct Known {
    order: Order,
    filled: Quantity,
    standing: Standing,
}

#[derive(PartialEq)]
enum Standing {
    /// The backend has yet to answer the command that enters it.
    Unanswered,
    /// The backend may have it, though its owner may have been told that a lost link has ended it.
    Open,
    Closed,
}

impl View<'_> {
    fn accept(&mut self, pending: &PendingCommand) {
        let mut set_terms = |order: Order| {
            self.changed.insert(order.id, Change { terms: Some(Box::new(order)), ..Change::default() });
        };
        match &pending.instruction {
            sent @ (Instruction::Enter { order, .. } | Instruction::Replace { order, .. }) => {
                set_terms(sent.as_sent(*order))
            }
            sent @ (Instruction::SetQuotes { quote } | Instruction::SidesAsOrders { quote }) => {
                for (side, _) in quote.orders() {
                    set_terms(sent.as_sent(side));
                }
            }
            Instruction::Cross { entry } => {
                for side in entry.sides() {
                    set_terms(Order { price: furthest_price(&entry.cross, side.order.side), ..side.order });
                }
            }
            Instruction::Cancel { .. }
            | Instruction::CancelOrders { .. }
            | Instruction::AwayMarket { .. }
            | Instruction::Pull { .. }
            | Instruction::CancelSides { .. } => {}
        }
        let quotes = &self.state.quotes;
        let is_quote = matches!(pending.instruction, Instruction::SetQuotes { .. });
        let places = if is_quote { quotes.places_of(self.state.backend.last_answered + 1) } else { &[] };
        let overwritten = places.iter().flat_map(|place| quotes.all_in_slot(place.slot));
        for side in overwritten.chain(pending.replaced_sides.iter().copied()) {
            self.changed.entry(side).or_default().is_gone = true;
        }
    }

    fn known(&self, id: OrderId) -> Option<Known> {
        let found = self.state.order(id);
        let record = found.as_ref().map(Cow::as_ref);
        let change = self.changed.get(&id);
        let terms = change.and_then(|change| change.terms.as_deref());
        let order = *terms.or(record.map(|record| &record.order))?;
        let is_taken =
            self.taken_whole.last().is_some_and(|&last| id <= last) && self.taken_whole.binary_search(&id).is_ok();
        let standing = match record {
            _ if is_taken => Standing::Closed,
            _ if change.is_some_and(|change| change.is_gone) => Standing::Closed,
            Some(record) if record.status == Status::Pending && terms.is_none() => Standing::Unanswered,
            Some(record) if !record.is_live() && !record.is_unconfirmed && !self.state.quotes.holds(id) => {
                Standing::Closed
            }
            Some(_) | None => Standing::Open,
        };
        let filled = record.map_or(0, |record| record.filled).saturating_add(change.map_or(0, |change| change.filled));
        Some(Known { order, filled, standing })
    }

    fn is_unanswered_side(&self, id: OrderId) -> bool {
        self.state
            .quotes
            .first_unanswered_side()
            .is_some_and(|first| (first..self.state.orders.next_quote_id()).contains(&id))
    }

    /// On `Err`, nothing has changed. News of an order that is closed or unknown is harmless, unless it is a fill.
    fn take(&mut self, event: &Event) -> Result<(), String> {
        if let Event::Traded { buy, sell, price, quantity } = *event {
            return self.take_trade([buy, sell], price, quantity);
        }
        for id in named_by(event) {
            let is_unanswered =
                self.known(id).map_or(self.is_unanswered_side(id), |it| it.standing == Standing::Unanswered);
            must!(!is_unanswered, "it has yet to accept that order");
            if matches!(event, Event::Cancelled(..)) {
                self.changed.entry(id).or_default().is_gone = true;
            }
        }
        Ok(())
    }

    /// `sides` are the buyer and the seller.
    fn take_trade(&mut self, sides: [Option<OrderId>; 2], price: Price, quantity: Quantity) -> Result<(), String> {
        must!((1..=MAX_QUANTITY).contains(&quantity), "no trade has that size");
        let mut series = None;
        let mut finished = None;
        for (id, side) in sides.into_iter().zip([Side::Buy, Side::Sell]).filter_map(|(id, side)| Some((id?, side))) {
            let Known { order, filled, standing } = self.known(id).ok_or_else(|| format!("order {id} is unknown"))?;
            must!(standing != Standing::Unanswered, "it has yet to accept order {id}");
            must!(standing != Standing::Closed, "order {id} is closed");
            must!(order.side == side, "order {id} is to {}", order.side);
            must!(side.accepts(order.price, price), "order {id} has a limit of {}", order.price);
            let left = order.quantity.saturating_sub(filled);
            must!(quantity <= left, "order {id} has {left} contracts left");
            finished = finished.or(Some(id).filter(|_| quantity == left && self.cross.is_none()));
            let other = *series.get_or_insert(order.series);
            must!(other == order.series, "one is in {other} and the other in {}", order.series);
        }
        let of_cross = |id: &OrderId| self.cross.is_some_and(|cross| [cross.initiating, cross.contra].contains(id));
        let (own, on_book) =
            (sides.iter().flatten().filter(|id| of_cross(id)), sides.iter().flatten().filter(|id| !of_cross(id)));
        let cross = self.cross.filter(|_| own.count() > 0);
        let is_sweep = cross.is_some() && on_book.count() > 0;
        // A strategy's net price may be anything, and a cabinet trade's may be zero.
        let is_strategy = cross.is_some_and(|cross| matches!(cross.instrument, Instrument::Strategy(_)));
        let least = if cross.is_some_and(|cross| cross.cabinet) { Price::ZERO } else { Price::from_units(1) };
        must!(is_strategy || (least..Price::TOO_LARGE).contains(&price), "no trade has that price");
        if let Some(cross) = cross {
            must!(!(is_sweep && (is_strategy || cross.flex)), "that cross cannot trade with the book");
            let has_both = sides.contains(&Some(cross.initiating)) && !sides.contains(&None);
            must!(has_both, "only a cross's contra or the book can trade with it, and only with its initiating side");
            must!(!is_strategy || price == cross.price, "the legs' prices add up to {}", cross.price);
            let split = two_prices(cross).filter(|_| !is_sweep);
            if let Some([(first, most), _]) = split.filter(|[_, (second, _)]| price != *second) {
                let at_first = self.contra_at_first.saturating_add(quantity);
                must!(price == first && at_first <= most, "the contra trades at most {most} at {first}");
                self.contra_at_first = at_first;
            }
            self.swept += if is_sweep { quantity.into() } else { 0 };
            self.cross_value += if sides.contains(&Some(cross.initiating)) { price.times(quantity) } else { 0 };
        }
        for id in sides.into_iter().flatten() {
            if finished == Some(id) && self.taken_whole.last().is_none_or(|&last| last < id) {
                self.taken_whole.push(id);
            } else {
                self.changed.entry(id).or_default().filled += quantity;
            }
        }
        Ok(())
    }

    /// A cross executes whole, at its price or better, and within its sweep size.
    fn check_whole(&self, cross: &Cross) -> Result<(), String> {
        let Cross { initiating: id, quantity, price, sweep, .. } = *cross;
        let filled = self.known(id).map_or(0, |known| known.filled);
        must!(
            filled == quantity,
            "it accepted the cross of order {id}, but filled {filled} of its {quantity} contracts"
        );
        let excess = (self.cross_value - price.times(quantity)) * i128::from(cross.side.sign());
        must!(excess <= 0, "it filled the cross of order {id} at a worse average than its price, {price}");
        must!(
            self.swept <= sweep.into(),
            "it let order {id} take {} from the book, with a sweep size of {sweep}",
            self.swept
        );
        Ok(())
    }
}

fn two_prices(cross: &Cross) -> Option<[(Price, Quantity); 2]> {
    let can_split = !cross.flex && matches!(cross.instrument, Instrument::Simple(_));
    can_split.then(|| split_price::split(cross)).flatten()
}

/// At a split price, each side trades partly at the tick beyond it.
fn furthest_price(cross: &Cross, side: Side) -> Price {
    match two_prices(cross) {
        Some([(first, _), (second, _)]) if side == Side::Buy => first.max(second),
        Some([(first, _), (second, _)]) => first.min(second),
        None => cross.price,
    }
}
