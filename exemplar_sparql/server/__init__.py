"""The SPARQL endpoint and the search page. Private: only `/sparql` and the page's URL are public.

In the web process (`app`), a request passes the `guard` and is read into a job (`protocol`), which
`dispatch` hands to one of the `workers`. That process runs it (`jobs`) and writes the reply, in the
media type that the client prefers (`negotiation`).
"""
