"""The context-window vector product network."""

from hf_sep.models.magnitude import VECTOR_PRODUCT_PAPER

DESIGN = "A vector product network over three frames (WVPNN)"
CITATION = VECTOR_PRODUCT_PAPER
