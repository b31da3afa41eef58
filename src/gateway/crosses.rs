//! A floor broker's announcements and crosses.

use super::{Gateway, Outlet, sessions::Sender};
use crate::{
    market::{
        AnnouncementTerms, Checked, ClientOrderInfo, Cross, CrossRecord, CrossTerms, Firm, FirmShare, LegEffect, Role,
        SessionId, Side, SideTerms, Text, View, refusal, require,
    },
    rules::{self, announcement::Announcement, cross::Approved},
    state::fact::{CrossEntry, CrossSide, Fact, IdKey, IdUse, Instruction},
};

impl Gateway {
    pub(super) fn announce(
        &mut self,
        from: &Sender,
        id: Text,
        terms: Checked<AnnouncementTerms>,
        out: &mut impl Outlet,
    ) -> Checked {
        from.require_role(&[Role::FloorBroker], "announcements")?;
        self.check_allowance(from)?;
        let firm = from.firm();
        let terms = terms?;
        let is_new = self.state.floor.find_announcement(firm, &id).is_none_or(|(_, found)| found.firm != firm);
        require!(is_new, DuplicateId, "{firm} has already made an announcement {id} today");
        rules::announcement::check_new(self.market(), firm, &terms)?;
        let announcement =
            Announcement { id, firm, time: self.now.wall, terms, used: 0, certified_by: None, clock_stepped: 0 };
        self.record(Fact::Announced { session: from.session, announcement }, out);
        self.tell_crowd(out);
        Ok(())
    }

    /// Of the latest announcement (Rule 7605(h)).
    fn tell_crowd(&self, out: &mut impl Outlet) {
        let Some((number, announcement)) = self.state.floor.announcements_below(u64::MAX).next() else { return };
        let logged_on = self.venue.floor_market_makers.iter().flat_map(|&firm| self.sessions.logged_on(firm));
        for (session, _) in logged_on.filter(|(_, entitlements)| entitlements.announcements) {
            out.show(session, &View::Announcement { number, terms: &announcement.terms });
        }
    }

    pub(super) fn cross(
        &mut self,
        from: &Sender,
        cross_id: Text,
        cl_ord_ids: Vec<Text>,
        terms: Checked<CrossTerms>,
        out: &mut impl Outlet,
    ) -> Checked {
        let key = IdKey::cross(from.session, cross_id);
        if self.answer_resend(from, &key, &cl_ord_ids, out) {
            return Ok(());
        }
        match self.check_cross(from, &key, &cl_ord_ids, terms) {
            Ok(entry) => {
                // Both sides of the book bear on a cross.
                for series in entry.cross.instrument.series().filter(|_| !entry.cross.flex) {
                    self.clear_the_way(&series, Side::Buy, None, out);
                    self.clear_the_way(&series, Side::Sell, None, out);
                }
                self.send(Instruction::Cross { entry }, out);
            }
            Err(refusal) => {
                self.use_up(from, key, IdUse::Refused { code: refusal.code }, out);
                self.refuse_orders(from, cl_ord_ids, &refusal, out);
            }
        }
        Ok(())
    }

    fn check_cross(
        &self,
        from: &Sender,
        key: &IdKey,
        cl_ord_ids: &[Text],
        terms: Checked<CrossTerms>,
    ) -> Checked<Box<CrossEntry>> {
        from.require_role(&[Role::FloorBroker], "crosses")?;
        self.check_unused(key)?;
        cl_ord_ids.iter().try_for_each(|id| self.check_unused(&IdKey::order(from.session, id.clone())))?;
        if let [first, second] = cl_ord_ids {
            require!(first != second, DuplicateId, "both sides have the ID {first}");
        }
        self.check_allowance(from)?;
        let firm = from.firm();
        let terms = terms?;
        let announced = terms.announcement.as_ref().and_then(|id| self.state.floor.find_announcement(firm, id));
        let announced = announced.and_then(|(_, announcement)| announcement.terms.quantity);
        let approved = rules::cross::check(self.market(), Some(firm), &terms, announced)?;
        let announcement = self.check_announced(from, &terms, approved.sides[0])?;
        self.check_drop_copy(firm)?;
        self.cross_entry(from.session, firm, key.id.clone(), &terms, approved, announcement)
    }

