//! Prints the nanoseconds that it takes to frame, parse and validate the FIX 4.4 message in its argument.
//!
//! The parser is not among the library's public items, so its source is compiled in here.
#![allow(dead_code, unused_imports, unused_macros)]

#[path = "../src/fix/mod.rs"]
mod fix;
#[path = "../src/market/mod.rs"]
mod market;

use std::{hint::black_box, time::Instant};

use fix::{Bounds, Dictionaries, Index, Message, Version, frame};

const ROUNDS: u32 = 1_000_000;

fn main() {
    let text = std::env::args().nth(1).expect("give a message");
    let (dictionaries, mut index, began) = (Dictionaries::venue(Version::Fix44), Index::default(), Instant::now());
    for _ in 0..ROUNDS {
        let bytes = black_box(text.as_bytes());
        assert_eq!(frame::next(bytes, 4096), frame::Framed::Whole(bytes.len()));
        let mut message = Message::parse(bytes, &mut index).expect("the message is garbled");
        dictionaries.validate(&mut message, Bounds::NONE).expect("the message is invalid");
    }
    println!("{}", (began.elapsed() / ROUNDS).as_nanos());
}
