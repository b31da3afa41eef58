//! A FIX message as the clients and the auditor read it: tags and values, with no dictionary.

use std::{fmt, ops::Range};

use crate::fix::{SOH, Tag, tag};

#[derive(Clone)]
pub struct Fields {
    text: String,
    fields: Vec<(Tag, Range<usize>)>,
}

impl Fields {
    /// Fields may end with SOH or with `|`.
    pub fn new(bytes: &[u8]) -> Self {
        let mut text = bytes.to_vec();
        let mut fields = Vec::with_capacity(32);
        let mut at = 0;
        while at < text.len() {
            let mut tag = 0;
            while text[at] != b'=' {
                tag = tag * 10 + Tag::from(text[at] - b'0');
                at += 1;
            }
            let start = at + 1;
            while at < text.len() && text[at] != SOH && text[at] != b'|' {
                at += 1;
            }
            fields.push((tag, start..at));
            if at < text.len() {
                text[at] = b'|';
            }
            at += 1;
        }
        Self { text: String::from_utf8(text).unwrap(), fields }
    }

    /// The tag's first value, or nothing.
    pub fn get(&self, tag: Tag) -> &str {
        self.fields.iter().find(|field| field.0 == tag).map_or("", |(_, value)| &self.text[value.clone()])
    }

    pub fn has(&self, tag: Tag) -> bool {
        !self.get(tag).is_empty()
    }

    pub fn is_set(&self, flag: Tag) -> bool {
        self.get(flag) == "Y"
    }

    /// 0 if the tag is not there.
    pub fn number(&self, tag: Tag) -> u64 {
        self.get(tag).parse().unwrap_or(0)
    }

    pub fn msg_type(&self) -> &str {
        self.get(tag::MSG_TYPE)
    }

    /// In the letters of FIX 4.4, whatever the version. Nothing, if this is not an ExecutionReport.
    pub fn exec_type(&self) -> &str {
        match (self.get(tag::EXEC_TYPE), self.get(tag::EXEC_TRANS_TYPE)) {
            _ if self.msg_type() != "8" => "",
            ("1" | "2", "0") => "F",
            ("1" | "2", "1") => "H",
            ("1" | "2", "2") => "G",
            (exec_type, _) => exec_type,
        }
    }

    /// The entries of the group that starts with this tag. The last runs on to the end of the message.
    pub fn entries(&self, first: Tag) -> Vec<Self> {
        let parts = self.fields.chunk_by(|_, next| next.0 != first).filter(|part| part[0].0 == first);
        parts.map(|part| Self { text: self.text.clone(), fields: part.to_vec() }).collect()
    }

    /// These tags as they could be sent again.
    pub fn copy(&self, tags: &[Tag]) -> String {
        tags.iter().map(|&tag| format!("{tag}={}", self.get(tag))).collect::<Vec<_>>().join("|")
    }

    /// With these values in place of each tag's own. The last that is given for a tag stands.
    pub fn changed(&self, changes: &[(Tag, String)]) -> Self {
        let kept = self.fields.iter().filter(|(tag, _)| changes.iter().all(|change| change.0 != *tag));
        let kept = kept.map(|(tag, value)| (*tag, &self.text[value.clone()]));
        let all = changes.iter().rev().map(|(tag, value)| (*tag, value.as_str())).chain(kept);
        Self::new(all.map(|(tag, value)| format!("{tag}={value}|")).collect::<String>().as_bytes())
    }

    pub fn series(&self) -> String {
        self.copy(&[tag::SYMBOL, tag::MATURITY_DATE, tag::PUT_OR_CALL, tag::STRIKE_PRICE])
    }

    /// Whether both are one message, but for what a resend changes.
    pub fn is_same_as(&self, other: &Self) -> bool {
        self.text == other.text || self.lasting().eq(other.lasting())
    }

    fn lasting(&self) -> impl Iterator<Item = (Tag, &str)> {
        const CHANGED: [Tag; 5] =
            [tag::BODY_LENGTH, tag::CHECK_SUM, tag::POSS_DUP_FLAG, tag::SENDING_TIME, tag::ORIG_SENDING_TIME];
        let fields = self.fields.iter().filter(|(tag, _)| !CHANGED.contains(tag));
        fields.map(|(tag, value)| (*tag, &self.text[value.clone()]))
    }
}

impl fmt::Debug for Fields {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.text)
    }
}
