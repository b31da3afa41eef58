//! Passes bytes between the client and the test venue, notes each message, and withholds one to make a gap.

use std::{
    io::{Read, Write},
    net::{Shutdown, SocketAddr, TcpListener, TcpStream},
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
        mpsc,
    },
};

use crate::{
    client::Reply,
    fix::{
        Index, Message,
        frame::{self, Framed},
        is_administrative,
    },
    market::Time,
    net::clock,
};

const MAX_MESSAGE_BYTES: usize = 1 << 20;

#[derive(Clone, Copy, PartialEq)]
pub enum Way {
    In,
    Out,
    /// From the venue, and kept from the client.
    Withheld,
    /// From the client, and not FIX. Its bytes are not kept, since they may hold a password.
    Garbled,
}

pub struct Seen {
    pub time: Time,
    pub way: Way,
    pub message: Reply,
}

impl Seen {
    pub fn is(&self, way: Way, fields: &str) -> bool {
        self.way == way && self.message.has(fields)
    }
}

pub fn start(listener: TcpListener, venue: SocketAddr) -> mpsc::Receiver<Seen> {
    let ((notes, events), has_withheld) = (mpsc::channel(), Arc::new(AtomicBool::new(false)));
    std::thread::spawn(move || {
        for client in listener.incoming().flatten() {
            let Ok(venue) = TcpStream::connect(venue) else { return };
            let (client, venue) = (Arc::new(client), Arc::new(venue));
            for (from, to, way) in [(Arc::clone(&client), Arc::clone(&venue), Way::In), (venue, client, Way::Out)] {
                let (notes, has_withheld) = (notes.clone(), Arc::clone(&has_withheld));
                std::thread::spawn(move || {
                    _ = to.set_nodelay(true);
                    pass(&from, &to, way, &notes, &has_withheld);
                    _ = to.shutdown(Shutdown::Write);
                });
            }
        }
    });
    events
}

/// Runs until either end, or the certification, is over.
fn pass(
    mut from: &TcpStream,
    mut to: &TcpStream,
    way: Way,
    notes: &mpsc::Sender<Seen>,
    has_withheld: &AtomicBool,
) -> Option<()> {
    let (mut input, mut scratch, mut index) = (Vec::new(), [0; 8192], Index::default());
    loop {
        let length = match frame::next(&input, MAX_MESSAGE_BYTES) {
            Framed::Incomplete => {
                let length = from.read(&mut scratch).ok().filter(|&length| length > 0)?;
                input.extend_from_slice(&scratch[..length]);
                continue;
            }
            Framed::Whole(length) | Framed::Garbled(length) => length,
            Framed::TooLarge(_) => input.len(),
        };
        let bytes: Vec<_> = input.drain(..length).collect();
        let (way, kept) = match Message::parse(&bytes, &mut index)
            .filter(|_| frame::next(&bytes, length) == Framed::Whole(length))
        {
            Some(it) if way == Way::Out && !is_administrative(it.msg_type()) && !has_withheld.swap(true, Relaxed) => {
                (Way::Withheld, bytes.clone())
            }
            Some(message) => (way, message.redacted().unwrap_or_else(|| bytes.clone())),
            None => (Way::Garbled, Vec::new()),
        };
        // Noted before it can be answered, so that the transcript has causes before effects.
        notes.send(Seen { time: clock::wall(), way, message: Reply(kept) }).ok()?;
        if way != Way::Withheld {
            to.write_all(&bytes).ok()?;
        }
    }
}
