"""Scores a model, or a folder of another tool's output, on one split of a corpus."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import datasets
from tqdm import tqdm

from hf_sep.data.corpora import default_split, load_corpus, pick_split
from hf_sep.data.schema import VOCALS
from hf_sep.errors import DataError
from hf_sep.evaluation import estimates, melody_scoring
from hf_sep.registry.folder import fingerprint
from hf_sep.tasks.melody.api import MelodyExtractor
from hf_sep.tasks.melody.scoring import MelodyProtocol
from hf_sep.tasks.separation.api import Separator
from hf_sep.tasks.separation.metrics import import_museval
from hf_sep.tasks.separation.scoring import Protocol, overall_scores, score_corpus


@dataclass(frozen=True)
class System:
    """`folder` holds a model, which `loading` has the arguments for; or with none, the estimates."""

    name: str
    folder: Path
    loading: dict[str, Any] | None


def evaluate(system: System, data: str, split: str | None, protocol: Protocol | MelodyProtocol) -> dict[str, Any]:
    """The content of an evaluation file."""
    melodies = isinstance(protocol, MelodyProtocol)
    if isinstance(protocol, Protocol) and protocol.museval:
        import_museval()
    corpus = load_corpus(data, melodies=melodies)
    split = split or default_split(corpus)
    dataset = pick_split(corpus, split, data)
    scored = _scored(system, dataset, split, protocol)
    clips = list(tqdm(scored, total=len(dataset), desc="Scoring", unit="clip", leave=False, disable=None))
    if not clips and isinstance(protocol, MelodyProtocol):
        wanted = {None: "an annotated melody", VOCALS: "both vocals and an annotated melody"}
        raise DataError(f"{data}: no clip has {wanted.get(protocol.only, 'an accompaniment')}")
    stamp = {} if system.loading is None else {"fingerprint": fingerprint(system.folder)}
    return {
        "system": {"name": _short_name(system.name), **stamp},
        "data": {"name": _short_name(data), "split": split, "clips": len(clips)},
        "protocol": dataclasses.asdict(protocol),
        "overall": melody_scoring.overall_melody_scores(clips) if melodies else overall_scores(clips),
        "clips": clips,
    }


def _scored(
    system: System, dataset: datasets.Dataset, split: str, protocol: Protocol | MelodyProtocol
) -> Iterator[dict[str, Any]]:
    if isinstance(protocol, MelodyProtocol):
        if system.loading is None:
            melodies = melody_scoring.from_folder(system.folder, split)
        else:
            melodies = melody_scoring.from_model(MelodyExtractor(system.folder, **system.loading))
        return melody_scoring.score_melodies(dataset, melodies, protocol)
    if system.loading is None:
        stems = estimates.from_folder(system.folder, split, list(dataset["name"]))
    else:
        stems = estimates.from_model(Separator(system.folder, **system.loading), system.name)
    return score_corpus(dataset, stems, protocol)


def _short_name(location: str) -> str:
    """Evaluation files get published, so they name a folder without its path."""
    return Path(location).resolve().name if Path(location).exists() else location
