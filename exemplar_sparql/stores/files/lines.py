"""Parsed triples as the lines that an index is built from."""

import numpy as np
import pyoxigraph as ox


def tab_separated(quads: list[ox.Quad]) -> bytes:
    """A line for each, with its three terms as N-Triples spells them, and two empty lines.

    Literals are as the file had them.
    """
    try:
        text = ox.serialize(quads, format=ox.RdfFormat.N_TRIPLES)
    except (OSError, ValueError):  # some are in a named graph
        text = ox.serialize([quad.triple for quad in quads], format=ox.RdfFormat.N_TRIPLES)
    assert text is not None  # it is None only when written to a file
    return with_tabs(text)


def with_tabs(text: bytes) -> bytes:
    """The same, from N-Triples as pyoxigraph writes them."""
    data = np.frombuffer(bytearray(text), np.uint8)
    spaces = np.flatnonzero(data == ord(" "))
    line_breaks = np.flatnonzero(data == ord("\n"))
    # Only an object may have spaces in it, so the first two of each line are the separators.
    first_spaces = spaces.searchsorted(np.append(0, line_breaks[:-1]))
    data[spaces[first_spaces]] = ord("\t")
    data[spaces[first_spaces + 1]] = ord("\t")
    # To overwrite the space and the dot is several times quicker than to take them out.
    data[line_breaks - 1] = data[line_breaks - 2] = ord("\n")
    return data.tobytes()


def as_n_triples(lines: bytes) -> bytes:
    """The reverse of `with_tabs`, but for the tabs themselves, which N-Triples allows."""
    return lines.replace(b"\n\n\n", b" .\n")
