"""The well-known IRIs that the searches treat specially."""

import re

from pyoxigraph import NamedNode

RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
RDFS = "http://www.w3.org/2000/01/rdf-schema#"
OWL = "http://www.w3.org/2002/07/owl#"
XSD = "http://www.w3.org/2001/XMLSchema#"
# How `rdf:_1`, `rdf:_2` and the other predicates of a container begin.
MEMBER_PREFIX = RDF + "_"

USUAL_PREFIXES = {
    "rdf": RDF,
    "rdfs": RDFS,
    "owl": OWL,
    "xsd": XSD,
    "skos": "http://www.w3.org/2004/02/skos/core#",
    "foaf": "http://xmlns.com/foaf/0.1/",
    "dc": "http://purl.org/dc/elements/1.1/",
    "dcterms": "http://purl.org/dc/terms/",
    "prov": "http://www.w3.org/ns/prov#",
    "schema": "http://schema.org/",
    "sdo": "https://schema.org/",
    "wd": "http://www.wikidata.org/entity/",
    "wdt": "http://www.wikidata.org/prop/direct/",
    "dbr": "http://dbpedia.org/resource/",
    "dbo": "http://dbpedia.org/ontology/",
    "dbp": "http://dbpedia.org/property/",
    "fb": "http://rdf.freebase.com/ns/",
    "skosxl": "http://www.w3.org/2008/05/skos-xl#",
    "p": "http://www.wikidata.org/prop/",
    "ps": "http://www.wikidata.org/prop/statement/",
    "pq": "http://www.wikidata.org/prop/qualifier/",
    "wikibase": "http://wikiba.se/ontology#",
    "bd": "http://www.bigdata.com/rdf#",
    "obo": "http://purl.obolibrary.org/obo/",
    "oboInOwl": "http://www.geneontology.org/formats/oboInOwl#",
    "crm": "http://www.cidoc-crm.org/cidoc-crm/",
}


def iris(names: str) -> tuple[NamedNode, ...]:
    """The IRIs for some names with the usual prefixes, written with spaces between them."""
    parts = (name.split(":") for name in names.split())
    return tuple(NamedNode(USUAL_PREFIXES[prefix] + local) for prefix, local in parts)


# Those of the predicates of a Wikidata property, in the order in which its name means them.
_CLAIM_PREFIXES = ("wdt", "p", "pq", "ps")
_CLAIM = re.compile(
    f"(?:{'|'.join(re.escape(USUAL_PREFIXES[prefix]) for prefix in _CLAIM_PREFIXES)})(P[0-9]+)"
)
_PROPERTY = re.compile(f"{re.escape(USUAL_PREFIXES['wd'])}(P[0-9]+)")


def wikidata_property(predicate: object) -> NamedNode | None:
    """`wd:P39` for `wdt:P39`, `p:P39` and the like."""
    found = _CLAIM.fullmatch(predicate.value) if isinstance(predicate, NamedNode) else None
    return iris(f"wd:{found[1]}")[0] if found else None


def wikidata_predicates(entity: object) -> tuple[NamedNode, ...]:
    """`wdt:P39`, `p:P39` and the like for `wd:P39`. None for any other term."""
    found = _PROPERTY.fullmatch(entity.value) if isinstance(entity, NamedNode) else None
    return iris(" ".join(f"{prefix}:{found[1]}" for prefix in _CLAIM_PREFIXES)) if found else ()


RDF_TYPE, SUBCLASS, SUBPROPERTY = iris("rdf:type rdfs:subClassOf rdfs:subPropertyOf")
SAME_AS, EQUIVALENT_PROPERTY, EQUIVALENT_CLASS = iris(
    "owl:sameAs owl:equivalentProperty owl:equivalentClass"
)
TYPE_PREDICATES = iris("rdf:type wdt:P31")

# Each in the order in which a label is preferred.
PREFERRED_LABELS = iris(
    "rdfs:label skos:prefLabel schema:name sdo:name foaf:name fb:type.object.name dcterms:title "
    "dc:title"
)
SYNONYMS = iris("skos:altLabel schema:alternateName sdo:alternateName oboInOwl:hasExactSynonym")
NEAR_SYNONYMS = iris(
    "oboInOwl:hasNarrowSynonym oboInOwl:hasRelatedSynonym oboInOwl:hasBroadSynonym "
    "oboInOwl:hasSynonym"
)
HIDDEN_LABELS = iris("skos:hiddenLabel oboInOwl:hasAlternativeId")
# SKOS-XL leads to a label node, and from there to the text.
LABEL_NODE_PREDICATES = iris("skosxl:prefLabel skosxl:altLabel skosxl:hiddenLabel")
(LITERAL_FORM,) = iris("skosxl:literalForm")
OTHER_LABELS = (*SYNONYMS, *NEAR_SYNONYMS, *HIDDEN_LABELS)
# Every predicate whose object is the text of a name.
LABEL_PREDICATES = (*PREFERRED_LABELS, LITERAL_FORM, *OTHER_LABELS)

# What an ontology's editors note about a term, and about their own statements.
_OBO_NOTES = iris(
    "oboInOwl:id oboInOwl:hasDbXref oboInOwl:created_by oboInOwl:creation_date oboInOwl:shorthand "
    "oboInOwl:hasSynonymType owl:annotatedSource owl:annotatedProperty owl:annotatedTarget "
    # Editor's term, example, curation status, definition, note, editor, alternative term, source.
    "obo:IAO_0000111 obo:IAO_0000112 obo:IAO_0000114 obo:IAO_0000115 obo:IAO_0000116 "
    "obo:IAO_0000117 obo:IAO_0000118 obo:IAO_0000119 "
    "obo:IAO_0000232 obo:IAO_0000233"  # curator's note, tracker item
)
_WIKIBASE_BOOKKEEPING = iris(
    "wikibase:rank wikibase:badge wikibase:wikiGroup wikibase:sitelinks wikibase:statements "
    "wikibase:identifiers wikibase:directClaim wikibase:directClaimNormalized wikibase:claim "
    "wikibase:statementProperty wikibase:statementValue wikibase:statementValueNormalized "
    "wikibase:qualifier wikibase:qualifierValue wikibase:qualifierValueNormalized "
    "wikibase:reference wikibase:referenceValue wikibase:referenceValueNormalized wikibase:novalue "
    "wikibase:timePrecision wikibase:timeTimezone wikibase:timeCalendarModel wikibase:geoPrecision"
)

IGNORED_PREDICATES = frozenset(
    LABEL_PREDICATES
    + LABEL_NODE_PREDICATES
    + _OBO_NOTES
    + _WIKIBASE_BOOKKEEPING
    + iris(
        "rdfs:comment rdfs:seeAlso rdfs:isDefinedBy owl:sameAs skos:definition dc:description "
        "dcterms:description schema:description sdo:description schema:image sdo:image "
        "schema:sameAs sdo:sameAs "
        "foaf:depiction foaf:thumbnail foaf:isPrimaryTopicOf foaf:primaryTopic "
        "prov:wasDerivedFrom wdt:P18 "
        "dbo:abstract dbo:thumbnail dbo:wikiPageWikiLink dbo:wikiPageExternalLink dbo:wikiPageID "
        "dbo:wikiPageRevisionID dbo:wikiPageLength dbo:wikiPageRedirects dbo:wikiPageDisambiguates "
        "dbp:wikiPageUsesTemplate"
    )
)
