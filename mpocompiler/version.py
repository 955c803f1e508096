"""The version of the installed package."""

from importlib import metadata


def package_version() -> str:
    """The version of mpocompiler, or "unknown" for a source tree that is not installed."""
    try:
        return metadata.version("mpocompiler")
    except metadata.PackageNotFoundError:
        return "unknown"
