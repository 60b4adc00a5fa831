"""Local names with dots, as Freebase has them.

In `people.person.place_of_birth` the last segment is the name, and the others are a path to it.
Two dots join the two steps of a compound name: `film.actor.film..film.performance.film`.
"""


def segments(name: str) -> list[list[str]]:
    """The segments of each step. A name without dots is one step of one segment."""
    return [step.split(".") for step in name.split("..")]


def last_segments(name: str) -> list[str]:
    """The segment that names each step."""
    return [step[-1] for step in segments(name)]


def last_segment(name: str) -> str:
    """The segment that names the last step."""
    return name.rpartition(".")[2]


def is_dotted(name: str) -> bool:
    return "." in name


def shortened(name: str) -> str:
    """The fewest segments that still tell what a dotted name means."""
    short = ".".join(dict.fromkeys(last_segments(name)))
    if short != name and name.startswith(f"{short}."):
        # `film` alone could be `film.director.film` or `film.actor.film`.
        return ".".join(segments(name)[0][-2:])
    return short
