//! Market makers' quotes, and the away market.

use foldhash::HashSet;

use super::{Gateway, Outlet, RequestContext, fact::Context};
use crate::{
    market::{
        AccountType, AwayMarket, CancelCause, Checked, ClientOrderInfo, Command, Firm, Order, OrderId, OrderKind,
        QuoteTerms, Role, Side, Text, TimeInForce,
    },
    rules,
};

impl Gateway {
    pub(super) fn quote(
        &mut self,
        requester: &mut RequestContext<impl Outlet>,
        id: Text,
        party: Option<Firm>,
        entries: Checked<Vec<QuoteTerms>>,
    ) -> Checked {
        requester.require_role(&[Role::MarketMaker], "quotes")?;
        self.admit(requester)?;
        let (session, firm, mut entries) = (requester.session, requester.entitlements.firm, entries?);
        rules::order::check_standing(self.market(), firm)?;
        rules::order::check_party(self.market(), party)?;
        entries.iter().try_for_each(|entry| rules::order::check_quote(self.market(), firm, entry))?;
        self.check_backend()?;
        keep_last_in_each_series(&mut entries);

        let (mut withdraw, mut enter, mut infos) = (Vec::new(), Vec::new(), Vec::new());
        for QuoteTerms { id, series, echo, bid, offer, .. } in entries {
            withdraw.extend(self.state.orders.current_quote(firm, series));
            for (side, terms) in [(Side::Buy, bid), (Side::Sell, offer)] {
                let Some((price, quantity)) = terms else { continue };
                let number = OrderId(self.state.orders.next_quote_id().0 + enter.len() as u64);
                let (account_type, time_in_force) = (AccountType::MarketMaker, TimeInForce::Session);
                enter.push(Order {
                    id: number,
                    firm,
                    series,
                    side,
                    price,
                    quantity,
                    account_type,
                    time_in_force,
                    self_trade: None,
                });
                infos.push(ClientOrderInfo {
                    session,
                    cl_ord_id: id.clone(),
                    account: Text::default(),
                    effect: None,
                    echo,
                });
            }
        }
        self.forward(Command::Quote { withdraw, enter }, Context::Quote { session, id, infos }, requester.out);
        Ok(())
    }

    pub(super) fn cancel_quotes(&mut self, requester: &mut RequestContext<impl Outlet>, id: Text) -> Checked {
        requester.require_role(&[Role::MarketMaker], "quotes")?;
        let orders = self.select_in_firm(requester.entitlements.firm, |_, kind| kind == OrderKind::Quote);
        if orders.is_empty() {
            self.check_backlog()?;
        }
        let context = Context::CancelQuotes { session: requester.session, id };
        self.forward(Command::Cancel { orders, cause: CancelCause::Requested }, context, requester.out);
        Ok(())
    }

    /// It waits for a lost backend, which would otherwise come back to stale prices.
    pub(super) fn away_market(
        &mut self,
        requester: &mut RequestContext<impl Outlet>,
        away: Checked<AwayMarket>,
    ) -> Checked {
        requester.require_role(&[Role::MarketData], "the away market")?;
        let away = away?;
        self.market().class(away.series.class)?;
        rules::order::check_listed(self.market(), &away.series)?;
        self.check_backlog()?;
        self.forward(Command::AwayMarket(away), Context::None, requester.out);
        Ok(())
    }
}

fn keep_last_in_each_series(entries: &mut Vec<QuoteTerms>) {
    if entries.len() > 1 {
        let mut seen = HashSet::default();
        entries.reverse();
        entries.retain(|entry| seen.insert(entry.series));
        entries.reverse();
    }
}
