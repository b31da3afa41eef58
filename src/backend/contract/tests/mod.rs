mod engine;

use self::engine::{Engine, Quirk};
use super::*;
use crate::{
    backend::TradingHost,
    backend::{Pull, QuoteSlots, SetQuotes, protocol::LinkCommand},
    market::{AwayMarket, Command, Order, SelfTradePrevention, Series},
};

const ANY: Options = Options { allocation: Allocation::Any, ..Options::DEFAULT };

#[derive(Default)]
struct Report {
    warnings: Vec<String>,
    failures: Vec<String>,
}

fn report(peer: &mut dyn BackendPeer, options: Options) -> Report {
    let mut report = Report::default();
    for Verdict { name, grade } in run(peer, 1, options).unwrap() {
        match grade {
            Grade::Pass => {}
            Grade::Warn(why) => report.warnings.push(format!("{name}: {why}")),
            Grade::Fail(why) => report.failures.push(format!("{name}: {why}")),
        }
    }
    report
}

fn check(quirk: Quirk, options: Options) -> Report {
    report(&mut InProcess::new(Engine::new(quirk)), options)
}

/// What the random commands alone find, after shrinking.
fn random_failure(peer: &mut dyn BackendPeer, allocation: Allocation) -> Option<Failure> {
    let mut driver = Driver::link(peer, 1, allocation).unwrap();
    let failure =
        random::play(&mut driver, Options::DEFAULT.random_commands, Options::DEFAULT.seed, random::Quoting::BySides)
            .err()?;
    Some(shrink::shrink(&mut driver, failure))
}

/// Each with the start of the name of a written check that it must fail.
fn assert_caught(cases: &[(Quirk, &str)], allocation: Allocation) {
    for &(quirk, name) in cases {
        let Report { failures, .. } = check(quirk, Options { allocation, random_commands: 0, seed: 0 });
        assert!(failures.iter().any(|failure| failure.starts_with(name)), "{quirk:?}: {failures:#?}");
    }
}

fn assert_caught_at_random(quirks: impl IntoIterator<Item = Quirk>, allocation: Allocation) {
    for quirk in quirks {
        let failure = random_failure(&mut InProcess::new(Engine::new(quirk)), allocation);
        let failure = failure.unwrap_or_else(|| panic!("{quirk:?} passed"));
        assert!(failure.steps.len() <= 8, "{quirk:?}: {failure}");
    }
}

const OUT_OF_TIME_PRIORITY: [(Quirk, &str); 6] = [
    (Quirk::ProRata, "orders trade by price"),
    (Quirk::CustomersFirst, "orders trade by price"),
    (Quirk::LastInFirstOutForBids, "orders trade by price"),
    (Quirk::LargerReplaceKeepsPlace, "only a replace"),
    (Quirk::LargerRequoteKeepsPlace, "a requoted side"),
    (Quirk::RestoresInOrderOfId, "after a reset"),
];

const BROKEN: [(Quirk, &str); 22] = [
    (Quirk::OneBook, "each series"),
    (Quirk::KeyWithoutClass, "each series"),
    (Quirk::KeyWithoutExpiry, "each series"),
    (Quirk::KeyWithoutRight, "each series"),
    (Quirk::KeyWithWholeDollarStrike, "each series"),
    (Quirk::SellerSetsPrice, "orders trade by price"),
    (Quirk::WorstBidFirst, "orders trade by price"),
    (Quirk::ReplaceForgetsFills, "a replace counts"),
    (Quirk::RestoreForgetsFills, "after a reset"),
    (Quirk::PartlyFilledIsNotCancelled, "a cancel gives"),
    (Quirk::PartlyFilledRestsAfterCancel, "a cancel gives"),
    (Quirk::SizesOf16Bits, "large sizes"),
    (Quirk::PricesOf32Bits, "large sizes"),
    (Quirk::IgnoresAwayBid, "a cross respects"),
    (Quirk::CrossLeavesBookWhole, "a cross respects"),
    (Quirk::IgnoresSweepSize, "a cross respects"),
    (Quirk::ContraIsNotCancelled, "a cross respects"),
    (Quirk::SplitTradesAtOnePrice, "a split price"),
    (Quirk::LegsIgnoreBook, "a cross with legs"),
    (Quirk::FlexObeysBook, "FLEX and cabinet"),
    (Quirk::CancelBothSparesIncoming, "self-trade prevention cancels"),
    (Quirk::ResetKeepsAwayMarkets, "away markets outlast"),
];

#[test]
fn the_built_in_host_passes_other_seeds_without_a_warning() {
    for options in [Options { seed: 2, random_commands: 40_000, ..Options::DEFAULT }, Options { seed: 3, ..ANY }] {
        let Report { warnings, failures } = report(&mut InProcess::new(TradingHost::default()), options);
        assert!(warnings.is_empty() && failures.is_empty(), "{warnings:?} {}", failures.join("\n"));
    }
}

