//! The outcry dialect: the same tags in every version, with the venue's own where the standard has none.
//!
//! Clients of earlier releases rely on it, so a message that a release would have sent never changes.

pub mod executions;
pub mod instruments;
pub mod rejects;
mod reports;
mod trades;

pub use self::reports::{msg_type_of, write};
use super::{
    Codec, Routing, fields,
    instruments::{Naming, SeriesFields},
    parties,
    requests::Reader,
};
use crate::{
    fix::{Fields, Section},
    market::{AccountType, Checked, Firm, refusal},
};

pub struct Outcry<'a>(pub &'a Codec);

impl Naming for Outcry<'_> {
    #[inline(always)]
    fn complete(_: &mut SeriesFields) {}
}

impl Reader for Outcry<'_> {
    fn routing(&self) -> Routing {
        self.0.routing
    }

    #[inline(always)]
    fn is_session_order<'a>(top: impl Fields<'a>) -> bool {
        fields::has_instruction(top, b'o')
    }

    #[inline(always)]
    fn account_type<'a>(&self, fields: impl Fields<'a>) -> Checked<Option<AccountType>> {
        parties::account_type(fields)
    }

    #[inline(always)]
    fn required_account_type<'a>(&self, fields: impl Fields<'a>) -> Checked<AccountType> {
        parties::account_type(fields)?.ok_or_else(|| refusal!(Unsupported, "Rule80A(47) is required"))
    }

    fn killed_account_type(&self, top: Section) -> Checked<Option<AccountType>> {
        parties::rule_80a(top)
    }

    fn killed_firm(&self, top: Section) -> Checked<Firm> {
        let missing = || refusal!(NotAuthorized, "a kill switch must name a Participant ID in PartyID(448)");
        parties::party(top)?.ok_or_else(missing)
    }
}
