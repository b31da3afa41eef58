//! The facts that nearly every order makes, in layouts that take a few stores to write.
//!
//! Such a fact starts with a zero, which no field does, and then a byte for its form. Numbers are little-endian, a name is
//! padded with zeros, a text is a u8 length and its bytes, and a code is the number that `schema.rs` gives it, or 0 for none.
//!
//! | Form | Fact | Layout |
//! |---|---|---|
//! | 1 | A result with no refusal and no event | |
//! | 2 | The command for a new order that has no options | The [terms](put_terms), the ClOrdID, the Account |
//! | 3 | The same for a replace | The same, and the OrigClOrdID |
//! | 4 | The command for a cancel | u64 order, u32 session, the ClOrdID, the OrigClOrdID |
//! | 5 | A result whose one event is that an order was cancelled | u64 order, the cause's code |

use super::{
    values::date,
    wire::{Code, DecodeError, Decoded, Message},
};
use crate::{
    market::{
        Buffer, CancelRequest, ClientOrderInfo, Event, InstrumentEcho, Name, Order, OrderId, Price, Right, Series,
        SessionId, Style, Text, write_at,
    },
    state::fact::{Fact, Instruction},
};

const SHORT: u8 = 0;

const NO_EVENTS: u8 = 1;
const ENTER: u8 = 2;
const REPLACE: u8 = 3;
const CANCEL: u8 = 4;
const CANCELLED: u8 = 5;

/// With the zero and the form.
const TERMS_BYTES: usize = 68;

const MALFORMED: DecodeError = DecodeError::Malformed("a short fact");

/// In a short form if it has one, and otherwise as numbered fields.
#[inline(always)]
pub fn put_fact(fact: &Fact, out: &mut Buffer) {
    let is_short = |text: &Text| matches!(text, Text::Inline(..)) || text.len() <= u8::MAX.into();
    let is_plain =
        |info: &ClientOrderInfo| info.options.is_none() && is_short(&info.cl_ord_id) && is_short(&info.account);
    match fact {
        Fact::CommandResult { refusal: None, events, deferred: 0 } if events.is_empty() => out.put([SHORT, NO_EVENTS]),
        Fact::CommandResult { refusal: None, events, deferred: 0 }
            if let [Event::Cancelled(order, cause)] = events[..] =>
        {
            out.put([SHORT, CANCELLED]);
            out.put(order.0.to_le_bytes());
            out.put([cause.code()]);
        }
        Fact::CommandSent { instruction: Instruction::Enter { order, info } } if is_plain(info) => {
            put_terms(ENTER, order, info, out);
        }
        Fact::CommandSent { instruction: Instruction::Replace { order, info, orig_cl_ord_id } }
            if is_plain(info) && is_short(orig_cl_ord_id) =>
        {
            put_terms(REPLACE, order, info, out);
            put_text(orig_cl_ord_id, out);
        }
        Fact::CommandSent {
            instruction: Instruction::Cancel { order, session, request: CancelRequest { cl_ord_id, orig_cl_ord_id } },
        } if is_short(cl_ord_id) && is_short(orig_cl_ord_id) => {
            out.put([SHORT, CANCEL]);
            out.put(order.0.to_le_bytes());
            out.put(session.0.to_le_bytes());
            put_text(cl_ord_id, out);
            put_text(orig_cl_ord_id, out);
        }
        _ => fact.encode(out),
    }
}

/// The u64 order, the firm in 16 bytes, the class in 8, the i64 strike and price, and the u32 expiry, quantity and session.
/// Then the codes of the side, the account type, the time in force, the self-trade prevention and the position effect, and a
/// byte of flags: from the lowest, a call, European, and the three of the echo.
fn put_terms(form: u8, order: &Order, info: &ClientOrderInfo, out: &mut Buffer) {
    let Order { id, firm, series, side, price, quantity, account_type, time_in_force, self_trade } = *order;
    let Series { class, expiry, right, strike, style } = series;
    let ClientOrderInfo { session, cl_ord_id, account, effect, echo, options: _ } = info;
    let InstrumentEcho { month_and_day, security_type, style: echoes_style } = *echo;
    let of_series = u8::from(right == Right::Call) | u8::from(style == Style::European) << 1;
    let flags = of_series | u8::from(month_and_day) << 2 | u8::from(security_type) << 3 | u8::from(echoes_style) << 4;
    out.put_with::<TERMS_BYTES>(TERMS_BYTES, |terms| {
        write_at(terms, 0, [SHORT, form]);
        write_at(terms, 2, id.0.to_le_bytes());
        write_at(terms, 10, firm.padded());
        write_at(terms, 26, class.padded());
        write_at(terms, 34, strike.units().to_le_bytes());
        write_at(terms, 42, price.units().to_le_bytes());
        write_at(terms, 50, expiry.yyyymmdd().to_le_bytes());
        write_at(terms, 54, quantity.to_le_bytes());
        write_at(terms, 58, session.0.to_le_bytes());
        write_at(terms, 62, [side.code(), Code::code(account_type), time_in_force.code()]);
        write_at(terms, 65, [self_trade.map_or(0, Code::code), effect.map_or(0, Code::code), flags]);
    });
    put_text(cl_ord_id, out);
    put_text(account, out);
}

