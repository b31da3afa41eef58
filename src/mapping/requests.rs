//! A validated message as a request.

use super::fields::{self, price, quantity, text};
use crate::{
    fix::{Message, Reason, Section, SessionReject, Tag, tag},
    market::{
        AccountType, AnnouncementTerms, AwayMarket, Checked, CrossTerms, CrowdResponse, InstrumentEcho, Kill,
        KillScope, MassCancelRequestType, OrderTerms, Price, Quantity, QuoteTerms, Request, Series, Side, SideTerms,
        Text, TimeInForce, excerpt, refusal, require,
    },
};

/// `Ok(None)` is a type that the venue does not take.
#[inline]
pub fn request(message: &Message) -> Result<Option<Request>, Box<SessionReject>> {
    let top = message.top();
    let id = |tag| text(top, tag);
    Ok(Some(match message.msg_type() {
        b"D" => Request::Order { id: id(tag::CL_ORD_ID), terms: order(sided(top)?) },
        b"G" => Request::Replace {
            id: id(tag::CL_ORD_ID),
            orig_cl_ord_id: id(tag::ORIG_CL_ORD_ID),
            terms: order(sided(top)?),
        },
        b"F" => Request::Cancel { id: id(tag::CL_ORD_ID), orig_cl_ord_id: id(tag::ORIG_CL_ORD_ID) },
        b"H" => Request::Status { orig_cl_ord_id: id(tag::CL_ORD_ID) },
        b"AF" => Request::MassStatus,
        b"i" => {
            let party = fields::party(top);
            let entries = party.clone().and_then(|_| quotes(top));
            Request::Quote { id: id(tag::QUOTE_ID), party: party.unwrap_or_default(), entries }
        }
        b"Z" => Request::CancelQuotes { id: id(tag::QUOTE_ID) },
        b"s" => {
            let side_ids = top.entries(tag::NO_SIDES).map(|side| Ok(text(sided(side)?, tag::CL_ORD_ID)));
            Request::Cross {
                id: id(tag::CROSS_ID),
                side_ids: side_ids.collect::<Result<_, Box<_>>>()?,
                terms: cross(top),
            }
        }
        b"R" => {
            top.entries(tag::NO_RELATED_SYM).try_for_each(|entry| sided(entry).map(drop))?;
            Request::Announce { id: id(tag::QUOTE_REQ_ID), terms: announcement(top) }
        }
        b"J" => {
            let responses = top.entries(tag::NO_CROWD_RESPONSES).map(crowd_response).collect();
            Request::Allocate { id: id(tag::ALLOC_ID), cross: id(tag::CROSS_ID), responses }
        }
        b"q" => Request::Kill { id: id(tag::CL_ORD_ID), terms: kill(top) },
        b"W" => Request::AwayMarket(away_market(top)),
        _ => return Ok(None),
    }))
}

/// The dictionary has a third Side, for the venue's own placeholders.
#[inline]
fn sided(fields: Section) -> Result<Section, Box<SessionReject>> {
    if fields.required(tag::SIDE) == b"7" {
        let text = "Side(54) \"7\" is not one of 1 2".to_owned();
        return Err(Box::new(SessionReject { reason: Reason::BadValue, tag: Some(tag::SIDE), text }));
    }
    Ok(fields)
}

#[inline]
fn order(top: Section) -> Checked<OrderTerms> {
    let flex = top.flag(tag::FLEXIBLE_INDICATOR);
    let (series, echo) = book_series(top, flex)?;
    let time_in_force = match top.get(tag::TIME_IN_FORCE) {
        Some(b"3") => TimeInForce::ImmediateOrCancel,
        given if given == Some(b"W") || fields::has_instruction(top, b'o') => TimeInForce::Session,
        Some(b"1") => TimeInForce::GoodTillCancel,
        _ => TimeInForce::Day,
    };
    Ok(OrderTerms {
        series,
        echo,
        flex,
        side: fields::side(top.required(tag::SIDE)),
        quantity: quantity(top.required(tag::ORDER_QTY))?,
        price: price(top.required(tag::PRICE))?,
        account_type: fields::account_type(top).unwrap_or(AccountType::BrokerDealer),
        effect: fields::effect(top.required(tag::POSITION_EFFECT)),
        time_in_force,
        account: text(top, tag::ACCOUNT),
        party: fields::party(top)?,
    })
}

