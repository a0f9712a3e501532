"""The coloured vector product network."""

from hf_sep.models.magnitude import VECTOR_PRODUCT_PAPER

DESIGN = "A vector product network over a spectrogram's colours (CVPNN)"
CITATION = VECTOR_PRODUCT_PAPER
