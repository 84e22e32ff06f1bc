"""The road model: lanes, links, junctions and routes, and the builder that assembles them."""
