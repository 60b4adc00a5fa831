"""Parsed triples as the lines that an index is built from."""

import numpy as np
import pyoxigraph as ox


def tab_separated(quads: list[ox.Quad]) -> bytes:
    """A line for each, with its three terms as N-Triples spells them. Literals are as the file had them."""
    try:
        text = ox.serialize(quads, format=ox.RdfFormat.N_TRIPLES)
    except (OSError, ValueError):  # some are in a named graph
        text = ox.serialize([quad.triple for quad in quads], format=ox.RdfFormat.N_TRIPLES)
    data = np.frombuffer(bytearray(text or b"").replace(b" .\n", b"\n"), np.uint8)
    spaces, starts = np.flatnonzero(data == ord(" ")), np.flatnonzero(data[:-1] == ord("\n"))
    # Only an object may have spaces in it.
    after_subjects = spaces.searchsorted(np.append(0, starts))
    data[spaces[after_subjects]] = data[spaces[after_subjects + 1]] = ord("\t")
    return data.tobytes()
