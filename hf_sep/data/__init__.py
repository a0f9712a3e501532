"""Corpora as `datasets` datasets, and the remixes that training draws from them."""
