"""Consumers outside the checkout, built from what is installed or packaged."""

import shutil
import sys
import sysconfig
from pathlib import Path

import pytest

TOOLS = Path(sys.executable).parent
C_PROGRAM = """
#include <chemgp.h>
int main(void) {
  chemgp_model *model;
  double x = 1, slope = 2, energy = 0;
  chemgp_model_new_cartesian(1, &model);
  chemgp_model_add_obs(model, 1, &x, 42.0, &slope);
  return chemgp_model_predict(model, 1, &x, &energy, 0, 0) || energy < 41.9 || energy > 42.1;
}
"""
FORTRAN_PROGRAM = """
program consumer
  use chemgp
  print '(2a)', 'version ', chemgp_version_string()
end program
"""
PYTHON_PROGRAM = """
import chemgp
search = chemgp.Search.minimum(chemgp.Model.cartesian(1), [0.5])
print(search.run(lambda x: (x @ x, 2 * x)), chemgp.__file__, chemgp._library.library._name)
"""


@pytest.fixture(scope="module")
def prefix(run, tmp_path_factory):
    """Staged under DESTDIR and then moved into place, as a packager does."""
    folder = tmp_path_factory.mktemp("installed")
    run("make", "install", f"DESTDIR={folder}/stage", f"PREFIX={folder}/prefix")
    return Path(shutil.move(f"{folder}/stage{folder}/prefix", folder))


def test_pkg_config_links_either_way(run, root, prefix, tmp_path):
    def flags(*options):
        return run(
            "pkg-config", "--cflags", "--libs", *options, "chemgp", PKG_CONFIG_PATH=prefix / "lib/pkgconfig"
        ).split()

    (tmp_path / "main.c").write_text(C_PROGRAM)
    run("cc", "main.c", *flags(), "-o", "shared", cwd=tmp_path)
    assert "[libchemgp.so.0]" in run("readelf", "-d", tmp_path / "shared")
    run(tmp_path / "shared", LD_LIBRARY_PATH=prefix / "lib")
    run("cc", "-static", "main.c", *flags("--static"), "-o", "static", cwd=tmp_path)
    run(tmp_path / "static")

    # With link-time optimisation the other library carries a copy of the standard library that cannot be shared.
    run("rustc", "--crate-type=staticlib", "-O", "-Clto", root / "ffi-tests/other_rust.rs", "-o", tmp_path / "other.a")
    run(
        "cc",
        root / "ffi-tests/other_rust.c",
        prefix / "lib/libchemgp.a",
        "other.a",
        f"-I{prefix}/include",
        "-lm",
        cwd=tmp_path,
    )
    run(tmp_path / "a.out")
    symbols = run("nm", "--extern-only", "--defined-only", "--format=just-symbols", prefix / "lib/libchemgp.a").split()
    assert symbols and all(symbol.startswith("chemgp_") for symbol in symbols)


def test_cmake_finds_the_package(run, prefix, tmp_path):
    (tmp_path / "main.c").write_text(C_PROGRAM)
    (tmp_path / "main.f90").write_text(FORTRAN_PROGRAM)
    (tmp_path / "CMakeLists.txt").write_text("""
        cmake_minimum_required(VERSION 3.16)
        project(consumer C Fortran)
        find_package(chemgp 0.1 REQUIRED)
        add_executable(in_c main.c)
        target_link_libraries(in_c chemgp::static)
        add_executable(in_fortran main.f90 ${chemgp_FORTRAN_SOURCE})
        target_link_libraries(in_fortran chemgp::chemgp)
    """)
    run("cmake", "-S.", "-Bbuild", f"-DCMAKE_PREFIX_PATH={prefix}", cwd=tmp_path)
    run("cmake", "--build", "build", cwd=tmp_path)
    run(tmp_path / "build/in_c")
    assert "version 0." in run(tmp_path / "build/in_fortran")


def test_programs_share_the_fortran_target_under_ninja(run, prefix, tmp_path):
    (tmp_path / "main.f90").write_text(FORTRAN_PROGRAM)
    (tmp_path / "inner").mkdir()
    (tmp_path / "inner/CMakeLists.txt").write_text("""
        find_package(chemgp REQUIRED)
        add_executable(second ../main.f90)
        target_link_libraries(second chemgp::fortran_static)
    """)
    (tmp_path / "CMakeLists.txt").write_text("""
        cmake_minimum_required(VERSION 3.16)
        project(consumer Fortran)
        add_subdirectory(inner)
        find_package(chemgp REQUIRED)
        add_executable(first main.f90)
        target_link_libraries(first chemgp::fortran)
    """)
    run("cmake", "-GNinja", "-S.", "-Bbuild", f"-DCMAKE_PREFIX_PATH={prefix}", cwd=tmp_path)
    run("cmake", "--build", "build", cwd=tmp_path)
    assert "version 0." in run(tmp_path / "build/first") and "version 0." in run(tmp_path / "build/inner/second")
    assert "libchemgp" not in run("readelf", "-d", tmp_path / "build/inner/second")


