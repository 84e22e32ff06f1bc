"""The mesoscopic surroundings of a focus area, after Mezzo (Neckář 2020, 2.3.1 and 4.4)."""
