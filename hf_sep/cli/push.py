"""Publish a model, a prepared dataset or a demo Space on the Hub, in one commit."""

import argparse

from hf_sep.catalog import SPACES
from hf_sep.cli import options
from hf_sep.cli.console import print_table, printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", metavar="SOURCE", help="a model's folder or name, or a prepared dataset's folder")
    parser.add_argument("repo_id", metavar="REPO_ID", help="OWNER/NAME")
    parser.add_argument("--space", action="store_true", help=f"SOURCE is a demo: {' or '.join(SPACES)}")
    parser.add_argument("--dry-run", action="store_true", help="list the files, and send nothing")
    options.add_private(parser)


def run(arguments: argparse.Namespace) -> int:
    from hf_sep.hub import repos, upload

    (upload.check_repo_id if arguments.dry_run else upload.check_can_push)(arguments.repo_id)
    repo = repos.space_repo(arguments.source) if arguments.space else repos.repo_of(arguments.source, arguments.repo_id)
    if arguments.dry_run:
        sizes = {
            name: len(file) if isinstance(file, bytes) else file.stat().st_size for name, file in repo.files.items()
        }
        print_table([["file", "bytes"], *([name, f"{size:,}"] for name, size in sorted(sizes.items()))])
    else:
        print(printable(upload.upload(repo, arguments.repo_id, arguments.private)))
    return 0
