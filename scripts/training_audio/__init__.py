"""Makes the training audio that no corpus offers, from Debian's packages. docs/separators.md has the commands."""
