"""`mpoc models`."""

import inspect
from typing import Annotated, Any

from typer import Argument

from ...errors import ModelError
from ...phrases import assignments
from .. import options
from ..terminal import say, say_json, say_table


def models(
    model: Annotated[
        str | None, Argument(metavar="[MODEL]", help="Show this model, or FILE.py[:NAME], in full.")
    ] = None,
    rolled: options.Rolled = None,
    as_json: options.Json = False,
) -> None:
    """List the bundled models, or show one."""
    from ...models import MODELS

    if rolled and not model:
        raise ModelError("--rolled changes one model. Name it, as in `mpoc models kagome --rolled 2,-1`.")
    entries = [_entry(name, rolled) for name in ([model] if model else MODELS)]
    if as_json:
        say_json(entries[0] if model else entries)
    elif model:
        [entry] = entries
        values = {name: value or "?" for name, value in entry["parameters"].items()}
        say(f"{entry['description'] or model}\n\nH = Σ_{{x,y}} [{entry['formula']}]\n")
        say_table(("term", "in normal order"), enumerate(entry["terms"]))
        say()
        rows = {
            "orbitals": ", ".join(entry["orbitals"]),
            "length of spins": assignments(entry["spins"]),
            "n_max of bosons": assignments(entry["bosons"]),
            "at most one of": "; ".join(map(", ".join, entry["exclude"])),
            "parameters": assignments(values),
        }
        say_table((), [row for row in rows.items() if row[1]])
    else:
        say_table(
            ("model", "after a colon", "defaults", "description"),
            [
                (
                    entry["name"],
                    assignments(entry["arguments"], ","),
                    assignments(entry["parameters"]),
                    entry["description"].partition("\n")[0],
                )
                for entry in entries
            ],
        )


def _entry(name: str, rolled: str | None) -> dict[str, Any]:
    from ...language.notation import text, values_text
    from ...language.particles import Boson
    from ...language.spin import LocalSpin
    from ...models import MODELS
    from ..loading import arguments_of, bundled_name, load_model

    H, bundled = load_model(name, rolled), bundled_name(name)
    defaults = values_text(H.defaults)
    return {
        "name": name,
        "description": inspect.getdoc(MODELS[bundled]) if bundled else "",
        "arguments": arguments_of(bundled) if bundled else {},
        "formula": str(H.expr),
        "terms": [text([term]) for term in H.terms] + [text((), [each]) for each in H.expr.sums],
        "orbitals": H.orbitals,
        "spins": {key: str(each.length) for key, each in H.operators.items() if isinstance(each, LocalSpin)},
        "bosons": {key: each.n_max for key, each in H.operators.items() if isinstance(each, Boson)},
        "exclude": H.exclude,
        "parameters": dict.fromkeys([*defaults, *map(str, H.parameters)]) | defaults,
    }
