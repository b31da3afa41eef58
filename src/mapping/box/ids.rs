//! An ExecID has at most 16 bytes. In a cluster the venue's own can be longer, and is then packed.

use std::borrow::Cow;

const LONGEST_EXEC_ID: usize = 16;

/// All that the venue's IDs are made of.
const SYMBOLS: &[u8] = b"0123456789-BSL";
const PACKED_SYMBOLS: &[u8; 62] = b"0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";

/// No ID that is not packed starts with it.
const PACKED: u8 = b'Z';

/// Different IDs stay different, and those of up to 22 bytes fit.
pub fn exec_id(id: &[u8]) -> Cow<'_, [u8]> {
    if id.len() <= LONGEST_EXEC_ID {
        return Cow::Borrowed(id);
    }
    let mut number = 0_u128;
    for symbol in id {
        let digit = SYMBOLS.iter().position(|known| known == symbol).map_or(0, |place| place as u128 + 1);
        number = number.wrapping_mul(SYMBOLS.len() as u128 + 1).wrapping_add(digit);
    }
    let mut packed = vec![PACKED];
    while number > 0 {
        packed.push(PACKED_SYMBOLS[(number % 62) as usize]);
        number /= 62;
    }
    Cow::Owned(packed)
}

#[cfg(test)]
#[test]
fn the_longest_ids_of_a_cluster_fit_and_stay_apart() {
    assert_eq!(*exec_id(b"1000000000001B"), *b"1000000000001B");
    let long = ["999000000000001S123L12", "999000000000001S123L11", "999000000000001B123L12", "999-9999-999999999L12"];
    let packed: std::collections::BTreeSet<_> = long.iter().map(|id| exec_id(id.as_bytes())).collect();
    assert_eq!(packed.len(), long.len());
    assert!(packed.iter().all(|id| id.len() <= LONGEST_EXEC_ID), "{packed:?}");
}
