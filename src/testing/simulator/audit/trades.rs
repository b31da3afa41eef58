//! From the fill to clearing: shares add up to their trades, all who see a share agree, and positions are their sum.

use std::collections::{BTreeMap, BTreeSet};

use crate::{
    collections::SHARDS,
    fix::tag,
    market::{Action, Price, Right},
    state::State,
    testing::{
        parse,
        simulator::{
            backend::ConductLog,
            fields::Fields,
            marks::Mark,
            venue::{CLEARED, HOLDERS, firm_of},
        },
    },
};

#[derive(Default)]
pub struct Trades {
    /// By TrdMatchID.
    trades: BTreeMap<u64, Trade>,
    /// Each session's standing shares, by TrdMatchID and TradeReportID.
    views: BTreeMap<&'static str, BTreeMap<(u64, String), Fields>>,
    report_ids: BTreeSet<(&'static str, String)>,
    exec_ids: BTreeSet<String>,
    /// The trades of each cross's contra, by CrossID.
    crosses: BTreeMap<String, Vec<u64>>,
    /// What this turn has touched.
    changed: BTreeSet<u64>,
    allocations: Vec<Fields>,
}

#[derive(Debug)]
struct Trade {
    day: usize,
    price: Price,
    is_busted: bool,
    fills: Vec<Fields>,
    /// Each fill, or its last correction.
    latest_reports: Vec<Fields>,
}

/// The holder, the account, its type, the class, whether it is a call, and the strike.
type Holding = (String, String, String, String, bool, Price);

impl Trades {
    pub fn execution_report(&mut self, report: &Fields, day: usize) {
        let is_new = self.exec_ids.insert(report.get(tag::EXEC_ID).to_owned());
        assert!(is_new, "trades: an ExecID came twice: {report:?}");
        let id = report.number(tag::TRD_MATCH_ID);
        let is_contra = report.get(tag::CL_ORD_ID).ends_with(".c");
        match report.exec_type() {
            "0" if is_contra => drop(self.crosses.insert(report.get(tag::CROSS_ID).to_owned(), Vec::new())),
            "F" => {
                let price = parse(report.get(tag::LAST_PX));
                let trade = self.trades.entry(id).or_insert(Trade {
                    day,
                    price,
                    is_busted: false,
                    fills: Vec::new(),
                    latest_reports: Vec::new(),
                });
                trade.latest_reports.push(report.clone());
                trade.fills.push(report.clone());
                self.changed.insert(id);
                if let Some(trades) = self.crosses.get_mut(report.get(tag::CROSS_ID)).filter(|_| is_contra) {
                    Mark::SplitPrice.reach_if(!trades.is_empty());
                    Mark::Legs.reach_if(report.has(tag::NO_LEGS));
                    trades.push(id);
                }
            }
            exec_type @ ("G" | "H") => {
                let trade = self.trades.get_mut(&id).unwrap();
                let is_its_fill = |fill: &Fields| {
                    fill.get(tag::EXEC_ID) == report.get(tag::EXEC_REF_ID)
                        && [tag::ORDER_ID, tag::LAST_QTY].into_iter().all(|tag| fill.get(tag) == report.get(tag))
                };
                let is_right = trade.is_busted == (exec_type == "H") && trade.price == parse(report.get(tag::LAST_PX));
                let place = trade.latest_reports.iter().position(is_its_fill).filter(|_| is_right);
                let place = place.unwrap_or_else(|| panic!("trades: {report:?} is not true of {trade:?}"));
                trade.latest_reports[place] = report.clone();
            }
            _ => {}
        }
    }

    pub fn act(&mut self, action: &Action, today: usize) {
        let (&Action::Bust { trade: id, .. } | &Action::Adjust { trade: id, .. }) = action else { return };
        let trade = self.trades.get_mut(&id).filter(|trade| !trade.is_busted);
        let trade = trade.unwrap_or_else(|| panic!("trades: {action:?} is of no standing trade"));
        Mark::EarlierDayCorrected.reach_if(trade.day < today);
        if let Action::Adjust { price, .. } = *action {
            Mark::Adjustment.reach();
            trade.price = price;
        } else {
            Mark::Bust.reach();
            trade.is_busted = true;
        }
        self.changed.insert(id);
    }

