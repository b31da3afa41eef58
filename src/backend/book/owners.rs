//! Whose each resting order is, in four bytes.

use foldhash::HashMap;

use crate::market::{AccountType, Firm, Order, OrderId};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Owner {
    pub firm: Firm,
    pub account_type: AccountType,
    /// For a side in a quote slot.
    group: Option<u32>,
}

/// An [`Owner`]'s place in [`Owners`].
#[derive(Clone, Copy, Default, PartialEq)]
pub struct OwnerNumber(u32);

#[derive(Default)]
pub struct Owners {
    owners: Vec<Owner>,
    /// Beside each owner: its sides with lower IDs have been pulled.
    live_from: Vec<OrderId>,
    /// The latest owner of each group of quotes.
    groups: HashMap<u32, OwnerNumber>,
    numbers: HashMap<Owner, OwnerNumber>,
    /// All the sides of a quote have one owner.
    latest: OwnerNumber,
}

impl Owners {
    #[inline(always)]
    pub fn number(&mut self, order: &Order) -> OwnerNumber {
        self.find(Owner { firm: order.firm, account_type: order.account_type, group: None })
    }

    pub fn of_group(&mut self, firm: Firm, group: u32) -> OwnerNumber {
        let number = self.find(Owner { firm, account_type: AccountType::MarketMaker, group: Some(group) });
        self.groups.insert(group, number);
        number
    }

    #[inline(always)]
    fn find(&mut self, owner: Owner) -> OwnerNumber {
        if self.owners.get(self.latest.0 as usize) != Some(&owner) {
            self.latest = *self.numbers.entry(owner).or_insert_with(|| {
                self.owners.push(owner);
                self.live_from.push(OrderId(0));
                OwnerNumber(self.owners.len() as u32 - 1)
            });
        }
        self.latest
    }

    /// Its sides below this ID count as gone from now on, wherever they rest.
    pub fn pull_group(&mut self, group: u32, below: OrderId) {
        if let Some(number) = self.groups.get(&group) {
            self.live_from[number.0 as usize] = below;
        }
    }

    #[inline]
    pub fn is_pulled(&self, number: OwnerNumber, id: OrderId) -> bool {
        id < self.live_from[number.0 as usize]
    }

    #[inline]
    pub fn get(&self, number: OwnerNumber) -> &Owner {
        &self.owners[number.0 as usize]
    }

    #[inline]
    pub fn is_customer(&self, number: OwnerNumber) -> bool {
        self.get(number).account_type == AccountType::PublicCustomer
    }
}
