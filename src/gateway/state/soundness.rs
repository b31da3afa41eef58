//! What [`State::apply`] takes for granted. The gateway's own facts always have it; ones from a file must show it.

use super::{State, contra_of};
use crate::{
    gateway::fact::{Context, Fact},
    market::{Command, OrderKind, SessionId},
};

/// Counters that are read back stay far from overflow.
const HIGHEST_COUNT: u64 = 1 << 62;

impl State {
    /// `sessions` is how many have been defined.
    pub fn admits(&self, fact: &Fact, sessions: usize) -> bool {
        let is_known = |session: &SessionId| session.index() < sessions;
        let Fact::CommandSent { command, context } = fact else {
            return match fact {
                Fact::Started { epoch: count, .. } | Fact::HostReset { run: count } => *count < HIGHEST_COUNT,
                Fact::IdUsed { key, .. } => is_known(&key.session),
                Fact::Announced(session, _) | Fact::Allocated { session, .. } => is_known(session),
                _ => true,
            };
        };
        match (command, context) {
            (Command::Enter(order), Context::Order(info)) => {
                order.id == self.orders.next_id() && is_known(&info.session)
            }
            (Command::Replace(order), Context::Replace { info, .. }) => self
                .orders
                .get(order.id)
                .is_some_and(|record| record.kind == OrderKind::Order && record.info.session == info.session),
            (Command::Quote { enter, .. }, Context::Quote { session, infos, .. }) => {
                let are_next = enter.iter().zip(self.orders.next_quote_id().0..).all(|(side, id)| side.id.0 == id);
                are_next
                    && is_known(session)
                    && infos.len() == enter.len()
                    && infos.iter().all(|it| it.session == *session)
            }
            (Command::Cross(cross), Context::Cross { info, sides, .. }) => {
                let shared: u64 = info.shares.iter().map(|share| u64::from(share.1)).sum();
                (cross.initiating, cross.contra) == (self.orders.next_id(), contra_of(self.orders.next_id()))
                    && shared <= cross.quantity.into()
                    && sides.iter().all(|side| is_known(&side.0.session))
            }
            (
                Command::Cancel { .. },
                Context::Cancel { session, .. } | Context::CancelQuotes { session, .. } | Context::Kill { session, .. },
            ) => is_known(session),
            (Command::Cancel { .. }, Context::None | Context::OperatorKill { .. })
            | (Command::AwayMarket(_), Context::None) => true,
            _ => false,
        }
    }
}