#[inline(always)]
fn put_text(text: &Text, out: &mut Buffer) {
    if let Text::Inline(length, bytes) = *text {
        out.put_with::<24>(1 + usize::from(length), |room| {
            room[0] = length;
            write_at(room, 1, bytes);
        });
    } else {
        out.put([text.len() as u8]);
        out.put_slice(text);
    }
}

/// `None` for a fact that is stored as numbered fields.
pub fn read_fact(bytes: &[u8]) -> Option<Decoded<Fact>> {
    let mut reader = Reader(bytes.strip_prefix(&[SHORT])?);
    Some(reader.fact().and_then(|fact| if reader.0.is_empty() { Ok(fact) } else { Err(MALFORMED) }))
}

struct Reader<'a>(&'a [u8]);

impl Reader<'_> {
    fn fact(&mut self) -> Decoded<Fact> {
        let result = |events| Ok(Fact::CommandResult { refusal: None, events, deferred: 0 });
        let instruction = match self.byte()? {
            NO_EVENTS => return result(Vec::new()),
            CANCELLED => return result(vec![Event::Cancelled(self.order_id()?, self.code()?)]),
            ENTER => {
                let (order, info) = self.terms()?;
                Instruction::Enter { order, info }
            }
            REPLACE => {
                let (order, info) = self.terms()?;
                Instruction::Replace { order, info, orig_cl_ord_id: self.text()? }
            }
            CANCEL => Instruction::Cancel {
                order: self.order_id()?,
                session: SessionId(self.u32()?),
                request: CancelRequest { cl_ord_id: self.text()?, orig_cl_ord_id: self.text()? },
            },
            form => return Err(DecodeError::Unknown { owner: "the short forms of a Fact", number: form.into() }),
        };
        Ok(Fact::CommandSent { instruction })
    }

    fn terms(&mut self) -> Decoded<(Order, ClientOrderInfo)> {
        let id = self.order_id()?;
        let firm = self.name()?;
        let class = self.name()?;
        let strike = Price::from_units(i64::from_le_bytes(self.take()?));
        let price = Price::from_units(i64::from_le_bytes(self.take()?));
        let expiry = date(self.u32()?.into()).ok_or(MALFORMED)?;
        let quantity = self.u32()?;
        let session = SessionId(self.u32()?);
        let side = self.code()?;
        let account_type = self.code()?;
        let time_in_force = self.code()?;
        let self_trade = self.optional_code()?;
        let effect = self.optional_code()?;
        let flags = self.byte()?;
        if flags >> 5 != 0 {
            return Err(DecodeError::Unknown { owner: "the flags of an order", number: flags.into() });
        }
        let is_set = |bit: u32| flags >> bit & 1 == 1;
        let right = if is_set(0) { Right::Call } else { Right::Put };
        let style = if is_set(1) { Style::European } else { Style::American };
        let series = Series { class, expiry, right, strike, style };
        let echo = InstrumentEcho { month_and_day: is_set(2), security_type: is_set(3), style: is_set(4) };
        let order = Order { id, firm, series, side, price, quantity, account_type, time_in_force, self_trade };
        Ok((
            order,
            ClientOrderInfo { session, cl_ord_id: self.text()?, account: self.text()?, effect, echo, options: None },
        ))
    }

    #[inline]
    fn take<const N: usize>(&mut self) -> Decoded<[u8; N]> {
        let (&first, rest) = self.0.split_first_chunk().ok_or(MALFORMED)?;
        self.0 = rest;
        Ok(first)
    }

    fn byte(&mut self) -> Decoded<u8> {
        self.take().map(u8::from_le_bytes)
    }

    fn u32(&mut self) -> Decoded<u32> {
        self.take().map(u32::from_le_bytes)
    }

    fn order_id(&mut self) -> Decoded<OrderId> {
        self.take().map(u64::from_le_bytes).map(OrderId)
    }

    fn name<const N: usize>(&mut self) -> Decoded<Name<N>> {
        let padded: [u8; N] = self.take()?;
        let length = padded.iter().position(|&byte| byte == 0).unwrap_or(N);
        Name::parse(&padded[..length]).filter(|name| name.padded() == padded).ok_or(MALFORMED)
    }

    fn text(&mut self) -> Decoded<Text> {
        let length = self.byte()?;
        self.0.split_off(..usize::from(length)).map(Text::new).ok_or(MALFORMED)
    }

    fn code<T: Code>(&mut self) -> Decoded<T> {
        T::from_code(self.byte()?.into())
    }

    fn optional_code<T: Code>(&mut self) -> Decoded<Option<T>> {
        Some(self.byte()?).filter(|&code| code != 0).map(|code| T::from_code(code.into())).transpose()
    }
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;
    use crate::{
        market::{CancelCause, OrderOptions},
        testing::parse,
    };

    fn any_code<T: Code>(rng: &mut Rng) -> T {
        std::iter::repeat_with(|| T::from_code(rng.u64(..16))).flatten().next().unwrap()
    }

    fn random_fact(rng: &mut Rng) -> Fact {
        let text = |rng: &mut Rng| Text::new(&vec![rng.u8(..); rng.usize(..270) >> rng.u32(..6)]);
        let name = |rng: &mut Rng, most| (0..rng.usize(1..=most)).map(|_| rng.alphanumeric()).collect::<String>();
        let series = Series {
            class: parse(&name(rng, 8)),
            expiry: date(20_270_101 + rng.u64(..28)).unwrap(),
            right: if rng.bool() { Right::Call } else { Right::Put },
            strike: Price::from_units(rng.i64(..)),
            style: if rng.bool() { Style::European } else { Style::American },
        };
        let id = OrderId(rng.u64(..));
        let order = Order {
            account_type: any_code(rng),
            time_in_force: any_code(rng),
            self_trade: rng.bool().then(|| any_code(rng)),
            ..Order::new(id, parse(&name(rng, 16)), series, any_code(rng), Price::from_units(rng.i64(..)), rng.u32(..))
        };
        let info = ClientOrderInfo {
            session: SessionId(rng.u32(..)),
            cl_ord_id: text(rng),
            account: text(rng),
            effect: rng.bool().then(|| any_code(rng)),
            echo: InstrumentEcho { month_and_day: rng.bool(), security_type: rng.bool(), style: rng.bool() },
            options: OrderOptions { is_market_order: rng.u8(..5) == 0, ..Default::default() }.unless_default(),
        };
        let instruction = match rng.u8(..4) {
            0 => Instruction::Enter { order, info },
            1 => Instruction::Replace { order, info, orig_cl_ord_id: text(rng) },
            2 => {
                let request = CancelRequest { cl_ord_id: info.cl_ord_id, orig_cl_ord_id: text(rng) };
                Instruction::Cancel { order: id, session: info.session, request }
            }
            _ => {
                let events = vec![Event::Cancelled(id, any_code(rng)); rng.usize(..3)];
                return Fact::CommandResult { refusal: None, events, deferred: rng.u32(..2) };
            }
        };
        Fact::CommandSent { instruction }
    }

    #[test]
    fn a_fact_reads_back_as_written_and_a_damaged_one_causes_no_panic() {
        let mut rng = Rng::with_seed(1);
        for _ in 0..5000 {
            let fact = random_fact(&mut rng);
            let mut bytes = Buffer::collect(|out| put_fact(&fact, out));
            assert_eq!(Fact::decode(&bytes), Ok(fact));
            assert!(Fact::decode(&bytes[..rng.usize(..bytes.len())]).is_err());
            let at = rng.usize(..bytes.len());
            bytes[at] = rng.u8(..);
            _ = Fact::decode(&bytes);
        }
    }

    #[test]
    fn each_form_is_stored_as_journals_hold_it() {
        let series = Series::from_osi(b"AB270115C00000001").unwrap();
        let order = Order::new(OrderId(7), parse("F"), series, parse("sell"), Price::from_units(258), 9);
        let [cl_ord_id, account, orig_cl_ord_id] = [b"N", b"A", b"O"].map(|text| Text::new(text));
        let echo = InstrumentEcho { style: true, ..Default::default() };
        let session = SessionId(3);
        let request = CancelRequest { cl_ord_id: cl_ord_id.clone(), orig_cl_ord_id: orig_cl_ord_id.clone() };
        let info = ClientOrderInfo { session, cl_ord_id, account, effect: Some(parse("close")), echo, options: None };
        let terms = "0700000000000000 46000000000000000000000000000000 4142000000000000 a086010000000000 0201000000000000 \
                     234c3501 09000000 03000000 02 03 01 00 02 11 014e 0141";
        let result = |events| Fact::CommandResult { refusal: None, events, deferred: 0 };
        let sent = |instruction| Fact::CommandSent { instruction };
        for (fact, expected) in [
            (result(Vec::new()), "0001".to_owned()),
            (sent(Instruction::Enter { order, info: info.clone() }), format!("0002 {terms}")),
            (sent(Instruction::Replace { order, info, orig_cl_ord_id }), format!("0003 {terms} 014f")),
            (
                sent(Instruction::Cancel { order: order.id, session, request }),
                "0004 0700000000000000 03000000 014e 014f".to_owned(),
            ),
            (result(vec![Event::Cancelled(order.id, CancelCause::Expired)]), "0005 0700000000000000 03".to_owned()),
        ] {
            let hex: String =
                Buffer::collect(|out| put_fact(&fact, out)).iter().map(|byte| format!("{byte:02x}")).collect();
            assert_eq!(hex, expected.replace(' ', ""));
        }
    }
}
