//! The header tags by which a hub knows whose an order is.

use super::{Context, LONGEST_ECHO};
use crate::{
    fix::{Encoder, Fields, tag},
    market::{OrderRecord, Report, Route, Text},
};

/// What a session's reports do with the routing tags of its orders.
#[derive(Clone, Copy, PartialEq)]
pub enum Routing {
    Ignored,
    Returned,
}

#[inline(always)]
pub fn route<'a>(top: impl Fields<'a>) -> Route {
    let short = |value: Option<&[u8]>| value.filter(|it| it.len() <= LONGEST_ECHO).map(Text::new).unwrap_or_default();
    Route {
        on_behalf_of_comp_id: short(top.get(tag::ON_BEHALF_OF_COMP_ID)),
        on_behalf_of_sub_id: short(top.get(tag::ON_BEHALF_OF_SUB_ID)),
        sender_sub_id: short(top.get(tag::SENDER_SUB_ID)),
    }
}

/// These are header tags, so they come first.
#[inline]
pub fn write(out: &mut Encoder, report: &Report, context: &Context) {
    if context.codec.routing == Routing::Returned {
        write_returned(out, report, context);
    }
}

fn write_returned(out: &mut Encoder, report: &Report, context: &Context) {
    if let Some(session) = context.copy_of {
        out.bytes(tag::ON_BEHALF_OF_COMP_ID, session.as_bytes());
        return;
    }
    let of_order = |record: &OrderRecord| record.info.options.as_ref().map(|options| options.route.clone());
    let of_request = || context.request.map(|request| route(request.top()));
    let route = match report {
        Report::Execution { record, .. } | Report::CancelRejected { record: Some(record), .. } => of_order(record),
        Report::Refused { .. } | Report::RefusedBefore { .. } | Report::CancelRejected { .. } => of_request(),
        _ => None,
    };
    if let Some(Route { on_behalf_of_comp_id, on_behalf_of_sub_id, sender_sub_id }) = route {
        out.optional(tag::DELIVER_TO_COMP_ID, &on_behalf_of_comp_id)
            .optional(tag::DELIVER_TO_SUB_ID, &on_behalf_of_sub_id);
        out.optional(tag::TARGET_SUB_ID, &sender_sub_id);
    }
}
