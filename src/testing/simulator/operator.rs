//! What the simulated operator does.

use fastrand::Rng;

use super::venue::{CLASSES, LIMITED_FIRMS, SESSIONS, TRADERS};
use crate::{
    market::{AccountType, Action, Kill, KillScope, Price},
    state::State,
    testing::parse,
};

/// It ends lock-outs and halts more often than it begins them, so that most of a run can trade.
pub fn pick(state: &State, rng: &mut Rng) -> Option<Action> {
    let firm = parse(SESSIONS[rng.usize(..TRADERS)].1);
    let class = parse(rng.choice(CLASSES)?);
    let trade = state.trades.last_id().saturating_sub(rng.u64(..12));
    let reason = "an obvious error".to_owned();
    Some(match rng.u8(..100) {
        0..10 => Action::Kill(Kill {
            lock_out: rng.u8(..4) == 0,
            class: rng.bool().then_some(class),
            scope: rng.choice([KillScope::All, KillScope::All, KillScope::Orders, KillScope::Quotes])?,
            account_type: (rng.u8(..4) == 0).then_some(AccountType::PublicCustomer),
            ..Kill::of(firm)
        }),
        10..16 => Action::Halt { underlying: class, halted: true },
        16..22 => Action::ResetActivity { firm: parse(rng.choice(LIMITED_FIRMS)?), class: rng.bool().then_some(class) },
        22..30 => Action::Bust { trade, reason },
        30..38 => {
            let has_legs = !state.trades.get(trade)?.legs().is_empty();
            let leg_prices = if has_legs { vec![Price::cents(203), Price::cents(50)] } else { Vec::new() };
            Action::Adjust { trade, price: Price::cents(103), leg_prices, reason }
        }
        38..40 => Action::Disconnect { session: rng.choice(SESSIONS)?.0.to_owned() },
        _ => rng.choice(reopenings(state))?,
    })
}

/// What would end each halt and each lock-out.
pub fn reopenings(state: &State) -> Vec<Action> {
    let conditions = &state.conditions;
    let resumptions = conditions.halted.iter().map(|&underlying| Action::Halt { underlying, halted: false });
    let unlocks =
        conditions.locked_out.keys().map(|&firm| Action::Unlock { firm, requested_by: "a caller".to_owned() });
    resumptions.chain(unlocks).collect()
}
