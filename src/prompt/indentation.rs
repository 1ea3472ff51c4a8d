//! How far to indent the next line of an unfinished command.

/// One level.
pub const STEP: &str = "  ";

fn margin(line: &str) -> &str {
    &line[..line.len() - line.trim_start_matches([' ', '\t']).len()]
}

fn is_continued(line: &str) -> bool {
    line.trim_end().ends_with(['|', '\\']) || line.trim_end().ends_with("&&")
}

/// The blanks to put after a text's last line. `culprit` is where the reader finds the text unfinished.
pub fn after(text: &str, culprit: usize) -> String {
    let Some((before, open)) = text.split_at_checked(culprit) else { return String::new() };
    let mut lines = text.rsplit('\n');
    let last = lines.next().unwrap_or_default();
    // Blanks would change a text or a here-document, and cut in two a word that a backslash joins.
    if !open.starts_with(['(', '{', '[', '|', '&', '\\']) || (last.ends_with('\\') && !last.ends_with(" \\")) {
        String::new()
    } else if !is_continued(last) {
        margin(before.rsplit('\n').next().unwrap_or_default()).to_owned() + STEP
    } else if lines.next().is_some_and(is_continued) {
        margin(last).into()
    } else {
        margin(last).to_owned() + STEP
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn what_is_open_decides() {
        // The caret stands before the culprit.
        for (marked, blanks) in [
            ("if a ^{", 2),
            ("if a {\n  if b ^{\n    c", 4),
            ("if a ^{\n  if b {\n    c\n  }", 2),
            ("a ^|", 2),
            ("a |\n  b ^|", 2),
            ("if a {\n  b ^&&", 4),
            ("a ^\\", 2),
            ("a^\\", 0),
            ("if a {\n  echo ^'b |", 0),
            ("if a {\n  cat ^<<E", 0),
        ] {
            assert_eq!(super::after(&marked.replace('^', ""), marked.find('^').unwrap()).len(), blanks, "{marked}");
        }
    }
}