/// FLEX is refused on the book whatever its terms, so they are not held to the FLEX rules here.
#[inline]
fn book_series(fields: Section, flex: bool) -> Checked<(Series, InstrumentEcho)> {
    fields::series(fields, false)
        .map_err(|bad| if flex { refusal!(FlexFloorOnly, "FLEX trades only as a FOO order") } else { bad })
}

fn quotes(top: Section) -> Checked<Vec<QuoteTerms>> {
    let entries = top.entries(tag::NO_QUOTE_SETS).flat_map(|set| set.entries(tag::NO_QUOTE_ENTRIES));
    let terms = entries.map(|entry| {
        let flex = entry.flag(tag::FLEXIBLE_INDICATOR);
        let (series, echo) = book_series(entry, flex)?;
        let (bid, offer) =
            (quote_side(entry, tag::BID_PX, tag::BID_SIZE)?, quote_side(entry, tag::OFFER_PX, tag::OFFER_SIZE)?);
        Ok(QuoteTerms { id: text(entry, tag::QUOTE_ENTRY_ID), series, echo, flex, bid, offer })
    });
    terms.collect()
}

/// A price and a size that are both zero withdraw the side, as FIX has it.
fn quote_side(entry: Section, price_tag: Tag, size_tag: Tag) -> Checked<Option<(Price, Quantity)>> {
    let (price, size) = (price(entry.required(price_tag))?, entry.required(size_tag));
    if price == Price::ZERO && Price::parse(size) == Ok(Price::ZERO) {
        Ok(None)
    } else {
        Ok(Some((price, quantity(size)?)))
    }
}

fn cross(top: Section) -> Checked<CrossTerms> {
    let effects = |leg: Section| {
        [tag::LEG_POSITION_EFFECT, tag::CONTRA_LEG_POSITION_EFFECT].map(|tag| leg.get(tag).map(fields::effect))
    };
    let sweep = top.get(tag::BOOK_SWEEP_SIZE).map_or(Ok(0), |size| fields::whole(size, 0));
    Ok(CrossTerms {
        product: fields::product(top)?,
        initiating_side: match top.count(tag::CROSS_PRIORITIZATION) {
            Some(1) => Some(Side::Buy),
            Some(2) => Some(Side::Sell),
            _ => None,
        },
        sides: top.entries(tag::NO_SIDES).map(cross_side).collect::<Checked<_>>()?,
        price: price(top.required(tag::PRICE))?,
        leg_effects: top.entries(tag::NO_LEGS).map(effects).collect(),
        announcement: top.get(tag::QUOTE_REQ_ID).map(Text::new),
        sweep: sweep.map_err(|bad| refusal!(BadQuantity, "sweep size {}", bad.text))?,
        tied_hedge: top.flag(tag::TIED_HEDGE),
        cabinet: top.flag(tag::CABINET),
        held: fields::has_instruction(top, b'5'),
    })
}

fn cross_side(side: Section) -> Checked<SideTerms> {
    let share = |entry: Section| {
        Ok((fields::firm(entry.required(tag::ALLOC_ACCOUNT))?, quantity(entry.required(tag::ALLOC_QTY))?))
    };
    Ok(SideTerms {
        id: text(side, tag::CL_ORD_ID),
        side: fields::side(side.required(tag::SIDE)),
        quantity: quantity(side.required(tag::ORDER_QTY))?,
        account_type: fields::account_type(side).unwrap_or(AccountType::BrokerDealer),
        effect: fields::effect(side.required(tag::POSITION_EFFECT)),
        account: text(side, tag::ACCOUNT),
        party: fields::party(side)?,
        shares: side.entries(tag::NO_ALLOCS).map(share).collect::<Checked<_>>()?,
    })
}

