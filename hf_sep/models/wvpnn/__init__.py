"""The context-window vector product network."""
