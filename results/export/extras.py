"""Imports the libraries that only some formats need."""

from importlib import import_module
from types import ModuleType

from roadtalk.world.inputs.errors import InputError


def from_extra(module: str, extra: str, file_format: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError:
        library = module.partition(".")[0].removesuffix("_asn1dir")
        cure = f"in roadtalk's folder, run `pip install '.[{extra}]'`"
        raise InputError(f"format: {file_format} needs {library}; {cure}") from None
