//! What the sugar of shell syntax calls. The reader spells these names with a colon first, so that no definition in a
//! script changes what its syntax means. The macros among them are in `sugar.sn`.

pub(super) mod expansions;
pub(super) mod fields;
pub(super) mod statements;
