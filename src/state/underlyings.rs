//! The underlying of every class that has been configured, even one that no longer is.

use std::collections::{BTreeMap, BTreeSet};

use crate::market::Symbol;

#[derive(Default)]
pub struct Underlyings {
    by_class: BTreeMap<Symbol, Symbol>,
    by_underlying: BTreeMap<Symbol, BTreeSet<Symbol>>,
}

impl Underlyings {
    pub fn get(&self, class: Symbol) -> Option<Symbol> {
        self.by_class.get(&class).copied()
    }

    pub fn classes_on(&self, underlying: Symbol) -> impl Iterator<Item = Symbol> {
        self.by_underlying.get(&underlying).into_iter().flatten().copied()
    }

    /// Each class, with its underlying.
    pub(super) fn iter(&self) -> impl Iterator<Item = (Symbol, Symbol)> {
        self.by_class.iter().map(|(&class, &underlying)| (class, underlying))
    }

    pub(super) fn set(&mut self, class: Symbol, underlying: Symbol) {
        if let Some(classes) = self.by_class.insert(class, underlying).and_then(|old| self.by_underlying.get_mut(&old))
        {
            classes.remove(&class);
        }
        self.by_underlying.entry(underlying).or_default().insert(class);
    }
}
