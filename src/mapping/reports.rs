//! A report as FIX messages.

use super::{Recipient, executions, refusals::refuse};
use crate::{
    fix::{Encoder, Message, Stamp, tag},
    market::{Allocation, ExecType, Firm, MassCancelRequestType, RejectCode, Report, Text},
};

/// Gives ExecIDs and other report IDs: the epoch, a dash and a count, so that a restart never repeats one.
pub struct Serial {
    text: Vec<u8>,
    dash: usize,
}

impl Serial {
    pub fn new(epoch: u64) -> Self {
        let text = format!("{epoch}-0").into_bytes();
        Self { dash: text.len() - 2, text }
    }

    #[inline]
    pub(super) fn next(&mut self) -> &[u8] {
        let digits = &mut self.text[self.dash + 1..];
        match digits.iter().rposition(|&digit| digit != b'9') {
            Some(last) => {
                digits[last] += 1;
                digits[last + 1..].iter_mut().for_each(|digit| *digit = b'0');
            }
            None => {
                digits.fill(b'0');
                self.text.insert(self.dash + 1, b'1');
            }
        }
        &self.text
    }
}

/// `request` is the message in hand, if any. Only reports that answer it at once look at it.
#[inline]
pub fn write(report: &Report, request: Option<&Message>, serial: &mut Serial, now: &Stamp, to: &mut impl Recipient) {
    match *report {
        Report::ExecType { record, cross, kind } => {
            let id = serial.next();
            to.send_execution(|out, version| {
                executions::body(out, version, record, cross, kind);
                out.bytes(tag::EXEC_ID, id).bytes(tag::TRANSACT_TIME, now.text());
                if let (ExecType::Status { index, total }, Some(request)) = (kind, request) {
                    status_of(out, request, index, total);
                }
            });
        }
        Report::Refused(refusal) => {
            request.into_iter().for_each(|request| refuse(request, refusal, false, serial, now, to))
        }
        Report::RefusedBefore(refusal) => {
            request.into_iter().for_each(|request| refuse(request, refusal, true, serial, now, to))
        }
        Report::ChangeRefused { change, replace, record, refusal } => to.send(b"9", |out| {
            match record {
                Some(record) => {
                    out.number(tag::ORDER_ID, record.order.id.0).char(tag::ORD_STATUS, executions::status_code(record))
                }
                None => out.bytes(tag::ORDER_ID, b"NONE").char(tag::ORD_STATUS, b'8'),
            };
            let standard = match record {
                Some(record) if !record.is_live() => b'0',
                _ if refusal.code == RejectCode::UnknownOrder => b'1',
                _ => b'2',
            };
            out.bytes(tag::CL_ORD_ID, &change.id).bytes(tag::ORIG_CL_ORD_ID, &change.orig_cl_ord_id);
            out.char(tag::CXL_REJ_RESPONSE_TO, if replace { b'2' } else { b'1' }).char(tag::CXL_REJ_REASON, standard);
            executions::reason(out.bytes(tag::TRANSACT_TIME, now.text()), refusal);
        }),
        Report::QuoteAnswered { id, refusal } => to.send(b"b", |out| {
            out.bytes(tag::QUOTE_ID, id).char(tag::QUOTE_STATUS, if refusal.is_some() { b'5' } else { b'0' });
            refusal.into_iter().for_each(|refusal| executions::reason(out, refusal));
        }),
        Report::QuotesCancelled { id } => {
            to.send(b"b", |out| _ = out.bytes(tag::QUOTE_ID, id).char(tag::QUOTE_STATUS, b'4'))
        }
        Report::Killed { id, breadth, affected } => to.send(b"r", |out| {
            let code = match breadth {
                MassCancelRequestType::Class => b'1',
                MassCancelRequestType::Underlying => b'2',
                MassCancelRequestType::Everything => b'7',
            };
            out.bytes(tag::CL_ORD_ID, id).bytes(tag::ORDER_ID, serial.next()).char(tag::MASS_CANCEL_REQUEST_TYPE, code);
            out.char(tag::MASS_CANCEL_RESPONSE, code).number(tag::TOTAL_AFFECTED_ORDERS, affected);
            out.bytes(tag::TRANSACT_TIME, now.text());
        }),
        Report::Announced { id, number, symbol } => to.send(b"AI", |out| {
            out.bytes(tag::QUOTE_REQ_ID, id).number(tag::QUOTE_ID, number).bytes(tag::SYMBOL, symbol.as_bytes());
            out.char(tag::QUOTE_STATUS, b'0').bytes(tag::TRANSACT_TIME, now.text());
        }),
        Report::Allocated { cross, broker, allocation } => to.send(b"AS", |out| {
            out.bytes(tag::ALLOC_REPORT_ID, serial.next()).bytes(tag::TRANSACT_TIME, now.text());
            allocated(out, cross, broker, allocation);
        }),
    }
}

pub(super) fn status_of(out: &mut Encoder, request: &Message, index: usize, total: usize) {
    match request.msg_type() {
        b"H" => _ = out.optional(tag::ORD_STATUS_REQ_ID, request.top().required(tag::ORD_STATUS_REQ_ID)),
        b"AF" => {
            out.bytes(tag::MASS_STATUS_REQ_ID, request.top().required(tag::MASS_STATUS_REQ_ID));
            out.number(tag::TOT_NUM_REPORTS, total as u64)
                .char(tag::LAST_RPT_REQUESTED, if index == total { b'Y' } else { b'N' });
        }
        _ => {}
    }
}

fn allocated(out: &mut Encoder, cross: &Text, broker: Firm, allocation: &Allocation) {
    out.bytes(tag::ALLOC_ID, &allocation.id).bytes(tag::CROSS_ID, cross).char(tag::ALLOC_STATUS, b'0');
    let crowd = allocation.crowd.iter().map(|share| (share.firm, share.quantity));
    let shares = std::iter::once((broker, allocation.broker)).chain(crowd).filter(|share| share.1 > 0);
    out.number(tag::NO_ALLOCS, shares.clone().count() as u64);
    for (firm, quantity) in shares {
        out.bytes(tag::ALLOC_ACCOUNT, firm.as_bytes()).number(tag::ALLOC_QTY, quantity);
    }
}
