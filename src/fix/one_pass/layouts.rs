//! The tags that the decoders know, each with the kind of value that it is read as.

use super::{
    cursor::{Cursor, Prefix},
    rules::{LayoutRules, Member},
    values::{Code, Count, Day, Decimal, Other, Text, Timestamp, Value},
};
use crate::{
    fix::{Bounds, Fields, Section, Tag, tag},
    market::{Date, Price},
};

/// Makes a struct and its decoder from lists of tags. The decoder tries each tag in turn, so fields in that order take one
/// round, and others take more. Between lists, it stops if the fields have ended.
macro_rules! layout {
    ($(#[$doc:meta])* $name:ident, $place:ident $({ $($tag:ident => $field:ident: $kind:ident,)* })*) => {
        $(#[$doc])*
        #[derive(Default)]
        pub struct $name<'a> {
            /// A bit for each member that has come. The others hold what an earlier message left.
            pub(super) seen: u64,
            $($(pub(super) $field: $kind<'a>,)*)*
        }

        #[allow(non_camel_case_types)]
        enum $place { $($($field,)*)* }

        impl<'a> $name<'a> {
            pub(super) const MEMBERS: &'static [Member] =
                &[$($(Member { tag: tag::$tag, suits: $kind::suits },)*)*];

            /// Reads up to `end`, or to a tag that it does not know. It forgets what it held before.
            #[inline(always)]
            pub(super) fn read(
                &mut self,
                cursor: &mut Cursor<'a>,
                rules: &LayoutRules<{ $name::MEMBERS.len() }>,
                bounds: Bounds,
                end: Prefix,
            ) -> Option<()> {
                let mut seen = 0_u64;
                'fields: loop {
                    let seen_before = seen;
                    $(
                        $(if cursor.is_at(const { Prefix::of(tag::$tag) }) {
                            let bit = 1 << $place::$field as u32;
                            if seen & bit != 0 {
                                return None;
                            }
                            seen |= bit;
                            let value = cursor.after(const { Prefix::of(tag::$tag) })?;
                            *cursor = Cursor::new(self.$field.read(value, &rules.fields[$place::$field as usize], bounds)?);
                        })*
                        if cursor.is_at(end) {
                            break 'fields;
                        }
                    )*
                    if seen == seen_before {
                        break;
                    }
                }
                self.seen = seen;
                Some(())
            }
        }

        impl<'a> Fields<'a> for &$name<'a> {
            #[inline(always)]
            fn get(self, tag: Tag) -> Option<&'a [u8]> {
                match tag {
                    $($(tag::$tag if self.seen >> $place::$field as u32 & 1 == 1 => Some(self.$field.text()),)*)*
                    _ => None,
                }
            }

            #[inline(always)]
            fn entries(self, _: Tag) -> impl Iterator<Item = Section<'a>> {
                std::iter::empty()
            }

            #[inline(always)]
            fn known_decimal(self, tag: Tag) -> Option<Price> {
                match tag {
                    $($(tag::$tag if self.get(tag).is_some() => self.$field.decimal(),)*)*
                    _ => None,
                }
            }

            #[inline(always)]
            fn known_date(self, tag: Tag) -> Option<Date> {
                match tag {
                    $($(tag::$tag if self.get(tag).is_some() => self.$field.date(),)*)*
                    _ => None,
                }
            }
        }
    };
}

layout! {
    HeaderFields, HeaderPlace
    {
        SENDER_COMP_ID => sender: Text,
        TARGET_COMP_ID => target: Text,
        MSG_SEQ_NUM => number: Count,
        SENDING_TIME => sending_time: Timestamp,
    }
    {
        SENDER_SUB_ID => sender_sub_id: Other,
        TARGET_SUB_ID => target_sub_id: Other,
        ON_BEHALF_OF_COMP_ID => on_behalf_of_comp_id: Other,
        ON_BEHALF_OF_SUB_ID => on_behalf_of_sub_id: Other,
        APPL_VER_ID => appl_ver_id: Other,
    }
}

