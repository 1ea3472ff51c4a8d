//! Searching a text sixteen bytes at a time, inline. Fields are short, and `memchr` takes longer to start than they last.

use super::text::pack;

const WIDTH: usize = 16;

/// Sixteen bytes. A test gives a mask, with a bit for each byte that passes.
#[derive(Clone, Copy)]
pub struct Chunk([u8; WIDTH]);

impl Chunk {
    #[inline(always)]
    pub fn equal(self, byte: u8) -> u16 {
        self.within(byte, byte)
    }

    /// Both ends are included.
    #[inline(always)]
    pub fn within(self, low: u8, high: u8) -> u16 {
        self.in_any(&[ByteRange::new(low, high)])
    }

    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    pub fn in_any(self, ranges: &[ByteRange]) -> u16 {
        use std::arch::x86_64::*;
        // SAFETY: every x86-64 processor has SSE2, and each load is of sixteen bytes.
        unsafe {
            let load = |bytes: &[u8; WIDTH]| _mm_loadu_si128(bytes.as_ptr().cast());
            let found = ranges.iter().fold(_mm_setzero_si128(), |found, range| {
                let offsets = _mm_sub_epi8(load(&self.0), load(&range.low));
                _mm_or_si128(found, _mm_cmpeq_epi8(offsets, _mm_min_epu8(offsets, load(&range.span))))
            });
            _mm_movemask_epi8(found) as u16
        }
    }

    #[cfg(not(target_arch = "x86_64"))]
    #[inline(always)]
    pub fn in_any(self, ranges: &[ByteRange]) -> u16 {
        let passes = |index: usize| ranges.iter().any(|it| self.0[index].wrapping_sub(it.low[index]) <= it.span[index]);
        (0..WIDTH).fold(0, |mask, index| mask | u16::from(passes(index)) << index)
    }
}

/// A range of bytes, repeated for each byte of a chunk.
#[derive(Clone, Copy)]
pub struct ByteRange {
    low: [u8; WIDTH],
    span: [u8; WIDTH],
}

impl ByteRange {
    /// Both ends are included.
    #[inline(always)]
    pub fn new(low: u8, high: u8) -> Self {
        Self { low: [low; WIDTH], span: [high - low; WIDTH] }
    }
}

/// The mask of the bytes from `at`. It has no bit past the text's end.
#[inline(always)]
fn mask_at(text: &[u8], at: usize, test: impl Fn(Chunk) -> u16) -> u16 {
    let rest = &text[at..];
    match (rest.first_chunk(), text.last_chunk()) {
        (Some(&first), _) => test(Chunk(first)),
        (_, Some(&last)) => test(Chunk(last)).unbounded_shr((WIDTH - rest.len()) as u32),
        _ => {
            let [low, high] = pack(rest).map(u128::from);
            test(Chunk(((high << 64 | low) >> 8).to_le_bytes())) & ((1 << rest.len()) - 1)
        }
    }
}

/// The first byte from `at` on that passes the test, or the text's length.
#[inline(always)]
pub fn find(text: &[u8], mut at: usize, test: impl Fn(Chunk) -> u16) -> usize {
    while at < text.len() {
        match mask_at(text, at, &test) {
            0 => at += WIDTH,
            mask => return at + mask.trailing_zeros() as usize,
        }
    }
    text.len()
}

/// The last byte before `end` that passes the test, and that is followed by one that passes `test_next`, if it is given.
#[inline(always)]
pub fn find_last(
    text: &[u8],
    mut end: usize,
    test: impl Fn(Chunk) -> u16,
    test_next: Option<impl Fn(Chunk) -> u16>,
) -> Option<usize> {
    while end > 0 {
        let start = end.saturating_sub(WIDTH);
        let followed = test_next.as_ref().map_or(u16::MAX, |test| mask_at(text, start + 1, test));
        match (mask_at(text, start, &test) & followed) << (WIDTH - (end - start)) {
            0 => end = start,
            mask => return Some(end - 1 - mask.leading_zeros() as usize),
        }
    }
    None
}

/// All the bytes that pass the test.
#[inline(always)]
pub fn positions(text: &[u8], test: impl Fn(Chunk) -> u16) -> impl Iterator<Item = usize> {
    let (mut next_chunk, mut mask) = (0, 0u16);
    std::iter::from_fn(
        #[inline(always)]
        move || {
            while mask == 0 {
                if next_chunk >= text.len() {
                    return None;
                }
                mask = mask_at(text, next_chunk, &test);
                next_chunk += WIDTH;
            }
            let found = next_chunk - WIDTH + mask.trailing_zeros() as usize;
            mask &= mask - 1;
            Some(found)
        },
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_length_gives_what_a_plain_search_does() {
        let pattern = b"\0a\xffb  \x80c".repeat(7);
        for length in 0..pattern.len() {
            let text = &pattern[..length];
            for (low, high) in [(0, 0), (0, b' '), (b'a', b'c'), (0x80, 0xff), (b'z', b'z')] {
                let expected: Vec<_> = (0..length).filter(|&at| (low..=high).contains(&text[at])).collect();
                assert_eq!(positions(text, |chunk| chunk.within(low, high)).collect::<Vec<_>>(), expected);
                for from in 0..=length {
                    let first = expected.iter().copied().find(|&at| at >= from).unwrap_or(length);
                    assert_eq!(find(text, from, |chunk| chunk.within(low, high)), first);
                    let last = expected.iter().copied().rfind(|&at| at < from);
                    let test = |chunk: Chunk| chunk.within(low, high);
                    assert_eq!(find_last(text, from, test, Some(test).filter(|_| false)), last);
                    let last_pair = expected.iter().copied().rfind(|&at| at < from && expected.contains(&(at + 1)));
                    assert_eq!(find_last(text, from, test, Some(test)), last_pair);
                }
            }
        }
    }
}
