//! Classes of characters, and finding where a run of one ends.

use regex_syntax::hir::ClassUnicode;

use crate::value::scan::{self, ByteRange, Chunk};

/// A set of bytes that is quick to test for in a chunk. A range may be there twice.
pub(super) struct ByteRanges([ByteRange; 4]);

impl ByteRanges {
    /// `None` if there are no ranges, or too many.
    pub fn new(ranges: &[(u8, u8)]) -> Option<Self> {
        let range = |index: usize| ranges[index % ranges.len()];
        (1..=4)
            .contains(&ranges.len())
            .then(|| Self(std::array::from_fn(range).map(|(low, high)| ByteRange::new(low, high))))
    }

    #[inline(always)]
    pub fn test(&self, chunk: Chunk) -> u16 {
        chunk.in_any(&self.0)
    }
}

pub(super) struct Class {
    /// Which of the ASCII characters are members.
    ascii: [bool; 128],
    /// The same members, if they make few ranges.
    ascii_ranges: Option<ByteRanges>,
    others: Box<[(char, char)]>,
}

impl Class {
    pub fn new(class: &ClassUnicode) -> Self {
        let ranges = class.ranges().iter().map(|range| (range.start(), range.end()));
        let ascii: Vec<_> = ranges
            .clone()
            .filter(|(low, _)| low.is_ascii())
            .map(|(low, high)| (low as u8, high.min('\x7f') as u8))
            .collect();
        Self {
            ascii: std::array::from_fn(|code| ascii.iter().any(|&(low, high)| (low..=high).contains(&(code as u8)))),
            ascii_ranges: ByteRanges::new(&ascii),
            others: ranges.filter(|(_, high)| !high.is_ascii()).collect(),
        }
    }

    /// Whether a member may start with this byte.
    pub fn may_start_with(&self, byte: u8) -> bool {
        self.ascii.get(usize::from(byte)).copied().unwrap_or(!self.others.is_empty())
    }

    /// The offset after the character at `at`, if that is a member.
    #[inline(always)]
    pub fn after_member(&self, text: &[u8], at: usize) -> Option<usize> {
        match *text.get(at)? {
            byte @ ..0x80 => self.ascii[usize::from(byte)].then_some(at + 1),
            _ => self.after_other_member(text, at),
        }
    }

    fn after_other_member(&self, text: &[u8], at: usize) -> Option<usize> {
        let c = bstr::decode_utf8(&text[at..]).0?;
        let &(low, _) = self.others.get(self.others.partition_point(|&(_, high)| high < c))?;
        (low <= c).then_some(at + c.len_utf8())
    }

    /// The offset of the first character from `at` on that is no member.
    #[inline(always)]
    pub fn end_of_run(&self, text: &[u8], mut at: usize) -> usize {
        loop {
            if let Some(members) = &self.ascii_ranges {
                at = scan::find(text, at, |chunk| !members.test(chunk));
                if text.get(at).is_none_or(u8::is_ascii) {
                    return at;
                }
            }
            let Some(after) = self.after_member(text, at) else { return at };
            at = after;
        }
    }
}
