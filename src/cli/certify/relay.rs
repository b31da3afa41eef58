//! Passes bytes between the client and the test venue, notes each message, and makes one gap in each direction.

use std::{
    io::{Read, Write},
    net::{Shutdown, SocketAddr, TcpListener, TcpStream},
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
        mpsc,
    },
};

use super::seen::{Seen, Way};
use crate::{
    client::Reply,
    fix::{
        Index, Message,
        frame::{self, Framed},
        is_administrative, tag,
    },
    market::Role,
    net::clock,
};

const MAX_MESSAGE_BYTES: usize = 1 << 20;

/// Chooses the two messages that are not passed on.
struct Gaps {
    role: Role,
    has_withheld: AtomicBool,
    has_lost: AtomicBool,
}

impl Gaps {
    fn fate_of(&self, way: Way, message: &Reply) -> Way {
        let withheld: &[_] = match self.role {
            Role::Participant | Role::MarketMaker | Role::FloorBroker | Role::DropCopy => &["35=8|150=0"],
            Role::Risk => &["35=r", "35=BF"],
            Role::Clearing => &["35=AE", "35=B"],
            Role::MarketData => &["35=1"],
        };
        let may_be_withheld = withheld.iter().any(|fields| message.has(fields));
        // A drop-copy session makes no requests.
        let may_be_lost = || match self.role == Role::DropCopy {
            true => message.has("35=0"),
            false => !is_administrative(message.get(tag::MSG_TYPE).as_bytes()),
        };
        if way == Way::Out && may_be_withheld && !self.has_withheld.swap(true, Relaxed) {
            Way::Withheld
        } else if way == Way::In && !message.has("43=Y") && may_be_lost() && !self.has_lost.swap(true, Relaxed) {
            Way::Lost
        } else {
            way
        }
    }
}

/// A message is passed on only once it has been taken from the channel, so the client cannot outrun the checklist.
pub fn start(listener: TcpListener, venue: SocketAddr, role: Role) -> mpsc::Receiver<Seen> {
    let (notes, events) = mpsc::sync_channel(0);
    let gaps = Arc::new(Gaps { role, has_withheld: AtomicBool::new(false), has_lost: AtomicBool::new(false) });
    std::thread::spawn(move || {
        for client in listener.incoming().flatten() {
            let Ok(venue) = TcpStream::connect(venue).map(Arc::new) else { return };
            let client = Arc::new(client);
            for (from, to, way) in [(Arc::clone(&client), Arc::clone(&venue), Way::In), (venue, client, Way::Out)] {
                let notes = notes.clone();
                let gaps = Arc::clone(&gaps);
                std::thread::spawn(move || {
                    _ = to.set_nodelay(true);
                    pass(&from, &to, way, &notes, &gaps);
                    _ = to.shutdown(Shutdown::Write);
                });
            }
        }
    });
    events
}

/// Runs until either end, or the certification, is over.
fn pass(mut from: &TcpStream, mut to: &TcpStream, way: Way, notes: &mpsc::SyncSender<Seen>, gaps: &Gaps) -> Option<()> {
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
        let is_whole = frame::next(&bytes, length) == Framed::Whole(length);
        let (way, message) = match Message::parse(&bytes, &mut index).filter(|_| is_whole) {
            Some(message) => {
                let kept = Reply(message.redacted().unwrap_or_else(|| bytes.clone()));
                (gaps.fate_of(way, &kept), kept)
            }
            None => (Way::Garbled, Reply(Vec::new())),
        };
        // Noted before it can be answered, so that the transcript has causes before effects.
        notes.send(Seen { time: clock::wall(), way, message, order: None, cross: None }).ok()?;
        if way != Way::Withheld && way != Way::Lost {
            to.write_all(&bytes).ok()?;
        }
    }
}
