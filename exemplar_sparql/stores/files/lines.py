"""Parsed triples as the lines that an index is built from."""

import numpy as np
import pyoxigraph as ox


def tab_separated(quads: list[ox.Quad]) -> bytes:
    """A line for each, with its three terms as N-Triples spells them.

    Literals are as the file had them.
    """
    try:
        text = ox.serialize(quads, format=ox.RdfFormat.N_TRIPLES)
    except (OSError, ValueError):  # some are in a named graph
        text = ox.serialize([quad.triple for quad in quads], format=ox.RdfFormat.N_TRIPLES)
    assert text is not None  # it is None only when written to a file
    data = np.frombuffer(bytearray(text).replace(b" .\n", b"\n"), np.uint8)
    spaces = np.flatnonzero(data == ord(" "))
    line_breaks = np.flatnonzero(data[:-1] == ord("\n"))
    # Only an object may have spaces in it, so the first two of each line are the separators.
    first_spaces = spaces.searchsorted(np.append(0, line_breaks))
    data[spaces[first_spaces]] = ord("\t")
    data[spaces[first_spaces + 1]] = ord("\t")
    return data.tobytes()
