"""The journal, from which every result is made: its records, its file and its index."""
