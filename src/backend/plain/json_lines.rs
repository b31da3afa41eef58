//! The three calls as JSON lines, to a program in any language. `docs/engines.md` describes them.

use std::time::Duration;

use anyhow::{anyhow, ensure};
use serde::Deserialize;
use serde_json::json;

use super::{
    Fill,
    process::{Process, nonsense},
    runner::{Call, EngineError, Runner},
};
use crate::market::{Escaped, Order, OrderId, Price, Quantity};

/// A command that cannot work at all, such as one that is misspelt, mostly ends within this.
const FIRST_WATCH: Duration = Duration::from_millis(250);

/// The parser's complaint quotes the engine's text, which may be of any length.
const MAX_COMPLAINT_BYTES: usize = 160;

/// An unknown field is refused, since it may be the engine's way of saying that it has not done as it was told.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "an object with an id and fills")]
struct Answer {
    id: OrderId,
    #[serde(default)]
    fills: Vec<AnsweredFill>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "an object with resting, price and quantity")]
struct AnsweredFill {
    resting: OrderId,
    price: i64,
    quantity: Quantity,
}

pub struct Program {
    command: String,
    timeout: Duration,
    process: Option<Process>,
}

impl Program {
    pub fn start(command: String, timeout: Duration) -> anyhow::Result<Self> {
        ensure!(!command.trim().is_empty(), "the engine's command is empty");
        let mut program = Self { command, timeout, process: None };
        let watched = program.process().and_then(|process| process.watch(FIRST_WATCH));
        watched.map_err(|error| anyhow!("the engine {:?} {error}", program.command))?;
        Ok(program)
    }

    fn process(&mut self) -> Result<&mut Process, EngineError> {
        let process = match self.process.take() {
            Some(process) => process,
            None => Process::start(&self.command).map_err(EngineError::Start)?,
        };
        Ok(self.process.insert(process))
    }
}

impl Runner for Program {
    fn call(&mut self, call: Call, order: &Order) -> Result<Vec<Fill>, EngineError> {
        let timeout = self.timeout;
        let line = self.process()?.ask(write_call(call, order).as_bytes(), timeout)?;
        read_answer(&line, call, order.id)
    }

    fn check(&mut self) -> Result<(), EngineError> {
        self.process()?.watch(Duration::ZERO)
    }

    fn stop(&mut self) {
        self.process = None;
    }
}

pub fn write_call(call: Call, order: &Order) -> String {
    let line = json!({
        "call": call,
        "id": order.id,
        "series": order.series.to_string(),
        "side": order.side,
        "price": order.price.units(),
        "quantity": order.quantity,
        "firm": order.firm,
        "account_type": order.account_type,
    });
    format!("{line}\n")
}

pub fn read_answer(line: &[u8], call: Call, id: OrderId) -> Result<Vec<Fill>, EngineError> {
    let answer: Answer = serde_json::from_slice(line).map_err(|error| {
        let why = error.to_string();
        nonsense(line, &Escaped(&why.as_bytes()[..why.floor_char_boundary(MAX_COMPLAINT_BYTES)]).to_string())
    })?;
    if answer.id != id {
        return Err(nonsense(line, &format!("the call's id was {id}")));
    }
    if call != Call::Enter && !answer.fills.is_empty() {
        return Err(nonsense(line, &format!("a {call} has no fills")));
    }
    let fills = answer.fills.into_iter();
    Ok(fills.map(|fill| Fill::new(fill.resting, Price::from_units(fill.price), fill.quantity)).collect())
}
