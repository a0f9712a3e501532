"""`python -m hf_sep` is `hf-sep`; it is the form that torchrun takes."""

from hf_sep.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
