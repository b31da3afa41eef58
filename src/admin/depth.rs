//! A series' book by price, with its away market. No firm is named.

use std::time::{Duration, Instant};

use serde_json::{Value, json};

use super::{
    call::Call,
    problem::{Answer, Problem},
    replies::Shape::{self, Integer, List, Nullable, Object, Price, Text},
};
use crate::market::{PriceLevel, Series};

const LEVELS: Shape = List(&Object(&[("price", Price), ("quantity", Integer), ("customer_quantity", Integer)]));

pub const DEPTH: Shape = Object(&[
    ("series", Text),
    ("bids", LEVELS),
    ("offers", LEVELS),
    ("away_bid", Nullable(&Price)),
    ("away_offer", Nullable(&Price)),
]);

/// How long the order thread is given to read the class's orders, which it does in steps.
const PATIENCE: Duration = Duration::from_secs(20);
const POLL_INTERVAL: Duration = Duration::from_millis(2);

pub fn of_series(call: &Call) -> Answer {
    let series = Series::listed(call.need("class")?, call.need("expiry")?, call.need("type")?, call.need("strike")?);
    let began = Instant::now();
    while began.elapsed() < PATIENCE {
        if let Some(depth) = call.ask(move |engine| engine.depth_of(&series))?? {
            return Ok(json!({
                "series": series.to_string(),
                "bids": depth.bids.iter().map(describe).collect::<Vec<_>>(),
                "offers": depth.offers.iter().map(describe).collect::<Vec<_>>(),
                "away_bid": depth.away_bid,
                "away_offer": depth.away_offer,
            }));
        }
        std::thread::sleep(POLL_INTERVAL);
    }
    Err(Problem::not_ready(format!("the book of {series} is still being read")))
}

fn describe(level: &PriceLevel) -> Value {
    json!({ "price": level.price, "quantity": level.customers + level.others, "customer_quantity": level.customers })
}
