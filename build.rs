//! Links the executable so that it starts quickly.

fn main() {
    // Cranelift's tables hold some 30,000 pointers. Relocating them at every start would take longer than all the rest.
    println!("cargo::rustc-link-arg-bins=-no-pie");
    println!("cargo::rerun-if-changed=build.rs");
}
