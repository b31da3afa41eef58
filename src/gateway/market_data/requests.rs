//! Requests to see the market. Each is only checked and noted here, whatever the size of its answer.

use super::{MarketData, subscriber::Subscription};
use crate::{
    gateway::{Gateway, Outlet, sessions::Sender},
    market::{
        Checked, Instruments, MarketDataRefusal, MarketDataTerms, StatusSubject, Text, View, ViewRequest, refusal,
    },
};

impl Gateway {
    pub(in crate::gateway) fn show(
        &mut self,
        from: &Sender,
        request_id: Text,
        request: ViewRequest,
        out: &mut impl Outlet,
    ) -> Checked {
        self.work_done += 1;
        let is_for_session = |subject: &StatusSubject| *subject == StatusSubject::TradingSession;
        let outcome = match request {
            ViewRequest::MarketData(terms) => {
                self.with_market_data(|gateway, data| gateway.subscribe(data, from, &request_id, terms))
            }
            ViewRequest::EndMarketData => {
                self.with_market_data(|gateway, data| gateway.unsubscribe(data, from, &request_id))
            }
            ViewRequest::Status { subject, updates } => {
                from.check_rate()?;
                return self.with_market_data(|gateway, data| {
                    gateway.report_status(&mut data.statuses, from.session, request_id, subject?, updates?, out)
                });
            }
            ViewRequest::EndSecurityStatus => {
                return self.with_market_data(|_, data| {
                    data.statuses.end(from.session, &request_id, |subject| !is_for_session(subject))
                });
            }
            ViewRequest::EndSessionStatus => {
                return self.with_market_data(|_, data| data.statuses.end(from.session, &request_id, is_for_session));
            }
            ViewRequest::PreCheck(terms) => {
                self.with_market_data(|gateway, data| gateway.pre_check(data, from, request_id, terms, out));
                return Ok(());
            }
            ViewRequest::Positions(filter) => {
                self.list_positions(from, request_id, filter, out);
                return Ok(());
            }
        };
        if let Err(refusal) = &outcome {
            out.show(from.session, &View::MarketDataRefused { request_id: &request_id, refusal });
        }
        Ok(())
    }

    fn subscribe(
        &mut self,
        data: &mut MarketData,
        from: &Sender,
        request_id: &Text,
        terms: Result<MarketDataTerms, MarketDataRefusal>,
    ) -> Result<(), MarketDataRefusal> {
        from.check_rate()?;
        let mut terms = terms?;
        self.work_done += terms.instruments.len();
        let mut series_count = 0;
        terms.instruments.sort_unstable();
        terms.instruments.dedup();
        for &instruments in &terms.instruments {
            series_count += self.count_series(instruments)?;
        }
        // A class comes just before those of its series that were named too.
        terms.instruments.dedup_by(|later, kept| *kept == Instruments::all_of(later.class));

        let subscription = Subscription::new(request_id.clone(), terms, series_count);
        let subscriber = data.subscribers.entry(from.session).or_default();
        let added = subscriber.add(subscription, &mut data.changes, &mut data.tape);
        if subscriber.is_empty() {
            data.subscribers.remove(&from.session);
        }
        Ok(added?)
    }

    fn count_series(&self, instruments: Instruments) -> Checked<usize> {
        match instruments.series {
            Some(series) => self.check_known_series(&series).map(|()| 1),
            None => self.market().class(instruments.class).map(|_| self.venue.places_of(instruments.class).len()),
        }
    }

    fn unsubscribe(
        &mut self,
        data: &mut MarketData,
        from: &Sender,
        request_id: &Text,
    ) -> Result<(), MarketDataRefusal> {
        let ended = data.subscribers.get_mut(&from.session).and_then(|subscriber| subscriber.end(request_id));
        let ended = ended.ok_or_else(|| refusal!(UnknownOrder, "this session has no subscription {request_id}"))?;
        data.subscribers.retain(|_, subscriber| !subscriber.is_empty());
        self.work_done += ended.instrument_count();
        if ended.is_large() {
            self.state.discard(ended);
        }
        Ok(())
    }
}
