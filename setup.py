"""The package loads a plain C library with ctypes, so one wheel serves every Python 3 on its platform."""

import os

from setuptools import setup
from setuptools.command.bdist_wheel import bdist_wheel
from setuptools.command.build_ext import build_ext


class AnyPythonWheel(bdist_wheel):
    def get_tag(self) -> tuple[str, str, str]:
        _, _, platform = super().get_tag()
        return "py3", "none", platform


class PlainLibrary(build_ext):
    def get_ext_filename(self, fullname: str) -> str:
        """Without the name of the Python that happened to build it."""
        return os.path.join(*fullname.split(".")) + os.path.splitext(super().get_ext_filename(fullname))[1]


setup(cmdclass={"bdist_wheel": AnyPythonWheel, "build_ext": PlainLibrary})
