"""Earlier homes of names that are now in `roadtalk.protocols.toolkit`. They stay importable."""
