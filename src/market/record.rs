//! What the gateway knows of an order or a cross.

use std::sync::Arc;

use super::{
    AccountType, CancelCause, Clearing, Date, Firm, InstrumentEcho, LegEffect, Order, PositionEffect, Price, Product,
    Quantity, Series, SessionId, Share, Text, Time, apportion,
};

/// An order, one side of a quote, or one side of a cross.
#[derive(Clone, Debug, PartialEq)]
pub struct OrderRecord {
    /// For a side of a cross with legs, the series is the first leg's.
    pub order: Order,
    pub info: ClientOrderInfo,
    pub kind: OrderKind,
    pub status: Status,
    pub routing: RoutingState,
    /// As the backend counts it, with what has since been busted.
    pub filled: Quantity,
    pub busted: Quantity,
    /// The sum of price times size over its standing fills.
    pub value: i128,
    /// Orders at one price trade in the order of this number.
    pub priority: u64,
    /// How many replaces the backend has yet to answer.
    pub pending_replaces: u32,
    /// Its owner has asked to cancel it, and has not been answered.
    pub cancel_requested: bool,
    pub pending_cancel: Option<PendingCancel>,
    /// Set once it is cancelled.
    pub cancel_cause: Option<CancelCause>,
    /// Of the first mass cancel that named it.
    pub canceller: Option<Canceller>,
    /// The trade date on which it closed or was marked for cancelling, and until then [`Date::LATEST`]. Its ClOrdID
    /// is free on the next.
    pub last_day: Date,
    /// It was ended when the link to the backend went. A backend that has not noticed that yet can still fill it.
    pub is_unconfirmed: bool,
    /// When it was last accepted, replaced or filled.
    pub changed_at: Time,
    /// It is of a side that a quote slot holds or held. Such a side gets a record only if it trades or is routed.
    pub is_in_slot: bool,
}

impl OrderRecord {
    /// One that the backend has not answered yet.
    pub fn new(order: Order, info: ClientOrderInfo, kind: OrderKind) -> Self {
        Self {
            order,
            info,
            kind,
            status: Status::Pending,
            routing: RoutingState::Book,
            filled: 0,
            busted: 0,
            value: 0,
            priority: 0,
            pending_replaces: 0,
            cancel_requested: false,
            pending_cancel: None,
            cancel_cause: None,
            canceller: None,
            last_day: Date::LATEST,
            is_unconfirmed: false,
            changed_at: Time::default(),
            is_in_slot: false,
        }
    }

    #[inline]
    pub fn is_live(&self) -> bool {
        matches!(self.status, Status::Pending | Status::Open)
    }

    /// Whether it is live, and a mass cancel would name it by its ID.
    #[inline]
    pub fn is_cancelled_by_id(&self) -> bool {
        self.is_live() && !self.kind.is_cross_side() && !self.is_in_slot
    }

    #[inline]
    pub fn leaves_qty(&self) -> Quantity {
        if self.is_live() { self.order.quantity.saturating_sub(self.filled) } else { 0 }
    }

    #[inline]
    pub fn cum_qty(&self) -> Quantity {
        self.filled.saturating_sub(self.busted)
    }

    /// The number of the mass cancel that is waiting for it to close.
    #[inline]
    pub fn mass_cancel(&self) -> Option<u32> {
        let pending = self.pending_cancel?;
        (pending.stage != CancelStage::Held).then_some(pending.mass_cancel)
    }

    /// Another firm that answers for it as the entering one does. A side of a cross has none.
    #[inline]
    pub fn other_party(&self) -> Option<Firm> {
        self.info.party().filter(|&party| party != self.order.firm && !self.kind.is_cross_side())
    }

    /// Whether the firm entered it, or answers for it as its party.
    pub fn is_of(&self, firm: Firm) -> bool {
        self.order.firm == firm || self.other_party() == Some(firm)
    }

