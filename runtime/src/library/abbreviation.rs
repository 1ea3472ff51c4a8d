//! Abbreviated sort keys: the start of a key as one number, so that most comparisons follow no pointer.

/// The first bytes of a spelling of keys in which their order is that of the bytes. Where two differ, they order their
/// keys. Where they do not, the keys are equal if both are spelled out.
#[derive(Default)]
pub(super) struct Abbreviation {
    bytes: [u8; 16],
    length: usize,
    is_cut: bool,
}

// What a part starts with. Each is above `END`, so that a shorter text or sequence comes first.
const END: u8 = 0;
const NUMBER: u8 = 1;
const TEXT: u8 = 2;
const SEQUENCE: u8 = 3;

/// An integer that orders floats as `total_cmp` does.
#[inline]
pub(super) fn ordered_bits(x: f64) -> u64 {
    if x.is_sign_negative() { !x.to_bits() } else { x.to_bits() | 1 << 63 }
}

impl Abbreviation {
    /// The number, in two halves to keep it aligned as a word is, and whether it is the whole key.
    pub fn finish(self) -> ([u64; 2], bool) {
        let number = u128::from_be_bytes(self.bytes);
        ([(number >> 64) as u64, number as u64], !self.is_cut)
    }

    fn push(&mut self, byte: u8) {
        match self.bytes.get_mut(self.length).filter(|_| !self.is_cut) {
            Some(slot) => (*slot, self.length) = (byte, self.length + 1),
            None => self.is_cut = true,
        }
    }

    /// Ends the spelling below or above all others that start so.
    fn cut(&mut self, is_above: bool) {
        if is_above && !self.is_cut {
            self.bytes[self.length..].fill(u8::MAX);
        }
        self.is_cut = true;
    }

    /// `excess` has the sign of what the number differs by from its nearest float.
    pub fn add_number(&mut self, nearest: f64, excess: i64) {
        self.push(NUMBER);
        ordered_bits(nearest).to_be_bytes().into_iter().for_each(|byte| self.push(byte));
        if excess != 0 {
            self.cut(excess > 0);
        }
    }

    pub fn add_text(&mut self, text: &[u8]) {
        self.push(TEXT);
        for &byte in text.iter().take(self.bytes.len()) {
            self.push(byte);
            if byte == END {
                self.cut(true);
            }
        }
        self.push(END);
    }

    /// For a text whose order is not that of its bytes.
    pub fn add_opaque_text(&mut self) {
        self.push(TEXT);
        self.cut(false);
    }

    pub fn add_sequence<T>(&mut self, items: &[T], add: impl Fn(&T, &mut Self)) {
        self.push(SEQUENCE);
        for item in items {
            if self.is_cut {
                return;
            }
            add(item, self);
        }
        self.push(END);
    }
}
