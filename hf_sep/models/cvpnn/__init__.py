"""The coloured vector product network."""
