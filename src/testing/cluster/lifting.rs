//! Nothing lifts what its operator could not have seen.

use super::*;

fn halt_bolt() -> Action {
    Action::Halt { underlying: parse("BOLT"), halted: true }
}

fn resume_bolt() -> Action {
    Action::Halt { underlying: parse("BOLT"), halted: false }
}

impl Cluster {
    fn act_at_owner(&mut self, action: Action) {
        self.nodes[WEST].rig.act(action).unwrap();
        self.nodes[WEST].commit();
    }

    fn is_bolt_halted(&self) -> bool {
        self.nodes[WEST].rig.state().conditions.halted.contains(&parse("BOLT"))
    }

    fn heal(&mut self, index: usize) {
        self.nodes[index].is_cut_off = false;
        self.settle();
    }

    fn with_bolt_halted() -> Self {
        let mut cluster = Self::settled();
        cluster.act_at_owner(halt_bolt());
        cluster.settle();
        cluster
    }
}

#[test]
fn an_old_resume_does_not_lift_a_new_halt_whichever_gateway_was_cut_off() {
    for (cut_off, restarts) in [(WEST, false), (WEST, true), (EAST, false)] {
        let mut cluster = Cluster::with_bolt_halted();
        cluster.nodes[cut_off].is_cut_off = true;
        let entry = cluster.propose(EAST, resume_bolt()).unwrap();
        cluster.settle();
        cluster.act_at_owner(resume_bolt());
        cluster.act_at_owner(halt_bolt());
        if restarts {
            cluster.restart(WEST);
        }
        cluster.settle();
        cluster.heal(cut_off);
        assert!(cluster.is_bolt_halted());
        assert_eq!(refusal_of(&cluster, EAST, entry), Some(RejectCode::Halted));

        cluster.propose(EAST, resume_bolt()).unwrap();
        cluster.settle();
        assert!(!cluster.is_bolt_halted());
    }
}

#[test]
fn an_owner_that_was_away_carries_out_the_resumes_that_saw_its_halts() {
    let mut cluster = Cluster::with_bolt_halted();
    cluster.nodes[WEST].is_cut_off = true;
    for (at, action) in [(EAST, resume_bolt()), (NORTH, halt_bolt()), (EAST, resume_bolt())] {
        cluster.propose(at, action).unwrap();
        cluster.settle();
    }
    cluster.restart(WEST);
    cluster.heal(WEST);
    assert!(!cluster.is_bolt_halted());
    assert_eq!(cluster.nodes[WEST].rig.state().audit_log.len(), 4);
}

#[test]
fn an_old_resume_does_not_lift_a_third_gateways_halt() {
    let mut cluster = Cluster::with_bolt_halted();
    cluster.nodes[EAST].is_cut_off = true;
    cluster.propose(EAST, resume_bolt()).unwrap();
    cluster.propose(NORTH, halt_bolt()).unwrap();
    cluster.settle();
    cluster.heal(EAST);
    assert!(cluster.is_bolt_halted());
}

#[test]
fn an_old_letter_or_arrival_does_not_undo_a_newer_withdrawal() {
    let firm = parse("MAKER1");
    let letter: &dyn Fn(bool) -> Action = &|on_file| Action::Letter { firm, on_file };
    let crowd: &dyn Fn(bool) -> Action = &|present| Action::Crowd { firm, present };
    for (change, code) in [(letter, RejectCode::FlexLetterMissing), (crowd, RejectCode::NoMarketMakerPresent)] {
        let mut cluster = Cluster::settled();
        let standings = |cluster: &Cluster| {
            let all = cluster.nodes.iter().map(|node| &node.rig.state().conditions);
            all.flat_map(|it| it.letters.values().chain(it.in_crowd.values())).copied().collect::<Vec<_>>()
        };
        cluster.nodes[EAST].is_cut_off = true;
        let entry = cluster.propose(EAST, change(true)).unwrap();
        cluster.propose(WEST, change(false)).unwrap();
        cluster.settle();
        cluster.heal(EAST);
        assert_eq!(standings(&cluster), [false; 3]);
        assert_eq!(refusal_of(&cluster, EAST, entry), Some(code));

        cluster.propose(EAST, change(true)).unwrap();
        cluster.settle();
        assert_eq!(standings(&cluster), [true; 3]);
    }
}

