//! A matching engine in three calls: Public Customers first, and then pro rata. The host supplies all the rest.
//!
//! `cargo run --example plain_engine` runs a gateway on it.

use std::collections::HashMap;

use outcry::{
    Config, Server,
    backend::{AccountType, Fill, Order, PlainEngine, PlainHost, Quantity, Series, Side},
};

/// Each series' resting orders, oldest first.
#[derive(Default)]
struct ProRata(HashMap<Series, Vec<Order>>);

impl PlainEngine for ProRata {
    fn enter(&mut self, order: &Order) -> Vec<Fill> {
        let book = self.0.entry(order.series).or_default();
        let mut fills = Vec::new();
        let mut left = order.quantity;
        while left > 0 {
            let mut tier = first_in_priority(book, order);
            let total: u64 = tier.iter().map(|resting| u64::from(resting.quantity)).sum();
            if total == 0 {
                let mut rest = *order;
                rest.quantity = left;
                book.push(rest);
                break;
            }
            let to_share = u64::from(left).min(total);
            for resting in &mut tier {
                // Shares are rounded up, so the oldest orders get the odd contracts.
                let share = (to_share * u64::from(resting.quantity)).div_ceil(total);
                let quantity = Quantity::try_from(share).map_or(left, |share| share.min(left));
                if quantity > 0 {
                    fills.push(Fill::new(resting.id, resting.price, quantity));
                    resting.quantity -= quantity;
                    left -= quantity;
                }
            }
            book.retain(|resting| resting.quantity > 0);
        }
        fills
    }

    fn reduce(&mut self, order: &Order) {
        if let Some(resting) = self.0.entry(order.series).or_default().iter_mut().find(|it| it.id == order.id) {
            resting.quantity = order.quantity;
        }
    }

    fn cancel(&mut self, order: &Order) {
        self.0.entry(order.series).or_default().retain(|resting| resting.id != order.id);
    }
}

/// The customers at the best price that `order` can trade at, or else everyone there.
fn first_in_priority<'a>(book: &'a mut [Order], order: &Order) -> Vec<&'a mut Order> {
    let rank = |resting: &Order| {
        let price = if resting.side == Side::Buy { -resting.price.units() } else { resting.price.units() };
        (price, resting.account_type != AccountType::PublicCustomer)
    };
    let can_trade = |resting: &Order| resting.side != order.side && order.side.accepts(order.price, resting.price);
    let first = book.iter().filter(|resting| can_trade(resting)).map(rank).min();
    book.iter_mut().filter(|resting| can_trade(resting) && Some(rank(resting)) == first).collect()
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let data = tempfile::tempdir()?;
    let any_port = "127.0.0.1:0".parse()?;
    let config = Config::demo()?.with_data_dir(data.path()).with_fix_listen(any_port).with_admin_listen(any_port);
    let server = Server::start_with(config, PlainHost::new(ProRata::default))?;
    println!("A gateway on it is at {}. Press Enter to stop.", server.fix_address());
    std::io::stdin().read_line(&mut String::new())?;
    Ok(server.stop()?)
}
