//! Orders, kill switches and operators' actions at random, through crashes, pauses and a log that comes and goes.
//!
//! `OUTCRY_CLUSTER_SEEDS=500 cargo test seeded` runs more of them.

use std::collections::BTreeSet;

use super::*;
use crate::{
    market::{OrderId, ViolationKind},
    state::log_entry::Content,
    testing::{
        kill,
        simulator::{Messages, check_fills},
    },
};

const STEPS: usize = 700;

/// A gateway takes no order this long after an entry that it has not read was appended.
const LEASE: Duration = Duration::from_millis(1800);

/// What happened at least once, so that a run which checks nothing cannot pass.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Mark {
    FullReport,
    StragglerNamed,
    ReportAfterRestart,
    RefusedUnderLockOut,
    RefusedWhileBehind,
    UnlockLifted,
    UnlockLostRace,
    Traded,
    SharedEntry,
    Pruned,
    CrashBeforeCommit,
}

struct SentKill {
    gateway: usize,
    locks_out: bool,
    /// FIRM's orders that had been acknowledged when it was sent.
    named: Vec<(usize, OrderId)>,
    unlocks_before: usize,
    epoch: u64,
}

struct Run<'a> {
    cluster: Cluster,
    paused_until: [Duration; 3],
    last_id: u64,
    messages: Messages,
    orders: Vec<(usize, OrderId)>,
    /// Those that have not been reported, by ClOrdID.
    kills: BTreeMap<String, SentKill>,
    unlocks: Vec<(usize, u64)>,
    /// A lock-out has been reported in full, and no unlock has been asked for since it was sent.
    is_barred: bool,
    ids: BTreeSet<(u32, String)>,
    marks: &'a mut BTreeSet<Mark>,
}

