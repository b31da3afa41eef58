//! Format 1's values as today's. Unlike the rest of this module, this changes with the live types.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use super::{State, replay::FIRST_QUOTE_ID, types as old};
use crate::{
    engine::{
        resend_index::{RESEND_INDEX_SPAN, ResendIndexEntry},
        session_record::{Identity, SessionRecord},
    },
    market::*,
    rules::{Conditions, LockOut, announcement::Announcement, violations::Violation},
    state::{
        AuditEntry, AwayEntry, Counters, MassCancel, Position, Row,
        fact::{CrossEntry, CrossSide, IdKey, IdUse, Instruction, MassQuote, PendingCommand, Pulled, Requester},
    },
};

pub fn identity(old: old::Identity) -> Identity {
    Identity { client_comp_id: old.client_id, venue_comp_id: old.venue_id, firm: old.firm, version: old.version }
}

pub fn session(old: old::SessionRecord) -> SessionRecord {
    let entry = |mark: old::Mark| ResendIndexEntry {
        number: mark.number,
        until: mark.until,
        position: mark.position,
        offset: mark.offset,
        last_position: mark.position.saturating_add(RESEND_INDEX_SPAN - 1),
        may_join_previous: false,
    };
    SessionRecord {
        identity: identity(old.identity),
        next_in: old.next_in,
        next_out: old.next_out,
        resend_index: old.marks.into_iter().map(entry).collect(),
        is_renumbered: old.renumbered,
        reset_due: old.reset_due,
        connection: old.connection,
        last_disconnect: old.last_disconnect,
    }
}

pub fn action(deed: old::Deed) -> OperatorAction {
    let action = match deed.action {
        old::Action::Kill { firm, scope, underlying, class, account_type, lock_out, breadth } => Action::Kill(Kill {
            firm,
            scope,
            underlying,
            class,
            series: None,
            account_type,
            lock_out,
            request_type: request_type(breadth),
        }),
        old::Action::Unlock { firm, requested_by } => Action::Unlock { firm, requested_by },
        old::Action::Crowd { firm, present } => Action::Crowd { firm, present },
        old::Action::Letter { firm, on_file } => Action::Letter { firm, on_file },
        old::Action::Halt { underlying, halted } => Action::Halt { underlying, halted },
        old::Action::List { class, expiry, strike, short_term } => Action::List { class, expiry, strike, short_term },
        old::Action::Certify { announcement } => Action::Certify { announcement },
        old::Action::RecordAllocation { cross } => Action::RecordAllocation { cross },
        old::Action::Violation { firm, kind, date, note } => Action::Violation { firm, kind, date, note },
        old::Action::Disconnect { session } => Action::Disconnect { session },
        old::Action::SetNumbers { session, next_in, next_out } => Action::SetNumbers { session, next_in, next_out },
        old::Action::Reload => Action::Reload { changes: Vec::new() },
    };
    OperatorAction::new(deed.time, &deed.operator, action)
}

fn request_type(breadth: old::Breadth) -> MassCancelRequestType {
    match breadth {
        old::Breadth::Class => MassCancelRequestType::Class,
        old::Breadth::Underlying => MassCancelRequestType::Underlying,
        old::Breadth::Everything => MassCancelRequestType::Everything,
    }
}

fn echo(old::Spelling { month_and_day, security_type, style }: old::Spelling) -> InstrumentEcho {
    InstrumentEcho { month_and_day, security_type, style }
}

fn info(ticket: &old::Ticket, party: Option<Firm>) -> ClientOrderInfo {
    ClientOrderInfo {
        session: ticket.session,
        cl_ord_id: ticket.client_id.clone(),
        account: ticket.account.clone(),
        effect: ticket.effect,
        echo: echo(ticket.spelling),
        options: OrderOptions { party, ..OrderOptions::default() }.unless_default(),
    }
}

fn request(change: &old::Change) -> CancelRequest {
    CancelRequest { cl_ord_id: change.id.clone(), orig_cl_ord_id: change.target.clone() }
}

