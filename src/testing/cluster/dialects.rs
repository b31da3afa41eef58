//! Sessions in the standard and box dialects, at different gateways.

use super::*;
use crate::{
    market::Kill,
    state::log_entry::{Content, Entry},
};

const BOLT: &str = "167=OPT|55=BOLT|200=202701|205=15|201=1|202=50";

fn box_bid(id: &str, series: &str) -> String {
    format!("35=D|11={id}|{series}|54=1|38=10|40=2|44=1|47=C|77=O|58=a memo")
}

fn with_both_dialects() -> Cluster {
    let mut cluster = Cluster::settled();
    for node in &mut cluster.nodes {
        node.rig.log_on("BOX");
        node.rig.log_on("STANDARD");
    }
    cluster
}

#[test]
fn a_kill_switch_for_one_series_reaches_the_gateway_that_trades_it() {
    let mut cluster = with_both_dialects();
    let west = &mut cluster.nodes[WEST].rig;
    west.ask("BOX", &box_bid("A", BOLT), &["150=0"]);
    west.ask("BOX", &box_bid("B", &BOLT.replace("201=1", "201=0")), &["150=0"]);
    let east = &mut cluster.nodes[EAST].rig;
    let refused = east.ask("BOX", &box_bid("C", BOLT), &["150=8"]);
    assert!(field(&refused[0], 58).starts_with("WRONG_GATEWAY: "), "{refused:?}");
    east.ask("BOX", &format!("35=BE|60=20261221-15:00:00|923=K|924=O|{BOLT}"), &[]);
    cluster.settle();
    cluster.nodes[WEST].rig.expect("BOX", &["11=A|150=4|39=4"]);
    cluster.nodes[EAST].rig.expect("BOX", &[&format!("35=BF|923=K|924=O|{BOLT}")]);

    let for_series = |(_, entry): &&(_, Entry)| matches!(entry.content, Content::Kill { .. });
    let older = cluster.log.entries.iter().find(for_series).and_then(|(_, entry)| entry.for_version_0_2());
    let Some(Content::Kill { kill: shared }) = older.map(|entry| entry.content) else { panic!("0.2 cannot read it") };
    assert_eq!((shared.kill.class, shared.kill.series), (Some(parse("BOLT")), None));
}

#[test]
fn an_operators_lock_out_elsewhere_is_told_in_each_dialect() {
    let mut cluster = with_both_dialects();
    let west = &mut cluster.nodes[WEST].rig;
    west.ask("BOX", &box_bid("A", BOLT), &["150=0"]);
    west.ask("STANDARD", "35=D|11=A|55=BOLT  270115C00050000|54=1|38=1|40=2|44=1|528=A", &["150=0"]);
    cluster.nodes[EAST].rig.act(Action::Kill(Kill { lock_out: true, ..Kill::of(parse("BROKER")) })).unwrap();
    cluster.settle();
    let west = &mut cluster.nodes[WEST].rig;
    west.expect("BOX", &["35=CB|926=L", "150=4|39=M"]);
    let told = west.expect("STANDARD", &["35=B", "150=4", "35=r"]);
    assert!(field(&told[0], 148).starts_with("LOCKED_OUT") && field(&told[1], 58).starts_with("KILL_SWITCH: "));
}

#[test]
fn a_bust_names_its_fill_though_a_clusters_ids_are_long() {
    let mut cluster = with_both_dialects();
    let west = &mut cluster.nodes[WEST].rig;
    let leg = |name, terms| format!("654={name}|600=BOLT|608=OC|611=20270115|{terms}|564=O|9564=O");
    let legs = [leg("A", "612=50|623=1|624=1") + "|9379=1.25", leg("B", "612=55|623=1|624=2") + "|9379=0.45"];
    west.send("BOX", &format!("35=PI|9383=R|167=MLEG|38=1|7904=2|11=C|47=F|11=I|47=C|555=2|{}", legs.join("|")));
    let fills = west.replies("BOX").split_off(2);
    let trade = west.state().trades.last_id();
    west.act(Action::Bust { trade, reason: "a test".to_owned() }).unwrap();
    let busts = west.expect("BOX", &["20=1"; 6]);
    let ids = |replies: &[Reply], tag| replies.iter().map(|reply| field(reply, tag)).collect::<Vec<_>>();
    assert_eq!(ids(&busts, 19), ids(&fills, 17));
}