    /// The last checks, and the cross as the backend would be sent it. A pre-check comes through here too.
    pub(super) fn cross_entry(
        &self,
        session: SessionId,
        firm: Firm,
        cross_id: Text,
        terms: &CrossTerms,
        Approved { sides: [initiating, contra], class }: Approved,
        announcement: Option<u64>,
    ) -> Checked<Box<CrossEntry>> {
        self.check_backend(None)?;

        let market = self.market();
        let product = &terms.product;
        let first = self.state.orders.next_id();
        let mut cross = Cross {
            initiating: first,
            contra: first.contra(),
            side: initiating.side,
            price: terms.price,
            quantity: initiating.quantity,
            instrument: product.instrument.clone(),
            flex: product.flex,
            cabinet: terms.cabinet,
            sweep: terms.sweep,
            ticks: class.ticks,
            split_priority_size: self.venue.floor.split_priority_size,
            split_contra_size: None,
        };
        let mut contra_firms = Vec::<FirmShare>::new();
        for &(firm, quantity) in &contra.shares {
            let account_type = rules::allocation::account_type_of(market, firm, contra.account_type);
            match contra_firms.iter_mut().find(|known| known.firm == firm) {
                Some(known) => known.quantity += quantity,
                None => contra_firms.push(FirmShare { firm, quantity, account_type }),
            }
        }
        if let Some(smallest) = contra_firms.iter().map(|share| share.quantity).min() {
            rules::split_price::divide_contra(&mut cross, smallest);
        }
        let is_closing_only = |&series: &_| product.flex && rules::flex::listed_twins(market, series).next().is_some();
        let record = CrossRecord {
            cross_id,
            time: self.now.wall,
            product: product.clone(),
            contra_firms,
            announcement,
            tied_hedge: terms.tied_hedge,
            cabinet: terms.cabinet,
            held: terms.held,
            closing_only: product.instrument.series().filter(is_closing_only).collect(),
            leg_effects: leg_effects(terms, [initiating.side, contra.side]),
            leg_ref_ids: terms.leg_ref_ids.clone(),
            trades: Vec::new(),
            format_1_shares: Vec::new(),
            allocation: None,
        };
        let side = |side: &SideTerms| CrossSide {
            info: ClientOrderInfo {
                session,
                cl_ord_id: side.cl_ord_id.clone(),
                account: side.account.clone(),
                effect: Some(side.effect),
                echo: product.echo,
                options: side.options.clone(),
            },
            account_type: side.account_type,
        };
        let entry = Box::new(CrossEntry { cross, firm, record, initiating: side(initiating), contra: side(contra) });
        self.check_cross_closes(&entry).map(|()| entry)
    }

    /// Returns the number of the announcement that the cross names.
    fn check_announced(&self, from: &Sender, terms: &CrossTerms, initiating: &SideTerms) -> Checked<Option<u64>> {
        let settings = &self.venue.floor;
        let firm = from.firm();
        let Some(id) = &terms.announcement else {
            let similar = self.state.floor.similar_announcements(firm, &terms.product);
            return rules::announcement::check_unannounced(settings, &terms.product, similar, self.now.wall)
                .map(|()| None);
        };
        let found = self.state.floor.find_announcement(firm, id);
        let (number, announcement) =
            found.ok_or_else(|| refusal!(NotAnnounced, "no announcement {id} was made today"))?;
        rules::announcement::check_cross(settings, announcement, firm, &terms.product, initiating, self.now.wall)?;
        Ok(Some(number))
    }
}

/// `sides` are the initiating side's and the contra's.
fn leg_effects(terms: &CrossTerms, sides: [Side; 2]) -> Vec<LegEffect> {
    let legs = terms.product.instrument.legs().iter().zip(&terms.leg_effects);
    legs.flat_map(|(leg, &effects)| {
        let given = sides.into_iter().zip(effects);
        given.filter_map(|(side, effect)| Some(LegEffect { side, series: leg.series, effect: effect? }))
    })
    .collect()
}
