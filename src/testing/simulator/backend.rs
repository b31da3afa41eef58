//! The backend: the built-in Trading Host, which some seeds make unruly, in this process or at the end of a link.

use std::{
    collections::{BTreeSet, VecDeque},
    sync::{Arc, Mutex, MutexGuard},
};

use fastrand::Rng;

use super::bugs::PlantedHost;
use crate::{
    backend::{
        Abilities, Backend, OpenOrder, Pull, QuoteSlots, SetQuotes, TradingHost,
        endpoint::BackendEndpoint,
        protocol::{FromBackend, ToBackend},
    },
    engine::{Engine, trading::Trading},
    market::{CancelCause, Checked, Command, Event, Order, OrderId, Price, TimeInForce, refusal, require},
    testing::parse,
};

/// Stands for an order that came by another way than this gateway.
const OUTSIDER: OrderId = OrderId(u64::MAX / 2);

/// It outlives each host, and tells the auditor what was beyond the gateway's control.
#[derive(Clone, Default)]
pub struct Conduct(Arc<Mutex<ConductLog>>);

#[derive(Default)]
pub struct ConductLog {
    /// While this is set, the host routes, refuses and speaks unasked.
    pub is_unruly: bool,
    pub has_been_unruly: bool,
    pub has_quote_slots: bool,
    /// By OrderID.
    pub routed: BTreeSet<u64>,
    pub not_cancelled: BTreeSet<u64>,
    /// Each side that a quote withdrew, with the first side that the quote entered.
    pub withdrawn: BTreeSet<(OrderId, Option<OrderId>)>,
}

impl Conduct {
    pub fn log(&self) -> MutexGuard<'_, ConductLog> {
        self.0.lock().unwrap()
    }
}

pub struct UnrulyHost {
    host: TradingHost,
    rng: Rng,
    conduct: Conduct,
    away: VecDeque<OpenOrder>,
    /// Orders and quote sides that may still rest.
    entered: Vec<Order>,
}

impl UnrulyHost {
    pub fn new(rng: &mut Rng, conduct: &Conduct) -> Self {
        Self {
            host: TradingHost::default(),
            rng: rng.fork(),
            conduct: conduct.clone(),
            away: VecDeque::new(),
            entered: Vec::new(),
        }
    }

    /// For a command that a planted bug adds, which must be carried out and must trade nothing.
    pub fn obey(&mut self, command: &Command) {
        self.host.execute(command, &mut Vec::new()).unwrap();
    }

    fn misbehaves(&mut self, once_in: u8) -> bool {
        self.conduct.log().is_unruly && self.rng.u8(..once_in) == 0
    }

    /// It refuses the whole, or passes over the first order.
    fn miss_cancel(&mut self, orders: &[OrderId], cause: CancelCause, events: &mut Vec<Event>) -> Checked {
        let (missed, rest) = orders.split_at(if self.rng.bool() { 1 } else { orders.len() });
        self.conduct.log().not_cancelled.extend(missed.iter().map(|id| id.0));
        require!(!rest.is_empty(), BackendUnavailable, "the host is busy");
        self.host.execute(&Command::Cancel { orders: rest.to_vec(), cause }, events)
    }

    /// Some or all of it has traded away. The rest meets the book.
    fn bring_back(&mut self, open: OpenOrder, events: &mut Vec<Event>) {
        let order = open.order;
        let quantity = self.rng.u32(..=order.quantity - open.filled);
        if quantity > 0 {
            events.push(without_outsider(Event::trade(order.side, order.id, OUTSIDER, order.price, quantity)));
        }
        let filled = open.filled + quantity;
        if filled < order.quantity {
            events.push(Event::Returned(order.id));
            // Only a replace that changes the price matches an order that has fills.
            self.host.restore(&OpenOrder { order: Order { price: Price::CENT, ..order }, filled, routed_away: false });
            self.host.execute(&Command::Replace(order), events).unwrap();
        }
    }

    fn speak_unasked(&mut self, events: &mut Vec<Event>) {
        let Some(&order) = self.entered.iter().rev().nth(self.rng.usize(..6)) else { return };
        let command = if self.rng.bool() {
            Command::Cancel { orders: vec![order.id], cause: CancelCause::SystemFailure }
        } else {
            let outsider = Order::new(OUTSIDER, parse("OUTSIDER"), order.series, order.side.opposite(), order.price, 7);
            Command::Enter(Order { time_in_force: TimeInForce::ImmediateOrCancel, ..outsider })
        };
        let mut all = Vec::new();
        self.host.execute(&command, &mut all).unwrap();
        events.extend(all.into_iter().filter(|it| !matches!(it, Event::Cancelled(OUTSIDER, _))).map(without_outsider));
    }
}

fn without_outsider(event: Event) -> Event {
    let Event::Traded { buy, sell, price, quantity } = event else { return event };
    let [buy, sell] = [buy, sell].map(|order| order.filter(|&id| id != OUTSIDER));
    Event::Traded { buy, sell, price, quantity }
}

