"""The family of patterns that are some edits away from an example (Shao et al. 2021)."""

from .family import RelaxedFamily

__all__ = ["RelaxedFamily"]