def test_a_wholly_static_fortran_program_ends_with_its_output(run, prefix, tmp_path):
    (tmp_path / "main.f90").write_text(FORTRAN_PROGRAM)
    run("gfortran", "-static", prefix / "share/chemgp/chemgp.f90", "main.f90", prefix / "lib/libchemgp.a", cwd=tmp_path)
    assert "version 0." in run(tmp_path / "a.out")


def test_the_layout_for_macos_needs_no_gnu_tool(run, root, tmp_path):
    tools = tmp_path / "tools"
    tools.mkdir()
    for name in ("bash", "dirname", "sed", "head", "mktemp", "rm", "mkdir", "cp", "install", "ln"):
        (tools / name).symlink_to(shutil.which(name))
    (tools / "uname").write_text("#!/bin/sh\necho Darwin\n")
    (tools / "uname").chmod(0o755)
    for name in ("libchemgp.dylib", "libchemgp.a"):
        (tmp_path / name).write_text(name)
    run(root / "packaging/install.sh", ".", "", "a/../prefix/", "prefix/lib/arm64", cwd=tmp_path, PATH=tools)
    lib = tmp_path / "prefix/lib/arm64"
    assert (lib / "libchemgp.0.dylib").read_text() == (lib / "libchemgp.dylib").read_text() == "libchemgp.dylib"
    assert f"prefix={tmp_path}/prefix\n" in (lib / "pkgconfig/chemgp.pc").read_text()
    config = (lib / "cmake/chemgp/chemgpConfig.cmake").read_text()
    assert "@rpath/libchemgp.0.dylib" in config and "/./../../" in config and ".so" not in config


def test_fpm_takes_the_installed_package(run, prefix, tmp_path):
    (tmp_path / "app").mkdir()
    (tmp_path / "app/main.f90").write_text(FORTRAN_PROGRAM)
    package = (prefix / "share/chemgp/fpm").relative_to(tmp_path.parent)
    (tmp_path / "fpm.toml").write_text(f'name = "consumer"\n[dependencies]\nchemgp.path = "../{package}"\n')
    assert "version 0." in run(
        TOOLS / "fpm", "run", cwd=tmp_path, LIBRARY_PATH=prefix / "lib", LD_LIBRARY_PATH=prefix / "lib"
    )


@pytest.fixture(scope="module")
def repository(run, root, tmp_path_factory):
    """The working tree as a git repository of its own, so that uncommitted work is tested too."""
    folder = tmp_path_factory.mktemp("repository")
    shutil.copytree(root, folder, dirs_exist_ok=True, ignore=shutil.ignore_patterns("target", "build", ".venv", ".git"))
    for command in (
        ["init"],
        ["add", "."],
        ["-c", "user.name=test", "-c", "user.email=test@example.org", "commit", "-m", "Copy"],
    ):
        run("git", *command, cwd=folder)
    return folder


@pytest.fixture(scope="module")
def clean(root):
    """No path to the checkout's library. The crate is built five times, so unoptimised and in one folder."""
    return {
        "CHEMGP_LIBRARY": None,
        "PYTHONPATH": None,
        "CARGO_TARGET_DIR": root / "build/packaging",
        "CARGO_PROFILE_RELEASE_OPT_LEVEL": 0,
    }


@pytest.mark.heavy
def test_wheel_sdist_and_git_url_install_into_a_clean_environment(run, repository, clean, tmp_path):
    run(sys.executable, "-m", "build", "--outdir", tmp_path, repository, **clean)
    platform = sysconfig.get_platform().replace("-", "_")
    assert next(tmp_path.glob("*.whl")).name.endswith(f"-py3-none-{platform}.whl")
    run(sys.executable, "-m", "venv", tmp_path / "env")
    python = tmp_path / "env/bin/python"
    for source in (next(tmp_path.glob("*.whl")), next(tmp_path.glob("*.tar.gz")), f"git+file://{repository}"):
        run(python, "-m", "pip", "install", "--quiet", source, cwd=tmp_path, **clean)
        stop, *paths = run(python, "-c", PYTHON_PROGRAM, cwd=tmp_path, **clean).split()
        assert stop == "converged" and all(path.startswith(str(tmp_path)) for path in paths)
        run(python, "-m", "pip", "uninstall", "--yes", "chemgp", cwd=tmp_path, **clean)


@pytest.mark.heavy
def test_the_crate_builds_from_a_git_url(run, root, repository, clean, tmp_path):
    (tmp_path / "src").mkdir()
    (tmp_path / "src/main.rs").write_text(
        'fn main() { println!("{}", chemgp::Model::new(&[1, 1]).unwrap().dimension()); }'
    )
    manifest = f'[package]\nname = "consumer"\nedition = "2024"\n[dependencies]\nchemgp.git = "file://{repository}"\n'
    (tmp_path / "Cargo.toml").write_text(manifest)
    shutil.copy(root / "Cargo.lock", tmp_path)
    assert run("cargo", "run", "--release", "--quiet", cwd=tmp_path, **clean) == "6\n"
