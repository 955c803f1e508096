"""Write the names of orbitals and parameters so that none of their characters acts as markup.

The LaTeX is ASCII for math mode, and needs only amsmath and amssymb, so pdflatex and MathJax both take it.
"""

import re
import unicodedata
from collections.abc import Collection
from itertools import groupby
from typing import Any

import sympy as sp
from sympy.printing.latex import LatexPrinter


def _table(pairs: str) -> dict[str, str]:
    return {pair[0]: pair[1:] for pair in pairs.split()}


#: The letters that LaTeX has a command for, and its name.
_LETTERS = _table(
    "αalpha βbeta γgamma δdelta εvarepsilon ϵepsilon ζzeta ηeta θtheta ϑvartheta ιiota κkappa ϰvarkappa "
    "λlambda μmu \N{MICRO SIGN}mu νnu ξxi πpi ϖvarpi ρrho ϱvarrho σsigma ςvarsigma τtau υupsilon φvarphi "
    "ϕphi χchi ψpsi ωomega ΓGamma ΔDelta \N{INCREMENT}Delta ΘTheta ΛLambda ΞXi ΠPi ΣSigma ΥUpsilon ΦPhi ΨPsi "
    "ΩOmega ħhbar ℏhbar ℓell"
)
#: Parameters that are named after a letter. Python reserves the word lambda.
_SPELT_OUT = {name: name for name in _LETTERS.values()} | {"lamda": "lambda", "Lamda": "Lambda"}
_SIGNS = _table(
    r"^\wedge ~\sim << >> || ↑\uparrow ↓\downarrow ←\leftarrow →\rightarrow ⊥\perp ⟂\perp ∥\parallel ‖\| "
    r"±\pm ∓\mp −- ×\times ·\cdot †\dagger ∞\infty °\circ ′' ’' ″'' ‴'''"
)
_CHARACTERS = (
    {letter: rf"{{\{name}}}" for letter, name in _LETTERS.items()}
    | {greek: rf"\mathrm{{{latin}}}" for greek, latin in zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)}
    | {sign: f"{{{command}}}" for sign, command in _SIGNS.items()}
    | {character: "\\" + character for character in "#$%&_{}"}
    | {"\\": r"\backslash{}"}
)
_ACCENTS = _table(
    "\u0300grave \u0301acute \u0302hat \u0303tilde \u0304bar \u0305bar \u0306breve \u0307dot \u0308ddot "
    "\u030amathring \u030ccheck \u20d7vec"
)
#: A word, a subscript and primes, as in t2, Delta_s or t′.
_CONVENTIONAL = re.compile(r"([^\W\d_]+)(?:_([^\W_]+|[↑↓⊥⟂∥‖])|([0-9]*))(['′’″‴]*)")


def visible(name: str) -> str:
    """`name` with line breaks and other control characters spelt out as Python escapes."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in name)


def unused(name: str, taken: Collection[str]) -> str:
    """`name`, with as many primes as keep it apart from the names in `taken`."""
    while name in taken:
        name += "'"
    return name


def latex_name(name: str) -> str:
    """LaTeX that shows `name` letter for letter."""
    return name if re.fullmatch("[A-Za-z]", name) else f"{{{_spelt(name, 'text')}}}"


def _spelt(name: str, font: str) -> str:
    """Runs of ASCII go into the command `font`. A character that LaTeX lacks appears as its code, U+4E0A."""
    pieces: list[str] = []
    for kind, run in groupby(unicodedata.normalize("NFD", visible(name)), _kind):
        text = "".join(run)
        if kind == "plain":
            pieces.append(rf"\{font}{{{text}}}")
        elif kind == "accent":
            for accent in text:
                last = pieces.pop() if pieces else ""
                if plain := re.fullmatch(rf"(\\{font}{{)(.+)(.)}}", last):  # It sits on one letter.
                    pieces.append(f"{plain[1]}{plain[2]}}}")
                    last = f"{plain[1]}{plain[3]}}}"
                # TeX drops the braces around a lone accent, and may then find two superscripts on it.
                pieces.append(rf"\{_ACCENTS[accent]}{{{last}}}{{}}")
        elif kind in ("<sub>", "<super>"):
            script = _spelt(unicodedata.normalize("NFKC", text), font)
            pieces.append(f"{{}}{'_' if kind == '<sub>' else '^'}{{{script}}}")
        else:
            pieces += [_CHARACTERS.get(each, rf"\text{{[U+{ord(each):04X}]}}") for each in text]
    return "".join(pieces)


def _kind(character: str) -> str:
    if character in _ACCENTS:
        return "accent"
    if character.isascii() and character not in _CHARACTERS:
        return "plain"
    return unicodedata.decomposition(character).partition(" ")[0]


def _word(word: str) -> str:
    if word in _SPELT_OUT:
        return "\\" + _SPELT_OUT[word]
    if re.fullmatch("[A-Za-z]|[0-9]+", word):
        return word
    return f"{{{_spelt(word, 'mathit')}}}"


def _parameter(name: str) -> str:
    if not (parts := _CONVENTIONAL.fullmatch(name)):
        return latex_name(name)
    word, subscript, digits, primes = parts.groups("")
    written = _word(word) + (f"_{{{_word(subscript + digits)}}}" if subscript or digits else "")
    return f"{{{written}{''.join(_SIGNS.get(prime, prime) for prime in primes)}}}" if primes else written


class PlainNamePrinter(LatexPrinter):
    """sympy's LaTeX, which still sets `phi` as φ and `t_2` with a subscript, but `Bmag` not as |B|."""

    def _print_Symbol(self, symbol: sp.Symbol, style: str = "plain") -> str:
        return _parameter(symbol.name)

    def _hprint_Function(self, func: str) -> str:
        # sympy uses the result as a template.
        return super()._hprint_Function(func) if hasattr(sp, func) else _parameter(func).replace("%", "%%")


def latex(formula: Any) -> str:
    """A sympy expression or matrix as LaTeX."""
    return PlainNamePrinter().doprint(formula)
