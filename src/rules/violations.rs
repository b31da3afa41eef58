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
}

pub fn assess(history: &[Violation], firm: Firm, kind: ViolationKind, date: Date) -> (usize, Sanction) {
    let outside = date.plus(jiff::Span::new().months(-WINDOW_MONTHS));
    let counts = |past: &&Violation| past.firm == firm && past.kind == kind && outside < past.date && past.date <= date;
    let earlier = history.iter().filter(counts).count();
    let fines = match kind {
        ViolationKind::ImproperExecution => [500, 1000, 2000],
        ViolationKind::FailureToQuote => [1000, 2500, 3500],
    };
    (earlier + 1, fines.get(earlier).map_or(Sanction::FormalAction, |&dollars| Sanction::FineDollars(dollars)))
}
