//! Candidates, and which of them a word matches.

use std::collections::HashSet;

use bstr::ByteSlice;

/// What ends a part of a word, as in `--color=auto` or `ada@host:folder/file`. More is to be typed after one.
const SEPARATORS: &[u8] = b"/=:@,";
/// Parts the paths that a wildcard stands for, which are one candidate.
pub const BETWEEN_WORDS: u8 = 0;
/// A completer that prints more has run wild.
const MOST_LINES: usize = 200_000;

#[derive(Debug, PartialEq)]
pub struct Candidate {
    /// The whole word, with no quotes or escapes.
    pub text: Vec<u8>,
    pub description: String,
    /// Whether a blank is to follow it.
    pub ends_word: bool,
}

impl Candidate {
    pub fn word(text: impl Into<Vec<u8>>) -> Self {
        Self { text: text.into(), description: String::new(), ends_word: true }
    }

    pub fn part(text: impl Into<Vec<u8>>) -> Self {
        Self { ends_word: false, ..Self::word(text) }
    }

    /// It is a whole word unless it ends in a separator.
    pub fn described(text: &[u8], description: &[u8]) -> Self {
        let ends_word = text.last().is_none_or(|last| !SEPARATORS.contains(last));
        Self { text: text.into(), description: description.trim_ascii().to_str_lossy().into(), ends_word }
    }

    /// One for each line, which may have a description after a tab.
    pub fn from_lines(text: &[u8]) -> Vec<Self> {
        let parts = text.lines().take(MOST_LINES).map(|line| line.split_once_str("\t").unwrap_or((line, b"")));
        parts.map(|(text, description)| Self::described(text, description)).collect()
    }
}

/// How well a candidate matches a word, best first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Closeness {
    Prefix,
    PrefixInAnyCase,
    Substring,
    /// Only its completer knows why it matches, as a process's id does by its name.
    Unknown,
}

/// The start of a word that is not being completed: its finished parts, or else the dashes of an option.
pub fn finished_parts(word: &[u8]) -> &[u8] {
    let dashes = || word.iter().take_while(|&&byte| byte == b'-').count();
    &word[..word.rfind_byteset(SEPARATORS).map_or_else(dashes, |separator| separator + 1)]
}

fn closeness(text: &[u8], word: &[u8]) -> Closeness {
    if text.starts_with(word) {
        return Closeness::Prefix;
    }
    let shared = Some(finished_parts(word)).filter(|parts| text.starts_with(parts)).map_or(0, <[u8]>::len);
    let [text, word] = [text, word].map(|it| it[shared..].to_str_lossy().to_lowercase());
    match text.find(&word) {
        Some(0) => Closeness::PrefixInAnyCase,
        Some(_) => Closeness::Substring,
        None => Closeness::Unknown,
    }
}

/// The candidates that match a word best, in the order in which they came.
#[derive(Debug, PartialEq)]
pub struct Matches {
    candidates: Vec<Candidate>,
    closeness: Closeness,
    word: Vec<u8>,
}

impl Matches {
    pub fn among(candidates: Vec<Candidate>, word: &[u8]) -> Self {
        let mut matches = Self::chosen_for(candidates, word);
        if matches.closeness == Closeness::Unknown {
            matches.candidates.clear();
        }
        matches
    }

    /// As `among`, for candidates that a completer has chosen for this very word. If none seems to match, all do.
    pub fn chosen_for(mut candidates: Vec<Candidate>, word: &[u8]) -> Self {
        let mut seen = HashSet::new();
        candidates.retain(|it| !it.text.is_empty() && seen.insert(it.text.clone()));
        let best = candidates.iter().map(|it| closeness(&it.text, word)).min().unwrap_or(Closeness::Unknown);
        candidates.retain(|it| closeness(&it.text, word) == best);
        Self { candidates, closeness: best, word: word.into() }
    }

    pub fn sorted(mut self) -> Self {
        self.candidates.sort_by_cached_key(|it| (it.text.to_str_lossy().to_lowercase(), it.text.clone()));
        self
    }

