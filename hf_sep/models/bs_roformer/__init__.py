"""The band-split RoFormer."""

DESIGN = "A band-split RoFormer"
CITATION = (
    "Wei-Tsung Lu, Ju-Chiang Wang, Qiuqiang Kong and Yun-Ning Hung, *Music Source Separation with Band-Split RoPE"
    " Transformer*, 2023"
)