impl Backend for UnrulyHost {
    fn execute(&mut self, command: &Command, events: &mut Vec<Event>) -> Checked {
        match command {
            // A host that cannot drop its Session Orders when the link goes is past what any gateway can make good.
            Command::Cancel { orders, cause } => {
                if *cause != CancelCause::BackendLink && !orders.is_empty() && self.misbehaves(8) {
                    return self.miss_cancel(orders, *cause, events);
                }
            }
            Command::AwayMarket(_) => {}
            Command::Enter(_) | Command::Replace(_) | Command::Quote { .. } | Command::Cross(_)
                if self.misbehaves(if matches!(command, Command::Quote { .. }) { 5 } else { 15 }) =>
            {
                return Err(refusal!(BackendUnavailable, "the host is busy"));
            }
            Command::Enter(order) if order.time_in_force != TimeInForce::ImmediateOrCancel && self.misbehaves(8) => {
                self.conduct.log().routed.insert(order.id.0);
                self.away.push_back(OpenOrder { order: *order, filled: 0, routed_away: true });
                events.push(Event::RoutedAway(order.id));
                return Ok(());
            }
            Command::Enter(order) => self.entered.push(*order),
            Command::Quote { withdraw, enter } => {
                let first_side = enter.first().map(|side| side.id);
                self.conduct.log().withdrawn.extend(withdraw.iter().map(|&side| (side, first_side)));
                self.entered.extend(enter);
            }
            Command::Replace(_) | Command::Cross(_) => {}
        }
        self.host.execute(command, events)
    }

    fn clear(&mut self) {
        self.host.clear();
        self.away.clear();
    }

    fn restore(&mut self, open: &OpenOrder) {
        if open.routed_away { self.away.push_back(*open) } else { self.host.restore(open) }
    }

    fn poll(&mut self, events: &mut Vec<Event>) {
        let is_unruly = self.conduct.log().is_unruly;
        let returning = if is_unruly { usize::from(self.rng.u8(..3) == 0) } else { self.away.len() };
        for _ in 0..returning {
            if let Some(open) = self.away.pop_front() {
                self.bring_back(open, events);
            }
        }
        if self.misbehaves(3) {
            self.speak_unasked(events);
        }
    }

    fn abilities(&self) -> Abilities {
        self.host.abilities()
    }

    fn quote_slots(&mut self) -> Option<&mut dyn QuoteSlots> {
        let has_quote_slots = self.conduct.log().has_quote_slots;
        has_quote_slots.then_some(self)
    }
}

impl QuoteSlots for UnrulyHost {
    fn set_quotes(&mut self, quotes: &SetQuotes, events: &mut Vec<Event>) {
        self.entered.extend(quotes.slots.iter().flat_map(|slot| quotes.orders_of(slot)).flatten());
        self.host.set_quotes(quotes, events);
    }

    fn pull(&mut self, pull: &Pull) {
        self.host.pull(pull);
    }
}

/// A backend in another process.
pub struct Remote {
    endpoint: BackendEndpoint<PlantedHost>,
    link: Option<Link>,
}

/// The messages that are on their way.
#[derive(Default)]
struct Link {
    to_host: VecDeque<ToBackend>,
    from_host: VecDeque<FromBackend>,
}

impl Remote {
    pub fn new(host: PlantedHost) -> Self {
        Self { endpoint: BackendEndpoint::new(host), link: None }
    }

    pub fn is_idle(&self) -> bool {
        self.link.as_ref().is_some_and(|link| link.to_host.is_empty() && link.from_host.is_empty())
    }

    /// The gateway has closed the link, and the host notices at once.
    pub fn hang_up(&mut self) {
        self.link = None;
        self.endpoint.lose_link();
    }

    pub fn send(&mut self, messages: Vec<ToBackend>) {
        if let Some(link) = &mut self.link {
            link.to_host.extend(messages);
        }
    }

    /// The host may notice long after the gateway does, and trade meanwhile.
    pub fn cut_link(&mut self, rng: &mut Rng) {
        self.link = None;
        if rng.bool() {
            self.endpoint.lose_link();
        } else {
            (0..rng.u8(..20)).for_each(|_| self.poll());
        }
    }

    pub fn poll(&mut self) {
        let mut outcomes = Vec::new();
        self.endpoint.poll(&mut outcomes);
        if let Some(link) = &mut self.link {
            link.from_host.extend(outcomes);
        }
    }

    /// Links if need be, and passes on up to so many messages in each direction.
    pub fn run(&mut self, engine: &mut Engine<Trading>, to_host: usize, from_host: usize) {
        let link = self.link.get_or_insert_with(|| {
            let state = engine.app().gateway.state();
            let welcome = self.endpoint.greet(state.journal, state.epoch).unwrap();
            Link { from_host: [FromBackend::Welcome(welcome)].into(), ..Link::default() }
        });
        let mut outcomes = Vec::new();
        for message in link.to_host.drain(..to_host.min(link.to_host.len())) {
            self.endpoint.handle(message, &mut outcomes).unwrap();
        }
        link.from_host.extend(outcomes);
        engine.receive_from_backend(link.from_host.drain(..from_host.min(link.from_host.len())).collect()).unwrap();
    }
}
