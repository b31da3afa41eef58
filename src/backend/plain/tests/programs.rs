//! Engines in another process, as shell commands.

use super::{
    super::{
        json_lines::{read_answer, write_call},
        runner::Call,
    },
    *,
};

const LONG: Duration = Duration::from_secs(60);

#[test]
fn the_lines_are_those_in_the_manual() {
    let manual = include_str!("../../../../docs/engines.md");
    let call = write_call(Call::Enter, &order(2, "FIRM1 buy 10 1.3"));
    assert!(manual.contains(&format!("> {call}")), "{call}");
    let answer = manual.lines().find_map(|line| line.strip_prefix("< ").filter(|it| it.contains("resting"))).unwrap();
    let fills = read_answer(answer.as_bytes(), Call::Enter, OrderId(2)).unwrap();
    assert_eq!(fills, [Fill::new(OrderId(1), parse("1.25"), 4)]);
}

#[test]
fn a_wrong_answer_is_named_and_stays_text() {
    let fill = |fields: &str| format!(r#"{{"id":1,"fills":[{{"resting":2,{fields}}}]}}"#);
    let long = format!(r#"{{"id":1,"\n{}":0}}"#, "é".repeat(1000));
    let answers = [
        ("\x1b[2Jhello".to_owned(), Call::Enter, "wrote `\\x1b[2Jhello`"),
        (String::new(), Call::Enter, "EOF"),
        ("{}".to_owned(), Call::Cancel, "missing field `id`"),
        (r#"{"id":2}"#.to_owned(), Call::Cancel, "the call's id was 1"),
        (r#"{"id":1,"error":"no"}"#.to_owned(), Call::Cancel, "unknown field `error`"),
        (long, Call::Cancel, "unknown field `\\x0aé"),
        (fill(r#""price":1.25,"quantity":1"#), Call::Enter, "floating point `1.25`"),
        (fill(r#""price":1,"quantity":-1"#), Call::Enter, "integer `-1`"),
        (fill(r#""price":1,"quantity":4294967297"#), Call::Enter, "integer `4294967297`"),
        (fill(r#""price":1,"quantity":1"#), Call::Reduce, "a reduce has no fills"),
    ];
    for (answer, call, complaint) in answers {
        let error = read_answer(answer.as_bytes(), call, OrderId(1)).unwrap_err().to_string();
        assert!(error.contains(complaint) && error.len() < 400 && !error.contains(char::is_control), "{error}");
    }
}

#[test]
fn each_way_that_a_program_fails_is_named() {
    let programs = [
        ("read -r call; exit 3", LONG, "ended (exit status: 3)"),
        ("read -r call; kill -s KILL $$", LONG, "ended (signal: 9"),
        ("read -r call; exec sleep 600 >&-", LONG, "closed its standard output"),
        ("read -r call; printf '{}\\n{}\\n'; sleep 600", LONG, "one call gets one line"),
        ("read -r call; cat /dev/zero", LONG, "over 64 MiB"),
        ("read -r call; printf '{'; sleep 600", Duration::from_millis(20), "did not answer in 20ms"),
    ];
    for (command, timeout, complaint) in programs {
        let mut program = Program::start(command.to_owned(), timeout).unwrap();
        let error = program.call(Call::Enter, &order(1, "A buy 1 1")).unwrap_err().to_string();
        assert!(error.contains(complaint), "{command}: {error}");
    }
}

#[test]
fn a_program_that_speaks_unasked_or_ends_is_noticed_between_calls() {
    for (command, complaint) in [("echo hello; sleep 600", "no call was waiting"), ("exit 3", "exit status: 3")] {
        let error = super::super::process::Process::start(command).unwrap().watch(LONG).unwrap_err().to_string();
        assert!(error.contains(complaint), "{command}: {error}");
    }
}