impl Run<'_> {
    fn step(&mut self) {
        let time = Duration::from_millis(self.cluster.random.u64(..40));
        self.cluster.pass(time);
        let index = self.cluster.random.usize(..NAMES.len());
        let now = self.cluster.now;
        if now.steady < self.paused_until[index] {
            return;
        }
        self.cluster.nodes[index].watch_clock(now);
        match self.cluster.random.u32(..200) {
            0..62 => self.cluster.link(index),
            62..70 => self.cluster.prune(index),
            70..140 => self.cluster.nodes[index].take_from_link(),
            140..160 => self.send(index, "FIRM", |id| order(id, "buy 2 1", CLASSES[index], "59=1")),
            160..168 => self.send(index, "BROKER", |id| order(id, "sell 1 1", CLASSES[index], "59=3")),
            168..176 => return self.send_kill(index),
            176..186 => self.send_unlock(index),
            186..192 => self.send_other_action(index),
            192..194 => self.paused_until[index] = now.steady + Duration::from_millis(self.cluster.random.u64(..5000)),
            194..196 => {
                let is_cut = self.cluster.random.u8(..3) == 0;
                self.cluster.nodes.iter_mut().for_each(|node| node.is_cut_off = false);
                self.cluster.nodes[index].is_cut_off = is_cut;
            }
            196 => self.cluster.nodes.iter_mut().for_each(|node| node.is_connected = false),
            197 => self.cluster.nodes[index].rig.save_snapshot(None),
            198.. => return self.crash_in_a_round(index),
        }
        self.commit(index);
    }

    fn send(&mut self, index: usize, session: &'static str, text: impl FnOnce(&str) -> String) {
        self.last_id += 1;
        let text = text(&self.last_id.to_string());
        self.messages.add(session, session, &text);
        self.cluster.nodes[index].rig.send(session, &text);
    }

    fn send_kill(&mut self, index: usize) {
        let locks_out = self.cluster.random.u8(..3) == 0;
        for _ in 0..self.cluster.random.u8(1..4) {
            self.send_one_kill(index, locks_out);
        }
        if self.cluster.random.u8(..6) == 0 {
            self.cluster.restart(index);
        }
    }

    fn send_one_kill(&mut self, index: usize, locks_out: bool) {
        self.send(index, "RISK", |id| kill(id, "FIRM", if locks_out { "530=7|20004=Y" } else { "530=7" }));
        let sent = SentKill {
            gateway: index,
            locks_out,
            named: self.orders.clone(),
            unlocks_before: self.unlocks.len(),
            epoch: self.cluster.nodes[index].rig.state().epoch,
        };
        self.kills.insert(self.last_id.to_string(), sent);
        self.commit(index);
        let sharers = &self.cluster.nodes[index].rig.state().cluster.as_ref().unwrap().sharers;
        self.marks.extend(sharers.first().map(|_| Mark::SharedEntry));
    }

    fn send_unlock(&mut self, index: usize) {
        if let Ok(entry) = self.cluster.propose(index, unlock("FIRM")) {
            self.unlocks.push((index, entry));
            self.is_barred = false;
        }
    }

    fn send_other_action(&mut self, index: usize) {
        let firm = parse("MAKER1");
        let random = &mut self.cluster.random;
        let action = match random.u8(..3) {
            0 => Action::Crowd { firm, present: random.bool() },
            1 => Action::Letter { firm, on_file: random.bool() },
            _ => Action::Violation {
                firm,
                kind: ViolationKind::FailureToQuote,
                date: parse("2026-12-21"),
                note: random.u32(..).to_string(),
            },
        };
        let is_current = self.cluster.nodes[index].gateway().has_current_log();
        assert_eq!(self.cluster.propose(index, action).is_ok(), is_current);
    }

    /// After it has carried out what it read, and before that is journalled.
    fn crash_in_a_round(&mut self, index: usize) {
        self.cluster.link(index);
        let node = &mut self.cluster.nodes[index];
        let before = node.gateway().log_position();
        while !node.in_flight.is_empty() {
            node.take_from_link();
        }
        self.marks.extend((node.gateway().log_position() > before).then_some(Mark::CrashBeforeCommit));
        self.cluster.restart(index);
    }

    fn commit(&mut self, index: usize) {
        self.cluster.nodes[index].commit();
        for (session, reply) in std::mem::take(&mut self.cluster.nodes[index].replies) {
            if reply.has("35=8") {
                self.check_execution(index, session, &reply);
            } else if reply.has("35=r") && session == "RISK" {
                self.check_kill_report(index, &reply);
            }
        }
        let gateway = self.cluster.nodes[index].gateway();
        let own = self.unlocks.iter().filter(|&&(at, _)| at == index);
        for outcome in own.filter_map(|&(_, entry)| gateway.outcome_of_entry(entry)).filter(|it| it.is_in_log) {
            self.marks.insert(if outcome.total.refusal.is_some() { Mark::UnlockLostRace } else { Mark::UnlockLifted });
        }
    }

    fn check_execution(&mut self, index: usize, session: &str, reply: &Reply) {
        // A real gateway lets nobody in before it has a number.
        if self.cluster.nodes[index].rig.state().gateway_number().is_none() {
            return assert!(reply.has("150=8|39=8"), "{reply:?}");
        }
        let mut unique = vec![17];
        if reply.has("150=0") {
            unique.push(37);
            let unread = self.cluster.log.entries.get(self.cluster.nodes[index].gateway().log_position() as usize);
            assert!(unread.is_none_or(|(time, _)| self.cluster.now.steady < *time + LEASE), "a straggler traded");
            if session == "FIRM" {
                assert!(!self.is_barred, "an order was accepted under a lock-out: {reply:?}");
                self.orders.push((index, OrderId(parse(&field(reply, 37)))));
            }
        } else if reply.has("150=F") && session == "FIRM" {
            unique.push(880);
            self.marks.insert(Mark::Traded);
        }
        for tag in unique {
            assert!(self.ids.insert((tag, field(reply, tag))), "tag {tag} is repeated in {reply:?}");
        }
        self.marks.extend((self.is_barred && reply.has("20005=LOCKED_OUT")).then_some(Mark::RefusedUnderLockOut));
        self.marks.extend(reply.has("20005=BACKEND_UNAVAILABLE").then_some(Mark::RefusedWhileBehind));
    }

    fn check_kill_report(&mut self, index: usize, reply: &Reply) {
        let sent = self.kills.remove(&field(reply, 11)).expect("a kill switch is reported once");
        assert!(sent.gateway == index && reply.has("531=7"), "{reply:?}");
        let text = field(reply, 58);
        let nodes = &self.cluster.nodes;
        let is_straggler = |at: usize| text.split(':').next().unwrap().contains(NAMES[at]);
        for &(at, id) in sent.named.iter().filter(|&&(at, _)| !is_straggler(at)) {
            let is_open = nodes[at].rig.state().orders.get(id).is_some_and(|record| record.is_live());
            assert!(!is_open, "order {id} at {} outlived {reply:?}", NAMES[at]);
        }
        if text.is_empty() && sent.locks_out && sent.unlocks_before == self.unlocks.len() {
            self.is_barred = true;
        }
        self.marks.insert(if text.is_empty() { Mark::FullReport } else { Mark::StragglerNamed });
        self.marks.extend((nodes[index].rig.state().epoch > sent.epoch).then_some(Mark::ReportAfterRestart));
    }

    fn finish(&mut self) {
        self.cluster.loss = 0;
        self.cluster.nodes.iter_mut().for_each(|node| node.is_cut_off = false);
        self.cluster.settle();
        (0..NAMES.len()).for_each(|index| self.commit(index));
        assert_eq!(self.kills.keys().next(), None, "a kill switch was never reported");
        assert!(!self.is_barred || self.cluster.lock_outs("FIRM") == [true; 3]);

        let entries = || self.cluster.log.entries.iter().map(|(_, entry)| entry);
        for (position, kill) in (1..).zip(entries()).filter(|(_, entry)| matches!(entry.content, Content::Kill { .. }))
        {
            let answers = entries().filter(|it| matches!(it.content, Content::Answer { to, .. } if to == kill.id));
            let mut carried_out_by: Vec<_> = answers.chain([kill]).map(|entry| entry.id.gateway.as_str()).collect();
            carried_out_by.sort_unstable();
            let mut expected = vec!["east", "north", "west"];
            expected.retain(|name| !self.cluster.log.deleted_before[&parse(name)].contains(&position));
            assert_eq!(carried_out_by, expected);
        }
        self.marks.extend(self.cluster.log.deleted.first().map(|_| Mark::Pruned));
        let newcomer = self.cluster.add_newcomer();
        let shared = |node: &Node| {
            let state = node.rig.state();
            let conditions = &state.conditions;
            (
                node.is_locked_out("FIRM"),
                conditions.in_crowd.clone(),
                conditions.letters.clone(),
                state.violations.clone(),
            )
        };
        for index in [WEST, NORTH, newcomer] {
            assert_eq!(shared(&self.cluster.nodes[index]), shared(&self.cluster.nodes[EAST]));
        }
        for node in &mut self.cluster.nodes {
            assert!(node.rig.state().cluster.as_ref().unwrap().sharers.is_empty());
            assert!(node.gateway().is_settled() && node.rig.state().cluster.as_ref().unwrap().outbox.is_empty());
            node.rig.assert_recoverable();
            check_fills(&node.rig.engine, &self.messages);
        }
    }
}

#[test]
fn every_gateway_carries_out_each_kill_switch_once_and_all_end_the_same() {
    let seeds = std::env::var("OUTCRY_CLUSTER_SEEDS").map_or(30, |count| parse(&count));
    let mut marks = BTreeSet::new();
    for seed in 0..seeds {
        println!("seed {seed}");
        let mut run = Run {
            cluster: Cluster { loss: seed as u32 % 3 * 4, ..Cluster::new(seed) },
            paused_until: [Duration::ZERO; 3],
            last_id: 0,
            messages: Messages::default(),
            orders: Vec::new(),
            kills: BTreeMap::new(),
            unlocks: Vec::new(),
            is_barred: false,
            ids: BTreeSet::new(),
            marks: &mut marks,
        };
        (0..STEPS).for_each(|_| run.step());
        run.finish();
    }
    assert_eq!(marks.len(), Mark::CrashBeforeCommit as usize + 1, "only these happened: {marks:?}");
}
