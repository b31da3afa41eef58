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

use crate::{
    client::Reply,
    fix::{
        Index, Message,
        frame::{self, Framed},
        is_administrative, tag,
    },
    market::{Role, Time},
    net::clock,
};

const MAX_MESSAGE_BYTES: usize = 1 << 20;

#[derive(Clone, Copy, PartialEq)]
pub enum Way {
    In,
    Out,
    /// From the venue, and kept from the client.
    Withheld,
    /// From the client, and kept from the venue.
    Lost,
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

    pub fn is_from_client(&self) -> bool {
        self.way == Way::In || self.way == Way::Lost
    }

    /// As an ExecutionReport of any version has it, or a TradeCaptureReport.
    pub fn is_bust(&self) -> bool {
        ["35=8|150=H", "35=8|20=1", "35=AE|487=1"].into_iter().any(|fields| self.is(Way::Out, fields))
    }

    /// Its fields in any order, without those that differ when it is sent again, and without `ids`.
    pub fn terms(&self, ids: &[&str]) -> Vec<&[u8]> {
        let varying = ["9=", "10=", "34=", "43=", "52=", "60=", "97=", "122=", "369="];
        let is_kept = |field: &&[u8]| !varying.iter().chain(ids).any(|start| field.starts_with(start.as_bytes()));
        let mut terms: Vec<_> = self.message.fields().filter(is_kept).collect();
        terms.sort_unstable();
        terms
    }
}

/// Chooses the two messages that are not passed on.
struct Gaps {
    role: Role,
    has_withheld: AtomicBool,
    has_lost: AtomicBool,
}

impl Gaps {
    fn fate_of(&self, way: Way, message: &Reply) -> Way {
        let withheld = match self.role {
            Role::Participant | Role::MarketMaker | Role::FloorBroker | Role::DropCopy => "35=8|150=0",
            Role::Risk => "35=r",
            Role::Clearing => "35=AE",
            Role::MarketData => "35=1",
        };
        // A drop-copy session makes no requests.
        let may_be_lost = || match self.role == Role::DropCopy {
            true => message.has("35=0"),
            false => !is_administrative(message.get(tag::MSG_TYPE).as_bytes()),
        };
        if way == Way::Out && message.has(withheld) && !self.has_withheld.swap(true, Relaxed) {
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
        notes.send(Seen { time: clock::wall(), way, message }).ok()?;
        if way != Way::Withheld && way != Way::Lost {
            to.write_all(&bytes).ok()?;
        }
    }
}
