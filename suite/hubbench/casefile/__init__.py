"""TOML and series files to a `Hub`, with located errors."""

from hubbench.casefile.loading import Case, build_case, load_case

__all__ = ["Case", "build_case", "load_case"]
