"""Compiles the kernel (see world/compiled.py) with Cython. Without a C compiler the install goes on without it.

Cython reads C types from .pxd files. They are derived here from the kernel's annotations, so that its source stays
plain Python.
"""

import ast
import os
import runpy
import tempfile
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

_compiled = runpy.run_path("world/compiled.py")
KERNEL = [f"roadtalk.{module}" for module in _compiled["KERNEL"]]
SUPPORT = f"roadtalk.{_compiled['SUPPORT']}"
C_TYPES = {
    "None": "void",
    "bool": "bint",
    "float": "double",
    "int": "Py_ssize_t",
    "tuple[float, float]": "(double, double)",
    "FloatCells": "double[:]",
    "IntCells": "int64_t[:]",
    "BoolCells": "unsigned char[:]",
    "FloatRows": "double[:, :]",
    "IntRows": "int64_t[:, :]",
}
C_FUNCTIONS = {"atan2", "ceil", "cos", "fabs", "floor", "sin", "sqrt"}
DIRECTIVES = {"language_level": 3, "annotation_typing": False, "infer_types": True, "auto_pickle": False}
# A fused multiply-add rounds differently from Python, and would change digests.
GCC_FLAGS = ["-O1", "-g0", "-ffp-contract=off", "-w"]


def path_of(module: str) -> Path:
    return Path(*module.split(".")).with_suffix(".py")


def source_of(module: str) -> str:
    return path_of(module.removeprefix("roadtalk.")).read_text(encoding="utf-8")


class Declarations:
    """A kernel module's .pxd, and its source less the imports that the .pxd makes."""

    def __init__(self, module: str, kernel: dict[str, ast.Module]) -> None:
        self._kernel = kernel
        self._classes = {node.name for tree in kernel.values() for node in tree.body if isinstance(node, ast.ClassDef)}
        self.pxd = ["cimport cython", "from libc.stdint cimport int64_t"]
        self.source = source_of(module).splitlines()
        for node in kernel[module].body:
            match node:
                case ast.ImportFrom():
                    self._import(node)
                case ast.Assign(targets=[ast.Name(name)]) if name.isupper():
                    self._constant(name, "double")
                case ast.AnnAssign(target=ast.Name(name)) if name.isupper():
                    self._constant(name, self._c_type(node.annotation))
                case ast.FunctionDef():
                    self._function(node, "")
                case ast.ClassDef():
                    self._class(node)

    def _c_type(self, annotation: ast.expr | None) -> str:
        text = ast.unparse(annotation) if annotation else ""
        return text if text in self._classes else C_TYPES.get(text, "list" if text.startswith("list[") else "object")

    def _constant(self, name: str, c_type: str) -> None:
        self.pxd.append(f"cdef {c_type} {name}")
        self.source.append(f"globals()[{name!r}] = {name}")  # For Python code, which cannot see C variables.

    def _import(self, node: ast.ImportFrom) -> None:
        names = [alias.name for alias in node.names]
        if node.module == "math":
            origin, in_c = "libc.math", C_FUNCTIONS
        else:
            origin, body = node.module, self._kernel[node.module].body if node.module in self._kernel else []
            in_c = {each.name for each in body if isinstance(each, ast.FunctionDef | ast.ClassDef)}
        self.pxd += [f"from {origin} cimport {name}" for name in names if name in in_c]
        self.pxd += [f"cdef double {name}" for name in names if name.isupper() or name == "inf"]
        left = ", ".join(name for name in names if name not in in_c)
        blanks = [""] * (node.end_lineno - node.lineno)  # So that tracebacks give the right lines.
        self.source[node.lineno - 1 : node.end_lineno] = [left and f"from {node.module} import {left}", *blanks]

    def _function(self, node: ast.FunctionDef, indent: str) -> None:
        if node.name.startswith("__"):
            return
        required = len(node.args.args) - len(node.args.defaults)
        arguments = [
            f"{self._c_type(argument.annotation)} {argument.arg}{'' if at < required else '=*'}"
            for at, argument in enumerate(node.args.args)
        ]
        if indent:
            arguments[0] = "self"
        typed = (each for each in ast.walk(node) if isinstance(each, ast.AnnAssign))
        if local := [f"{each.target.id}={self._c_type(each.annotation)!r}" for each in typed]:
            self.pxd.append(f"{indent}@cython.locals({', '.join(local)})")
        kind = "cdef" if node.name.startswith("_") else "cpdef"
        self.pxd.append(f"{indent}{kind} {self._c_type(node.returns)} {node.name}({', '.join(arguments)})")

    def _class(self, node: ast.ClassDef) -> None:
        self.pxd += ["@cython.final", f"cdef class {node.name}:"]
        for member in node.body:
            if isinstance(member, ast.AnnAssign):
                self.pxd.append(f"    cdef public {self._c_type(member.annotation)} {member.target.id}")
                self.source[member.lineno - 1] = ""
            elif isinstance(member, ast.FunctionDef):
                self._function(member, "    ")


def translate(folder: Path) -> None:
    """Write each module's C file under this folder."""
    from Cython.Build import cythonize

    kernel = {module: ast.parse(source_of(module)) for module in KERNEL}
    for module in KERNEL:
        declarations, file = Declarations(module, kernel), folder / path_of(module)
        file.parent.mkdir(parents=True, exist_ok=True)
        for package in path_of(module).parents[:-1]:
            (folder / package / "__init__.py").touch()
        file.write_text("\n".join(declarations.source), encoding="utf-8")
        file.with_suffix(".pxd").write_text("\n".join(declarations.pxd) + "\n", encoding="utf-8")
    modules = [Extension(module, [str(folder / path_of(module))]) for module in KERNEL]
    modules.append(Extension(SUPPORT, [str(folder / path_of(SUPPORT).with_suffix(".c"))]))
    options = {"compiler_directives": DIRECTIVES, "shared_utility_qualified_name": SUPPORT}
    cythonize(modules, include_path=[str(folder)], quiet=True, nthreads=os.cpu_count(), **options)


class BuildKernel(build_ext):
    def get_ext_filename(self, fullname: str) -> str:
        stem, _, suffix = super().get_ext_filename(fullname).partition(".")
        return f"{stem}-{_compiled['source_hash']()}.{suffix}"

    def build_extensions(self) -> None:
        with tempfile.TemporaryDirectory() as folder:
            translate(Path(folder))
            for extension in self.extensions:
                extension.sources = [str(Path(folder, path_of(extension.name)).with_suffix(".c"))]
                extension.extra_compile_args = GCC_FLAGS if self.compiler.compiler_type == "unix" else []
            self.parallel = os.cpu_count()
            super().build_extensions()


modules = [] if os.environ.get("ROADTALK_PLAIN") else [*KERNEL, SUPPORT]
setup(ext_modules=[Extension(module, [], optional=True) for module in modules], cmdclass={"build_ext": BuildKernel})
