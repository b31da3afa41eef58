//! Sanctions for minor rule violations (Rule 12140(e)(3) and (e)(9)).

use crate::market::{Date, Firm, Sanction, ViolationKind};

const WINDOW_MONTHS: i16 = 24;

#[derive(Clone, Debug, PartialEq)]
pub struct Violation {
    pub firm: Firm,
    pub kind: ViolationKind,
    pub date: Date,
    /// Which one of its kind it is within the rolling window, from 1.
    pub occurrence: usize,
    pub sanction: Sanction,
    pub note: String,
    pub recorded_by: String,
    /// One that is voided counts toward no other.
    pub voided_by: Option<String>,
    pub void_reason: String,
}

impl Violation {
    pub fn is_of(&self, firm: Firm, kind: ViolationKind, date: Date) -> bool {
        (self.firm, self.kind, self.date) == (firm, kind, date)
    }
}

/// The index of the one that has these terms, and so many `earlier` ones with the same.
pub fn find(all: &[Violation], firm: Firm, kind: ViolationKind, date: Date, earlier: usize) -> Option<usize> {
    (0..all.len()).filter(|&index| all[index].is_of(firm, kind, date)).nth(earlier)
}

/// For a new one, which counts after any others of its date.
pub fn assess(history: &[Violation], firm: Firm, kind: ViolationKind, date: Date) -> (usize, Sanction) {
    sanction_after(kind, history.iter().filter(|past| counts_toward(past, firm, kind, date)).count())
}

/// The one at `index` as it stands now, since one with an earlier date may have been recorded after it.
pub fn reassess(all: &[Violation], index: usize) -> Violation {
    let Violation { firm, kind, date, .. } = all[index];
    let counted = all.iter().enumerate().filter(|(_, other)| counts_toward(other, firm, kind, date));
    let earlier = counted.filter(|&(place, other)| other.date < date || place < index).count();
    let (occurrence, sanction) = sanction_after(kind, earlier);
    Violation { occurrence, sanction, ..all[index].clone() }
}

fn counts_toward(other: &Violation, firm: Firm, kind: ViolationKind, date: Date) -> bool {
    (other.firm, other.kind) == (firm, kind)
        && other.voided_by.is_none()
        && other.date <= date
        && other.date > date.plus(jiff::Span::new().months(-WINDOW_MONTHS))
}

fn sanction_after(kind: ViolationKind, earlier: usize) -> (usize, Sanction) {
    let fines = match kind {
        ViolationKind::ImproperExecution => [500, 1000, 2000],
        ViolationKind::FailureToQuote => [1000, 2500, 3500],
    };
    (earlier + 1, fines.get(earlier).map_or(Sanction::FormalAction, |&dollars| Sanction::FineDollars(dollars)))
}
