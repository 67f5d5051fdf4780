"""Set-up and the Makefile on mock machines, whose package manager and Rust are stubs that log their calls."""

import os
import shutil
import subprocess

import pytest

REAL_TOOLS = "bash sh env make sed grep sort dirname find ln touch mkdir cp cmp cat true uname"
CARGO = """
case $1 in
  --version) echo "cargo VERSION (stub)" ;;
  clippy | fmt) [ -e "$MACHINE/linters" ] ;;
  build) echo "built by cargo VERSION and $(rustc --version)" >> "$MACHINE/log"
    mkdir -p target/release && touch target/release/libchemgp.so target/release/libchemgp.a ;;
esac
"""
APT_GET = """
echo "apt-get $*" >> "$MACHINE/log"
case "$*" in *cargo-web*) cp "$MACHINE"/packaged/* "$MACHINE/bin" ;; esac
case "$*" in *rust-web-clippy*) touch "$MACHINE/linters" ;; esac
"""
APT_CACHE = """
case $2 in rustc-web) version=1.96.0+dfsg1-1 ;; rustc) version=1.63.0+dfsg1-2 ;; *) version='(none)' ;; esac
echo "  Candidate: $version"
"""


class Machine:
    """Debian 12 as root, with every package but Rust."""

    def __init__(self, folder, root):
        self.folder, self.tree = folder, folder / "tree"
        shutil.copytree(root / "tools", self.tree / "tools")
        makefiles = "Makefile", "examples/examples.mk", "hosts/hosts.mk"
        for name in (*makefiles, "Cargo.toml", "Cargo.lock", "build.rs", "src/lib.rs"):
            (self.tree / name).parent.mkdir(exist_ok=True)
            shutil.copy(root / name, self.tree / name)
        self.stub("tree/packaging/install.sh", 'echo installed >> "$MACHINE/log"')
        self.stub("tree/.venv/bin/python", "")
        self.stub("bin/apt-get", APT_GET)
        self.stub("bin/apt-cache", APT_CACHE)
        self.stub("bin/stat", "echo 1000")
        self.become(0)
        self.lack("nothing")
        self.add_rust("packaged", "1.96.0")
        for tool in REAL_TOOLS.split():
            (folder / "bin" / tool).symlink_to(shutil.which(tool))
        (folder / "log").touch()

    def stub(self, name, body):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"#!/bin/sh\n{body}\n")
        path.chmod(0o755)

    def become(self, user_id):
        self.stub("bin/id", f"echo {user_id}")

    def lack(self, pattern):
        self.stub("bin/dpkg-query", f'case $4 in {pattern}) exit 1 ;; esac; echo "install ok installed"')

    def add_rust(self, folder, version):
        self.stub(f"{folder}/cargo", CARGO.replace("VERSION", version))
        self.stub(f"{folder}/rustc", f'if [ "$1" = --version ]; then echo "rustc {version}"; else echo /usr; fi')

    def run(self, *command, succeeds=True, **variables):
        environment = {
            "PATH": f"{self.folder}/early:{self.folder}/bin",
            "HOME": str(self.folder / "home"),
            "MACHINE": str(self.folder),
            **variables,
        }
        done = subprocess.run(command, cwd=self.tree, env=environment, capture_output=True, text=True)
        assert (done.returncode == 0) == succeeds, done.stdout + done.stderr
        return done.stderr

    @property
    def log(self):
        return (self.folder / "log").read_text()


@pytest.fixture
def machine(tmp_path, root):
    return Machine(tmp_path, root)


@pytest.mark.parametrize("old_folder", [None, "bin", "early"])
def test_debian_12_gets_rust_from_its_web_packages(machine, old_folder):
    if old_folder:
        machine.add_rust(old_folder, "1.63.0")
    machine.run("tools/setup.sh", "demo")
    assert machine.log.endswith(" rustc-web cargo-web\n")
    machine.run("make", "library")
    assert machine.log.endswith("built by cargo 1.96.0 and rustc 1.96.0\n")


