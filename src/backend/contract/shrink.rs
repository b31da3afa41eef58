//! Cuts a failing list of steps down to those that it needs.

use std::{
    mem::discriminant,
    time::{Duration, Instant},
};

use super::driver::{Driver, Failure, Fault, Step};
use crate::market::Command;

/// Each try at a backend that has stopped answering takes seconds.
const TIME_LIMIT: Duration = Duration::from_secs(15);

/// A longer list in one command is there for its length.
const MOST_PARTS: usize = 16;

pub fn shrink(driver: &mut Driver, failure: Failure) -> Failure {
    let mut search = Search { driver, failure, deadline: Instant::now() + TIME_LIMIT };
    let mut length = search.failure.steps.len() / 2;
    while length > 1 {
        search.drop_runs(length);
        length /= 2;
    }
    while search.drop_runs(1) || search.drop_a_part() || search.drop_runs(2) {}
    search.failure
}

struct Search<'a, 'b> {
    driver: &'a mut Driver<'b>,
    /// The shortest so far.
    failure: Failure,
    deadline: Instant,
}

impl Search<'_, '_> {
    /// Tries the list without each run of `length` steps. Returns whether any could go.
    fn drop_runs(&mut self, length: usize) -> bool {
        let before = self.failure.steps.len();
        let mut start = 0;
        while start + length < self.failure.steps.len() {
            let mut steps = self.failure.steps.clone();
            steps.drain(start..start + length);
            if !self.still_fails(&steps) {
                start += length;
            }
        }
        self.failure.steps.len() < before
    }

    fn drop_a_part(&mut self) -> bool {
        let mut steps = self.failure.steps.clone();
        for (index, step) in steps.clone().into_iter().enumerate() {
            let Step::Command(command) = &step else { continue };
            for smaller in without_a_part(command) {
                steps[index] = Step::Command(smaller);
                if self.still_fails(&steps) {
                    return true;
                }
            }
            steps[index] = step;
        }
        false
    }

    fn still_fails(&mut self, steps: &[Step]) -> bool {
        if Instant::now() >= self.deadline {
            return false;
        }
        let Err(failure) = self.driver.play(steps) else { return false };
        if matches!(failure.fault, Fault::Start(_)) {
            // The backend has gone, and can show nothing more.
            self.deadline = Instant::now();
            return false;
        }
        let is_alike = discriminant(&failure.fault) == discriminant(&self.failure.fault);
        if is_alike {
            self.failure = failure;
        }
        is_alike
    }
}

fn without_a_part(command: &Command) -> Vec<Command> {
    match command {
        Command::Cancel { orders, cause } => {
            without_one(orders).map(|orders| Command::Cancel { orders, cause: *cause }).collect()
        }
        Command::Quote { withdraw, enter } => {
            let fewer_old = without_one(withdraw).map(|withdraw| Command::Quote { withdraw, enter: enter.clone() });
            let fewer_new = without_one(enter).map(|enter| Command::Quote { withdraw: withdraw.clone(), enter });
            fewer_old.chain(fewer_new).collect()
        }
        Command::Enter(_) | Command::Replace(_) | Command::Cross(_) | Command::AwayMarket(_) => Vec::new(),
    }
}

fn without_one<T: Clone>(parts: &[T]) -> impl Iterator<Item = Vec<T>> {
    let count = if parts.len() <= MOST_PARTS { parts.len() } else { 0 };
    (0..count).map(|index| [&parts[..index], &parts[index + 1..]].concat())
}
