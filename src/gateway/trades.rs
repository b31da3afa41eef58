//! Firms' own clearing numbers, and a holder's correction of its share.

use std::collections::BTreeSet;

use super::{Gateway, Outlet, sessions::Sender};
use crate::{
    market::{Checked, Role, ShareMend, Text, TradeReportId, refusal},
    rules::corrections,
    state::fact::Fact,
};

impl Gateway {
    pub(super) fn load_give_ups(&mut self, out: &mut impl Outlet) {
        let known: BTreeSet<_> =
            self.venue.participants.keys().copied().chain(self.state.trades.firms_with_give_ups()).collect();
        let changed = known.into_iter().filter_map(|firm| {
            let configured = self.venue.participants.get(&firm).and_then(|participant| participant.give_up.as_ref());
            (configured != self.state.trades.give_up_of(firm)).then(|| (firm, configured.cloned().unwrap_or_default()))
        });
        let firms: Vec<_> = changed.collect();
        if !firms.is_empty() {
            self.record(Fact::GiveUpsSet { firms }, out);
        }
    }

    pub(super) fn mend_share(
        &mut self,
        from: &Sender,
        request_id: Text,
        terms: Checked<ShareMend>,
        out: &mut impl Outlet,
    ) -> Checked {
        let roles = [Role::Participant, Role::MarketMaker, Role::FloorBroker, Role::Risk, Role::Clearing];
        from.require_role(&roles, "corrections of trades")?;
        from.check_rate()?;
        let mend = terms?;
        let found = TradeReportId::parse(&mend.report_id).and_then(|id| {
            let trade = corrections::check_standing(self.market(), id.trade, self.state.trades.get(id.trade)).ok()?;
            let share = trade.shares.iter().find(|share| share.report == id.report)?;
            (share.holder == from.firm() && share.side == mend.side).then_some((trade, share))
        });
        let (trade, share) = found.ok_or_else(|| {
            refusal!(
                UnknownOrder,
                "{} is not the last report of a standing share that this firm has to {}",
                mend.report_id,
                mend.side
            )
        })?;
        let share = corrections::check_mend(self.market(), trade, share, mend)?;
        self.record(Fact::ShareMended { session: from.session, request_id, trade: trade.id, share }, out);
        Ok(())
    }
}