#[test]
fn a_backend_may_route_expose_or_direct_orders() {
    for quirk in [
        Quirk::None,
        Quirk::Routes,
        Quirk::Exposes,
        Quirk::ExposesOnTheBook,
        Quirk::Directs,
        Quirk::CancelsAtAwayMarket,
    ] {
        let Report { warnings, failures } = check(quirk, Options::DEFAULT);
        assert!(warnings.is_empty() && failures.is_empty(), "{quirk:?}: {warnings:?} {}", failures.join("\n"));
    }
}

#[test]
fn a_self_trade_is_put_down_to_the_incoming_order_before_one_that_is_away() {
    let m = Mirror::all().next().unwrap();
    let own = |prevention, order| steps::enter(Order { self_trade: Some(prevention), ..order });
    let steps = [
        m.away(None, Some(105)),
        steps::enter(m.sell(1, 100, 1)),
        own(SelfTradePrevention::CancelOldest, m.buy(2, 105, 5)),
        own(SelfTradePrevention::CancelBoth, m.buy(3, 100, 5)),
    ];
    let mut peer = InProcess::new(Engine::new(Quirk::Routes));
    let played = Driver::link(&mut peer, 1, Allocation::Time).unwrap().play(&steps);
    assert_eq!(played.err().map(|failure| failure.to_string()), None);
}

#[test]
fn what_a_gateway_can_do_without_gets_one_warning() {
    for (quirk, words) in [
        (Quirk::RequoteLosesPlace, "a side lost its place"),
        (Quirk::RequoteKeepsPlaceOnlyIfUnchanged, "a side lost its place"),
        (Quirk::RefusesSplitPrices, "refused a split price with SPLIT_PRICE_UNAVAILABLE"),
        (Quirk::RefusesLegs, "refused a cross with legs with UNSUPPORTED"),
    ] {
        let Report { warnings, failures } = check(quirk, Options::DEFAULT);
        assert!(failures.is_empty(), "{quirk:?}: {}", failures.join("\n"));
        assert!(matches!(&warnings[..], [only] if only.contains(words)), "{quirk:?}: {warnings:?}");
    }
    check_contract(Engine::new(Quirk::RefusesLegs)).unwrap();
}

#[test]
fn the_written_checks_catch_broken_engines() {
    assert_caught(&BROKEN, Allocation::Time);
    assert_caught(&OUT_OF_TIME_PRIORITY, Allocation::Time);
    let rare = [(Quirk::SweepStopsAt64, "an order sweeps"), (Quirk::SplitAlwaysOutranksCustomers, "a split price")];
    assert_caught(&rare, Allocation::Time);
}

#[test]
fn random_commands_catch_broken_engines_and_shrink_to_a_few() {
    assert_caught_at_random(BROKEN.iter().chain(&OUT_OF_TIME_PRIORITY).map(|case| case.0), Allocation::Time);
    let unwritten = [Quirk::ImmediateReplaceRests, Quirk::ProfessionalIsCustomer, Quirk::ReturnsWithoutMatching];
    assert_caught_at_random(unwritten, Allocation::Time);
    assert!(check_contract(Engine::new(Quirk::ProfessionalIsCustomer)).unwrap_err().to_string().contains("--seed 1"));
}

#[test]
fn any_allocation_waives_time_priority() {
    for (quirk, _) in OUT_OF_TIME_PRIORITY {
        let Report { warnings, failures } = check(quirk, ANY);
        assert!(warnings.is_empty() && failures.is_empty(), "{quirk:?}: {warnings:?} {}", failures.join("\n"));
    }
}

#[test]
fn any_allocation_waives_nothing_else() {
    assert_caught(&BROKEN, Allocation::Any);
    assert_caught_at_random([Quirk::WorstBidFirst, Quirk::ProfessionalIsCustomer], Allocation::Any);
}

