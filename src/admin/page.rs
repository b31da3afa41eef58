//! Lists: their pages, searching them, and reading a long one without holding up the order thread.

use serde_json::{Value, json};

use super::{
    call::Call,
    problem::{Answer, Problem},
    row::{Row, Search},
};
use crate::state::State;

const DEFAULT_PAGE: u64 = 100;
const LARGEST_PAGE: u64 = 1000;

/// How many items one turn on the order thread copies.
pub const STEP: usize = 1000;

/// Items with their numbers.
pub type Numbered<T> = Vec<(u64, T)>;

/// Each item of a list has a number, and a page starts after the last one of the page before.
pub struct Page {
    pub after: Option<u64>,
    limit: usize,
    search: Search,
}

impl Page {
    pub fn of(call: &Call) -> Answer<Self> {
        let limit @ 1..=LARGEST_PAGE = call.number("limit").unwrap_or(DEFAULT_PAGE) else {
            return Err(Problem::bad_field("limit", format!("must be from 1 to {LARGEST_PAGE}")));
        };
        let search = Search::new(call.text("search").unwrap_or_default());
        Ok(Self { after: call.number("after"), limit: limit as usize, search })
    }

    /// For a list that shows its newest first: every number on this page is below this.
    pub fn below(&self) -> u64 {
        self.after.unwrap_or(u64::MAX)
    }

    /// For a list that is at hand, and whose items are numbered by their place in it.
    pub fn of_all<T>(&self, items: impl IntoIterator<Item = T>, show: impl Fn(T) -> Value) -> Answer {
        self.fill(self.numbered(items), |_, item| Some(show(item)))
    }

    /// Numbers the items of a list that is at hand, and starts where this page does.
    pub fn numbered<T>(&self, items: impl IntoIterator<Item = T>) -> impl Iterator<Item = Answer<(u64, T)>> {
        let passed = self.after.unwrap_or(0).try_into().unwrap_or(usize::MAX);
        (1..).zip(items).skip(passed).map(Ok)
    }

    /// `items` start where this page does. `show` leaves one out by returning `None`.
    pub fn fill<T>(
        &self,
        items: impl Iterator<Item = Answer<(u64, T)>>,
        show: impl Fn(u64, T) -> Option<Value>,
    ) -> Answer {
        self.take(items, |search, number, item| {
            show(number, item).filter(|shown| search.finds(|row| row.add("", shown)))
        })
    }

    /// For a list that may be long: only the items that the search finds are made into JSON.
    pub fn fill_rows<T>(
        &self,
        items: impl Iterator<Item = Answer<(u64, T)>>,
        describe: impl Fn(&T, &mut Row),
    ) -> Answer {
        self.take(items, |search, _, item| {
            search.finds(|row| describe(&item, row)).then(|| Row::show(|row| describe(&item, row)))
        })
    }

    fn take<T>(
        &self,
        items: impl Iterator<Item = Answer<(u64, T)>>,
        show_if_found: impl Fn(&mut Search, u64, T) -> Option<Value>,
    ) -> Answer {
        let mut search = self.search.clone();
        let mut shown = Vec::new();
        let mut last = None;
        for item in items {
            let (number, item) = item?;
            let Some(item) = show_if_found(&mut search, number, item) else { continue };
            if shown.len() == self.limit {
                return Ok(json!({ "items": shown, "next": last }));
            }
            shown.push(item);
            last = Some(number);
        }
        Ok(json!({ "items": shown, "next": null }))
    }
}

/// Reads a list from below a number, newest first, as far as the caller goes.
///
/// `copy` runs on the order thread. It returns the first [`STEP`] items below the number that it is given.
pub fn newest_first<'a, T: Send + 'static, F: Fn(&State, u64) -> Numbered<T> + Copy + Send + 'static>(
    call: &'a Call,
    below: u64,
    copy: F,
) -> impl Iterator<Item = Answer<(u64, T)>> + use<'a, T, F> {
    let mut resume = Some(below);
    let steps = std::iter::from_fn(move || {
        let below = resume.take()?;
        let step = call.read(move |state| copy(state, below));
        resume = step.as_ref().ok().and_then(|items| items.get(STEP - 1)).map(|&(number, _)| number);
        Some(step)
    });
    flatten(steps)
}

/// The items of each step in turn.
pub fn flatten<T>(steps: impl Iterator<Item = Answer<Vec<T>>>) -> impl Iterator<Item = Answer<T>> {
    steps.flat_map(|step| match step {
        Ok(items) => items.into_iter().map(Ok).collect(),
        Err(problem) => vec![Err(problem)],
    })
}
