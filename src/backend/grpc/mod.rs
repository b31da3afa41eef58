//! The backend protocol over gRPC.

pub mod client;
mod replies;
mod requests;
pub mod server;
mod slots;
#[cfg(test)]
mod tests;
mod watchdog;

use std::time::Duration;

#[allow(clippy::all, missing_docs)]
#[rustfmt::skip]
mod wire;

/// Each end tests the other this often, and gives the link up if an answer takes [`PING_TIMEOUT`].
const PING_INTERVAL: Duration = Duration::from_secs(1);
const PING_TIMEOUT: Duration = Duration::from_secs(3);
const SILENCE_TIMEOUT: Duration = PING_INTERVAL.saturating_add(PING_TIMEOUT);

/// What either end accepts. One outcome holds all the trades of an order that sweeps the book.
const MAX_RECEIVED_BYTES: usize = 512 << 20;

/// What either end aims to send at once. It is far below gRPC's usual limit of 4 MB, which a host may have lowered.
const BATCH_BYTES: usize = 16 << 10;

const WINDOW_BYTES: u32 = 4 << 20;

/// Groups messages so that each batch is within `most_bytes` on the wire, or else holds a single message.
fn batches<M: prost::Message>(messages: impl Iterator<Item = M>, most_bytes: usize) -> impl Iterator<Item = Vec<M>> {
    let mut measured = messages.map(|message| (bytes_in_batch(&message), message)).peekable();
    std::iter::from_fn(move || {
        let (mut total, first) = measured.next()?;
        let mut batch = vec![first];
        while let Some((bytes, message)) = measured.next_if(|(bytes, _)| total + bytes <= most_bytes) {
            total += bytes;
            batch.push(message);
        }
        Some(batch)
    })
}

/// With its field's tag and length.
fn bytes_in_batch(message: &impl prost::Message) -> usize {
    let bytes = message.encoded_len();
    1 + prost::length_delimiter_len(bytes) + bytes
}
