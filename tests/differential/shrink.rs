//! Cuts a batch down for as long as it still fails.

use std::ops::Range;

use crate::batch::Batch;

pub fn shrink(batch: Batch, fails: impl Fn(&Batch) -> bool) -> Batch {
    let mut batch = Batch(remove_items(batch.0, |programs| fails(&Batch(programs.to_vec()))));
    for index in 0..batch.0.len() {
        let fails_with = |text: &str| {
            let mut changed = batch.clone();
            changed.0[index].text = text.into();
            fails(&changed)
        };
        let simpler = remove_lines(&batch.0[index].text, fails_with);
        batch.0[index].text = remove_lines(&simplify_lists(simpler, fails_with), fails_with);
    }
    batch
}

/// Removes halves, then quarters, and so on down to single items.
fn remove_items<T: Clone>(mut items: Vec<T>, fails: impl Fn(&[T]) -> bool) -> Vec<T> {
    let mut size = items.len();
    while size > 1 {
        size /= 2;
        for start in (0..items.len()).step_by(size).rev() {
            let fewer = [&items[..start], &items[(start + size).min(items.len())..]].concat();
            if fails(&fewer) {
                items = fewer;
            }
        }
    }
    items
}

fn remove_lines(text: &str, fails: impl Fn(&str) -> bool) -> String {
    remove_items(text.lines().collect(), |lines| fails(&lines.join("\n"))).join("\n")
}

/// Replaces each list by `1`, or else by one of the lists in it.
fn simplify_lists(mut text: String, fails: impl Fn(&str) -> bool) -> String {
    let mut next = 0;
    loop {
        let spans = lists(&text);
        let Some(span) = spans.get(next) else { return text };
        let inner = spans[next + 1..].iter().take_while(|inner| inner.end < span.end).map(|inner| &text[inner.clone()]);
        let replace = |part: &str| [&text[..span.start], part, &text[span.end..]].concat();
        let simpler = ["1"].into_iter().chain(inner).map(replace).find(|simpler| fails(simpler));
        match simpler {
            Some(simpler) => text = simpler,
            None => next += 1,
        }
    }
}

/// The spans of a text's lists, outer ones first.
fn lists(text: &str) -> Vec<Range<usize>> {
    let mut open = Vec::new();
    let mut spans = Vec::new();
    for (at, byte) in text.bytes().enumerate() {
        if byte == b'(' {
            open.push(at);
        } else if byte == b')'
            && let Some(start) = open.pop()
        {
            spans.push(start..at + 1);
        }
    }
    spans.sort_by_key(|span| span.start);
    spans
}

#[test]
fn only_what_fails_is_left() {
    assert_eq!(remove_items((0..20).collect(), |items| items.contains(&3) && items.contains(&17)), [3, 17]);
    assert_eq!(simplify_lists("(a (b) (c (bad (d))))".into(), |text| text.contains("bad")), "(bad 1)");
}
