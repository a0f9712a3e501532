"""Our own melody model, made for CPUs."""

DESIGN = "Convolutions shared across pitch, made for CPUs"
CITATION = ""
