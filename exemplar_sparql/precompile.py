"""`python -m exemplar_sparql.precompile` compiles the search kernels into their cache."""

from .engines.native.tiers import KERNELS

if __name__ == "__main__":
    KERNELS.compile()