layout! {
    /// Of a new order, a replace or a cancel.
    OrderFields, OrderPlace
    {
        CL_ORD_ID => cl_ord_id: Text,
        ORIG_CL_ORD_ID => orig_cl_ord_id: Text,
        ACCOUNT => account: Text,
        SYMBOL => symbol: Text,
        MATURITY_DATE => maturity_date: Day,
        PUT_OR_CALL => put_or_call: Code,
        STRIKE_PRICE => strike_price: Decimal,
        SIDE => side: Code,
        TRANSACT_TIME => transact_time: Timestamp,
        ORDER_QTY => order_qty: Decimal,
        ORD_TYPE => ord_type: Code,
        PRICE => price: Decimal,
        RULE80_A => rule_80a: Code,
        TIME_IN_FORCE => time_in_force: Code,
        POSITION_EFFECT => position_effect: Code,
    }
    {
        CURRENCY => currency: Other,
        EXEC_INST => exec_inst: Other,
        HANDL_INST => handl_inst: Other,
        ORDER_ID => order_id: Other,
        SECURITY_ID_SOURCE => security_id_source: Other,
        SECURITY_ID => security_id: Other,
        TEXT => text: Other,
        EXEC_BROKER => exec_broker: Other,
        EX_DESTINATION => ex_destination: Other,
        SECURITY_TYPE => security_type: Other,
        MATURITY_MONTH_YEAR => maturity_month_year: Other,
        CUSTOMER_OR_FIRM => customer_or_firm: Other,
        MATURITY_DAY => maturity_day: Other,
        SECURITY_EXCHANGE => security_exchange: Other,
        EXPIRE_DATE => expire_date: Other,
        CLEARING_FIRM => clearing_firm: Other,
        CFI_CODE => cfi_code: Other,
        ORDER_CAPACITY => order_capacity: Other,
        ORDER_RESTRICTIONS => order_restrictions: Other,
        TRADING_CAPACITY => trading_capacity: Other,
        ROUTING_INST => routing_inst: Other,
        SELF_TRADE_PREVENTION => self_trade_prevention: Other,
    }
}

layout! {
    /// Of a MassQuote, outside its sets.
    QuoteFields, QuotePlace
    {
        QUOTE_ID => quote_id: Text,
    }
    {
        ACCOUNT => account: Other,
        TRANSACT_TIME => transact_time: Other,
        DEF_BID_SIZE => def_bid_size: Other,
        DEF_OFFER_SIZE => def_offer_size: Other,
        QUOTE_RESPONSE_LEVEL => quote_response_level: Other,
        QUOTE_TYPE => quote_type: Other,
        SELF_TRADE_PREVENTION => self_trade_prevention: Other,
    }
}

layout! {
    SetFields, SetPlace
    {
        QUOTE_SET_ID => quote_set_id: Text,
    }
    {
        UNDERLYING_SYMBOL => underlying_symbol: Other,
        TOT_NO_QUOTE_ENTRIES => tot_no_quote_entries: Other,
        LAST_FRAGMENT => last_fragment: Other,
    }
}

layout! {
    /// Of one entry of a MassQuote.
    EntryFields, EntryPlace
    {
        QUOTE_ENTRY_ID => quote_entry_id: Text,
        SYMBOL => symbol: Text,
        MATURITY_DATE => maturity_date: Day,
        PUT_OR_CALL => put_or_call: Code,
        STRIKE_PRICE => strike_price: Decimal,
        BID_PX => bid_px: Decimal,
        OFFER_PX => offer_px: Decimal,
        BID_SIZE => bid_size: Decimal,
        OFFER_SIZE => offer_size: Decimal,
    }
    {
        SECURITY_ID => security_id: Other,
        SECURITY_ID_SOURCE => security_id_source: Other,
        CFI_CODE => cfi_code: Other,
        SECURITY_TYPE => security_type: Other,
        MATURITY_MONTH_YEAR => maturity_month_year: Other,
        MATURITY_DAY => maturity_day: Other,
    }
}
