//! What the gateway tells clients.

use super::{
    AccountType, CancelCause, CancelRequest, CrossRecord, Firm, Kill, MassCancelRequestType, OrderRecord, Price,
    Quantity, Refusal, Series, Share, Symbol, Text, Trade,
};

#[derive(Debug)]
pub enum Report<'a> {
    Execution {
        record: &'a OrderRecord,
        cross: Option<&'a CrossRecord>,
        exec_type: ExecType<'a>,
    },
    /// The request in hand is refused.
    Refused {
        refusal: &'a Refusal,
        /// For an order, or for each side of a cross: the open order that has the same ClOrdID.
        open_orders: &'a [Option<&'a OrderRecord>],
    },
    /// The request in hand was refused when it first came.
    RefusedBefore {
        refusal: &'a Refusal,
        open_orders: &'a [Option<&'a OrderRecord>],
    },
    CancelRejected {
        request: &'a CancelRequest,
        response_to: CxlRejResponseTo,
        record: Option<&'a OrderRecord>,
        refusal: &'a Refusal,
    },
    QuoteAcknowledged {
        quote_id: &'a Text,
        status: QuoteStatus<'a>,
        text: &'a str,
    },
    Killed {
        /// `None` if someone else pulled the kill switch.
        cl_ord_id: Option<&'a Text>,
        request_type: MassCancelRequestType,
        /// What the session asked for. `None` in a notice, and in the answer to a request that has come before.
        asked: Option<&'a Kill>,
        affected: u64,
        /// Why some of what it named is still open.
        failure: Option<&'a Refusal>,
        text: &'a str,
    },
    Announced {
        quote_req_id: &'a Text,
        number: u64,
        symbol: Symbol,
    },
    Allocated {
        alloc_id: &'a Text,
        cross_id: &'a Text,
        shares: &'a [(Firm, Quantity)],
    },
    Share {
        trade: &'a Trade,
        share: &'a Share,
        trans_type: TradeReportTransType,
        /// The TradeRequestID(568) that it answers.
        request_id: Option<&'a Text>,
    },
    TradesFollow {
        request_id: &'a Text,
        total: usize,
    },
    ShareMended {
        request_id: &'a Text,
    },
    SecurityStatus {
        underlying: Symbol,
        is_halted: bool,
    },
    LockOutStatus {
        is_locked_out: bool,
        text: &'a str,
    },
    SecurityList {
        request_id: &'a Text,
        total: usize,
        series: &'a [Series],
        is_last: bool,
    },
}

#[derive(Clone, Copy, Debug)]
pub enum ExecType<'a> {
    New,
    Fill(Fill),
    Replaced {
        orig_cl_ord_id: &'a Text,
    },
    Cancelled {
        cause: CancelCause,
        orig_cl_ord_id: Option<&'a Text>,
        /// In words, where the cause does not say enough.
        reason: Option<&'a str>,
    },
    Rejected(&'a Refusal),
    Busted(Correction),
    /// With the new price.
    Adjusted(Correction),
    /// `asked_by` is the ClOrdID in the request, which may be an earlier one of the order's.
    Status {
        asked_by: &'a Text,
        request_id: Option<&'a Text>,
    },
    /// Number `index` of `total`, from 1.
    MassStatus {
        request_id: &'a Text,
        index: usize,
        total: usize,
    },
}

#[derive(Clone, Copy, Debug)]
pub struct Fill {
    pub price: Price,
    pub quantity: Quantity,
    pub match_id: u64,
    pub part: PartInTrade,
}

impl Fill {
    /// As yet for neither side.
    pub fn new(price: Price, quantity: Quantity, match_id: u64) -> Self {
        Self { price, quantity, match_id, part: PartInTrade::default() }
    }
}

/// How one order stood to the other in a trade.
#[derive(Clone, Copy, Debug, Default)]
pub struct PartInTrade {
    pub was_resting: bool,
    /// The two are the sides of one cross.
    pub is_crossed: bool,
    /// `None` if the other is not this venue's.
    pub other_account_type: Option<AccountType>,
}

#[derive(Clone, Copy, Debug)]
pub struct Correction {
    pub fill: Fill,
    /// How many corrections of the trade came before.
    pub earlier: u32,
    /// See [`Trade::skipped_corrections`](super::Trade::skipped_corrections).
    pub skipped: u32,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum CxlRejResponseTo {
    Cancel,
    Replace,
}

#[derive(Clone, Copy, Debug)]
pub enum QuoteStatus<'a> {
    Accepted,
    CancelledForSeries,
    CancelledForUnderlying { underlying: Symbol, only_class: Option<Symbol> },
    CancelledForUnderlyings,
    CancelledAll,
    Rejected(&'a Refusal),
}

/// `previous` is the number of the share's report before this one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum TradeReportTransType {
    New,
    Cancel { previous: u32 },
    Replace { previous: u32 },
}