fn product(old: &old::Product) -> Product {
    Product { symbol: old.symbol, instrument: old.instrument.clone(), flex: old.flex, echo: echo(old.spelling) }
}

fn announcement(old: &old::Announcement) -> Announcement {
    let terms = AnnouncementTerms {
        product: product(&old.product),
        side: Some(old.side),
        quantity: Some(old.quantity),
        price: None,
        account_type: None,
        tied_hedge: false,
    };
    Announcement {
        clock_stepped: 0,
        id: old.id.clone(),
        firm: old.firm,
        time: old.time,
        terms,
        used: old.used,
        certified_by: old.certified_by.clone(),
    }
}

fn violation(old: old::Violation) -> Violation {
    let old::Violation { firm, kind, date, occurrence, sanction, note, recorded_by } = old;
    let sanction = match sanction {
        old::Sanction::FineDollars(dollars) => Sanction::FineDollars(dollars),
        old::Sanction::FormalAction => Sanction::FormalAction,
    };
    Violation { firm, kind, date, occurrence, sanction, note, recorded_by, voided_by: None, void_reason: String::new() }
}

/// Format 1 knew of a holder only whether it was a market maker.
fn account_type(market_maker: bool, contras: AccountType) -> AccountType {
    match (market_maker, contras.is_market_maker()) {
        (true, false) => AccountType::MarketMaker,
        (false, true) => AccountType::BrokerDealer,
        (true, true) | (false, false) => contras,
    }
}

/// What the commands that are waiting say about each order.
#[derive(Default)]
struct InFlight {
    replaces: BTreeMap<OrderId, u32>,
    cancel_requests: BTreeSet<OrderId>,
    /// The number of the mass cancel that named it first.
    mass_cancels: BTreeMap<OrderId, u32>,
}

impl State {
    /// `sessions` gives the firm of a request that names no order.
    pub fn into_rows(mut self, sessions: &[SessionRecord]) -> impl Iterator<Item = Row> {
        let today = self.conditions.trade_date;
        let firm_of = |session: SessionId| sessions.get(session.index())?.identity.firm;
        let mut in_flight = InFlight::default();
        let mut last = Vec::new();
        let mut mass_cancels = Vec::new();
        for (number, waiting) in
            (self.link.last_answered.saturating_add(1)..).zip(std::mem::take(&mut self.link.waiting))
        {
            mass_cancels.extend(self.mass_cancel(
                &waiting,
                number,
                mass_cancels.len() as u32 + 1,
                &firm_of,
                &mut in_flight,
            ));
            last.push(Row::PendingCommand { pending: Box::new(self.pending(waiting, &firm_of, &mut in_flight)) });
        }
        let mut first = vec![
            Row::Counters { counters: Counters { last_mass_cancel: mass_cancels.len() as u32, ..self.counters() } },
            Row::Conditions { conditions: Box::new(self.conditions()) },
        ];
        // It did not store underlyings. A class that has left the configuration is taken to be named after its own.
        let classes: BTreeSet<_> =
            self.orders.values().filter(|it| it.is_live()).map(|it| it.order.series.class).collect();
        first.extend(classes.into_iter().map(|class| Row::Underlying { class, underlying: class }));

        let mut rows: Vec<_> =
            self.announcements.values().map(|it| Row::Announcement { announcement: announcement(it) }).collect();
        rows.extend(self.id_counts.iter().map(|(&session, &count)| Row::IdCount { session, count }));
        rows.extend(
            self.crosses
                .keys()
                .filter_map(|&initiating| Some(Row::Cross { initiating, record: self.cross(initiating)? })),
        );
        rows.extend(self.holdings.iter().map(|(old::Holding { account, series }, position)| Row::Position {
            holding: Holding {
                account: Account {
                    firm: account.firm,
                    name: account.name.clone(),
                    market_maker: account.market_maker,
                    account_type: None,
                },
                series: *series,
            },
            position: Position { opening: position.opening, today: position.today, date: today },
        }));
        rows.extend(
            self.away
                .values()
                .map(|&market| Row::AwayMarket { entry: AwayEntry { market, date: today, is_sent: true } }),
        );
        rows.extend(self.violations.drain(..).map(|old| Row::Violation { violation: violation(old) }));
        rows.extend(self.deeds.drain(..).map(|old::AuditEntry { number, deed, affected }| Row::AuditEntry {
            entry: AuditEntry { number, action: action(deed), affected, missed: 0 },
        }));
        rows.extend(last);
        rows.extend(mass_cancels.into_iter().map(|mass_cancel| Row::MassCancel { mass_cancel }));
        rows.extend(
            self.held_cancels.iter().map(|(&order, change)| Row::HeldRequest { order, request: request(change) }),
        );

        let ids = std::mem::take(&mut self.ids).into_iter().map(|(old::IdKey { session, is_cross, id }, used)| {
            let used = match used {
                old::IdUse::Order(order) => IdUse::Order { order },
                old::IdUse::Refused(code) => IdUse::Refused { code },
                old::IdUse::Other => IdUse::KillSwitch,
            };
            Row::Id { key: IdKey { session, is_cross, id }, used }
        });
        let kept =
            std::mem::take(&mut self.orders).into_values().filter(|it| it.part != old::Part::Quote || it.is_live());
        let orders = kept.map(move |record| Row::Order { record: self.order(&record, &in_flight) });
        first.into_iter().chain(orders).chain(ids).chain(rows)
    }

