//! Quotes in groups: those that one session has in one class, for one party. A pull takes whole groups in constant time,
//! by noting the ID below which a group's sides are gone.

use std::collections::{BTreeMap, BTreeSet};

use crate::market::{Firm, OrderId, Series, SessionId, Symbol};

/// Which of a firm's quotes a mass cancel takes.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct QuoteFilter {
    pub is_for_all_classes: bool,
    pub classes: Vec<Symbol>,
    /// In those classes, only this session's.
    pub session: Option<SessionId>,
    /// In those classes, other firms' quotes that name it as their party too.
    pub includes_party: bool,
    /// Beside those classes.
    pub series: Vec<Series>,
    pub sides: Vec<OrderId>,
}

impl QuoteFilter {
    /// `None` is every class.
    pub fn in_classes(classes: Option<&[Symbol]>) -> Self {
        let mut named = classes.unwrap_or_default().to_vec();
        named.sort_unstable();
        named.dedup();
        Self { is_for_all_classes: classes.is_none(), classes: named, ..Self::default() }
    }

    pub fn of_session(session: SessionId) -> Self {
        Self { session: Some(session), ..Self::in_classes(None) }
    }

    /// Whether the firm's pull takes such a quote whole.
    pub fn reaches(&self, firm: Firm, quoter: Quoter, series: &Series) -> bool {
        let is_in_class = self.is_for_all_classes || self.classes.contains(&series.class);
        (is_in_class && self.names(firm, quoter)) || (quoter.firm == firm && self.series.contains(series))
    }

    fn names(&self, firm: Firm, quoter: Quoter) -> bool {
        let answers_for_it = quoter.firm == firm || (self.includes_party && quoter.party == Some(firm));
        answers_for_it && self.session.is_none_or(|session| session == quoter.session)
    }

    pub fn answered_for(classes: Option<&[Symbol]>) -> Self {
        Self { includes_party: true, ..Self::in_classes(classes) }
    }
}

/// Whose quote it is.
#[derive(Clone, Copy, PartialEq)]
pub struct Quoter {
    pub firm: Firm,
    pub session: SessionId,
    pub party: Option<Firm>,
}

pub struct Group {
    pub quoter: Quoter,
    pub class: Symbol,
    pub live_sides: usize,
    pub live_series: usize,
    /// The highest side that the backend has accepted.
    pub last_side: OrderId,
    pub(super) live_from: OrderId,
    /// The sides between this and `live_from` are pulled, but the backend may still have them.
    pub(super) fillable_from: OrderId,
    /// The backend may still have sides that are not live.
    pub has_unconfirmed: bool,
    /// Its live sides that have an order record.
    pub(super) recorded_sides: BTreeSet<OrderId>,
    pub(super) last_command: u64,
    /// A pull has begun since its last quote was sent.
    pub(super) is_being_pulled: bool,
}

#[derive(Default)]
pub struct Groups {
    groups: Vec<Group>,
    /// Under the firm, and under the party.
    by_class: BTreeMap<(Firm, Symbol), Vec<u32>>,
    firms: BTreeMap<Firm, BTreeSet<Symbol>>,
    /// By session.
    live_sides: Vec<usize>,
}

impl Groups {
    #[inline]
    pub fn get(&self, number: u32) -> &Group {
        &self.groups[number as usize]
    }

    pub(super) fn get_mut(&mut self, number: u32) -> &mut Group {
        &mut self.groups[number as usize]
    }

    pub fn all(&self) -> impl Iterator<Item = &Group> {
        self.groups.iter()
    }

    /// Those that have quoted or been named as a party, in order.
    pub fn firms(&self) -> impl Iterator<Item = Firm> {
        self.firms.keys().copied()
    }

    pub fn live_sides_of(&self, session: SessionId) -> usize {
        self.live_sides.get(session.index()).copied().unwrap_or(0)
    }

    pub fn live_sides(&self) -> usize {
        self.live_sides.iter().sum()
    }

    pub fn in_class(&self, firm: Firm, class: Symbol) -> impl Iterator<Item = u32> {
        self.by_class.get(&(firm, class)).into_iter().flatten().copied()
    }

    pub fn matching(&self, firm: Firm, filter: &QuoteFilter) -> Vec<u32> {
        let all_classes = self.firms.get(&firm).filter(|_| filter.is_for_all_classes).into_iter().flatten();
        let groups = all_classes.chain(&filter.classes).flat_map(|&class| self.in_class(firm, class));
        groups.filter(|&number| filter.names(firm, self.get(number).quoter)).collect()
    }

    pub(super) fn number(&mut self, quoter: Quoter, class: Symbol) -> u32 {
        if let Some(known) = self.in_class(quoter.firm, class).find(|&number| self.get(number).quoter == quoter) {
            return known;
        }
        let number = self.groups.len() as u32;
        self.groups.push(Group {
            quoter,
            class,
            live_sides: 0,
            live_series: 0,
            last_side: OrderId(0),
            live_from: OrderId(0),
            fillable_from: OrderId(0),
            has_unconfirmed: false,
            recorded_sides: BTreeSet::new(),
            last_command: 0,
            is_being_pulled: false,
        });
        for firm in std::iter::once(quoter.firm).chain(quoter.party.filter(|&party| party != quoter.firm)) {
            self.by_class.entry((firm, class)).or_default().push(number);
            self.firms.entry(firm).or_default().insert(class);
        }
        self.live_sides.resize(self.live_sides.len().max(quoter.session.index() + 1), 0);
        number
    }

    /// For a slot of the group's that had `before` live sides, and now has `after`.
    pub(super) fn count(&mut self, number: u32, before: usize, after: usize) {
        let group = &mut self.groups[number as usize];
        group.live_sides = group.live_sides + after - before;
        group.live_series = group.live_series + usize::from(after > 0) - usize::from(before > 0);
        let of_session = &mut self.live_sides[group.quoter.session.index()];
        *of_session = *of_session + after - before;
    }

    /// For the IDs of sides that the backend has just accepted.
    pub(super) fn note_accepted(&mut self, number: u32, ids: std::ops::Range<u64>) {
        if let Some(last) = ids.last() {
            self.get_mut(number).last_side = OrderId(last);
        }
    }

    /// Returns those of its sides that have an order record.
    pub(super) fn end(&mut self, number: u32) -> BTreeSet<OrderId> {
        let group = &mut self.groups[number as usize];
        self.live_sides[group.quoter.session.index()] -= group.live_sides;
        group.has_unconfirmed |= group.live_sides > 0;
        group.live_sides = 0;
        group.live_series = 0;
        group.live_from = OrderId(group.last_side.0 + 1);
        std::mem::take(&mut group.recorded_sides)
    }

    /// The backend has none of the group's sides. They must have been ended.
    pub(super) fn confirm_end(&mut self, number: u32) {
        let group = self.get_mut(number);
        group.fillable_from = group.live_from;
        group.has_unconfirmed = false;
    }

    pub(super) fn len(&self) -> u32 {
        self.groups.len() as u32
    }
}
