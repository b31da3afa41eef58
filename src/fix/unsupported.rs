//! Fields that are valid FIX, and would change what a request means in a way that the venue does not offer.

use super::{
    Dialect, Dictionary, Field, Tag,
    dictionary::is_standard_value,
    msg_type,
    tables::venue::{REFUSABLE_TYPES, SIGNIFICANT_TAGS},
    tag, value,
};
use crate::market::{Price, excerpt};

// The fields here that the dictionary takes from the standard, and so has no constant for.
const STOP_PX: Tag = 99;
const MIN_QTY: Tag = 110;
const SETTL_CURRENCY: Tag = 120;
const FOREX_REQ: Tag = 121;
const PRICE_TYPE: Tag = 423;
const LEG_CURRENCY: Tag = 556;
const REVERSAL_INDICATOR: Tag = 700;
const ALLOC_SETTL_CURRENCY: Tag = 736;
const BOOKING_TYPE: Tag = 775;
const LEG_STRIKE_CURRENCY: Tag = 942;
const STRIKE_CURRENCY: Tag = 947;
const SETTLE_ON_OPEN_FLAG: Tag = 966;
const STRIKE_MULTIPLIER: Tag = 967;
const PRIVATE_QUOTE: Tag = 1171;
const SETTL_METHOD: Tag = 1193;

/// The tags that the standard has gained since FIX 5.0 SP2, such as TradingCapacity(1815).
const LATER_STANDARD_TAGS: [std::ops::Range<Tag>; 2] = [1622..3200, 40_000..50_100];

/// Those of them that only describe an order, for its firm's or a regulator's records.
const HARMLESS_LATER_TAGS: [Tag; 21] = [
    1685, // ThrottleInst
    1724, // OrderOrigination
    1725, // OriginatingDeptID
    1726, // ReceivingDeptID
    1806, // RefClOrdID
    2102, // ShortMarkingExemptIndicator
    2351, // EncodedComplianceTextLen
    2352, // EncodedComplianceText
    2376, // PartyRoleQualifier
    2404, // ComplianceText
    2422, // OrderRequestID
    2524, // TradeReportingIndicator
    2525, // AffiliatedFirmsTradeIndicator
    2704, // ExDestinationType
    2714, // FinancialInstrumentFullName
    2737, // FinancialInstrumentShortName
    2829, // DuplicateClOrdIDIndicator
    2882, // ContraOrderOrigination
    2883, // RoutingArrangmentIndicator
    2891, // UPICode
    2897, // CurrencyCodeSource
];

/// The first such field of a message, as validation found it.
#[derive(Clone, Copy)]
pub(super) struct Unsupported {
    pub field: Field,
    pub dictionary: &'static Dictionary,
    pub dialect: Option<Dialect>,
}

/// The values of a restricted field that ask for nothing more than the venue does.
enum Supported {
    Nothing,
    OneOf(&'static [&'static str]),
    /// Any list of these, with spaces between.
    ListOf(&'static [&'static str]),
    /// This number, however it is written.
    Number(&'static str),
}

fn supported(dialect: Option<Dialect>, msg_type: &[u8], tag: Tag) -> Supported {
    use Supported::*;
    let is_order = matches!(msg_type, msg_type::NEW_ORDER_SINGLE | msg_type::ORDER_CANCEL_REPLACE_REQUEST);
    let is_standard = dialect == Some(Dialect::Standard);
    match tag {
        tag::EXEC_INST if dialect == Some(Dialect::Box) => OneOf(&["f"]),
        tag::ORD_TYPE if is_order => OneOf(&["2", "1"]),
        tag::ORD_TYPE => OneOf(&["2"]),
        tag::TIME_IN_FORCE if is_order => OneOf(&["0", "1", "3", "6", "W"]),
        tag::TIME_IN_FORCE if msg_type == msg_type::NEW_ORDER_CROSS => OneOf(&["0", "1", "3", "W"]),
        // After those that the venue acts on come those that permit something, or ask for what it does anyway.
        tag::EXEC_INST if is_order && is_standard => ListOf(&["1", "5", "o", "Q", "f", "B", "E", "F", "U", "g", "k"]),
        tag::EXEC_INST if is_standard => ListOf(&["1", "5", "o", "Q", "B", "E", "F", "U", "g", "k"]),
        tag::EXEC_INST if is_order => ListOf(&["1", "5", "o", "f", "B", "E", "F", "U", "g", "k"]),
        tag::EXEC_INST => ListOf(&["1", "5", "o", "B", "E", "F", "U", "g", "k"]),
        tag::PRICE_PROTECTION_SCOPE => OneOf(&["D", "2"]),
        tag::CURRENCY | SETTL_CURRENCY | LEG_CURRENCY | ALLOC_SETTL_CURRENCY => OneOf(&["USD"]),
        STRIKE_CURRENCY | LEG_STRIKE_CURRENCY => OneOf(&["USD"]),
        tag::CONTRACT_MULTIPLIER | tag::LEG_CONTRACT_MULTIPLIER => Number("100"),
        tag::LEG_SECURITY_TYPE => OneOf(&["OPT"]),
        STRIKE_MULTIPLIER => Number("1"),
        STOP_PX | MIN_QTY | BOOKING_TYPE | tag::SUBSCRIPTION_REQUEST_TYPE => Number("0"),
        FOREX_REQ | REVERSAL_INDICATOR | SETTLE_ON_OPEN_FLAG | PRIVATE_QUOTE => OneOf(&["N"]),
        tag::LAST_FRAGMENT => OneOf(&["Y"]),
        PRICE_TYPE => Number("2"),
        tag::QTY_TYPE => OneOf(&["0", "1"]),
        SETTL_METHOD => OneOf(&["P"]),
        _ => Nothing,
    }
}

