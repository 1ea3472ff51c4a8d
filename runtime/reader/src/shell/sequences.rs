//! `{1..5}`, `{01..12}`, `{a..e}` and `{0..100..10}`.

use shino_value::Value;

use super::ShellReader;

fn integer(text: &str) -> Option<i64> {
    text.parse().ok().filter(|n: &i64| n.unsigned_abs() < 1 << 60 && !text.starts_with('+'))
}

fn has_leading_zero(text: &str) -> bool {
    matches!(text.trim_start_matches('-').as_bytes(), [b'0', _, ..])
}

/// `None` unless both are letters of one case.
fn letters(first: &str, last: &str) -> Option<Vec<u8>> {
    match (first.as_bytes(), last.as_bytes()) {
        (&[first @ b'a'..=b'z'], &[last @ b'a'..=b'z']) | (&[first @ b'A'..=b'Z'], &[last @ b'A'..=b'Z']) => {
            Some(if first <= last { (first..=last).collect() } else { (last..=first).rev().collect() })
        }
        _ => None,
    }
}

impl ShellReader<'_> {
    /// A form that gives the list of words, if `group`, the text between the braces at `start`, is a sequence.
    pub(super) fn sequence(&self, start: usize, group: &[u8]) -> Option<Value> {
        let mut parts = str::from_utf8(group).ok()?.splitn(3, "..");
        let ends = [parts.next()?, parts.next()?];
        let stride = parts.next().map_or(Some(1), integer).filter(|&stride| stride != 0)?.abs();
        let form = |operator, operands: Vec<Value>| self.cursor.form(start, operator, operands);
        if let Some(letters) = letters(ends[0], ends[1]) {
            return Some(form("list", letters.chunks(stride as usize).map(|run| Value::string(&run[..1])).collect()));
        }
        let (first, last) = (integer(ends[0])?, integer(ends[1])?);
        let direction = if first <= last { 1 } else { -1 };
        let mut words = form("range", [first, last + direction, stride * direction].map(Value::int).into());
        if ends.into_iter().any(has_leading_zero) {
            let pattern = format!("%0{}d", ends[0].len().max(ends[1].len()));
            let padded = form("format", vec![pattern.as_str().into(), self.cursor.variable(b"%number")]);
            words = form("for", vec![self.cursor.symbol("%number"), words, form("collect", vec![padded])]);
        }
        Some(form("list", vec![form("@", vec![words])]))
    }
}

#[cfg(test)]
mod tests {
    use super::{has_leading_zero, integer, letters};

    #[test]
    fn letters_run_either_way_within_one_case() {
        assert_eq!(letters("a", "c"), Some(b"abc".to_vec()));
        assert_eq!(letters("C", "A"), Some(b"CBA".to_vec()));
        assert_eq!(letters("a", "Z"), None);
    }

    #[test]
    fn an_end_is_a_plain_integer_that_may_be_padded() {
        assert_eq!(["-07", "+7", "9223372036854775807"].map(integer), [Some(-7), None, None]);
        assert_eq!(["0", "-07", "10"].map(has_leading_zero), [false, true, false]);
    }
}
