"""Makes the training audio that no corpus offers, from Debian's packages. docs/vocals-fast.md has the commands."""
