"""A MkDocs hook that gives the site the repository's own layout, so that the same links work in both."""

from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[1]
PUBLISHED = (
    "README.md",
    "CONTRIBUTING.md",
    "CITATION.cff",
    "LICENSE",
    "docs/**/*.*",
    "model_cards/*/README.md",
    "benchmarks/results/**/*.csv",
    "benchmarks/results/**/*.md",
    "benchmarks/results/**/*.png",
    "hf_sep/training/recipes/**/*.toml",
)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Keep the theme's files, and replace those of `docs/` with the published files under their paths from the root."""
    theme = [file for file in files if file.src_dir != config.docs_dir]
    paths = sorted(path.relative_to(ROOT).as_posix() for pattern in PUBLISHED for path in ROOT.glob(pattern))
    return Files([*theme, *(File(path, str(ROOT), config.site_dir, config.use_directory_urls) for path in paths)])
