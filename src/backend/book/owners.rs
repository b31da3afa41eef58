//! Whose each resting order is, in four bytes.

use foldhash::HashMap;

use crate::market::{AccountType, Firm, Order};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Owner {
    pub firm: Firm,
    pub account_type: AccountType,
}

/// An [`Owner`]'s place in [`Owners`].
#[derive(Clone, Copy, Default, PartialEq)]
pub struct OwnerNumber(u32);

#[derive(Default)]
pub struct Owners {
    owners: Vec<Owner>,
    numbers: HashMap<Owner, OwnerNumber>,
    /// All the sides of a quote have one owner.
    latest: OwnerNumber,
}

impl Owners {
    pub fn number(&mut self, order: &Order) -> OwnerNumber {
        let latest = self.owners.get(self.latest.0 as usize);
        if !latest.is_some_and(|owner| owner.firm == order.firm && owner.account_type == order.account_type) {
            self.latest = self.look_up(Owner { firm: order.firm, account_type: order.account_type });
        }
        self.latest
    }

    fn look_up(&mut self, owner: Owner) -> OwnerNumber {
        *self.numbers.entry(owner).or_insert_with(|| {
            self.owners.push(owner);
            OwnerNumber(self.owners.len() as u32 - 1)
        })
    }

    pub fn get(&self, number: OwnerNumber) -> &Owner {
        &self.owners[number.0 as usize]
    }

    pub fn is_customer(&self, number: OwnerNumber) -> bool {
        self.get(number).account_type == AccountType::PublicCustomer
    }
}
