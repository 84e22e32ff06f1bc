"""What can become of a reception. In arrays, a fate is its place in FATES."""

FATES = (
    "delivered",
    # The radio's.
    "loss",
    "too_weak",
    "receiver_busy",
    "half_duplex",
    "noise",
    "interference",
    "queue_full",
    "dcc",
    # Those of faults.
    "partition",
    "blackout",
    "drop",
    "corrupt",
    # The receiver's.
    "receiver_dead",
    "receiver_gone",
    "run_ended",
    "inbox_full",
    "malformed",
)
CODE = {fate: code for code, fate in enumerate(FATES)}
ARRIVES = CODE["delivered"]
