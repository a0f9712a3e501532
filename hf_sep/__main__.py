"""Runs the `hf-sep` command as `python -m hf_sep`, which is the form that torchrun needs."""

from hf_sep.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