    fn counters(&self) -> Counters {
        let has_traded = self.holdings.values().any(|position| position.today != 0)
            || self.orders.values().any(|it| it.status == Status::Filled);
        Counters {
            journal: self.journal,
            epoch: self.epoch,
            last_order: self.last_order,
            quote_sides: self.quote_sides,
            last_priority: self.last_priority,
            earlier_announcements: self.last_announcement.saturating_sub(self.announcements.len() as u64),
            last_trade: self.last_match,
            last_traded_on: has_traded.then_some(self.conditions.trade_date),
            positions_digest: self.positions_digest.map(u64::from),
            backend_run: self.link.run,
            last_answered: self.link.last_answered,
            last_outcome: self.link.last_outcome,
            ..Counters::default()
        }
    }

    fn conditions(&self) -> Conditions {
        let old::Conditions { trade_date, halted, locked_out, in_crowd, letters, listings } = self.conditions.clone();
        Conditions {
            trade_date,
            previous_trade_date: trade_date,
            halted,
            locked_out: locked_out
                .into_iter()
                .map(|(firm, old::LockOut { since, by })| (firm, LockOut { since, by }))
                .collect(),
            in_crowd,
            letters,
            listings: Arc::new(listings),
            ..Conditions::default()
        }
    }

    fn order(&self, old: &old::OrderRecord, in_flight: &InFlight) -> OrderRecord {
        let id = old.order.id;
        let party = |initiating: OrderId, side: usize| self.crosses.get(&initiating)?.parties[side];
        let (kind, party) = match old.part {
            old::Part::Order => (OrderKind::Order, None),
            old::Part::Quote => (OrderKind::Quote, None),
            old::Part::Initiating => (OrderKind::Initiating, party(id, 0)),
            old::Part::Contra => (OrderKind::Contra, party(OrderId(id.0.saturating_sub(1)), 1)),
        };
        let pending_cancel =
            old.cancel_cause.filter(|_| old.is_live()).map(|cause| match in_flight.mass_cancels.get(&id) {
                Some(&mass_cancel) => PendingCancel { cause, stage: CancelStage::Sent, mass_cancel },
                None => PendingCancel { cause, stage: CancelStage::Held, mass_cancel: 0 },
            });
        let has_request = in_flight.cancel_requests.contains(&id) || self.held_cancels.contains_key(&id);
        OrderRecord {
            status: old.status,
            routing: old.place,
            filled: old.filled,
            value: old.value,
            priority: old.priority,
            pending_replaces: in_flight.replaces.get(&id).copied().unwrap_or(0),
            is_unconfirmed: false,
            cancel_requested: has_request && old.is_live(),
            pending_cancel,
            cancel_cause: old.cancel_cause.filter(|_| old.status == Status::Cancelled),
            last_day: if old.is_live() && pending_cancel.is_none() { Date::LATEST } else { self.conditions.trade_date },
            ..OrderRecord::new(old.order, info(&old.ticket, party), kind)
        }
    }

