"""Hybrid Transformer Demucs."""

DESIGN = "HTDemucs"
CITATION = (
    "Simon Rouard, Francisco Massa and Alexandre Défossez, *Hybrid Transformers for Music Source Separation*, 2023"
)
