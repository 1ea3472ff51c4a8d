//! What the JIT makes of code. Each optimisation has a case where it fires, and one where it must not.

mod calls;
mod data;
mod dumps;
mod loops;
mod lowering;
mod numbers;
mod objects;
mod passes;
#[path = "../support/mod.rs"]
mod support;
mod tiering;
mod tools;