    fn cross(&self, initiating: OrderId) -> Option<CrossRecord> {
        let old = self.crosses.get(&initiating)?;
        let old_contra = self.orders.get(&initiating.contra())?;
        let contra = self.order(old_contra, &InFlight::default());
        let contras_type = contra.order.account_type;
        let holders = old.contra_holders(old_contra).into_iter().filter(|&(_, quantity)| quantity > 0);
        let shares = holders.map(|(account, quantity)| Share {
            holder: account.firm,
            account: account.name,
            account_type: account_type(account.market_maker, contras_type),
            ..Share::of_order(&contra, quantity)
        });
        let was_listed_today = |series: &Series| {
            let listed_on = |right| self.conditions.listings.get(&Series { right, ..*series }).copied();
            old.product.flex && [Right::Put, Right::Call].map(listed_on).contains(&Some(self.conditions.trade_date))
        };
        let crowds = |share: &old::CrowdShare| FirmShare {
            firm: share.firm,
            quantity: share.quantity,
            account_type: account_type(share.market_maker, contras_type),
        };
        Some(CrossRecord {
            cross_id: old.id.clone(),
            time: old.time,
            product: product(&old.product),
            contra_firms: old
                .shares
                .iter()
                .map(|&(firm, quantity)| FirmShare { firm, quantity, account_type: contras_type })
                .collect(),
            announcement: old.announcement,
            tied_hedge: old.tied_hedge,
            cabinet: old.cabinet,
            held: old.held,
            closing_only: old.product.instrument.series().filter(was_listed_today).collect(),
            leg_effects: Vec::new(),
            leg_ref_ids: Vec::new(),
            trades: Vec::new(),
            format_1_shares: shares.collect(),
            allocation: old.allocation.as_ref().map(|allocation| {
                Box::new(Allocation {
                    alloc_id: allocation.id.clone(),
                    time: allocation.time,
                    broker: allocation.broker,
                    crowd: allocation.crowd.iter().map(crowds).collect(),
                    recorded_by: allocation.recorded_by.clone(),
                    absent: Vec::new(),
                })
            }),
        })
    }

    /// A command that cannot be understood keeps its number, and is void.
    fn pending(
        &mut self,
        waiting: old::Waiting,
        firm_of: &impl Fn(SessionId) -> Option<Firm>,
        in_flight: &mut InFlight,
    ) -> PendingCommand {
        let mut replaced_sides = Vec::new();
        let instruction = match (waiting.command, waiting.context) {
            (Command::Enter(order), _) => {
                self.orders.get(&order.id).map(|record| Instruction::Enter { order, info: info(&record.ticket, None) })
            }
            (Command::Replace(order), old::Context::Replace { ticket, target }) => {
                *in_flight.replaces.entry(order.id).or_default() += 1;
                Some(Instruction::Replace { order, info: info(&ticket, None), orig_cl_ord_id: target })
            }
            (Command::Cancel { orders, .. }, old::Context::Cancel { session, change }) => {
                orders.first().map(|&order| {
                    in_flight.cancel_requests.insert(order);
                    Instruction::Cancel { order, session, request: request(&change) }
                })
            }
            (Command::Cancel { orders, cause }, _) => Some(Instruction::CancelOrders { orders, cause }),
            (Command::Quote { withdraw, enter }, old::Context::Quote { session, id, .. }) => {
                replaced_sides = withdraw;
                firm_of(session).and_then(|firm| self.quote(session, firm, id, &enter))
            }
            (Command::Cross(cross), _) => self.cross_entry(cross),
            (Command::AwayMarket(market), _) => {
                self.set_away(market);
                Some(Instruction::AwayMarket { market })
            }
            (Command::Replace(_) | Command::Quote { .. }, _) => None,
        };
        let is_void = waiting.withdrawn || instruction.is_none();
        let nothing = Instruction::CancelOrders { orders: Vec::new(), cause: CancelCause::BackendLink };
        PendingCommand { instruction: instruction.unwrap_or(nothing), replaced_sides, is_void }
    }

