"""The library's messages name options as Python spells them. This adds their flags."""

import re

FLAGS = {
    r"No value is given for": "--set NAME=VALUE",
    r"rings=\.\.\.|`rings`|Cylinder\(rings=": "--rings",
    r"finite=True": "--finite",
    r"`filling`": "--filling",
    r"`initial`": "--initial",
    r"`orthogonal_to`": "--orthogonal-to",
    r"`bias`": "--bias",
    r"`scratch`": "--scratch",
    r"`K`": "--K",
    r"`Sz`": "--Sz",
    r"edges=": "--edges",
    r"`parity`": "--parity",
    r"basis=|`basis`": "--basis",
    r"conserve=|`conserve`": "--conserve",
    r"`seed`": "--seed",
    r"charges=": "--charges",
    r"max_sweeps": "--max-sweeps",
    r"loosen tol": "--tol",
    r"`mpo_tol`": "--mpo-tol (--tol in compile and draw)",
    r"Give `params`": "--set NAME=VALUE",
    r"`min_gap`": "--min-gap",
    r"m\.html": "-o m.html",
    r"sites=range": "--sites",
    r"term=0": "--term",
    r"coarse=True": "--coarse",
    r"highlight=|`highlight`": "--highlight",
    r"\.trim\(\)": "--stage",
    r"max_edges": "--max-edges",
}


def with_flags(message: str) -> str:
    """`message`, followed by the flags for the options that it mentions."""
    flags = [flag for pattern, flag in FLAGS.items() if re.search(pattern, message)]
    return f"{message}\nOn the command line: {', '.join(flags)}." if flags else message
