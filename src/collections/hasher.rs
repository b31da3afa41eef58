//! The hasher of the sharded tables. It is random, so that no client can choose keys that fill one shard.

#[cfg(not(test))]
pub type ShardHasher = foldhash::quality::RandomState;
#[cfg(test)]
pub type ShardHasher = foldhash::quality::SeedableRandomState;

#[cfg(test)]
thread_local! {
    /// The simulator sets it. A key's shard decides which step of a big job takes the key, and a seed must replay that.
    pub static HASH_SEED_UNDER_TEST: std::cell::Cell<Option<u64>> = const { std::cell::Cell::new(None) };
}

pub fn new_hasher() -> ShardHasher {
    #[cfg(test)]
    if let Some(seed) = HASH_SEED_UNDER_TEST.get() {
        return ShardHasher::with_seed(seed, foldhash::SharedSeed::global_fixed());
    }
    ShardHasher::default()
}
