"""Separation."""

# Of the clips without a voice: the seconds in which vocals were found all the same, and all that were counted.
GHOST_SECONDS, INSTRUMENTAL_SECONDS = "ghost_seconds", "instrumental_seconds"
# Each overall score, and the clips' that it averages.
LENGTH_WEIGHTED = {"gnsdr": "nsdr", "gsir": "sir", "gsar": "sar"}
