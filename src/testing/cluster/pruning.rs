//! Keeping the log small.

use super::*;
use crate::{journal::disk::Disk, state::log_entry::Content, testing::kill};

impl Cluster {
    fn kills_appended(&self) -> usize {
        self.log.entries.iter().filter(|(_, entry)| matches!(entry.content, Content::Kill { .. })).count()
    }

    fn pull(&mut self, index: usize, id: &str, terms: &str) {
        self.nodes[index].rig.send("RISK", &kill(id, "FIRM", terms));
        self.nodes[index].commit();
    }

    fn prune_all(&mut self) {
        self.settle();
        for index in 0..self.nodes.len() {
            self.prune(index);
        }
    }
}

#[test]
fn identical_kill_switches_share_an_entry_and_each_is_reported() {
    let mut cluster = Cluster::settled();
    for count in 0..500 {
        cluster.pull(EAST, &format!("K{count}"), "530=7");
    }
    cluster.settle();
    cluster.expect(EAST, &["35=r|531=7|533=0"; 500]);
    assert_eq!(cluster.kills_appended(), 2);
}

#[test]
fn a_repeated_kill_switch_reaches_an_order_that_came_after_the_first() {
    let mut cluster = Cluster::settled();
    cluster.pull(EAST, "K1", "530=7");
    cluster.link(EAST);
    cluster.link(WEST);
    cluster.nodes[WEST].take_from_link();
    cluster.rest(WEST, "between");
    cluster.pull(EAST, "K2", "530=7");
    cluster.pull(EAST, "K3", "530=7");
    cluster.settle();
    cluster.expect(WEST, &["11=between|150=4"]);
    cluster.expect(EAST, &["11=K1|533=0", "11=K2|533=1", "11=K3|533=0"]);
    assert_eq!(cluster.kills_appended(), 2);
}

#[test]
fn a_lock_out_shares_no_entry_that_an_unlock_follows_or_a_restart_precedes() {
    let mut cluster = Cluster::settled();
    cluster.pull(EAST, "K1", LOCK_OUT);
    cluster.pull(EAST, "K2", LOCK_OUT);
    cluster.nodes[EAST].rig.engine.propose("desk", unlock("FIRM"), Applies::ToWhatIsThere).unwrap();
    cluster.pull(EAST, "K3", LOCK_OUT);
    cluster.restart(EAST);
    cluster.pull(EAST, "K4", LOCK_OUT);
    cluster.settle();
    assert_eq!(cluster.kills_appended(), 4);
    assert_eq!(cluster.lock_outs("FIRM"), [true; 3]);
}

#[test]
fn nothing_is_pruned_until_all_have_read_it_and_a_newcomer_still_gets_the_state() {
    let mut cluster = Cluster::settled();
    cluster.ask(EAST, "MAKER", &kill("K", "MAKER1", LOCK_OUT), &[]);
    cluster.propose(WEST, Action::Letter { firm: parse("MAKER2"), on_file: false }).unwrap();
    cluster.nodes[NORTH].is_cut_off = true;
    for count in 0..20 {
        cluster.pull(EAST, &format!("K{count}"), LOCK_OUT);
        cluster.settle();
        cluster.propose(WEST, unlock("FIRM")).unwrap();
        cluster.prune_all();
    }
    assert!(cluster.log.deleted.is_empty());
    cluster.nodes[NORTH].is_cut_off = false;
    cluster.prune_all();
    // Three claims, the latest of each of the four actions, and the last entry.
    assert_eq!(cluster.log.remaining().count(), 8);

    let newcomer = cluster.add_newcomer();
    assert_eq!(cluster.lock_outs("MAKER1"), [true; 4]);
    assert_eq!(cluster.lock_outs("FIRM"), [false; 4]);
    assert!(!cluster.nodes[newcomer].gateway().market().has_letter(parse("MAKER2")));
}

#[test]
fn a_journal_that_has_lost_its_end_repeats_no_entry_and_misses_no_kill_switch() {
    let mut cluster = Cluster::settled();
    cluster.rest(WEST, "old");
    cluster.nodes[WEST].rig.send("MAKER", &kill("M1", "MAKER1", "530=7"));
    cluster.nodes[WEST].commit();
    let disk = &cluster.nodes[WEST].rig.disk;
    let earlier = SimulatedDisk::default();
    for name in disk.list().unwrap() {
        earlier.edit(&name, |copy| *copy = disk.edit(&name, |bytes| bytes.clone()));
    }
    earlier.reboot(Some(&mut || true));
    for count in 2..4 {
        cluster.settle();
        cluster.nodes[WEST].rig.send("MAKER", &kill(&format!("M{count}"), "MAKER1", "530=7"));
        cluster.pull(EAST, &format!("K{count}"), "530=7");
    }
    cluster.prune_all();

    cluster.nodes[WEST].rig.disk = earlier;
    cluster.restart(WEST);
    assert_eq!(cluster.nodes[WEST].rig.state().orders.live_counts().0, 1);
    cluster.settle();
    let state = cluster.nodes[WEST].rig.state();
    assert_eq!(state.orders.live_counts().0, 0);
    assert!(state.cluster.as_ref().unwrap().outbox.is_empty());
    assert_eq!(cluster.kills_appended(), 5);
}