fn announcement(top: Section) -> Checked<AnnouncementTerms> {
    let entries: Vec<_> = top.entries(tag::NO_RELATED_SYM).collect();
    let [entry] = entries[..] else {
        return Err(refusal!(BadCross, "an announcement is for one instrument, not {}", entries.len()));
    };
    let side = fields::side(entry.required(tag::SIDE));
    Ok(AnnouncementTerms {
        product: fields::product(entry)?,
        side,
        quantity: quantity(entry.required(tag::ORDER_QTY))?,
    })
}

fn crowd_response(entry: Section) -> Checked<CrowdResponse> {
    Ok(CrowdResponse {
        firm: fields::firm(entry.required(tag::CROWD_FIRM))?,
        quantity: quantity(entry.required(tag::CROWD_QTY))?,
        rank: quantity(entry.required(tag::CROWD_RANK)).map_err(|bad| refusal!(BadQuantity, "rank {}", bad.text))?,
    })
}

fn kill(top: Section) -> Checked<Kill> {
    let firm = fields::party(top).map_err(|bad| refusal!(NotAuthorized, "{}", bad.text))?;
    let firm =
        firm.ok_or_else(|| refusal!(NotAuthorized, "a kill switch must name a Participant ID in PartyID(448)"))?;
    let breadth = match top.required(tag::MASS_CANCEL_REQUEST_TYPE) {
        b"1" => MassCancelRequestType::Class,
        b"2" => MassCancelRequestType::Underlying,
        _ => MassCancelRequestType::Everything,
    };
    let lock_out = top.flag(tag::LOCK_OUT);
    // Many engines must fill in Symbol(55), so a request for everything ignores it.
    let filter = |tag, needed: bool| match top.get(tag).filter(|&value| value != b"[N/A]") {
        _ if lock_out || breadth == MassCancelRequestType::Everything => Ok(None),
        None if needed => Err(refusal!(UnknownClass, "this MassCancelRequestType(530) needs a symbol in tag {tag}")),
        given => given.map(fields::symbol).transpose(),
    };
    Ok(Kill {
        firm,
        scope: match top.required(tag::KILL_SCOPE) {
            b"O" => KillScope::Orders,
            b"Q" => KillScope::Quotes,
            _ => KillScope::All,
        },
        underlying: filter(tag::UNDERLYING_SYMBOL, breadth == MassCancelRequestType::Underlying)?,
        class: filter(tag::SYMBOL, breadth == MassCancelRequestType::Class)?,
        account_type: fields::account_type(top),
        lock_out,
        breadth,
    })
}

fn away_market(top: Section) -> Checked<AwayMarket> {
    let flex = top.flag(tag::FLEXIBLE_INDICATOR);
    require!(!flex, FlexFloorOnly, "FLEX {} has no away market", excerpt(top.required(tag::SYMBOL)));
    let mut away = AwayMarket { series: fields::series(top, false)?.0, bid: None, offer: None };
    for entry in top.entries(tag::NO_MD_ENTRIES) {
        let price = price(entry.required(tag::MD_ENTRY_PX))?;
        require!(price >= Price::ZERO, BadPrice, "away price {price} is below zero");
        // Feeds show an empty side as a zero.
        if fields::whole(entry.required(tag::MD_ENTRY_SIZE), 0)? == 0 || price == Price::ZERO {
            continue;
        }
        match entry.required(tag::MD_ENTRY_TYPE) {
            b"0" => away.bid = away.bid.max(Some(price)),
            _ => away.offer = Some(away.offer.map_or(price, |offer| offer.min(price))),
        }
    }
    Ok(away)
}
