"""What the standard vocabularies say about themselves. Data often uses them without saying it."""

from pyoxigraph import NamedNode

from ..model.vocabulary import iris


def _pairs(*names: str) -> tuple[tuple[NamedNode, ...], ...]:
    """Each pair of prefixed names. One of schema.org's holds under both of its namespaces."""
    spellings = (*names, *(pair.replace("schema:", "sdo:") for pair in names))
    return tuple(dict.fromkeys(map(iris, spellings)))


SUBCLASS_PREDICATES = iris("rdfs:subClassOf wdt:P279")
SUBPROPERTY_PREDICATES = iris("rdfs:subPropertyOf wdt:P1647")
BROADER_PREDICATES = iris("skos:broader skos:broaderTransitive")
NARROWER_PREDICATES = iris("skos:narrower skos:narrowerTransitive")
IDENTITY_PREDICATES = iris("owl:sameAs skos:exactMatch dbo:wikiPageRedirects")

# Transitive by their definitions, or used so by everyone: part of, and located in.
TRANSITIVE = frozenset(
    (
        *SUBCLASS_PREDICATES,
        *SUBPROPERTY_PREDICATES,
        *BROADER_PREDICATES,
        *NARROWER_PREDICATES,
        *iris("dcterms:isPartOf dcterms:hasPart dbo:isPartOf wdt:P131 wdt:P361 wdt:P527 wdt:P171"),
        *iris("schema:containedInPlace schema:containsPlace schema:isPartOf schema:hasPart"),
        *iris("sdo:containedInPlace sdo:containsPlace sdo:isPartOf sdo:hasPart"),
    )
)

SYMMETRIC = frozenset(
    (
        *iris("owl:sameAs owl:differentFrom owl:equivalentClass owl:equivalentProperty"),
        *iris("owl:inverseOf owl:disjointWith"),
        *iris("skos:related skos:exactMatch skos:closeMatch skos:relatedMatch"),
        *iris("schema:spouse schema:sibling sdo:spouse sdo:sibling dbo:spouse"),
        *iris("wdt:P26 wdt:P47 wdt:P3373"),
    )
)

INVERSES = _pairs(
    "skos:broader skos:narrower",
    "skos:broaderTransitive skos:narrowerTransitive",
    "skos:broadMatch skos:narrowMatch",
    "skos:hasTopConcept skos:topConceptOf",
    "dcterms:hasPart dcterms:isPartOf",
    "dcterms:hasVersion dcterms:isVersionOf",
    "dcterms:references dcterms:isReferencedBy",
    "dcterms:replaces dcterms:isReplacedBy",
    "dcterms:requires dcterms:isRequiredBy",
    "foaf:made foaf:maker",
    "foaf:depicts foaf:depiction",
    "foaf:topic foaf:page",
    "foaf:primaryTopic foaf:isPrimaryTopicOf",
    "schema:hasPart schema:isPartOf",
    "schema:containsPlace schema:containedInPlace",
    "schema:about schema:subjectOf",
    "schema:member schema:memberOf",
    "schema:alumni schema:alumniOf",
    "schema:children schema:parent",
    "schema:subOrganization schema:parentOrganization",
    "schema:subEvent schema:superEvent",
    "schema:mainEntity schema:mainEntityOfPage",
    "dbo:child dbo:parent",
    "dbo:influenced dbo:influencedBy",
    "wdt:P361 wdt:P527",  # part of, has part
    "wdt:P155 wdt:P156",  # follows, followed by
    "wdt:P1365 wdt:P1366",  # replaces, replaced by
    "wdt:P36 wdt:P1376",  # capital, capital of
    "wdt:P355 wdt:P749",  # subsidiary, parent organization
)

EQUIVALENT_PROPERTIES = _pairs(
    "rdf:type wdt:P31",
    "rdfs:subClassOf wdt:P279",
    "dcterms:creator foaf:maker",
)
