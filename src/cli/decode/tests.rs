use proptest::prelude::*;

use super::*;
use crate::fix::explain::readable;

const SEPARATORS: [&str; 17] = [
    "\x01", "|", " | ", "^A", "^", "<SOH>", "[SOH]", "\\x01", "\\001", "\\u0001", "#001", "%01", ";", ",", "\t", " ",
    "␁",
];

/// `body` has `~` for SOH.
fn message(msg_type: &str, body: &[u8]) -> Vec<u8> {
    let header = format!("35={msg_type}~49=A~56=B~34=1~52=20261221-15:00:00~");
    let body = replace(&[header.as_bytes(), body].concat(), b'~', "\x01");
    let framed = [format!("8=FIX.4.4\x019={}\x01", body.len()).as_bytes(), &body].concat();
    [&framed, b"10=".as_slice(), &frame::checksum(&framed), &[SOH]].concat()
}

fn logout_with_data(data: &[u8]) -> Vec<u8> {
    message("5", &[format!("354={}~355=", data.len()).as_bytes(), data, b"~"].concat())
}

fn replace(text: &[u8], old: u8, new: &str) -> Vec<u8> {
    text.split(|&byte| byte == old).collect::<Vec<_>>().join(new.as_bytes())
}

fn read(log: &[u8]) -> Vec<(usize, Found)> {
    let mut reader = LogReader::new(log);
    let lines = std::iter::from_fn(|| reader.next_line().unwrap());
    lines.flat_map(|(line, found)| found.into_iter().map(move |it| (line, it))).collect()
}

fn whole(prefix: &str, message: &[u8]) -> Found {
    Found::Message { prefix: prefix.into(), message: message.to_vec() }
}

#[test]
fn any_separator_gives_the_same_bytes_whatever_a_data_field_holds() {
    for data in
        [&b"plain"[..], b"a~10=123~b", b"~10=000~8=FIX.4.4~9=5~", b"a|10=123|b", b"a\0b", b"a~10=1\nb", br"\xe9"]
    {
        let sent = logout_with_data(data);
        for separator in SEPARATORS {
            let text = replace(&sent, SOH, separator);
            let log = [b"in: ", &text[..], b" out: ", &text, b"\r\nbye"].concat();
            let last_line = log.split(|&byte| byte == b'\n').count();
            let expected = [(1, whole("in:", &sent)), (1, whole("out:", &sent)), (last_line, Found::Other)];
            assert_eq!(read(&log), expected, "{}", Escaped(&log));
        }
    }
}

#[test]
fn a_wrong_or_missing_checksum_is_not_looked_for_in_a_data_field() {
    let sent = logout_with_data(b"a~10=123");
    let body = &sent[..sent.len() - frame::TRAILER];
    let wrong = [body, b"10=999\x01"].concat();
    for separator in SEPARATORS {
        assert_eq!(read(&replace(&wrong, SOH, separator)), [(1, whole("", &wrong))], "{separator}");
    }
    assert!(matches!(&framing_faults(&wrong)[..], [only] if only.starts_with("CheckSum(10) is 999")));
}

#[test]
fn a_message_that_is_cut_short_does_not_take_the_next_lines() {
    let sent = message("0", b"");
    let start = &sent[..sent.len() - frame::TRAILER];
    let log = [start, b"\nnoise\n", &sent].concat();
    assert_eq!(read(&log), [(1, whole("", start)), (2, Found::Other), (3, whole("", &sent))]);
}

#[test]
fn fields_outside_a_message_are_unreadable_and_a_sentence_is_not() {
    for line in ["8=FIX.4.49=535=010=161", "49=A|56=B|10=001|", "35=D<SOH>11=A<SOH>55=ACME"] {
        assert_eq!(read(line.as_bytes()), [(1, Found::Unreadable(line.into()))]);
    }
    for line in ["8=FIX.4.4 session created", "8=FIX.4.4 and 49=A", "refused 35=D with 11=A"] {
        assert_eq!(read(line.as_bytes()), [(1, Found::Other)]);
    }
}

#[test]
fn a_log_in_utf_16_is_read() {
    let sent = message("0", b"");
    let text = format!("\u{feff}{0}\r\n{0}\r\n", readable(&sent));
    let found = read(&text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    assert_eq!((found.len(), &found[1]), (2, &(2, whole("", &sent))));
}

#[test]
fn an_ioi_may_give_its_size_as_a_number() {
    let ioi = |size: &str, more: &str| {
        explain(
            &message("6", format!("23=I~28=N~55=ACME~54=1~27={size}~{more}").as_bytes()),
            Against::Dialect(Dialect::Outcry),
        )
    };
    let explained = ioi("5000", "199=1~104=A~");
    assert_eq!(explained.fault, None);
    let shown: Vec<_> = explained.fields.iter().map(|field| (field.tag, field.value.as_str(), field.depth)).collect();
    assert!(shown.contains(&(27, "5000", 0)) && shown.contains(&(104, "A", 1)), "{shown:?}");
    assert_eq!(ioi("L", "22=101~").fault, None);
    for (size, more, fault) in [("X", "", "IOIQty"), ("-1", "", "IOIQty"), ("5000", "25=?~", "IOIQltyInd")] {
        assert!(ioi(size, more).fault.unwrap().contains(fault));
    }
}

proptest! {
    #![proptest_config(crate::testing::seeded())]

    #[test]
    fn what_outcry_prints_reads_back(data in prop::collection::vec(prop::sample::select(b"~|\\x7c10=\xe9\n\0".as_slice()), 1..24)) {
        let sent = logout_with_data(&data);
        prop_assert_eq!(read(readable(&sent).as_bytes()), [(1, whole("", &sent))]);
    }

    #[test]
    fn each_message_in_any_text_ends_with_soh(
        parts in prop::collection::vec(
            prop::sample::select(&["8=FIX.4.4", "|", "\x01", "9=", "5", "35=0", "10=", "354=", "355=", "\n", " ", "\\x"][..]),
            0..30,
        )
    ) {
        for (_, found) in read(parts.concat().as_bytes()) {
            if let Found::Message { message, .. } = found {
                prop_assert!(message.starts_with(b"8=FIX") && message.ends_with(&[SOH]));
                prop_assert!(framing_faults(&message).len() <= 2);
            }
        }
    }
}
