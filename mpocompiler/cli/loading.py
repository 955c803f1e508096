"""Finding the Hamiltonian that a command names: a bundled model, or one in a file of the user's."""

import inspect
import os
import runpy
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

from ..errors import ModelError
from ..exchange.wannier90.model import from_wannier90
from ..files.hdf5 import SUFFIXES
from ..files.text import is_hdf5_or_json
from ..hamiltonian import Hamiltonian
from ..language.algebra import Expression
from ..models import MODELS
from ..phrases import assignments, did_you_mean
from . import parsing
from .terminal import relay_warnings

#: The file runs under this name, so that its `if __name__ == "__main__":` block does not.
_MODULE = "mpoc_model"


def bundled_name(model: str) -> str | None:
    """The bundled model that is meant, with or without arguments after a colon; None for a file."""
    name = model.partition(":")[0]
    return name if name in MODELS else None


def arguments_of(name: str) -> dict[str, str]:
    """The arguments of a bundled model, such as the `length` of its spins, with their defaults."""
    return {key: str(each.default) for key, each in inspect.signature(MODELS[name]).parameters.items()}


def is_saved_mpo(model: str) -> bool:
    """Whether `model` stands for a file of data and not for a Hamiltonian."""
    if bundled_name(model) or _split(model)[0].suffix == ".py" or _is_wannier90(model):
        return False
    return os.path.isfile(model) or Path(model).suffix.lower() in (*SUFFIXES, ".json")


def load_model(model: str, rolled: str | None = None) -> Hamiltonian:
    """A bundled model[:NAME=VALUE], or that of SEED_hr.dat or FILE.py[:NAME], `rolled` as in "2,-1"."""
    ring = None if rolled is None else parsing.ring(rolled)
    H = _bundled(model) if bundled_name(model) else _from_file(model)
    return H if ring is None else H.rolled(ring)


def _bundled(model: str) -> Hamiltonian:
    name, colon, text = model.partition(":")
    known, values = arguments_of(name), {}
    for item in text.split(",") if colon else ():
        key, _, value = (part.strip() for part in item.partition("="))
        if key not in known or key in values or not value:
            usage = f"Write it as in {name}:{assignments(known, ',')}." if known else "It takes no arguments."
            raise ModelError(f"Cannot give {item!r} to {name}. {usage} Parameters of H go in --set.")
        values[key] = value
    return MODELS[name](**values)


def _from_file(model: str) -> Hamiltonian:
    if _is_wannier90(model):
        return from_wannier90(model)
    if is_saved_mpo(model):
        raise ModelError(
            f"{model} is not a Python file, and only `mpoc solve` takes a saved MPO. "
            "Give a bundled model, FILE.py[:NAME] or SEED_hr.dat."
        )
    path, name = _split(model)
    if path.suffix != ".py":
        beside = [f"{model}.py"] if os.path.isfile(f"{model}.py") else MODELS
        raise ModelError(
            f"There is no model {model!r}.{did_you_mean(model.partition(':')[0], beside)} "
            f"Give FILE.py[:NAME], or one of {', '.join(MODELS)}."
        )
    if not os.path.isfile(path):
        raise ModelError(f"There is no model file {path}. Check the path.")
    with _running(path):
        namespace = runpy.run_path(str(path), run_name=_MODULE)
    name = _choose(path, namespace, name)
    with _running(path):
        found = namespace[name]
        found = found() if callable(found) and not isinstance(found, Expression) else found
    if not isinstance(found, Hamiltonian):
        raise ModelError(
            f"{path}:{name} is of type {type(found).__name__}, not a Hamiltonian. "
            "Make it `mpocompiler.Hamiltonian(expression)`, or a function that returns one."
        )
    return found


def _is_wannier90(model: str) -> bool:
    """Under another name than wannier90's, a .dat file may also be a saved MPO."""
    name = model.lower()
    return name.endswith("_hr.dat") or (name.endswith(".dat") and not is_hdf5_or_json(model))


def _split(model: str) -> tuple[Path, str]:
    file, separator, name = model.rpartition(".py:")
    return Path(os.path.expanduser(f"{file}.py" if separator else model)), name if separator else ""


def _choose(path: Path, namespace: dict[str, Any], name: str) -> str:
    """`name` if given; else H, the only Hamiltonian, or the only function without arguments."""
    public = {key: value for key, value in namespace.items() if not key.startswith("_")}
    objects = [key for key, value in public.items() if isinstance(value, Hamiltonian)]
    functions = [key for key, value in public.items() if _could_build(value)]
    if name in namespace:
        return name
    candidates = ["H"] if "H" in objects else objects or functions
    if not name and len(candidates) == 1:
        return candidates[0]
    if not candidates:
        raise ModelError(f"{path} defines no Hamiltonian. Add `H = mpocompiler.Hamiltonian(expression)`.")
    problem = f"has no {name!r}" if name else "defines several models"
    raise ModelError(
        f"{path} {problem}. Name one: {', '.join(f'{path}:{key}' for key in objects + functions)}."
    )


def _could_build(value: object) -> bool:
    if not inspect.isfunction(value) or value.__module__ != _MODULE:
        return False
    return all(each.default is not each.empty for each in inspect.signature(value).parameters.values())


@contextmanager
def _running(path: Path) -> Iterator[None]:
    """Let the user's code import its neighbours, keep its prints out of the result, and place its errors.

    What the library warns of meanwhile is shown.
    The folder stays on the path, for later imports and for workers, but then last, where it hides nothing.
    """
    folder = path.resolve().parent
    sys.path.insert(0, str(folder))
    try:
        with redirect_stdout(sys.stderr), relay_warnings():
            yield
    except (Exception, SystemExit) as error:
        frames = [
            frame
            for frame in traceback.extract_tb(error.__traceback__)
            if frame.filename == str(path) or Path(frame.filename).parent == folder
        ]
        cause = [str(error)] if isinstance(error, ModelError) else traceback.format_exception_only(error)
        report = "".join([*traceback.format_list(frames[-5:]), *cause]).rstrip()
        raise ModelError(f"The model file {path} failed.\n{report}") from None
    finally:
        sys.path.remove(str(folder))
        sys.path += {str(folder)} - {*sys.path}
