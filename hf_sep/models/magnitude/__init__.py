"""Base classes of the published systems, which all mask the magnitude spectrum of 16 kHz mono."""
