//! The certification report, as text and as JUnit XML.

use super::{checklist::Verdict, seen::Way};

fn evidence(verdict: &Verdict) -> String {
    let lines = verdict.evidence.iter().map(|seen| {
        let way = match seen.way {
            Way::In => "client  ",
            Way::Out => "venue   ",
            Way::Withheld => "withheld",
            Way::Lost => "lost    ",
            Way::Garbled => "client sent bytes that are not FIX",
        };
        format!("    {} {way} {:?}\n", seen.time, seen.message)
    });
    lines.collect()
}

fn failures(verdicts: &[Verdict]) -> usize {
    verdicts.iter().filter(|verdict| verdict.failure.is_some()).count()
}

pub fn text(title: &str, verdicts: &[Verdict]) -> String {
    let steps = verdicts.iter().map(|verdict| match &verdict.failure {
        None => format!("\npass  {}\n{}", verdict.name, evidence(verdict)),
        Some(why) => format!("\nFAIL  {}. {why}\n{}", verdict.name, evidence(verdict)),
    });
    format!("{title}: {}\n{}", if failures(verdicts) == 0 { "PASSED" } else { "FAILED" }, steps.collect::<String>())
}

/// Control characters are already escaped. XML also forbids the last two code points of the first plane.
fn escape(text: &str) -> String {
    let entities =
        [('&', "&amp;"), ('<', "&lt;"), ('>', "&gt;"), ('"', "&quot;"), ('\u{fffe}', "?"), ('\u{ffff}', "?")];
    entities.into_iter().fold(text.to_owned(), |text, (character, entity)| text.replace(character, entity))
}

pub fn junit(title: &str, verdicts: &[Verdict]) -> String {
    let cases = verdicts.iter().map(|verdict| {
        let failure = verdict.failure.as_ref().map(|why| format!("<failure message=\"{}\"/>", escape(why))).unwrap_or_default();
        let (name, evidence) = (escape(verdict.name), escape(&evidence(verdict)));
        format!("  <testcase classname=\"certification\" name=\"{name}\">{failure}<system-out>\n{evidence}  </system-out></testcase>\n")
    });
    format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuite name=\"{}\" tests=\"{}\" failures=\"{}\" errors=\"0\">\n{}</testsuite>\n",
        escape(title),
        verdicts.len(),
        failures(verdicts),
        cases.collect::<String>()
    )
}
