"""Imports the road graphs of VRUT, in their original and their revised XML (Neckář 2020, 5.1)."""