    /// The firm whose trades its fills are.
    pub fn holder(&self) -> Firm {
        self.info.party().unwrap_or(self.order.firm)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OrderKind {
    Order,
    Quote,
    Initiating,
    Contra,
}

impl OrderKind {
    pub fn is_cross_side(self) -> bool {
        matches!(self, Self::Initiating | Self::Contra)
    }
}

words! {
    pub enum Status {
        /// The backend has not answered yet.
        Pending = "pending",
        Open = "open",
        Filled = "filled",
        Cancelled = "cancelled",
        Rejected = "rejected",
    }
}

/// What can change an order's status.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum OrderEvent {
    Accepted,
    Refused,
    /// It has lost its place in the queue.
    Requeued,
    FilledWhole,
    Cancelled,
}

impl Status {
    /// `None` if that cannot happen to such an order.
    #[inline]
    pub fn after(self, event: OrderEvent) -> Option<Self> {
        use OrderEvent::{Accepted, Cancelled, FilledWhole, Refused, Requeued};
        match (self, event) {
            (Self::Pending, Accepted) | (Self::Open, Requeued) => Some(Self::Open),
            (Self::Pending, Refused) => Some(Self::Rejected),
            // Versions 0.1 and 0.2 journalled a fill that came before the answer to its order.
            (Self::Pending | Self::Open, FilledWhole) => Some(Self::Filled),
            (Self::Pending | Self::Open, Cancelled) => Some(Self::Cancelled),
            (Self::Pending, Requeued) | (Self::Open, Accepted | Refused) => None,
            (Self::Filled | Self::Cancelled | Self::Rejected, _) => None,
        }
    }
}

words! {
    pub enum RoutingState {
        Book = "book",
        Exposed = "exposed",
        Directed = "directed",
        RoutedAway = "routed_away",
    }
}

/// A live order that must be cancelled as soon as the backend can do it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PendingCancel {
    /// The first cause stands.
    pub cause: CancelCause,
    pub stage: CancelStage,
    /// The mass cancel that last named it.
    pub mass_cancel: u32,
}

/// What is behind a mass cancel, where its [`CancelCause`] does not say.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Canceller {
    Operator,
    /// The firm's limit on how often its classes may trip.
    CountOfTrips,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum CancelStage {
    /// The backend will be told in a later step, and in any case before a command that could trade with it.
    Queued,
    Sent,
    /// The backend answered and did not cancel it: it is routed away, or was missed. The cancel will be repeated.
    Held,
}

/// The client's own part of an order, which no backend needs.
#[derive(Clone, Debug, PartialEq)]
pub struct ClientOrderInfo {
    pub session: SessionId,
    pub cl_ord_id: Text,
    pub account: Text,
    pub effect: Option<PositionEffect>,
    pub echo: InstrumentEcho,
    pub options: Option<Arc<OrderOptions>>,
}

impl ClientOrderInfo {
    #[inline]
    pub fn party(&self) -> Option<Firm> {
        self.options.as_ref()?.party
    }

    #[inline]
    pub fn expire_date(&self) -> Option<Date> {
        self.options.as_ref()?.expire_date
    }

    #[inline]
    pub fn away_limit(&self) -> Option<Price> {
        self.options.as_ref()?.away_limit
    }

    pub fn away_instruction(&self) -> Option<AwayInstruction> {
        self.options.as_ref()?.away_instruction
    }

    #[inline]
    pub fn is_market_order(&self) -> bool {
        self.options.as_ref().is_some_and(|options| options.is_market_order)
    }
}

/// What most orders leave out. It is kept apart so that those orders stay small.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct OrderOptions {
    pub party: Option<Firm>,
    pub clearing: Clearing,
    /// The backend has it as Immediate or Cancel, limited to its collar.
    pub is_market_order: bool,
    /// The backend has it as Good Till Cancel.
    pub expire_date: Option<Date>,
    /// Rule80A(47) came as C, F or M.
    pub account_type_is_letter: bool,
    pub route: Route,
    /// The backend has it as Immediate or Cancel with this limit, so that it cannot trade through the away market.
    pub away_limit: Option<Price>,
    /// With none, the venue's setting holds.
    pub away_instruction: Option<AwayInstruction>,
    /// The client's own note, which its reports return.
    pub memo: Text,
}

/// Whether an order may trade through the away market.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum AwayInstruction {
    NoTradeThrough,
    MayTradeThrough,
    IntermarketSweep,
}

