//! Rare paths. A check proves nothing unless some run reaches the case that it is for.

use std::cell::RefCell;

use crate::market::words;

words! {
    pub enum Mark {
        StandardFill = "a client in the standard dialect was filled",
        StandardShare = "a share was reported in the standard dialect",
        BoxFill = "a client in the box dialect was filled",
        BoxLegFill = "a leg was reported in the box dialect",
        BoxKill = "a kill switch was pulled in the box dialect",
        RefusedLogon = "a refused Logon was counted by its client",
        LateRead = "a read of the journal outlived its connection",
        TornCommit = "a commit failed",
        Takeover = "a standby took over",
        CrashInJob = "a crash came in the middle of a stepped job",
        SnapshotInJob = "a snapshot was taken in the middle of a stepped job",
        InputLeftOver = "a turn ended with input left over",
        DeferredEvents = "an outcome took effect in steps",
        VoidedCommands = "commands were voided",
        HeldAwayMarket = "an away market was held back",
        QuoteInParts = "a quote went to the backend in parts",
        NewsBeforeAck = "part of a quote traded or went before its acknowledgement",
        RefusedQuote = "a refused quote withdrew the old prices",
        QuotesLostInClass = "a session lost its quotes in one class",
        SideLost = "a session lost one side of a quote",
        QuotesLostAll = "a session lost all of its quotes",
        SweptQuote = "a sweep found a quote that its session knew of",
        ResentOrder = "a PossResend of an order got its status",
        ResentCross = "a PossResend of a cross got its status",
        ResentQuote = "a PossResend of a quote was not entered again",
        DuplicateOfOpenOrder = "a duplicate ID named an open order",
        IdUsedAgain = "an ID was accepted again on a later day",
        FilteredKill = "a kill switch with a filter spared an order",
        FailedKill = "a kill switch was reported to have failed",
        FillOnItsWay = "an order was filled by a command that was sent before it was pulled",
        RoutedFill = "a routed order was filled",
        FillAfterCancel = "a Session Order was filled after its link was lost",
        BarredByLockOut = "a request came during a lock-out",
        BarredByHalt = "a request came during a halt",
        BarredByTrip = "a request came after a trip",
        ClassTrip = "a class limit tripped",
        FirmTrip = "a firm limit tripped",
        OwnReset = "a firm reset its own trip",
        SelfTrade = "self-trade prevention cancelled an order",
        MarketOrderFill = "a market order was filled",
        GoodTillDateExpiry = "a Good Till Date order expired",
        SplitPrice = "a cross traded at two prices",
        Legs = "a cross with legs traded",
        ContraFirms = "a contra was divided among firms",
        Allocation = "a cross was allocated to the crowd",
        AllocationReplaced = "an allocation was replaced",
        AllocationCancelled = "an allocation was cancelled",
        Mend = "a holder mended its share",
        ShareMoved = "a clearing firm lost a share by a mend",
        Bust = "a trade was busted",
        Adjustment = "a trade was adjusted",
        EarlierDayCorrected = "a trade of an earlier day was busted or adjusted",
        ReplaceKeptPlace = "a replace kept its order's place",
        RequoteKeptPlace = "a requoted side kept its place",
        CrossSweptBook = "a cross traded with the book",
        BookRestored = "a host was restored with several orders",
        FillInHalt = "a fill that the gateway could not stop came during a halt",
        ListedShare = "a share was sent on request",
        SnapshotWithCustomer = "a snapshot of several prices and a Public Customer was checked",
    }
}

thread_local! {
    static COUNTS: RefCell<Vec<u64>> = RefCell::new(vec![0; Mark::WORDS.len()]);
}

impl Mark {
    pub fn reach(self) {
        self.reach_if(true);
    }

    pub fn reach_if(self, is_reached: bool) {
        COUNTS.with_borrow_mut(|counts| counts[self as usize] += u64::from(is_reached));
    }

    /// How often this thread has reached each.
    pub fn counts() -> Vec<(&'static str, u64)> {
        Self::WORDS.iter().copied().zip(COUNTS.with_borrow(Clone::clone)).collect()
    }
}
