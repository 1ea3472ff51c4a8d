//! Priority queues. A heap is a vector in binary-heap order, so `len`, `is-empty` and `copy` serve for it too.

use std::cell::Cell;

use super::ordering::Order;
use crate::code::Inline;
use crate::error::{Result, expected};
use crate::limits::{self, check_size};
use crate::value::{Value, Vector};

thread_local! {
    /// Numbers the entries, so that those of equal priority leave in the order in which they came.
    static PUSHES: Cell<usize> = const { Cell::new(0) };
}

/// Each entry is the list of a priority, an item and a serial number.
struct Heap<'a>(&'a Vector);

impl<'a> Heap<'a> {
    fn of(value: &'a Value) -> Result<Self> {
        value.as_vector().map(Self).ok_or_else(|| expected("a heap", value))
    }

    /// The priority of an entry, and the rest of it.
    fn entry(&self, index: usize) -> Result<(Value, Value)> {
        let entry = self.0.get(index).unwrap_or_default();
        entry.as_pair().map(|entry| (entry.head(), entry.rest())).ok_or_else(|| expected("a heap", self.0))
    }

    fn precedes(&self, first: usize, second: usize) -> Result<bool> {
        let ((a, rest_of_a), (b, rest_of_b)) = (self.entry(first)?, self.entry(second)?);
        let serial = |rest: &Value| rest.items().nth(1).and_then(|serial| serial.as_int());
        Ok(Order::Value.compare(&a, &b)?.then_with(|| serial(&rest_of_a).cmp(&serial(&rest_of_b))).is_lt())
    }

    fn push(&self, priority: &Value, item: &Value) -> Result<()> {
        // What has no order is refused before it can spoil the heap.
        Order::Value.compare(priority, priority)?;
        let length = check_size(self.0.len() + 1, limits::ITEMS, "items")?;
        self.0.push(Value::list([priority.clone(), item.clone(), PUSHES.replace(PUSHES.get() + 1).into()]));
        self.sift_up(length - 1)
    }

    fn sift_up(&self, mut index: usize) -> Result<()> {
        while index > 0 && self.precedes(index, (index - 1) / 2)? {
            self.0.swap(index, (index - 1) / 2);
            index = (index - 1) / 2;
        }
        Ok(())
    }

    fn pop(&self) -> Result<Option<Value>> {
        let Some(length) = self.0.len().checked_sub(1) else { return Ok(None) };
        let item = self.entry(0)?.1.items().next().ok_or_else(|| expected("a heap", self.0))?;
        self.0.swap(0, length);
        self.0.pop();
        // The last entry most likely belongs near the bottom, so it sinks all the way before it is compared.
        let mut index = 0;
        while 2 * index + 1 < length {
            let (left, right) = (2 * index + 1, 2 * index + 2);
            let child = if right < length && self.precedes(right, left)? { right } else { left };
            self.0.swap(child, index);
            index = child;
        }
        self.sift_up(index).map(|()| Some(item))
    }
}

primitives!(
    static HEAPS: Topic = "Heaps";

    /// An empty priority queue, for `heap-push` and `heap-pop`. `len` and `is-empty` work on it.
    /// > (len (heap)) => 0
    #[primitive("heap", "", effects(Pure), inline(Inline::Succeeds))]
    static HEAP: Primitive = |_, _| Ok(Value::vector([]));

    /// Adds ITEM to a heap, and gives the heap. PRIORITY is anything that `sorted` can order.
    /// > (len (heap-push (heap) 5 wash)) => 1
    #[primitive("heap-push", "HEAP PRIORITY ITEM", effects(Containers), inline(Inline::Succeeds))]
    static HEAP_PUSH: Primitive = |_, args| Heap::of(&args[0])?.push(&args[1], &args[2]).map(|()| args[0].clone());

    /// Removes the item with the least priority from a heap and gives it; of several, the one pushed first. Fails with
    /// `()` if there is none.
    /// > (heap-pop (heap-push (heap-push (heap) 2 dry) 1 wash)) => wash
    #[primitive("heap-pop", "HEAP", effects(Containers))]
    static HEAP_POP: Primitive = |_, args| Heap::of(&args[0])?.pop();
);
