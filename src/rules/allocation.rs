//! Sharing out what the contra traded (Rules 7600(d), 7605(e), 7605(i), 7605(k) and 7610).

use super::{Market, announcement::Announcement, legs, order};
use crate::market::{
    AccountType, Checked, CrossRecord, CrowdResponse, Firm, FirmShare, OrderRecord, Quantity, Share, apportion, require,
};

const GUARANTEE_PERCENT: u64 = 40;

/// A cross that has executed.
#[derive(Clone, Copy)]
pub struct Executed<'a> {
    pub cross: &'a CrossRecord,
    pub contra: &'a OrderRecord,
    pub announcement: Option<&'a Announcement>,
    /// What the contra has traded, less what was busted.
    pub traded: Quantity,
}

/// What stays with the broker, and the crowd's shares in priority order.
pub fn allocate(
    market: Market,
    executed: Executed,
    responses: &[CrowdResponse],
) -> Checked<(Quantity, Vec<FirmShare>)> {
    for &CrowdResponse { firm, .. } in responses {
        require!(firm != executed.contra.order.firm, NotAuthorized, "{firm} is the broker, and not its own crowd");
        check_responder(market, executed.cross, firm)?;
    }
    let holders = named_holders(executed);
    let has_responded = |firm: Firm| responses.iter().any(|response| response.firm == firm);
    let is_crowds_own = !holders.is_empty() && holders.iter().all(|&(firm, _)| has_responded(firm));
    let is_guaranteed = !is_crowds_own && is_guaranteed(market, executed)?;
    let guarantee = if is_guaranteed { (u64::from(executed.traded) * GUARANTEE_PERCENT / 100) as Quantity } else { 0 };

    let mut ranked = merge_repeats(responses);
    ranked.sort_by_key(|response| response.rank);
    let mut left = executed.traded - guarantee;
    let mut crowd = Vec::new();
    for peers in ranked.chunk_by(|a, b| a.rank == b.rank) {
        for (response, quantity) in peers.iter().zip(share_equally(left, peers)) {
            left -= quantity;
            let account_type = account_type_of(market, response.firm, executed.contra.order.account_type);
            crowd.push(FirmShare { firm: response.firm, quantity, account_type });
        }
    }
    if is_crowds_own {
        let weights: Vec<_> = holders.iter().map(|&(_, quantity)| quantity).collect();
        for ((firm, _), more) in holders.into_iter().zip(apportion(std::mem::take(&mut left), &weights)) {
            if let Some(share) = crowd.iter_mut().find(|share| share.firm == firm) {
                share.quantity += more;
            }
        }
    }
    crowd.retain(|share| share.quantity > 0);
    for &FirmShare { firm, .. } in &crowd {
        let received = crowd.iter().filter(|share| share.firm == firm).map(|share| share.quantity).sum();
        let legs = executed.cross.product.instrument.parts(executed.contra.order.price);
        order::check_limits(market.venue, firm, market.participant(firm)?, legs, received)?;
    }
    Ok((guarantee + left, crowd))
}

/// Each holder's whole share of the contra, in the AllocationReport's order.
pub fn holders_shares(executed: Executed, broker: Quantity, crowd: &[FirmShare]) -> Vec<Share> {
    let Executed { cross, contra, .. } = executed;
    let of_crowd = |share: &FirmShare| {
        let is_the_party = cross.contra_firms.is_empty() && contra.info.party() == Some(share.firm);
        if is_the_party { Share::of_order(contra, share.quantity) } else { cross.share_of_firm(contra, *share) }
    };
    let mut totals = Vec::<Share>::new();
    let all = cross.contra_shares(contra, broker).into_iter().chain(crowd.iter().map(of_crowd));
    for share in all.filter(|share| share.quantity > 0) {
        match totals.iter_mut().find(|total| total.has_same_holder(&share)) {
            Some(total) => total.quantity += share.quantity,
            None => totals.push(share),
        }
    }
    totals
}

/// Of what another firm is given of a contra whose own account type is `contras`.
pub fn account_type_of(market: Market, firm: Firm, contras: AccountType) -> AccountType {
    if market.participant(firm).is_ok_and(|it| it.floor_market_maker) { AccountType::MarketMaker } else { contras }
}

fn check_responder(market: Market, cross: &CrossRecord, firm: Firm) -> Checked {
    let participant = market.participant(firm)?;
    let is_on_floor = participant.floor_market_maker || participant.floor_broker;
    require!(is_on_floor, NotAuthorized, "{firm} is neither a floor market maker nor a floor broker");
    order::check_standing(market, firm)?;
    require!(!cross.product.flex || market.has_letter(firm), FlexLetterMissing, "{firm} has no FLEX letter on file");
    Ok(())
}

/// The firms that the contra named, with their sizes.
fn named_holders(executed: Executed) -> Vec<(Firm, Quantity)> {
    let Executed { cross, contra, .. } = executed;
    let party = contra.info.party().filter(|_| cross.contra_firms.is_empty()).map(|firm| (firm, contra.order.quantity));
    cross.contra_firms.iter().map(|share| (share.firm, share.quantity)).chain(party).collect()
}

fn is_guaranteed(market: Market, executed: Executed) -> Checked<bool> {
    let contra = &executed.contra.order;
    let announced = executed.announcement.map(|announcement| &announcement.terms);
    // A better price than was announced is the crowd's own.
    let is_better = |price| price != contra.price && contra.side.opposite().accepts(price, contra.price);
    if announced.and_then(|terms| terms.price).is_some_and(is_better) {
        return Ok(false);
    }
    let size = announced.and_then(|terms| terms.quantity).unwrap_or(contra.quantity);
    for (leg, contracts) in legs::sizes(&executed.cross.product.instrument, size) {
        if contracts >= market.class(leg.series.class)?.guarantee_size.into() {
            return Ok(true);
        }
    }
    Ok(false)
}

/// A firm listed twice at one rank counts once, with the sizes added.
fn merge_repeats(responses: &[CrowdResponse]) -> Vec<CrowdResponse> {
    let mut merged = Vec::<CrowdResponse>::new();
    for response in responses {
        match merged.iter_mut().find(|known| known.firm == response.firm && known.rank == response.rank) {
            Some(known) => known.quantity = known.quantity.saturating_add(response.quantity),
            None => merged.push(*response),
        }
    }
    merged
}

/// Equal shares up to each one's size, with odd contracts to those listed first.
fn share_equally(mut left: Quantity, peers: &[CrowdResponse]) -> Vec<Quantity> {
    let mut shares = vec![0; peers.len()];
    loop {
        let wanting = peers.iter().zip(&shares).filter(|(peer, share)| **share < peer.quantity).count() as Quantity;
        if left == 0 || wanting == 0 {
            return shares;
        }
        let round = (left / wanting).max(1);
        for (peer, share) in peers.iter().zip(&mut shares) {
            let more = round.min(peer.quantity - *share).min(left);
            *share += more;
            left -= more;
        }
    }
}
