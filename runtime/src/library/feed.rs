//! Feeding a stream to a parser as it arrives, so that only one record is in memory at a time.

use std::cell::RefCell;
use std::fmt::{self, Display};

use shino_sys::Safepoint;
use shino_sys::stream::{AsPort, LARGE_RECORD, Port};

use super::encoding::{Place, document_encoding, is_encoding_open};
use crate::error::{ErrorKind, Result, Unwind, expected};
use crate::value::encoding::WideEncoding;
use crate::value::{ListBuilder, Value};
use crate::vm::{Producer, Vm};

/// The text that has not been parsed yet, as far as it has arrived.
#[derive(Clone, Copy)]
pub(super) struct Unparsed<'a> {
    pub text: &'a [u8],
    /// Whether no more will come.
    pub is_last: bool,
    /// Where it starts in the whole.
    pub place: Place,
}

impl<'a> Unparsed<'a> {
    pub fn whole(text: &'a [u8]) -> Self {
        Self { text, is_last: true, place: Place::START }
    }
}

pub(super) enum Parsed {
    Item(Value),
    /// An item, and a message about it.
    Doubtful(Box<(Value, Box<str>)>),
    /// What was used has no item in it.
    Nothing,
}

/// How many bytes were used and for what, or `None` if there are too few. An error is a message that names its place.
pub(super) type Step = std::result::Result<Option<(usize, Parsed)>, Box<str>>;

pub(super) trait Parser {
    /// The format, as messages name it.
    const FORMAT: &str;

    /// Parses the start of the input. After an error or a doubtful item, it may be shown the same text again.
    fn step(&mut self, input: Unparsed<'_>) -> Step;
}

pub(super) fn parse_error(format: &str, why: impl Display) -> Box<Unwind> {
    ErrorKind::Parse.error(format_args!("{format}: {why}"))
}

/// The list of the items of a whole text, for a parser that has no doubts.
pub(super) fn parse_all<P: Parser>(mut parser: P, text: &[u8]) -> Result<Value> {
    let (mut items, mut input) = (ListBuilder::default(), Unparsed::whole(text));
    while let Some((used, parsed)) = parser.step(input).map_err(|why| parse_error(P::FORMAT, why))? {
        if let Parsed::Item(item) = parsed {
            items.push(item);
        }
        input = Unparsed { text: &input.text[used..], place: input.place.after(&input.text[..used]), ..input };
    }
    Ok(items.finish())
}

enum Decoding {
    Unknown,
    None,
    /// `text[start..]` has been taken from the stream and decoded, but not parsed.
    Wide {
        encoding: WideEncoding,
        text: Vec<u8>,
        start: usize,
    },
}

struct State<P> {
    parser: P,
    place: Place,
    decoding: Decoding,
    /// A terminal tells of its end only once.
    has_terminal_ended: bool,
}

pub(super) struct Feed<P> {
    source: Value,
    /// Where warnings go. Compiled code cannot know that a `for` would read `STDERR`, so it is read once.
    errors: Value,
    state: RefCell<State<P>>,
}

impl<P: Parser> State<P> {
    /// With `is_quiet`, a doubtful item is left for later.
    #[inline]
    fn parse(parser: &mut P, place: &mut Place, text: &[u8], is_last: bool, is_quiet: bool) -> Step {
        let step = parser.step(Unparsed { text, is_last, place: *place })?;
        let step = step.filter(|(_, parsed)| !(is_quiet && matches!(parsed, Parsed::Doubtful(_))));
        Ok(step.inspect(|&(used, _)| *place = place.after(&text[..used])))
    }

