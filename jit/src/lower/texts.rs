//! Comparing texts, and reaching their bytes.
//!
//! A short text is two words. The first word of a long one has its length, and its hash once that is known.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self as clif, InstBuilder};
use shino_runtime::jit::layout::*;
use shino_runtime::jit::{Helper, Number, Types, characters_address};

use super::Lowerer;
use super::emit::WORD_BYTES;
use crate::ir::Value;

const HIGH_BITS: Word = Word::from_ne_bytes([0x80; 8]);
/// The bytes of a short text that fit in its first word.
const FIRST_WORD_BYTES: usize = 7;

impl Lowerer<'_> {
    /// Where the two words of a string, or of a symbol's name, are.
    fn words_of(&mut self, text: Value) -> clif::Value {
        let word = self.get(text);
        match self.ir[text].types {
            Types::SYMBOL => self.load(word, SYMBOL_NAME),
            Types::TEXT => {
                // A string has a word at that offset too.
                let (name, own) = (self.load(word, SYMBOL_NAME), self.offset(word, STRING_SHORT.into()));
                let is_symbol = self.masked(word, SYMBOL_TAG);
                self.builder.ins().select(is_symbol, name, own)
            }
            _ => self.offset(word, STRING_SHORT.into()),
        }
    }

    pub fn branch_on_same_text(&mut self, a: Value, b: Value, same: clif::Block, different: clif::Block) {
        let short_words = |value| self.ir.as_constant(value)?.short_words();
        match (short_words(a), short_words(b)) {
            (_, Some(words)) => self.branch_on_short_text(a, words, same, different),
            (Some(words), _) => self.branch_on_short_text(b, words, same, different),
            _ => self.branch_on_any_texts(a, b, same, different),
        }
    }

    fn branch_on_short_text(
        &mut self,
        text: Value,
        [first, second]: [Word; 2],
        same: clif::Block,
        different: clif::Block,
    ) {
        let words = self.words_of(text);
        let word = self.load(words, 0);
        let mut matches = self.equals(word, first);
        if usize::from(first as u8 >> 1) > FIRST_WORD_BYTES {
            self.continue_if(matches, true, different);
            let word = self.load(words, WORD_BYTES);
            matches = self.equals(word, second);
        }
        self.branch(matches, same, different);
    }

    fn branch_on_any_texts(&mut self, a: Value, b: Value, same: clif::Block, different: clif::Block) {
        // Two computed texts are mostly compared in a search, and so mostly differ.
        let start_apart = self.block();
        let [start_alike, one_is_long, unsure] = [(); 3].map(|()| self.cold_block());
        let [a_words, b_words] = [a, b].map(|text| self.words_of(text));
        let [a_first, b_first] = [a_words, b_words].map(|words| self.load(words, 0));
        let is_alike = self.builder.ins().icmp(IntCC::Equal, a_first, b_first);
        self.branch(is_alike, start_alike, start_apart);

        // That settles it if both are short, or both have their hashes. So it does if only one is short, or if their
        // lengths differ.
        self.builder.switch_to_block(start_apart);
        let both = self.builder.ins().band(a_first, b_first);
        let is_settled = self.masked(both, TEXT_IS_SHORT | TEXT_IS_HASHED);
        self.branch(is_settled, different, one_is_long);

        self.builder.switch_to_block(one_is_long);
        let differences = self.builder.ins().bxor(a_first, b_first);
        let is_settled = self.masked(differences, TEXT_IS_SHORT | Word::MAX << LONG_LENGTH_SHIFT);
        self.branch(is_settled, different, unsure);

        self.builder.switch_to_block(start_alike);
        let [a_second, b_second] = [a_words, b_words].map(|words| self.load(words, WORD_BYTES));
        // For long texts, that is the address of the buffer.
        let is_same = self.builder.ins().icmp(IntCC::Equal, a_second, b_second);
        self.continue_if(is_same, false, same);
        let is_short = self.masked(a_first, TEXT_IS_SHORT);
        self.branch(is_short, different, unsure);

        self.builder.switch_to_block(unsure);
        let args = [self.get(a), self.get(b), self.lay_out(&[])];
        self.rare_helper(Helper::SameText, &args);
        let is_same = self.load(args[2], 0);
        self.branch(is_same, same, different);
    }

    /// A short text's first byte follows its length. Any long text may be a number.
    pub fn may_spell_number(&mut self, text: Value) -> clif::Value {
        let words = self.words_of(text);
        let first = self.load(words, 0);
        let (is_short, byte, zero) = (self.masked(first, TEXT_IS_SHORT), self.masked(first, 0xff00), self.constant(0));
        let byte = self.builder.ins().select(is_short, byte, zero);
        let greatest = i64::from(Number::GREATEST_FIRST_BYTE) << u8::BITS;
        self.builder.ins().icmp_imm_s(IntCC::UnsignedLessThanOrEqual, byte, greatest)
    }

    pub fn ascii_length(&mut self, string: Value) -> clif::Value {
        let string = self.get(string);
        let [first, second] = [0, WORD_BYTES].map(|offset| self.load(string, STRING_SHORT + offset));
        let unknown = self.constant(tag_int(-1));
        let if_short = |this: &mut Self, long| {
            let is_short = this.masked(first, TEXT_IS_SHORT);
            this.continue_if(is_short, true, long);
            let bytes = this.builder.ins().bor(first, second);
            let (has_others, length) = (this.masked(bytes, HIGH_BITS), this.masked(first, 0xff));
            [this.builder.ins().select(has_others, unknown, length)]
        };
        self.either(false, if_short, |this| {
            let length = this.builder.ins().ushr_imm_s(first, i64::from(LONG_LENGTH_SHIFT));
            let tagged = this.tag(length);
            let is_scanned = |this: &mut Self| {
                let scanned = this.load(second, BUFFER_ASCII);
                this.builder.ins().icmp(IntCC::UnsignedGreaterThanOrEqual, scanned, length)
            };
            let usual = |this: &mut Self, rare| {
                let is_ascii = is_scanned(this);
                this.continue_if(is_ascii, true, rare);
                [tagged]
            };
            this.either(true, usual, |this| {
                this.rare_helper(Helper::ScanAscii, &[string]);
                let is_ascii = is_scanned(this);
                [this.builder.ins().select(is_ascii, tagged, unknown)]
            })
        })[0]
    }

    pub fn text_bytes(&mut self, string: Value) -> clif::Value {
        let string = self.get(string);
        let [first, buffer] = [0, WORD_BYTES].map(|offset| self.load(string, STRING_SHORT + offset));
        let is_short = self.masked(first, TEXT_IS_SHORT);
        let (own, shared) =
            (self.offset(string, i64::from(STRING_SHORT) + 1), self.offset(buffer, BUFFER_BYTES.into()));
        self.builder.ins().select(is_short, own, shared)
    }

    pub fn character(&mut self, code: Value) -> clif::Value {
        let (table, code) = (self.constant(characters_address()), self.get(code));
        let (address, offset) = self.indexed(table, code);
        self.load(address, offset)
    }
}
