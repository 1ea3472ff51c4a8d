//! Links the executable so that it starts quickly.

fn main() {
    // Cranelift's tables hold some 30,000 pointers. Relocating them at every start would take longer than all the rest.
    println!("cargo::rustc-link-arg-bins=-no-pie");
    // With the unwinder linked in, there is one shared library less to load.
    if std::env::var("CARGO_CFG_TARGET_ENV").is_ok_and(|libc| libc == "gnu") {
        println!("cargo::rustc-link-lib=static:-bundle=gcc_eh");
    }
    // Scattered over the executable, the functions of start-up would each cost a page fault.
    let setting = |name| std::env::var(name).unwrap_or_default();
    // Not every linker that a user may choose can insert a section.
    let has_own_linker =
        ["-fuse-ld", "--ld-path", "linker"].iter().any(|flag| setting("CARGO_ENCODED_RUSTFLAGS").contains(flag));
    if setting("PROFILE") == "release" && !has_own_linker {
        println!("cargo::rustc-link-arg-bins=-T{}/startup.ld", env!("CARGO_MANIFEST_DIR"));
    }
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rerun-if-changed=startup.ld");
}
