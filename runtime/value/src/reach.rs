//! Finding the streams that values lead to.

use foldhash::HashSet;

use super::Value;
use super::layout::Kind;

impl Value {
    /// The ports in or under `roots`, or `None` if that takes a look at more than `most` values.
    pub fn reachable_ports(roots: Vec<Self>, most: usize) -> Option<Vec<Self>> {
        let (mut queue, mut seen) = (roots, HashSet::default());
        let mut next = 0;
        while let Some(value) = queue.get(next).cloned() {
            next += 1;
            if !seen.insert(value.word()) {
                continue;
            }
            let room = most.checked_sub(queue.len())? + 1;
            if let Some(pair) = value.as_pair() {
                queue.extend([pair.head(), pair.rest()]);
            } else if let Some(vector) = value.as_vector() {
                queue.extend(vector.iter().take(room));
            } else if let Some(dict) = value.as_dict() {
                queue.extend(dict.iter().map(|(_, item)| item).take(room));
            } else if let Some(stream) = value.as_foreign() {
                queue.extend(stream.streams());
            } else if let Some(content) = value.payload(Kind::Reference) {
                // SAFETY: a reference's payload is a value that it owns.
                queue.push(unsafe { Self::cloned_from(content) });
            }
        }
        (queue.len() <= most).then(|| queue.into_iter().filter(|value| value.as_foreign().is_some()).collect())
    }
}
