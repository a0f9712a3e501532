"""Split songs into vocals and accompaniment."""

import argparse

from hf_sep.catalog import DEFAULT_SEPARATOR
from hf_sep.cli import songs


def add_arguments(parser: argparse.ArgumentParser) -> None:
    songs.add_arguments(parser, DEFAULT_SEPARATOR)


def run(arguments: argparse.Namespace) -> int:
    from hf_sep.backends.choice import open_backend
    from hf_sep.batch.stem_files import write_stems
    from hf_sep.model_folder import find_model

    inputs = songs.find_inputs(arguments)
    backend = open_backend(
        find_model(arguments.model), arguments.device, arguments.threads, arguments.trust_remote_code
    )
    names = [f"{stem}.wav" for stem in backend.spec.stems]
    return songs.run_on_each(inputs, arguments.output, names, lambda _, *rest: write_stems(backend, *rest))
