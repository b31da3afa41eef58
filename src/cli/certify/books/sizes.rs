//! The sizes of the fills, chosen so that a wrong position says which mistakes made it.

use std::{collections::BTreeSet, ops::RangeInclusive};

use crate::market::Quantity;

/// Two fills of the largest size leave some of it open.
pub const SMALLEST_ORDER: Quantity = 100;
const FILL_SIZES: RangeInclusive<Quantity> = 2..=49;

#[derive(Clone, Copy, Debug)]
pub struct Sizes {
    pub ordinary: Quantity,
    pub busted: Quantity,
    pub duplicated: Quantity,
    /// The rest of the order that has the duplicated fill.
    pub withheld: Quantity,
    pub while_away: Quantity,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Mistake {
    BooksDuplicate,
    DropsWithheld,
    DropsWhileAway,
    IgnoresBust,
    BooksBustAsFill,
}

impl Sizes {
    /// `completed` is the size of the order that is to fill whole.
    pub fn choose(random: &mut fastrand::Rng, completed: Quantity) -> Self {
        loop {
            let [ordinary, busted, duplicated, while_away] = [(); 4].map(|()| random.u32(FILL_SIZES));
            let sizes = Self { ordinary, busted, duplicated, withheld: completed - duplicated, while_away };
            let mut errors = BTreeSet::new();
            if every_set_of_mistakes().iter().all(|mistakes| errors.insert(sizes.error_of(mistakes))) {
                return sizes;
            }
        }
    }

    /// On the side of the orders.
    pub fn position(&self) -> i64 {
        [self.ordinary, self.duplicated, self.withheld, self.while_away].into_iter().map(i64::from).sum()
    }

    fn error_of(&self, mistakes: &[Mistake]) -> i64 {
        let error = |mistake: &Mistake| match mistake {
            Mistake::BooksDuplicate => i64::from(self.duplicated),
            Mistake::DropsWithheld => -i64::from(self.withheld),
            Mistake::DropsWhileAway => -i64::from(self.while_away),
            Mistake::IgnoresBust => i64::from(self.busted),
            Mistake::BooksBustAsFill => 2 * i64::from(self.busted),
        };
        mistakes.iter().map(error).sum()
    }

    /// Why a client would believe that it has this position, in sentences.
    pub fn explain(&self, believed: i64) -> String {
        let Self { ordinary, busted, duplicated, withheld, while_away } = self;
        let is_it = |mistakes: &Vec<_>| self.position() + self.error_of(mistakes) == believed;
        let Some(mistakes) = every_set_of_mistakes().into_iter().find(is_it) else {
            return format!(
                "Its fills were of {ordinary}; {busted}, which was busted; {duplicated}, which was sent twice; \
                 {withheld}, which was withheld; and {while_away}, which came while it was away."
            );
        };
        let resent = "It came in a resend, and a report with PossDupFlag(43)=Y must be booked unless it was before.";
        let sentences = mistakes.into_iter().map(|mistake| match mistake {
            Mistake::BooksDuplicate => format!(
                "It booked the duplicated fill of {duplicated} twice. A report that comes again with the same \
                 MsgSeqNum(34) and ExecID(17) is the same fill."
            ),
            Mistake::DropsWithheld => format!("It did not book the fill of {withheld} that was withheld. {resent}"),
            Mistake::DropsWhileAway => {
                format!("It did not book the fill of {while_away} that was stored while it was away. {resent}")
            }
            Mistake::IgnoresBust => {
                format!("It ignored the bust of {busted}. A bust takes back the fill that its ExecRefID(19) names.")
            }
            Mistake::BooksBustAsFill => format!(
                "It booked the bust of {busted} as another fill. A report with ExecType(150)=H, or with \
                 ExecTransType(20)=1, takes a fill back."
            ),
        });
        sentences.collect::<Vec<_>>().join(" ")
    }
}

/// With the empty one.
fn every_set_of_mistakes() -> Vec<Vec<Mistake>> {
    use Mistake::*;
    let mut sets = vec![Vec::new()];
    for alternatives in [&[BooksDuplicate][..], &[DropsWithheld], &[DropsWhileAway], &[IgnoresBust, BooksBustAsFill]] {
        for set in sets.clone() {
            sets.extend(alternatives.iter().map(|&mistake| [set.as_slice(), &[mistake]].concat()));
        }
    }
    sets
}

#[cfg(test)]
#[test]
fn each_set_of_mistakes_is_told_from_the_others() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut positions = BTreeSet::new();
    for _ in 0..200 {
        let sizes = Sizes::choose(&mut random, SMALLEST_ORDER);
        positions.insert(sizes.position());
        for mistakes in every_set_of_mistakes() {
            let told = sizes.explain(sizes.position() + sizes.error_of(&mistakes));
            for (mistake, words) in [
                (Mistake::BooksDuplicate, "twice"),
                (Mistake::DropsWithheld, "withheld"),
                (Mistake::DropsWhileAway, "away"),
                (Mistake::IgnoresBust, "ignored"),
                (Mistake::BooksBustAsFill, "as another fill"),
            ] {
                assert_eq!(told.contains(words), mistakes.contains(&mistake), "{sizes:?}: {told}");
            }
        }
        assert!(sizes.explain(-1000).starts_with("Its fills were"));
    }
    assert!(positions.len() > 50);
}
