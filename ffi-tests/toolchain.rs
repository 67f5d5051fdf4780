//! Compiles a test program against the libraries that this `cargo test` has just built.

use std::path::{Path, PathBuf};
use std::process::Command;

pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// Cargo puts the libraries beside the test's own executable.
pub fn library(name: &str) -> PathBuf {
    std::env::current_exe().unwrap().with_file_name(name)
}

/// An empty folder for one test.
pub fn scratch(name: &str) -> PathBuf {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    let _ = std::fs::remove_dir_all(&folder);
    std::fs::create_dir_all(&folder).unwrap();
    folder
}

/// Runs a command that must succeed, and returns its standard output and error.
pub fn run(command: &mut Command) -> (String, String) {
    let words = std::iter::once(command.get_program()).chain(command.get_args());
    let line = words.map(|word| word.to_string_lossy()).collect::<Vec<_>>().join(" ");
    let output =
        command.output().unwrap_or_else(|error| panic!("{line}: {error}; `make test` installs what is needed"));
    let [out, err] = [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes).into_owned());
    assert!(output.status.success(), "{line}: {}\n{out}\n{err}", output.status);
    (out, err)
}

#[derive(Clone, Copy, Debug)]
pub enum Linkage {
    Static,
    Dynamic,
}

#[derive(Clone, Copy)]
pub enum Language {
    C,
    Cpp,
    Fortran,
    Flang,
}

fn compiler(language: Language) -> Command {
    let mut build = cc::Build::new();
    let target = env!("CHEMGP_TARGET");
    build.target(target).host(target).opt_level(1).debug(true).cargo_metadata(false).warnings_into_errors(true);
    build
        .include(root().join("include"))
        .include(root().join("examples/potentials"))
        .out_dir(env!("CARGO_TARGET_TMPDIR"));
    match language {
        Language::C => build.std("c11").flag("-pedantic"),
        Language::Cpp => build.cpp(true).std("c++17").flag("-pedantic"),
        Language::Fortran => build.compiler("gfortran").flag("-std=f2018").flag("-fcheck=bounds,pointer"),
        // It takes few of the flags that `cc` passes.
        Language::Flang => {
            let mut flang = Command::new(std::env::var("FLANG").unwrap_or("flang-new-19".into()));
            flang.arg("-Werror");
            return flang;
        }
    };
    build.get_compiler().to_command()
}

/// Builds `source` as the program `test` in `folder`. `extra` holds further flags and inputs.
pub fn build(folder: &Path, language: Language, source: &Path, linkage: Linkage, extra: &[&str]) -> PathBuf {
    let (program, mut command) = (folder.join("test"), compiler(language));
    command.current_dir(folder);
    if matches!(language, Language::C | Language::Cpp) {
        run(compiler(Language::C).current_dir(folder).arg("-c").arg(root().join("examples/potentials/slab.c")));
        command.arg("slab.o");
    } else {
        command.arg(root().join("fortran/chemgp.f90"));
    }
    command.arg(source).args(extra);
    match linkage {
        Linkage::Static => command.arg(library("libchemgp.a")).arg("-Wl,--gc-sections"),
        Linkage::Dynamic => {
            std::os::unix::fs::symlink(library("libchemgp.so"), folder.join("libchemgp.so.0")).unwrap();
            command.arg("libchemgp.so.0").arg(format!("-Wl,-rpath,{}", folder.display()))
        }
    };
    run(command.args(["-lpthread", "-ldl", "-lm", "-o"]).arg(&program));
    program
}

/// Builds a program from each source, with the modules compiled once. `level` overrides the usual optimisation.
pub fn build_fortran_hosts(folder: &Path, language: Language, sources: &[PathBuf], level: &str) -> Vec<PathBuf> {
    let modules = ["chemgp.f90", "chemgp_f77.f90"].map(|name| root().join("fortran").join(name));
    run(compiler(language).current_dir(folder).args([level, "-c"]).args(modules));
    std::os::unix::fs::symlink(library("libchemgp.so"), folder.join("libchemgp.so.0")).unwrap();
    let link = |source: &PathBuf| {
        let program = folder.join(source.file_stem().unwrap());
        let mut command = compiler(language);
        command.current_dir(folder).arg(level).arg(source).args(["chemgp.o", "chemgp_f77.o", "libchemgp.so.0"]);
        run(command.arg(format!("-Wl,-rpath,{}", folder.display())).arg("-o").arg(&program));
        program
    };
    sources.iter().map(link).collect()
}