    /// Each side becomes an entry of its own.
    fn quote(&self, session: SessionId, firm: Firm, quote_id: Text, sides: &[Order]) -> Option<Instruction> {
        let entry = |order: &Order| {
            let ticket = &self.orders.get(&order.id)?.ticket;
            let on = |side| (order.side == side).then_some(QuoteSide { price: order.price, size: order.quantity });
            let entry_id = ticket.client_id.clone();
            Some(QuoteEntry {
                entry_id,
                series: order.series,
                echo: echo(ticket.spelling),
                bid: on(Side::Buy),
                offer: on(Side::Sell),
            })
        };
        let quote = MassQuote {
            away_limits: Vec::new(),
            session,
            firm,
            quote_id,
            first_side: sides.first().map_or(OrderId(FIRST_QUOTE_ID), |side| side.id),
            entries: sides.iter().map(entry).collect::<Option<_>>()?,
            self_trade: None,
            options: None,
            earlier_sides: 0,
            has_more: false,
            is_answered_at_once: false,
        };
        Some(Instruction::SidesAsOrders { quote })
    }

    fn cross_entry(&self, cross: Cross) -> Option<Instruction> {
        let side = |id| {
            let record = self.order(self.orders.get(&id)?, &InFlight::default());
            Some(CrossSide { info: record.info, account_type: record.order.account_type })
        };
        let entry = CrossEntry {
            firm: self.orders.get(&cross.initiating)?.order.firm,
            record: self.cross(cross.initiating)?,
            initiating: side(cross.initiating)?,
            contra: side(cross.contra)?,
            cross,
        };
        Some(Instruction::Cross { entry: Box::new(entry) })
    }

    /// For a waiting command that cancels orders other than at their owner's request.
    fn mass_cancel(
        &self,
        waiting: &old::Waiting,
        command: u64,
        number: u32,
        firm_of: &impl Fn(SessionId) -> Option<Firm>,
        in_flight: &mut InFlight,
    ) -> Option<MassCancel> {
        let Command::Cancel { orders, cause } = &waiting.command else { return None };
        let (requester, asking_firm) = match waiting.context.clone() {
            old::Context::Cancel { .. } => return None,
            old::Context::Kill { session, id, breadth } => {
                let pulled = Pulled { request_type: request_type(breadth), lock_out: false, by: None };
                (
                    Requester::KillSwitch { session, cl_ord_id: id, pulled, ignored_tags: Vec::new(), asked: None },
                    firm_of(session),
                )
            }
            old::Context::CancelQuotes { session, id } => (
                Requester::QuoteCancel { session, quote_id: id, is_for_all: true, underlyings: Vec::new() },
                firm_of(session),
            ),
            old::Context::OperatorKill { deed } => {
                let pulled = Pulled { request_type: MassCancelRequestType::Everything, lock_out: false, by: None };
                let entry = self.deeds.iter().rfind(|entry| entry.number == deed);
                (
                    Requester::Audited { audit_number: deed, pulled },
                    entry.and_then(|it| action(it.deed.clone()).action.firm()),
                )
            }
            _ => (Requester::Gateway, None),
        };
        let records = || orders.iter().filter_map(|id| self.orders.get(id));
        let firm = records().next().map(|record| record.order.firm).or(asking_firm)?;
        let mut outstanding = 0;
        for record in records().filter(|record| record.is_live() && record.cancel_cause.is_some()) {
            outstanding += u64::from(*in_flight.mass_cancels.entry(record.order.id).or_insert(number) == number);
        }
        let overtaken = self.overtaken(orders, *cause).filter(|record| record.part == old::Part::Order);
        Some(MassCancel {
            number,
            firm,
            cause: *cause,
            requester,
            after_command: command,
            outstanding,
            cancelled_orders: overtaken.count() as u64,
            cancelled_series: BTreeSet::new(),
            missed: 0,
            quotes: None,
            pulled_series: 0,
        })
    }
}
