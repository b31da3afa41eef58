//! Holds the one-pass decoders to the general parser, validator and mapping. Tests and the fuzz targets use it.

use crate::{
    fix::{
        Bounds, Index, Message,
        one_pass::{DecodedOrder, Decoder, Envelope},
        readable, tag, value,
    },
    mapping::{Codec, Lookup, Terms},
    market::{Buffer, OrderId, Product, Request, Symbol, Text},
};

struct NoOrders;

impl Lookup for NoOrders {
    fn cl_ord_id_of(&self, _: OrderId) -> Option<&Text> {
        None
    }

    fn latest_terms(&self, _: &Text) -> Option<Terms<'_>> {
        None
    }

    fn underlying_of(&self, class: Symbol) -> Symbol {
        class
    }

    fn latest_announcement(&self, _: &Product) -> Option<&Text> {
        None
    }
}

/// Returns whether a decoder takes the frame. It panics if the general way would then read it otherwise.
pub fn decodes_alike(codec: &Codec, bounds: Bounds, bytes: &[u8]) -> bool {
    decodes_alike_after(bytes, codec, bounds, bytes)
}

fn decodes_alike_after(earlier: &[u8], codec: &Codec, bounds: Bounds, bytes: &[u8]) -> bool {
    let decoder = Decoder::new(codec.dictionaries(), codec.version, bounds).expect("each dialect has a decoder");
    let mut order = DecodedOrder::default();
    // It is decoded over what is left of another, which may be valid or not.
    decoder.order(earlier, &mut order);
    let (envelope, request) =
        match (decoder.order(bytes, &mut order).map(|()| &order), codec.decode_quote(&decoder, bytes)) {
            (Some(order), _) => (order.envelope(), codec.order_request(order.msg_type(), order, Ok(()), &NoOrders)),
            (None, Some(quote)) => (quote.envelope, Ok(Request::MassQuote(quote.terms))),
            (None, None) => return false,
        };

    let shown = readable(bytes);
    let mut index = Index::default();
    let mut message = Message::parse(bytes, &mut index).unwrap_or_else(|| panic!("garbled: {shown}"));
    assert_eq!(codec.dictionaries().validate(&mut message, bounds), Ok(()), "{shown}");
    assert_eq!(message.unsupported_field(), None, "{shown}");
    assert_eq!(message.redacted(), None, "{shown}");
    assert_eq!(codec.request(&message, &NoOrders), request.map(Some), "{shown}");

    let top = message.top();
    let Envelope { sender, target, number, sending_time, .. } = envelope;
    assert_eq!(message.begin_string(), codec.version.begin_string().as_bytes(), "{shown}");
    assert_eq!([top.required(tag::SENDER_COMP_ID), top.required(tag::TARGET_COMP_ID)], [sender, target], "{shown}");
    assert_eq!(top.count(tag::MSG_SEQ_NUM), Some(number), "{shown}");
    assert_eq!(value::timestamp(top.required(tag::SENDING_TIME)), Some(sending_time), "{shown}");
    assert!(!top.flag(tag::POSS_DUP_FLAG) && !top.flag(tag::POSS_RESEND), "{shown}");
    true
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;
    use crate::fix::{Dialect, Encoder, Version};

    const HEADER: &str = "49=FIRM|56=OUTCRY|34=12|52=20261221-15:00:00.000";
    const TERMS: &str = "54=1|60=20261221-15:00:00|38=10|40=2|44=1.25|77=O";
    const SERIES: &str = "55=ACME|541=20270115|201=1|202=50";
    const SIDES: &str = "132=1.05|133=1.2|134=10|135=20";

    /// Fields that may be added, with other values that any field may be given.
    const OTHERS: &str = "1=ACCOUNT|15=USD|15=EUR|18=o|18=f|18=1 o|18=G|21=1|22=8|37=7|43=Y|48=ACME  270115C00050000|50=DESK|\
        57=X|58=hello|59=0|59=3|59=4|59=6|59=W|76=0123|97=Y|100=X|115=HUB|116=SUB|167=OPT|167=MLEG|167=CS|200=202701|200=202713|\
        204=0|204=1|205=15|205=32|207=XBOX|293=5|294=0|299=Z|301=0|302=9|304=2|311=ACME|432=20261223|439=0456|461=OCASPS|\
        461=OPXXXX|461=OCESPN|528=A|528=P|529=5|537=0|537=1|554=secret|893=Y|893=N|1128=9|1815=1|1815=9|7906=2|7928=N|7928=Z|\
        47=A|47=C|47=7|40=1|40=3|54=7|77=C|55=1ACME|55=ACME270115P00050000|55=AC ME|55=NINECHARS|541=20270230|541=2027011|\
        201=0|201=2|201=01|202=0|202=.5|202=5.|202=-1|202=.|202=1.2.3|202=50.000000000|44=1234567|44=12345678|44=1234.567|\
        44=1.000000001|44=1000000000|38=0|38=1.5|38=10.0|38=999999999|132=0|134=0|135=1.5|34=0|34=000000000012|295=0|295=3|296=2|\
        52=20261221-15:00:00|52=20261221-15:00:00.000001|60=20261221-24:00:00|60=20261221-15:00:00.00|11=|\
        11=AN-ID-THAT-IS-LONGER-THAN-THE-LIMIT|10=000|9=5";

    /// Each part's fields may come in any order, but for the first of an entry.
    fn samples(dialect: Dialect) -> Vec<(&'static str, Vec<String>)> {
        let terms = match dialect {
            Dialect::Outcry => format!("{SERIES}|{TERMS}|47=6"),
            Dialect::Standard => format!("{SERIES}|{TERMS}|204=0"),
            Dialect::Box => format!("167=OPT|55=ACME|200=202701|205=15|201=1|202=50|{TERMS}|47=C|58=note"),
        };
        let order = |msg_type, ids: &str| (msg_type, vec![HEADER.to_owned(), format!("{ids}|{terms}")]);
        let mut samples = vec![order("D", "11=A"), order("G", "11=B|41=A"), order("F", "11=C|41=B")];
        if dialect != Dialect::Box {
            let entry = format!("{SERIES}|{SIDES}");
            let parts = [HEADER, "117=Q", "296=2", "302=1", "295=2", "299=A", &entry, "299=B", &entry];
            let parts = parts.into_iter().chain(["302=2", "295=1", "299=C", &entry]);
            samples.push(("i", parts.map(str::to_owned).collect()));
        }
        samples
    }

    fn shuffled(parts: &[String], rng: &mut Rng) -> Vec<Vec<u8>> {
        let mut fields = Vec::new();
        for part in parts {
            let start = fields.len();
            fields.extend(part.split('|').map(|field| field.as_bytes().to_vec()));
            if rng.bool() {
                rng.shuffle(&mut fields[start..]);
            }
        }
        fields
    }

    fn damage(fields: &mut Vec<Vec<u8>>, rng: &mut Rng) {
        let others: Vec<_> = OTHERS.split('|').map(str::as_bytes).collect();
        let other = others[rng.usize(..others.len())];
        let equals = |field: &[u8]| field.iter().position(|&byte| byte == b'=').map_or(0, |at| at + 1);
        let at = rng.usize(..fields.len());
        let same_tag = fields.iter().rposition(|field| field.starts_with(&other[..equals(other)]));
        match (rng.u8(..12), same_tag) {
            (0, _) => drop(fields.remove(at)),
            (1, _) => fields.insert(rng.usize(..=fields.len()), fields[at].clone()),
            (2, _) => {
                let moved = fields.remove(at);
                fields.insert(rng.usize(..=fields.len()), moved);
            }
            (3, _) => {
                let byte = rng.usize(..fields[at].len());
                fields[at][byte] = if rng.bool() { rng.u8(..) } else { b"\x0109.-:= /"[rng.usize(..9)] };
            }
            (4, _) => fields[at] = [&fields[at][..equals(&fields[at])], &other[equals(other)..], b"0"].concat(),
            (5..=9, Some(same)) => fields[same] = other.to_vec(),
            _ => fields.insert(at + 1, other.to_vec()),
        }
    }

    fn framed(version: Version, msg_type: &str, fields: &[Vec<u8>]) -> Vec<u8> {
        let mut bytes = Buffer::default();
        let mut encoder = Encoder::begin(&mut bytes, version.begin_string().as_bytes());
        encoder.bytes(tag::MSG_TYPE, msg_type.as_bytes());
        for field in fields {
            encoder.raw(field).raw(b"\x01");
        }
        encoder.finish();
        bytes.into_vec()
    }

    fn each_codec() -> impl Iterator<Item = Codec> {
        let of = |dialect: Dialect| Version::ALL.map(|version| Codec::new(dialect, version, None));
        Dialect::ALL.into_iter().flat_map(of).filter(|codec| codec.dialect.has_version(codec.version))
    }

    const BOUNDS: Bounds = Bounds { group_entries: 2, identifier_bytes: 24, ignore_unknown_tags: false };

    #[test]
    fn the_usual_requests_of_each_dialect_take_one_pass_with_their_tags_in_any_order() {
        let mut rng = Rng::with_seed(1);
        for codec in each_codec() {
            for (msg_type, parts) in samples(codec.dialect) {
                for _ in 0..50 {
                    let bytes = framed(codec.version, msg_type, &shuffled(&parts, &mut rng));
                    assert!(decodes_alike(&codec, BOUNDS, &bytes), "{}: {}", codec.dialect, readable(&bytes));
                }
            }
        }
    }

    #[test]
    fn a_decoder_takes_only_what_the_validator_does_and_reads_it_alike() {
        let mut rng = Rng::with_seed(1);
        for codec in each_codec() {
            for (msg_type, parts) in samples(codec.dialect) {
                let runs = 2500;
                let mut taken = 0;
                let mut earlier = Vec::new();
                for _ in 0..runs {
                    let mut fields = shuffled(&parts, &mut rng);
                    for _ in 0..rng.u8(1..=3) {
                        damage(&mut fields, &mut rng);
                    }
                    let bounds = Bounds { ignore_unknown_tags: rng.bool(), ..BOUNDS };
                    let version = if rng.u8(..50) == 0 { Version::Fix42 } else { codec.version };
                    let bytes = framed(version, msg_type, &fields);
                    taken += usize::from(decodes_alike_after(&earlier, &codec, bounds, &bytes));
                    earlier = bytes;
                }
                assert!((runs / 50..runs * 9 / 10).contains(&taken), "{} {msg_type}: {taken}", codec.dialect);
            }
        }
    }
}
