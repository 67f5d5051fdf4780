//! Generates the C header into `OUT_DIR`. `make bindings` copies it to `include/`; a build never does.

use std::env;
use std::path::PathBuf;

fn main() {
    println!("cargo:rerun-if-changed=src/ffi");
    println!("cargo:rerun-if-changed=cbindgen.toml");
    let out = PathBuf::from(env::var_os("OUT_DIR").expect("cargo sets OUT_DIR"));
    cbindgen::Builder::new()
        .with_config(cbindgen::Config::from_file("cbindgen.toml").expect("cbindgen.toml is readable"))
        .with_src("src/ffi/mod.rs")
        .generate()
        .expect("the C API parses")
        .write_to_file(out.join("chemgp.h"));
    // The tests that compile C need to know the target.
    println!("cargo:rustc-env=CHEMGP_TARGET={}", env::var("TARGET").expect("cargo sets TARGET"));
    match env::var("CARGO_CFG_TARGET_OS").as_deref() {
        Ok("linux") => println!("cargo:rustc-cdylib-link-arg=-Wl,-soname,libchemgp.so.0"),
        Ok("macos") => println!("cargo:rustc-cdylib-link-arg=-Wl,-install_name,@rpath/libchemgp.0.dylib"),
        _ => {}
    }
}
