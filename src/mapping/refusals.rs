//! Each message's own reject, built from the message itself, since its terms may be too wrong to hold.

use super::{Recipient, Serial, executions, reports::status_of};
use crate::{
    fix::{Encoder, Message, Section, Stamp, Tag, tag},
    market::{Refusal, RejectCode, excerpt},
};

/// A longer value is not sent back, so that a reject cannot be much larger than its cause.
const LONGEST_ECHO: usize = 128;

const SERIES: [Tag; 8] = [
    tag::MATURITY_DATE,
    tag::MATURITY_MONTH_YEAR,
    tag::MATURITY_DAY,
    tag::PUT_OR_CALL,
    tag::STRIKE_PRICE,
    tag::SECURITY_TYPE,
    tag::EXERCISE_STYLE,
    tag::FLEXIBLE_INDICATOR,
];

const LEG: [Tag; 8] = [
    tag::LEG_SYMBOL,
    tag::LEG_MATURITY_DATE,
    tag::LEG_PUT_OR_CALL,
    tag::LEG_STRIKE_PRICE,
    tag::LEG_EXERCISE_STYLE,
    tag::LEG_RATIO_QTY,
    tag::LEG_SIDE,
    tag::LEG_PRICE,
];

/// `as_status` answers a PossResend of a request that was refused before.
#[cold]
pub fn refuse(
    request: &Message,
    refusal: &Refusal,
    as_status: bool,
    serial: &mut Serial,
    now: &Stamp,
    to: &mut impl Recipient,
) {
    let top = request.top();
    let mut reject = |msg_type: &[u8], echoed: &[Tag], own: &dyn Fn(&mut Encoder)| {
        to.send(msg_type, |out| {
            echo(out, top, echoed);
            own(out);
            executions::reason(out, refusal);
        });
    };
    match request.msg_type() {
        b"D" | b"s" | b"H" | b"AF" => reject_orders(request, refusal, as_status, serial, now, to),
        b"i" | b"Z" => reject(b"b", &[tag::QUOTE_ID], &|out| _ = out.char(tag::QUOTE_STATUS, b'5')),
        b"R" => reject(b"AG", &[tag::QUOTE_REQ_ID], &|out| _ = out.bytes(tag::QUOTE_REQUEST_REJECT_REASON, b"99")),
        b"J" => {
            let id = serial.next();
            reject(b"AS", &[tag::ALLOC_ID, tag::CROSS_ID], &|out| {
                _ = out.bytes(tag::ALLOC_REPORT_ID, id).char(tag::ALLOC_STATUS, b'1')
            });
        }
        b"q" => reject(b"r", &[tag::CL_ORD_ID, tag::MASS_CANCEL_REQUEST_TYPE], &|out| {
            out.bytes(tag::ORDER_ID, b"NONE")
                .char(tag::MASS_CANCEL_RESPONSE, b'0')
                .bytes(tag::MASS_CANCEL_REJECT_REASON, b"99");
        }),
        _ => reject(b"j", &[], &|out| {
            let standard = match refusal.code {
                RejectCode::UnknownClass | RejectCode::UnknownSeries => b'2',
                RejectCode::BackendUnavailable => b'4',
                RejectCode::NotAuthorized => b'6',
                _ => b'0',
            };
            business_reject(out, request, standard);
        }),
    }
}

/// The body of a BusinessMessageReject for a type that is not taken.
pub fn unsupported(out: &mut Encoder, request: &Message) {
    business_reject(out, request, b'3');
    out.text(tag::TEXT, &format!("MsgType(35) {} is not taken here", excerpt(request.msg_type())));
}

fn business_reject(out: &mut Encoder, request: &Message, reason: u8) {
    out.number(tag::REF_SEQ_NUM, request.top().count(tag::MSG_SEQ_NUM).unwrap_or(0));
    out.bytes(tag::REF_MSG_TYPE, request.msg_type()).char(tag::BUSINESS_REJECT_REASON, reason);
}

fn reject_orders(
    request: &Message,
    refusal: &Refusal,
    as_status: bool,
    serial: &mut Serial,
    now: &Stamp,
    to: &mut impl Recipient,
) {
    let top = request.top();
    let is_query = matches!(request.msg_type(), b"H" | b"AF");
    let mut sides: Vec<_> = top.entries(tag::NO_SIDES).collect();
    if sides.is_empty() {
        sides.push(top);
    }
    for (index, side) in sides.into_iter().enumerate() {
        let id = serial.next();
        let body = |out: &mut Encoder, version| {
            let names = [side.get(tag::CL_ORD_ID), top.get(tag::MASS_STATUS_REQ_ID), top.get(tag::CROSS_ID)];
            out.bytes(tag::ORDER_ID, b"NONE")
                .bytes(tag::CL_ORD_ID, names.into_iter().flatten().next().unwrap_or(b"NONE"));
            executions::types(
                out.bytes(tag::EXEC_ID, id),
                version,
                if is_query || as_status { b'I' } else { b'8' },
                b'8',
            );
            if is_query {
                out.bytes(tag::SYMBOL, b"[N/A]").char(tag::SIDE, b'7');
                status_of(out, request, 0, 0);
            } else {
                out.bytes(tag::SYMBOL, short(top, tag::SYMBOL).unwrap_or(b"[N/A]"));
                out.bytes(tag::SIDE, side.get(tag::SIDE).unwrap_or(b"7"));
                echo(out, side, &[tag::ACCOUNT, tag::ORDER_QTY, tag::RULE80_A, tag::POSITION_EFFECT]);
                echo(out, top, &[tag::CROSS_ID, tag::ORD_TYPE, tag::PRICE, tag::TIME_IN_FORCE]);
                echo(out, top, &SERIES);
                if index < 2 {
                    echo_legs(out, top);
                }
            }
            out.char(tag::LEAVES_QTY, b'0').char(tag::CUM_QTY, b'0').char(tag::AVG_PX, b'0');
            executions::rejection(out.bytes(tag::TRANSACT_TIME, now.text()), refusal);
        };
        if is_query { to.send_status(body) } else { to.send_execution(body) }
    }
}

fn echo_legs(out: &mut Encoder, top: Section) {
    let fits = |leg: Section| LEG.iter().all(|&tag| leg.required(tag).len() <= LONGEST_ECHO);
    let count = top.entries(tag::NO_LEGS).count();
    if count > 0 && top.entries(tag::NO_LEGS).all(fits) {
        out.number(tag::NO_LEGS, count as u64);
        top.entries(tag::NO_LEGS).for_each(|leg| echo(out, leg, &LEG));
    }
}

fn echo(out: &mut Encoder, from: Section, tags: &[Tag]) {
    for &tag in tags {
        out.optional(tag, short(from, tag).unwrap_or_default());
    }
}

fn short(from: Section<'_>, tag: Tag) -> Option<&[u8]> {
    from.get(tag).filter(|value| value.len() <= LONGEST_ECHO)
}