    pub fn is_empty(&self) -> bool {
        self.candidates.is_empty()
    }

    /// These, unless the others match better.
    pub fn or_closer(self, others: impl FnOnce() -> Self) -> Self {
        let others = (self.closeness > Closeness::Prefix).then(others);
        others.filter(|others| others.closeness < self.closeness).unwrap_or(self)
    }

    /// Those that match as well once the word has grown to this. A last one that has been typed out is no longer offered.
    pub fn narrowed_to(&self, word: &[u8]) -> Vec<&Candidate> {
        if word == self.word {
            return self.candidates.iter().collect();
        }
        let left: Vec<_> = self.candidates.iter().filter(|candidate| self.accepts(&candidate.text, word)).collect();
        if matches!(left[..], [only] if only.text == word) { Vec::new() } else { left }
    }

    fn accepts(&self, text: &[u8], word: &[u8]) -> bool {
        word.len() >= self.word.len() && closeness(text, word) <= self.closeness.min(Closeness::Substring)
    }

    /// The start that all matches of the word share, if it loses nothing of the word.
    pub fn common_start(&self, word: &[u8]) -> Option<&[u8]> {
        let texts = self.narrowed_to(word).into_iter().map(|candidate| &candidate.text[..]);
        let common = texts.reduce(|common, text| {
            let differing =
                common.char_indices().find(|&(start, end, _)| text.get(start..end) != Some(&common[start..end]));
            &common[..differing.map_or(common.len(), |(start, ..)| start)]
        });
        common.filter(|common| self.accepts(common, word))
    }

    /// The bytes in which they pass from the process of the completers to the shell.
    pub fn encode(&self) -> Vec<u8> {
        let candidates: Vec<_> = self.candidates.iter().map(|it| (&it.text, &it.description, it.ends_word)).collect();
        serde_json::to_vec(&(&self.word, candidates)).unwrap_or_default()
    }

    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let (word, candidates): (Vec<u8>, Vec<_>) = serde_json::from_slice(bytes).ok()?;
        let candidate = |(text, description, ends_word)| Candidate { text, description, ends_word };
        Some(Self::chosen_for(candidates.into_iter().map(candidate).collect(), &word))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn matches(texts: &str, word: &str) -> Matches {
        Matches::among(texts.split(' ').map(Candidate::word).collect(), word.as_bytes())
    }

    fn listed(matches: &Matches, word: &str) -> String {
        let texts = matches.narrowed_to(word.as_bytes()).into_iter().map(|it| it.text.to_str_lossy());
        texts.collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn only_the_best_kind_of_match_counts() {
        let texts = "reach Readme bread reach src/Élan --no-color";
        for (word, expected) in [
            ("rea", "reach"),
            ("read", "Readme"),
            ("EAD", "Readme bread"),
            ("src/é", "src/Élan"),
            ("src/lan", "src/Élan"),
            ("--col", "--no-color"),
            ("x", ""),
        ] {
            assert_eq!(listed(&matches(texts, word), word), expected, "{word}");
        }
    }

    #[test]
    fn more_typing_never_loosens_the_match() {
        assert_eq!(listed(&matches("a.txt b.txt", ""), "a"), "a.txt");
        assert_eq!(listed(&matches("a.txt b.txt", ""), "."), "");
    }

    #[test]
    fn the_common_start_has_whole_characters_and_keeps_the_word() {
        assert_eq!(matches("café cafè", "c").common_start(b"c"), Some(&b"caf"[..]));
        assert_eq!(matches("README.md README.txt", "re").common_start(b"re"), Some(&b"README."[..]));
        assert_eq!(matches("long-a-x long-b-x", "x").common_start(b"x"), None);
    }

    #[test]
    fn a_completers_own_choice_survives_the_trip() {
        let sent = Matches::chosen_for(Candidate::from_lines(b"12\tsleep\n\xff/\n"), b"sle");
        assert_eq!(sent.narrowed_to(b"sle").iter().map(|it| it.ends_word).collect::<Vec<_>>(), [true, false]);
        assert_eq!(Matches::decode(&sent.encode()), Some(sent));
    }
}
