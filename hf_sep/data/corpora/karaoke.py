"""Finds the clips of MIR-1K and iKala, which have the accompaniment on the left and the voice on the right."""

import re
import zlib
from pathlib import Path

from hf_sep.data.corpora.stem_folders import audio_files
from hf_sep.data.schema import KARAOKE, ClipFiles

MIR_1K_NAME = re.compile(r"(?P<song>(?P<singer>[a-z]+)_\d+)_(?P<part>\d+)")
MIR_1K_VALIDATION_SINGERS = {"stool", "tammy"}
MIR_1K_TEST_SINGERS = {"ariel", "davidson", "heycat", "khair"}
MIR_1K_UNUSED_SINGERS = {"annar", "bug", "titon"}
# These share a backing track with a held-out singer.
MIR_1K_UNUSED_SONGS = {"abjones_2", "bobon_3", "fdps_3", "fdps_4", "fdps_5", "kenshin_5", "leon_1", "leon_2", "leon_3"}


def find(root: Path) -> dict[str, ClipFiles]:
    """Return the clips by split, or nothing if the folder is not laid out in this way."""
    folder = next((path for path in root.iterdir() if path.name.lower() == "wavfile" and path.is_dir()), None)
    splits: dict[str, ClipFiles] = {}
    for path in audio_files(folder) if folder else []:
        mir_1k = MIR_1K_NAME.fullmatch(path.stem.lower())
        split = _mir_1k_split(mir_1k["singer"], mir_1k["song"]) if mir_1k else _ikala_split(path.stem)
        splits.setdefault(split, {})[path.stem] = {KARAOKE: path}
    if "test" in splits and all(MIR_1K_NAME.fullmatch(name.lower()) for name in splits["test"]):
        # The published scores of our models are on every second clip of the test singers.
        for name in list(splits["test"])[1::2]:
            splits.setdefault("unused", {})[name] = splits["test"].pop(name)
    return splits


def _mir_1k_split(singer: str, song: str) -> str:
    if singer in MIR_1K_TEST_SINGERS:
        return "test"
    if singer in MIR_1K_VALIDATION_SINGERS:
        return "validation"
    return "unused" if singer in MIR_1K_UNUSED_SINGERS or song in MIR_1K_UNUSED_SONGS else "train"


def _ikala_split(name: str) -> str:
    """Choose a split by the song's number, which keeps its clips together. iKala has no official split."""
    tenth = zlib.crc32(name.split("_")[0].encode()) % 10
    return "test" if tenth < 2 else "validation" if tenth == 2 else "train"