#[test]
fn a_gateway_that_comes_late_to_a_new_log_does_not_restore_a_letter() {
    let firm = parse("MAKER1");
    let mut cluster = Cluster::settled();
    cluster.propose(EAST, Action::Letter { firm, on_file: true }).unwrap();
    cluster.settle();
    cluster.log = MemoryLog::default();
    cluster.nodes[NORTH].is_cut_off = true;
    for index in [EAST, WEST, NORTH] {
        cluster.restart_as(index, config(GATEWAYS, index), true);
    }
    cluster.settle();
    cluster.propose(EAST, Action::Letter { firm, on_file: false }).unwrap();
    cluster.settle();
    cluster.heal(NORTH);
    assert!(cluster.nodes.iter().all(|node| !node.gateway().market().has_letter(firm)));
}

#[test]
fn an_old_unlock_leaves_a_class_that_has_tripped_since() {
    let mut cluster = Cluster::settled();
    cluster.nodes[EAST].is_cut_off = true;
    let entry = cluster.propose(WEST, unlock("CAREFUL")).unwrap();
    cluster.settle();
    cluster.nodes[EAST].rig.send("CAREFUL", &order("big", "buy 60 1", "ACME", ""));
    cluster.nodes[EAST].rig.send("BROKER", &order("hit", "sell 50 1", "ACME", ""));
    cluster.heal(EAST);
    assert_eq!(cluster.nodes[EAST].rig.state().conditions.tripped_classes.len(), 1);
    assert_eq!(refusal_of(&cluster, WEST, entry), None);
    let outcome = cluster.nodes[WEST].gateway().outcome_of_entry(entry).unwrap();
    assert!(outcome.refusals[0].text.starts_with("CAREFUL stays tripped in ACME at gateway east"));
    cluster.nodes[EAST].rig.assert_recoverable();

    cluster.propose(WEST, unlock("CAREFUL")).unwrap();
    cluster.settle();
    assert!(cluster.nodes[EAST].rig.state().conditions.tripped_classes.is_empty());
}

#[test]
fn two_operators_at_two_gateways_record_one_violation_once_and_void_it_once() {
    let (firm, kind, date) = (parse("MAKER1"), crate::market::ViolationKind::FailureToQuote, parse("2026-12-21"));
    let record = Action::Violation { firm, kind, date, note: String::new() };
    let void = |reason: &str| Action::VoidViolation { firm, kind, date, earlier: 0, reason: reason.to_owned() };
    let mut cluster = Cluster::settled();
    let race = |cluster: &mut Cluster, late: Action, first: Action, applies| {
        cluster.nodes[EAST].is_cut_off = true;
        let entry = cluster.propose_as(EAST, late, applies).unwrap();
        cluster.propose_as(WEST, first, applies).unwrap();
        cluster.settle();
        cluster.restart(NORTH);
        cluster.heal(EAST);
        let reasons =
            |node: &Node| node.rig.state().violations.iter().map(|it| it.void_reason.clone()).collect::<Vec<_>>();
        assert!(cluster.nodes.iter().all(|node| reasons(node) == reasons(&cluster.nodes[EAST])));
        (refusal_of(cluster, EAST, entry), reasons(&cluster.nodes[EAST]).join(","))
    };
    let refused = Some(RejectCode::DuplicateId);
    assert_eq!(race(&mut cluster, record.clone(), record.clone(), Applies::AsSeen), (refused, String::new()));
    assert_eq!(race(&mut cluster, void("late"), void("first"), Applies::AsSeen), (refused, "first".to_owned()));
    assert_eq!(race(&mut cluster, record.clone(), record, Applies::ToWhatIsThere), (None, "first,,".to_owned()));
}
