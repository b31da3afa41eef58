//! The venue's dictionaries beside the first release's, the standard's, and the gateway's own codes.

use std::collections::BTreeMap;

use crate::{
    fix::{
        Dictionaries, Tag, Version, msg_type,
        tables::{FieldSpec, Members, Table, venue},
        tag, unsupported,
    },
    market::{CancelCause, RejectCode},
};

fn table(dictionaries: Dictionaries) -> &'static Table {
    dictionaries.for_type(msg_type::NEW_ORDER_SINGLE).table
}

/// A MsgType, and the counts of the groups that lead to an entry.
type Path = (&'static str, Vec<Tag>);

fn layouts(table: &'static Table) -> BTreeMap<Path, &'static Members> {
    let bodies = table.messages.iter().map(|message| (message.msg_type, message.body));
    let parts = bodies.chain([("header", table.header), ("trailer", table.trailer)]);
    let mut open: Vec<_> = parts.map(|(name, members)| ((name, Vec::new()), members)).collect();
    let mut all = BTreeMap::new();
    while let Some(((name, groups), members)) = open.pop() {
        open.extend(members.groups.iter().map(|&(count, entry)| ((name, [&groups[..], &[count]].concat()), entry)));
        all.insert((name, groups), members);
    }
    all
}

fn fields(table: &'static Table) -> BTreeMap<Tag, &'static FieldSpec> {
    table.fields().map(|field| (field.tag, field)).collect()
}

/// Whether a level around the entry at `path` has the tag.
fn is_around(layouts: &BTreeMap<Path, &Members>, (name, groups): &Path, tag: Tag) -> bool {
    (0..groups.len()).any(|depth| layouts[&(*name, groups[..depth].to_vec())].tags.contains(&tag))
}

#[test]
fn every_field_and_value_of_the_first_release_is_still_valid() {
    for version in Version::ALL {
        let old = fields(table(Dictionaries::first_release(version)));
        let new = fields(table(Dictionaries::venue(version)));
        assert!(old.len() > 190);
        for (tag, old) in old {
            assert_eq!((old.name, old.format), (new[&tag].name, new[&tag].format));
            assert_eq!(old.values.is_empty(), new[&tag].values.is_empty(), "{version} {tag}");
            assert!(old.values.iter().all(|value| new[&tag].values.contains(value)), "{version} {tag}");
        }
    }
}

#[test]
fn every_layout_of_the_first_release_is_still_valid_and_supported() {
    let wrongly_ignored =
        [tag::CURRENCY, tag::CONTRACT_MULTIPLIER, tag::LEG_CONTRACT_MULTIPLIER, tag::LEG_SECURITY_TYPE];
    for version in Version::ALL {
        let first = table(Dictionaries::first_release(version));
        let old_fields = fields(first);
        let old_layouts = layouts(first);
        let new_layouts = layouts(table(Dictionaries::venue(version)));
        for (path, old) in &old_layouts {
            let new = new_layouts[path];
            assert_eq!(old.tags[0], new.tags[0], "{version} {path:?}");
            assert!(old.tags.iter().all(|tag| new.tags.contains(tag)), "{version} {path:?}");
            assert!(new.required.iter().all(|tag| old.required.contains(tag)), "{version} {path:?}");
            for &tag in new.restricted.iter().filter(|tag| old.tags.contains(tag) && !wrongly_ignored.contains(tag)) {
                let values = old_fields[&tag].values;
                let is_supported =
                    |value: &str| unsupported::is_supported(None, path.0.as_bytes(), tag, value.as_bytes());
                assert!(!values.is_empty() && values.iter().all(|(value, _)| is_supported(value)), "{path:?} {tag}");
            }
            // A group's last entry takes any tag that it has from the level around it.
            for &tag in new.tags.iter().filter(|&&tag| !old.tags.contains(&tag) && is_around(&old_layouts, path, tag)) {
                let is_remark = [tag::TEXT, tag::ENCODED_TEXT_LEN, tag::ENCODED_TEXT].contains(&tag);
                let is_session = [tag::TRADING_SESSION_ID, tag::TRADING_SESSION_SUB_ID].contains(&tag);
                assert!((is_remark || is_session) && !new.restricted.contains(&tag), "{path:?} takes {tag}");
            }
        }
    }
}

#[test]
fn every_field_that_the_standard_gives_a_request_is_valid_in_it() {
    let taken = ["header", "trailer", "D", "F", "G", "H", "AF", "s", "R", "J", "i", "Z", "q", "W", "AD", "AE", "x"];
    let ours = layouts(table(Dictionaries::venue(Version::Fix50Sp2)));
    let mut checked = 0;
    for version in Version::ALL {
        for (path, standard) in layouts(table(Dictionaries::standard(version))) {
            if taken.contains(&path.0) {
                for &tag in standard.tags {
                    let is_here = ours.get(&path).is_some_and(|ours| ours.tags.contains(&tag));
                    assert!(is_here || is_around(&ours, &path, tag), "{version} {path:?} lacks {tag}");
                    checked += 1;
                }
            }
        }
    }
    assert!(checked > 5000, "{checked}");
}

#[test]
fn nothing_in_a_cancel_or_a_status_request_is_restricted() {
    for (path, members) in layouts(table(Dictionaries::venue(Version::Fix44))) {
        if ["F", "H", "AF", "Z", "q"].contains(&path.0) {
            assert!(members.restricted.is_empty() && !venue::REFUSABLE_TYPES.contains(&path.0.as_bytes()), "{path:?}");
        }
    }
}

#[test]
fn every_reject_code_and_cancel_cause_is_in_the_dictionaries() {
    for version in Version::ALL {
        let dictionary = Dictionaries::venue(version).for_type(msg_type::EXECUTION_REPORT);
        for code in RejectCode::WORDS {
            assert!(dictionary.meaning(tag::REJECT_CODE, code.as_bytes()).is_some(), "{code}");
        }
        // A halt takes only quotes, which have no ExecutionReport for it.
        for &cause in CancelCause::WORDS {
            let is_listed = dictionary.meaning(tag::CANCEL_CAUSE, cause.as_bytes()).is_some();
            assert_eq!(is_listed, cause != CancelCause::Halted.word(), "{cause}");
        }
    }
}