    pub fn share_report(&mut self, session: &'static str, report: &Fields) {
        let trade = report.number(tag::TRD_MATCH_ID);
        let key = |tag| (trade, report.get(tag).to_owned());
        if report.has(tag::TRADE_REQUEST_ID) {
            Mark::ListedShare.reach();
            let is_standing = self.views[session].contains_key(&key(tag::TRADE_REPORT_ID));
            return assert!(is_standing, "shares: this is listed, but does not stand: {report:?}");
        }
        let is_new = self.report_ids.insert((session, report.get(tag::TRADE_REPORT_ID).to_owned()));
        assert!(is_new, "shares: {session} got a TradeReportID twice: {report:?}");
        let view = self.views.entry(session).or_default();
        let trans_type = report.get(tag::TRADE_REPORT_TRANS_TYPE);
        if trans_type != "0" {
            let before = view.remove(&key(tag::TRADE_REPORT_REF_ID));
            let before = before.unwrap_or_else(|| panic!("shares: {session} has no share for {report:?}"));
            let lasting = [tag::LAST_QTY, tag::PARTY_ID, tag::SIDE, tag::ORDER_ID];
            assert_eq!(before.copy(&lasting), report.copy(&lasting), "shares: {before:?} became {report:?}");
            let details = [tag::ACCOUNT, tag::EXEC_BROKER, tag::CLEARING_FIRM];
            Mark::Mend.reach_if(before.copy(&details) != report.copy(&details));
        }
        if trans_type != "1" {
            view.insert(key(tag::TRADE_REPORT_ID), report.clone());
        }
        Mark::ShareMoved.reach_if(
            session == "CLEARER" && trans_type == "1" && self.changed.is_empty() && self.allocations.is_empty(),
        );
        self.changed.insert(trade);
    }

    pub fn allocation_report(&mut self, instruction: &Fields, report: &Fields) {
        if report.get(tag::ALLOC_STATUS) == "0" {
            match instruction.get(tag::ALLOC_TRANS_TYPE) {
                "1" => Mark::AllocationReplaced.reach(),
                "2" => Mark::AllocationCancelled.reach(),
                _ => Mark::Allocation.reach(),
            }
            // An earlier one of this turn is no longer true.
            self.allocations.retain(|earlier| earlier.get(tag::CROSS_ID) != report.get(tag::CROSS_ID));
            self.allocations.push(report.clone());
        }
    }

    fn shares(&self, session: &str, trade: u64) -> impl Iterator<Item = &Fields> {
        let of_trade =
            self.views.get(session).map(|view| view.range((trade, String::new())..(trade + 1, String::new())));
        of_trade.into_iter().flatten().map(|(_, share)| share)
    }

    pub fn check_changed(&mut self, conduct: &ConductLog) {
        for id in std::mem::take(&mut self.changed) {
            self.check_trade(id, conduct);
            self.check_views(id);
        }
        for report in std::mem::take(&mut self.allocations) {
            self.check_allocation(&report);
        }
    }

    fn check_trade(&self, id: u64, conduct: &ConductLog) {
        let trade = self.trades.get(&id).unwrap_or_else(|| panic!("shares: trade {id} had no fill"));
        let terms = |fill: &Fields| fill.copy(&[tag::LAST_QTY, tag::LAST_PX, tag::SYMBOL]);
        let is_even = match &trade.fills[..] {
            [one, other] => one.get(tag::SIDE) != other.get(tag::SIDE) && terms(one) == terms(other),
            [_] => conduct.has_been_unruly,
            _ => false,
        };
        assert!(is_even, "trades: bought does not equal sold in {trade:?}");
        let shares: Vec<_> = self.shares("HOUSE", id).collect();
        for side in ["1", "2"] {
            let fill = trade.fills.iter().find(|fill| fill.get(tag::SIDE) == side && !trade.is_busted);
            let held: Vec<_> = shares.iter().filter(|share| share.get(tag::SIDE) == side).collect();
            let is_of_fill = |share: &&&Fields| {
                trade.price == parse(share.get(tag::LAST_PX))
                    && share.number(tag::LAST_QTY) > 0
                    && fill.is_some_and(|fill| fill.get(tag::ORDER_ID) == share.get(tag::ORDER_ID))
            };
            let total: u64 = held.iter().map(|share| share.number(tag::LAST_QTY)).sum();
            let adds_up = total == fill.map_or(0, |fill| fill.number(tag::LAST_QTY)) && held.iter().all(is_of_fill);
            assert!(adds_up, "shares: {shares:?} do not add up to {trade:?}");
            Mark::ContraFirms.reach_if(held.len() > 1 && held.iter().any(|share| share.get(tag::PARTY_ID) == "FIRM"));
        }
    }