#[test]
fn a_failure_is_shown_in_the_words_of_the_proto() {
    let Report { failures, .. } = check(Quirk::SellerSetsPrice, Options { random_commands: 0, ..Options::DEFAULT });
    let page = include_str!("../../../../docs/backends.md");
    assert!(page.contains(&format!("FAIL  {}\n```", failures[0])), "{}", failures[0]);
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum LinkFault {
    LosesAwayMarkets,
    ForgetsUnacknowledged,
    RepeatsCommands,
    WelcomesOldEpochs,
    HangsUpOnReplace,
}

/// The built-in host, behind an end of the link that has one fault.
struct FaultyLink {
    fault: LinkFault,
    host: InProcess<TradingHost>,
    last_command: u64,
    last_outcome: u64,
    /// How far the host's command numbers are ahead of the gateway's.
    extra_commands: u64,
    /// The series whose away markets were given on this link, and on earlier ones.
    away: Vec<Series>,
    lost: Vec<Series>,
}

impl FaultyLink {
    fn new(fault: LinkFault) -> Self {
        let host = InProcess::new(TradingHost::default());
        Self { fault, host, last_command: 0, last_outcome: 0, extra_commands: 0, away: Vec::new(), lost: Vec::new() }
    }
}

impl BackendPeer for FaultyLink {
    fn greet(&mut self, journal: u64, epoch: u64) -> Result<Welcome> {
        if self.fault == LinkFault::LosesAwayMarkets {
            self.lost = std::mem::take(&mut self.away);
        }
        self.host.greet(journal, if self.fault == LinkFault::WelcomesOldEpochs { 1 } else { epoch })
    }

    fn send(&mut self, mut message: ToBackend) -> Result<()> {
        match &mut message {
            ToBackend::Reset { .. } => {
                self.lost.clear();
                self.last_outcome = 0;
                self.extra_commands = 0;
            }
            ToBackend::Resume { last_outcome, .. } => {
                for series in self.lost.drain(..) {
                    self.host.send(ToBackend::RestoreAwayMarket(AwayMarket { series, bid: None, offer: None }))?;
                }
                if self.fault == LinkFault::ForgetsUnacknowledged {
                    *last_outcome = self.last_outcome;
                }
            }
            ToBackend::Command { number, command } => {
                if let LinkCommand::Orders(Command::AwayMarket(away)) = command {
                    self.away.push(away.series);
                }
                if self.fault == LinkFault::HangsUpOnReplace
                    && matches!(command, LinkCommand::Orders(Command::Replace(_)))
                {
                    bail!("the host closed the link");
                }
                self.extra_commands +=
                    u64::from(self.fault == LinkFault::RepeatsCommands && *number == self.last_command);
                self.last_command = *number;
                *number += self.extra_commands;
            }
            _ => {}
        }
        self.host.send(message)
    }

    fn receive(&mut self) -> Result<Outcome> {
        let outcome = self.host.receive()?;
        self.last_outcome = outcome.number;
        Ok(Outcome { command: outcome.command.saturating_sub(self.extra_commands), ..outcome })
    }
}

#[test]
fn faults_of_the_link_are_caught() {
    for (fault, name) in [
        (LinkFault::LosesAwayMarkets, "away markets outlast a link"),
        (LinkFault::ForgetsUnacknowledged, "a command takes effect once"),
        (LinkFault::RepeatsCommands, "a command takes effect once"),
        (LinkFault::HangsUpOnReplace, "a replace counts"),
        (LinkFault::WelcomesOldEpochs, "an older epoch"),
    ] {
        let Report { failures, .. } = report(&mut FaultyLink::new(fault), Options::DEFAULT);
        assert!(failures.iter().any(|failure| failure.starts_with(name)), "{fault:?}: {failures:#?}");
        if fault != LinkFault::WelcomesOldEpochs {
            let failure = random_failure(&mut FaultyLink::new(fault), Allocation::Time).expect(name);
            assert!(failure.steps.len() <= 4, "{fault:?}: {failure}");
        }
    }
}

/// The built-in host, with a fault in each pull or quote.
struct FaultySlots {
    host: crate::backend::TradingHost,
    pull: fn(&mut Pull),
    quotes: fn(&mut SetQuotes),
}

impl Backend for FaultySlots {
    fn execute(&mut self, command: &Command, events: &mut Vec<crate::market::Event>) -> crate::market::Checked {
        self.host.execute(command, events)
    }

    fn clear(&mut self) {
        self.host.clear();
    }

    fn restore(&mut self, open: &crate::backend::OpenOrder) {
        self.host.restore(open);
    }

    fn quote_slots(&mut self) -> Option<&mut dyn QuoteSlots> {
        Some(self)
    }
}

impl QuoteSlots for FaultySlots {
    fn set_quotes(&mut self, quotes: &SetQuotes, events: &mut Vec<crate::market::Event>) {
        let mut quotes = quotes.clone();
        (self.quotes)(&mut quotes);
        self.host.set_quotes(&quotes, events);
    }

    fn pull(&mut self, pull: &Pull) {
        let mut pull = pull.clone();
        (self.pull)(&mut pull);
        self.host.pull(&pull);
    }
}

#[test]
fn faults_in_quote_slots_are_caught() {
    let sound = || FaultySlots { host: Default::default(), pull: |_| {}, quotes: |_| {} };
    let faulty = [
        FaultySlots { pull: |pull| pull.groups.clear(), ..sound() },
        FaultySlots { pull: |pull| pull.slots.clear(), ..sound() },
        FaultySlots { pull: |pull| pull.groups = (0..6).collect(), ..sound() },
        FaultySlots { quotes: |quotes| quotes.slots.retain(|slot| slot.bid.is_some()), ..sound() },
    ];
    check_contract(sound()).unwrap();
    for backend in faulty {
        let error = check_contract(backend).unwrap_err().to_string();
        assert!(error.contains("with quote slots and pulls") && error.contains("set_quotes {"), "{error}");
    }
}
