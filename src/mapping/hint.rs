//! Which dialect a message was written in, where that is not known or not the session's.

use super::{Codec, standard};
use crate::fix::{
    Dialect, Dictionaries, Index, Message, Version,
    explain::{Against, Explanation, explain},
    is_administrative, is_reply, tag,
};

/// `None` if the session's own dictionary passes it, since the fault is then not one of dialect.
#[cold]
pub fn other_dialect(message: &Message, own: &Codec) -> Option<Dialect> {
    if is_administrative(message.msg_type())
        || is_reply(message.msg_type())
        || own.dictionaries().passes(message.bytes())
    {
        return None;
    }
    Dialect::ALL.into_iter().find(|&dialect| is_written_in(dialect, own.version, message))
}

/// The first in which it is valid, and otherwise the outcry dialect.
pub fn dialect_of(bytes: &[u8]) -> Dialect {
    let mut index = Index::default();
    let found = Message::parse(bytes, &mut index).and_then(|message| {
        let version = Version::from_begin_string(message.begin_string())?;
        // Most replies in the box dialect are valid in the outcry dialect too, whose times are in milliseconds.
        let is_in_microseconds = message.top().required(tag::SENDING_TIME).len() > "YYYYMMDD-HH:MM:SS.sss".len();
        let likely = (is_in_microseconds && is_reply(message.msg_type())).then_some(Dialect::Box);
        likely.into_iter().chain(Dialect::ALL).find(|&dialect| is_written_in(dialect, version, &message))
    });
    found.unwrap_or(Dialect::Outcry)
}

pub fn explain_in_own_dialect(bytes: &[u8]) -> Explanation {
    explain(bytes, Against::Dialect(dialect_of(bytes)))
}

fn is_written_in(dialect: Dialect, version: Version, message: &Message) -> bool {
    let passes = |dictionaries: Dictionaries| dialect.has_version(version) && dictionaries.passes(message.bytes());
    if is_reply(message.msg_type()) && passes(Dictionaries::of_replies(dialect, version)) {
        return true;
    }
    // The standard dialect requires so little that any request which has merely lost a tag would pass it.
    passes(Dictionaries::of_requests(dialect, version))
        && (dialect != Dialect::Standard || standard::has_own_form(message))
}