impl OrderOptions {
    #[inline]
    pub fn unless_default(self) -> Option<Arc<Self>> {
        let Self {
            party,
            clearing,
            is_market_order,
            expire_date,
            account_type_is_letter,
            route,
            away_limit,
            away_instruction,
            memo,
        } = &self;
        let Clearing { give_up, cmta, sub_account } = clearing;
        let Route { on_behalf_of_comp_id, on_behalf_of_sub_id, sender_sub_id } = route;
        let texts = [give_up, cmta, sub_account, on_behalf_of_comp_id, on_behalf_of_sub_id, sender_sub_id, memo];
        let has_flag = party.is_some() || *is_market_order || expire_date.is_some() || *account_type_is_letter;
        let has_away_terms = away_limit.is_some() || away_instruction.is_some();
        (has_flag || has_away_terms || texts.iter().any(|text| !text.is_empty())).then(|| Arc::new(self))
    }
}

/// The header tags of an order that its reports return.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Route {
    pub on_behalf_of_comp_id: Text,
    pub on_behalf_of_sub_id: Text,
    pub sender_sub_id: Text,
}

/// What the two sides of a cross share.
#[derive(Clone, Debug, PartialEq)]
pub struct CrossRecord {
    pub cross_id: Text,
    pub time: Time,
    pub product: Product,
    /// The firms among which the contra is divided.
    pub contra_firms: Vec<FirmShare>,
    pub announcement: Option<u64>,
    pub tied_hedge: bool,
    pub cabinet: bool,
    pub held: bool,
    /// FLEX series whose terms were listed today, and in which a firm may only close.
    pub closing_only: Vec<Series>,
    pub leg_effects: Vec<LegEffect>,
    /// The client's name for each leg, or none.
    pub leg_ref_ids: Vec<Text>,
    /// The trades between its two sides.
    pub trades: Vec<u64>,
    /// Journal format 1 kept no trades. For a cross from it, this says who holds the contra's contracts.
    pub format_1_shares: Vec<Share>,
    pub allocation: Option<Box<Allocation>>,
}

impl CrossRecord {
    /// Divides what the broker's contra keeps among those who hold it, in proportion.
    pub fn contra_shares(&self, contra: &OrderRecord, kept: Quantity) -> Vec<Share> {
        if self.contra_firms.is_empty() {
            return vec![Share::of_order(contra, kept)];
        }
        let weights: Vec<_> = self.contra_firms.iter().map(|share| share.quantity).collect();
        let parts = self.contra_firms.iter().zip(apportion(kept, &weights));
        parts.map(|(&share, quantity)| self.share_of_firm(contra, FirmShare { quantity, ..share })).collect()
    }

    /// It opens a position, unless the cross may only close.
    pub fn share_of_firm(&self, contra: &OrderRecord, share: FirmShare) -> Share {
        let effect = if self.closing_only.is_empty() { PositionEffect::Open } else { PositionEffect::Close };
        Share::of_firm(contra, share, effect)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Allocation {
    pub alloc_id: Text,
    pub time: Time,
    /// What stays with the broker's contra.
    pub broker: Quantity,
    /// In priority order.
    pub crowd: Vec<FirmShare>,
    pub recorded_by: Option<String>,
    /// The floor market makers among them that were not marked as in the crowd when it was made.
    pub absent: Vec<Firm>,
}

impl Allocation {
    /// The broker's firm first, and then the crowd. Those with nothing are left out.
    pub fn shares(&self, broker: Firm) -> Vec<(Firm, Quantity)> {
        let crowd = self.crowd.iter().map(|share| (share.firm, share.quantity));
        std::iter::once((broker, self.broker)).chain(crowd).filter(|&(_, quantity)| quantity > 0).collect()
    }
}

/// What a contra firm, or a firm in the crowd, has of a cross.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct FirmShare {
    pub firm: Firm,
    pub quantity: Quantity,
    pub account_type: AccountType,
}

/// The IDs of a request to cancel or replace.
#[derive(Clone, Debug, PartialEq)]
pub struct CancelRequest {
    pub cl_ord_id: Text,
    pub orig_cl_ord_id: Text,
}
