//! Sharing out what the contra traded (Rules 7600(d), 7605(i), 7605(k) and 7610).

use super::{Market, flex, legs};
use crate::market::{Checked, CrowdResponse, CrowdShare, Product, Quantity};

const GUARANTEE_PERCENT: u64 = 40;

/// What stays with the broker, and the crowd's shares in priority order. `order_size` decides the guarantee.
pub fn allocate(
    market: Market,
    product: &Product,
    order_size: Quantity,
    traded: Quantity,
    responses: &[CrowdResponse],
) -> Checked<(Quantity, Vec<CrowdShare>)> {
    for response in responses {
        market.participant(response.firm)?;
        if product.flex {
            flex::check_guarantee(market, response.firm)?;
        }
    }
    let mut guaranteed = false;
    for (leg, contracts) in legs::sizes(&product.instrument, order_size) {
        guaranteed |= contracts >= market.class(leg.series.class)?.guarantee_size.into();
    }
    let guarantee = if guaranteed { (u64::from(traded) * GUARANTEE_PERCENT / 100) as Quantity } else { 0 };

    let mut ranked = responses.to_vec();
    ranked.sort_by_key(|response| response.rank);
    let (mut left, mut crowd) = (traded - guarantee, Vec::new());
    for peers in ranked.chunk_by(|a, b| a.rank == b.rank) {
        for (&CrowdResponse { firm, .. }, quantity) in peers.iter().zip(share_equally(left, peers)) {
            if quantity > 0 {
                left -= quantity;
                crowd.push(CrowdShare { firm, quantity, market_maker: market.participant(firm)?.market_maker });
            }
        }
    }
    Ok((guarantee + left, crowd))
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
