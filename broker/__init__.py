"""Wire frames, the router and the radio. Payloads are opaque here."""