@pytest.mark.parametrize("has_rust", [False, True])
def test_the_tests_get_debians_linters(machine, has_rust):
    machine.lack("rust-web-clippy | rustfmt-web")
    if has_rust:
        machine.add_rust("bin", "1.96.0")
    machine.run("tools/setup.sh", "test")
    assert machine.log.endswith(" rust-web-clippy rustfmt-web\n")


@pytest.mark.parametrize("folder", ["bin", "home/.cargo/bin", "home/.rustup/toolchains/1.100.0-x86_64/bin"])
def test_an_older_rust_is_passed_over(machine, folder):
    machine.add_rust("early", "1.87.0")
    machine.add_rust(folder, "1.100.0")
    machine.run("tools/setup.sh", "demo")
    machine.run("make", "library")
    assert machine.log == "built by cargo 1.100.0 and rustc 1.100.0\n"


def test_an_older_rust_alone_is_named(machine):
    machine.add_rust("bin", "1.63.0")
    message = machine.run("make", "library", succeeds=False)
    assert "Rust 1.88 or later" in message and "is 1.63.0" in message and machine.log == ""


def test_rustup_needs_no_root(machine):
    machine.become(1000)
    machine.add_rust("home/.cargo/bin", "1.70.0")
    toolchain = "$HOME/.rustup/toolchains/stable-x86_64"
    machine.stub("home/.cargo/bin/rustup", f'mkdir -p "{toolchain}" && cp -r "$MACHINE/packaged" "{toolchain}/bin"')
    machine.run("tools/setup.sh", "demo")
    machine.run("make", "library")
    assert machine.log == "built by cargo 1.96.0 and rustc 1.96.0\n"


@pytest.mark.parametrize("has_sudo_that_refuses", [False, True])
def test_without_root_everything_missing_is_named(machine, has_sudo_that_refuses):
    machine.become(1000)
    machine.lack("gfortran | libxtb-dev")
    if has_sudo_that_refuses:
        machine.stub("bin/sudo", "exit 1")
    message = machine.run("tools/setup.sh", "demo", succeeds=False)
    assert "apt-get install gfortran libxtb-dev rustc-web cargo-web\n" in message
    assert "Rust 1.88 or later" in message and "not found" not in message and machine.log == ""


def test_sudo_installs_only_what_is_missing(machine):
    machine.become(1000)
    machine.lack("gfortran")
    machine.add_rust("bin", "1.88.0")
    machine.stub("bin/sudo", 'echo sudo >> "$MACHINE/log"; exec "$@"')
    machine.run("tools/setup.sh", "demo")
    *_, through, install = machine.log.splitlines()
    assert through == "sudo" and install.endswith("--no-install-recommends gfortran")


@pytest.mark.parametrize("goal", ["library", "{tree}/target/release/libchemgp.a"])
def test_a_build_leaves_the_soname(machine, goal):
    machine.add_rust("bin", "1.96.0")
    machine.run("make", goal.format(tree=machine.tree))
    assert (machine.tree / "target/release/libchemgp.so.0").samefile(machine.tree / "target/release/libchemgp.so")


def test_sudo_make_install_needs_no_rust_and_never_builds(machine):
    def times():
        return {path: path.lstat().st_mtime_ns for path in machine.tree.rglob("*")}

    machine.add_rust("early", "1.96.0")
    machine.run("make", "install")
    assert machine.log == "built by cargo 1.96.0 and rustc 1.96.0\ninstalled\n"
    shutil.rmtree(machine.folder / "early")
    before = times()
    machine.run("make", "install", SUDO_USER="chemist")
    assert machine.log.endswith("\ninstalled\ninstalled\n") and times() == before

    machine.add_rust("early", "1.96.0")
    os.utime(machine.tree / "src/lib.rs", ns=(max(before.values()) + 10**9,) * 2)
    log = machine.log
    assert "`make library` without sudo" in machine.run("make", "install", succeeds=False, SUDO_USER="chemist")
    assert machine.log == log
