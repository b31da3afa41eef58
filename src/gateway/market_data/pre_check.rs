//! What a cross would need now. It goes through the checks of a real one, and then meets the book by the same rules.

use super::{MarketData, books::Books, depth::ShownBook};
use crate::{
    gateway::{Gateway, Outlet, sessions::Sender, work::step_size},
    market::{
        AccountType, AnnouncementTerms, Checked, Cross, CrossTerms, Event, MAX_QUANTITY, PositionEffect, Quantity,
        Role, SessionId, SideTerms, Symbol, Text, View, refusal, require,
    },
    rules::{self, book_priority::execute_cross},
};

/// How many of one session's may wait for a book to be read.
const MOST_WAITING: usize = 100;

pub struct PreCheck {
    pub session: SessionId,
    request_id: Text,
    terms: CrossTerms,
}

/// Two opening sides, with leave to sweep whatever has priority.
fn as_cross(terms: AnnouncementTerms) -> Checked<CrossTerms> {
    let AnnouncementTerms { product, side, quantity, price, account_type, tied_hedge } = terms;
    let price = price.ok_or_else(|| refusal!(BadPrice, "a pre-check needs the cross's Price(44)"))?;
    let (Some(side), Some(quantity)) = (side, quantity) else {
        return Err(refusal!(BadCross, "a pre-check needs the cross's Side(54) and OrderQty(38)"));
    };
    let side_terms = |side, account_type| SideTerms {
        cl_ord_id: Text::default(),
        side,
        quantity,
        account_type,
        effect: PositionEffect::Open,
        account: Text::default(),
        options: None,
        shares: Vec::new(),
    };
    Ok(CrossTerms {
        initiating_side: Some(side),
        sides: vec![
            side_terms(side, account_type.unwrap_or(AccountType::PublicCustomer)),
            side_terms(side.opposite(), AccountType::BrokerDealer),
        ],
        price,
        leg_effects: Vec::new(),
        leg_ref_ids: Vec::new(),
        announcement: None,
        sweep: if product.flex { 0 } else { MAX_QUANTITY },
        product,
        tied_hedge,
        cabinet: false,
        held: false,
        waives_price_check: false,
    })
}

impl Gateway {
    pub(super) fn pre_check(
        &mut self,
        data: &mut MarketData,
        from: &Sender,
        request_id: Text,
        terms: Checked<AnnouncementTerms>,
        out: &mut impl Outlet,
    ) {
        let symbol = terms.as_ref().ok().map(|terms| terms.product.symbol);
        let terms = match self.admit_pre_check(data, from, terms) {
            Ok(terms) => terms,
            Err(refusal) => {
                let view = View::PreChecked { request_id: &request_id, symbol, outcome: Err(&refusal) };
                return out.show(from.session, &view);
            }
        };
        for class in classes_met_by(&terms) {
            self.work_done += self.open_book(&mut data.books, class);
        }
        self.work_done += self.read_books(data, step_size());
        let check = PreCheck { session: from.session, request_id, terms };
        if self.can_show(&data.books) && data.pre_checks.iter().all(|waiting| waiting.session != from.session) {
            self.work_done += self.answer_pre_check(&data.books, &check, out);
        } else {
            data.pre_checks.push_back(check);
        }
    }

    fn admit_pre_check(
        &self,
        data: &MarketData,
        from: &Sender,
        terms: Checked<AnnouncementTerms>,
    ) -> Checked<CrossTerms> {
        from.check_rate()?;
        let waiting = data.pre_checks.iter().filter(|waiting| waiting.session == from.session).count();
        require!(waiting < MOST_WAITING, Throttled, "this session has {MOST_WAITING} pre-checks waiting");
        let terms = as_cross(terms?)?;
        self.cross_to_pre_check(from.session, &terms)?;
        Ok(terms)
    }

    /// Returns the units of work that it took.
    pub(super) fn answer_pre_check(&self, books: &Books, check: &PreCheck, out: &mut impl Outlet) -> usize {
        let book = ShownBook::new(self, books);
        let outcome = self.cross_to_pre_check(check.session, &check.terms).and_then(|cross| sweep_size(&cross, &book));
        let symbol = Some(check.terms.product.symbol);
        let outcome = outcome.as_ref().copied();
        out.show(check.session, &View::PreChecked { request_id: &check.request_id, symbol, outcome });
        1 + book.work_done()
    }

    /// It comes before the announcement, so the rules on that are left out. Any other role than a floor broker is told what
    /// a broker with no limits would be.
    fn cross_to_pre_check(&self, session: SessionId, terms: &CrossTerms) -> Checked<Cross> {
        let gone = || refusal!(NotAuthorized, "this session is no longer configured");
        let asker = &self.sessions.get(session).ok_or_else(gone)?.entitlements;
        let broker = (asker.role == Role::FloorBroker).then_some(asker.firm);
        let approved = rules::cross::check(self.market(), broker, terms, None)?;
        broker.map(|firm| self.check_drop_copy(firm)).transpose()?;
        Ok(self.cross_entry(session, asker.firm, Text::default(), terms, approved, None)?.cross)
    }
}

fn classes_met_by(terms: &CrossTerms) -> impl Iterator<Item = Symbol> {
    terms.product.instrument.series().filter(|_| !terms.product.flex).map(|series| series.class)
}

fn sweep_size(cross: &Cross, book: &ShownBook) -> Checked<Quantity> {
    let mut events = Vec::new();
    execute_cross(cross, book, &mut events)?;
    let mut swept = 0;
    for event in events {
        if let Event::Traded { buy, sell, quantity, .. } = event
            && ![buy, sell].contains(&Some(cross.contra))
        {
            swept += quantity;
        }
    }
    Ok(swept)
}
