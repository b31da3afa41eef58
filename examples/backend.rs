//! A matching engine of your own, through the `Backend` trait: slow, but whole.
//!
//! `cargo run --example backend` puts it through the contract, and runs a gateway on it.

use std::collections::HashMap;

use outcry::{
    Config, Server,
    backend::{
        AwayMarket, Backend, Book, CancelCause, Command, Event, OpenOrder, Order, OrderId, Quantity, Refusal,
        RejectCode, Resting, Series, Side, TimeInForce, check_contract, execute_cross,
    },
};

#[derive(Default)]
struct ListBook {
    /// Each order with what has filled, in time priority.
    orders: Vec<(Order, Quantity)>,
    away: HashMap<Series, AwayMarket>,
}

impl Backend for ListBook {
    fn execute(&mut self, command: &Command, events: &mut Vec<Event>) -> Result<(), Refusal> {
        match command {
            Command::Enter(order) => self.enter(*order, 0, events),
            Command::Replace(order) => self.replace(*order, events)?,
            Command::Cancel { orders, cause } => {
                events.extend(orders.iter().filter(|&&id| self.remove(id)).map(|&id| Event::Cancelled(id, *cause)));
            }
            Command::Quote { withdraw, enter } => self.quote(withdraw, enter, events),
            Command::Cross(cross) => {
                let before = events.len();
                execute_cross(cross, self, events)?;
                for event in &events[before..] {
                    self.apply(event);
                }
            }
            Command::AwayMarket(away) => {
                self.away.insert(away.series, *away);
            }
            _ => return Err(Refusal::new(RejectCode::BackendUnavailable, "this backend does not know that command")),
        }
        Ok(())
    }

    fn clear(&mut self) {
        *self = Self::default();
    }

    fn restore(&mut self, open: &OpenOrder) {
        self.orders.push((open.order, open.filled));
    }
}

/// With this view, `execute_cross` applies the floor's priority rules for us.
impl Book for ListBook {
    fn resting(&self, series: &Series, side: Side) -> impl Iterator<Item = Resting> {
        let orders = self.by_priority(series, side).into_iter();
        orders.map(|(order, filled)| Resting::new(order.id, order.price, order.quantity - filled, order.account_type))
    }

    fn away_market(&self, series: &Series) -> Option<AwayMarket> {
        self.away.get(series).copied()
    }
}

impl ListBook {
    fn by_priority(&self, series: &Series, side: Side) -> Vec<(Order, Quantity)> {
        let mut orders = self.orders.clone();
        orders.retain(|(order, _)| order.series == *series && order.side == side);
        orders.sort_by_key(|(order, _)| if side == Side::Buy { -order.price.units() } else { order.price.units() });
        orders
    }

    fn enter(&mut self, order: Order, mut filled: Quantity, events: &mut Vec<Event>) {
        for (other, its_filled) in self.by_priority(&order.series, order.side.opposite()) {
            let quantity = (order.quantity - filled).min(other.quantity - its_filled);
            if quantity > 0 && order.side.accepts(order.price, other.price) {
                let trade = Event::trade(order.side, order.id, other.id, other.price, quantity);
                self.apply(&trade);
                events.push(trade);
                filled += quantity;
            }
        }
        match order.time_in_force {
            _ if filled == order.quantity => {}
            TimeInForce::ImmediateOrCancel => events.push(Event::Cancelled(order.id, CancelCause::Unfilled)),
            _ => self.orders.push((order, filled)),
        }
    }

    fn replace(&mut self, new: Order, events: &mut Vec<Event>) -> Result<(), Refusal> {
        let found = self.orders.iter_mut().find(|(order, _)| order.id == new.id);
        let (old, filled) = found.ok_or_else(|| Refusal::new(RejectCode::UnknownOrder, "it is no longer open"))?;
        let filled = *filled;
        if new.quantity <= filled {
            return Err(Refusal::new(RejectCode::BadQuantity, format!("{filled} have filled")));
        }
        if old.keeps_priority_as(&new) && new.time_in_force != TimeInForce::ImmediateOrCancel {
            *old = new;
        } else {
            self.remove(new.id);
            self.enter(new, filled, events);
        }
        Ok(())
    }

    /// A side at its old price, and no larger than what was left, keeps its place.
    fn quote(&mut self, withdraw: &[OrderId], sides: &[Order], events: &mut Vec<Event>) {
        let terms = |order: &Order| (order.firm, order.series, order.side, order.price);
        let mut to_enter = sides.to_vec();
        self.orders.retain_mut(|(old, filled)| {
            if !withdraw.contains(&old.id) {
                return true;
            }
            let fits = |new: &Order| terms(new) == terms(old) && new.quantity <= old.quantity - *filled;
            let Some(index) = to_enter.iter().position(fits) else { return false };
            *old = to_enter.remove(index);
            *filled = 0;
            true
        });
        for side in to_enter {
            self.enter(side, 0, events);
        }
    }

    fn remove(&mut self, id: OrderId) -> bool {
        self.orders.extract_if(.., |(order, _)| order.id == id).count() > 0
    }

    fn apply(&mut self, event: &Event) {
        let &Event::Traded { buy, sell, quantity, .. } = event else { return };
        self.orders.retain_mut(|(order, filled)| {
            *filled += if [buy, sell].contains(&Some(order.id)) { quantity } else { 0 };
            *filled < order.quantity
        });
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    check_contract(ListBook::default())?;
    println!("It keeps the contract.");

    let data = tempfile::tempdir()?;
    let any_port = "127.0.0.1:0".parse()?;
    let config = Config::demo()?.with_data_dir(data.path()).with_fix_listen(any_port).with_admin_listen(any_port);
    let server = Server::start_with(config, ListBook::default())?;
    println!("A gateway on it is at {}. Press Enter to stop.", server.fix_address());
    std::io::stdin().read_line(&mut String::new())?;
    Ok(server.stop()?)
}
