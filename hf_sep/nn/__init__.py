"""Building blocks in torch alone, shared by the architectures."""
