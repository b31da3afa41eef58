//! What a market maker can work out of its quotes, from its own messages alone.

use super::{
    Auditor,
    book::{Interest, Kind, State},
    requests::Request,
};
use crate::{
    fix::tag,
    gateway::step_size,
    testing::simulator::{fields::Fields, marks::Mark, venue::firm_of},
};

fn series_named(quote: &Fields) -> Vec<String> {
    quote.entries(tag::QUOTE_ENTRY_ID).iter().map(Fields::series).collect()
}

/// Whether a QuoteCancel reaches a side of its firm's.
pub fn cancel_reaches(cancel: &Fields, side: &Interest) -> bool {
    cancel.get(tag::QUOTE_CANCEL_TYPE) == "4" || cancel.series() == side.series
}

/// For a MassQuote or a QuoteCancel.
fn names(request: &Request, side: &Interest) -> bool {
    match request.message.msg_type() {
        "Z" => cancel_reaches(&request.message, side),
        _ => series_named(&request.message).contains(&side.series),
    }
}

impl Auditor<'_> {
    pub fn quote_sides(&mut self, session: &str) -> impl Iterator<Item = &mut Interest> {
        let live = self.book.all.iter_mut().filter(|it| it.kind == Kind::Quote && it.state != State::Closed);
        live.filter(move |it| it.session == session)
    }

    /// The accepted sides of the firm's other sessions, which are told by a notice.
    fn sides_of_others(&mut self, session: &str) -> impl Iterator<Item = &mut Interest> {
        let accepted = self.book.all.iter_mut().filter(|it| it.kind == Kind::Quote && it.is_open());
        accepted.filter(move |it| it.session != session && it.firm == firm_of(session))
    }

    pub fn quote_acknowledgement(&mut self, session: &'static str, ack: &Fields) {
        let id = ack.get(tag::QUOTE_ID);
        match (ack.get(tag::QUOTE_STATUS), ack.has(tag::TEXT)) {
            ("0", false) => self.accept_quote(id),
            ("0", true) => {
                Mark::ResentQuote.reach();
                let repeat = self.requests.answer_repeat(id);
                self.activity.answer(&repeat, false);
            }
            ("5", _) => self.refuse_quote(ack),
            ("1" | "4", false) => {
                let cancel = self.requests.answer(id);
                let earlier = self.quote_sides(session).filter(|side| side.number < cancel.number);
                earlier
                    .filter(|side| cancel_reaches(&cancel.message, side))
                    .for_each(|side| side.state = State::Closed);
            }
            _ => self.lose_quotes(session, ack),
        }
    }

    /// A notice that nobody asked for.
    fn lose_quotes(&mut self, session: &'static str, notice: &Fields) {
        let status = notice.get(tag::QUOTE_STATUS);
        Mark::QuotesLostAll.reach_if(status == "4");
        Mark::QuotesLostInClass.reach_if(status == "3");
        Mark::SideLost.reach_if(status == "1");
        let text = notice.get(tag::TEXT);
        if let Some((_, rest)) = text.split_once(" of entry ") {
            self.expect_early_news_of(rest.split(' ').next().unwrap());
        }
        let is_named = |side: &Interest| match status {
            "4" => side.is_open(),
            "3" => side.is_open() && side.class == notice.get(tag::UNDERLYING_SYMBOL),
            "1" => {
                text.contains(&format!("{} of entry {} ", if side.side == "1" { "bid" } else { "offer" }, side.name))
            }
            _ => panic!("quotes: this says nothing: {notice:?}"),
        };
        let state = if text.contains("has yet to cancel") { State::Withdrawn } else { State::Closed };
        self.quote_sides(session).filter(|side| is_named(side)).for_each(|side| side.state = state);
    }

    /// A large quote goes to the backend in parts, and is answered only with the last.
    fn expect_early_news_of(&mut self, entry_id: &str) {
        let has_entry = |quote: &&Request| {
            quote.message.entries(tag::QUOTE_ENTRY_ID).iter().any(|entry| entry.get(tag::QUOTE_ENTRY_ID) == entry_id)
        };
        if let Some(quote) = self.requests.waiting(entry_id.split('.').next().unwrap()).iter().find(has_entry).cloned()
        {
            Mark::NewsBeforeAck.reach();
            self.add_sides(&quote);
        }
    }

    fn accept_quote(&mut self, id: &str) {
        let quote = self.accept(id);
        self.add_sides(&quote);
        let named = series_named(&quote.message);
        for side in self.quote_sides(quote.session).filter(|side| named.contains(&side.series)) {
            if side.number == quote.number && side.state == State::Sent {
                side.state = State::Open;
            } else if side.number < quote.number {
                side.state = State::Withdrawn;
                side.pull(0);
            }
        }
        self.sides_of_others(quote.session).filter(|side| named.contains(&side.series)).for_each(|side| side.pull(0));
        // The gateway refuses at once, so the refusal of a later quote may have come first.
        let later = self
            .standing
            .refused_quotes
            .iter()
            .filter(|(it, _)| it.session == quote.session && it.number > quote.number);
        for (refused, at) in later.cloned().collect::<Vec<_>>() {
            self.withdraw(&refused, at);
        }
    }

    fn refuse_quote(&mut self, ack: &Fields) {
        let request = self.refuse(ack.get(tag::QUOTE_ID));
        // A possible resend gets its first answer, and changes nothing.
        if request.message.is_set(tag::POSS_RESEND) && ack.get(tag::TEXT).ends_with("when it first came") {
            return;
        }
        // The backend may have taken some of its parts, which are then withdrawn like the old prices.
        let is_in_parts = request.message.entries(tag::QUOTE_ENTRY_ID).len() > step_size();
        if is_in_parts && ack.get(tag::REJECT_CODE) == "BACKEND_UNAVAILABLE" {
            self.add_sides(&request);
        }
        let now = self.now;
        self.withdraw(&request, now);
        // A QuoteCancel pulled them when it came, and its refusal may follow a later quote.
        if request.message.msg_type() == "i" {
            self.sides_of_others(request.session).filter(|side| names(&request, side)).for_each(|side| side.pull(now));
        }
        self.standing.refused_quotes.push((request, self.now));
    }

    /// The old prices are no longer meant, even if the request that says so was refused.
    fn withdraw(&mut self, refused: &Request, at: usize) {
        for side in
            self.quote_sides(refused.session).filter(|side| side.number <= refused.number && names(refused, side))
        {
            Mark::RefusedQuote.reach_if(side.is_open());
            side.state = State::Withdrawn;
            side.pull(at);
        }
    }

    /// Unless they are there already.
    fn add_sides(&mut self, quote: &Request) {
        if self
            .book
            .all
            .iter()
            .any(|it| it.kind == Kind::Quote && it.session == quote.session && it.number == quote.number)
        {
            return;
        }
        let default_size = quote.message.number(tag::DEF_OFFER_SIZE);
        for entry in quote.message.entries(tag::QUOTE_ENTRY_ID) {
            let sides = [("1", tag::BID_PX, entry.number(tag::BID_SIZE)), ("2", tag::OFFER_PX, default_size)];
            for (side, _, quantity) in sides.into_iter().filter(|&(_, price, _)| entry.has(price)) {
                let mut side = Interest {
                    name: entry.get(tag::QUOTE_ENTRY_ID).to_owned(),
                    side: side.to_owned(),
                    quantity,
                    state: State::Sent,
                    ..Interest::new(Kind::Quote, quote, &entry, self.now, self.phase.day)
                };
                self.standing.apply_earlier_pulls(&mut side);
                self.book.add(side);
            }
        }
    }

    /// A side's first fill is the first that its session hears of its OrderID.
    pub fn find_quote_side(&mut self, session: &'static str, fill: &Fields) -> usize {
        let name = fill.get(tag::CL_ORD_ID);
        let is_it = |it: &Interest| {
            it.session == session && it.name == name && it.side == fill.get(tag::SIDE) && it.order_id.is_none()
        };
        self.expect_early_news_of(name);
        let index = self.book.all.iter().rposition(is_it);
        let index = index.unwrap_or_else(|| panic!("trades: this is a fill of nothing that was sent: {fill:?}"));
        let order_id = fill.number(tag::ORDER_ID);
        self.book.all[index].order_id = Some(order_id);
        self.book.by_order_id.insert(order_id, index);
        index
    }
}
