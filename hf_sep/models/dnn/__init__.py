"""The ordinary networks that the vector product networks are compared with."""

from hf_sep.models.magnitude import VECTOR_PRODUCT_PAPER

DESIGN = "A feed-forward network"
CITATION = VECTOR_PRODUCT_PAPER
