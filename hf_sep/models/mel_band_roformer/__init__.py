"""The mel-band RoFormer."""

DESIGN = "A mel-band RoFormer"
CITATION = "Ju-Chiang Wang, Wei-Tsung Lu and Minz Won, *Mel-Band RoFormer for Music Source Separation*, 2023"
