//! The code in values, whose types the value crate does not know.

use std::rc::Rc;

use super::{Lambda, Primitive};
use crate::value::Value;

pub trait AsCode {
    fn as_primitive(&self) -> Option<&'static Primitive>;

    /// The up-to-date code that this list is already linked to.
    fn linked_lambda(&self) -> Option<Rc<Lambda>>;
}

impl AsCode for Value {
    #[inline(always)]
    fn as_primitive(&self) -> Option<&'static Primitive> {
        self.as_primitive_record()
    }

    #[inline]
    fn linked_lambda(&self) -> Option<Rc<Lambda>> {
        self.as_pair()?.linked::<Lambda>().filter(|lambda| !lambda.is_stale())
    }
}
