"""The public interface is a promise. `fixtures/interface.txt` lists it, and every name in it is documented.

After adding to the interface, run `PYTHONPATH=tests/helpers python tests/test_interface.py` to update
the list. Its diff may only add: names, or arguments with defaults that come last.
"""

import dataclasses
import inspect
import pkgutil
import re
import tomllib
from functools import cached_property

import pytest
import typer
from places import FIXTURES, ROOT

import mpocompiler as mc
from mpocompiler.cli import app

RECORD = FIXTURES / "interface.txt"
#: The fields that docs/architecture.md sets apart.
INTERNAL = {
    mc.Chain: {"site_types"},
    mc.MPO: {"summands"},
    mc.Machine: {"network"},
    mc.solver.State: {"tensors"},
    mc.Diagram: {"nodes", "edges", "headings", "notes", "table"},
}
#: The classes that users call. The others are only returned to them.
CONSTRUCTED = (mc.Bands, mc.Continuum, mc.Projected, mc.Cylinder, mc.Fermion, mc.Hamiltonian, mc.Spin)
CONSTRUCTED += (mc.Boson, mc.LocalSpin, mc.LandauLevel)
SPECIAL = re.compile("__(call|getitem|r?(add|sub|mul|truediv|pow)|neg|pos)__")
EXPORTS = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (mc, mc.solver, mc.models, mc.plots)
    for name in module.__all__
}


def arguments(function):
    given = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    return str(inspect.Signature([each.replace(annotation=each.empty) for each in given]))


def lineage(cls):
    """A class and its bases in this package, whose members it promises too."""
    return [each for each in cls.__mro__ if each.__module__.startswith("mpocompiler.")]


def attributes_of(cls):
    return {name for each in lineage(cls) for name in vars(each)}


def data_of(cls):
    if dataclasses.is_dataclass(cls):
        names = [field.name for field in dataclasses.fields(cls)]
    elif issubclass(cls, tuple):
        names = cls._fields
    else:
        source = "".join(map(inspect.getsource, lineage(cls)))
        names = re.findall(r"self\.(\w+)(?=(?:, self\.\w+)? = )", source)
    return [name for name in dict.fromkeys(names) if name[0] != "_" and name not in INTERNAL.get(cls, ())]


def members_of(cls):
    kinds = property | cached_property
    members = {name: getattr(cls, name) for name in attributes_of(cls) if name[0] != "_"}
    return {name: each for name, each in members.items() if callable(each) or isinstance(each, kinds)}


def python_interface():
    for name, value in EXPORTS.items():
        yield name + (arguments(value) if inspect.isfunction(value) or value in CONSTRUCTED else "")
        if inspect.isclass(value):
            yield from (f"{name}.{field}" for field in data_of(value))
            for member, each in members_of(value).items():
                yield f"{name}.{member}{arguments(each) if callable(each) else ''}"
            for special in filter(SPECIAL.fullmatch, attributes_of(value)):
                yield f"{name}.{special}{arguments(getattr(value, special))}"
    yield "mpocompiler.__version__"


def command_line(name, command):
    yield " ".join([name, *sorted(flag for each in command.params for flag in each.opts if flag[0] == "-")])
    for word, subcommand in getattr(command, "commands", {}).items():
        yield from command_line(f"{name} {word}", subcommand)


def interface():
    return sorted([*python_interface(), *command_line("mpoc", typer.main.get_command(app))])


def test_the_interface_is_the_recorded_one():
    assert interface() == RECORD.read_text("utf-8").splitlines()


@pytest.mark.parametrize(
    "name", [name for name, value in EXPORTS.items() if inspect.isroutine(value) or inspect.isclass(value)]
)
def test_every_name_is_documented(name):
    value = EXPORTS[name]
    assert inspect.getdoc(value)
    if inspect.isclass(value):
        assert [member for member, each in members_of(value).items() if not each.__doc__] == []
        assert [field for field in data_of(value) if not re.search(rf"\b{field}\b", value.__doc__)] == []


def test_the_package_has_its_version_and_no_other_names():
    assert f'version = "{mc.__version__}"' in (ROOT / "pyproject.toml").read_text("utf-8")
    assert all(hasattr(mc, name) for name in dir(mc))
    assert not hasattr(mc, "idmrg")


def test_every_folder_goes_into_the_wheel():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]["packages"]
    found = [module.name for module in pkgutil.walk_packages(mc.__path__, "mpocompiler.") if module.ispkg]
    assert sorted(listed) == sorted(["mpocompiler", *found])


if __name__ == "__main__":
    RECORD.write_text("\n".join(interface()) + "\n", "utf-8")
