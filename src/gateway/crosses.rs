//! A floor broker's requests: announce, cross and allocate.

use super::{
    Gateway, Outlet, RequestContext,
    fact::{Context, Fact, IdKey},
    state::{IdUse, contra_of},
};
use crate::{
    market::{
        Allocation, AnnouncementTerms, Checked, ClientOrderInfo, Command, Cross, CrossRecord, CrossTerms,
        CrowdResponse, OrderId, Role, SessionId, SideTerms, Status, Text, refusal, require,
    },
    rules::{self, announcement::Announcement, cross::Approved},
};

impl Gateway {
    pub(super) fn announce(
        &mut self,
        requester: &mut RequestContext<impl Outlet>,
        id: Text,
        terms: Checked<AnnouncementTerms>,
    ) -> Checked {
        requester.require_role(&[Role::FloorBroker], "announcements")?;
        self.admit(requester)?;
        let (firm, terms) = (requester.entitlements.firm, terms?);
        let is_new = self.state.floor.find_announcement(firm, &id).is_none_or(|(_, found)| found.firm != firm);
        require!(is_new, DuplicateId, "{firm} has already made an announcement {id} today");
        rules::announcement::check_new(self.market(), firm, &terms)?;
        let announcement = Announcement { id, firm, time: requester.now.wall, terms, used: 0, certified_by: None };
        self.record(Fact::Announced(requester.session, announcement), requester.out);
        Ok(())
    }

    pub(super) fn cross(
        &mut self,
        requester: &mut RequestContext<impl Outlet>,
        id: Text,
        side_ids: Vec<Text>,
        terms: Checked<CrossTerms>,
    ) -> Checked {
        let session = requester.session;
        let key = IdKey::cross(session, id);
        if self.answer_resend(requester, &key) {
            return Ok(());
        }
        match self.check_cross(requester, &key, &side_ids, terms) {
            Ok((cross, context)) => self.forward(Command::Cross(cross), context, requester.out),
            Err(refusal) => {
                self.use_up(requester, key, &refusal);
                side_ids.into_iter().for_each(|id| self.use_up(requester, IdKey::order(session, id), &refusal));
                return Err(refusal);
            }
        }
        Ok(())
    }

    fn check_cross(
        &self,
        requester: &RequestContext<impl Outlet>,
        key: &IdKey,
        side_ids: &[Text],
        terms: Checked<CrossTerms>,
    ) -> Checked<(Cross, Context)> {
        requester.require_role(&[Role::FloorBroker], "crosses")?;
        self.check_unused(key)?;
        side_ids.iter().try_for_each(|id| self.check_unused(&IdKey::order(requester.session, id.clone())))?;
        if let [first, second] = side_ids {
            require!(first != second, DuplicateId, "both sides have the ID {first}");
        }
        self.admit(requester)?;
        let (firm, terms) = (requester.entitlements.firm, terms?);
        let Approved { sides: sides @ [initiating, contra], class } = rules::cross::check(self.market(), firm, &terms)?;
        let announcement = self.check_announced(requester, &terms, initiating)?;
        self.check_backend()?;

        let first = self.state.orders.next_id();
        let cross = Cross {
            initiating: first,
            contra: contra_of(first),
            side: initiating.side,
            price: terms.price,
            quantity: initiating.quantity,
            instrument: terms.product.instrument.clone(),
            flex: terms.product.flex,
            cabinet: terms.cabinet,
            sweep: terms.sweep,
            ticks: class.ticks,
            split_priority_size: self.venue.floor.split_priority_size,
        };
        let infos = sides.map(|side| {
            let (cl_ord_id, account, echo) = (side.id.clone(), side.account.clone(), terms.product.echo);
            (
                ClientOrderInfo { session: requester.session, cl_ord_id, account, effect: Some(side.effect), echo },
                side.account_type,
            )
        });
        let info = CrossRecord {
            id: key.id.clone(),
            time: requester.now.wall,
            parties: [initiating.party, contra.party],
            shares: contra.shares.clone(),
            announcement,
            tied_hedge: terms.tied_hedge,
            cabinet: terms.cabinet,
            held: terms.held,
            allocation: None,
            product: terms.product,
        };
        Ok((cross, Context::Cross { firm, info: Box::new(info), sides: Box::new(infos) }))
    }

    fn check_announced(
        &self,
        requester: &RequestContext<impl Outlet>,
        terms: &CrossTerms,
        initiating: &SideTerms,
    ) -> Checked<Option<u64>> {
        let (floor, firm) = (&self.venue.floor, requester.entitlements.firm);
        let Some(id) = &terms.announcement else { return rules::announcement::check_unannounced(floor).map(|()| None) };
        let found = self.state.floor.find_announcement(firm, id);
        let (number, announcement) =
            found.ok_or_else(|| refusal!(NotAnnounced, "no announcement {id} was made today"))?;
        rules::announcement::check_cross(floor, announcement, firm, &terms.product, initiating, requester.now.wall)?;
        Ok(Some(number))
    }

    pub(super) fn allocate(
        &mut self,
        requester: &mut RequestContext<impl Outlet>,
        id: Text,
        name: Text,
        responses: Checked<Vec<CrowdResponse>>,
    ) -> Checked {
        requester.require_role(&[Role::FloorBroker], "allocations")?;
        let found = self.find_executed_cross(requester, &name);
        let (cross, info) =
            found.ok_or_else(|| refusal!(UnknownOrder, "no cross {name} of this firm has executed today"))?;
        require!(info.allocation.is_none(), DuplicateId, "cross {name} has already been allocated");
        let (size, traded) =
            self.state.orders.get(contra_of(cross)).map_or((0, 0), |contra| (contra.order.quantity, contra.filled));
        let announced = info.announcement.and_then(|number| self.state.floor.announcements.get(&number));
        let size = announced.map_or(size, |announcement| announcement.terms.quantity);
        let (broker, crowd) = rules::allocation::allocate(self.market(), &info.product, size, traded, &responses?)?;
        let allocation = Allocation { id, time: requester.now.wall, broker, crowd, recorded_by: None };
        self.record(Fact::Allocated { session: requester.session, cross, allocation }, requester.out);
        Ok(())
    }

    /// In this session first, then in the firm's others.
    fn find_executed_cross(
        &self,
        requester: &RequestContext<impl Outlet>,
        name: &Text,
    ) -> Option<(OrderId, &CrossRecord)> {
        let sessions = std::iter::once(requester.session).chain((0..self.members.len() as u32).map(SessionId));
        sessions.into_iter().find_map(|session| {
            let Some(IdUse::Order(cross)) = self.state.ids.get(&IdKey::cross(session, name.clone())) else {
                return None;
            };
            let initiating =
                self.state.orders.get(cross).filter(|side| side.order.firm == requester.entitlements.firm)?;
            self.state
                .floor
                .cross_of(initiating)
                .filter(|_| initiating.status == Status::Filled)
                .map(|info| (cross, info))
        })
    }
}
