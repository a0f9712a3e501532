"""The ordinary networks that the vector product networks are compared with."""
