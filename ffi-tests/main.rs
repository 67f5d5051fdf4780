//! Runs the C, C++ and Fortran programs of this folder. The ignored tests need valgrind or flang, and
//! `make test-all` runs them.

mod abi;
mod toolchain;

use std::path::PathBuf;
use std::process::Command;
use toolchain::{Language, Linkage, build, build_fortran_hosts, root, run, scratch};

const PROGRAMS: [(Language, &str); 4] = [
    (Language::C, "api.c"),
    (Language::Cpp, "raii.cpp"),
    (Language::Cpp, "eon.cpp"),
    (Language::Fortran, "module.f90"),
];

fn program(test: &str, (language, source): (Language, &str), linkage: Linkage, extra: &[&str]) -> PathBuf {
    build(&scratch(&format!("{test}-{source}")), language, &root().join("ffi-tests").join(source), linkage, extra)
}

/// Also checks that the library wrote nothing to standard error.
fn output_of(program: &PathBuf, arguments: &[&str]) -> String {
    let (out, err) = run(Command::new(program).args(arguments).current_dir(program.parent().unwrap()));
    assert_eq!(err, "");
    out
}

#[test]
fn programs_pass_linked_either_way() {
    for entry in PROGRAMS {
        let [with_archive, with_shared] =
            [Linkage::Static, Linkage::Dynamic].map(|linkage| output_of(&program("linked", entry, linkage, &[]), &[]));
        assert_eq!(with_archive, with_shared);
        assert_eq!(with_archive.is_empty(), entry.1 != "module.f90", "the library must be silent");
    }
}

#[test]
#[ignore = "needs valgrind"]
fn programs_are_clean_under_valgrind() {
    for entry in PROGRAMS {
        let flags = ["--error-exitcode=1", "--leak-check=full", "--errors-for-leak-kinds=definite,indirect"];
        let (_, report) =
            run(Command::new("valgrind").args(flags).arg(program("valgrind", entry, Linkage::Dynamic, &[])));
        assert!(report.contains("ERROR SUMMARY: 0 errors"), "{report}");
    }
}

fn fortran_output(test: &str, language: Language, flags: &[&str]) -> Vec<f64> {
    let output = output_of(&program(test, (language, "module.f90"), Linkage::Dynamic, flags), &[]);
    output.split_whitespace().map(|word| word.parse().unwrap()).collect()
}

#[test]
fn fortran_results_ignore_default_kinds_and_traps() {
    let expected = fortran_output("kinds", Language::Fortran, &[]);
    for flags in [&["-fdefault-integer-8"][..], &["-fdefault-real-8", "-ffpe-trap=invalid,zero,overflow"]] {
        assert_eq!(fortran_output("kinds", Language::Fortran, flags), expected, "{flags:?}");
    }
}

#[test]
#[ignore = "needs flang"]
fn flang_gives_the_results_of_gfortran() {
    let expected = fortran_output("flang", Language::Fortran, &[]);
    for flags in [&[][..], &["-fdefault-integer-8", "-fdefault-real-8"]] {
        let found = fortran_output("flang", Language::Flang, flags);
        assert_eq!(found.len(), expected.len());
        assert!(
            found.iter().zip(&expected).all(|(a, b)| (a - b).abs() <= 1e-6 * (b.abs() + 1e-3)),
            "{found:?} {expected:?}"
        );
    }
}

/// Compilers pack arrays differently at each level of optimisation.
fn fortran_hosts_pass(test: &str, language: Language, levels: &[&str]) {
    let sources = ["around.f90", "crystal.f90", "forwarding.f90", "guide.f90", "handles.f90", "shapes.f90"]
        .map(|name| root().join("ffi-tests").join(name));
    for level in levels {
        for program in build_fortran_hosts(&scratch(test), language, &sources, level) {
            assert_eq!(output_of(&program, &[]), "", "{level}");
        }
    }
}

#[test]
fn fortran_hosts_pass_at_every_level() {
    fortran_hosts_pass("levels", Language::Fortran, &["-O0", "-O1", "-O2"]);
}

#[test]
fn fortran_hosts_may_nest_searches_and_widen_every_kind() {
    let flags = ["-O0", "-fcheck=all,no-array-temps", "-freal-4-real-8", "-finteger-4-integer-8"];
    assert_eq!(output_of(&program("widened", (Language::Fortran, "shapes.f90"), Linkage::Dynamic, &flags), &[]), "");
}

#[test]
#[ignore = "needs flang"]
fn fortran_hosts_pass_with_flang() {
    fortran_hosts_pass("flang-levels", Language::Flang, &["-O0", "-O1", "-O2"]);
}

#[test]
fn no_host_is_harmed() {
    let program = program("hosts", (Language::C, "hostile_host.c"), Linkage::Dynamic, &[]);
    for host in ["traps", "small_stack", "forks", "threads", "little_memory", "full_disk"] {
        assert_eq!(output_of(&program, &[host]), "", "{host}");
    }
}

#[test]
fn the_archive_links_beside_another_rust_library() {
    let other = scratch("other-library").join("libother.a");
    run(Command::new("rustc")
        .args(["--crate-type=staticlib", "-O", "-o"])
        .arg(&other)
        .arg(root().join("ffi-tests/other_rust.rs")));
    let program = program("other", (Language::C, "other_rust.c"), Linkage::Static, &[other.to_str().unwrap()]);
    assert_eq!(output_of(&program, &[]), "");
}
