//! A firm's positions, by series and account.

use std::collections::{BTreeMap, btree_map};

use super::{ITEMS_PER_UNIT, Items};
use crate::{
    collections::SHARDS,
    gateway::{Gateway, Outlet, sessions::Sender},
    market::{Checked, Firm, HeldPosition, PositionFilter, Role, Series, SessionId, Text, View, require},
};

/// The count is sent first, so the whole table is gone through before any position is sent.
pub struct FindingPositions {
    firm: Firm,
    filter: PositionFilter,
    next_shard: usize,
    found: BTreeMap<PositionKey, HeldPosition>,
}

pub struct PositionsLeft {
    firm: Firm,
    total: usize,
    left: btree_map::IntoValues<PositionKey, HeldPosition>,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct PositionKey {
    series: Series,
    account: Text,
}

impl Gateway {
    pub(in crate::gateway) fn list_positions(
        &mut self,
        from: &Sender,
        request_id: Text,
        filter: Checked<PositionFilter>,
        out: &mut impl Outlet,
    ) {
        let named = filter.as_ref().ok().and_then(|filter| filter.party).unwrap_or(from.firm());
        match self.check_positions_request(from, filter) {
            Ok(finding) => self.begin_listing(from, request_id, Items::FindingPositions(finding), out),
            Err(refusal) => {
                let view = View::PositionsFollow { request_id: &request_id, firm: named, outcome: Err(&refusal) };
                out.show(from.session, &view);
            }
        }
    }

    fn check_positions_request(&self, from: &Sender, filter: Checked<PositionFilter>) -> Checked<FindingPositions> {
        let roles = [Role::Participant, Role::MarketMaker, Role::FloorBroker, Role::Risk, Role::DropCopy];
        from.require_role(&roles, "requests for positions")?;
        from.check_rate()?;
        self.check_not_listing(from)?;
        let filter = filter?;
        let today = self.state.trade_date();
        let is_for_today = filter.date.is_none_or(|date| date == today);
        require!(is_for_today, Unsupported, "positions are given only as they are now, on {today}");
        let firm = from.firm_asked_about(filter.party)?;
        Ok(FindingPositions { firm, filter, next_shard: 0, found: BTreeMap::new() })
    }

    pub(super) fn find_some_positions(
        &mut self,
        to: SessionId,
        request_id: &Text,
        mut finding: FindingPositions,
        out: &mut impl Outlet,
    ) -> Items {
        let FindingPositions { firm, ref filter, next_shard, ref mut found } = finding;
        let mut count = 0;
        for (holding, position) in self.state.positions.in_shard(next_shard) {
            count += 1;
            let account = &holding.account;
            let series = holding.series;
            if account.firm != firm
                || filter.account.as_ref().is_some_and(|wanted| *wanted != account.name)
                || filter.series.is_some_and(|wanted| !self.selects(wanted, &series))
            {
                continue;
            }
            let key = PositionKey { series, account: account.name.clone() };
            let held = found.entry(key).or_insert_with(|| HeldPosition {
                series,
                is_flex: !self.market().is_listed(&series),
                account: account.name.clone(),
                account_type: account.account_type,
                long: 0,
                short: 0,
            });
            held.account_type = held.account_type.max(account.account_type);
            let side = if position.net() > 0 { &mut held.long } else { &mut held.short };
            *side = side.saturating_add(position.net().unsigned_abs());
        }
        self.work_done += count / ITEMS_PER_UNIT;
        finding.next_shard += 1;
        if finding.next_shard < SHARDS {
            return Items::FindingPositions(finding);
        }
        let total = finding.found.len();
        out.show(to, &View::PositionsFollow { request_id, firm, outcome: Ok(total) });
        Items::Positions(PositionsLeft { firm, total, left: finding.found.into_values() })
    }
}

impl PositionsLeft {
    /// Returns what is left.
    pub(super) fn send_next(mut self, to: SessionId, request_id: &Text, out: &mut impl Outlet) -> Option<Items> {
        let position = &self.left.next()?;
        out.show(to, &View::Position { request_id, firm: self.firm, total: self.total, position });
        (self.left.len() > 0).then_some(Items::Positions(self))
    }
}