    /// As `Parser::step`, for the stream's own bytes.
    #[inline]
    fn step(&mut self, bytes: &[u8], is_last: bool, is_quiet: bool) -> Step {
        match &mut self.decoding {
            Decoding::None => Self::parse(&mut self.parser, &mut self.place, bytes, is_last, is_quiet),
            Decoding::Unknown if !is_last && is_encoding_open(bytes) => Ok(None),
            Decoding::Unknown => {
                let (encoding, mark) = document_encoding(bytes);
                self.decoding = Decoding::of(encoding);
                Ok(Some((mark, Parsed::Nothing)))
            }
            Decoding::Wide { encoding, text, start } => {
                let is_whole = is_last && bytes.is_empty();
                let step = Self::parse(&mut self.parser, &mut self.place, &text[*start..], is_whole, is_quiet)?;
                if let Some((used, parsed)) = step {
                    *start += used;
                    return Ok(Some((0, parsed)));
                }
                text.drain(..std::mem::take(start));
                let usable = if is_last { bytes.len() } else { encoding.whole_characters(bytes) };
                // A large record is tried again only when it has doubled.
                if usable == 0 || (!is_last && text.len() > LARGE_RECORD.max(usable)) {
                    return Ok(None);
                }
                text.extend(encoding.decode(&bytes[..usable]));
                Ok(Some((usable, Parsed::Nothing)))
            }
        }
    }
}

impl Decoding {
    fn of(encoding: Option<WideEncoding>) -> Self {
        encoding.map_or(Self::None, |encoding| Self::Wide { encoding, text: Vec::new(), start: 0 })
    }
}

impl<P: Parser> Feed<P> {
    pub fn new(vm: &Vm, source: Value, parser: P) -> Result<Self> {
        let port = source.as_port().ok_or_else(|| expected("a stream", &source))?;
        // `read-line` may have taken the mark.
        let decoding = port.stream.encoding().map_or(Decoding::Unknown, |encoding| Decoding::of(Some(encoding)));
        let state = State { parser, place: Place::START, decoding, has_terminal_ended: false };
        let errors = Some(vm.names.streams[2].get()).filter(|errors| errors.as_port().is_some()).unwrap_or_default();
        Ok(Self { source, errors, state: state.into() })
    }

    #[inline]
    fn port(&self) -> &Port {
        self.source.as_port().expect("`new` takes only a port")
    }

    fn warn(&self, safepoint: &dyn Safepoint, warning: &str) -> Result<()> {
        let line = format!("warning: {}: {warning}\n", P::FORMAT);
        self.errors
            .as_port()
            .ok_or_else(|| expected("a file in STDERR", &self.errors))?
            .write(safepoint, line.as_bytes())
    }

    /// The list of all the items that are left.
    pub fn into_list(self, safepoint: &dyn Safepoint) -> Result<Value> {
        let mut items = ListBuilder::default();
        while let Some(item) = self.next(safepoint)? {
            items.push(item);
        }
        Ok(items.finish())
    }
}

impl<P: Parser> Producer for Feed<P> {
    fn next(&self, safepoint: &dyn Safepoint) -> Result<Option<Value>> {
        let port = self.port();
        loop {
            let parsed = port.read_record(safepoint, |bytes, is_last| {
                let mut state = self.state.borrow_mut();
                state.has_terminal_ended |= is_last && port.stream.is_terminal();
                let is_last = is_last || state.has_terminal_ended;
                match state.step(bytes, is_last, false) {
                    Ok(Some((used, parsed))) => Some((used, Ok(Some(parsed)))),
                    Ok(None) => is_last.then_some((0, Ok(None))),
                    Err(why) => Some((0, Err(parse_error(P::FORMAT, why)))),
                }
            })?;
            match parsed.unwrap_or(Ok(None))? {
                Some(Parsed::Item(item)) => return Ok(Some(item)),
                Some(Parsed::Doubtful(doubtful)) => {
                    return self.warn(safepoint, &doubtful.1).map(|()| Some(doubtful.0));
                }
                Some(Parsed::Nothing) => {}
                None => return Ok(None),
            }
        }
    }

    fn next_if_ready(&self) -> Option<Value> {
        loop {
            let parsed = self.port().read_buffered(|bytes| self.state.borrow_mut().step(bytes, false, true).ok()?)?;
            if let Parsed::Item(item) = parsed {
                return Some(item);
            }
        }
    }

    fn streams(&self) -> Vec<Value> {
        vec![self.source.clone(), self.errors.clone()]
    }
}

impl<P: Parser> Display for Feed<P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} of {}", P::FORMAT, self.port().stream.name())
    }
}

/// Shows a parser a text a few bytes at a time, and gives its items and its error.
#[cfg(test)]
pub(super) fn parse_in_pieces(parser: impl Parser, bytes: &[u8], piece: usize) -> Vec<String> {
    let mut state = State { parser, place: Place::START, decoding: Decoding::Unknown, has_terminal_ended: false };
    let (mut results, mut start, mut end) = (Vec::new(), 0, 0);
    loop {
        let is_last = end > bytes.len();
        match state.step(&bytes[start..end.min(bytes.len())], is_last, false) {
            Ok(Some((used, parsed))) => {
                start += used;
                match parsed {
                    Parsed::Item(item) => results.push(format!("{item:?}")),
                    Parsed::Doubtful(doubtful) => results.push(format!("{doubtful:?}")),
                    Parsed::Nothing => {}
                }
            }
            Ok(None) if is_last => return results,
            Ok(None) => end += piece,
            Err(why) => return [results, vec![why.into()]].concat(),
        }
    }
}
