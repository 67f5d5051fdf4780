"""Writes the ctypes declarations and the Fortran module from include/chemgp.h and fortran/templates.

With --check it writes nothing, and fails if either file is out of date.
"""

from __future__ import annotations

import re
import sys
import textwrap
from dataclasses import dataclass
from pathlib import Path

from fortran_ranks import expanded_templates

ROOT = Path(__file__).resolve().parent.parent
NOTICE = "Generated from include/chemgp.h by `make bindings`; do not edit."
CTYPES = {"int32_t": "c_int32", "int64_t": "c_int64", "double": "c_double"}
FORTRAN = {
    "int32_t": "integer(c_int32_t)",
    "int64_t": "integer(c_int64_t)",
    "uint8_t": "integer(c_int8_t)",
    "double": "real(c_double)",
    "char": "character(kind=c_char)",
}


@dataclass
class Parameter:
    name: str
    base: str
    pointers: int
    is_const: bool
    is_array: bool


@dataclass
class Function:
    name: str
    returns: str
    parameters: list[Parameter]


def parse_parameter(text: str, comment: str) -> Parameter:
    *qualifiers, base, name = text.replace("*", " ").split()
    described = re.search(rf"@param {name} (.*)", comment)
    is_array = base == "char" or bool(described and "[" in described[1].split(";")[0])
    return Parameter(name, base, text.count("*"), "const" in qualifiers, is_array)


def parse(header: str) -> tuple[dict[str, int], list[Function]]:
    constants = {name: int(value) for name, value in re.findall(r"#define (CHEMGP_\w+) (-?\d+)", header)}
    functions = []
    declaration = r"/\*\*((?:(?!\*/).)*)\*/\n(int32_t |void |const char \*)(chemgp_\w+)\(([^)]*)\);"
    for comment, returns, name, arguments in re.findall(declaration, header, flags=re.S):
        listed = [] if arguments == "void" else arguments.split(",")
        functions.append(Function(name, returns.strip(), [parse_parameter(text, comment) for text in listed]))
    declared = set(re.findall(r"^[^ /#].*?\b(chemgp_\w+)\(", header, flags=re.M))
    if missed := declared - {function.name for function in functions}:
        raise SystemExit(f"cannot parse the declaration of {', '.join(sorted(missed))}")
    return constants, functions


def ctype(parameter: Parameter) -> str:
    if parameter.base == "char":
        return "c_char_p"
    return "c_void_p" if parameter.pointers or parameter.base not in CTYPES else CTYPES[parameter.base]


def python_source(constants: dict[str, int], functions: list[Function]) -> str:
    returned = {"int32_t": "c_int32", "void": "None", "const char *": "c_char_p"}
    lines = [f'"""{NOTICE}"""', "", "from ctypes import c_char_p, c_double, c_int32, c_int64, c_void_p", ""]
    lines += [f"{name} = {value}" for name, value in constants.items()]
    lines += ["", "# fmt: off", "FUNCTIONS: dict[str, tuple[type | None, list[type]]] = {"]
    for function in functions:
        listed = ", ".join(map(ctype, function.parameters))
        arguments = ("\n" + 12 * " ").join(textwrap.wrap(listed, 98))
        lines += [f'    "{function.name}":', f"        ({returned[function.returns]}, [{arguments}]),"]
    return "\n".join([*lines, "}", ""])


def fortran_declaration(parameter: Parameter) -> str:
    if parameter.base.endswith("_callback"):
        return f"type(c_funptr), value :: {parameter.name}"
    if parameter.base not in FORTRAN:
        return f"type(c_ptr), {'intent(out)' if parameter.pointers == 2 else 'value'} :: {parameter.name}"
    if not parameter.pointers:
        return f"{FORTRAN[parameter.base]}, value :: {parameter.name}"
    intent = "in" if parameter.is_const else "inout"
    return f"{FORTRAN[parameter.base]}, intent({intent}), optional :: {parameter.name}{'(*)' * parameter.is_array}"


def fortran_source(constants: dict[str, int], functions: list[Function]) -> str:
    lines = [f"! {NOTICE}", "! The derived types come from fortran/templates.", ""]
    lines += ["! The C API as it is. Leaving out an optional argument passes NULL.", "module chemgp_c"]
    lines += ["  use, intrinsic :: iso_c_binding", "  implicit none", ""]
    lines += [f"  integer(c_int32_t), parameter :: {name} = {value}" for name, value in constants.items()]
    lines += ["", "  interface"]
    for function in functions:
        kind = "subroutine" if function.returns == "void" else "function"
        listed = ", ".join(parameter.name for parameter in function.parameters)
        names = " &\n        ".join(textwrap.wrap(listed, 80))
        lines += [f"    {kind} {function.name}({names}) &", f"        bind(c, name='{function.name}')", "      import"]
        if kind == "function":
            lines.append(f"      {FORTRAN.get(function.returns, 'type(c_ptr)')} :: {function.name}")
        lines += [f"      {fortran_declaration(parameter)}" for parameter in function.parameters]
        lines += [f"    end {kind}", ""]
    return "\n".join([*lines[:-1], "  end interface", "end module chemgp_c", ""])


def main() -> None:
    parsed = parse((ROOT / "include/chemgp.h").read_text())
    sources = {
        "python/chemgp/_declarations.py": python_source(*parsed),
        "fortran/chemgp.f90": fortran_source(*parsed) + "\n" + expanded_templates(ROOT / "fortran/templates"),
    }
    for name, source in sources.items():
        if "--check" not in sys.argv:
            (ROOT / name).write_text(source)
        elif (ROOT / name).read_text() != source:
            raise SystemExit(f"{name} is stale; run `make bindings`")


if __name__ == "__main__":
    main()