/// For a field that the dictionary marks as restricted at its place.
pub(super) fn is_supported(dialect: Option<Dialect>, msg_type: &[u8], tag: Tag, value: &[u8]) -> bool {
    let is_among = |value: &[u8], known: &[&str]| known.iter().any(|known| known.bytes().eq(value.iter().copied()));
    match supported(dialect, msg_type, tag) {
        Supported::Nothing => false,
        Supported::OneOf(known) => is_among(value, known),
        Supported::ListOf(known) => value.split(|&byte| byte == b' ').all(|item| is_among(item, known)),
        Supported::Number(number) => Price::parse(value) == Price::parse(number.as_bytes()),
    }
}

fn is_refusable(msg_type: &[u8]) -> bool {
    REFUSABLE_TYPES.contains(&msg_type) || msg_type == msg_type::AUCTION_REQUEST
}

/// Whether a request means the same without a field that the dictionary lacks at its place.
pub(super) fn can_pass_over(msg_type: &[u8], tag: Tag, value: &[u8]) -> bool {
    // A supported value of one of these still says what the order is.
    let is_acted_on = matches!(tag, tag::ORD_TYPE | tag::TIME_IN_FORCE | tag::EXEC_INST | tag::PRICE_PROTECTION_SCOPE);
    let is_later = LATER_STANDARD_TAGS.iter().any(|tags| tags.contains(&tag)) && !HARMLESS_LATER_TAGS.contains(&tag);
    // These say whose order it is, or in which series.
    let is_read = matches!(tag, tag::CUSTOMER_OR_FIRM | tag::ORDER_CAPACITY | tag::SECURITY_ID | tag::SYMBOL_SFX);
    !is_refusable(msg_type)
        || !(is_later || is_read || SIGNIFICANT_TAGS.binary_search(&tag).is_ok())
        || (!is_acted_on && is_supported(None, msg_type, tag, value))
}

/// For a value that the venue's dictionary lacks. If the standard has it, the request's own reject names the order.
#[cold]
pub(super) fn is_refused_by_request(msg_type: &[u8], tag: Tag, value: &[u8]) -> bool {
    use msg_type::*;
    let is_request = is_refusable(msg_type)
        || matches!(msg_type, ORDER_CANCEL_REQUEST | QUOTE_CANCEL | ORDER_MASS_CANCEL_REQUEST)
        || matches!(msg_type, ORDER_STATUS_REQUEST | ORDER_MASS_STATUS_REQUEST);
    let number = value::count(value).map(|number| number.to_string());
    is_request && tag != tag::APPL_VER_ID && is_standard_value(tag, number.as_ref().map_or(value, String::as_bytes))
}

impl Unsupported {
    #[cold]
    pub fn sentence(self, msg_type: &[u8], value: &[u8]) -> String {
        let field = format!("{} \"{}\"", self.dictionary.label(self.field.tag), excerpt(value));
        if self.field.is_passed_over() {
            return format!("{field} is not supported at this place, and could change what the message means");
        }
        match supported(self.dialect, msg_type, self.field.tag) {
            Supported::Nothing => format!("{field} is not supported, and could change what the message means"),
            Supported::Number(only) | Supported::OneOf(&[only]) => format!("{field} is not supported: only {only} is"),
            Supported::OneOf(known) | Supported::ListOf(known) => {
                format!("{field} is not supported: only {} are", known.join(", "))
            }
        }
    }
}
