"""The `hf-sep` command. Only this package prints or exits.

Each command is a module. Its docstring is its help, `add_arguments` declares its flags, and `run` returns its exit
code. A command imports what it needs when it runs, so that `--help` is fast.
"""
