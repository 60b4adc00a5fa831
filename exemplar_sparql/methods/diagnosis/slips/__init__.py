"""The kinds of slip. Each looks at a failure, and gives the changes that would undo it.

A kind checks its own changes against the graph where it can, so that few are tried in vain.
"""

from collections.abc import Callable, Iterable

from .. import changes
from ..changes import Change
from ..failures import Failure
from . import (
    comparisons,
    hierarchies,
    joins,
    languages,
    literals,
    modifiers,
    namespaces,
    paths,
    predicates,
    relations,
    removals,
    searches,
    spellings,
    statements,
)

# Each with the least that one of its changes can cost.
KINDS: list[tuple[float, Callable[[Failure], Iterable[Change]]]] = [
    (changes.NAMESPACE, namespaces.wrong_namespaces),
    (changes.DATATYPE, comparisons.of_failure),
    (changes.DATATYPE, literals.other_spellings),
    (changes.SCHEMA, relations.implied),
    (changes.SCHEMA, modifiers.of_failure),
    (changes.HIERARCHY, hierarchies.members_below),
    (changes.SAME_NAME, predicates.of_the_same_name),
    (changes.HIERARCHY, statements.qualifiers),
    (changes.LANGUAGE, languages.other_tags),
    (changes.IDENTITY, relations.same_things),
    (changes.TYPO, spellings.near_spellings),
    (changes.TYPO, spellings.unlinked_negations),
    (changes.TYPO, searches.of_texts),
    (changes.NAMESAKE, literals.things_without_labels),
    (changes.NAMESAKE, spellings.fuller_names),
    (changes.NAMESAKE, spellings.namesakes),
    (changes.NAMESAKE, joins.twins),
    (changes.NAMESAKE, removals.filters_of_optionals),
    (changes.REVERSAL, predicates.reversals),
    (changes.SYNONYM, predicates.of_like_meaning),
    (changes.SYNONYM, hierarchies.classes_of_like_name),
    (changes.NAMESAKE, hierarchies.instances_and_subclasses),
    (changes.EVENT, paths.through_a_node),
    (changes.EVENT, removals.either_value),
    (changes.REMOVAL, removals.conditions),
]
