"""Learns a table for the lane protocol `learned`, from runs of the emulator itself."""