    /// Each firm and clearing firm has just those of the clearing house's shares that are its own.
    fn check_views(&self, id: u64) {
        for session in HOLDERS.into_iter().chain(["CLEARER"]) {
            let is_its_own = |share: &&Fields| match session {
                "CLEARER" => {
                    [tag::EXEC_BROKER, tag::CLEARING_FIRM].iter().any(|&tag| CLEARED.contains(&share.get(tag)))
                }
                _ => share.get(tag::PARTY_ID) == firm_of(session),
            };
            let terms = |share: &Fields| {
                share.copy(&[tag::TRADE_REPORT_ID, tag::LAST_QTY, tag::LAST_PX, tag::ACCOUNT, tag::EXEC_BROKER])
            };
            let due: Vec<_> = self.shares("HOUSE", id).filter(is_its_own).map(terms).collect();
            let has: Vec<_> = self.shares(session, id).map(terms).collect();
            assert_eq!(has, due, "shares: {session} and the clearing house disagree");
        }
    }

    /// The responders are never contra firms, so they hold just what the report gives them.
    fn check_allocation(&self, report: &Fields) {
        let trades = &self.crosses[report.get(tag::CROSS_ID)];
        let given = report.entries(tag::ALLOC_ACCOUNT);
        for firm in ["MAKER1", "MAKER2"] {
            let shares = trades.iter().flat_map(|&trade| self.shares("HOUSE", trade));
            let held: u64 = shares.filter(|it| it.get(tag::PARTY_ID) == firm).map(|it| it.number(tag::LAST_QTY)).sum();
            let own = given.iter().filter(|entry| entry.get(tag::ALLOC_ACCOUNT) == firm);
            let due: u64 = own.map(|entry| entry.number(tag::ALLOC_QTY)).sum();
            assert_eq!(held, due, "shares: what {firm} holds, and what it has in {report:?}");
        }
    }

    pub fn check_positions(&self, state: &State) {
        let mut reported = BTreeMap::<Holding, i64>::new();
        for share in self.views.get("HOUSE").into_iter().flat_map(BTreeMap::values) {
            for (holding, contracts) in positions_in(share) {
                *reported.entry(holding).or_default() += contracts;
            }
        }
        reported.retain(|_, contracts| *contracts != 0);
        let held = (0..SHARDS).flat_map(|shard| state.positions.in_shard(shard)).map(|(holding, position)| {
            let crate::market::Holding { account, series } = holding;
            let account_type = account.account_type.map(|it| char::from(it.code()).to_string()).unwrap_or_default();
            let name = String::from_utf8_lossy(&account.name).into_owned();
            let is_call = series.right == Right::Call;
            (
                (account.firm.to_string(), name, account_type, series.class.to_string(), is_call, series.strike),
                position.net(),
            )
        });
        assert_eq!(held.collect::<BTreeMap<_, _>>(), reported, "positions: they are not the sum of the reports");
    }
}

fn positions_in(share: &Fields) -> Vec<(Holding, i64)> {
    let sign = |side: &str| if side == "1" { 1 } else { -1 };
    let contracts = share.number(tag::LAST_QTY) as i64 * sign(share.get(tag::SIDE));
    let holding = |put_or_call: &str, strike: &str| {
        let [firm, account, account_type, class] =
            [tag::PARTY_ID, tag::ACCOUNT, tag::RULE80_A, tag::SYMBOL].map(|tag| share.get(tag).to_owned());
        (firm, account, account_type, class, put_or_call == "1", parse(strike))
    };
    if !share.has(tag::NO_LEGS) {
        return vec![(holding(share.get(tag::PUT_OR_CALL), share.get(tag::STRIKE_PRICE)), contracts)];
    }
    let of_leg = |leg: &Fields| {
        let ratio = leg.number(tag::LEG_RATIO_QTY) as i64 * sign(leg.get(tag::LEG_SIDE));
        let put_or_call =
            if leg.get(tag::LEG_CFI_CODE).starts_with("OC") { "1" } else { leg.get(tag::LEG_PUT_OR_CALL) };
        (holding(put_or_call, leg.get(tag::LEG_STRIKE_PRICE)), contracts * ratio)
    };
    share.entries(tag::LEG_SYMBOL).iter().map(of_leg).collect()
}
