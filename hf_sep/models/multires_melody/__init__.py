"""The multi-resolution melody network."""

DESIGN = "Two learned filter banks and an inception stage"
CITATION = (
    "Ming-Tso Chen, Bo-Jun Li and Tai-Shih Chi, *CNN Based Two-Stage Multi-Resolution End-to-End Model for "
    "Singing Melody Extraction*, 2019"
)
