"""The `hf-sep` command. Only this package prints or exits, and each command imports what it needs when it runs."""
