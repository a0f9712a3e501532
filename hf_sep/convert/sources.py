"""Finds a checkpoint's files and its licence, on disk or on the Hub."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from huggingface_hub import HfApi, hf_hub_download, metadata_load

from hf_sep.convert.demucs import bag_members
from hf_sep.errors import HfSepError, ModelError, NotFetchedError, cause

WEIGHT_SUFFIXES = (".ckpt", ".chpt", ".pth", ".pt", ".bin", ".safetensors", ".th")
YAML_SUFFIXES = (".yaml", ".yml")
UNKNOWN = "unknown"


@dataclass(frozen=True)
class Source:
    """A checkpoint's files.

    `file` holds weights or lists a bag of Demucs models, and `yaml` has a RoFormer's settings.
    """

    name: str
    licence: str
    file: Path
    yaml: Path | None


def open_source(location: str) -> Source:
    """Find a checkpoint by a file, a folder, or OWNER/REPO[@REVISION][/FILE] on the Hub."""
    path = Path(location).expanduser()
    if path.exists():
        folder = path if path.is_dir() else path.parent
        names = sorted(each.name for each in folder.iterdir() if each.is_file() and not each.name.startswith("."))
        file, yaml = _choose(names, None if path.is_dir() else path.name, folder.joinpath, location)
        return Source(file.name, _licence(folder / "README.md"), file, yaml)
    owner, repo, *file_parts = [*location.split("/"), ""]
    if not owner or not repo or owner.startswith((".", "~")) or repo.lower().endswith(WEIGHT_SUFFIXES + YAML_SUFFIXES):
        raise ModelError(f"{location}: no such file")
    repo_id, pinned, revision = f"{owner}/{repo}".partition("@")
    if pinned and not revision:
        raise ModelError(f"{location}: a branch, tag or commit must follow the @")
    try:
        info = HfApi().model_info(repo_id, revision=revision or None)
        names = sorted(each.rfilename for each in info.siblings or [])

        def fetch(name: str) -> Path:
            return Path(hf_hub_download(repo_id, name, revision=info.sha))

        file, yaml = _choose(names, "/".join(file_parts).strip("/") or None, fetch, location)
        return Source(location, _licence(fetch("README.md")) if "README.md" in names else UNKNOWN, file, yaml)
    except HfSepError:
        raise
    except Exception as error:  # The client's errors and its transport's have no common class.
        raise NotFetchedError(f"{location}: not fetched from the Hub ({cause(error)[:200]})") from error


def _choose(
    names: list[str], wanted: str | None, fetch: Callable[[str], Path], location: str
) -> tuple[Path, Path | None]:
    weights, yamls = (
        [name for name in names if name.lower().endswith(each)] for each in (WEIGHT_SUFFIXES, YAML_SUFFIXES)
    )
    if wanted is None:
        candidates = weights if len(weights) == 1 or len(yamls) != 1 else yamls
        if len(candidates) != 1:
            raise ModelError(
                f"{location}: holds {len(weights)} checkpoints; add /{min(weights, default='FILE')} or the like"
            )
        wanted = candidates[0]
    file = fetch(wanted)
    if wanted in yamls:
        for member in bag_members(file):
            fetch(Path(wanted).with_name(member).as_posix())
        return file, None
    beside = [name for name in yamls if Path(name).parent == Path(wanted).parent]
    matching = [name for name in beside if Path(name).stem == Path(wanted).stem] or beside
    return file, fetch(matching[0]) if len(matching) == 1 else None


def _licence(card: Path) -> str:
    with suppress(Exception):  # A card that cannot be read states no licence.
        data = metadata_load(card) or {}
        return str(data.get("license_name") or data["license"])
    return UNKNOWN
