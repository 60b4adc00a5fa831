"""Frozen values that every layer shares.

Private: import the public names from `exemplar_sparql`.
"""
