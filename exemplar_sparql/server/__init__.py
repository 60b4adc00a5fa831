"""The SPARQL endpoint and the search page. Private: `/sparql` and the page's address are the public part."""
